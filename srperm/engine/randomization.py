"""One design against one reference set, by the cheaper of two routes."""

from collections.abc import Iterator, Sequence

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.design.design import Design
from srperm.engine.curve import Curve, Distribution, fixed_null
from srperm.engine.runner import Runner
from srperm.engine.sampler import Sampler
from srperm.engine.terms import MAX_TABLE_ENTRIES, check_table_size, table_height
from srperm.kernels.statistic import Rounding

_MAX_BATCH = 16
_CURVE_ENTRIES = MAX_TABLE_ENTRIES // 4


class Randomization:
    """Distributions and counts at any null.

    The *curve* holds sums that serve every null, but with m coefficients there are O(k²m²) of them.
    The *direct* route takes O(k²) sums at each null. Both see the same arrangements.
    """

    def __init__(
        self, design: Design, sampler: Sampler, runner: Runner, table: Floats | None = None
    ) -> None:
        self.design, self.sampler, self.runner = design, sampler, runner
        self.k, self.m = sampler.k, len(design.e) - 1
        check_table_size(table_height(self.k, 1), sampler.size)
        self._curve = None if table is None else Curve(table, self.k, design.frame)
        if self.m == 1:
            _ = self.curve  # Everything will need it, and the user's executor is open now.

    @property  # Python 3.11's cached_property would make all threads' fits queue on one lock.
    def curve(self) -> Curve:
        """The sums that serve every null."""
        if self._curve is None:
            (table,) = self.sampler.tabulate(self.design.e, self.runner)
            self._curve = Curve(table, self.k, self.design.frame)
        return self._curve

    def at(self, null: Floats, side: int) -> Distribution:
        """The distribution at one null."""
        return self.curve.at(null, side) if self.m == 1 else next(self._direct(null[np.newaxis]))

    def counts(self, nulls: Floats, side: int, strict: bool = False) -> Ints:
        """How many members tie or beat the observed one at each null; if `strict`, beat it."""
        if self._curve_pays(len(nulls)):
            return self.curve.counts(nulls, side, strict, self.runner)
        return np.array([distribution.count(strict) for distribution in self._direct(nulls)])

    def observed(self, nulls: Floats, side: int) -> Floats:
        """The observed statistic at each null."""
        if self._curve_pays(len(nulls)):
            return self.curve.observed(nulls, side)
        return np.array([distribution.values()[0] for distribution in self._direct(nulls)])

    def standard_error(self, share: float, null: Floats) -> float:
        """The Monte Carlo error of the p-value `share` at one null."""
        deltas = self.design.frame.deltas(null[np.newaxis])[0]
        return self.sampler.standard_error(share, self.design.e, np.append(1.0, -deltas))

    def _curve_pays(self, n_nulls: int) -> bool:
        height = table_height(self.k, self.m + 1)
        fits = height * self.sampler.size <= _CURVE_ENTRIES
        return self._curve is not None or (fits and height <= n_nulls * table_height(self.k, 1))

    def _direct(self, nulls: Floats) -> Iterator[Distribution]:
        for batch in batches(len(nulls), table_height(self.k, 1), self.sampler.size):
            e, roundings = self.design.residuals_at(nulls[batch])
            yield from distributions(self.sampler, e, roundings, self.runner, 0)


def randomize_together(
    designs: Sequence[Design], sampler: Sampler, runner: Runner
) -> Iterator[Randomization]:
    """Each of several one-coefficient designs, from shared passes over the arrangements."""
    for batch in batches(len(designs), table_height(sampler.k, 2), sampler.size):
        tables = sampler.tabulate(np.concatenate([d.e for d in designs[batch]]), runner, width=2)
        for design, table in zip(designs[batch], tables, strict=True):
            yield Randomization(design, sampler, runner, table)


def batches(n_tables: int, height: int, size: int) -> Iterator[slice]:
    """Batches of (height, size) tables that share a pass over the arrangements."""
    length = min(_MAX_BATCH, max(1, _CURVE_ENTRIES // (height * size)))
    return (slice(first, first + length) for first in range(0, n_tables, length))


def distributions(
    sampler: Sampler, e: Floats, roundings: Sequence[Rounding], runner: Runner, side: int
) -> Iterator[Distribution]:
    """The distribution for each row of `e`, from one pass over the arrangements."""
    for table, rounding in zip(sampler.tabulate(e, runner, width=1), roundings, strict=True):
        yield fixed_null(table, sampler.k, rounding, side)
