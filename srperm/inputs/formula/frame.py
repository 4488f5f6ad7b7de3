"""A formula's variables and a fit's other columns, on the rows where all are present."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from srperm.arrays import Bools
from srperm.inputs.assembly import incomplete, typed_columns
from srperm.inputs.columns.column import Column
from srperm.inputs.columns.containers import check_indexes, split_columns
from srperm.inputs.columns.levels import factorize
from srperm.inputs.columns.recoding import Origin
from srperm.inputs.formula import coding
from srperm.inputs.formula.coding import Coefficient
from srperm.inputs.formula.specification import Specification
from srperm.inputs.formula.tree import Factor, Term
from srperm.inputs.formula.variables import Evaluator, Use, Variable, coded
from srperm.notes import warn

_VIEWS = {  # Every other extra is groups.
    "weights": Column.as_numbers,
    "endog": Column.as_numbers,
    "covariates": Column.as_term,
    "period": Column.as_labels,
}


class ModelFrame:
    """Everything is evaluated on all rows, as in R, and only then are incomplete rows dropped.

    `data` is a frame, a `Table`, or an `Evaluator` that several frames share. Each of `extras`,
    such as "clusters", is None, a column's name, a list of names, or the columns themselves.
    `optional` lists terms and keys of `extras` whose gaps do not drop a row, unless `missing` is
    "raise". Their columns keep `missing` set.
    """

    def __init__(
        self,
        specification: Specification,
        data: object,
        extras: Mapping[str, object] | None = None,
        missing: str = "drop",
        optional: Collection[Term | str] = (),
    ) -> None:
        self.specification = specification
        self._evaluator = data if isinstance(data, Evaluator) else Evaluator(data)
        self._variables: dict[tuple[Factor, Use], Variable] = {}
        self._sorted: dict[Factor, Variable] = {}
        owned: list[tuple[Term | str, Column]] = [
            (term, column)
            for term, use in self._uses()
            for factor in term.factors
            for column in self._evaluator.variable(factor, use).columns
        ]
        given = {
            key: list(
                map(_VIEWS.get(key, Column.as_groups), read_extra(self._evaluator, key, value))
            )
            for key, value in (extras or {}).items()
            if value is not None
        }
        derived = [c for term, c in owned if c.title == c.name]  # The data's own are finite.
        owned += [(key, column) for key, columns in given.items() for column in columns]
        needed = [column for owner, column in owned if owner not in optional]
        lost = incomplete(needed, missing, (c for owner, c in owned if owner in optional))
        self.kept = np.ones(owned[0][1].values.size, bool) if lost is None else ~lost
        self.n_rows = int(np.count_nonzero(self.kept))
        for column in derived:
            coding.check_finite(column, self.kept)
        if "weights" in given and self.n_rows < self.kept.size:
            # Checked here, while a bad weight's position is still the one in the data.
            weights = [_hidden(column, ~self.kept) for column in given["weights"]]
            typed_columns({"weights": weights}, "weights")
        self.extras = {key: list(map(self._take, columns)) for key, columns in given.items()}
        for note in specification.notes:
            warn(note)

    def outcome(self, term: Term) -> Column:
        """One of the outcomes, as numbers."""
        (column,) = self._variable(term.factors[0], "number").columns
        return coding.noted(column, self.specification.notes)

    def factor(self, factor: Factor) -> list[Column]:
        """One column of labels, in their order, or one or more of numbers."""
        return list(self._sorted_variable(factor).columns)

    def is_labels(self, term: Term) -> bool:
        """Whether all its factors are labels, so that it can be absorbed."""
        variables = [self._variable(factor, "term") for factor in term.factors]
        # Custom contrasts, or a product that omits a base level, span less than the labels do.
        return all(
            v.is_labels and not (v.contrast.omits_base and (v.contrast.scheme or variables[1:]))
            for v in variables
        )

    def has_levels(self, factor: Factor) -> bool:
        """Whether a product may hold a dummy for each level: of labels, or a file's no and yes."""
        return bool(self._sorted_variable(factor).n_levels)

    def groups(self, term: Term) -> Column:
        """One column of labels that crosses the term's factors, whatever their type."""
        use: Use = "groups" if term in self.specification.fixed_effects else "term"
        columns = [c for factor in term.factors for c in self._variable(factor, use).columns]
        columns = [column if column.levels is not None else coded(column) for column in columns]
        if len(columns) == 1:
            return replace(columns[0], origin=Origin())  # So that no later view reads it anew.
        crossed = coding.combined(term.label, columns[0].values, columns)
        cells, n_cells = crossed.values, len(columns[0].levels)
        for column in columns[1:]:
            cells = cells.astype(np.int64) * len(column.levels) + column.values
            if (n_cells := n_cells * len(column.levels)) > cells.size:
                cells, found = factorize(cells, crossed.missing)
                n_cells = found.size
        cells = cells if crossed.missing is None else np.where(crossed.missing, -1, cells)
        return replace(crossed, values=cells.astype(np.int32), levels=np.arange(n_cells))

    def strata(self, term: Term) -> Column:
        """`groups`, for a use that takes any values as labels, so that numbers need no codes."""
        if len(term.factors) == 1 and term in self.specification.fixed_effects:
            return self._variable(term.factors[0], "groups").columns[0]
        return self.groups(term)

    def controls(self, term: Term, context: Sequence[Term] | None = None) -> list[Column]:
        """Columns that span the term. Labels stay one column, and never become dummies."""
        if self.is_labels(term):
            return [self.groups(term)]
        return [coefficient.column for coefficient in self.expand(term, context)]

    def expand(self, term: Term, context: Sequence[Term] | None = None) -> list[Coefficient]:
        """The term's coefficients, coded so as not to repeat the fixed effects or `context`.

        That is by default the term's own side of the formula. Of two terms that share a margin,
        the one with fewer factors holds it, or else the one written first.
        """
        specification = self.specification
        if context is None:
            own = specification.instruments
            context = specification.regressors + (own if term in own else specification.endogenous)
        variables = list(map(self._sorted_variable, term.factors))
        taken = list(map(coding.absorbed_span, specification.fixed_effects))
        if len(variables) > 1 and any(variable.n_levels for variable in variables):
            place = context.index(term) if term in context else len(context)
            taken += [
                coding.span_of(other, [self._variable(f, "term") for f in other.factors])
                for position, other in enumerate(context)
                if (len(other.factors), position) < (len(term.factors), place)
            ]
        return coding.expand(term, variables, taken)

    def _uses(self) -> Iterator[tuple[Term, Use]]:
        parts = self.specification
        yield from ((term, "number") for term in parts.outcomes)
        yield from ((t, "term") for t in parts.regressors + parts.endogenous + parts.instruments)
        yield from ((term, "groups") for term in parts.fixed_effects)

    def _variable(self, factor: Factor, use: Use) -> Variable:
        if (factor, use) not in self._variables:
            variable = self._evaluator.variable(factor, use)
            columns = tuple(map(self._take, variable.columns))
            self._variables[factor, use] = replace(variable, columns=columns)
        return self._variables[factor, use]

    def _sorted_variable(self, factor: Factor) -> Variable:
        variable = self._variable(factor, "term")
        if variable.is_labels and factor not in self._sorted:
            self._sorted[factor] = replace(variable, columns=(variable.columns[0].as_factor(),))
        return self._sorted.get(factor, variable)

    def _take(self, column: Column) -> Column:
        return column if self.n_rows == self.kept.size else column.take(self.kept)


