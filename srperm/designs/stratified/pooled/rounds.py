"""Draw the members in rounds, and share out each round's strata as tasks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from srperm.arrays import Array, Floats, Ints
from srperm.designs.residuals import Permuted
from srperm.designs.stratified.pooled.sizes import Pools, pooling, summing
from srperm.designs.stratified.pooled.transforms import (
    Batch,
    Filled,
    Sum,
    fill_pools,
    group_strata,
    list_terms,
)
from srperm.designs.stratified.shuffle_job import weight_shares
from srperm.inputs.groups import starts_of
from srperm.kernels.draws import GAMMA, empty_draws
from srperm.kernels.pools import PICKED_TOGETHER, add_picks, draw_orders, sum_picks
from srperm.kernels.sums import Centring, add_sums
from srperm.runtime.runner import Runner, Task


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

    def transform(self, terms: Sequence[Sum], precise: bool = False) -> Filled:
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


TASK_SECONDS = 3e-3, 0.05
_FEWEST_TASKS = 8
_TERMS_PER_TASK = 20


class Rounds:
    """Members that pick from `pools`, in `n_rounds` independent rounds. The first has member 0.

    The cuts between tasks depend on neither the threads nor the sums asked for, and the tasks'
    results are added in order, so a sum has the same bits however it is run.
    """

    def __init__(
        self, permuted: Permuted, pools: Pools, size: int, n_rounds: int, key: np.uint64
    ) -> None:
        self.permuted, self.pools, self.size, self.key = permuted, pools, size, key
        rng = np.random.default_rng(int(key))
        lengths = np.diff(np.arange(n_rounds + 1) * size // n_rounds)
        # The observed member must be as likely to stand in one place as in any other.
        home = lengths.cumsum().searchsorted(rng.integers(size), side="right")
        self.edges = starts_of(np.roll(lengths, -home))
        self.origins = rng.integers(np.where(pools.n_rotations < pools.sizes, pools.n_rotations, 1))
        self.longest = int(lengths.max())
        seconds = pooling(pools, self.longest, permuted)
        self.seconds = n_rounds * float(seconds.sum())
        self.seconds_each = float(summing(pools.sizes, 1).sum())  # To sum one member directly.
        self.cuts = cut_tasks(seconds, n_rounds)

    def transform(
        self, e: Floats, passes: Ints, height: int, runner: Runner, precise: bool = False
    ) -> Floats:
        """The (height, members) table by FFT, then a column that bounds each row's error."""
        terms, step = list_terms(passes, height), _TERMS_PER_TASK
        places = [
            (slice(first, first + step), turn, strata)
            for first in range(0, height, step)
            for turn in range(self.edges.size - 1)
            for strata in self.cuts
        ]
        jobs = _Jobs(self, e)
        tasks = (
            Task(partial(jobs.of(turn, strata).transform, terms[rows], precise), amount)
            for (rows, turn, strata), amount in zip(
                places, share_out(self.size, len(places)), strict=True
            )
        )
        out, errors = np.zeros((height, self.size + 1)), np.zeros((height, self.edges.size - 1))
        results = runner.map(tasks, self.size, "permutations", self.seconds * height / 5)
        for (sums, error), (rows, turn, _) in zip(results, places, strict=True):
            out[rows, self.edges[turn] : self.edges[turn + 1]] += sums
            errors[rows, turn] += error
        out[:, :1], out[:, -1] = observed_sums(self.permuted, e, passes, height), errors.max(axis=1)
        return out

    def sum_directly(
        self, members: Ints, e: Floats, passes: Ints, height: int, runner: Runner
    ) -> Floats:
        """The (height, members) table of some sorted members other than 0, with no FFT."""
        each, places = summing(self.pools.sizes, len(passes)), []
        for strata in self.cuts:
            step = max(32, int(4 * TASK_SECONDS[1] / each[strata].sum()))
            for turn, (low, high) in enumerate(pairwise(members.searchsorted(self.edges))):
                firsts = range(low, high, step)
                places += [
                    (slice(first, min(first + step, high)), turn, strata) for first in firsts
                ]
        jobs = _Jobs(self, e)
        calls = (
            partial(
                jobs.of(turn, strata).sum_directly, passes, height, members[at] - self.edges[turn]
            )
            for at, turn, strata in places
        )
        tasks = map(Task, calls, share_out(members.size, len(places)))
        out = np.zeros((height, members.size))
        results = runner.map(tasks, members.size, "permutations", members.size * each.sum())
        for sums, (at, _, _) in zip(results, places, strict=True):
            out[:, at] += sums
        return out


class _Jobs:
    """Gives each stratum its rows, and its own stretches of the random stream in each round."""

    def __init__(self, rounds: Rounds, e: Floats) -> None:
        shares, pools = weight_shares(rounds.permuted), rounds.pools
        self.rounds, self.columns = rounds, [*e] if shares is None else [*e, shares]
        self.words = starts_of(rounds.longest + (pools.n_orders + 1) * pools.sizes)

    def of(self, turn: int, strata: slice) -> PoolJob:
        rounds, permuted = self.rounds, self.rounds.permuted
        units = slice(permuted.layout.starts[strata.start], permuted.layout.starts[strata.stop])
        words = (turn * self.words[-1] + self.words[strata]).astype(np.uint64)
        return PoolJob(
            x=[column[units] for column in permuted.x],
            e=[column[units] for column in self.columns],
            weighted=permuted.weights is not None,
            pools=rounds.pools.take(strata),
            order_streams=rounds.key + (words + np.uint64(rounds.longest)) * GAMMA,
            pick_streams=rounds.key + words * GAMMA,
            origins=rounds.origins[strata],
            n_members=int(rounds.edges[turn + 1] - rounds.edges[turn]),
            holds_observed=turn == 0,
        )


def observed_sums(permuted: Permuted, e: Floats, passes: Ints, height: int) -> Floats:
    """The (height, 1) table of the observed arrangement."""
    shares, out = weight_shares(permuted), np.zeros((height, 2))
    centring = None if shares is None else Centring(shares, np.empty_like(permuted.x))
    # A strided column, as in every other call, so that the kernel is compiled only once.
    add_sums(permuted.x, e, permuted.layout.starts, passes, centring, None, out[:, 0])
    return out[:, :1]


def cut_tasks(seconds: Floats, n_rounds: int) -> list[slice]:
    """Runs of pools that make a task, from their `seconds` in a round. A slow one stands alone."""
    each = float(np.clip(n_rounds * float(seconds.sum()) / _FEWEST_TASKS, *TASK_SECONDS))
    stretch = (seconds.cumsum() - seconds) // each
    is_cut = np.ones(seconds.size + 1, bool)
    is_cut[1:-1] = (stretch[1:] > stretch[:-1]) | (seconds[1:] > each)
    return [slice(*ends) for ends in pairwise(is_cut.nonzero()[0].tolist())]


def share_out(total: int, count: int) -> Iterator[int]:
    """`count` whole numbers that add up to `total`."""
    return (total * (i + 1) // count - total * i // count for i in range(count))
