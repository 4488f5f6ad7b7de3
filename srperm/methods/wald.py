"""Wald tests on the least-squares estimate."""

import math
from abc import abstractmethod

import numpy as np

from srperm.arrays import Floats, Interval
from srperm.design.estimand import describe_estimand
from srperm.design.regression import Regression
from srperm.design.sample import Sample
from srperm.design.variance import degrees_of_freedom, n_clusters
from srperm.engine.settings import Settings
from srperm.guarantee import Guarantee
from srperm.methods.analytic import AnalyticMethod

CLUSTERED = Guarantee(
    "large-sample",
    "Valid with many clusters. It can reject far too often with few clusters, few treated ones, "
    "or very unequal ones.",
)


class WaldMethod(AnalyticMethod):
    """A subclass says how to estimate the variance."""

    honours = frozenset({"joint", "one-sided", "clusters", "weights", "estimand"})

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
        is_ate = sample.estimand == "ate"  # Its weights are for the cells of all the controls.
        regression = Regression(sample.absorbing(sample.strata) if is_ate else sample)
        self.facts = [("Estimand", str(describe_estimand(sample)))] if is_ate else []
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
