"""Each factor's typed columns, on every row of a table."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from srperm.arrays import Array
from srperm.inputs.columns.column import Column
from srperm.inputs.columns.containers import as_table
from srperm.inputs.columns.levels import object_array
from srperm.inputs.columns.recoding import coded_note
from srperm.inputs.formula.conversions import as_categories, gaps, labels, missing_in
from srperm.inputs.formula.evaluate import evaluate
from srperm.inputs.formula.functions.unlisted import by_position
from srperm.inputs.formula.tree import Call, Factor, MethodCall, Node, column_of, walk
from srperm.inputs.formula.values import (
    BY_FIRST_LEVEL,
    Basis,
    Contrast,
    Dates,
    Labels,
    Numbers,
    Source,
    Value,
    as_number,
    as_string,
)
from srperm.words import plural

# An outcome is a number and a fixed effect is groups. A term is whichever its column suggests.
Use = Literal["number", "term", "groups"]

_MAX_SPELLINGS = 50  # Of yes, no and missing.
_VIEWS = {"number": Column.as_numbers, "term": Column.as_regressor, "groups": Column.as_groups}


@dataclass(frozen=True)
class Variable:
    """One column of labels, or one or more of numbers. Labels need not be sorted yet."""

    columns: tuple[Column, ...]
    contrast: Contrast = BY_FIRST_LEVEL
    # The words behind 0 and 1, where a file's no and yes were read as numbers. In a product they
    # are still two levels, as they are in a data frame.
    answers: tuple[str, ...] = ()

    @property
    def is_labels(self) -> bool:
        """Whether a model has a coefficient for each level."""
        return not self.columns[0].is_numeric

    @property
    def n_levels(self) -> int:
        """The number of its levels, or 0 for numbers."""
        return len(self.columns[0].levels if self.is_labels else self.answers)


class Evaluator:
    """Evaluates each factor once, however many models on this table have it."""

    def __init__(self, data: object) -> None:
        self.data, self.table = data, as_table(data)
        self._variables: dict[tuple[Factor, str, Use], Variable] = {}

    def variable(self, factor: Factor, use: Use) -> Variable:
        """The factor's columns for this use."""
        key = (factor, factor.label, use)  # Equal factors may be spelt apart, as with 1 and 1.0.
        if key not in self._variables:
            self._variables[key] = self._compute(factor, use)
        return self._variables[key]

    def _compute(self, factor: Factor, use: Use) -> Variable:
        name, is_bare = factor.plain_column, column_of(factor.node) is not None
        if name is not None and (is_bare or use != "number"):  # x and C(x) need no evaluation.
            view = _VIEWS[use] if is_bare or use == "groups" else coded
            stored = self.table.column(name)
            column = replace(view(stored), name=factor.label)
            return Variable((column,), answers=_answers(stored, column) if use == "term" else ())
        notes: list[str] = []
        value = by_position(evaluate(factor.node, self.table, notes), self.table.n_rows)
        if isinstance(value, Source):
            return Variable((replace(_protected(value.column, use), name=factor.label),))
        if use == "number" and isinstance(value, Labels | Dates):
            value = _as_outcome(factor, value, notes)
        if isinstance(value, Dates):
            value = labels(value)
        columns = _columns(factor, value, self.table.n_rows)
        if use == "groups" and isinstance(value, Basis):  # Rows that agree in every column.
            distinct = np.unique(
                np.column_stack([c.values for c in columns]), axis=0, return_inverse=True
            )
            columns = [replace(columns[0], name=factor.label, values=distinct[1].ravel())]
        if use == "number" and len(columns) > 1:
            raise ValueError(f"{factor.label} has {len(columns)} columns, but an outcome is one.")
        notes += self._new_gaps(factor, columns[0]) + _order_notes(factor.node)
        said = tuple(dict.fromkeys((*self.table.notes, *notes)))
        contrast = value.contrast if isinstance(value, Labels) else BY_FIRST_LEVEL
        return Variable(tuple(replace(column, notes=said) for column in columns), contrast)

    def _new_gaps(self, factor: Factor, column: Column) -> list[str]:
        """A row that is lost to the expression, as with log(-1), is not plain from the data."""
        if column.missing is None:
            return []
        new = column.missing.copy()
        for name in set(factor.columns) & set(self.table.names):
            if (known := gaps(self.table.column(name))) is not None:
                new &= ~known
        if not new.any():
            return []
        rows = plural(int(new.sum()), "row")
        return [f"{factor.label} has no value in {rows} where its columns have one."]


