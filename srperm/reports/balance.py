"""A balance table: a row for each baseline variable, with every arm's mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from srperm.figures import Axes
from srperm.reports.cell import Cell
from srperm.reports.numbers import format_entry
from srperm.reports.page import Page, Row
from srperm.reports.report import heading_of
from srperm.reports.table import CellTable
from srperm.reports.table_layout import (
    LABELS,
    base_heading,
    describe_omnibus,
    entries,
    headings,
    lacks_guarantee,
    mean_places,
)
from srperm.reports.table_notes import Footnotes, describe
from srperm.reports.table_plot import plot_balance
from srperm.words import sentence

_USUAL = ("control_mean", "treated_mean", "standardized_difference", "pvalue", "n_obs")
_STANDARDIZED = (
    "Std. diff. is the difference in means over the root of the two groups' average variance."
)


@dataclass(frozen=True, repr=False, eq=False)
class BalanceTable(CellTable):
    """What `srperm.balance` returns. It prints, and is written out, as a `ResultsTable` is.

    Attributes
    ----------
    cells
        One for each variable, or level of one, and each arm.
    omnibus
        For each arm, the p-value of one randomization test of all the variables together.
    variable_labels
        The labels that the data's file gives to the variables and arms, which `relabel` can use.
    seed
        Passing this as `rng` repeats the table.
    """

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each variable's standardized difference.

        Parameters
        ----------
        ax
            Matplotlib axes to draw on; by default those of a new figure.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        return plot_balance(self.cells, ax)

    def _records(self) -> list[dict[str, Any]]:
        return [
            {"variable": record.pop("outcome"), **{k: record[k] for k in ("term", *_USUAL)}}
            | record
            for record in super()._records()
        ]

    def _page(self, columns: Sequence[str] | None = None) -> Page:
        cells = self.cells
        usual = [*_USUAL, *["guarantee"] * lacks_guarantee(cells)]
        shown = [name for name in columns or usual if name not in LABELS]
        lines: dict[str, dict[str, tuple[Cell, dict[str, str]]]] = {}
        for cell, record in zip(cells, self._records(), strict=True):
            own = dict(zip(shown, entries(cell, record, shown), strict=True))
            for name in ("control_mean", "treated_mean"):
                own[name] = format_entry(record[name], mean_places(cell))
            lines.setdefault(cell.label, {})[cell.term] = cell, own

        # What every arm of a row has in common is printed once, before or after the arms' own.
        terms = list(dict.fromkeys(cell.term for cell in cells))
        first = ["control_mean"] * ("control_mean" in shown and len({c.base for c in cells}) == 1)
        last = [name for name in shown if name in ("n_obs", "n_dropped", "n_clusters", "guarantee")]
        if any(
            len({own[name] for _, own in line.values()} - {""}) > 1
            for line in lines.values()
            for name in last
        ):
            last = []
        slots = [("", name) for name in first]
        slots += [(term, name) for term in terms for name in shown if name not in first + last]
        slots += [("", name) for name in last]

        footnotes, rows = Footnotes(cells), []
        for label, line in lines.items():
            found = {(term, k): v for term, (_, own) in line.items() for k, v in own.items()}
            found |= {("", name): text for (_, name), text in found.items() if text}
            marks = footnotes.marks(*(cell for cell, _ in line.values()))
            rows.append(Row(label, [found.get(slot, "") for slot in slots], marks))
        known = headings(cells, self.level) | {"treated_mean": ("", "Mean")}
        header = [("", "Variable"), *(heading_of(name, known) for _, name in slots)]
        notes = [*self._notes(shown), *footnotes.notes]
        return Page(self.title, {"": rows}, header, notes, spans=["", *(t for t, _ in slots)])

    def _notes(self, shown: Sequence[str]) -> list[str]:
        notes = [describe_omnibus(self.omnibus, "variable"), *map(sentence, self.notes)]
        notes += [_STANDARDIZED] * ("standardized_difference" in shown)
        if base_heading(self.cells) == "Base":
            bases = {c.term: c.base for c in self.cells if not math.isnan(c.control_mean)}
            notes += [f"The base of {term} is {base}." for term, base in bases.items()]
        return [*filter(None, notes), *describe(self.cells, shown, False)]
