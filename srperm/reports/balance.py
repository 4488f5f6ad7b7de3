"""A balance table: a row for each baseline variable, with every arm's mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from srperm.figures import Axes
from srperm.reports.cell import Cell
from srperm.reports.numbers import format_entry, format_rounded_pvalue
from srperm.reports.page import Page, Row
from srperm.reports.report import heading_of
from srperm.reports.table import CellTable
from srperm.reports.table_layout import (
    LABELS,
    aligned,
    base_heading,
    entries,
    headings,
    lettered,
    mean_places,
    omnibus_caveat,
    set_places,
    term_letters,
)
from srperm.reports.table_notes import Footnotes, describe
from srperm.reports.table_plot import plot_balance
from srperm.words import sentence

_USUAL = ("control_mean", "treated_mean", "standardized_difference", "pvalue", "n_obs")
_OF_A_DOSE = ("estimate", "se", "pvalue", "n_obs")  # It has no one group to take a mean of.
_COUNTS = ("n_obs", "n_dropped", "n_excluded", "n_clusters", "guarantee")
_STANDARDIZED = (
    "Std. diff. is the difference in means over the root of the two groups' average variance."
)
_Lines = dict[str, dict[str, tuple[Cell, dict[str, str]]]]  # By variable and arm, the entries.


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
        has_arms = any(not math.isnan(cell.treated_mean) for cell in cells)
        usual = _USUAL if has_arms else _OF_A_DOSE
        shown = [name for name in columns or usual if name not in LABELS]
        lines = self._lines(shown)
        slots = self._slots(shown, lines)
        footnotes, rows = Footnotes(cells), []
        for label, line in lines.items():
            found = {(term, k): v for term, (_, own) in line.items() for k, v in own.items()}
            found |= {("", name): text for (_, name), text in found.items() if text}
            marks = footnotes.marks(*(cell for cell, _ in line.values()))
            rows.append(Row(label, [found.get(slot, "") for slot in slots], marks))
        joint = {(term, "pvalue"): format_rounded_pvalue(p) for term, p in self.omnibus.items()}
        last = [joint.get(slot, "") for slot in slots]
        rows += [Row("Omnibus test", last)] * any(last)
        known = headings(cells, self.level) | {"treated_mean": ("", "Mean")}
        header = [("", "Variable"), *(heading_of(name, known) for _, name in slots)]
        letters = term_letters(cells)
        said = describe([c.relabel(c.outcome, letters) for c in cells], shown, False, "variable")
        notes = footnotes.around([*self._notes(shown, any(last), letters), *said])
        spans = ["", *(lettered(term, letters) for term, _ in slots)]
        return Page(self.title, {"": rows}, header, notes, spans=spans)

    def _lines(self, shown: Sequence[str]) -> _Lines:
        cells, lines = self.cells, _Lines()
        digits = zip(*(aligned([*map(f, cells)]) for f in (set_places, mean_places)), strict=True)
        for cell, record, (places, of_means) in zip(cells, self._records(), digits, strict=True):
            own = dict(zip(shown, entries(cell, record, shown, places), strict=True))
            for name in ("control_mean", "treated_mean"):
                own[name] = format_entry(record[name], of_means)
            lines.setdefault(cell.label, {})[cell.term] = cell, own
        return lines

    def _slots(self, shown: Sequence[str], lines: _Lines) -> list[tuple[str, str]]:
        """Each column's arm and name. What all arms have in common is printed once, with no arm."""

        def is_common(name: str) -> bool:
            texts = ({own[name] for _, own in line.values()} - {""} for line in lines.values())
            return name in shown and all(len(found) <= 1 for found in texts)

        has_one_base = len({cell.base for cell in self.cells}) == 1
        first = ["control_mean"] * (has_one_base and is_common("control_mean"))
        last = [name for name in shown if name in _COUNTS and is_common(name)]
        terms = dict.fromkeys(cell.term for cell in self.cells)
        own = [(term, name) for term in terms for name in shown if name not in first + last]
        return [*(("", name) for name in first), *own, *(("", name) for name in last)]

    def _notes(self, shown: Sequence[str], has_omnibus: bool, letters: dict[str, str]) -> list[str]:
        notes = [_STANDARDIZED] * ("standardized_difference" in shown)
        summaries = [cell.summary for cell in self.cells if cell.summary]
        if "treated_mean" in shown and any(s.controls or s.covariates for s in summaries):
            notes.append("The tests adjust for the strata and covariates, and the means do not.")
        if "control_mean" in shown and base_heading(self.cells) == "Base":
            bases = {letters.get(c.term, c.term): c.base for c in self.cells if c.base}
            notes += [f"The base of {term} is {base}." for term, base in bases.items()]
        if has_omnibus:
            lead = "The omnibus test is of no effect on any variable."
            notes.append(f"{lead} {omnibus_caveat(len(self.omnibus))}")
        return [*notes, *map(sentence, self.notes)]
