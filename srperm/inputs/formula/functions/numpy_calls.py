"""The functions of NumPy that have a rule of their own for missing values."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from srperm.inputs.formula import operators
from srperm.inputs.formula.conversions import dates, floats, missing_in, missing_in_any
from srperm.inputs.formula.functions import numeric, unlisted
from srperm.inputs.formula.functions.allowed import (
    NUMPY_BY_ROW,
    NUMPY_OTHERS,
    NUMPY_SUMMARIES,
    numpy_function,
)
from srperm.inputs.formula.functions.unlisted import Held, blanked, flat, from_array
from srperm.inputs.formula.values import Basis, Dates, Labels, Numbers, Source, Value, truth


def _select(tests: list[Value], choices: list[Value], default: Value = 0) -> Value:
    pairs = reversed(list(zip(tests, choices, strict=True)))
    return reduce(lambda rest, pair: operators.choose(pair[0], pair[1], rest), pairs, default)


def is_in(x: Value, values: Value) -> Numbers:
    """Unlike ``%in%``, and like a comparison, this is missing where `x` is."""
    return truth(operators.is_in(x, values).values == 1, missing_in(x))


def _running(function: Callable[..., Any], x: Value) -> Value:
    """As on a pandas series, this steps over missing values."""
    return blanked(Numbers(function(floats(x))), missing_in(x))


_OWN_NUMPY: dict[str, Callable[..., Value]] = {
    "where": operators.choose,
    "select": _select,
    "isin": is_in,
    "isnan": numeric.FUNCTIONS["is.na"],
    **dict.fromkeys(("logical_and", "bitwise_and"), operators.both),
    **dict.fromkeys(("logical_or", "bitwise_or"), operators.either),
    **dict.fromkeys(("logical_not", "invert"), operators.negate),
    **{n: partial(operators.compare, getattr(np, n)) for n in ("equal", "not_equal")},
    "c_": numeric.bind,
    "column_stack": lambda columns: numeric.bind(*columns),
    "datetime64": dates,
    "cumsum": partial(_running, np.nancumsum),
    "cumprod": partial(_running, np.nancumprod),
}


def find_numpy(name: str) -> Callable[..., Value] | None:
    """The function for a name such as ``np.log``, if it is one that a formula may call."""
    family, _, path = name.partition(".")
    if family == "np" and path in _OWN_NUMPY:
        return _OWN_NUMPY[path]
    if (function := numpy_function(name)) is None:
        return None
    is_ufunc = isinstance(function, np.ufunc) and function.signature is None and function.nout == 1
    if (is_ufunc and "." not in path) or path in NUMPY_BY_ROW | NUMPY_SUMMARIES | NUMPY_OTHERS:
        return partial(_call_numpy, path)
    return partial(unlisted.call, function)


def _call_numpy(name: str, /, *arguments: Value, **options: Value) -> Value:
    function = getattr(np, name)
    is_ufunc = isinstance(function, np.ufunc)
    if "out" in options or (is_ufunc and (options or len(arguments) != function.nin)):
        raise TypeError("it is given an argument that it has no use for here")
    if name in ("arange", "linspace") and np.abs(arguments).max() > operators.MAX_SEQUENCE:
        raise ValueError(f"a range must have at most {operators.MAX_SEQUENCE:,} values")
    given = flat([*arguments, *options.values()])
    if any(isinstance(value, Basis | Held) for value in given):
        return unlisted.call(function, *arguments, **options)
    lost = missing_in_any(given)
    summarises = name in NUMPY_SUMMARIES and "axis" not in options
    kept = ~lost if summarises else slice(None)

    def convert(value: Value) -> Any:
        if isinstance(value, list):
            return list(map(convert, value))
        if isinstance(value, Source | Numbers | Labels | Dates):
            return floats(value)[kept].copy()  # Some of these functions can write in place.
        return float(value) if is_ufunc else value

    keywords = {key: convert(value) for key, value in options.items()}
    result = np.asarray(function(*map(convert, arguments), **keywords))
    if result.ndim == 0 or summarises or name in ("linspace", "arange"):
        return result.tolist()
    found = from_array(result)
    return found if name in NUMPY_OTHERS | NUMPY_SUMMARIES else blanked(found, lost)
