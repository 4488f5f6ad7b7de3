"""The rest of NumPy and pandas: what computes, but has no rule of its own for missing values.

Such a call sees every row, and its result is missing wherever one of its columns is.
"""

import operator
import re
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from srperm.arrays import Bools
from srperm.formula.conversions import missing_in
from srperm.formula.functions.objects import Held, blanked, flat, from_pandas, to_pandas
from srperm.formula.levels import plain
from srperm.formula.tree import TAKE_FUNCTIONS
from srperm.formula.values import Basis, Dates, Labels, Numbers, Source, Value

_MODULES = re.compile(r"(emath|linalg|char|strings|fft|polynomial(\.\w+)?)\.(?=\w+$)")
# These read or write, run code, change a setting, or give other values on each call.
_ACTS = re.compile(
    r"_.*|(save|load|from|genfrom|set|get_|show_|empty).*|to_(?!numpy|period|list|timestamp).*"
    r"|memmap|ndarray|test|info|tofile|dump|ctypes|eval|query|plot|hist|boxplot|style|sample"
)


def find_numpy(name: str) -> Callable[..., Value] | None:
    """The function for a name such as ``np.linalg.norm`` or ``np.maximum.accumulate``."""
    function = _numpy_object(name)
    return None if function is None else partial(call, function)


def is_method(name: str) -> bool:
    """Whether a formula may use a method or an attribute, such as ``dt.to_period``."""
    return all(step in _attributes() and not _ACTS.fullmatch(step) for step in name.split("."))


def call_method(name: str, /, *arguments: Value, **options: Value) -> Value:
    """Call a method of the first argument."""

    def method(receiver: Any, *given: Any, **named: Any) -> Any:
        found = reduce(getattr, name.split("."), receiver)
        if name in TAKE_FUNCTIONS and given and isinstance(given[0], str):
            given = (_named_function(given[0]), *given[1:])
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


def _numpy_object(name: str) -> Any:
    family, _, path = name.partition(".")
    module = _MODULES.match(path)
    first, *steps = path[module.end() if module else 0 :].split(".")
    if family != "np" or any(map(_ACTS.fullmatch, (first, *steps))):
        return None
    try:
        found = reduce(getattr, [*(module[1].split(".") if module else ()), first], np)
        if isinstance(found, np.ufunc) or not steps:
            found = reduce(getattr, steps, found)
            return found if callable(found) else None
    except AttributeError:
        pass
    return None


def _named_function(name: str) -> Any:
    """What to give a method such as ``agg`` for ``np.mean`` or ``'mean'``."""
    if (found := _numpy_object(name)) is not None:
        return found
    if "." in name or _ACTS.fullmatch(name) or name in TAKE_FUNCTIONS:
        raise ValueError(f"{name!r} is not among the functions that a formula may call")
    return name


@cache
def _attributes() -> frozenset[str]:
    import pandas as pd

    moments = pd.Series(pd.to_datetime(["2000-01-01"]))
    owners = (moments, moments.dt, moments.diff().dt, moments.groupby([0]), moments.rolling(1))
    words = pd.Series(["a"], dtype="category")
    others = (words, words.str, words.cat, moments.dt.isocalendar(), np.ndarray)
    return frozenset().union(*map(dir, (*owners, *others)))
