"""How large each stratum's pool is, and its rough time on one core, in seconds.

Nothing here may depend on an outcome, or on which unit has which row of X: the proof that the test
is exact takes the sizes as given. The times were fitted to timings, and `benchmarks.samplers`
checks their choices. They decide which draws a seed gives, so they are fixed, and never measured.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from srperm.arrays import Array, Bools, Floats, Ints
from srperm.designs.residuals import Permuted
from srperm.designs.stratified.shuffle_job import LARGE_STRATUM, TILE_UNITS, block_length
from srperm.designs.sums import table_height

# Strata of about one size share this many entries for each member, so that the pools add at most a
# third to the variance of a p-value, even if those strata hold all the variance of the score.
ENTRIES_PER_MEMBER = 3
MEMBERS_PER_ENTRY = 12  # No pool is smaller than this allows, whatever its stratum's share.
_SHORTEST_WINDOW = 2**14
_BLOCKS_PER_WINDOW = 3  # Longer blocks waste less on their overlap, but leave the cache.
_ROUND = 2**15, 2**20


class Pools(NamedTuple):
    """One number for each stratum."""

    sizes: Ints
    n_orders: Ints
    n_rotations: Ints  # Of each order: all of them, or in a very large stratum a window of them.
    lengths: Ints  # Of the transforms.

    @property
    def n_entries(self) -> Ints:
        """The size of each pool."""
        return self.n_orders * self.n_rotations

    @property
    def n_blocks(self) -> Ints:
        """How many pieces each stratum is transformed in."""
        is_whole = self.n_rotations == self.sizes
        return np.where(is_whole, 1, -(-self.sizes // (self.lengths - self.n_rotations + 1)))

    def take(self, strata: Ints | Bools | slice) -> "Pools":
        """Those of some strata."""
        return Pools._make(field[strata] for field in self)

    def noise(self, shares: Floats, trimmed: Floats) -> float:
        """What the pools add to 1/N in a p-value's variance, given shares of the score's variance.

        The scores of all rotations have mean zero, so their errors are of second order and shrink
        as strata are added. They also give any one unit each row of X equally often, so an outlier
        adds no error: `trimmed` are the shares without each stratum's largest residual. A window
        has neither merit.
        """
        each, is_whole = 1 / self.n_entries, self.n_rotations == self.sizes
        in_whole = min((h * h * each)[is_whole].sum() for h in (shares, trimmed))
        return float(in_whole + (shares * each)[~is_whole].sum())


def count_rounds(sizes: Ints, n_members: int) -> int:
    """Into how many rounds, each with pools of its own, to split the members.

    Rounds keep the pools in cache and the memory bounded. Each pays for every unit again.
    """
    return math.ceil(n_members / np.clip(4 * sizes.mean(), *_ROUND))


def size_pools(sizes: Ints, leverages: Floats, n_members: int, counts: Ints | int = 1) -> Pools:
    """The pools for a round of `n_members`, if there are `counts` strata like each."""
    bands = (np.frexp(sizes)[1] + 1) // 2  # Sizes within a factor of four.
    shares = leverages / np.bincount(bands, leverages * counts)[bands]
    wanted = n_members * np.maximum(ENTRIES_PER_MEMBER * shares, 1 / MEMBERS_PER_ENTRY)
    # Equal strata often want a whole number of orders, which rounding must not push up.
    n_orders = np.ceil(wanted / sizes * (1 - 1e-7)).astype(np.int64)

    window = max(ENTRIES_PER_MEMBER * n_members, _SHORTEST_WINDOW)
    n_blocks = -(-sizes // (_BLOCKS_PER_WINDOW * window))
    n_rotations = np.where(n_blocks > 1, window, sizes)
    padded = at_least(_padded_lengths(), -(-sizes // n_blocks) + n_rotations - 1)
    is_quick = (at_least(quick_lengths(), sizes) == sizes) & (n_blocks == 1)
    return Pools(sizes, n_orders, n_rotations, np.where(is_quick, sizes, padded))


def stratum_leverages(permuted: Permuted) -> Floats:
    """Each stratum's share of the variance of X, which no linear map of X's columns changes."""
    x, firsts, sizes = permuted.x, permuted.layout.starts[:-1], permuted.layout.sizes
    totals = np.add.reduceat(x, firsts, axis=1)
    scatter = np.empty((len(x), len(x), sizes.size))
    for i, j in zip(*np.tril_indices(len(x)), strict=True):
        products = np.add.reduceat(x[i] * x[j], firsts)
        scatter[i, j] = scatter[j, i] = products - totals[i] * totals[j] / sizes
    leverages = np.einsum("ij,ijs->s", np.linalg.pinv(scatter.sum(axis=2)), scatter)
    leverages = np.maximum(leverages, 1e-300)
    return leverages / leverages.sum()


def at_least(lengths: Ints, needed: Array) -> Ints:
    """The first of the sorted `lengths` that is long enough, for each of `needed`."""
    return lengths[lengths.searchsorted(needed)]


@cache
def quick_lengths() -> Ints:
    """Lengths whose own transform beats one that is padded to twice the length."""
    rough = (1, 7, 11, 13, 17, 19, 49, 77, 91)
    odd = [r * 3**i * 5**j for r in rough for i in range(9) for j in range(9)]
    return np.unique(np.outer(odd, 2 ** np.arange(24)))


@cache
def _padded_lengths() -> Ints:
    """The quickest lengths, few enough that strata of like size can be transformed together."""
    return np.unique(np.outer([8, 9, 10, 12, 15], 2 ** np.arange(32)))


PRECISE = 3  # How many times as long the precise transforms take.
_CACHED_LENGTH = 2**14


def setting_up(permuted: Permuted) -> float:
    """What pooling costs, however few strata are pooled."""
    return 1e-3 + 4e-9 * permuted.x.size


def pooling(pools: Pools, n_members: int, permuted: Permuted) -> Floats:
    """Each stratum's time for one round."""
    n_sums, slowdown = typical_sums(permuted), np.where(pools.lengths > _CACHED_LENGTH, 1.5, 1.0)
    per_row = (48e-9 + 5.2e-9 * slowdown * pools.lengths) * n_sums
    rows = pools.n_orders + 1.35 * pools.n_blocks
    extra = 1.0 if permuted.weights is None else 1.6
    return extra * per_row * rows + (8e-10 + 5e-10 * n_sums) * n_members


