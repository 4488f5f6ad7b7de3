"""The classical F test."""

import numpy as np

from srperm.arrays import Floats
from srperm.design.regression import Regression
from srperm.design.sample import Sample
from srperm.design.variance import sandwich, small_sample_factor
from srperm.engine.settings import Settings
from srperm.guarantee import Guarantee
from srperm.methods.wald import CLUSTERED, WaldMethod


class ClassicalF(WaldMethod):
    """W / k against F, or t against Student's distribution.

    With G clusters it is the F test that Stata and fixest print: CR1, on G - 1 degrees of freedom.
    """

    title = "Classical F test"
    guarantee = Guarantee(
        "exact", "Exact if errors are normal and homoskedastic. Not valid under heteroskedasticity."
    )
    symbols = ("F", "t")

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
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
