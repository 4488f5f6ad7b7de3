"""What the text of a cell can mean: a number, yes or no, a date, or that it is missing."""

import numbers
import re
import string
import unicodedata
from collections.abc import Collection, Iterable
from decimal import Decimal

import numpy as np

from srperm.words import name_key

SPREADSHEET_ERRORS = frozenset(
    {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}
    | {"#ERROR!", "#NV", "#WERT!", "#BEZUG!", "#ZAHL!", "#VALEUR!", "#NOMBRE!", "#N/D", "#VALOR!"}
    | {"#¡DIV/0!", "#¡VALOR!", "#¡REF!", "#¡NUM!", "#VALORE!", "#N/B", "#WAARDE!", "#DEEL/0!"}
)
MISSING = frozenset(
    {"", ".", "NA", "na", "N/A", "n/a", "NaN", "nan", "NAN", "NULL", "null", "<NA>", "NaT"}
    | {f".{letter}" for letter in string.ascii_letters + "_"}  # Stata's and SAS's special values.
    | SPREADSHEET_ERRORS
)
QUALTRICS_ID = '{"ImportId":'  # How each cell begins in the third header row of an export.
# Initials count only within one pair of words, or arms named T, N and F would pass for yes and no.
_ANSWERS = (
    {"yes": 1, "no": 0, "y": 1, "n": 0},
    {"true": 1, "false": 0, "t": 1, "f": 0},
    {"yes": 1, "no": 0, "true": 1, "false": 0},
)
_SPACERS = " \u00a0\u202f\u2009'\u2019"
_INVISIBLE = str.maketrans("\u00a0", " ", "\u200b\u200e\u200f\u2060\ufeff")
_WIDE_MARKS = str.maketrans("．，－＋\u2013\u066b", ".,-+-.")
_ID = re.compile(r"[-+]?(?:0\d+|\d{16,})", re.ASCII)

