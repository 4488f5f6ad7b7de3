"""Calls of NumPy and pandas that have no rule of their own for missing values.

Such a call sees every row, and its result is missing wherever one of its columns is.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from srperm.arrays import Array, Bools
from srperm.inputs.formula.conversions import missing_in, natural
from srperm.inputs.formula.values import Basis, Dates, Kind, Labels, Numbers, Source, Value, plain


def call_method(name: str, /, *arguments: Value, **options: Value) -> Value:
    """Call a method of the first argument."""

    def method(receiver: Any, *given: Any, **named: Any) -> Any:
        found = reduce(getattr, name.split("."), receiver)
        return found(*given, **named) if callable(found) and name not in ("loc", "iloc") else found

    return call(method, *arguments, **options)


def call(function: Callable[..., Any], /, *arguments: Value, **options: Value) -> Value:
    """Call a function of NumPy's or pandas' objects."""
    lost = np.zeros((), bool)
    for value in flat([*arguments, *options.values()]):
        if isinstance(value, Held):
            lost = lost | value.lost
        elif isinstance(value, Source | Numbers | Labels | Dates | Basis):
            lost = lost | missing_in(value)
    named = {key: _typed(value) for key, value in options.items()}
    return _as_value(function(*map(_typed, arguments), **named), lost)


index = partial(call, operator.getitem)
matrix_product = partial(call, np.matmul)


def _typed(value: Value) -> Any:
    """`to_pandas`, with truth values that NumPy takes for such."""
    if isinstance(value, Numbers) and value.kind == "logical" and not missing_in(value).any():
        return to_pandas(value).astype(bool)
    return to_pandas(value)


def _as_value(result: Any, lost: Bools) -> Value:
    import pandas as pd

    if isinstance(result, np.ndarray) and result.shape[:1] == lost.shape != ():
        if result.ndim == 2:
            return blanked(Basis({str(j): x.astype(float) for j, x in enumerate(result.T)}), lost)
        result = pd.Series(result) if result.ndim == 1 else result
    if isinstance(result, pd.Series) and result.index.equals(pd.RangeIndex(lost.size)):
        is_nested = result.dtype == object and not result.map(pd.api.types.is_scalar).all()
        if not is_nested:
            return blanked(from_pandas(result), lost)
    return plain(result) if pd.api.types.is_scalar(result) else Held(result, lost)


_KINDS: dict[str, Kind] = {"b": "logical", "f": "real"}


@dataclass(frozen=True)
class Held:
    """An object that is no column, such as a grouping, and that awaits a method or an index."""

    item: Any
    lost: Bools  # The rows where a column that it came from is missing.

    def __repr__(self) -> str:
        return f"a {type(self.item).__name__} that is no column"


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


def durations(values: Array) -> Held:
    """Durations as pandas holds them, for its methods. To all else they are numbers of days."""
    import pandas as pd

    return Held(pd.Series(values), np.isnat(values))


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
