"""Tables of cells, as data. `table_layout` lays them out."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from srperm.figures import Axes
from srperm.reports.cell import Cell
from srperm.reports.page import Page
from srperm.reports.report import Tabular
from srperm.reports.table_layout import describe_omnibus, results_page
from srperm.reports.table_notes import describe_cell
from srperm.reports.table_plot import plot_coefficients
from srperm.types import Alternative
from srperm.words import nearest, sentence

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class CellTable(Tabular):
    """What results tables and balance tables share."""

    cells: tuple[Cell, ...]
    level: float
    alternative: Alternative
    seed: int
    title: str = "Treatment effects, with randomization inference"
    omnibus: dict[str, float] = field(default_factory=dict)
    variable_labels: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def relabel(self, labels: Mapping[str, str] | None = None, title: str | None = None) -> Self:
        """Give outcomes and terms a reader's names.

        Parameters
        ----------
        labels
            The new name of each outcome or term that is to have one. By default `variable_labels`.
        title
            A new caption.

        Returns
        -------
        ResultsTable or BalanceTable
            A copy, with the same numbers.
        """
        labels = self.variable_labels if labels is None else labels
        known = {name: None for c in self.cells for name in (c.outcome, c.label, c.term)}
        for name in labels:
            if name not in known:
                hint = nearest(name, known)
                raise ValueError(f"the table has no outcome or term {name!r} to label; {hint}")
        terms = {cell.term: str(labels.get(cell.term, cell.term)) for cell in self.cells}
        if len(set(terms.values())) < len(terms):
            raise ValueError("two terms would have one label; give each its own.")

        def renamed(cell: Cell) -> Cell:
            if cell.label in labels:  # One formula's own label needs no number.
                return replace(cell.relabel(str(labels[cell.label]), terms), version=0)
            return cell.relabel(str(labels.get(cell.outcome, cell.outcome)), terms)

        return replace(
            self,
            cells=tuple(map(renamed, self.cells)),
            title=self.title if title is None else title,
            omnibus={terms[term]: pvalue for term, pvalue in self.omnibus.items()},
            variable_labels={k: v for k, v in self.variable_labels.items() if k not in labels},
        )

    def tidy(self) -> "pd.DataFrame":
        """A data frame with one row per outcome and coefficient."""
        import pandas as pd

        return pd.DataFrame(self._records())

    def _contents(self) -> dict[str, Any]:
        settings = self._settings()
        cells = [
            {key: value for key, value in record.items() if key not in settings}
            | {"confidence_set": cell.confidence_set and cell.confidence_set.intervals}
            for cell, record in zip(self.cells, self._records(), strict=True)
        ]
        return settings | {
            "cells": cells,
            "notes": list(self._page().notes),
            "omnibus": dict(self.omnibus),
        }

    def _settings(self) -> dict[str, Any]:
        return {"level": self.level, "alternative": self.alternative, "seed": self.seed}

    def _records(self) -> list[dict[str, Any]]:
        return [
            {
                **cell.record(),
                **self._settings(),
                **cell.particulars(),
                "pvalue_omnibus": self.omnibus.get(cell.term, math.nan),
                "design": " ".join([describe_cell(cell), *map(sentence, self.notes)]),
            }
            for cell in self.cells
        ]


@dataclass(frozen=True, repr=False, eq=False)
class ResultsTable(CellTable):
    """What `srperm.table` returns. Print it, or write it out with one of the ``to_`` methods.

    Attributes
    ----------
    cells
        One for each outcome and coefficient, in the order written.
    omnibus
        For each term, the p-value of one randomization test of no effect on any outcome.
    variable_labels
        The labels that the data's file gives to the outcomes and terms, which `relabel` can use.
    seed
        Passing this as `rng` repeats the table.
    """

    is_regression: bool = False

    def plot(self, *, standardize: bool = False, ax: Axes | None = None) -> Axes:
        """Draw each estimate with its confidence set.

        If one scale would hide some sets, each line has its own, with its numbers beside it.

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
        return plot_coefficients(self.cells, self.level, standardize, self.is_regression, ax)

    def _page(self, columns: Sequence[str] | None = None) -> Page:
        notes = list(map(sentence, self.notes))
        sizes = Counter(cell.term for cell in self.cells if cell.is_tested)
        if "pvalue_omnibus" in (columns or ()) or (not columns and sizes.total() > len(sizes)):
            notes += filter(None, [describe_omnibus(self.omnibus, "outcome")])
        records = self._records()
        return results_page(self.title, self.cells, records, columns, self.is_regression, notes)
