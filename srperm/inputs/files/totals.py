"""Find the totals and footnotes that people add to a table."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from srperm.arrays import Array, Floats, Ints
from srperm.inputs.columns import cells

_SUMS = r"(?:grand |sub[ -]?)?total(?:s|e|es|en|t)?|totaal|sum(?:a|me|ma)?|somme|gesamt(?:summe)?"
_SUMS += "|insgesamt|итого|всего|合计|合計|总计"
_MEANS = "means?|averages?|avg|overall|moyenne|mittelwert|durchschnitt|promedio|m[eé]dia"
_TOTAL = re.compile(rf"(?:{_SUMS}|{_MEANS})\W*(?:\(.*\)|general|général|geral|(?:of |for )?all.*)?")
_SUBTOTAL = re.compile(rf"(?:.+\W)?(?:{_SUMS})(?:\W.*)?")
# These could be a name or a state, so they count only below a total.
_STATISTIC = re.compile(
    r"(?:s\.?[de]|st(?:d|andard)?\.? ?(?:dev|err)?\w*|median|min\w*|max\w*|n|count)\W*"
)
_FOOTNOTE = re.compile(
    r"[*#†].*|(?:notes?|sources?)\b.*|\S+(?:\s+\S+){2,}|\(\d+ rows?\)|[-=`~_+]{3,}", re.DOTALL
)
_FOOTER_ROWS = 12
_CHECKED_COLUMNS = 50
_MANY_ROWS = 20_000
_LABEL_COLUMNS = 3  # A subtotal's label is near the left edge.


def rows_that_are_not_data(frame: Any, used: Sequence[Array], rows: Ints) -> dict[int, str]:
    """Those of `rows` that sum up or annotate the others, each with what shows it."""
    found = _footer(frame, rows)
    rows = rows[: rows.size - len(found)]
    return _bare_total(frame, used, rows) | found | _subtotals(frame, used, rows)


def _footer(frame: Any, rows: Ints) -> dict[int, str]:
    """The last rows, from a total or a footnote on, if each has a label that no other row has."""
    labels: dict[int, str] = {}
    start = len(frame)
    for row in rows[1:][-_FOOTER_ROWS:][::-1].tolist():
        values = frame.iloc[row].to_numpy(object)
        filled = np.flatnonzero(pd.notna(values))
        words = {i: values[i].strip().casefold() for i in filled if _is_word(values[i])}
        if not words:
            break
        totals = [i for i, word in words.items() if _TOTAL.fullmatch(word)]
        position = min(totals or words)
        is_footnote = filled.size == 1 < values.size and _FOOTNOTE.fullmatch(words[position])
        if not (totals or is_footnote or _STATISTIC.fullmatch(words[position])):
            break
        if (frame[position] == values[position]).sum() > 1:
            break
        labels[row] = f"{values[position].strip()!r:.30}"
        # Further along a row, "Average" may be a rating and "Total" a kind of surgery.
        if is_footnote or (totals and (position == filled[0] or _sums_up(frame, rows, row))):
            start = row
    return {row: label for row, label in labels.items() if row >= start}


def _is_word(cell: object) -> bool:
    return (
        isinstance(cell, str) and cell not in cells.MISSING and not cells.is_numeral(cell.strip())
    )


def _subtotals(frame: Any, used: Sequence[Array], rows: Ints) -> dict[int, str]:
    """Rows with "total" in their label, if each is the sum of the rows above it, or below it."""
    for position in range(min(_LABEL_COLUMNS, frame.shape[1])):
        if frame[position].dtype.kind != "O":
            continue
        # If every group has a subtotal, then one is near an end.
        ends = {*frame[position].iloc[:2000].tolist(), *frame[position].iloc[-2000:].tolist()}
        if not re.search(rf"\b(?:{_SUMS})\b", " ".join(map(str, ends)).casefold()):
            continue
        distinct = frame[position].unique().tolist()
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
    if np.nanmax(abs(totals)) <= abs(others).max():  # Such sums could be chance.
        return False
    is_grand = np.isclose(totals, others.sum())
    return any((np.isclose(totals, b) | is_grand).all() for b in (blocks[:-1], blocks[1:]))


def _sums_up(frame: Any, rows: Ints, row: int) -> bool:
    """Whether half of the numbers in `row` are the sum or the rounded mean of those above."""
    fits = [
        np.isclose(last, others.sum()) or np.isclose(last, others.mean(), rtol=0.005, atol=0.005)
        for last, others in _numeric_columns(frame, rows[rows < row], row)
        if np.ptp(others) or last != others[0]
    ]
    return 2 * sum(fits) >= len(fits) > 0


def _bare_total(frame: Any, used: Sequence[Array], rows: Ints) -> dict[int, str]:
    """A last row that holds the sums of the others, whatever it is called."""
    if rows.size < 5 or not any(
        _may_end_in_sum(values, rows) for values in used[:_CHECKED_COLUMNS]
    ):
        return {}
    columns = list(_numeric_columns(frame, rows[:-1], rows[-1]))
    sums = [(last, others) for last, others in columns if _is_sum(np.append(others, last))]
    # A sum beyond the range of what it sums is all but impossible by chance.
    is_beyond = any(not others.min() <= last <= others.max() for last, others in sums)
    if is_beyond and len(sums) > 1 and 2 * len(sums) > len(columns):
        return {int(rows[-1]): "the sum of the rows above"}
    return {}


def _may_end_in_sum(values: Array, rows: Ints) -> bool:
    if values.dtype.kind == "O" and rows.size > _MANY_ROWS:  # Converting them all would be slow.
        tail = np.nan_to_num(_numbers(values[rows[-100:]]))
        return bool(abs(tail[-1]) > abs(tail[:-1]).sum())
    return _is_sum(_numbers(values if values.size == rows.size else values[rows]))


def _is_sum(values: Floats) -> bool:
    others = values[:-1]
    is_equal = np.isclose(values[-1], others.sum(where=others == others), 1e-6, 0)
    return bool(is_equal and np.count_nonzero(np.nan_to_num(others)) > 1)


def _numeric_columns(frame: Any, above: Ints, row: int) -> Iterator[tuple[float, Floats]]:
    """For each column that has a number in `row`, that number and those `above` it."""
    last = _numbers(frame.iloc[row].to_numpy(object))
    for position in np.flatnonzero(np.isfinite(last))[:_CHECKED_COLUMNS]:
        others = _numbers(frame[position].to_numpy()[above])
        if (known := others[np.isfinite(others)]).size:
            yield last[position], known


def _numbers(values: Array) -> Floats:
    return np.asarray(pd.to_numeric(np.asarray(values), errors="coerce"), float)
