"""Members that pick one entry from each pool: a stratum's own, or one that many strata share."""

import math
from collections.abc import Callable
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from srperm.arrays import Bools, Floats, Ints
from srperm.designs.reference import Selection, seed_words
from srperm.designs.residuals import Permuted
from srperm.designs.stratified.pooled.rounding import too_close
from srperm.designs.stratified.pooled.rounds import Rounds, observed_sums
from srperm.designs.stratified.pooled.sharing import Circles
from srperm.designs.stratified.pooled.sizes import (
    PRECISE,
    Pools,
    count_rounds,
    pooling,
    rechecking,
    shuffling,
    size_pools,
    stratum_leverages,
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
    """Pays once for the rows of strata with a pool. The others are shuffled, and the sums add.

    `plan` and `is_pooled` are for the strata that are left out of `circles`.
    """

    name = "pooled"
    exhaustive = False

    def __init__(
        self, permuted: Permuted, plan: PoolPlan | None, is_pooled: Bools, size: int, seed: int,
        circles: Circles | None = None,
    ) -> None:  # fmt: skip
        super().__init__(permuted)
        self.size, self.circles = size, circles
        shuffle_key, pool_key, _ = seed_words(seed)
        is_left = np.ones_like(is_pooled) if circles is None else circles.plan.codes < 0
        self.is_pooled = np.zeros_like(is_left)
        self.is_pooled[is_left] = is_pooled
        self.is_shuffled = is_left & ~self.is_pooled
        self.shuffled = self.rounds = None
        if not is_pooled.all():
            selection = Selection(size, "independent", shuffle_key, None)
            self.shuffled = Shuffles.over(some_strata(permuted, self.is_shuffled), selection)
        if plan is not None and is_pooled.any():
            own, pools = some_strata(permuted, self.is_pooled), plan.pools.take(is_pooled)
            self.rounds = Rounds(own, pools, size, plan.n_rounds, pool_key)
        if plan is not None and circles is None:
            self.leverages = plan.leverages

    def fill(self, e: Floats, runner: Runner, width: int) -> Floats:
        others = np.zeros((len(e) // width, 1, 1))
        if self.shuffled is not None:
            others = self.shuffled.tabulate(self._units_of(self.is_shuffled, e), runner, width)
        pooled = tables_from(self.sums, self.permuted, e, runner, width)
        tables = pooled.reshape(len(others), -1, self.size + 1)
        parts = zip(tables, others, np.split(e, len(others)), strict=True)
        return np.concatenate([self._settle(*part, runner) for part in parts])

    def _settle(self, pooled: Floats, others: Floats, e: Floats, runner: Runner) -> Floats:
        """One table, in which no member's rounding error can make or break a tie."""
        take = partial(tables_from, permuted=self.permuted, e=e, runner=runner, width=len(e))

        def doubtful(sums: Floats) -> tuple[Floats, Ints]:
            table = sums[:, :-1] + others
            return table, 1 + too_close(table, sums[:, -1], self.k, len(e))[1:].nonzero()[0]

        table, members = doubtful(pooled)
        if sum(members.size * p.seconds_each - PRECISE * p.seconds for p in self._parts) > 0:
            table, members = doubtful(take(partial(self.sums, precise=True)))
        if members.size:
            direct = take(partial(self._sum_directly, members))
            table[:, members] = direct + np.broadcast_to(others, table.shape)[:, members]
        return table

    def sums(
        self, e: Floats, passes: Ints, height: int, runner: Runner, precise: bool = False
    ) -> Floats:
        """The pools' part by FFT, with one more column that bounds its errors."""
        return self._add(e, lambda part, own: part.transform(own, passes, height, runner, precise))

    def _sum_directly(self, members: Ints, e: Floats, *rest: Any) -> Floats:
        return self._add(e, lambda part, own: part.sum_directly(members, own, *rest))

    def _add(self, e: Floats, sums: Callable[[Rounds | Circles, Floats], Floats]) -> Floats:
        columns = (
            e if p is self.circles else self._units_of(self.is_pooled, e) for p in self._parts
        )
        return reduce(np.add, map(sums, self._parts, columns))

    @property
    def _parts(self) -> list[Rounds | Circles]:
        return [part for part in (self.rounds, self.circles) if part is not None]

    def _units_of(self, strata: Bools, e: Floats) -> Floats:
        """Some strata's columns of `e`, which may hold several moderated copies of the units."""
        if strata.all():
            return e
        units = strata.repeat(self.permuted.layout.sizes)
        return e.compress(np.tile(units, e.shape[1] // units.size), axis=1)

    def observed_alone(self) -> WithinStrata:
        return _Observed(self.permuted)

    @cached_property
    def leverages(self) -> Floats:
        """Each stratum's share of the variance of X."""
        return stratum_leverages(self.permuted)

    def standard_error(self, share: float, e: Floats, mix: Floats) -> float:
        return math.sqrt(share * (1 - share) * (1 / self.size + self._noise(e, mix)))

    def _noise(self, e: Floats, mix: Floats) -> float:
        """What the pools add to 1/N in the variance of a p-value."""
        circles = self.circles
        if circles and circles.plan.shapes.n_strata.max() == self.is_pooled.size:
            return circles.noise(np.ones(1))
        layout = self.permuted.layout
        firsts, sizes = layout.starts[:-1], layout.sizes
        squares = np.einsum("a,an->n", mix / np.abs(mix).max(), e).reshape(-1, layout.n_units)
        np.square(squares, out=squares)

        def shares_of(sums: Floats) -> Floats:
            variances = self.leverages * sums.sum(axis=0) / (sizes - 1)
            return variances / (variances.sum() or 1.0)

        totals = np.add.reduceat(squares, firsts, axis=1)
        shares, noise = shares_of(totals), 0.0
        if circles:
            noise += circles.noise(np.bincount(circles.plan.codes + 1, shares)[1:].astype(float))
        if self.rounds:
            # What is left about the others' own mean. The factor keeps rounding out of it.
            largest = np.maximum.reduceat(squares, firsts, axis=1) * sizes / (sizes - 1)
            trimmed = shares_of(np.maximum(totals - largest * (1 + 1e-12), 0.0))
            in_round = self.rounds.pools.noise(shares[self.is_pooled], trimmed[self.is_pooled])
            noise += in_round / (self.rounds.edges.size - 1)
        return noise


class Shared(Pooled):
    """Some strata share a pool with all others of their shape."""

    name = "shared"


class _Observed(WithinStrata):
    name, size, exhaustive = Pooled.name, 1, False

    def sums(self, e: Floats, passes: Ints, height: int, runner: Runner) -> Floats:
        return observed_sums(self.permuted, e, passes, height)

    def observed_alone(self) -> WithinStrata:
        return self


def some_strata(permuted: Permuted, strata: Bools) -> Permuted:
    """The part of `permuted` that lies in some strata."""
    if strata.all():
        return permuted
    units = strata.repeat(permuted.layout.sizes)
    return permuted._replace(
        layout=permuted.layout.take(strata),
        x=permuted.x.compress(units, axis=1),
        weights=None if permuted.weights is None else permuted.weights[units],
    )
