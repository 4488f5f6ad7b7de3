"""Members that pick one arrangement of each stratum from a pool of rotations."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from srperm.arrays import Bools, Floats, Ints
from srperm.designs.reference import Selection, seed_words
from srperm.designs.residuals import Permuted
from srperm.designs.stratified.pooled.rounding import too_close
from srperm.designs.stratified.pooled.rounds import Rounds, observed_sums
from srperm.designs.stratified.pooled.sizes import (
    PRECISE,
    Pools,
    count_rounds,
    pooling,
    rechecking,
    shuffling,
    size_pools,
    stratum_leverages,
    summing,
)
from srperm.designs.stratified.shuffles import Shuffles, WithinStrata, tables_from
from srperm.runtime.runner import Runner


class PoolPlan(NamedTuple):
    """A pool for every stratum, and the seconds that it would save."""

    pools: Pools
    n_rounds: int
    leverages: Floats
    savings: Floats


def plan_pools(permuted: Permuted, size: int) -> PoolPlan:
    """What pooling would take, for a reference set of `size` members."""
    sizes, leverages = permuted.layout.sizes, stratum_leverages(permuted)
    n_rounds = count_rounds(sizes, size)
    n_members = -(-size // n_rounds)
    pools = size_pools(sizes, leverages, n_members)
    seconds = n_rounds * pooling(pools, n_members, permuted)
    seconds *= 1 + rechecking(permuted, size, seconds.sum()) / seconds.sum()
    return PoolPlan(pools, n_rounds, leverages, shuffling(permuted, size) - seconds)


class Pooled(WithinStrata):
    """Pays once for the rows of the `is_pooled` strata. The others are shuffled, and sums add."""

    name = "pooled"
    exhaustive = False

    def __init__(
        self, permuted: Permuted, plan: PoolPlan, is_pooled: Bools, size: int, seed: int
    ) -> None:
        super().__init__(permuted)
        self.size, self.is_pooled, self.leverages = size, is_pooled, plan.leverages
        shuffle_key, pool_key, _ = seed_words(seed)
        self.shuffled = None
        if not is_pooled.all():
            selection = Selection(size, "independent", shuffle_key, None)
            self.shuffled = Shuffles.over(_some_strata(permuted, ~is_pooled), selection)
            permuted = _some_strata(permuted, is_pooled)
        self.rounds = Rounds(permuted, plan.pools.take(is_pooled), size, plan.n_rounds, pool_key)

    def fill(self, e: Floats, runner: Runner, width: int) -> Floats:
        others = np.zeros((len(e) // width, 1, 1))
        if self.shuffled is not None:
            units = np.tile(self.is_pooled.repeat(self.permuted.layout.sizes), self._n_copies)
            others = self.shuffled.tabulate(e.compress(~units, axis=1), runner, width)
            e = e.compress(units, axis=1)
        pooled = tables_from(self.sums, self.rounds.permuted, e, runner, width)
        tables = pooled.reshape(len(others), -1, self.size + 1)
        parts = zip(tables, others, np.split(e, len(others)), strict=True)
        return np.concatenate([self._settle(*part, runner) for part in parts])

    def _settle(self, pooled: Floats, others: Floats, e: Floats, runner: Runner) -> Floats:
        """One table, in which no member's rounding error can make or break a tie."""
        take = partial(tables_from, permuted=self.rounds.permuted, e=e, runner=runner, width=len(e))

        def doubtful(sums: Floats) -> tuple[Floats, Ints]:
            table = sums[:, :-1] + others
            return table, 1 + too_close(table, sums[:, -1], self.k, len(e))[1:].nonzero()[0]

        table, members = doubtful(pooled)
        each = summing(self.rounds.pools.sizes, 1).sum()
        if members.size * each > PRECISE * self.rounds.seconds:
            table, members = doubtful(take(partial(self.rounds.transform, precise=True)))
        if members.size:
            direct = take(partial(self.rounds.sum_directly, members))
            table[:, members] = direct + np.broadcast_to(others, table.shape)[:, members]
        return table

    def sums(self, e: Floats, passes: Ints, height: int, runner: Runner) -> Floats:
        """The pooled strata's part by FFT, with one more column that bounds its errors."""
        return self.rounds.transform(e, passes, height, runner)

    def observed_alone(self) -> WithinStrata:
        return _Observed(self.permuted)

    def standard_error(self, share: float, e: Floats, mix: Floats) -> float:
        firsts, sizes = self.permuted.layout.starts[:-1], self.permuted.layout.sizes
        squares = np.einsum("a,an->n", mix / np.abs(mix).max(), e).reshape(self._n_copies, -1)
        np.square(squares, out=squares)
        totals = np.add.reduceat(squares, firsts, axis=1)
        # What is left about the others' own mean. The factor keeps rounding from passing for it.
        largest = np.maximum.reduceat(squares, firsts, axis=1) * sizes / (sizes - 1) * (1 + 1e-12)
        shares = []
        for sums in (totals, np.maximum(totals - largest, 0.0)):
            variances = self.leverages * sums.sum(axis=0) / (sizes - 1)
            shares.append(variances[self.is_pooled] / (variances.sum() or 1.0))
        noise = self.rounds.pools.noise(*shares) / (self.rounds.edges.size - 1)
        return math.sqrt(share * (1 - share) * (1 / self.size + noise))

    @property
    def _n_copies(self) -> int:
        """How many moderated copies of the units each row of e holds."""
        return len(self.permuted.sources or (0,))


class _Observed(WithinStrata):
    name, size, exhaustive = Pooled.name, 1, False

    def sums(self, e: Floats, passes: Ints, height: int, runner: Runner) -> Floats:
        return observed_sums(self.permuted, e, passes, height)

    def observed_alone(self) -> WithinStrata:
        return self


def _some_strata(permuted: Permuted, strata: Bools) -> Permuted:
    units = strata.repeat(permuted.layout.sizes)
    return permuted._replace(
        layout=permuted.layout.take(strata),
        x=permuted.x.compress(units, axis=1),
        weights=None if permuted.weights is None else permuted.weights[units],
    )
