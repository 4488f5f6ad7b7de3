"""How one kind of value is read as another."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from srperm.arrays import Bools, Floats, Ints
from srperm.inputs.columns.column import Column
from srperm.inputs.formula.values import (
    Basis,
    Dates,
    Kind,
    Labels,
    Numbers,
    Source,
    Value,
    as_string,
    describe,
    is_date,
    plain,
)

_TYPES: dict[Kind, type] = {"real": float, "whole": np.int64, "logical": bool}


def natural(value: Value) -> Value:
    """A column as it would be read if it stood alone in the formula."""
    if not isinstance(value, Source):
        return value
    column = value.column
    if column.values.dtype.kind == "M":
        return value.read(column)
    view = column.as_control()
    return value.read(view if view.is_numeric else view.as_factor())


def numbers(value: Value) -> Numbers:
    """The value as numbers, or an error."""
    if isinstance(value, Source):
        value = value.read(value.column.as_numbers())
    match value:
        case Numbers():
            return value
        case bool():
            return Numbers(np.array(float(value)), "logical")
        case int() | float():
            return Numbers(np.array(float(value)), "whole" if isinstance(value, int) else "real")
        case list() if all(isinstance(item, int | float) for item in value):
            return Numbers(np.array(value, float))
        case Labels() | Dates():
            kind = type(value).__name__.lower()
            raise TypeError(f"it needs numbers, but is given {kind}; convert with as.numeric()")
    raise TypeError(f"it needs numbers, but is given {describe(value)}")


def floats(value: Value) -> Floats:
    """The value's numbers."""
    return numbers(value).values


def conditions(value: Value) -> tuple[Bools, Bools]:
    """Where the value is true, and where it is false. As in R, any number but 0 is true."""
    values = floats(value)
    return (values > 0) | (values < 0), values == 0


def as_categories(column: Column) -> Column:
    """`as_factor`, with truth values named 0 and 1 as they are in a file."""
    if column.levels is None and column.values.dtype == bool:
        column = replace(column, values=column.values.astype(np.int8))
    return column.as_factor()


def declared(value: Value) -> Labels:
    """`labels`, with the levels that a category declares but no row has."""
    if isinstance(value, Source) and value.column.is_category:
        return labels(value.read(value.column))
    return labels(value)


def labels(value: Value) -> Labels:
    """The value as categories, in their natural order."""
    match value:
        case Source(column):
            return labels(value.read(as_categories(column)))
        case Labels():
            return value
        case Numbers(values) | Dates(values) if values.ndim == 1:
            present = ~np.isnan(values)
            levels = np.unique(values[present])
            codes = np.where(present, levels.searchsorted(values), -1)
            if isinstance(value, Numbers):
                levels = (levels + 0.0).astype(_TYPES[value.kind])  # No level is named -0.0.
            return Labels(codes, list(map(plain, levels)))
    raise TypeError(f"it needs a column, but is given {describe(value)}")


def text(value: Value) -> Labels:
    """The value as labels whose levels are strings."""
    if isinstance(value, str):
        return Labels(np.array(0), [value])
    if isinstance(value, int | float):
        return Labels(np.array(-1 if math.isnan(value) else 0), [as_string(value)])
    if isinstance(value, Source) and value.column.values.dtype == bool:
        value = numbers(value)
    found = labels(value.read(value.column.as_text()) if isinstance(value, Source) else value)
    names = list(map(as_string, found.levels))
    if len(set(names)) == len(names):
        return Labels(found.codes, names, found.ordered)
    return replace(found.recoded(names, list(dict.fromkeys(names))), ordered=found.ordered)


def holds_dates(value: Value) -> bool:
    """Whether the value is dates, or text that begins like them."""
    if isinstance(value, Source):
        column = value.column
        if column.levels is None:
            return column.values.dtype.kind == "M"
        return any(map(is_date, map(plain, column.levels[:5]))) or column.has_written_dates
    if isinstance(value, Labels):
        return any(map(is_date, value.levels[:5]))
    return isinstance(value, Dates) or is_date(value)


def dates(value: Value) -> Dates:
    """The value as dates. Those with a time zone keep their local time."""
    if isinstance(value, Source) and (view := value.column.as_dates()) is not None:
        value.notes.extend(view.notes)
        return Dates(view.values)
    value = text(value) if isinstance(value, str) else natural(value)
    if isinstance(value, Dates):
        return value
    if not isinstance(value, Labels):
        raise TypeError(f"it needs dates, but is given {describe(value)}")
    moments = []
    for level in value.levels:
        if not is_date(level):
            raise ValueError(f"{level!r} is not a date written as year-month-day, like 2020-02-15")
        local = level.replace(tzinfo=None) if isinstance(level, datetime.datetime) else level
        moments.append(np.datetime64(local, "us"))
    return Dates(value.look_up(moments, np.datetime64("NaT", "us")))


def gaps(column: Column, notes: list[str] | None = None) -> Bools | None:
    """Where a column is missing, counting markers such as "NA" among numbers."""
    view = column.as_groups()
    if notes is not None:
        notes.extend(view.notes)
    return view.missing


def is_numeric(value: Value) -> bool:
    """Whether the value can be read as numbers."""
    if isinstance(value, Source) and value.column.is_numeric:
        return True
    try:
        value.column.as_numbers() if isinstance(value, Source) else numbers(value)
    except (TypeError, ValueError):
        return False
    return True


def missing_in(value: Value) -> Bools:
    """The rows where the value is missing."""
    match value:
        case Source(column):
            found = gaps(column, value.notes)
            return np.zeros(column.values.size, bool) if found is None else found
        case Labels(codes):
            return codes < 0
        case Dates(values):
            return np.isnat(values)
        case Basis(columns):
            return np.logical_or.reduce([np.isnan(part) for part in columns.values()])
    return np.isnan(floats(value))


def missing_in_any(values: Sequence[Value]) -> Bools:
    """The rows where any column among `values` is missing."""
    lost = np.zeros((), bool)
    for value in values:
        if isinstance(value, Source | Numbers | Labels | Dates):
            lost = lost | missing_in(value)
    return lost


def at_rows(value: Value, rows: Ints) -> Value:
    """The value at each of `rows`, where -1 gives a missing value."""
    value = natural(value)
    if isinstance(value, Labels):
        return replace(value, codes=np.append(value.codes, -1)[rows])
    if isinstance(value, Dates):
        return Dates(np.append(value.values, np.array("NaT", value.values.dtype))[rows])
    return replace(numbers(value), values=np.append(floats(value), np.nan)[rows])


def constants(value: Value) -> list[Any]:
    """One constant or several, as a list."""
    if isinstance(value, Numbers):
        return value.values.ravel().tolist()
    if isinstance(value, Dates):
        return list(map(plain, value.values.ravel()))
    if isinstance(value, Source | Labels):
        found = labels(value)
        return [found.levels[code] if code >= 0 else None for code in np.unique(found.codes)]
    return value if isinstance(value, list) else [value]