_AMOUNT = re.compile(rf"(\D*?)\s*[-+\u2212]?(?:\d[\d.,{_SPACERS}]*|\.\d+)\s*(\D*[23]?)")
# Accountants' negatives, spreadsheets' marks for text, feet and inches, and sums such as "Q9.50".
_DRESSED = re.compile(
    r"""\([\d.,]+\)|'[\d.,]+|="[\d.,]+"|\d' ?\d\d?"?|\d{1,3}(?:_\d{3})+"""
    r"|[^\W\d]{1,3} ?[\d,]+\.\d\d|[\d,]+\.\d+ ?[^\W\d]+"
)
_CURRENCIES = re.compile(
    r"rs|rp|rm|kr|ksh|tsh|ush|tk|zł|kč|ft|usd|eur|gbp|inr|jpy|cny|rmb|chf|cad|aud|brl|mxn|cop"
    r"|zar|kes|ngn|ugx|tzs|ghs|bdt|pkr|idr|php|sek|nok|dkk|pln|rub|f?cfa|元|円"
)
_UNITS = re.compile(
    r"(?:[kmμµn]?g|[kcm]?m|[mdc]?l|lb|oz|ft|in|mi|ha|h|hr|min|sec|s|d|day|wk|week|mo|month|y|yr"
    r"|year|k|bn|mmhg|bpm|kcal|kwh|iu|mmol)s?[23]?(?:/.+)?"
)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACERS}]\d{{3}})+"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    body = rf"(?:\d+|{grouped}{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+\u2212]?(?:{body})(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {
    decimal: str.maketrans("\u2212" + decimal, "-.", _SPACERS + thousands)
    for decimal, thousands in (".,", ",.")
}


def as_seen(cell: str) -> str:
    """A cell without the differences that nobody can see."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    return cell.strip()


def _in_ascii(cell: str) -> str:
    """A numeral of any script, or in full-width characters, in ASCII's digits and marks."""
    if cell.isascii():
        return cell
    return "".join(str(unicodedata.decimal(c, c)) for c in cell).translate(_WIDE_MARKS)


def is_number(value: object) -> bool:
    """Whether a Python object is a real number. Text is not."""
    return isinstance(value, numbers.Real | Decimal | np.bool_) and not isinstance(
        value, np.timedelta64
    )


def is_numeral(cell: str) -> bool:
    """Whether text is a number with either decimal mark."""
    cell = _in_ascii(cell)
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def to_number(cell: str, decimal: str) -> int | float | None:
    """The number that text spells, if any."""
    if cell.isascii() and cell.isdigit() and len(cell) < 40:
        return int(cell)
    if not _NUMBER[decimal].fullmatch(cell := _in_ascii(cell)):
        return None
    plain = cell.translate(_TO_PLAIN[decimal])
    return int(plain) if plain.lstrip("+-").isdigit() and len(plain) < 40 else float(plain)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells can only be read with: "1,5" and "1.234,5" say, but not "1,234"."""
    lead = 0
    for cell in cells:
        if "." in cell or "," in cell:
            lead += bool(_NUMBER["."].fullmatch(cell)) - bool(_NUMBER[","].fullmatch(cell))
            if abs(lead) >= 1000:
                break
    return "." if lead > 0 else "," if lead < 0 else None


def is_ambiguous(cell: str) -> bool:
    """Whether the decimal mark changes what number this is."""
    return ("." in cell or "," in cell) and all(p.fullmatch(cell) for p in _NUMBER.values())


def looks_like_id(cell: object) -> bool:
    """Whether reading this as a float could merge it with another value."""
    return isinstance(cell, str) and bool(_ID.fullmatch(cell))


def answers(cells: Collection[object]) -> list[int] | None:
    """1 for yes and 0 for no, if that is all that the cells say."""
    for words in _ANSWERS:
        if all(str(cell).casefold() in words for cell in cells):
            return [words[str(cell).casefold()] for cell in cells]
    return None


def loosely(cell: str) -> str:
    """A label without the differences that are more often slips than meant."""
    return name_key(cell).rstrip(".") or cell


def other_answers(cells: Collection[object]) -> list[object]:
    """The cells that are neither yes nor no, if both of those are spelt out too."""
    found = {_ANSWERS[-1].get(str(cell).casefold()) for cell in cells}
    return [cell for cell in cells if not answers([cell])] if found >= {0, 1} else []


def amounts(cells: Collection[object]) -> list[object]:
    """The cells such as "$10" or "10 kg", if they are the rule. "T1", "1st" and "3B" are names."""
    found = {cell: match for cell in cells if (match := _AMOUNT.fullmatch(str(cell)))}
    suffixes = {match[2].removesuffix("s") for match in found.values()}
    # Any word is a unit when it follows every number, after a space.
    shared = len(found) > 1 and len(suffixes) == 1 and min(suffixes)[:2].isalpha()
    measured = [
        cell
        for cell, match in found.items()
        if _has_unit(match[1], match[2])
        or (shared and not match[1] and str(cell).endswith(" " + match[2]))
        or _DRESSED.fullmatch(str(cell))
    ]
    # Doses beside "placebo" name arms, and "1d" beside "1c" is a class, but "1.5k" is a sum.
    share = 0.5 if len(found) == len(cells) and "." in "".join(map(str, measured)) else 0.8
    return measured if len(measured) >= share * len(cells) else []


def _has_unit(before: str, after: str) -> bool:
    if any(mark in "%‰°" or unicodedata.category(mark) == "Sc" for mark in before + after):
        return len(before) <= 4  # As in "US$10", but not "under $10".
    if before:
        return not after and bool(_CURRENCIES.fullmatch(before.casefold().rstrip(".")))
    unit = after.rstrip(".") if len(after) == 1 else after.casefold().rstrip(".")
    return bool(_UNITS.fullmatch(unit) or _CURRENCIES.fullmatch(unit))
