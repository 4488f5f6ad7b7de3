"""Find the totals and footnotes that people add to a table."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from srperm.arrays import Array, Floats, Ints
from srperm.data import cells

_SUMS = r"(?:grand |sub[ -]?)?total(?:s|e|es|en|t)?|totaal|sum(?:a|me|ma)?|somme|gesamt(?:summe)?"
_SUMS += "|insgesamt|итого|всего|合计|合計|总计"
_MEANS = "means?|averages?|avg|overall|moyenne|mittelwert|promedio|média"
_TOTAL = re.compile(rf"(?:{_SUMS}|{_MEANS})\W*(?:\(.*\)|general|général|geral|(?:of |for )?all.*)?")
_SUBTOTAL = re.compile(rf"(?:.+\W)?(?:{_SUMS})(?:\W.*)?")
# These could be a name or a state, so they count only below a total.
_STATISTIC = re.compile(
    r"(?:s\.?[de]|st(?:d|andard)?\.? ?(?:dev|err)?\w*|median|min\w*|max\w*|n|count)\W*"
)
_FOOTNOTE = re.compile(r"[*#†].*|(?:notes?|sources?)\b.*|\S+(?:\s+\S+){2,}", re.DOTALL)
_FOOTER_ROWS = 12
_LABEL_COLUMNS = 3  # A subtotal's label is near the left edge.


def rows_that_are_not_data(frame: Any, used: Sequence[Array], rows: Ints) -> dict[int, str]:
    """Those of `rows` that sum up or annotate the others, each with what shows it."""
    found = _footer(frame, rows)
    rows = rows[: rows.size - len(found)]
    return found | _subtotals(frame, used, rows) | _bare_total(frame, used, rows)


def _footer(frame: Any, rows: Ints) -> dict[int, str]:
    """The last rows, if their first words say so, and are not labels that other rows have."""
    found: dict[int, str] = {}
    pending: dict[int, str] = {}
    last = rows[1:][-_FOOTER_ROWS:][::-1]
    for row in last.tolist():
        values = frame.iloc[row].to_numpy(object)
        filled = np.flatnonzero(pd.notna(values))
        words = [i for i in filled[:_LABEL_COLUMNS] if _is_word(values[i])]
        if not words:
            break
        position, cell = words[0], values[words[0]].strip()
        key, is_alone = cell.casefold(), filled.size == 1 < values.size
        is_total = bool(_TOTAL.fullmatch(key))
        if not (is_total or _STATISTIC.fullmatch(key) or (is_alone and _FOOTNOTE.fullmatch(key))):
            break
        if (frame[position] == values[position]).sum() > 1:
            break
        pending[row] = f"{cell!r:.30}"
        if is_total or (is_alone and len(pending) == 1):
            found |= pending
            pending = {}
    return found


def _is_word(cell: object) -> bool:
    return (
        isinstance(cell, str) and cell not in cells.MISSING and not cells.is_numeral(cell.strip())
    )


def _subtotals(frame: Any, used: Sequence[Array], rows: Ints) -> dict[int, str]:
    """Rows with "total" in their label, if each is the sum of the rows above it, or below it."""
    for position in range(min(_LABEL_COLUMNS, frame.shape[1])):
        if frame[position].dtype.kind != "O":
            continue
        distinct = frame[position].unique().tolist()
        if not re.search("otal|OTAL|um|esamt", "".join(map(str, distinct))):
            continue
        labels = [c for c in distinct if _SUBTOTAL.fullmatch(str(c).strip().casefold())]
        marked = np.flatnonzero(frame[position].isin(labels).to_numpy()[rows])
        if marked.size and any(_are_sums(_numbers(values[rows]), marked) for values in used):
            return {row: f"{frame[position].iloc[row]!r:.30}" for row in rows[marked].tolist()}
    return {}


def _are_sums(values: Floats, marked: Ints) -> bool:
    totals, others = values[marked], np.nan_to_num(values)
    others[marked] = 0
    blocks = np.add.reduceat(np.append(0, others), np.append(0, marked + 1))
    if not np.nan_to_num(totals).any() or 3 * marked.size > values.size:
        return False
    is_grand = np.isclose(totals, others.sum())
    return any((np.isclose(totals, b) | is_grand).all() for b in (blocks[:-1], blocks[1:]))


def _bare_total(frame: Any, used: Sequence[Array], rows: Ints) -> dict[int, str]:
    """A last row that leaves a full column blank, and holds the sum of each column in use."""
    if rows.size < 5:
        return {}
    gaps = np.flatnonzero(frame.iloc[rows[-1]].isna().to_numpy())
    if not any(frame[position].iloc[rows[:-1]].notna().all() for position in gaps[:_LABEL_COLUMNS]):
        return {}
    columns = [_numbers(values[rows]) for values in used if pd.notna(values[rows[-1]])]
    if len(columns) > 1 and all(np.isclose(c[-1], np.nansum(c[:-1])) for c in columns):
        return {int(rows[-1]): "the sum of the rows above"}
    return {}


def _numbers(values: Array) -> Floats:
    return np.asarray(pd.to_numeric(values, errors="coerce"), float)
