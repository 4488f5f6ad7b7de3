"""The work on a run of strata, which needs their rows and no others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from srperm.arrays import Array, Floats, Ints
from srperm.design.groups import starts_of
from srperm.kernels.draws import empty_draws
from srperm.kernels.pools import PICKED_TOGETHER, add_picks, draw_orders, sum_picks
from srperm.kernels.sums import Centring
from srperm.samplers.pooled.batch import Batch, group_strata
from srperm.samplers.pooled.sizes import Pools
from srperm.samplers.pooled.terms import Term
from srperm.samplers.pooled.transforms import Filled, fill_pools


@dataclass(frozen=True)
class PoolJob:
    """Some strata's part in the sums of one round of members. It gives the same bits anywhere."""

    x: Sequence[Floats]
    e: Sequence[Floats]
    weighted: bool  # Then the last of `e` is each unit's share of its stratum's weight.
    pools: Pools
    order_streams: Array
    pick_streams: Array
    origins: Ints
    n_members: int
    holds_observed: bool  # Whether the first order of x is the observed one.

    def transform(self, terms: Sequence[Term], precise: bool = False) -> Filled:
        """The (terms, members) sums by FFT, and a bound on each term's rounding error."""
        out, errors = np.zeros((len(terms), self.n_members)), np.zeros(len(terms))
        draws = empty_draws(self.n_members)
        picks = np.empty((PICKED_TOGETHER, self.n_members), np.uint32)
        for strata, batch in self._batches():
            filled = fill_pools(self.x, self.e, batch, terms, self.weighted, precise)
            starts = starts_of(batch.pools.n_entries)
            add_picks(filled.sums, starts, self.pick_streams[strata], draws, picks, out)
            errors += filled.errors
            del filled  # So that the next batch can have its memory.
        return Filled(out, errors)

    def sum_directly(self, passes: Ints, height: int, members: Ints) -> Floats:
        """The (height, members) sums of some sorted members, with no FFT."""
        out, draws = np.zeros((height, members.size)), empty_draws(self.n_members)
        for strata, batch in self._batches():
            pools = batch.pools
            x = _in_order(self.x, batch.orders, batch.x_firsts, pools.sizes[batch.owners])
            e = _in_order(self.e, batch.orders, batch.e_firsts, pools.sizes)
            room = np.empty((len(x), pools.sizes.max()))
            centring = Centring(e[-1], np.empty_like(room)) if self.weighted else None
            sum_picks(
                x, e, starts_of(pools.sizes), pools.n_rotations, batch.origins,
                starts_of(pools.n_entries), self.pick_streams[strata], members, passes, centring,
                draws, room, out,
            )  # fmt: skip
        return out

    def _batches(self) -> Iterator[tuple[Ints, Batch]]:
        firsts, draws = starts_of(self.pools.sizes), empty_draws(int(self.pools.sizes.max()))
        for strata in group_strata(self.pools):
            pools = self.pools.take(strata)
            n_drawn = pools.n_orders + (not self.holds_observed)
            orders = np.empty((pools.sizes * n_drawn).sum(), np.uint32)
            streams = self.order_streams[strata]
            draw_orders(firsts[strata], pools.sizes, n_drawn, streams, draws, orders)
            yield strata, Batch.of(pools, self.origins[strata], orders, n_drawn)


def _in_order(columns: Sequence[Floats], orders: Ints, firsts: Ints, sizes: Ints) -> Floats:
    starts = starts_of(sizes)
    units = orders[np.arange(starts[-1]) + (firsts - starts[:-1]).repeat(sizes)]
    return np.array([column[units] for column in columns])
