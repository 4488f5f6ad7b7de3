"""NumPy's functions and pandas' methods, from fixed lists of those that only compute."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from srperm.formula import operators
from srperm.formula.functions import categories, numeric
from srperm.formula.values import (
    Basis,
    Dates,
    Labels,
    Numbers,
    Source,
    Value,
    dates,
    floats,
    labels,
    missing_in,
    natural,
    plain,
    text,
    truth,
)


def _names(listed: str, prefix: str = "") -> set[str]:
    return {prefix + name for name in listed.split()}


# Row by row: the result is missing wherever an argument is. Every ufunc is of this kind too.
_NUMPY_BY_ROW = _names(
    "clip round around fix digitize searchsorted interp isclose sinc array asarray float64 float32"
    " int64 int32 polyval ones_like zeros_like full_like"
)
_NUMPY_SUMMARIES = _names("mean median std var min max sum prod quantile percentile")
_NUMPY_SUMMARIES |= {f"nan{name}" for name in _NUMPY_SUMMARIES}
_NUMPY_SUMMARIES |= _names("average amin amax ptp count_nonzero unique")
_NUMPY_OTHERS = _names("nan_to_num fmin fmax isfinite roll nancumsum linspace arange gradient")

_METHODS_BY_ROW = (
    _names("abs round clip between eq ne lt le gt ge add sub mul div truediv floordiv mod pow")
    | _names("map replace isin")
    | _names("lower upper title capitalize casefold strip lstrip rstrip len slice get", "str.")
    | _names("contains startswith endswith match fullmatch replace count isdigit zfill", "str.")
    | _names("year quarter month day hour weekday dayofweek dayofyear day_name month_name", "dt.")
    | {"dt.strftime", "dt.normalize", "cat.codes"}
)
_SUMMARIES = _names("mean median std var min max sum prod count nunique quantile first last size")
_METHODS_ACROSS_ROWS = _SUMMARIES | _names(
    "shift diff pct_change rank cumsum cumprod cummin cummax cumcount ngroup ffill bfill"
    " interpolate duplicated transform"
)
_WINDOWS = _names("groupby rolling expanding ewm")


@dataclass(frozen=True)
class Window:
    """A column that pandas has grouped, and that awaits a method such as ``shift``."""

    grouped: Any


def _select(tests: list[Value], choices: list[Value], default: Value = 0) -> Value:
    pairs = reversed(list(zip(tests, choices, strict=True)))
    return reduce(lambda rest, pair: operators.choose(pair[0], pair[1], rest), pairs, default)


def _is_in(x: Value, values: Value) -> Numbers:
    """Unlike ``%in%``, and like a comparison, this is missing where `x` is."""
    return truth(operators.is_in(x, values).values == 1, missing_in(x))


def _astype(x: Value, dtype: str) -> Value:
    kinds = {"int": numeric.as_integer, "float": numeric.as_numeric, "bool": numeric.as_logical}
    if dtype == "category":
        return replace(categories.factor(x), is_factor=False)
    if dtype in ("str", "string"):
        return labels(x).renamed(str)
    if (kind := str(dtype).lower().rstrip("0123456789")) not in kinds:
        raise ValueError("the type must be int, float, bool, str or 'category'")
    return kinds[kind](x)


_OWN_NUMPY: dict[str, Callable[..., Value]] = {
    "where": operators.choose,
    "select": _select,
    "isin": _is_in,
    "isnan": numeric.FUNCTIONS["is.na"],
    **dict.fromkeys(("logical_and", "bitwise_and"), operators.both),
    **dict.fromkeys(("logical_or", "bitwise_or"), operators.either),
    **dict.fromkeys(("logical_not", "invert"), operators.negate),
    **{n: partial(operators.compare, getattr(np, n)) for n in ("equal", "not_equal")},
    "c_": numeric.bind,
    "column_stack": lambda columns: numeric.bind(*columns),
    "datetime64": dates,
    "cumsum": lambda x: _call_pandas("cumsum", x),
    "cumprod": lambda x: _call_pandas("cumprod", x),
}
_OWN_METHODS: dict[str, Callable[..., Value]] = {
    **dict.fromkeys(("isna", "isnull"), numeric.FUNCTIONS["is.na"]),
    **dict.fromkeys(("notna", "notnull"), lambda x: truth(~missing_in(x))),
    **dict.fromkeys(("fillna", "combine_first"), lambda x, value: numeric.coalesce(x, value)),
    "where": lambda x, cond, other=None: operators.choose(cond, x, other),
    "mask": lambda x, cond, other=None: operators.choose(cond, other, x),
    "isin": _is_in,
    "astype": _astype,
    **dict.fromkeys(("to_numpy", "values", "copy"), lambda x: x),
}


def find_numpy(name: str) -> Callable[..., Value] | None:
    """The function for a name such as ``np.log``, if it is one that a formula may call."""
    family, _, name = name.partition(".")
    if family != "np":
        return None
    if name in _OWN_NUMPY:
        return _OWN_NUMPY[name]
    function = vars(np).get(name)
    is_ufunc = isinstance(function, np.ufunc) and function.signature is None and function.nout == 1
    is_listed = name in _NUMPY_BY_ROW | _NUMPY_SUMMARIES | _NUMPY_OTHERS
    return partial(_call_numpy, name) if is_ufunc or is_listed else None


def _call_numpy(name: str, /, *arguments: Value, **options: Value) -> Value:
    function = getattr(np, name)
    is_ufunc = isinstance(function, np.ufunc)
    if "out" in options or (is_ufunc and (options or len(arguments) != function.nin)):
        raise TypeError("it is given an argument that it has no use for here")
    if name in ("arange", "linspace") and np.abs(arguments).max() > operators.MAX_SEQUENCE:
        raise ValueError(f"a range must have at most {operators.MAX_SEQUENCE:,} values")
    columns = [v for v in _flat([*arguments, *options.values()]) if isinstance(v, Source | Numbers)]
    lost = reduce(np.logical_or, map(missing_in, columns), np.False_)
    kept = ~lost if name in _NUMPY_SUMMARIES and "axis" not in options else slice(None)

    def convert(value: Value) -> Any:
        if isinstance(value, list):
            return list(map(convert, value))
        if isinstance(value, Source | Numbers | Labels | Dates | Basis):
            return floats(value)[kept].copy()  # Some of these functions can write in place.
        return float(value) if is_ufunc else value

    result = np.asarray(function(*map(convert, arguments), **{k: convert(v) for k, v in options.items()}))
    if result.ndim == 0 or name in ("linspace", "arange") or (name in _NUMPY_SUMMARIES and "axis" not in options):
        return result.tolist()
    found = _from_array(result)
    return found if name in _NUMPY_OTHERS | _NUMPY_SUMMARIES else _blanked(found, lost)


def _flat(values: list[Value]) -> list[Value]:
    flat = []
    for value in values:
        parts = [*value, *value.values()] if isinstance(value, dict) else value
        flat += _flat(parts) if isinstance(parts, list) else [value]
    return flat


def _from_array(values: Any) -> Value:
    if values.ndim != 1:
        raise ValueError("it does not give one value for each row")
    if values.dtype.kind == "M":
        return Dates(values)
    if values.dtype.kind == "m":
        return Numbers(values / np.timedelta64(1, "D"))
    kind = values.dtype.kind
    return Numbers(values.astype(float), "logical" if kind == "b" else "real" if kind == "f" else "whole")


def _blanked(value: Value, lost: Any) -> Value:
    if isinstance(value, Labels):
        return replace(value, codes=np.where(lost, -1, value.codes))
    if isinstance(value, Numbers):
        return replace(value, values=np.where(lost, np.nan, value.values))
    return value


def find_method(name: str) -> Callable[..., Value]:
    """The function for a method, which takes the column first."""
    if name in _OWN_METHODS:
        return _OWN_METHODS[name]
    if name not in _METHODS_BY_ROW | _METHODS_ACROSS_ROWS | _WINDOWS:
        raise ValueError(f"there is no such function, and {name!r} is not a supported method")
    return partial(_call_pandas, name)


def _call_pandas(name: str, x: Value, /, *arguments: Value, **options: Value) -> Value:
    import pandas as pd

    if name == "transform" and (options or len(arguments) != 1 or arguments[0] not in _METHODS_ACROSS_ROWS):
        raise ValueError("transform takes the name of one summary, such as 'mean'")
    if isinstance(x, Window) and name not in _METHODS_ACROSS_ROWS:
        raise ValueError(f"{name} cannot follow a grouping")
    keys = [k for a in arguments[:1] for k in (a if isinstance(a, dict | list) else [a])]
    if name.startswith("str.") or (name in _METHODS_BY_ROW and any(isinstance(k, str) for k in keys) and "." not in name):
        x = x if isinstance(natural(x), Dates) else text(x)
    x = dates(x) if name.startswith("dt.") else labels(x) if name == "cat.codes" else x
    if name == "cat.codes":
        return Numbers(x.look_up(range(len(x.levels))), "whole")
    target = reduce(getattr, name.split("."), x.grouped if isinstance(x, Window) else _to_pandas(x))
    result = target
    if callable(target):
        result = target(*map(_to_pandas, arguments), **{k: _to_pandas(v) for k, v in options.items()})
    if name in _WINDOWS:
        return Window(result)
    if not isinstance(result, pd.Series):
        return plain(result)
    if isinstance(x, Window) and name in _SUMMARIES and hasattr(x.grouped, "ngroups"):
        raise ValueError(f"it gives one value for each group; write transform({name!r})")
    found = _from_pandas(result)
    if name not in _METHODS_BY_ROW or any(k != k for k in keys if isinstance(k, float)):
        return found
    columns = [v for v in [x, *arguments, *options.values()] if isinstance(v, Source | Numbers | Labels | Dates)]
    return _blanked(found, reduce(np.logical_or, map(missing_in, columns)))


def _to_pandas(value: Value) -> Any:
    import pandas as pd

    match value := natural(value):
        case Numbers(values) | Dates(values):
            return pd.Series(values, copy=True)
        case Labels(codes, levels, ordered):
            series = pd.Series(pd.Categorical.from_codes(codes, levels, ordered))
            return series if ordered else series.astype(object)
        case list():
            return list(map(_to_pandas, value))
    return value


def _from_pandas(series: Any) -> Value:
    import pandas as pd

    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return _from_array(series.to_numpy())
    codes, uniques = pd.factorize(series, sort=True)
    found = Labels(codes, list(map(plain, uniques)), getattr(series.dtype, "ordered", False))
    if not all(isinstance(level, int | float) for level in found.levels):
        return found
    is_logical = all(isinstance(level, bool) for level in found.levels)
    return Numbers(found.look_up(found.levels), "logical" if is_logical else "real")
