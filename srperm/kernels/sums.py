"""The sums behind the Wald statistic, for one arrangement of one tile.

`x` is (k, units) and `e` is (q, units). Sums are added to `out`, one column of the table. They are
taken a chunk at a time, which keeps the data in cache and the rounding error of long sums small.
"""

from typing import NamedTuple

from numpy import uint64

from srperm.arrays import Floats, Ints
from srperm.kernels.jit import kernel, sum_kernel

CHUNK = 2048


class Centring(NamedTuple):
    """What it takes to centre each arrangement at its own weighted mean."""

    shares: Floats  # Each unit's share of its stratum's weight.
    centred: Floats  # Room for the centred tile.


@sum_kernel
def five_sums(x1: Floats, e1: Floats, x2: Floats, e2: Floats) -> tuple[float, ...]:
    """Σu, Σv, Σu², Σuv and Σv² for u = x1 e1 and v = x2 e2, over the length of `x1`.

    With u = xr and v = xs, they give the statistic of the residual r - δs for every δ.
    """
    a = b = c = d = f = 0.0
    for i in range(x1.size):
        u, v = x1[i] * e1[i], x2[i] * e2[i]
        a += u
        b += v
        c += u * u
        d += u * v
        f += v * v
    return a, b, c, d, f


@sum_kernel
def swap_and_sum(
    order: Ints, places: Ints, offsets: Ints, lifts: Floats, first: int,
    r: Floats, s: Floats, out: Floats,
) -> None:  # fmt: skip
    """`swap_some` fused with the change that each moved row of x makes to the five sums.

    From column `first` on, `lifts` holds x - x₀ and x² - x₀², where x₀ is the stratum's usual x.
    """
    lift, square_lift = lifts[0, first:], lifts[1, first:]
    a = b = c = d = f = 0.0
    for slot in range(places.size):
        i = uint64(places[slot])
        j = i + uint64(offsets[slot])
        unit = order[j]
        order[j] = order[i]
        order[i] = unit
        ru, su = r[unit], s[unit]
        a += lift[slot] * ru
        b += lift[slot] * su
        c += square_lift[slot] * ru * ru
        d += square_lift[slot] * ru * su
        f += square_lift[slot] * su * su
    out[0] += a
    out[1] += b
    out[2] += c
    out[3] += d
    out[4] += f


@sum_kernel
def flip_and_sum(flipped: Ints, flips: Ints, u: Floats, v: Floats, out: Floats) -> None:
    """Change `flipped` where `flips` is 1, then add Σu and Σv with the flipped terms negated."""
    a = b = 0.0
    for i in range(flipped.size):
        flipped[i] ^= flips[i]
        sign = -1.0 if flipped[i] else 1.0
        a += sign * u[i]
        b += sign * v[i]
    out[0] += a
    out[1] += b


@sum_kernel
def dot(a: Floats, b: Floats) -> float:
    """Σab over the length of `a`."""
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def add_passes(x: Floats, e: Floats, start: int, size: int, passes: Ints, out: Floats) -> None:
    """Add `five_sums` of x_i e_a and x_j e_b for each pass (i, a, j, b, and five rows of `out`).

    A negative row discards its sum. `x` holds the tile alone; in `e` it begins at `start`.
    """
    for low in range(0, size, CHUNK):
        high = min(low + CHUNK, size)
        for p in range(passes.shape[0]):
            i, a, j, b = passes[p, 0], passes[p, 1], passes[p, 2], passes[p, 3]
            sums = five_sums(x[i, low:high], e[a, start + low :], x[j, low:], e[b, start + low :])
            for t in range(5):
                if passes[p, 4 + t] >= 0:
                    out[passes[p, 4 + t]] += sums[t]


@kernel
def _centre(x: Floats, starts: Ints, centring: Centring) -> None:
    """Write x less its weighted stratum means to ``centring.centred``."""
    for j in range(x.shape[0]):
        for stratum in range(starts.size - 1):
            low, high = starts[stratum] - starts[0], starts[stratum + 1] - starts[0]
            values, centred = x[j, low:high], centring.centred[j, low:high]
            mean = dot(values, centring.shares[starts[stratum] :])
            for i in range(values.size):
                centred[i] = values[i] - mean


@kernel
def _refit(x: Floats, e: Floats, residuals: Floats, out: Floats) -> None:
    """Write the scores to `out`, and the residuals of e on this arrangement of x to `residuals`.

    There must be one stratum, and the rows of x must be orthogonal with mean square 1.
    """
    k, (q, n) = x.shape[0], e.shape
    for a in range(q):
        for i in range(n):
            residuals[a, i] = e[a, i]
        for j in range(k):
            out[j * q + a] = score = dot(e[a], x[j])
            for i in range(n):
                residuals[a, i] -= score / n * x[j, i]


@kernel
def add_sums(
    x: Floats, e: Floats, starts: Ints, passes: Ints,
    centring: Centring | None, residuals: Floats | None, out: Floats,
) -> None:  # fmt: skip
    """Add the sums of the tile whose strata begin at `starts`.

    With room for `residuals`, the variances come from them; their scores add nothing. Numba
    compiles only the branches that apply.
    """
    if centring is not None:
        _centre(x, starts, centring)
        x = centring.centred
    if residuals is not None:
        _refit(x, e, residuals, out)
        e = residuals
    add_passes(x, e, starts[0], starts[-1] - starts[0], passes, out)
