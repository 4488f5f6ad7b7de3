"""From a rectangle of cells, in a text file or a worksheet, to the columns of its observations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from srperm.arrays import Array, Ints
from srperm.inputs.columns.cells import MISSING, answers, as_seen, is_numeral
from srperm.inputs.columns.containers import read_column
from srperm.inputs.columns.recoding import Origin
from srperm.inputs.files.headers import further_headers
from srperm.inputs.files.hints import Contents, Names
from srperm.inputs.files.totals import rows_that_are_not_data
from srperm.notes import warn
from srperm.words import listing, name_key, nearest


def contents_of(
    frame: Any,
    header: Sequence[str],
    positions: Mapping[str, int],
    is_blank: Callable[[int], bool] = lambda row: True,
) -> Contents:
    """The columns at `positions`, without empty rows, further headers, totals and footnotes.

    `frame` holds every column, and its index numbers the rows as a spreadsheet would. `is_blank`
    says whether a row that has only missing values was empty as written.
    """
    arrays = {position: _values(frame[position]) for position in positions.values()}
    blank = [row for row in _missing_rows(frame, arrays).tolist() if is_blank(row)]
    left_out = further_headers(frame, header, positions)
    kept = np.delete(np.arange(len(frame)), [*blank, *left_out])
    left_out |= rows_that_are_not_data(frame, list(arrays.values()), kept)
    notes: tuple[str, ...] = ()
    if left_out:
        kept = np.setdiff1d(kept, list(left_out), assume_unique=True)
        rows = listing(f"{frame.index[row]} ({why})" for row, why in sorted(left_out.items()))
        note = f"row {rows} is" if len(left_out) == 1 else f"rows {rows} are"
        notes = (f"{note} not data, and left out.",)
        warn(notes[0])
    if not kept.size:
        raise ValueError("the file has a header but no rows.")
    is_whole = kept.size == len(frame)
    numbers = (frame.index if is_whole else frame.index[kept]).to_numpy()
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


HEADER_ROWS = 60


class Header(NamedTuple):
    """A row that may be the header. Of two, the greater is the likelier."""

    matches: int
    filled: int
    row: int  # Counted from 0.


def find_header(rows: Sequence[Sequence[str]], names: Names) -> Header:
    """The first row with the most of `names`, or else the first that is as wide as the table."""
    wanted = set(map(name_key, names or ()))
    matches = [len(wanted.intersection(map(name_key, row))) if wanted else 0 for row in rows]
    filled = [sum(map(bool, map(str.strip, row))) for row in rows]
    if any(matches):
        index = matches.index(max(matches))
    else:  # A column of row names may have no header.
        widest = max(filled)
        index = next(i for i, n in enumerate(filled) if n >= min(widest, max(widest - 1, 2)))
    return Header(matches[index], filled[index], index)


def is_data(row: Sequence[str]) -> bool:
    """Whether a first row holds values. pandas names a matrix's columns 0, 1, 2 and so on."""
    filled = [cell for cell in map(str.strip, row) if cell]
    counts = ([str(i + start) for i in range(len(filled))] for start in (0, 1))
    if all(is_numeral(cell) or cell in MISSING for cell in filled):
        return not (len(filled) > 2 and filled in counts)
    # No two columns have one name, so a row's own name may come before values that repeat.
    rest = filled[1:]
    return bool(answers(filled)) or (all(map(is_numeral, rest)) and len(set(rest)) < len(rest))


def locate(names: Names, header: Sequence[str], optional: Sequence[str] = ()) -> dict[str, int]:
    """The position of each name. An exact match wins over one that differs in case or spacing."""
    written = list(map(as_seen, header))
    if names is None:
        positions = {name: i for i, name in enumerate(written) if name}
        names = [name for i, name in enumerate(written) if name and positions[name] != i][:1]
        if not names:
            return positions
    keys, positions = list(map(name_key, header)), {}
    for name in (*names, *(name for name in optional if name in written)):
        found = [i for i, cell in enumerate(written) if cell == name]
        wanted = name_key(name)
        found = found or [i for i, key in enumerate(keys) if key == wanted]
        if not found and any(written) and all(map(is_numeral, filter(None, written))):
            raise ValueError(
                f"the file has no column {name!r}, as its first row holds only numbers; "
                "add a row of names above it."
            )
        if not found:
            raise ValueError(
                f"the file has no column {name!r}; {nearest(name, filter(None, written))}"
            )
        if len(found) > 1:
            raise ValueError(
                f"the file has {len(found)} columns named {name!r}; rename all but one."
            )
        positions[name] = found[0]
    return positions
