"""Find the headers that stand among the data: those of joined files, and a survey's questions."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from srperm.arrays import Bools
from srperm.inputs.columns.cells import MISSING, QUALTRICS_ID, is_numeral
from srperm.words import name_key

_SAMPLE_ROWS = 100
_CHECKED_COLUMNS = 20


def further_headers(frame: Any, header: Sequence[str], used: Mapping[str, int]) -> dict[int, str]:
    """The positions of the rows that are headers, each with what it is."""
    titles = _keys(header)
    # A header would have made text of any column with a word for its name.
    worded = [j for j in used.values() if titles[j] and not is_numeral(titles[j])]
    if not (worded and len(frame)) or any(frame[j].dtype.kind != "O" for j in worded):
        return {}
    found = dict.fromkeys(_copies(frame, titles, worded), "the header again")
    for row in found:
        cells = _keys(frame.iloc[row])
        if moved := [name for name, j in used.items() if j in worded and cells[j] != titles[j]]:
            raise ValueError(
                f"row {frame.index[row]} is another header, which does not have {moved[0]!r} in "
                "the same place; join the files by their columns' names."
            )
    top = [frame.iloc[row].tolist() for row in range(min(3, len(frame)))]
    ids = [any(str(cell).startswith(QUALTRICS_ID) for cell in cells) for cells in top]
    for row in range(ids.index(True) + 1 if any(ids) else 1):
        cells = _keys(top[row])
        rows = [row, *_copies(frame, cells, worded)]
        if any(ids) or _describes(frame, cells, [*found, *rows]):
            found = dict.fromkeys(rows, "a further header") | found
    return found


def _keys(cells: Any) -> list[str]:
    """A joined file's first cell may have a byte-order mark before its quotes."""
    return ["" if pd.isna(c) or c in MISSING else name_key(str(c)).strip('"') for c in cells]


def _among(column: Any, names: Collection[str]) -> Bools:
    codes, distinct = pd.factorize(column)
    return np.array([*(key in names for key in _keys(distinct)), False])[codes]


def _sample(column: Any, without: Sequence[int]) -> list[str]:
    """The first filled cells of a column."""
    rows = np.setdiff1d(np.arange(min(len(column), _SAMPLE_ROWS)), without)
    return list(filter(None, _keys(column.iloc[rows])))


def _are_numbers(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_numeral, cells)) > len(cells)


def _copies(frame: Any, titles: Sequence[str], used: Sequence[int]) -> list[int]:
    """The rows in which most columns hold one of `titles`, unless those are plainly values."""
    words = [j for j, title in enumerate(titles) if title and not is_numeral(title)]
    names, columns = {titles[j] for j in words}, words[:_CHECKED_COLUMNS]
    if len(names) < 2:
        return []
    probe = min(used[:_CHECKED_COLUMNS], key=lambda j: frame[j].iloc[:_SAMPLE_ROWS].nunique())
    rows = np.flatnonzero(_among(frame[probe], names))
    rows = rows[2 * sum(_among(frame[j].iloc[rows], names) * 1 for j in columns) > len(columns)]
    if not rows.size or 3 * rows.size > len(frame):
        return []
    # In a table of "treated" and "dead", those words may be values too.
    held = _keys(frame.iloc[rows[0]])
    is_sure = any(
        held[j] in names and _are_numbers(_sample(frame[j], rows.tolist())) for j in columns
    )
    recur = (np.delete(_among(frame[j], {titles[j]}), rows).any() for j in used)
    return rows.tolist() if is_sure or not any(recur) else []


def _describes(frame: Any, cells: Sequence[str], headers: Sequence[int]) -> bool:
    """Whether a row has words above every column of numbers, and shares no cell with the data."""
    words = set()
    for position, cell in enumerate(cells):
        if is_numeral(cell) or cell in (below := _sample(frame[position], headers)):
            return False
        if _are_numbers(below):
            words.add(cell)
    return len(words) > 1 and all(any(map(str.isalpha, word)) for word in words)
