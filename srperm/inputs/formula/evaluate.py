"""Compute an expression on every row of a table."""

import inspect
import re
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from srperm.inputs.columns.column import Column
from srperm.inputs.columns.containers import Table
from srperm.inputs.columns.recoding import Labelled
from srperm.inputs.formula import operators
from srperm.inputs.formula.conversions import at_rows, floats, numbers
from srperm.inputs.formula.functions import find_function, unlisted
from srperm.inputs.formula.functions.methods import find_method
from srperm.inputs.formula.functions.unlisted import Held, by_position
from srperm.inputs.formula.tree import (
    Call,
    Collection,
    Index,
    Literal,
    MethodCall,
    Name,
    Node,
    Operation,
    Slice,
    Spread,
    calls_numpy,
    children,
    column_of,
    columns_of,
    constant_named,
    walk,
)
from srperm.inputs.formula.values import Dates, Labels, Numbers, Source, Value, is_date

_FAILURES = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, re.error)
# These only move a column's values about, or name its levels, so its coding stays that of its name.
_MOVES = ("I", "C", "i", "factor", "lag", "lead", "shift", "groupby", "ffill", "bfill")


def check_calls(node: Node) -> None:
    """Refuse an unknown function, or a date without quotes, before any data are read."""
    for part in walk(node):
        if isinstance(part, Operation) and is_date(part.text):
            raise ValueError(f"{part.text} would be a subtraction; write the date '{part.text}'.")
        if isinstance(part, Call | MethodCall) and column_of(part) is None:
            try:
                _function_of(part)
            except ValueError as error:
                raise _failure(part, error) from None


def evaluate(node: Node, table: Table, notes: list[str]) -> Value:
    """The value of `node`. What a summary must say about it is added to `notes`."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # The result is checked for NaN and inf.
        value = _value(node, table, notes)
        if (column := _coded_otherwise(node, table)) and not _agrees_with_codes(node, table, value):
            raise column.refuse_guess(node.text)
        return value


def _coded_otherwise(node: Node, table: Table) -> Labelled | None:
    """A column in the expression whose labels yes and no have other codes than 1 and 0."""
    while isinstance(node, Call | MethodCall) and node.function in _MOVES and children(node):
        if "fill_value" in dict(node.keywords):
            break
        node = children(node)[0]
    used = () if column_of(node) else [name for name in columns_of(node) if name in table.names]
    labelled = (c.labelled()[1] for c in map(table.column, used) if c.origin.value_labels)
    return next((column for column in labelled if column.has_two_codings), None)


def _agrees_with_codes(node: Node, table: Table, value: Value) -> bool:
    """Yes and no are read as 1 and 0, but a user of Stata may have their codes in mind."""

    def as_stored(column: Column) -> Column:
        return replace(column, origin=replace(column.origin, keeps_codes=True))

    warnings.simplefilter("ignore")  # The first reading has given them.
    other = _value(node, table.select(as_stored, np.ones(table.n_rows, bool), []), [])
    a, b = (unlisted.to_pandas(by_position(v, table.n_rows)) for v in (value, other))
    if isinstance(value, Labels | Dates):
        return bool(a.equals(b))
    try:
        return np.allclose(np.asarray(a, float), np.asarray(b, float), 1e-12, 1e-12, True)
    except (TypeError, ValueError):
        return False


def _value(node: Node, table: Table, notes: list[str]) -> Value:
    if isinstance(node, Literal):
        return node.value
    if (name := node.name if isinstance(node, Name) else column_of(node)) is not None:
        constant = constant_named(name) if isinstance(node, Name) and not node.quoted else None
        if constant is not None and name not in table.names:
            if name[0].isdigit():
                notes.append(
                    f"{name} is read as the number {constant}, as no column has that name."
                )
            return constant
        return Source(table.column(name), notes)
    parts = [_value(child, table, notes) for child in children(node)]
    if isinstance(node, Call) and node.function in ("C", "factor") and node.arguments:
        parts[0] = by_position(parts[0], table.n_rows)
    try:
        return _as_constant(_apply(node, parts))
    except _FAILURES as error:
        raise _failure(node, error) from None


def _apply(node: Node, parts: list[Value]) -> Value:
    match node:
        case Operation("@"):
            return unlisted.matrix_product(*parts)
        case Operation(symbol):
            if len(parts) == 1:
                return operators.UNARY[symbol](*parts)
            return operators.BINARY[symbol](*parts)
        case Collection(brackets, _, keys):
            if keys:
                return dict(zip(parts[: len(keys)], parts[len(keys) :], strict=True))
            return parts[0] if brackets == "{}" and len(parts) == 1 else parts
        case Index(target, rows):
            return _select(parts[0], parts[1], _is_python(target, rows))
        case Slice(bounds):
            return slice(*bounds)
        case Spread():
            return _items(*parts)
    assert isinstance(node, Call | MethodCall)
    n_unnamed = len(parts) - len(node.keywords)
    names = [key.replace(".", "_") for key, _ in node.keywords]
    options = dict(zip(names, parts[n_unnamed:], strict=True))
    arguments: list[Value] = []
    for child, part in zip(children(node), parts[:n_unnamed], strict=False):
        arguments += part if isinstance(child, Spread) else [part]
    function = _function_of(node)
    try:
        inspect.signature(function).bind(*arguments, **options)
    except TypeError as error:
        hint = "; write == to compare" if node.function == "I" and options else ""
        raise TypeError(f"its arguments do not fit {node.function} ({error}){hint}") from None
    return function(*arguments, **options)


def _function_of(node: Call | MethodCall) -> Callable[..., Value]:
    return (find_function if isinstance(node, Call) else find_method)(node.function)


def _items(value: Value) -> list[Value]:
    if isinstance(value, Held):
        return list(value.item)
    return value if isinstance(value, list) else floats(value).tolist()


def _is_python(target: Node, rows: Node) -> bool:
    """Whether an index could not be R's, which counts from 1 and includes the end of a range."""
    is_open = isinstance(rows, Slice) and (None in rows.bounds or len(rows.bounds) > 2)
    return is_open or calls_numpy(target) or isinstance(target, MethodCall)


def _select(value: Value, rows: Value, is_python: bool) -> Value:
    """``y[t == 0]``, as in ``y - mean(y[t == 0])``. R and Python disagree on what ``y[1]`` is."""
    is_positions = isinstance(rows, int | float | list | slice)
    if is_python and isinstance(rows, list) and any(isinstance(axis, slice) for axis in rows):
        rows = tuple(rows)
    if isinstance(value, Held) or (is_python and is_positions) or (type(rows) is int and rows == 0):
        return unlisted.index(value, rows)
    if is_positions or (chosen := numbers(rows)).kind != "logical":
        raise TypeError("only a condition may stand in square brackets, as in mean(y[t == 0])")
    return at_rows(value, np.flatnonzero(chosen.values == 1))


def _as_constant(value: Value) -> Value:
    """One number becomes Python's own, so that ``-1`` is as good an argument as ``1``."""
    if not isinstance(value, Numbers) or np.ndim(value.values):
        return value
    number = float(value.values)
    if value.kind == "real" or not np.isfinite(number):
        return number
    return bool(number) if value.kind == "logical" else int(number)


def _failure(node: Node, error: Exception) -> ValueError:
    reason = (str(error).strip().splitlines() or [type(error).__name__])[0]
    end = "" if reason.endswith((".", "?")) else "."
    return ValueError(f"cannot evaluate {node.text}: {reason}{end}")
