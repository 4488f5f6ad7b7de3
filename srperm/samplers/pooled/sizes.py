"""How large each stratum's pool is.

Nothing here may depend on an outcome, or on which unit has which row of X: the proof that the test
is exact takes the sizes as given.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from srperm.arrays import Bools, Floats, Ints
from srperm.design.design import Tested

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


def size_pools(sizes: Ints, leverages: Floats, n_members: int) -> Pools:
    """The pools for a round of `n_members`."""
    bands = (np.frexp(sizes)[1] + 1) // 2  # Sizes within a factor of four.
    shares = leverages / np.bincount(bands, leverages)[bands]
    wanted = n_members * np.maximum(ENTRIES_PER_MEMBER * shares, 1 / MEMBERS_PER_ENTRY)
    # Equal strata often want a whole number of orders, which rounding must not push up.
    n_orders = np.ceil(wanted / sizes * (1 - 1e-7)).astype(np.int64)

    window = max(ENTRIES_PER_MEMBER * n_members, _SHORTEST_WINDOW)
    n_blocks = -(-sizes // (_BLOCKS_PER_WINDOW * window))
    n_rotations = np.where(n_blocks > 1, window, sizes)
    padded = _at_least(_padded_lengths(), -(-sizes // n_blocks) + n_rotations - 1)
    is_quick = (_at_least(_quick_lengths(), sizes) == sizes) & (n_blocks == 1)
    return Pools(sizes, n_orders, n_rotations, np.where(is_quick, sizes, padded))


def stratum_leverages(tested: Tested) -> Floats:
    """Each stratum's share of the variance of X, which no linear map of X's columns changes."""
    x, firsts, sizes = tested.x, tested.layout.starts[:-1], tested.layout.sizes
    totals = np.add.reduceat(x, firsts, axis=1)
    scatter = np.empty((len(x), len(x), sizes.size))
    for i, j in zip(*np.tril_indices(len(x)), strict=True):
        products = np.add.reduceat(x[i] * x[j], firsts)
        scatter[i, j] = scatter[j, i] = products - totals[i] * totals[j] / sizes
    leverages = np.einsum("ij,ijs->s", np.linalg.pinv(scatter.sum(axis=2)), scatter)
    leverages = np.maximum(leverages, 1e-300)
    return leverages / leverages.sum()


def _at_least(lengths: Ints, needed: Ints) -> Ints:
    return lengths[lengths.searchsorted(needed)]


@cache
def _quick_lengths() -> Ints:
    """Lengths whose own transform beats one that is padded to twice the length."""
    rough = (1, 7, 11, 13, 17, 19, 49, 77, 91)
    odd = [r * 3**i * 5**j for r in rough for i in range(9) for j in range(9)]
    return np.unique(np.outer(odd, 2 ** np.arange(24)))


@cache
def _padded_lengths() -> Ints:
    """The quickest lengths, few enough that strata of like size can be transformed together."""
    return np.unique(np.outer([8, 9, 10, 12, 15], 2 ** np.arange(32)))
