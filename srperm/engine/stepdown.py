"""The step-down of Westfall and Young (1993) on the largest statistic."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.engine.curve import Distribution
from srperm.engine.randomization import batches, distributions
from srperm.engine.runner import Runner
from srperm.engine.sampler import Sampler
from srperm.engine.terms import table_height
from srperm.kernels.statistic import Rounding, bar


class Steps(NamedTuple):
    """Each outcome's statistic, its own count, and its adjusted count."""

    statistics: Floats
    own: Ints
    adjusted: Ints


def step_down(
    sampler: Sampler, e: Floats, roundings: Sequence[Rounding], runner: Runner, side: int
) -> Steps:
    """The step-down for the null residuals `e`, of which few tables are held at once."""

    def visit(order: Ints, members: Sampler, where: Runner) -> Iterator[Distribution]:
        for batch in batches(len(order), table_height(members.k, 1), members.size):
            chosen = order[batch]
            yield from distributions(
                members, e[chosen], [roundings[j] for j in chosen], where, side
            )

    observed = visit(np.arange(len(e)), sampler.observed_alone(), Runner(progress=False))
    statistics = np.array([distribution.values()[0] for distribution in observed])
    order = np.argsort(statistics, kind="stable")
    return _climb(statistics, order, visit(order, sampler, runner))


def step_down_among(outcomes: Sequence[Distribution]) -> Steps:
    """The step-down for distributions that are already known, over the same members."""
    statistics = np.array([distribution.values()[0] for distribution in outcomes])
    order = np.argsort(statistics, kind="stable")
    return _climb(statistics, order, (outcomes[j] for j in order))


def _climb(statistics: Floats, order: Ints, in_order: Iterable[Distribution]) -> Steps:
    """Visit outcomes from the smallest statistic up, so a running maximum is all that is kept."""
    own, adjusted = np.empty((2, len(order)), np.int64)
    largest, tolerance = np.array(-np.inf), 0.0
    for j, distribution in zip(order, in_order, strict=True):
        largest = np.maximum(largest, distribution.values())
        if distribution.tolerance < 1:  # A perfect fit has exact zeros, and blurs no other outcome.
            tolerance = max(tolerance, distribution.tolerance)
        reaches = distribution.reaches()
        own[j] = np.count_nonzero(reaches)
        adjusted[j] = np.count_nonzero(reaches | (largest >= bar(statistics[j], tolerance, False)))
    adjusted[order[::-1]] = np.maximum.accumulate(adjusted[order[::-1]])
    return Steps(statistics, own, adjusted)
