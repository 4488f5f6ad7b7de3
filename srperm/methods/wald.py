"""Wald and F tests on the least-squares estimate, with classical or sandwich variances."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from srperm.arrays import Floats, Interval
from srperm.designs.base import Guarantee
from srperm.inputs.sample import Sample
from srperm.linear.regression import Regression
from srperm.linear.variance import (
    degrees_of_freedom,
    left_out_residuals,
    n_clusters,
    sandwich,
    small_sample_factor,
)
from srperm.methods.base import AnalyticMethod
from srperm.methods.signed import as_regression
from srperm.options import Options

CLUSTERED = Guarantee(
    "large-sample",
    "Valid with many clusters. It can reject far too often with few clusters, few treated ones, "
    "or very unequal ones.",
)


class WaldMethod(AnalyticMethod):
    """A subclass says how to estimate the variance."""

    honours = frozenset({"joint", "one-sided", "clusters", "weights", "period", "estimand"})

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options)
        self._fitted, self.facts = as_regression(sample, options)
        regression = self.regression()
        self.degrees_of_freedom = degrees_of_freedom(regression)
        if sample.clusters is not None:
            self.degrees_of_freedom = n_clusters(regression) - 1
            if self.degrees_of_freedom < len(sample.x):
                raise ValueError(
                    f"{sample.clusters.count:,} clusters are too few to estimate the variance of "
                    f"{len(sample.x):,} coefficients."
                )
        self.estimate = regression.estimate
        # A perfect fit still leaves the rounding of its columns, which settles 0/0 as 0.
        rounding = (
            regression.errors[-1] + np.abs(self.estimate) @ regression.errors[regression.tested]
        )
        spread = max(regression.factor[-1, -1], rounding) or 1e-100
        values, vectors = np.linalg.eigh(self.variance(regression))
        values = np.maximum(values, 1e-14 * values[-1] or 1.0)
        # W is the squared length of this times (estimate - null).
        factor = regression.factor[regression.tested, regression.tested]
        self._whitener = (vectors / np.sqrt(values)).T @ (factor / spread)

    def regression(self) -> Regression:
        return Regression(self._fitted)

    @abstractmethod
    def variance(self, regression: Regression) -> Floats:
        """The variance of the coefficients on the tested basis, for a residual of length 1."""

    def statistics(self, nulls: Floats, side: int) -> Floats:
        with np.errstate(over="ignore"):
            scores = (self.estimate - nulls) @ self._whitener.T
            return scores[:, 0] if side else (scores * scores).sum(axis=1)

    def intervals(self, alpha: float, side: int) -> list[Interval]:
        estimate, error = float(self.estimate[0]), 1 / float(self._whitener[0, 0])
        critical = self.critical_value(alpha, side)
        if side:
            bound = estimate - critical * error
            return [(bound, math.inf) if side > 0 else (-math.inf, bound)]
        return [(estimate - math.sqrt(critical) * error, estimate + math.sqrt(critical) * error)]


class ClassicalF(WaldMethod):
    """W / k against F, or t against Student's distribution.

    With G clusters it is the F test that Stata and fixest print: CR1, on G - 1 degrees of freedom.
    """

    title = "Classical F test"
    guarantee = Guarantee(
        "exact", "Exact if errors are normal and homoskedastic. Not valid under heteroskedasticity."
    )
    symbols = ("F", "t")

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options)
        if sample.clusters is not None:
            self.title, self.guarantee = "F test with the CR1 variance", CLUSTERED
        elif sample.weights is not None:
            self.guarantee = Guarantee(
                "exact",
                "Exact if errors are normal, with variances inversely proportional to the weights. "
                "Not valid otherwise, as with sampling weights.",
            )

    def variance(self, regression: Regression) -> Floats:
        if self.sample.clusters is not None:
            return sandwich(regression, regression.basis[-1]) * small_sample_factor(regression)
        return np.eye(len(self.sample.x)) / self.degrees_of_freedom

    def statistics(self, nulls: Floats, side: int) -> Floats:
        return super().statistics(nulls, side) / len(self.sample.x)

    def upper_tail(self, statistics: Floats, side: int) -> Floats:
        from scipy import special

        if side:
            return special.stdtr(self.degrees_of_freedom, -side * statistics)
        return special.fdtrc(len(self.sample.x), self.degrees_of_freedom, statistics)

    def critical_value(self, alpha: float, side: int) -> float:
        from scipy import special

        if side:
            return float(-side * special.stdtrit(self.degrees_of_freedom, alpha))
        return float(special.fdtri(len(self.sample.x), self.degrees_of_freedom, 1 - alpha))


class HC0(WaldMethod):
    """White's variance, from the residuals as they are. With clusters it is CR0."""

    number: ClassVar[int] = 0
    guarantee = Guarantee(
        "large-sample",
        "Valid in large samples under heteroskedasticity. It can reject far too often in small "
        "samples, or when a few rows have high leverage.",
    )

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options)
        family = "HC" if sample.clusters is None else "CR"
        self.title = f"Wald test with the {family}{self.number} variance"
        if sample.clusters is not None:
            self.guarantee = CLUSTERED

    def variance(self, regression: Regression) -> Floats:
        return sandwich(regression, regression.basis[-1])


class HC1(HC0):
    """HC0 or CR0 with a correction for degrees of freedom."""

    number = 1

    def variance(self, regression: Regression) -> Floats:
        return super().variance(regression) * small_sample_factor(regression)


class HC3(HC0):
    """The jackknife: the sum of squared changes in the estimate as each unit is left out."""

    number = 3

    def variance(self, regression: Regression) -> Floats:
        return sandwich(regression, left_out_residuals(regression))
