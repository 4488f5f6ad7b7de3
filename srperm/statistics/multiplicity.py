"""Adjust p-values for the number of outcomes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from srperm.arguments import EQUAL_TAILS
from srperm.arrays import Floats, Ints, pieces
from srperm.designs.base import Design
from srperm.designs.products import SECONDS_PER_TERM, Dealer, deal, multiply, stride
from srperm.designs.reference import Reference
from srperm.designs.sums import check_family_size, table_height
from srperm.inputs.sample import Sample
from srperm.kernels.joint import empty_entries, joint_statistics
from srperm.kernels.products import climb
from srperm.kernels.statistic import Rounding, bar, margins, oriented_square
from srperm.options import Options
from srperm.runtime.runner import Runner, Task, progress_bar
from srperm.statistics import STATISTICS
from srperm.statistics.curve import Distribution

_OUTCOMES_IN_CACHE = 192
_TASK_ENTRIES = 2**21  # The residuals that a task carries, unless that is only a few outcomes'.
_TASK_SECONDS, _REMOTE_TASK_SECONDS = 0.02, 0.5


class Steps(NamedTuple):
    """Each outcome's statistic, its own count, and its adjusted count."""

    statistics: Floats
    own: Ints
    adjusted: Ints


def step_down(
    design: Design, samples: Sequence[Sample], nulls: Floats, options: Options, side: int,
    known: Sequence[Distribution] | None = None,
) -> Steps:  # fmt: skip
    """Westfall and Young's (1993) step-down on the largest statistic, for all samples' outcomes.

    With equal tails it is on each member's least equal-tailed p-value instead. The counts are then
    those p-values times the members, and the statistics and `known` are those of side 1.

    `nulls` has a row for each outcome of a sample. Their distributions may be `known` already;
    otherwise few of them are held at once.
    """
    reference, runner, size = design.reference, options.runner, design.reference.size
    if known is None:
        outcomes = _score(design, samples, nulls, options, 1 if side == EQUAL_TAILS else side)
        statistics, tolerances = outcomes.observed(reference), outcomes.tolerances
        visit = partial(outcomes.visit, reference, runner)
    else:
        statistics = np.array([distribution.values()[0] for distribution in known])
        tolerances = np.array([distribution.tolerance for distribution in known])

        def visit(order: Ints) -> Iterator[Floats]:  # type: ignore[misc]
            return (known[j].values() for j in order)

    if side == EQUAL_TAILS:
        return Steps(statistics, *_step_down_on_pvalues(visit, tolerances, size))
    ladder = _Ladder(statistics, tolerances, size)
    if known is None and (dealer := reference.dealer(statistics.size)):
        ladder.climb_by_products(outcomes, dealer, runner)
    else:
        ladder.climb(visit(ladder.order))
    return Steps(statistics, *ladder.results())


@dataclass(frozen=True)
class _Scored:
    """Outcomes at their nulls, each with its row of `e` and its `margins`."""

    e: Floats
    tolerances: Floats
    floors: Floats
    side: int
    is_studentized: bool

    def take(self, which: Ints | slice) -> "_Scored":
        own = self.e[which], self.tolerances[which], self.floors[which]
        return _Scored(*own, self.side, self.is_studentized)

    def statistics(self, scores: Floats, variances: Callable[[], Floats]) -> Floats:
        """The (outcomes, members) statistics of one tested column, from their sums."""
        values = oriented_square(scores, self.side)
        if self.is_studentized:
            found = variances()
            if found.min() < self.floors.max():  # It seldom is, and this is the slower step.
                found = np.maximum(found, self.floors[:, np.newaxis])
            values /= found
        return values

    def values(self, reference: Reference, runner: Runner) -> Floats:
        """The (outcomes, members) statistics, from one pass over the members."""
        tables = reference.tabulate(self.e, runner, width=1)
        if reference.k == 1:
            return self.statistics(tables[:, 0], lambda: tables[:, 1])
        values, room = np.empty((len(tables), 1, reference.size)), empty_entries(reference.k, 1)[0]
        one = np.ones((1, 1))  # The only monomial, at a single null.
        for j, table in enumerate(tables):
            joint_statistics(table, reference.k, one, one, self.floors[[j]], room, values[j])
        return values[:, 0]

    def observed(self, reference: Reference) -> Floats:
        alone, quiet = reference.observed_alone(), Runner(progress=False)
        batches = pieces(len(self.e), _OUTCOMES_IN_CACHE if reference.k == 1 else 16)
        return np.concatenate([self.take(batch).values(alone, quiet)[:, 0] for batch in batches])

    def visit(self, reference: Reference, runner: Runner, order: Ints) -> Iterator[Floats]:
        """Each outcome's statistics in turn. Several passes share one progress bar."""
        batches = reference.batches(order.size, 1)
        if len(batches) == 1:
            yield from self.take(order).values(reference, runner)
            return
        with progress_bar(order.size, "outcomes", runner.progress) as advance:
            for batch in batches:
                yield from self.take(order[batch]).values(
                    reference, replace(runner, progress=False)
                )
                advance(batch.stop - batch.start)


def _score(
    design: Design, samples: Sequence[Sample], nulls: Floats, options: Options, side: int
) -> _Scored:
    kind, reference = STATISTICS[options.statistic], design.reference
    check_family_size(sum(len(s.y) for s in samples), reference.size, table_height(reference.k, 1))
    e, roundings = kind.null_rows(design, samples, nulls)
    tolerances, floors = margins(Rounding(*np.array(roundings).T), 0.0)
    e[tolerances >= 1] = 0.0  # What a perfect fit leaves is rounding.
    return _Scored(e, tolerances, floors, side, kind.is_studentized)


