"""R's functions of text and of dates. Each works on the levels, and not row by row."""

import re
from collections.abc import Callable

import numpy as np

from srperm.formula.conversions import dates, labels, text
from srperm.formula.functions.categories import cross
from srperm.formula.values import Dates, Labels, Numbers, Value


def _test(x: Value, holds: Callable[[str], bool], if_missing: float = np.nan) -> Numbers:
    found = text(x)
    return Numbers(found.look_up(list(map(holds, found.levels)), if_missing), "logical")


def grepl(pattern: str, x: Value, ignore_case: bool = False, fixed: bool = False) -> Numbers:
    """Whether a regular expression occurs. As in R, it does not in a missing value."""
    if "[:" in pattern and not fixed:
        raise ValueError("classes such as [:digit:] are not supported; write [0-9] or the like")
    found = re.compile(re.escape(pattern) if fixed else pattern, re.I if ignore_case else 0)
    return _test(x, lambda level: found.search(level) is not None, if_missing=0.0)


def paste(x: Value, *others: Value, sep: str = " ") -> Labels:
    """Joined text, which is missing if any part is."""
    return cross([text(part) for part in (x, *others)], sep).renamed(str)


def nchar(x: Value) -> Numbers:
    """The number of characters."""
    found = text(x)
    return Numbers(found.look_up(list(map(len, found.levels))), "whole")


def _calendar(field: str) -> Callable[[Value], Numbers]:
    def read(x: Value) -> Numbers:
        days = labels(dates(x))
        return Numbers(days.look_up([getattr(day, field) for day in days.levels]), "whole")

    return read


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "as.character": lambda x: text(x).renamed(str),
    "tolower": lambda x: text(x).renamed(str.lower),
    "toupper": lambda x: text(x).renamed(str.upper),
    "trimws": lambda x: text(x).renamed(str.strip),
    "substr": lambda x, start, stop: text(x).renamed(lambda s: s[max(start, 1) - 1 : max(stop, 0)]),
    "startsWith": lambda x, prefix: _test(x, lambda level: level.startswith(prefix)),
    "endsWith": lambda x, suffix: _test(x, lambda level: level.endswith(suffix)),
    "grepl": grepl,
    "nchar": nchar,
    "paste": paste,
    "paste0": lambda x, *others: paste(x, *others, sep=""),
    "as.Date": lambda x: Dates(dates(x).values.astype("datetime64[D]")),
    **{field: _calendar(field) for field in ("year", "month", "day")},
}
