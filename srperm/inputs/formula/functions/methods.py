"""The methods of a pandas series that have a rule of their own for missing values."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce

from srperm.inputs.formula import operators
from srperm.inputs.formula.conversions import (
    dates,
    holds_dates,
    labels,
    missing_in,
    missing_in_any,
    natural,
    text,
)
from srperm.inputs.formula.functions import allowed, categories, find_function, numeric, unlisted
from srperm.inputs.formula.functions.numpy_calls import is_in
from srperm.inputs.formula.functions.unlisted import Held, blanked, from_pandas, to_pandas
from srperm.inputs.formula.tree import TAKE_FUNCTIONS
from srperm.inputs.formula.values import Basis, Numbers, Source, Value, plain, truth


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
    if not allowed.is_method(name):
        raise ValueError(f"{name!r} is not among the functions and methods that a formula may call")
    return partial(_call_pandas, name)


def _has_rule(name: str, x: Value, first: Value) -> bool:
    if name == "transform":
        return _is_window(x) and isinstance(first, str) and first in allowed.METHODS_ACROSS_ROWS
    if isinstance(x, Held | Basis):
        return _is_window(x) and name in allowed.METHODS_ACROSS_ROWS
    return name in allowed.METHODS and (name != "map" or isinstance(first, dict))


def _is_window(x: Value) -> bool:
    return isinstance(x, Held) and hasattr(x.item, "obj")


def _call_pandas(name: str, x: Value, /, *arguments: Value, **options: Value) -> Value:
    import pandas as pd

    if (last := name.rpartition(".")[2]) in TAKE_FUNCTIONS:
        # Without a first argument, pandas would take every keyword's value for a function's name.
        first = arguments[0] if arguments else options.pop("func", options.pop("arg", None))
        is_mapping = last == "map" and not isinstance(first, str)
        arguments = (first if is_mapping else allowed.functions_named(first), *arguments[1:])
    if not _has_rule(name, x, arguments[0] if arguments else None):
        x = x if isinstance(x, Held) else _receiver(name, x, [])
        return unlisted.call_method(name, x, *arguments, **options)
    keys = [k for a in arguments[:1] for k in (a if isinstance(a, dict | list) else [a])]
    x = _receiver(name, x, keys)
    result = reduce(getattr, name.split("."), to_pandas(x))
    if callable(result):
        keywords = {key: to_pandas(value) for key, value in options.items()}
        result = result(*map(to_pandas, arguments), **keywords)
    if name in allowed.WINDOWS:
        return Held(result, missing_in_any([x, *arguments]))
    if not isinstance(result, pd.Series):
        return plain(result)
    if isinstance(x, Held) and name in allowed.SUMMARIES and hasattr(x.item, "ngroups"):
        raise ValueError(f"it gives one value for each group; write transform({name!r})")
    found = from_pandas(result)
    if name not in allowed.METHODS_BY_ROW or any(k != k for k in keys if isinstance(k, float)):
        return found
    return blanked(found, missing_in_any([x, *arguments, *options.values()]))


def _receiver(name: str, x: Value, keys: list[Value]) -> Value:
    """The column as the method needs it. One that is matched with strings is read as text."""
    if name.startswith("dt."):
        if isinstance(x, Source) and x.column.values.dtype.kind == "m":
            return unlisted.durations(x.column.values)
        return dates(x)
    matches_text = name in allowed.METHODS_BY_ROW and any(isinstance(key, str) for key in keys)
    if name.startswith("str.") or (matches_text and not holds_dates(x)):
        return text(x)
    return dates(x) if matches_text else x
