"""Draw the members in rounds, and share out each round's strata as tasks."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.design.design import Tested
from srperm.design.groups import starts_of
from srperm.engine.runner import Runner, Task
from srperm.engine.shuffling import weight_shares
from srperm.kernels.draws import GAMMA
from srperm.kernels.sums import Centring, add_sums
from srperm.samplers.pooled import costs
from srperm.samplers.pooled.job import PoolJob
from srperm.samplers.pooled.sizes import Pools
from srperm.samplers.pooled.terms import list_terms

_TASK_SECONDS = 3e-3, 0.05
_FEWEST_TASKS = 8
_TERMS_PER_TASK = 20


class Rounds:
    """Members that pick from `pools`, in `n_rounds` independent rounds. The first has member 0.

    The cuts between tasks depend on neither the threads nor the sums asked for, and the tasks'
    results are added in order, so a sum has the same bits however it is run.
    """

    def __init__(
        self, tested: Tested, pools: Pools, size: int, n_rounds: int, key: np.uint64
    ) -> None:
        self.tested, self.pools, self.size, self.key = tested, pools, size, key
        rng = np.random.default_rng(int(key))
        lengths = np.diff(np.arange(n_rounds + 1) * size // n_rounds)
        # The observed member must be as likely to stand in one place as in any other.
        home = lengths.cumsum().searchsorted(rng.integers(size), side="right")
        self.edges = starts_of(np.roll(lengths, -home))
        self.origins = rng.integers(np.where(pools.n_rotations < pools.sizes, pools.n_rotations, 1))
        self.longest = int(lengths.max())
        seconds = costs.pooling(pools, self.longest, tested)
        self.seconds = n_rounds * float(seconds.sum())
        self.cuts = _cut(seconds, float(np.clip(self.seconds / _FEWEST_TASKS, *_TASK_SECONDS)))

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
                places, _shares(self.size, len(places)), strict=True
            )
        )
        out, errors = np.zeros((height, self.size + 1)), np.zeros((height, self.edges.size - 1))
        results = runner.map(tasks, self.size, "permutations", self.seconds * height / 5)
        for (sums, error), (rows, turn, _) in zip(results, places, strict=True):
            out[rows, self.edges[turn] : self.edges[turn + 1]] += sums
            errors[rows, turn] += error
        out[:, :1], out[:, -1] = observed_sums(self.tested, e, passes, height), errors.max(axis=1)
        return out

    def sum_directly(
        self, members: Ints, e: Floats, passes: Ints, height: int, runner: Runner
    ) -> Floats:
        """The (height, members) table of some sorted members other than 0, with no FFT."""
        each, places = costs.summing(self.pools.sizes, len(passes)), []
        for strata in self.cuts:
            step = max(32, int(4 * _TASK_SECONDS[1] / each[strata].sum()))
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
        tasks = map(Task, calls, _shares(members.size, len(places)))
        out = np.zeros((height, members.size))
        results = runner.map(tasks, members.size, "permutations", members.size * each.sum())
        for sums, (at, _, _) in zip(results, places, strict=True):
            out[:, at] += sums
        return out


class _Jobs:
    """Gives each stratum its rows, and its own stretches of the random stream in each round."""

    def __init__(self, rounds: Rounds, e: Floats) -> None:
        shares, pools = weight_shares(rounds.tested), rounds.pools
        self.rounds, self.columns = rounds, [*e] if shares is None else [*e, shares]
        self.words = starts_of(rounds.longest + (pools.n_orders + 1) * pools.sizes)

    def of(self, turn: int, strata: slice) -> PoolJob:
        rounds, tested = self.rounds, self.rounds.tested
        units = slice(tested.layout.starts[strata.start], tested.layout.starts[strata.stop])
        words = (turn * self.words[-1] + self.words[strata]).astype(np.uint64)
        return PoolJob(
            x=[column[units] for column in tested.x],
            e=[column[units] for column in self.columns],
            weighted=tested.weights is not None,
            pools=rounds.pools.take(strata),
            order_streams=rounds.key + (words + np.uint64(rounds.longest)) * GAMMA,
            pick_streams=rounds.key + words * GAMMA,
            origins=rounds.origins[strata],
            n_members=int(rounds.edges[turn + 1] - rounds.edges[turn]),
            holds_observed=turn == 0,
        )


def observed_sums(tested: Tested, e: Floats, passes: Ints, height: int) -> Floats:
    """The (height, 1) table of the observed arrangement."""
    shares, out = weight_shares(tested), np.zeros((height, 2))
    centring = None if shares is None else Centring(shares, np.empty_like(tested.x))
    # A strided column, as in every other call, so that the kernel is compiled only once.
    add_sums(tested.x, e, tested.layout.starts, passes, centring, None, out[:, 0])
    return out[:, :1]


def _cut(seconds: Floats, each: float) -> list[slice]:
    """Runs of strata that take about `each` seconds. A slower stratum stands alone."""
    stretch = (seconds.cumsum() - seconds) // each
    is_cut = np.ones(seconds.size + 1, bool)
    is_cut[1:-1] = (stretch[1:] > stretch[:-1]) | (seconds[1:] > each)
    return [slice(*ends) for ends in pairwise(is_cut.nonzero()[0].tolist())]


def _shares(total: int, count: int) -> Iterator[int]:
    """`count` whole numbers that add up to `total`."""
    return (total * (i + 1) // count - total * i // count for i in range(count))
