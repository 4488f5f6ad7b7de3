"""Bracket every null at which a member's statistic crosses the observed one.

For one tested column, Wᵖ(δ) = W(δ) is a quartic. Between two of its turning points it has at most
one root, so comparing the statistics at the turning points finds every crossing, and a double root
shows up as a tie at one of them. The comparison is the test's own. A quartic that is zero, or that
has lost its leading terms, therefore needs no special care: its turning points are merely idle.
"""

import math
from typing import Any

from srperm.arrays import Bools, Floats, Ints
from srperm.kernels.jit import kernel
from srperm.kernels.statistic import HORIZON, Rounding, column, reaches

N_KNOTS = 10
# Far out, the tolerance can add a crossing of its own. A knot here keeps it apart from a true one.
_FAR = 100.0


@kernel
def cubic_roots(a: float, b: float, c: float, d: float) -> tuple[float, float, float]:
    """The roots of ax³ + bx² + cx + d, with the real part standing in for a complex pair.

    Kahan's (1986) scheme: Newton's method from a start where it cannot overshoot, then deflation
    from whichever end is stable. Unlike Cardano's formula, it survives a tiny leading coefficient.
    """
    size = max(abs(a), abs(b), abs(c), abs(d))
    if size == 0.0:
        return 0.0, 0.0, 0.0
    a, b, c, d = a / size, b / size, c / size, d / size
    if abs(a) < 1e-30:
        a = 1e-30
    x = -b / (3.0 * a)
    value, slope = (((a * x + b) * x + c) * x + d) / a, ((3.0 * a * x + 2.0 * b) * x + c) / a
    direction = math.copysign(1.0, value)
    reach = abs(value) ** (1.0 / 3.0)
    if slope < 0.0:
        reach = 1.325 * max(reach, math.sqrt(-slope))
    x -= direction * reach
    for _ in range(100):
        moved = x - (((a * x + b) * x + c) * x + d) / ((3.0 * a * x + 2.0 * b) * x + c) / (
            1 + 1e-15
        )
        if not 0.0 < direction * (moved - x) < math.inf:
            break
        x = moved
    if abs(a * x * x * x) > abs(d):
        constant = -d / x
        middle = (constant - c) / x
    else:
        middle = a * x + b
        constant = middle * x + c
    discriminant = middle * middle - 4.0 * a * constant
    if discriminant <= 0.0:
        return x, -middle / (2.0 * a), -middle / (2.0 * a)
    q = -0.5 * (middle + math.copysign(math.sqrt(discriminant), middle))
    return x, q / a, constant / q


@kernel
def _product_slope(top: Any, bottom: Any) -> tuple[float, float, float, float]:
    """The derivative in δ of one member's numerator times another's denominator, δ³ first."""
    n0, n1, n2 = top[0] * top[0], -2.0 * top[0] * top[1], top[1] * top[1]
    d0, d1, d2 = bottom[2], -2.0 * bottom[3], bottom[4]
    return (
        4.0 * n2 * d2,
        3.0 * (n1 * d2 + n2 * d1),
        2.0 * (n0 * d2 + n1 * d1 + n2 * d0),
        n0 * d1 + n1 * d0,
    )


@kernel
def _fill_knots(sums: Any, observed: Any, knots: Floats) -> None:
    """Overwrite `knots` with sorted nulls that have at most one crossing between neighbours."""
    p, q = _product_slope(sums, observed), _product_slope(observed, sums)
    knots[0], knots[1], knots[2], knots[3], knots[4] = -HORIZON, -_FAR, 0.0, _FAR, HORIZON
    knots[5], knots[6], knots[7] = cubic_roots(p[0] - q[0], p[1] - q[1], p[2] - q[2], p[3] - q[3])
    # Where a score is zero, a one-sided statistic changes sign and a variance may vanish.
    knots[8], knots[9] = sums[0] / sums[1], observed[0] / observed[1]
    for i in range(5, N_KNOTS):
        knot = knots[i] if abs(knots[i]) < HORIZON else 0.0
        j = i
        while knots[j - 1] > knot:
            knots[j] = knots[j - 1]
            j -= 1
        knots[j] = knot


@kernel
def bracket_crossings(
    table: Floats, first: int, stop: int, rounding: Rounding, side: int, strict: bool,
    knots: Floats, members: Ints, brackets: Floats, rising: Bools,
) -> int:  # fmt: skip
    """List the crossings of members `first` to `stop`, and return how many there are.

    Overwrites `members`, `brackets` (2, crossings) and `rising`, which says that the member counts
    to the right of its crossing. They need room for `N_KNOTS` crossings per member.
    """
    observed = column(table, 0)
    found = 0
    for member in range(first, stop):
        sums = column(table, member)
        _fill_knots(sums, observed, knots)
        before = False
        for i in range(N_KNOTS):
            after = reaches(sums, observed, knots[i], rounding, side, strict)
            if i > 0 and after != before:
                members[found], rising[found] = member, after
                brackets[0, found], brackets[1, found] = knots[i - 1], knots[i]
                found += 1
            before = after
    return found
