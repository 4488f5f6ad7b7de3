"""Between a formula's values and the objects of NumPy and pandas."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from srperm.arrays import Array, Bools
from srperm.formula.conversions import natural
from srperm.formula.levels import plain
from srperm.formula.values import Basis, Dates, Kind, Labels, Numbers, Value

_KINDS: dict[str, Kind] = {"b": "logical", "f": "real"}


@dataclass(frozen=True)
class Held:
    """An object that is no column, such as a grouping, and that awaits a method or an index."""

    item: Any
    lost: Bools  # The rows where a column that it came from is missing.


def flat(values: list[Value]) -> list[Value]:
    """The values, with lists and dicts opened."""
    found = []
    for value in values:
        parts = [*value, *value.values()] if isinstance(value, dict) else value
        found += flat(parts) if isinstance(parts, list) else [value]
    return found


def blanked(value: Value, lost: Bools) -> Value:
    """The value, made missing where `lost`."""
    match value:
        case Labels(codes):
            return replace(value, codes=np.where(lost, -1, codes))
        case Numbers(values):
            return replace(value, values=np.where(lost, np.nan, values))
        case Basis(columns):
            return Basis({key: np.where(lost, np.nan, part) for key, part in columns.items()})
    return value


def by_position(value: Value, n_rows: int) -> Value:
    """A list, or a column out of its order, as one value for each row. Anything else is kept."""
    if not isinstance(value, Held | list):
        return value
    import pandas as pd

    item, lost = (
        (value.item, value.lost) if isinstance(value, Held) else (value, np.zeros((), bool))
    )
    if isinstance(item, pd.Series):
        fits = item.index.sort_values().equals(pd.RangeIndex(n_rows))
    else:
        fits = isinstance(item, list | np.ndarray) and len(item) == n_rows
        fits = fits and all(map(np.isscalar, item))
    return blanked(from_pandas(pd.Series(item)), lost) if fits else value


def from_array(values: Array) -> Value:
    """What NumPy returned, as a value."""
    if values.ndim != 1:
        raise ValueError("it does not give one value for each row")
    if values.dtype.kind == "M":
        return Dates(values)
    if values.dtype.kind == "m":
        return Numbers(values / np.timedelta64(1, "D"))
    return Numbers(values.astype(float), _KINDS.get(values.dtype.kind, "whole"))


def from_pandas(series: Any) -> Value:
    """What pandas returned, as a value."""
    import pandas as pd

    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return from_array(series.to_numpy())
    codes, uniques = pd.factorize(series, sort=True)
    found = Labels(codes, list(map(plain, uniques)), getattr(series.dtype, "ordered", False))
    if not all(isinstance(level, int | float) for level in found.levels):
        return found
    is_logical = all(isinstance(level, bool) for level in found.levels)
    return Numbers(found.look_up(found.levels), "logical" if is_logical else "real")


def to_pandas(value: Value) -> Any:
    """A column as a series of its own, which a method is free to change."""
    import pandas as pd

    match value := natural(value):
        case Numbers(values) | Dates(values):
            return pd.Series(values, copy=True)
        case Labels(codes, levels, ordered):
            series = pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels), ordered))
            return series if ordered else series.astype(object)
        case Basis(columns):
            return np.column_stack(list(columns.values()))
        case Held(item):
            return item
        case list():
            return list(map(to_pandas, value))
    return value