def coded(column: Column) -> Column:
    """Labels, of which some may be in no row. Small integers serve as their own codes."""
    values = column.values
    is_plain = column.levels is None and column.missing is None and not column.origin.value_labels
    if is_plain and values.dtype.kind in "iu" and 0 <= values.min() <= values.max() < values.size:
        codes, levels = values.astype(np.int32), np.arange(int(values.max()) + 1)
        return Column(column.name, column.title, codes, None, levels, column.notes, True, True)
    return as_categories(column)


def _answers(stored: Column, column: Column) -> tuple[str, ...]:
    if stored.levels is None or not column.is_numeric or len(stored.levels) > _MAX_SPELLINGS:
        return ()
    words = []
    for number in (0, 1):
        rows = column.values == number
        if not (rows := rows if column.missing is None else rows & ~column.missing).any():
            return ()
        words.append(stored.levels[stored.values[rows.argmax()]])
    yes = str(words[1]).upper()
    return tuple(words) if yes.isalpha() and yes not in ("TRUE", "T") else ()


def _protected(column: Column, use: Use) -> Column:
    """``I(x)`` takes numerals, or codes with value labels, for numbers."""
    is_text = column.levels is not None and not column.is_category
    numerals = is_text and any(as_number(level) is not None for level in column.levels[:5])
    if use == "term" and (numerals or column.origin.value_labels):
        return column.as_numbers()
    return _VIEWS[use](column)


def _as_outcome(factor: Factor, value: Labels | Dates, notes: list[str]) -> Numbers:
    name = factor.label
    if isinstance(value, Dates):
        raise TypeError(f"the outcome {name} holds dates; write as.numeric({name}) for days.")
    shown = list(map(as_string, value.levels)) or ["yes"]
    if not (value.is_factor and len(shown) == 2):
        raise TypeError(
            f"the outcome {name} must hold real numbers, but it holds labels; "
            f"write I({name} == {shown[-1]!r}) for 1 and 0."
        )
    notes.append(coded_note((name,), shown[1], shown[0]))
    return Numbers(value.look_up([0, 1]))


def _columns(factor: Factor, value: Value, n_rows: int) -> list[Column]:
    name = factor.label
    parts: dict[str, Array] = {}
    match value:
        case Labels(array) | Numbers(array):
            parts = {name: array}
        case Basis(columns):
            parts = {f"{name}[{suffix}]": array for suffix, array in columns.items()}
    if not parts or any(array.shape != (n_rows,) for array in parts.values()):
        raise ValueError(f"{name} does not give one value for each row, so it cannot be a term.")
    lost = missing_in(value)
    missing = lost if lost.any() else None
    if not isinstance(value, Labels):
        return [Column(key, key, array, missing) for key, array in parts.items()]
    codes, levels = value.codes.astype(np.int32), object_array(value.levels)
    return [Column(name, name, codes, missing, levels, ordered=value.ordered, is_category=True)]


def _order_notes(node: Node) -> list[str]:
    """In a panel, a plain lag runs from one unit into the next."""
    for part in walk(node):
        if isinstance(part, Call | MethodCall) and part.function in (
            "lag",
            "lead",
            "shift",
            "diff",
        ):
            receiver = getattr(part, "receiver", None)
            if not (isinstance(receiver, MethodCall) and receiver.function == "groupby"):
                return [f"{part.text} follows the order of the rows, across any groups."]
    return []
