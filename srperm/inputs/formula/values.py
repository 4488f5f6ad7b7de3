"""What an expression can evaluate to, and how a constant is matched to a category's level."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from srperm.arrays import Array, Bools, Floats, Ints
from srperm.inputs.columns.column import Column

# Besides the classes below: a Python number, string, None, list or dict, for constants.
Value = Any
Kind = Literal["real", "whole", "logical"]


@dataclass(frozen=True)
class Numbers:
    """NaN is missing. Truth values are 1 and 0; `kind` only decides how levels are named."""

    values: Floats
    kind: Kind = "real"


@dataclass(frozen=True)
class Dates:
    """NaT is missing."""

    values: Array


@dataclass(frozen=True)
class Contrast:
    """How a model compares the levels of a category."""

    base: Any = None  # By default the first level in use.
    scheme: Any = None  # One of formulaic's, in place of a comparison with the base.
    omits_base: bool = False  # Even where the model has room for it, as in fixest's i(g, ref=).


BY_FIRST_LEVEL = Contrast()
LAST = object()  # As a base: the last level in use.


@dataclass(frozen=True)
class Labels:
    """Codes into `levels`, with -1 for missing, and how to code them in a model."""

    codes: Ints
    levels: list[Any]
    ordered: bool = False
    is_factor: bool = False  # Made by factor() or the like, so as.numeric gives its codes.
    contrast: Contrast = BY_FIRST_LEVEL

    def look_up(self, per_level: Sequence[Any], missing: Any = np.nan) -> Array:
        """Each row's entry in a list with one for each level."""
        return np.array([*per_level, missing])[self.codes]

    def renamed(self, rename: Callable[[Any], Any]) -> "Labels":
        """Plain labels, with levels merged where their new names agree, in sorted order."""
        names = list(map(rename, self.levels))
        return self.recoded(names, sorted(set(names)))

    def recoded(self, names: list[Any], levels: list[Any]) -> "Labels":
        """Each level takes its entry in `names`, and is missing if that is not in `levels`."""
        position = {level: i for i, level in enumerate(levels)}
        return Labels(self.look_up([position.get(name, -1) for name in names], -1), levels)


@dataclass(frozen=True)
class Basis:
    """Several numeric columns, by the suffix of each one's name."""

    columns: dict[str, Floats]


@dataclass(frozen=True)
class Source:
    """A column of the data. It has no type until an operation asks for one."""

    column: Column
    notes: list[str]  # Collects what a summary must say about the readings that were used.

    def read(self, view: Column) -> Numbers | Dates | Labels:
        """One of the column's views, as a value."""
        self.notes.extend(view.notes)
        if view.levels is not None:
            codes = view.values.astype(np.intp)
            if view.missing is not None:
                codes[view.missing] = -1
            return Labels(codes, list(map(plain, view.levels)), view.ordered)
        if view.values.dtype.kind == "M":
            return Dates(view.values)
        if not view.is_numeric:
            return self.read(view.as_factor())
        values = view.values
        if values.dtype != np.float64 or view.missing is not None:
            view.write_floats(values := np.empty(values.size))
            if view.missing is not None:
                values[view.missing] = np.nan
        return Numbers(values, "logical" if view.values.dtype == bool else "real")


def truth(values: Bools, missing: Bools | bool = False) -> Numbers:
    """Truth values, unknown where `missing`."""
    return Numbers(np.where(missing, np.nan, values), "logical")


def describe(value: Value) -> str:
    """The value, for an error."""
    if isinstance(value, Basis):
        return "several columns"
    if isinstance(value, Source | Numbers | Labels | Dates):
        return "a column" if isinstance(value, Source) else type(value).__name__.lower()
    return f"{value!r:.40}"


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