def read_extra(evaluator: Evaluator, key: str, value: object) -> list[Column]:
    """The columns of an argument that names some of the table's, or gives its own."""
    data, table = evaluator.data, evaluator.table
    if names := _as_names(value, table.n_rows):
        return [table.column(name) for name in names]
    if isinstance(data, Mapping):  # Only the columns that are in use need agree.
        data = {name: data[name] for name in table.in_use}
    elif table.index is not None:
        import pandas as pd

        data = pd.DataFrame(index=cast(pd.Index, table.index))
    check_indexes({"data": data, key: value})
    columns = split_columns(key, value, table.n_rows)
    for column in columns:
        if column.values.size != table.n_rows:
            raise ValueError(
                f"{column.title} has {column.values.size:,} rows, "
                f"and the data have {table.n_rows:,}."
            )
    return columns


def _as_names(value: object, n_rows: int) -> list[str]:
    """Text is a name. A list of text is names, unless it has an entry for every row."""
    if isinstance(value, str):
        return [value]
    if not isinstance(value, list | tuple) or len(value) == n_rows:
        return []
    return list(value) if all(isinstance(name, str) for name in value) else []


def _hidden(column: Column, rows: Bools) -> Column:
    return replace(column, missing=rows if column.missing is None else rows | column.missing)
