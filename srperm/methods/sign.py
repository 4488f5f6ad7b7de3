"""Residual randomization by signs (Toulis 2019)."""

import numpy as np

from srperm.arrays import Bools, Floats, Interval, Ints
from srperm.designs.base import Guarantee, Prepared
from srperm.designs.residuals import Coordinates, Permuted, Residuals
from srperm.designs.stratified.shuffles import Shuffles
from srperm.designs.units import sort_units
from srperm.inputs.groups import Groups
from srperm.inputs.sample import Sample
from srperm.kernels.statistic import Rounding
from srperm.linear.algebra import length
from srperm.linear.regression import Regression
from srperm.methods.base import CountedMethod, Verdict
from srperm.methods.tails import EqualTails
from srperm.notes import Note
from srperm.options import Options
from srperm.statistics.inversion import Rule
from srperm.statistics.unstudentized import Unstudentized


class SignFlips(CountedMethod):
    """T = Σ s r_x r_y / Σ r_x² against random signs s. Two-sided, it doubles the smaller tail.

    Flipping a sign is swapping a pair of units with x = (1, -1) and e = (v/2, -v/2), so the SR
    engine does the work. T is not studentized: every member gets the same denominator.
    """

    title = "Sign-flip residual randomization test"
    guarantee = Guarantee(
        "large-sample",
        "Valid in large samples if errors are symmetric and no row dominates. Not exact.",
    )
    honours = frozenset({"one-sided", "executor", "shuffle"})
    member = "sign vector"

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options)
        regression, n = Regression(sample), sample.n_obs
        self.estimate = regression.estimate
        self.resampled = f"the signs of all {n:,} residuals"
        x_length, r_length = regression.factor.diagonal()[-2:]
        x_error, y_error = regression.errors[-2:]
        unit = r_length or x_length * (abs(self.estimate[0]) or 1.0)
        rounding = Rounding(
            x_error / x_length,
            (y_error + abs(self.estimate[0]) * x_error) / unit,
            float(r_length > 0),
        )
        x = np.tile([1.0, -1.0], n).reshape(1, -1)
        layout = sort_units(x, Groups(np.arange(n, dtype=np.int32).repeat(2), n)).layout
        terms = regression.basis[-2] * regression.basis[:-3:-1]  # r_x times r, and times r_x.
        size = length(terms.ravel())
        e = (terms / (2 * size)).repeat(2, axis=1) * x
        reference = Shuffles(Permuted(layout, x, None, 0.0), options.n_permutations, options.seed)
        coordinates = Coordinates(self.estimate, np.array([[x_length / unit]]), rounding)
        prepared = Prepared(Residuals(e, coordinates), self.estimate, ())
        self._scores = Unstudentized(prepared, reference, options.runner)
        self._to_user = size * unit / x_length
        self.count(self._scores)
        self.symbols = ("T", "T")

    def counts(self, nulls: Floats, side: int) -> Ints:
        """The members in one tail, or twice those in the smaller."""
        if side:
            return self.statistic.counts(nulls, side)
        smaller = np.minimum(self.counts(nulls, 1), self.counts(nulls, -1))
        return np.minimum(2 * smaller, self.reference.size)

    def pvalues(self, nulls: Floats, side: int) -> Floats:
        return self.counts(nulls, side) / self.reference.size

    def accepts(self, nulls: Floats, alpha: float, side: int) -> Bools:
        return self.rule(alpha).accepts(self.counts(nulls, side), None)

    def why_powerless(self, alpha: float, side: int) -> Note | None:
        return super().why_powerless(alpha if side else alpha / 2, side)

    def test(self, null: Floats, alpha: float, side: int) -> Verdict:
        table, size = self._scores.curve.table, self.reference.size
        values = table[0] * self._to_user
        values -= table[1] / table[1, 0] * (null[0] - self.estimate[0])
        count, tails = int(self.counts(null[np.newaxis], side)[0]), 1 if side else 2
        direction = side or (1 if values[0] >= 0 else -1)
        rank = size - Rule(size, alpha / tails).most_extreme - 1
        return Verdict(
            statistic=values[0],
            pvalue=count / size,
            reject=not self.rule(alpha).accepts(count, None),
            critical_value=direction * np.partition(direction * values, rank)[rank],
            null_distribution=values,
            pvalue_se=tails * self.reference.binomial_error(count / size / tails),
        )

    def intervals(self, alpha: float, side: int) -> list[Interval]:
        return super().intervals(alpha, side) if side else EqualTails(self).intervals(alpha, 0)
