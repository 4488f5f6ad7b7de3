"""R's functions of numbers."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from srperm.arrays import Floats
from srperm.inputs.formula import operators
from srperm.inputs.formula.conversions import (
    at_rows,
    constants,
    dates,
    declared,
    floats,
    holds_dates,
    is_numeric,
    labels,
    missing_in,
    numbers,
)
from srperm.inputs.formula.values import (
    Basis,
    Dates,
    Labels,
    Numbers,
    Source,
    Value,
    as_number,
    truth,
)


def _elementwise(function: Callable[[Floats], Floats]) -> Callable[[Value], Numbers]:
    return lambda x: Numbers(function(floats(x)))


def log(x: Value, base: Value = None) -> Numbers:
    """The natural logarithm, unless there is a base."""
    if isinstance(base, int | float) and base in (2, 10):  # Exact at whole powers.
        return Numbers((np.log2 if base == 2 else np.log10)(floats(x)))
    return Numbers(np.log(floats(x)) / (1 if base is None else np.log(floats(base))))


def as_numeric(x: Value) -> Numbers:
    """As in R, a factor gives its codes from 1, and a date gives days since 1970."""
    if isinstance(x, Source):
        if holds_dates(x):
            x = dates(x)
        elif is_numeric(x) or not x.column.is_category:
            return Numbers(floats(x))
        else:
            order = ", ".join(map(str, declared(x).levels))
            x.notes.append(f"{x.column.name!r} is numbered from 1 in the order {order:.200}.")
            x = replace(declared(x), is_factor=True)
    if isinstance(x, Dates):
        return Numbers((x.values - np.datetime64(0, "D")) / np.timedelta64(1, "D"))
    if not isinstance(x, Labels):
        return Numbers(floats(x))
    if x.is_factor or x.ordered:
        return Numbers(x.look_up(range(1, len(x.levels) + 1)))
    if words := [level for level in x.levels if as_number(level) is None]:
        raise ValueError(f"{words[0]!r} is not a number")
    return Numbers(x.look_up(list(map(float, x.levels))))


def as_integer(x: Value) -> Numbers:
    """Rounded towards zero."""
    values = np.trunc(as_numeric(x).values)
    return Numbers(values, "real" if (abs(values) > 2**53).any() else "whole")


def as_logical(x: Value) -> Numbers:
    """True where not zero."""
    return operators.negate(operators.negate(x))


def _parallel(keeping: np.ufunc, skipping: np.ufunc) -> Callable[..., Numbers]:
    return lambda x, *others, na_rm=False: Numbers(
        reduce(skipping if na_rm else keeping, map(floats, others), floats(x))
    )


def _summary(function: Callable[[Floats], np.floating]) -> Callable[..., float]:
    """Missing values are skipped by default, or one of them would leave no rows at all."""

    def summarise(x: Value, *others: Value, na_rm: bool = True) -> float:
        if others:
            raise TypeError("it summarises one column; pmin, pmax and rowMeans work row by row")
        values = floats(x).ravel()
        values = values[~np.isnan(values)] if na_rm else values
        return float(function(values)) if values.size else np.nan

    return summarise


def quantile(x: Value, probs: Value = None, na_rm: bool = True, names: bool = False) -> Value:
    """R's default, type 7."""
    shares = np.linspace(0, 1, 5) if probs is None else floats(probs)
    return (np.nanquantile if na_rm else np.quantile)(floats(x), shares).tolist()


def scale(x: Value, center: Value = True, scale: Value = True, ddof: float = 1) -> Numbers:
    """Less the mean and over the standard deviation, or by the numbers given."""
    values = floats(x)
    values = values - (np.nanmean(values) if center is True else floats(center))
    if scale is True:
        scale = np.sqrt(np.nansum(values**2) / (np.count_nonzero(~np.isnan(values)) - ddof))
    return Numbers(values if scale is False else values / floats(scale))


def rank(x: Value, ties_method: str = "average", na_last: str = "keep") -> Numbers:
    """A missing value has no rank."""
    from scipy.stats import rankdata

    if na_last != "keep":
        raise ValueError("a missing value cannot be ranked; leave na.last out")
    if ties_method not in ("average", "min", "max", "first"):
        raise ValueError("ties.method must be 'average', 'min', 'max' or 'first'")
    method = "ordinal" if ties_method == "first" else ties_method
    return Numbers(rankdata(as_numeric(x).values, method, nan_policy="omit").astype(float))


def lag(x: Value, k: int = 1, *, n: int | None = None, offset: int | None = None) -> Value:
    """The value `k` rows above. Libraries differ in their name for `k`."""
    steps = next((given for given in (n, offset) if given is not None), k)
    if not isinstance(steps, int):
        raise TypeError("the lag must be one whole number")
    size = missing_in(x).size
    rows = np.arange(size) - steps
    return at_rows(x, np.where((rows >= 0) & (rows < size), rows, -1))


