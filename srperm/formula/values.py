"""What an expression can evaluate to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from srperm.arrays import Array, Bools, Floats, Ints
from srperm.data.columns import Column
from srperm.formula.levels import plain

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
            return self.read(view.as_labels())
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
