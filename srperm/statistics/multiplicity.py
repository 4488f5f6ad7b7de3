"""Adjust p-values for the number of outcomes."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.designs.base import Design
from srperm.designs.reference import Reference
from srperm.designs.sums import table_height
from srperm.inputs.sample import Sample
from srperm.kernels.statistic import bar
from srperm.options import Options
from srperm.runtime.runner import Runner
from srperm.statistics import STATISTICS
from srperm.statistics.curve import Distribution
from srperm.statistics.studentized import batches, distributions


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

    `nulls` has a row for each outcome of a sample. Their distributions may be `known` already;
    otherwise few of them are held at once.
    """
    if known is not None:
        statistics = np.array([distribution.values()[0] for distribution in known])
        order = np.argsort(statistics, kind="stable")
        return _climb(statistics, order, (known[j] for j in order))
    parts = [STATISTICS[options.statistic].null_scores(design, s, nulls) for s in samples]
    e = parts[0][0] if len(parts) == 1 else np.concatenate([e for e, _ in parts])
    roundings = [rounding for _, own in parts for rounding in own]

    def visit(order: Ints, members: Reference, where: Runner) -> Iterator[Distribution]:
        for batch in batches(len(order), table_height(members.k, 1), members.size):
            chosen = order[batch]
            yield from distributions(
                members, e[chosen], [roundings[j] for j in chosen], where, side
            )

    observed = visit(np.arange(len(e)), design.reference.observed_alone(), Runner(progress=False))
    statistics = np.array([distribution.values()[0] for distribution in observed])
    order = np.argsort(statistics, kind="stable")
    return _climb(statistics, order, visit(order, design.reference, options.runner))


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
