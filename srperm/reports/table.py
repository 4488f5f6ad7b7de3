"""Tables of cells, as data. `table_layout` lays them out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from srperm.figures import Axes
from srperm.notes import InputError
from srperm.reports.cell import Cell
from srperm.reports.page import Page
from srperm.reports.report import Tabular
from srperm.reports.table_layout import results_page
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
            The new name of each outcome, term or covariate that is to have one. By default
            `variable_labels`.
        title
            A new caption.

        Returns
        -------
        ResultsTable or BalanceTable
            A copy, with the same numbers.
        """
        given = self.variable_labels if labels is None else labels
        known = {name: None for cell in self.cells for name in (cell.label, *cell.names())}
        for name in given:
            if name not in known:
                template = "the table has no outcome or term {name!r} to label; {hint}"
                raise InputError("unknown term", template, name=name, hint=nearest(name, known))
        new = {name: str(label) for name, label in given.items()}
        terms = {cell.term: new.get(cell.term, cell.term) for cell in self.cells}
        outcomes = {
            cell.label: (new[cell.label], 0)  # One formula's own label needs no number.
            if cell.label in new
            else (new.get(cell.outcome, cell.outcome), cell.version)
            for cell in self.cells
        }
        for noun, found in (("terms", terms), ("outcomes", outcomes)):
            if len(set(found.values())) < len(found):
                template = "two {noun} would have one label; give each its own."
                raise InputError("bad value", template, noun=noun)

        def renamed(cell: Cell) -> Cell:
            outcome, version = outcomes[cell.label]
            return replace(cell.relabel(outcome, new), version=version)

        return replace(
            self,
            cells=tuple(map(renamed, self.cells)),
            title=self.title if title is None else title,
            omnibus={terms[term]: pvalue for term, pvalue in self.omnibus.items()},
            variable_labels={k: v for k, v in self.variable_labels.items() if k not in new},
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
        records, notes = self._records(), list(map(sentence, self.notes))
        return results_page(self.title, self.cells, records, columns, self.is_regression, notes)
