"""Give each piece of each shape its rows and its streams, and add up the pieces' sums."""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import pairwise

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.designs.residuals import Permuted
from srperm.designs.stratified.pooled.circle import CircleJob, advanced, shuffle_rows
from srperm.designs.stratified.pooled.rounds import TASK_SECONDS, cut_tasks, share_out
from srperm.designs.stratified.pooled.shapes import SharingPlan
from srperm.designs.stratified.pooled.transforms import Filled
from srperm.inputs.groups import rows_by_group, starts_of
from srperm.runtime.runner import Runner, Task

_PASSES_PER_TASK = 4
_SECONDS_PER_UNIT = 2e-9  # To sum one member directly.


class Circles:
    """Members that turn each shape's circle, in independent rounds.

    A shape with many strata is summed in pieces, which share its circle. The cuts between pieces
    and tasks depend on neither the threads nor the sums asked for, and results are added in order,
    so a sum has the same bits however it is run.
    """

    def __init__(self, permuted: Permuted, plan: SharingPlan, size: int, seed: int) -> None:
        self.permuted, self.plan, self.size = permuted, plan, size
        shapes, n_pieces = plan.shapes, plan.shapes.n_pieces
        (self.key,) = np.random.SeedSequence(seed, spawn_key=(0x5353,)).generate_state(1, np.uint64)
        # Members join rounds at random, so that they are exchangeable whatever rounds the strata
        # with pools of their own are in.
        self.rounds = np.arange(size, dtype=np.uint32) % plan.n_rounds
        if plan.n_rounds > 1:
            shuffle_rows(self.key, self.rounds[np.newaxis])
        self.members = self.rounds.argsort(kind="stable")
        self.edges = starts_of(np.bincount(self.rounds))

        counts = np.append(plan.codes.size - shapes.n_strata.sum(), shapes.n_strata)
        self.strata = rows_by_group(plan.codes + 1, counts, np.arange(1, counts.size))
        self.owners = np.arange(n_pieces.size).repeat(n_pieces)
        lengths = [
            n for pair in zip(shapes.n_strata, n_pieces, strict=True) for n in share_out(*pair)
        ]
        self.piece_starts = starts_of(np.array(lengths))
        self.piece_units = np.diff(self.piece_starts) * shapes.sizes[self.owners]
        self.words = starts_of(2 * np.append(shapes.n_seats, self.piece_units))

        seconds = shapes.seconds(permuted, int(self.edges[1]))
        self.seconds = plan.n_rounds * float(seconds.sum())
        self.seconds_each = _SECONDS_PER_UNIT * int(self.piece_units.sum())
        self.cuts = cut_tasks((seconds / n_pieces)[self.owners], plan.n_rounds)

    def noise(self, shares: Floats) -> float:
        """What the pools add to 1/N in a p-value's variance, given the shapes' shares."""
        return self.plan.shapes.noise(shares) / self.plan.n_rounds

    def transform(
        self, e: Floats, passes: Ints, height: int, runner: Runner, precise: bool = False
    ) -> Floats:
        """The (height, members) table by FFT, then a column that bounds each row's error."""
        places = [
            (*_renumber(passes[first : first + _PASSES_PER_TASK]), turn, pieces)
            for first in range(0, len(passes), _PASSES_PER_TASK)
            for turn in range(self.plan.n_rounds)
            for pieces in self.cuts
        ]
        calls = (
            partial(_transform, self._jobs(pieces, turn, e, columns), own, rows.size, precise)
            for own, columns, rows, turn, pieces in places
        )
        tasks = map(Task, calls, share_out(self.size, len(places)))
        sums, errors = np.zeros((height, self.size)), np.zeros((height, self.plan.n_rounds))
        results = runner.map(tasks, self.size, "permutations", self.seconds * height / 5)
        for filled, (_, _, rows, turn, _) in zip(results, places, strict=True):
            sums[rows, self.edges[turn] : self.edges[turn + 1]] += filled.sums
            errors[rows, turn] += filled.errors
        out = np.empty((height, self.size + 1))
        out[:, self.members], out[:, -1] = sums, errors.max(axis=1)
        return out

    def sum_directly(
        self, members: Ints, e: Floats, passes: Ints, height: int, runner: Runner
    ) -> Floats:
        """The (height, members) table of some members, with no FFT."""
        found = np.isin(self.members, members).nonzero()[0]
        each, places = _SECONDS_PER_UNIT * len(passes) * self.piece_units, []
        for pieces in self.cuts:
            step = max(32, int(4 * TASK_SECONDS[1] / each[pieces].sum()))
            for turn, (low, high) in enumerate(pairwise(found.searchsorted(self.edges))):
                chunks = (
                    found[first : min(first + step, high)] for first in range(low, high, step)
                )
                places += [(at, turn, pieces) for at in chunks]
        calls = (
            partial(
                _sum_directly, self._jobs(pieces, turn, e, slice(None)), passes, height,
                at - self.edges[turn],
            )
            for at, turn, pieces in places
        )  # fmt: skip
        tasks = map(Task, calls, share_out(members.size, len(places)))
        out = np.zeros((height, members.size))
        results = runner.map(tasks, members.size, "permutations", members.size * each.sum())
        for sums, (at, _, _) in zip(results, places, strict=True):
            out[:, members.searchsorted(self.members[at])] += sums
        return out

    def _jobs(self, pieces: slice, turn: int, e: Floats, columns: slice) -> list[CircleJob]:
        return [self._job(piece, turn, e[columns]) for piece in range(pieces.start, pieces.stop)]

    def _job(self, piece: int, turn: int, e: Floats) -> CircleJob:
        permuted, layout, owner = self.permuted, self.permuted.layout, self.owners[piece]
        size, n_classes, _, n_tables, length = (int(field[owner]) for field in self.plan.shapes)
        strata = self.strata[self.piece_starts[piece] : self.piece_starts[piece + 1]]
        units = _runs(layout.starts, strata, size)
        x, e = _columns(permuted.x, units), _columns(e, units)
        if permuted.weights is not None and size == 2:
            x, e = _unweighted(x, e, permuted.weights[units])
        moved = layout.class_sizes[_runs(self.plan.class_starts, strata, n_classes - 1)]
        moved = moved.reshape(strata.size, -1)
        stream = advanced(self.key, self.size + turn * int(self.words[-1]))
        return CircleJob(
            x=x,
            e=e,
            shape=np.append(np.sort(moved[0]), size - int(moved[0].sum())),
            moved=moved,
            n_tables=n_tables,
            length=length,
            circle_stream=advanced(stream, self.words[owner]),
            seat_stream=advanced(stream, self.words[self.plan.savings.size + piece]),
            n_members=int(self.edges[turn + 1] - self.edges[turn]),
            holds_observed=bool(turn == self.rounds[0]),
        )


