"""A trial's results table, as data. `table_layout` lays it out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from srperm.figures import Axes
from srperm.reports.cell import Cell
from srperm.reports.page import Page
from srperm.reports.report import Report
from srperm.reports.table_layout import lay_out
from srperm.reports.table_plot import plot_coefficients
from srperm.types import Alternative
from srperm.words import nearest

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class ResultsTable(Report):
    """What `srperm.table` returns. Print it, or write it out with one of the ``to_`` methods.

    `cells` are in the order written, and passing `seed` as `rng` repeats them.
    """

    cells: tuple[Cell, ...]
    level: float
    alternative: Alternative
    seed: int
    title: str = "Treatment effects, with randomization inference"

    def relabel(self, labels: Mapping[str, str], title: str | None = None) -> "ResultsTable":
        """Give outcomes and terms a reader's names.

        Parameters
        ----------
        labels
            The new name of each outcome or term that is to have one.
        title
            A new caption.

        Returns
        -------
        ResultsTable
            A copy, with the same numbers.
        """
        outcomes, terms = {c.outcome: None for c in self.cells}, {c.term: None for c in self.cells}
        for name in labels:
            if name not in outcomes | terms:
                hint = nearest(name, outcomes | terms)
                raise ValueError(f"the table has no outcome or term {name!r} to label; {hint}")
        renamed = {term: str(labels.get(term, term)) for term in terms}
        if len(set(renamed.values())) < len(terms):
            raise ValueError("two terms would have one label; give each its own.")
        cells = (c.relabel(str(labels.get(c.outcome, c.outcome)), renamed) for c in self.cells)
        return replace(self, cells=tuple(cells), title=self.title if title is None else title)

    def tidy(self) -> "pd.DataFrame":
        """A data frame with one row per outcome and treatment coefficient."""
        import pandas as pd

        return pd.DataFrame(self._records())

    def _contents(self) -> dict[str, Any]:
        cells = [
            cell.record()
            | {"confidence_set": cell.confidence_set and cell.confidence_set.intervals}
            for cell in self.cells
        ]
        return self._settings() | {"cells": cells, "notes": list(self._page().notes)}

    def plot(self, *, standardize: bool = False, ax: Axes | None = None) -> Axes:
        """Draw each estimate with its confidence set.

        Parameters
        ----------
        standardize
            Measure each outcome in standard deviations of its control group.
        ax
            Matplotlib axes to draw on; by default those of a new figure.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        return plot_coefficients(self.cells, self.level, standardize, ax)

    def _settings(self) -> dict[str, Any]:
        return {"level": self.level, "alternative": self.alternative, "seed": self.seed}

    def _records(self) -> list[dict[str, Any]]:
        return [cell.record() | self._settings() for cell in self.cells]

    def _page(self) -> Page:
        return lay_out(self.title, self.cells, self.level)
