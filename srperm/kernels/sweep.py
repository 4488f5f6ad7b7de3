"""Count, at every null of a grid, the members whose statistic reaches that null's bar.

Each sweep is a serial kernel over one of `n_parts` shares of the grid, and a ``prange`` over the
shares. Members are the outer loop, in blocks that stay in cache while the whole share passes by.
Counts are integers, so they do not depend on the number of parts. They are added to `counts`.
"""

from typing import Any

from numba import prange
from numpy import int64, uint64

from srperm.arrays import Floats, Ints
from srperm.kernels.jit import kernel, parallel_kernel
from srperm.kernels.joint import BLOCK, count_in_plane, joint_block
from srperm.kernels.statistic import column, fraction

_SINGLE_BLOCK = 512


@kernel
def _count_block(
    table: Floats, first: int, delta: float, floor: float, bar: float, side: int
) -> int:
    count = 0
    for member in range(first, min(first + _SINGLE_BLOCK, table.shape[1])):
        top, bottom = fraction(column(table, uint64(member)), delta, floor, side)
        count += top >= bar * bottom
    return count


@kernel
def sweep_single(
    table: Floats, deltas: Floats, floors: Floats, bars: Floats, limits: Ints, side: int,
    counts: Ints, n_parts: int, part: Any,
) -> None:  # fmt: skip
    """One share of the sweep for one tested column. Members past a null's limit cannot count."""
    low, high = counts.size * part // n_parts, counts.size * (part + 1) // n_parts
    for first in range(0, table.shape[1], _SINGLE_BLOCK):
        for null in range(low, high):
            if first < limits[null]:
                counts[null] += _count_block(
                    table, first, deltas[null], floors[null], bars[null], side
                )


@parallel_kernel
def sweep_single_parallel(
    table: Floats, deltas: Floats, floors: Floats, bars: Floats, limits: Ints, side: int,
    counts: Ints, n_parts: int,
) -> None:  # fmt: skip
    """Every share of `sweep_single`."""
    for part in prange(n_parts):
        sweep_single(table, deltas, floors, bars, limits, side, counts, n_parts, int64(part))


@kernel
def sweep_plane(
    table: Floats, linear: Floats, floors: Floats, bars: Floats, counts: Ints, n_parts: int,
    part: Any,
) -> None:  # fmt: skip
    """One share of the sweep for two tested columns with two coefficients."""
    low, high = counts.size * part // n_parts, counts.size * (part + 1) // n_parts
    for first in range(0, table.shape[1], BLOCK):
        for null in range(low, high):
            u, v = linear[null, 1], linear[null, 2]
            counts[null] += count_in_plane(table, first, u, v, floors[null], bars[null])


@parallel_kernel
def sweep_plane_parallel(
    table: Floats, linear: Floats, floors: Floats, bars: Floats, counts: Ints, n_parts: int
) -> None:
    """Every share of `sweep_plane`."""
    for part in prange(n_parts):
        sweep_plane(table, linear, floors, bars, counts, n_parts, int64(part))


@kernel
def sweep_joint(
    table: Floats, k: int, linear: Floats, quadratic: Floats, floors: Floats, bars: Floats,
    entries: Floats, counts: Ints, n_parts: int, part: Any,
) -> None:  # fmt: skip
    """One share of the sweep for several tested columns. `entries` has room for each part."""
    low, high = counts.size * part // n_parts, counts.size * (part + 1) // n_parts
    for first in range(0, table.shape[1], BLOCK):
        for null in range(low, high):
            room = entries[part]
            size = joint_block(table, first, k, linear[null], quadratic[null], floors[null], room)
            wald, bar, reached = room[-1], bars[null], 0
            for i in range(size):
                reached += wald[i] >= bar
            counts[null] += reached


@parallel_kernel
def sweep_joint_parallel(
    table: Floats, k: int, linear: Floats, quadratic: Floats, floors: Floats, bars: Floats,
    entries: Floats, counts: Ints, n_parts: int,
) -> None:  # fmt: skip
    """Every share of `sweep_joint`."""
    for part in prange(n_parts):
        sweep_joint(
            table, k, linear, quadratic, floors, bars, entries, counts, n_parts, int64(part)
        )
