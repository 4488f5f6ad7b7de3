"""The statistic for one tested column, and the rule for ties.

These formulas serve single tests, the sweep and the grid-free set alike, which is why the three
agree to the last bit. The data are scaled so that x has mean square 1, and the residual r and the
slope column s have length 1. The null's residual is then r - δs, with variance about 1 + δ².
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from srperm.kernels.jit import formula

# Statistics that differ by less than this share of 1 + W are tied. It is far above the rounding
# error of the sums, and unlike a purely relative tolerance it does not vanish at W = 0.
TOLERANCE = 1e-10
# A variance below this share of the typical one is rounding error around an exact zero.
_VARIANCE_FLOOR = 1e-14
_TINY = 1e-60
# Nulls further out than this are judged here. Beyond it, arrangements that tie only in the limit
# would fall within the tolerance and add a false unbounded piece to the set.
HORIZON = 1e6


class Rounding(NamedTuple):
    """How far the data may be from the numbers that they stand for, as 0.1 is in binary."""

    in_x: float  # Relative error of x and of the slope columns.
    in_residual: float  # Absolute error of r.
    residual_length: float  # 1, or 0 for a perfect fit.


def at_least(value: Any, floor: Any) -> Any:
    """``np.maximum``, which in a kernel skips the care for NaN that would slow the sweep."""
    return np.maximum(value, floor)


@overload(at_least)
def _at_least_in_kernels(value: Any, floor: Any) -> Any:
    def choose(value: Any, floor: Any) -> Any:
        return value if value > floor else floor

    return choose


@formula
def margins(rounding: Rounding, delta_squared: Any) -> tuple[Any, Any]:
    """The tolerance for ties and the floor under the variance, at a null.

    When the null's residual is no larger than its rounding error, everything ties.
    """
    size = rounding.residual_length + delta_squared + _TINY
    error = np.minimum(rounding.in_x + rounding.in_residual / np.sqrt(size), 1.0)
    return TOLERANCE + error / (1.0 - error + _TINY), (_VARIANCE_FLOOR + error) * size


@formula
def oriented_square(score: Any, side: int) -> Any:
    """The score squared; for `side` 1 or -1, signed so that large values are extreme."""
    return score * score if side == 0 else side * score * np.abs(score)


@formula
def fraction(sums: Any, delta: Any, floor: Any, side: int) -> tuple[Any, Any]:
    """The numerator and denominator of W = (a - bδ)² / (c - 2dδ + fδ²). 0/0 comes out as 0."""
    a, b, c, d, f = sums
    variance = c + delta * (f * delta - (d + d))
    return oriented_square(a - b * delta, side), at_least(variance, floor)


@formula
def bar(observed: Any, tolerance: Any, strict: bool) -> Any:
    """What a statistic must reach to tie with `observed` or, if `strict`, to beat it."""
    band = tolerance * (1.0 + np.abs(observed))
    return observed + band if strict else observed - band


@formula
def reaches(
    sums: Any, observed: Any, delta: float, rounding: Rounding, side: int, strict: bool
) -> bool:
    """Whether one member ties or beats the observed one at a null; if `strict`, beats it."""
    tolerance, floor = margins(rounding, delta * delta)
    top, bottom = fraction(observed, delta, floor, side)
    height = bar(top / bottom, tolerance, strict)
    top, bottom = fraction(sums, delta, floor, side)
    return top >= height * bottom


@formula
def column(table: Any, member: Any) -> tuple[Any, Any, Any, Any, Any]:
    """One member's five sums."""
    return table[0, member], table[1, member], table[2, member], table[3, member], table[4, member]
