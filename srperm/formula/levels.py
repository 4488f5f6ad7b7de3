"""Single levels of a category: how they are written, and how a constant is matched to one."""

import datetime
import re
from typing import Any

import numpy as np

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")
_TRUTHS = {"TRUE": True, 1: True, "FALSE": False, 0: False}


def plain(value: Any) -> Any:
    """A NumPy scalar as Python's own."""
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]").item()
    return value.item() if isinstance(value, np.generic) else value


def as_string(level: Any) -> str:
    """A level as R's as.character writes it."""
    if isinstance(level, bool):
        return str(level).upper()
    if isinstance(level, datetime.datetime):
        return str(level).removesuffix(" 00:00:00")
    return repr(level).removesuffix(".0") if isinstance(level, float) else str(level)


def as_number(level: Any) -> float | None:
    """The number that a level stands for, if any."""
    try:
        return float(level)
    except (TypeError, ValueError):
        return None


def as_truth(level: Any) -> bool | None:
    """The truth value that a level stands for, if any. A text file holds them as words."""
    return _TRUTHS.get(level.upper() if isinstance(level, str) else level)


def find_level(levels: list[Any], wanted: Any) -> int | None:
    """Where a level is. As in R, 2 and '2' name the same one."""
    for key in (lambda level: level, as_string, as_number, as_truth):
        if (target := key(wanted)) is not None and target in (keys := list(map(key, levels))):
            return keys.index(target)
    return None


def is_date(level: Any) -> bool:
    """Whether a level is a date, or text that can be read as one in only one way."""
    if isinstance(level, str):
        return _ISO_DATE.fullmatch(level) is not None
    return isinstance(level, datetime.date)
