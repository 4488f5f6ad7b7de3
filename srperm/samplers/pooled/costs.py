"""Rough times on one core, in seconds, from which strata are pooled and tasks are sized."""

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.design.design import Tested
from srperm.engine.shuffling import LARGE_STRATUM
from srperm.engine.terms import table_height
from srperm.samplers.pooled.sizes import Pools

SET_UP = 1e-3  # What pooling costs, however few the strata.
PRECISE = 3  # How many times as long the precise transforms take.


def typical_height(tested: Tested) -> int:
    """The sums of one outcome. The sampler must not depend on how many are in fact asked for."""
    k = len(tested.sources or tested.x)
    return table_height(k, 2 if k == 1 else 1)


def pooling(pools: Pools, n_members: int, tested: Tested) -> Floats:
    """Each stratum's time for one round."""
    height, extra = typical_height(tested), 1.0 if tested.weights is None else 1.8
    transforms = (0.4 + 1 / pools.n_blocks) * pools.n_orders + 1
    values = pools.lengths * pools.n_blocks * transforms * height * extra
    return 4e-9 * (values + pools.sizes * pools.n_orders) + (7e-10 + 4e-10 * height) * n_members


def shuffling(tested: Tested) -> Floats:
    """Each stratum's time for one member."""
    sizes, n_moved = tested.layout.sizes, tested.layout.n_moved
    slowdown = np.where(sizes > LARGE_STRATUM, 1.7, 1.0)
    height, k = typical_height(tested), len(tested.x)
    summing = 1e-10 * height + (0.0 if tested.weights is None else 4e-10 * k)
    every_unit = (7e-10 + 1.2e-9 * k + summing) * sizes
    is_plain = k == 1 and height == 5 and tested.weights is None
    only_moved = 3.3e-9 * n_moved + (0.0 if is_plain else (3e-10 * k + summing) * sizes)
    return slowdown * np.minimum(every_unit, only_moved)


def summing(sizes: Ints, n_passes: int) -> Floats:
    """Each stratum's time to sum one member directly."""
    return (3e-10 * sizes + 2e-8) * (1 + n_passes)
