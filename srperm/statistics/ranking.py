"""The ranks of the outcome under any null, aligned within strata (Hodges and Lehmann 1962)."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.designs.base import Design
from srperm.inputs.groups import one_group, rows_by_group, starts_of
from srperm.inputs.sample import Covariates, Sample
from srperm.kernels.statistic import HORIZON
from srperm.linear.algebra import ROUNDING, normalise
from srperm.linear.regression import Adjustment
from srperm.statistics.base import informative_rows


class Rounded(NamedTuple):
    """A number for each ranked row, and a bound on its rounding error."""

    values: Floats
    errors: Floats


class Ranking:
    """Ranks y - β₀s, less its regression on any covariates and then less its stratum's median.

    Every step is the same for all arrangements, so a test of the true β₀ is exact.
    """

    def __init__(self, design: Design, sample: Sample) -> None:
        self.design, self.sample = design, sample
        self.scoring = design.scoring(replace(sample, covariates=Covariates()))
        self._rows = rows = informative_rows(design, sample).nonzero()[0]
        if not rows.size:
            return
        self._strata = one_group(rows.size).split_by([design.strata.codes[rows]])
        self._sizes = sizes = self._strata.sizes()
        self._middles = starts_of(sizes)[:-1] + np.array([(sizes - 1) // 2, sizes // 2])
        adjustment = None
        if sample.period is not None:
            adjustment = Adjustment(sample, design.as_regression(sample).factors)
        elif sample.covariates:
            adjustment = Adjustment(sample, (design.strata,))
        self._slope = self._column(sample.coefficients.values[0], adjustment)
        self._outcomes = [self._column(y, adjustment) for y in sample.y.values]

        first, self._slope_size = self._outcomes[0], _typical(self._slope)
        self.unit = _typical(first) / self._slope_size  # Of the null.
        # Further out, the rounding of β₀s would tie rows that differ only in their outcome.
        self._horizons = [
            HORIZON * max(float(np.abs(r.values).max()), _typical(r)) / self._slope_size
            for r in self._outcomes
        ]
        self.horizon = self._horizons[0]
        self._blur = np.median(first.errors) / self._slope_size + ROUNDING * self.unit
        self._relative_blur = np.median(self._slope.errors) / self._slope_size + ROUNDING

    def __reduce__(self) -> tuple[Any, ...]:
        """A scoring need not pickle."""
        return Ranking, (self.design, self.sample)

    @property
    def n_rows(self) -> int:
        """The number of rows that are ranked."""
        return self._rows.size

    def write(self, null: float, out: Floats, outcome: int = 0) -> float:
        """Write the scored ranks to `out` at length 1, or 0 if all tie. Returns their length."""
        if not self.n_rows:
            out[:] = 0.0
            return 0.0
        column = np.zeros((1, self.sample.n_obs))
        column[0, self._rows] = _doubled_ranks(self._aligned(null, outcome))
        (scale,), (error,) = self.scoring.write(column, out[np.newaxis])
        return float(normalise(out, error) * scale / 2)

    def rough_error(self, null: float) -> float:
        """The order of size of the standard error, if the estimate is `null`."""
        return 4 * _typical(self._aligned(null)) / self._slope_size / math.sqrt(self.n_rows)

    def blur(self, null: float) -> float:
        """How far rounding may have moved a step of the ranks that lies near `null`."""
        return float(self._blur + self._relative_blur * abs(null))

    def step_between(self, first: float, second: float) -> float:
        """A null between two others at which two rows tie, if any change places on the way."""
        start, stop = self._residual(first), self._residual(second)
        middles = self._middle_rows(start)
        # A median bends where its rows change places, so follow the first null's rows throughout.
        ends = self._less(start, middles), self._less(stop, middles)
        before, after = _doubled_ranks(ends[0]), _doubled_ranks(self._aligned(second))
        order = before.argsort()
        changed = (np.sign(np.diff(before[order])) != np.sign(np.diff(after[order]))).nonzero()[0]
        near, far = (end.values[order[changed + 1]] - end.values[order[changed]] for end in ends)
        shares = np.sort(np.clip(near[near != far] / (near - far)[near != far], 0, 1))
        null = first + (second - first) * float(shares[shares.size // 2] if shares.size else 0.5)
        # The shortest decimal within rounding is the one that was meant, as 1.3 is by 2.4 - 1.1.
        decimals = (0.0, *(float(f"{null:.{places}e}") for places in range(17)))
        return next(short for short in decimals if abs(short - null) <= self.blur(null))

    def _column(self, values: Floats, adjustment: Adjustment | None) -> Rounded:
        if adjustment is None:
            values = values[self._rows]
            centred = values - np.median(values)
            # Each row has its own bound, so that an outlier cannot tie the others.
            is_whole = (values == np.rint(values)).all()
            return Rounded(centred, ROUNDING * (np.abs(centred) + (0 if is_whole else abs(values))))
        weighted, scale, error = adjustment.residual(values)
        given = self.sample.regression_weights
        weights = np.ones(self.n_rows) if given is None else given[self._rows]
        errors = np.full(self.n_rows, error * scale / math.sqrt(weights.mean()))
        return Rounded(weighted[self._rows] / weights * scale, errors)

    def _aligned(self, null: float, outcome: int = 0) -> Rounded:
        column = self._residual(null, outcome)
        return self._less(column, self._middle_rows(column))

    def _residual(self, null: float, outcome: int = 0) -> Rounded:
        r, s = self._outcomes[outcome], self._slope
        null = min(max(null, -self._horizons[outcome]), self._horizons[outcome])
        return Rounded(r.values - null * s.values, r.errors + abs(null) * s.errors)

    def _middle_rows(self, column: Rounded) -> Ints:
        """The (2, strata) rows whose means are the strata's medians."""
        order, strata = column.values.argsort(), self._strata
        places = rows_by_group(strata.codes[order], self._sizes, np.arange(strata.count))
        return order[places[self._middles]]

    def _less(self, column: Rounded, middles: Ints) -> Rounded:
        medians, errors = (part[middles].mean(axis=0).take(self._strata.codes) for part in column)
        # A shift that is common to all rows, however it was rounded, parts no tie.
        return Rounded(column.values - medians, column.errors + errors * (self._strata.count > 1))


def _doubled_ranks(column: Rounded) -> Ints:
    """Twice the midranks, less 1. Values that differ by rounding alone share a rank."""
    order = column.values.argsort()
    values, errors = column.values[order], column.errors[order]
    is_edge = np.ones(order.size + 1, bool)
    np.greater(values[1:] - values[:-1], errors[1:] + errors[:-1], out=is_edge[1:-1])
    edges, ranks = is_edge.nonzero()[0], np.empty(order.size, np.int64)
    ranks[order] = (edges[1:] + edges[:-1]).repeat(edges[1:] - edges[:-1])
    return ranks


def _typical(column: Rounded) -> float:
    """The median size of the values that are not zero, or 1 if all are."""
    sizes = np.abs(column.values)
    sizes = sizes[sizes > column.errors]
    return float(np.median(sizes)) if sizes.size else 1.0