def group_means(x: Value, group: Value, *others: Value) -> Numbers:
    """R's ``ave``, skipping missing values."""
    keys = np.array([labels(part).codes for part in (group, *others)])
    cells = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    values = floats(x)
    means = np.bincount(cells, np.nan_to_num(values)) / np.bincount(cells, ~np.isnan(values))
    return Numbers(np.where((keys < 0).any(axis=0), np.nan, means[cells]))


def coalesce(x: Value, *others: Value) -> Value:
    """The first that is not missing."""
    return reduce(lambda a, b: operators.choose(truth(missing_in(a)), b, a), others, x)


def bind(*columns: Value) -> Basis:
    """Columns side by side."""
    arrays = np.broadcast_arrays(*map(floats, columns))
    return Basis({str(i): values for i, values in enumerate(arrays)})


def _by_row(keeping: Callable[..., Floats], skipping: Callable[..., Floats]) -> Callable:
    def summarise(x: Value, na_rm: bool = False) -> Numbers:
        if not isinstance(x, Basis):
            raise TypeError("it needs several columns, as in cbind(a, b)")
        return Numbers((skipping if na_rm else keeping)(list(x.columns.values()), axis=0))

    return summarise


def combine(*items: Value) -> list[Value]:
    """R's ``c``, for constants."""
    if any(isinstance(item, Source) for item in items):
        raise TypeError("c() lists outcomes on the left side, and constants anywhere else")
    return [constant for item in items for constant in constants(item)]


def between(x: Value, left: Value, right: Value) -> Numbers:
    """With both ends included."""
    return operators.both(operators.BINARY[">="](x, left), operators.BINARY["<="](x, right))


def _normal(name: str) -> Callable[[Value], Numbers]:
    def function(x: Value) -> Numbers:
        from scipy import special

        return Numbers(getattr(special, name)(floats(x)))

    return function


_SAME_IN_NUMPY = "abs sqrt exp exp2 expm1 log2 log10 log1p floor ceil trunc sign cumsum"
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_SPECIAL = {"qnorm": "ndtri", "pnorm": "ndtr", "qlogis": "logit", "plogis": "expit"}

FUNCTIONS: dict[str, Callable[..., Value]] = {
    "I": lambda x: x,
    "log": log,
    **{n: _elementwise(getattr(np, n)) for n in (*_SAME_IN_NUMPY.split(), *_TRIGONOMETRIC)},
    **{f"a{name}": _elementwise(getattr(np, f"arc{name}")) for name in _TRIGONOMETRIC},
    **{name: _normal(special) for name, special in _SPECIAL.items()},
    "ceiling": _elementwise(np.ceil),
    "exp10": _elementwise(partial(np.power, 10.0)),
    "pow": operators.BINARY["**"],
    "round": lambda x, digits=0: Numbers(np.round(floats(x), digits)),
    "pmin": _parallel(np.minimum, np.fmin),
    "pmax": _parallel(np.maximum, np.fmax),
    **dict.fromkeys(("ifelse", "if_else", "fifelse"), operators.choose),
    "is.na": lambda x: truth(missing_in(x)),
    "is.finite": lambda x: truth(np.isfinite(floats(x))),
    "xor": lambda x, y: operators.BINARY["!="](as_logical(x), as_logical(y)),
    "coalesce": coalesce,
    "between": between,
    **dict.fromkeys(("as.numeric", "as.double", "float"), as_numeric),
    **dict.fromkeys(("as.integer", "int"), as_integer),
    "as.logical": as_logical,
    "as.vector": lambda x: numbers(x),
    **{n: _summary(getattr(np, n)) for n in ("mean", "median", "min", "max", "sum")},
    "sd": _summary(partial(np.std, ddof=1)),
    "var": _summary(partial(np.var, ddof=1)),
    "quantile": quantile,
    **dict.fromkeys(("length", "len"), lambda x: missing_in(x).size),
    "scale": scale,
    "center": lambda x: scale(x, scale=False),
    "standardize": lambda x, center=True, rescale=True, ddof=0: scale(x, center, rescale, ddof),
    "rank": rank,
    "lag": lag,
    "lead": lambda x, n=1: lag(x, -n),
    "ave": group_means,
    "cbind": bind,
    "rowMeans": _by_row(np.mean, np.nanmean),
    "rowSums": _by_row(np.sum, np.nansum),
    **dict.fromkeys(("c", "list"), combine),
    "seq": operators.sequence,
    "range": lambda *ends: list(range(*ends)[: operators.MAX_SEQUENCE]),
}
