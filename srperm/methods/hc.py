"""Wald tests with sandwich variances (MacKinnon and White 1985), against χ²."""

from typing import ClassVar

from srperm.arrays import Floats
from srperm.design.regression import Regression
from srperm.design.sample import Sample
from srperm.design.variance import left_out_residuals, sandwich, small_sample_factor
from srperm.engine.settings import Settings
from srperm.guarantee import Guarantee
from srperm.methods.wald import CLUSTERED, WaldMethod


class HC0(WaldMethod):
    """White's variance, from the residuals as they are. With clusters it is CR0."""

    number: ClassVar[int] = 0
    guarantee = Guarantee(
        "large-sample",
        "Valid in large samples under heteroskedasticity. It can reject far too often in small "
        "samples, or when a few rows have high leverage.",
    )

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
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
