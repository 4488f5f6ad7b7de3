"""Tell whether "1,700" is nearly two or nearly two thousand."""

import itertools
import re
from collections.abc import Collection, Iterable, Sequence

from srperm.data import cells

_MEASUREMENT = re.compile(r"-?(?:0|3[2-9]|[4-9]\d|\d{3}|\d+[.,]\d{3})[.,]\d+|-\d+[.,]\d+")


def mark_shown(column: Collection[str]) -> str | None:
    """The decimal mark that a column's cells settle, if it holds nothing but numbers."""
    return cells.decimal_mark(column) if all(map(cells.is_numeral, column)) else None


def likely_mark(column: Iterable[str], shown: Collection[str], delimiter: str) -> str | None:
    """The mark of a column, given those `shown` by the columns in use. None if it is in doubt."""
    marked = [cell.strip() for cell in column if "." in cell or "," in cell]
    if own := cells.decimal_mark(marked):
        return own
    doubtful = {
        mark for cell in filter(cells.is_ambiguous, marked) for mark in ".," if mark in cell
    }
    if delimiter == ",":  # Another column's "1,3" may be a list, so it can only raise a doubt.
        return None if doubtful and set(shown) == {","} else "."
    if len(shown) == 1:
        return min(shown)
    # 1.234 is a decimal except where semicolons hint at a decimal comma, and 1,234 the reverse.
    usual = "," if delimiter == ";" else "."
    return usual if doubtful <= {usual} else None


def mark_of_measurements(rows: Sequence[Sequence[str]]) -> str | None:
    """The mark in columns of figures such as "70,5" and "0,25", which are no lists or dates."""
    marks = set()
    for column in itertools.zip_longest(*rows, fillvalue=""):
        distinct = {cell.strip() for cell in column} - cells.MISSING
        if sum(map(bool, map(_MEASUREMENT.fullmatch, distinct))) >= 3:
            marks.add(mark_shown(distinct))
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None