class _Ladder:
    """Visits outcomes from the smallest statistic up, so a running maximum is all that is kept."""

    def __init__(self, statistics: Floats, tolerances: Floats, size: int) -> None:
        self.order = np.argsort(statistics, kind="stable")
        statistics, own = statistics[self.order], tolerances[self.order]
        # A perfect fit has exact zeros, and blurs no other outcome.
        shared = np.maximum(own, np.maximum.accumulate(np.where(own < 1, own, 0.0)))
        self.bars = bar(statistics[:, np.newaxis], np.column_stack([own, shared]), False)
        self.largest, self.counts = np.full(size, -np.inf), np.zeros(self.bars.shape, np.int64)

    def climb(self, in_order: Iterable[Floats]) -> None:
        """Count from each outcome's statistics for all members."""
        for j, values in enumerate(in_order):
            climb(values[np.newaxis], self.bars[j:], self.largest, self.counts[j:])

    def climb_by_products(self, outcomes: _Scored, dealer: Dealer, runner: Runner) -> None:
        """Count from a few members' statistics at a time, which never leave the cache."""
        size, quiet = self.largest.size, replace(runner, progress=False)
        wanted = _TASK_SECONDS if runner.executor is None else _REMOTE_TASK_SECONDS
        length = max(_OUTCOMES_IN_CACHE, _TASK_ENTRIES // outcomes.e.shape[1])
        with progress_bar(self.order.size * size, "statistics", runner.progress) as advance:
            for batch in pieces(self.order.size, length):
                some = outcomes.take(self.order[batch])
                each = dealer.seconds_each + 2 * SECONDS_PER_TERM * some.e.size
                ranges = list(
                    pieces(size, stride(dealer) * max(1, int(wanted / each / stride(dealer))))
                )
                job = partial(_climb_members, some, dealer, self.bars[batch])
                tasks = (Task(partial(job, r.start, self.largest[r]), 1) for r in ranges)
                with closing(quiet.map(tasks, len(ranges), "tasks", size * each)) as results:
                    for members, (largest, counts) in zip(ranges, results, strict=True):
                        self.largest[members] = largest
                        self.counts[batch] += counts
                        advance(len(counts) * largest.size)

    def results(self) -> Ints:
        """The own and the adjusted counts, in the outcomes' first order."""
        # The observed member ties with itself, even if a near-singular variance blurs its value.
        own, adjusted = np.maximum(self.counts, 1).T
        results = np.empty((2, own.size), np.int64)
        results[:, self.order] = own, np.maximum.accumulate(adjusted[::-1])[::-1]
        return results


def _climb_members(
    outcomes: _Scored, dealer: Dealer, bars: Floats, first: int, largest: Floats
) -> tuple[Floats, Ints]:
    """The running maxima of the members from `first` on after these outcomes, and their counts."""
    largest, counts = largest.copy(), np.zeros(bars.shape, np.int64)
    for members, strips in deal(dealer, first, first + largest.size):
        squares = strips * strips
        for rows in pieces(len(bars), _OUTCOMES_IN_CACHE):
            some = outcomes.take(rows)
            variances = partial(_sum_squares, some.e, squares)
            values = some.statistics(multiply(some.e, strips), variances)
            climb(values, bars[rows], largest[members], counts[rows])
    return largest, counts


def _sum_squares(e: Floats, squares: Floats) -> Floats:
    return multiply(e * e, squares)


def _step_down_on_pvalues(
    visit: Callable[[Ints], Iterator[Floats]], tolerances: Floats, size: int
) -> tuple[Ints, Ints]:
    """The own and adjusted counts for equal tails. They are whole numbers, so ties are exact."""
    own = np.empty(tolerances.size, np.int64)
    for j, values in enumerate(visit(np.arange(own.size))):
        tails = [int((v >= bar(v[0], tolerances[j], False)).sum()) for v in (values, -values)]
        own[j] = min(2 * min(tails), size)
    ladder = _Ladder(-own.astype(float), np.zeros(own.size), size)
    pairs = zip(visit(ladder.order), tolerances[ladder.order], strict=True)
    ladder.climb(-_equal_tailed_counts(values, tolerance) for values, tolerance in pairs)
    # With ties, fewer members than a doubled count may be as extreme. Adjusting never lowers p.
    return own, np.maximum(own, ladder.results()[1])


def _equal_tailed_counts(values: Floats, tolerance: float) -> Floats:
    """For each member, twice the members in its smaller tail, and at most all of them."""
    order, counts = values.argsort(), np.empty(values.size)
    ranked = values[order]
    above = values.size - ranked.searchsorted(bar(ranked, tolerance, False))
    below = ranked.searchsorted(bar(ranked, tolerance, True), "right")
    counts[order] = np.minimum(2 * np.minimum(above, below), values.size)
    return counts


def sharpened_qvalues(pvalues: Floats) -> Floats:
    """The least false discovery rate q at which each hypothesis is rejected (Anderson 2008).

    The first stage is Benjamini and Hochberg's at r = q / (1 + q). If it rejects c of the m, the
    second is theirs again at r m / (m - c). A q-value can lie below its own p-value.
    """
    m, order = pvalues.size, np.argsort(pvalues, kind="stable")
    counts = np.arange(1, m + 1)
    # The first stage rejects at least c hypotheses once r reaches the c-th of these.
    levels = np.minimum.accumulate((pvalues[order] * m / counts)[::-1])[::-1]
    least = np.array([np.maximum(levels, level * (m - counts) / m).min() for level in levels])
    least = np.minimum(least, 0.5)
    qvalues = np.empty(m)
    qvalues[order] = least / (1 - least)
    return qvalues
