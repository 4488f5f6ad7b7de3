"""A trial's results table, as data. `results.table_layout` lays it out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from srperm.data.names import nearest
from srperm.results import markup
from srperm.results.cell import Cell
from srperm.results.coefficient_plot import plot_coefficients
from srperm.results.paper import PaperTable
from srperm.results.table_layout import lay_out
from srperm.types import Alternative

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class ResultsTable(markup.Report):
    """What `srperm.table` returns. Print it, or write it out with one of the ``to_`` methods.

    `cells` are in the order written, and passing `seed` as `rng` repeats them.
    """

    cells: tuple[Cell, ...]
    level: float
    alternative: Alternative
    seed: int
    title: str = "Treatment effects, with randomization inference"

    def relabel(self, labels: Mapping[str, str], title: str | None = None) -> "ResultsTable":
        """The table with a reader's names for some outcomes and terms, and perhaps a new title."""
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

    def to_dict(self) -> dict[str, Any]:
        """The table as plain Python values."""
        cells = [
            cell.record()
            | {"confidence_set": cell.confidence_set and cell.confidence_set.intervals}
            for cell in self.cells
        ]
        return self._settings() | {"cells": cells, "notes": list(self._table().notes)}

    def plot(self, *, standardize: bool = False, ax: "Axes | None" = None) -> "Axes":
        """Draw each estimate with its confidence set, and return the Matplotlib axes.

        `standardize` measures each outcome in standard deviations of its control group.
        """
        return plot_coefficients(self.cells, self.level, standardize, ax)

    def _settings(self) -> dict[str, Any]:
        return {"level": self.level, "alternative": self.alternative, "seed": self.seed}

    def _records(self) -> list[dict[str, Any]]:
        return [cell.record() | self._settings() for cell in self.cells]

    def _table(self) -> PaperTable:
        return lay_out(self.title, self.cells, self.level)
