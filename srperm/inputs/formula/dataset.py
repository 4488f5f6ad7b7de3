"""The user's table, cut down to the rows that meet a condition."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from srperm.arrays import Bools
from srperm.inputs.columns.column import Column
from srperm.inputs.columns.containers import Table
from srperm.inputs.formula.conversions import numbers
from srperm.inputs.formula.evaluate import check_calls, evaluate
from srperm.inputs.formula.frame import read_extra
from srperm.inputs.formula.functions.unlisted import by_position
from srperm.inputs.formula.grammar import parse_parts
from srperm.inputs.formula.tree import Call, Node, columns_of
from srperm.inputs.formula.values import Numbers, Source
from srperm.inputs.formula.variables import Evaluator
from srperm.notes import InputError, Note


class Dataset:
    """A table, and the arguments of `fit` that name its columns or add to them.

    With a `subset`, the evaluator and the columns have only the `selected` of the `n_rows`.
    """

    def __init__(self, data: object, subset: str | None = None, **columns: object) -> None:
        self.evaluator = whole = Evaluator(data)
        self.columns: Mapping[str, object] = columns
        self.n_rows, self.index = whole.table.n_rows, whole.table.index
        self.selected: Bools | None = None
        self.n_excluded = 0
        if subset is None:
            return
        notes: list[str] = []
        self.selected = rows = _meeting(subset, whole.table, notes)
        self.n_excluded = self.n_rows - int(np.count_nonzero(rows))
        template = "only rows with {condition} are used; {count:#row is/rows are} left out."
        notes.append(Note("subset", template, condition=subset, count=self.n_excluded))
        self.evaluator = Evaluator(whole.table.select(lambda c: _take(c, rows), rows, notes))
        self.columns = {
            key: value
            if value is None or isinstance(value, str)
            else [_take(column, rows) for column in read_extra(whole, key, value)]
            for key, value in columns.items()
        }

    def among_all(self, rows: Bools) -> Bools:
        """A mask of the selected rows, as one of all the user's."""
        if self.selected is None:
            return rows
        mask = self.selected.copy()
        mask[self.selected] = rows
        return mask


def parse_condition(subset: str) -> Node:
    """The expression of a subset. In it a bar is "or"."""
    if not isinstance(subset, str):
        raise TypeError(
            f"subset must be a condition in text, such as 'age >= 18', not {type(subset).__name__}."
        )
    try:
        match parse_parts(f"I({subset})"):
            case [[Call("I", (node,), ())]] if columns_of(node):
                check_calls(node)
                return node
            case [[Call("I", (), (_, *_))]]:
                raise ValueError("write == to compare.")
        raise ValueError("write one such as 'age >= 18', about the data's columns.")
    except ValueError as error:
        raise _not_a_condition(subset, str(error).rpartition(": ")[2]) from None


def _not_a_condition(subset: str, cause: str) -> InputError:
    return InputError(
        "bad subset", "{subset=} is not a condition: {cause}", subset=subset, cause=cause
    )


def _meeting(subset: str, table: Table, notes: list[str]) -> Bools:
    value = by_position(evaluate(parse_condition(subset), table, notes), table.n_rows)
    if isinstance(value, Source):  # A column of yes and no, or of 1 and 0, is a condition too.
        try:
            value = numbers(value)
        except (TypeError, ValueError):
            raise _not_a_condition(subset, "it holds labels; compare it with one, by ==.") from None
        if np.isin(value.values[~np.isnan(value.values)], (0, 1)).all():
            value = replace(value, kind="logical")
    is_truths = isinstance(value, Numbers) and value.kind == "logical"
    if not is_truths or value.values.shape != (table.n_rows,):
        raise _not_a_condition(subset, "it must be true or false in each row, as 'age >= 18' is.")
    if not (rows := value.values == 1).any():
        raise InputError("empty subset", "{subset=} is true in no row.", subset=subset)
    return np.asarray(rows)


def _take(column: Column, rows: Bools) -> Column:
    """The column at `rows`, such that an error still names a row of the whole table."""
    places = (
        np.flatnonzero(rows) if column.origin.rows is None else np.asarray(column.origin.rows)[rows]
    )
    return replace(column.take(rows), origin=replace(column.origin, rows=places))