def _runs(starts: Ints, strata: Ints, length: int) -> slice | Ints:
    """The `length` places from each stratum's start."""
    if strata[-1] - strata[0] == strata.size - 1:
        return slice(starts[strata[0]], starts[strata[-1]] + length)
    return (starts[strata] - length * np.arange(strata.size)).repeat(length) + np.arange(
        strata.size * length
    )


def _columns(values: Floats, units: slice | Ints) -> Floats:
    return values[:, units].copy() if isinstance(units, slice) else values.take(units, axis=1)


def _unweighted(x: Floats, e: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Pairs with the same products of x and e, but with x centred at its plain mean.

    Centred at a weighted mean, a unit's x is the pair's gap times the other unit's share.
    """
    others = np.arange(weights.size) ^ 1
    return (x - x.take(others, axis=1)) / 2, e * (2 * weights[others] / (weights + weights[others]))


def _renumber(passes: Ints) -> tuple[Ints, slice, Ints]:
    """The same passes over only the rows of e that they read, and the rows of sums they fill."""
    own, of_e, of_sums = passes.copy(), passes[:, [1, 3]], passes[:, 4:]
    rows = np.unique(of_sums[of_sums >= 0])
    own[:, [1, 3]] -= of_e.min()
    own[:, 4:] = np.where(of_sums >= 0, rows.searchsorted(of_sums), -1)
    return own, slice(of_e.min(), of_e.max() + 1), rows


def _transform(jobs: Sequence[CircleJob], passes: Ints, height: int, precise: bool) -> Filled:
    total = jobs[0].transform(passes, height, precise)
    for job in jobs[1:]:
        for own, more in zip(total, job.transform(passes, height, precise), strict=True):
            own += more
    return total


def _sum_directly(jobs: Sequence[CircleJob], passes: Ints, height: int, members: Ints) -> Floats:
    return reduce(np.add, (job.sum_directly(passes, height, members) for job in jobs))