def rechecking(permuted: Permuted, n_members: int, seconds: float) -> float:
    """The time to settle doubtful members, after pools that took `seconds` to fill.

    With a rare treatment, many members treat no unit that was in fact treated. Their sums along
    the slope nearly vanish, so that rounding could decide them.
    """
    layout = permuted.layout
    n_doubtful = n_members * np.exp(-(layout.n_moved**2 / layout.sizes).sum())
    return float(min(n_doubtful * summing(layout.sizes, 1).sum(), PRECISE * seconds))


def shuffling(permuted: Permuted, n_members: int) -> Floats:
    """Each stratum's time for all members."""
    sizes, n_moved, k = permuted.layout.sizes, permuted.layout.n_moved, len(permuted.x)
    n_sums, slowdown = typical_sums(permuted), np.where(sizes > LARGE_STRATUM, 1.7, 1.0)
    summed = (7e-11 * n_sums + 5e-10 * k) * sizes
    if permuted.weights is not None:
        summed += 1e-8 * k
    is_fused = (k, n_sums, permuted.weights is None) == (1, 5, True)
    every_unit = (3e-10 + 5e-10 * k) * sizes + summed
    only_moved = 2.1e-9 * n_moved + (0.0 if is_fused else summed)
    loading = 1.4e-9 * sizes / block_length(permuted, n_members)
    tiles = 3e-8 * np.minimum(sizes / TILE_UNITS, 1.0)
    return n_members * (slowdown * np.minimum(every_unit, only_moved) + loading + tiles)


def summing(sizes: Ints, n_passes: int) -> Floats:
    """Each stratum's time to sum one member directly."""
    return (3e-10 * sizes + 2e-8) * (1 + n_passes)


def typical_sums(permuted: Permuted) -> int:
    """The sums of one outcome. The sampler must not depend on how many are in fact asked for."""
    k = len(permuted.sources or permuted.x)
    return table_height(k, 2 if k == 1 else 1)
