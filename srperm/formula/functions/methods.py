"""The methods of a pandas series, from a fixed list of those that only compute."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from srperm.formula import operators
from srperm.formula.conversions import (
    dates,
    holds_dates,
    labels,
    missing_in,
    missing_in_any,
    natural,
    text,
)
from srperm.formula.functions import categories, find_function, numeric
from srperm.formula.functions.numpy_calls import blanked, from_array, is_in, names
from srperm.formula.levels import plain
from srperm.formula.values import Dates, Labels, Numbers, Value, truth

_METHODS_BY_ROW = (
    names("abs round clip between eq ne lt le gt ge add sub mul div truediv floordiv mod pow")
    | names("map replace isin")
    | names("lower upper title capitalize casefold strip lstrip rstrip len slice get", "str.")
    | names("contains startswith endswith match fullmatch replace count isdigit zfill", "str.")
    | names("year quarter month day hour weekday dayofweek dayofyear day_name month_name", "dt.")
    | {"dt.strftime", "dt.normalize"}
)
_SUMMARIES = names("mean median std var min max sum prod count nunique quantile first last size")
_METHODS_ACROSS_ROWS = _SUMMARIES | names(
    "shift diff pct_change rank cumsum cumprod cummin cummax cumcount ngroup ffill bfill"
    " interpolate duplicated transform"
)
_WINDOWS = names("groupby rolling expanding ewm")


@dataclass(frozen=True)
class Window:
    """A column that pandas has grouped, and that awaits a method such as ``shift``."""

    grouped: Any


def _astype(x: Value, dtype: str) -> Value:
    kinds = {"int": numeric.as_integer, "float": numeric.as_numeric, "bool": numeric.as_logical}
    if dtype == "category":
        return replace(categories.factor(natural(x)), is_factor=False)
    if dtype in ("str", "string"):
        return labels(x).renamed(str)
    if (kind := str(dtype).lower().rstrip("0123456789")) not in kinds:
        raise ValueError("the type must be int, float, bool, str or 'category'")
    return kinds[kind](x)


def _codes(x: Value) -> Numbers:
    found = labels(x)
    return Numbers(found.look_up(range(len(found.levels))), "whole")


_OWN_METHODS: dict[str, Callable[..., Value]] = {
    **dict.fromkeys(("isna", "isnull"), numeric.FUNCTIONS["is.na"]),
    **dict.fromkeys(("notna", "notnull"), lambda x: truth(~missing_in(x))),
    **dict.fromkeys(("fillna", "combine_first"), lambda x, value: numeric.coalesce(x, value)),
    "where": lambda x, cond, other=None: operators.choose(cond, x, other),
    "mask": lambda x, cond, other=None: operators.choose(cond, other, x),
    "isin": is_in,
    "astype": _astype,
    "apply": lambda x, function: find_function(function)(x),
    "cat.codes": _codes,
    **dict.fromkeys(("to_numpy", "values", "copy"), lambda x: x),
}


def find_method(name: str) -> Callable[..., Value]:
    """The function for a method, which takes the column first."""
    if name in _OWN_METHODS:
        return _OWN_METHODS[name]
    if name not in _METHODS_BY_ROW | _METHODS_ACROSS_ROWS | _WINDOWS:
        raise ValueError(f"{name!r} is not among the functions and methods that a formula may call")
    return partial(_call_pandas, name)


def _call_pandas(name: str, x: Value, /, *arguments: Value, **options: Value) -> Value:
    import pandas as pd

    summary = arguments[0] if len(arguments) == 1 and isinstance(arguments[0], str) else None
    if name == "transform" and (options or summary not in _METHODS_ACROSS_ROWS):
        raise ValueError("transform takes the name of one summary, such as 'mean'")
    if isinstance(x, Window) and name not in _METHODS_ACROSS_ROWS:
        raise ValueError(f"{name} cannot follow a grouping")
    if name == "map" and not (arguments and isinstance(arguments[0], dict)):
        raise TypeError("map takes the new value of each old one, as in {'a': 1, 'b': 2}")
    keys = [k for a in arguments[:1] for k in (a if isinstance(a, dict | list) else [a])]
    x = _receiver(name, x, keys)
    result = reduce(getattr, name.split("."), x.grouped if isinstance(x, Window) else _to_pandas(x))
    if callable(result):
        keywords = {key: _to_pandas(value) for key, value in options.items()}
        result = result(*map(_to_pandas, arguments), **keywords)
    if name in _WINDOWS:
        return Window(result)
    if not isinstance(result, pd.Series):
        return plain(result)
    if isinstance(x, Window) and name in _SUMMARIES and hasattr(x.grouped, "ngroups"):
        raise ValueError(f"it gives one value for each group; write transform({name!r})")
    found = _from_pandas(result)
    if name not in _METHODS_BY_ROW or any(k != k for k in keys if isinstance(k, float)):
        return found
    return blanked(found, missing_in_any([x, *arguments, *options.values()]))


def _receiver(name: str, x: Value, keys: list[Value]) -> Value:
    """The column as the method needs it. One that is matched with strings is read as text."""
    if name.startswith("dt."):
        return dates(x)
    matches_text = name in _METHODS_BY_ROW and any(isinstance(key, str) for key in keys)
    if name.startswith("str.") or (matches_text and not holds_dates(x)):
        return text(x)
    return dates(x) if matches_text else x


def _to_pandas(value: Value) -> Any:
    import pandas as pd

    match value := natural(value):
        case Numbers(values) | Dates(values):
            return pd.Series(values, copy=True)
        case Labels(codes, levels, ordered):
            series = pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels), ordered))
            return series if ordered else series.astype(object)
        case list():
            return list(map(_to_pandas, value))
    return value


def _from_pandas(series: Any) -> Value:
    import pandas as pd

    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return from_array(series.to_numpy())
    codes, uniques = pd.factorize(series, sort=True)
    found = Labels(codes, list(map(plain, uniques)), getattr(series.dtype, "ordered", False))
    if not all(isinstance(level, int | float) for level in found.levels):
        return found
    is_logical = all(isinstance(level, bool) for level in found.levels)
    return Numbers(found.look_up(found.levels), "logical" if is_logical else "real")
