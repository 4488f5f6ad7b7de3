"""Strata that are transformed together, and how their units are laid out in rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from srperm.arrays import Ints
from srperm.design.groups import starts_of
from srperm.kernels.pools import PICKED_TOGETHER
from srperm.samplers.pooled.sizes import Pools

_BATCH_VALUES = 2**14  # Of one column: enough to repay NumPy's calls, and few enough for the cache.


def group_strata(pools: Pools) -> Iterator[Ints]:
    """The strata of each batch. They have one length of transform; one with a window is alone."""
    is_whole = pools.n_rotations == pools.sizes
    for length in np.unique(pools.lengths[is_whole]):
        strata = (is_whole & (pools.lengths == length)).nonzero()[0]
        together = max(1, _BATCH_VALUES // (length * int(pools.n_orders[strata].mean())))
        if together > PICKED_TOGETHER:
            together -= together % PICKED_TOGETHER
        yield from (strata[first : first + together] for first in range(0, strata.size, together))
    yield from (~is_whole).nonzero()[0][:, np.newaxis]


class Batch(NamedTuple):
    """Strata and their drawn orders. There is a row of e for each, and one of x for each order."""

    pools: Pools
    origins: Ints  # Per stratum, the entry that is not rotated.
    orders: Ints  # Of units, one after another.
    owners: Ints  # The stratum of each row of x.
    x_firsts: Ints  # Where each row's order starts.
    e_firsts: Ints

    @classmethod
    def of(cls, pools: Pools, origins: Ints, orders: Ints, n_drawn: Ints) -> "Batch":
        """Of a stratum's `n_drawn` orders, e takes the first, and x as many as it needs last."""
        edges = starts_of(pools.sizes * n_drawn)
        owners = np.arange(n_drawn.size).repeat(pools.n_orders)
        from_end = pools.n_orders.cumsum()[owners] - np.arange(owners.size)
        x_firsts = edges[1:][owners] - from_end * pools.sizes[owners]
        return cls(pools, origins, orders, owners, x_firsts, edges[:-1])

    @property
    def length(self) -> int:
        """The length of every row."""
        return int(self.pools.lengths[0])

    def blocks(self) -> Iterator[tuple[Ints, Ints]]:
        """Rows of x and of e, as `lay_rows` takes them, whose correlations add up to the pools.

        A block of e is followed by zeros, and its x runs on far enough for the last rotation. A
        whole stratum at its own length needs neither, as the transform is itself circular.
        """
        sizes, _, n_rotations, lengths = self.pools
        n_blocks = int(self.pools.n_blocks[0])
        for block in range(n_blocks):
            begins = sizes * block // n_blocks
            counts = sizes * (block + 1) // n_blocks - begins
            of_x = (
                sizes,
                (begins - self.origins) % sizes,
                np.minimum(counts + n_rotations - 1, lengths),
            )
            yield (
                np.array([self.x_firsts, *(values[self.owners] for values in of_x)]),
                np.array([self.e_firsts, sizes, begins, counts]),
            )
