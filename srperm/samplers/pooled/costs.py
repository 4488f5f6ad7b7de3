"""Rough times on one core, in seconds, from which strata are pooled and tasks are sized.

The constants were fitted to timings; `python -m benchmarks.samplers` checks their choices.
They decide which draws a seed gives, so they are fixed, and never measured on the user's machine.
"""

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.design.design import Tested
from srperm.engine.shuffling import LARGE_STRATUM, TILE_UNITS, block_length
from srperm.engine.terms import table_height
from srperm.samplers.pooled.sizes import Pools

PRECISE = 3  # How many times as long the precise transforms take.
_CACHED_LENGTH = 2**14


def setting_up(tested: Tested) -> float:
    """What pooling costs, however few strata are pooled."""
    return 1e-3 + 4e-9 * tested.x.size


def pooling(pools: Pools, n_members: int, tested: Tested) -> Floats:
    """Each stratum's time for one round."""
    n_sums, slowdown = _typical_sums(tested), np.where(pools.lengths > _CACHED_LENGTH, 1.5, 1.0)
    per_row = (48e-9 + 5.2e-9 * slowdown * pools.lengths) * n_sums
    rows = pools.n_orders + 1.35 * pools.n_blocks
    extra = 1.0 if tested.weights is None else 1.6
    return extra * per_row * rows + (8e-10 + 5e-10 * n_sums) * n_members


def rechecking(tested: Tested, n_members: int, seconds: float) -> float:
    """The time to settle doubtful members, after pools that took `seconds` to fill.

    With a rare treatment, many members treat no unit that was in fact treated. Their sums along
    the slope nearly vanish, so that rounding could decide them.
    """
    layout = tested.layout
    n_doubtful = n_members * np.exp(-(layout.n_moved**2 / layout.sizes).sum())
    return float(min(n_doubtful * summing(layout.sizes, 1).sum(), PRECISE * seconds))


def shuffling(tested: Tested, n_members: int) -> Floats:
    """Each stratum's time for all members."""
    sizes, n_moved, k = tested.layout.sizes, tested.layout.n_moved, len(tested.x)
    n_sums, slowdown = _typical_sums(tested), np.where(sizes > LARGE_STRATUM, 1.7, 1.0)
    summed = (7e-11 * n_sums + 5e-10 * k) * sizes
    if tested.weights is not None:
        summed += 1e-8 * k
    is_fused = (k, n_sums, tested.weights is None) == (1, 5, True)
    every_unit = (3e-10 + 5e-10 * k) * sizes + summed
    only_moved = 2.1e-9 * n_moved + (0.0 if is_fused else summed)
    loading = 1.4e-9 * sizes / block_length(tested, n_members)
    tiles = 3e-8 * np.minimum(sizes / TILE_UNITS, 1.0)
    return n_members * (slowdown * np.minimum(every_unit, only_moved) + loading + tiles)


def summing(sizes: Ints, n_passes: int) -> Floats:
    """Each stratum's time to sum one member directly."""
    return (3e-10 * sizes + 2e-8) * (1 + n_passes)


def _typical_sums(tested: Tested) -> int:
    """The sums of one outcome. The sampler must not depend on how many are in fact asked for."""
    k = len(tested.sources or tested.x)
    return table_height(k, 2 if k == 1 else 1)
