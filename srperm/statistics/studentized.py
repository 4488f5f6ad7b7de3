"""The paper's statistic: W = (Σ x̃e)' (Σ x̃x̃'e²)⁺ (Σ x̃e), or for one side its signed root."""

import math
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from srperm.arrays import Floats, Interval, Ints
from srperm.designs.base import Design, Prepared
from srperm.designs.reference import Reference
from srperm.designs.sums import MAX_TABLE_ENTRIES, check_table_size, table_height
from srperm.inputs.sample import Sample
from srperm.kernels.statistic import Rounding, bar
from srperm.runtime.runner import Runner
from srperm.statistics.base import Scores, Statistic
from srperm.statistics.curve import Curve, Distribution, fixed_null
from srperm.statistics.inversion import Rule, invert

_MAX_BATCH = 16
_CURVE_ENTRIES = MAX_TABLE_ENTRIES // 4


class Studentized(Statistic):
    """It takes its sums by the cheaper of two routes, which see the same arrangements.

    The *curve* holds sums that serve every null, but with m coefficients there are O(k²m²) of them.
    The *direct* route takes O(k²) sums at each null.
    """

    name, symbols = "studentized", ("W", "t")
    is_studentized = True
    average: str | None = "an average effect"

    def __init__(self, prepared: Prepared, reference: Reference, runner: Runner) -> None:
        self.residuals, self.estimate, self.cautions = prepared
        self.reference, self.runner = reference, runner
        self.k, self.m = reference.k, len(self.residuals.e) - 1
        check_table_size(table_height(self.k, 1), reference.size)
        self._curve: Curve | None = None
        if self._has_nothing_to_explain():
            self.estimate = 0.0 * np.abs(self.estimate)

    @classmethod
    def of(cls, design: Design, sample: Sample, runner: Runner) -> Self:
        return cls(design.prepare(sample), design.reference, runner)

    @classmethod
    def tabulate(cls, outcomes: Sequence[Self]) -> None:
        reference, runner = outcomes[0].reference, outcomes[0].runner
        singles = [outcome for outcome in outcomes if outcome.m == 1]
        for batch in batches(len(singles), table_height(reference.k, 2), reference.size):
            columns = [outcome.residuals.e for outcome in singles[batch]]
            e = columns[0] if len(columns) == 1 else np.concatenate(columns)
            for outcome, table in zip(
                singles[batch], reference.tabulate(e, runner, 2), strict=True
            ):
                outcome._curve = outcome._curve_from(table)

    @property  # Python 3.11's cached_property would make all threads' fits queue on one lock.
    def curve(self) -> Curve:
        """The sums that serve every null."""
        if self._curve is None:
            self._curve = self._curve_from(*self.reference.tabulate(self.residuals.e, self.runner))
        return self._curve

    def at(self, null: Floats, side: int) -> Distribution:
        return self.curve.at(null, side) if self.m == 1 else next(self._direct(null[np.newaxis]))

    def counts(self, nulls: Floats, side: int, strict: bool = False) -> Ints:
        if self._curve_pays(len(nulls)):
            return self.curve.counts(nulls, side, strict, self.runner)
        return np.array([distribution.count(strict) for distribution in self._direct(nulls)])

    def intervals(self, rule: Rule, side: int) -> list[Interval]:
        return self.without_dust(invert(self.curve, rule, side))

    def scores(self, null: Floats) -> Scores | None:
        if self.k > 1 or self.m > 1:
            return None
        (a, b), at = self.curve.table[:2], self.residuals.coordinates
        delta = at.delta(null[0])
        size = math.hypot(at.rounding.residual_length, delta) or 1.0
        return Scores((a - delta * b) / size, b.copy(), at.rounding.in_residual / size)

    def without_dust(self, intervals: list[Interval]) -> list[Interval]:
        """The set, with 0 for an end that a constant outcome's rounding alone keeps from 0."""
        if not self._has_nothing_to_explain():
            return intervals
        return [
            (a if math.isinf(a) else 0.0, b if math.isinf(b) else 0.0) if a <= 0 <= b else (a, b)
            for a, b in intervals
        ]

    def observed(self, nulls: Floats, side: int) -> Floats:
        """The observed statistic at each null."""
        if self._curve_pays(len(nulls)):
            return self.curve.observed(nulls, side)
        return np.array([distribution.values()[0] for distribution in self._direct(nulls)])

    def standard_error(self, share: float, null: Floats) -> float:
        deltas = self.residuals.coordinates.deltas(null[np.newaxis])[0]
        return self.reference.standard_error(share, self.residuals.e, np.append(1.0, -deltas))

    def lopsidedness(self, null: Floats, n_extreme: int) -> float:
        if self.k > 1 or not self.is_studentized:
            return 0.0
        # The observed member is one among the rest, so that advice which follows keeps the level.
        signed = self.at(null, 1)
        values = signed.values()
        sizes = np.abs(values)
        least = bar(np.partition(sizes, -n_extreme)[-n_extreme], signed.tolerance, False)
        if not least > 0:
            return 0.0
        extremes = values[sizes >= least]
        share = np.count_nonzero(extremes > 0) / extremes.size
        return float(max(share, 1 - share))

    def _has_nothing_to_explain(self) -> bool:
        """Whether the controls fit the outcome perfectly, so that no test changes but at 0."""
        at = self.residuals.coordinates
        if self.m > 1 or at.rounding.residual_length:
            return False
        return bool(abs(at.delta(0.0)) <= at.rounding.in_residual)

    def _curve_from(self, table: Floats) -> Curve:
        return Curve(table, self.k, self.residuals.coordinates)

    def _curve_pays(self, n_nulls: int) -> bool:
        height = table_height(self.k, self.m + 1)
        fits = height * self.reference.size <= _CURVE_ENTRIES
        is_at_hand = self._curve is not None or self.m == 1
        return is_at_hand or (fits and height <= n_nulls * table_height(self.k, 1))

    def _direct(self, nulls: Floats) -> Iterator[Distribution]:
        for batch in batches(len(nulls), table_height(self.k, 1), self.reference.size):
            e, roundings = self.residuals.residuals_at(nulls[batch])
            yield from distributions(self.reference, e, roundings, self.runner, 0)


def batches(n_tables: int, height: int, size: int) -> Iterator[slice]:
    """Batches of (height, size) tables that share a pass over the arrangements."""
    length = min(_MAX_BATCH, max(1, _CURVE_ENTRIES // (height * size)))
    return (slice(first, first + length) for first in range(0, n_tables, length))


def distributions(
    reference: Reference, e: Floats, roundings: Sequence[Rounding], runner: Runner, side: int
) -> Iterator[Distribution]:
    """The distribution for each row of `e`, from one pass over the arrangements."""
    for table, rounding in zip(reference.tabulate(e, runner, width=1), roundings, strict=True):
        yield fixed_null(table, reference.k, rounding, side)
