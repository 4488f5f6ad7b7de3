"""From a rectangle of cells, in a text file or a worksheet, to the columns of its observations."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from srperm.arrays import Array, Ints
from srperm.data.containers import read_column
from srperm.data.files.hints import Contents
from srperm.data.files.totals import rows_that_are_not_data
from srperm.data.names import listing
from srperm.data.origin import Origin
from srperm.notices import warn


def contents_of(
    frame: Any,
    positions: Mapping[str, int],
    first_row: int,
    is_blank: Callable[[int], bool] = lambda row: True,
) -> Contents:
    """The columns at `positions`, without empty rows, totals and footnotes.

    `frame` holds every column. `is_blank` says whether a row that has only missing values was
    empty as written.
    """
    arrays = {position: _values(frame[position]) for position in positions.values()}
    blank = [row for row in _missing_rows(frame, arrays).tolist() if is_blank(row)]
    kept = np.delete(np.arange(len(frame)), blank) if blank else np.arange(len(frame))
    left_out = rows_that_are_not_data(frame, list(arrays.values()), kept)
    notes: tuple[str, ...] = ()
    if left_out:
        kept = np.setdiff1d(kept, list(left_out), assume_unique=True)
        rows = listing(f"{first_row + row} ({why})" for row, why in sorted(left_out.items()))
        note = f"row {rows} is" if len(left_out) == 1 else f"rows {rows} are"
        notes = (f"{note} not data, and left out.",)
        warn(notes[0])
    if not kept.size:
        raise ValueError("the file has a header but no rows.")
    is_whole = kept.size == len(frame)
    numbers = range(first_row, first_row + kept.size) if is_whole else first_row + kept
    origin, columns = Origin("untyped file", rows=numbers, bare_integers=True), []
    for name, position in positions.items():
        values = arrays[position] if is_whole else arrays[position][kept]
        if values.dtype.kind == "f" and np.isinf(values).any():
            row = numbers[int(np.isinf(values).argmax())]
            raise ValueError(
                f"column {name!r} is infinite in row {row}; every value must be finite."
            )
        column = read_column(name, f"column {name!r}", values)
        columns.append(replace(column, origin=origin, is_category=False))
    return Contents(columns, notes)


def _values(series: Any) -> Any:
    """A NumPy array, or the pandas Categorical in which the parser has already coded the text."""
    return series.array if series.dtype.name == "category" else series.to_numpy()


def _missing_rows(frame: Any, arrays: Mapping[int, Array]) -> Ints:
    """The rows in which every cell is missing. The numeric columns rule most out at once."""
    import pandas as pd

    rows = None
    for values in sorted(arrays.values(), key=lambda values: values.dtype.kind == "O"):
        rows = np.flatnonzero(pd.isna(values)) if rows is None else rows[pd.isna(values[rows])]
        if not rows.size:
            return rows
    return np.zeros(0, int) if rows is None else rows[frame.iloc[rows].isna().all(axis=1)]
