"""Read dates that are written as text."""

import contextlib
import datetime
import re
from collections.abc import Sequence

import numpy as np

from srperm.arrays import Array
from srperm.inputs.columns.cells import MISSING, to_number

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?", re.ASCII)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?P<m>{'|'.join(_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_DAY, _MONTH, _YEAR = r"(?P<d>\d\d?)", r"(?P<m>\d\d?)", r"(?P<y>\d{4})"
_ANY_YEAR = r"(?P<y>\d{4}|\d\d)"
_TIME = r"(?:,? (?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d))? ?(?P<half>[ap]m)?)?"
_FORMS = [
    (name, re.compile(form + _TIME, re.IGNORECASE | re.ASCII))
    for name, form in (
        ("day first", rf"{_DAY}[-/.]{_MONTH}[-/.]{_YEAR}"),
        ("day first", rf"{_DAY}/{_MONTH}/(?P<y>\d\d)"),
        ("day first", rf"{_DAY}(?:st|nd|rd|th)?[-/ ]?{_NAME}[-/, ]*{_ANY_YEAR}"),
        ("month first", rf"{_MONTH}[-/]{_DAY}[-/]{_YEAR}"),
        ("month first", rf"{_MONTH}/{_DAY}/(?P<y>\d\d)"),
        ("month first", rf"{_NAME} {_DAY}(?:st|nd|rd|th)?,? {_YEAR}"),
        ("month first", rf"{_NAME}[-/, ]*{_YEAR}"),
        ("month first", rf"{_MONTH}/(?P<y>(?:19|20)\d\d)"),
        ("year first", rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}"),
        ("year first", rf"(?P<y>(?:19|20)\d\d)m{_MONTH}"),  # As Stata writes months.
    )
]
ORDERS = ("day first", "month first")
_CLOCK = re.compile(r"-?(?:\d+ days?,? \+?)?\d+:\d\d(?::\d\d(?:\.\d+)?)?", re.ASCII)
_YEAR_AND_PART = re.compile(r"(?:(\d\d?)\D+)?((?:1[89]|2[01])\d\d)(?:\D+(\d+))?", re.ASCII)


def period_ranks(labels: Sequence[object]) -> Array | None:
    """Ranks in time, if all are numerals, or a year and its part in one form, such as "2020Q1"."""
    keys, forms = [], set()
    for text in map(str, labels):
        if (number := to_number(text, ".")) is not None:
            keys.append((number, 0))
            forms.add("")
        elif (match := _YEAR_AND_PART.search(text)) and not (match[1] and match[3]):
            keys.append((int(match[2]), int(match[1] or match[3] or 0)))
            forms.add(re.sub(r"\d", "", text).casefold() + "<" * bool(match[1]))
            if re.search(r"\d", text.replace(match[0], "", 1)):
                return None
        else:
            return None
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel() if len(forms) < 2 else None


def iso_dates(cells: Sequence[object]) -> Array | None:
    """The dates, if each cell is one such as "2020-02-15" or is missing."""
    if not _all_match(_ISO, cells):
        return None
    try:
        return np.array(["NaT" if cell in MISSING else cell for cell in cells], "datetime64[us]")
    except ValueError:
        return None


def readings(cells: Sequence[object]) -> dict[str, Array]:
    """The dates under each convention that fits every cell. "01/02/2020" alone fits two."""
    found = {}
    for name, form in _FORMS:
        if _all_match(form, cells):
            try:
                moments = [_moment(form.fullmatch(str(cell))) for cell in cells]
            except ValueError:
                continue
            found[name] = np.array(moments, "datetime64[us]")
    return found


def meanings(cell: object) -> dict[str, datetime.datetime]:
    """The moment that one cell stands for, under each of `ORDERS` that it allows."""
    if isinstance(cell, datetime.date | np.datetime64):  # An offset from UTC makes it no match.
        cell = str(cell)
    if not isinstance(cell, str):
        return {}
    found: dict[str, datetime.datetime] = {}
    with contextlib.suppress(ValueError):
        if _ISO.fullmatch(cell):
            return dict.fromkeys(ORDERS, datetime.datetime.fromisoformat(cell))
    for name, form in _FORMS:
        with contextlib.suppress(ValueError):
            if (match := form.fullmatch(cell)) and (moment := _moment(match)):
                is_open = name in ORDERS and match["m"].isdigit() and "d" in form.groupindex
                found |= dict.fromkeys([name] if is_open else ORDERS, moment)
    return found


def is_clock(cell: object) -> bool:
    """Whether a cell is a time of day, or a duration in text, such as "1 days 02:30:00"."""
    return _CLOCK.fullmatch(str(cell)) is not None


def _all_match(form: re.Pattern[str], cells: Sequence[object]) -> bool:
    return not all(cell in MISSING for cell in cells) and all(
        isinstance(cell, str) and (cell in MISSING or form.fullmatch(cell)) for cell in cells
    )


def _moment(match: re.Match[str] | None) -> datetime.datetime | None:
    if match is None:
        return None
    part = match.groupdict("0")
    year, hour = int(part["y"]), int(part["H"])
    if len(part["y"]) == 2:
        year += 1900 if year >= 69 else 2000  # As POSIX has it.
    if match["half"]:
        hour = hour % 12 + 12 * (part["half"].lower() == "pm")
    month = int(part["m"]) if part["m"].isdigit() else _MONTHS.index(part["m"].lower()) + 1
    return datetime.datetime(
        year, month, int(part.get("d", 1)), hour, int(part["M"]), int(part["S"])
    )
