"""Clean a column from any file: stray spaces, declared missing values and single precision."""

import datetime
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from srperm.arrays import Bools
from srperm.data import cells
from srperm.data.columns import Column
from srperm.data.files.hints import Hints
from srperm.data.levels import factorize, object_array, used_levels
from srperm.data.notes import lookalike_notes, marker_notes


def tidy(column: Column, hints: Hints) -> Column:
    """The column as its author sees it, with a note of each change."""
    if hints.decimal:
        column = replace(column, origin=replace(column.origin, decimal=hints.decimal))
    if column.values.dtype == np.float32:
        # Restore the decimals that were typed, and with them their ties.
        codes, distinct = factorize(column.values, column.missing)
        column = replace(
            column, values=np.append(distinct.astype(str).astype(float), np.nan)[codes]
        )
    declared = {cells.as_seen(marker) for marker in hints.missing}
    values = (_marker_value(marker, hints.decimal) for marker in declared)
    numbers = {value for value in values if value is not None}
    if column.levels is not None:
        return _tidy_text(column, declared, numbers)
    labels = column.origin.value_labels or {}
    numbers |= {code for code, label in labels.items() if label in declared}
    if not (numbers and column.is_numeric):
        return column
    hidden = np.isin(column.values, list(numbers))
    if column.missing is not None:
        hidden &= ~column.missing
    found = [f"{value:.15g}" for value in np.unique(column.values[hidden])]
    if column.values.dtype.kind == "f":
        column = replace(column, values=np.where(hidden, np.nan, column.values))
    return _without(column, hidden, found)


def _marker_value(marker: str, decimal: str | None) -> float | None:
    values = (cells.to_number(marker, mark) for mark in (decimal or ".", ".", ","))
    return next((value for value in values if value is not None), None)


def _without(column: Column, hidden: Bools, markers: Collection[str]) -> Column:
    missing = hidden if column.missing is None else hidden | column.missing
    return replace(column, missing=missing, notes=column.notes + marker_notes(column.name, markers))


def _tidy_text(column: Column, declared: set[str], numbers: set[float]) -> Column:
    codes, levels = used_levels(column.values, column.missing, column.levels)
    written = levels.tolist()
    seen = [cells.as_seen(cell) if type(cell) is str else _as_cell(cell) for cell in written]
    gone = (declared | cells.SPREADSHEET_ERRORS | {""}).intersection(seen)
    if numbers:
        mark = column.origin.decimal or column.origin.usual_decimal
        gone |= {cell for cell in seen if _value(cell, mark) in numbers}
    if seen == written and not gone:
        return column
    absent = np.array([cell in gone for cell in seen], bool)
    merged, levels = factorize(object_array(seen), absent)
    codes = np.append(merged, np.int32(-1))[codes]
    notes = column.notes
    if len(levels) + absent.sum() < len(seen):
        notes += lookalike_notes(column.name, written, seen)
    column = replace(column, values=codes, levels=levels, notes=notes)
    return _without(column, codes < 0, [str(cell) for cell in gone])


def _as_cell(value: Any) -> Any:
    """A date among text becomes text too, so that the column can still be read as dates."""
    if isinstance(value, bytes):
        return cells.as_seen(value.decode(errors="backslashreplace"))
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.date) else value


def _value(cell: Any, decimal: str | None) -> Any:
    if not isinstance(cell, str):
        return cell
    return None if cells.looks_like_id(cell) else _marker_value(cell, decimal)
