"""Polynomials and splines. Formulaic and SciPy compute them, and are imported only when asked."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from srperm.arrays import Floats
from srperm.inputs.assembly import MAX_TESTED
from srperm.inputs.formula.conversions import floats, labels, natural
from srperm.inputs.formula.values import Basis, Labels, Value


def _on_present_rows(x: Value, build: Callable[[Floats], Mapping[Any, Floats]]) -> Basis:
    values = floats(x)
    present = ~np.isnan(values)
    columns = {}
    for suffix, part in build(values[present]).items():
        columns[str(suffix)] = column = np.full(values.size, np.nan)
        column[present] = part
    return Basis(columns)


def _check_size(name: str, size: Value) -> None:
    if not (isinstance(size, int) and 1 <= size <= MAX_TESTED):
        raise ValueError(f"{name} must be a whole number from 1 to {MAX_TESTED}")


def poly(x: Value, degree: int = 1, raw: bool = False) -> Basis:
    """Orthonormal polynomials, as in R, or plain powers if `raw`."""
    _check_size("the degree", degree)
    if raw:
        return Basis({str(k): floats(x) ** (k + 1) for k in range(degree)})
    from formulaic import transforms

    def build(values: Floats) -> dict[int, Floats]:
        if np.unique(values).size <= degree:
            raise ValueError("the degree must be less than the number of distinct values")
        return dict(enumerate(np.asarray(transforms.poly(values, degree, _state={})).T, 1))

    return _on_present_rows(x, build)


def _spline(name: str) -> Callable[..., Basis]:
    def spline(x: Value, df: int | None = None, *arguments: Value, **options: Value) -> Basis:
        from formulaic.transforms import TRANSFORMS

        if df is not None:
            _check_size("df", df)
        if "knots" in options:
            options["knots"] = floats(options["knots"]).ravel().tolist()

        def build(values: Floats) -> dict[Any, Floats]:
            columns = TRANSFORMS[name](values, df, *arguments, **options, _state={})
            about = columns.__formulaic_metadata__
            repeats_intercept = about.drop_field if about.spans_intercept else None
            return {key: part for key, part in columns.items() if key != repeats_intercept}

        return _on_present_rows(x, build)

    return spline


def natural_spline(x: Value, df: int = 1, knots: Value = None) -> Basis:
    """R's ``ns``: the cubic B-splines' combinations that have no curvature at either end."""
    from scipy.interpolate import BSpline

    _check_size("df", df)

    def build(values: Floats) -> dict[int, Floats]:
        inner = np.quantile(values, np.arange(1, df) / df) if knots is None else floats(knots)
        ends = np.array([values.min(), values.max()])
        if not ((ends[0] < inner) & (inner < ends[1])).all():
            raise ValueError("the knots must lie strictly between the least and greatest values")
        every = np.sort(np.append(ends.repeat(4), inner))
        splines = BSpline(every, np.eye(every.size - 4)[:, 1:], 3)
        straight = np.linalg.qr(splines(ends, nu=2).T, mode="complete").Q[:, 2:]
        return dict(enumerate((splines(values) @ straight).T, 1))

    return _on_present_rows(x, build)


def hashed(x: Value, levels: int) -> Labels:
    """Formulaic's hashing of labels into a fixed number of groups."""
    from formulaic.transforms.hashed import md5_to_int

    return labels(natural(x)).renamed(lambda level: md5_to_int(str(level)) % levels)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "poly": poly,
    "ns": natural_spline,
    **{name: _spline(name) for name in ("bs", "cr", "cs", "cc")},
    "hashed": hashed,
}
