"""The partial correlation test of DiCiccio and Romano (2017)."""

from srperm.design.design import centre_tested, plain_design
from srperm.design.groups import one_group
from srperm.design.regression import Regression
from srperm.design.sample import Sample, Variables
from srperm.design.units import sort_units
from srperm.engine.settings import Settings
from srperm.guarantee import Guarantee
from srperm.methods.counted import PermutationMethod
from srperm.methods.sr import DRAWN
from srperm.samplers.choice import choose_sampler


class PartialCorrelation(PermutationMethod):
    """The SR engine with one stratum, on the residuals of x and y on the controls."""

    title = "Partial correlation permutation test"
    guarantee = Guarantee(
        "large-sample",
        "Valid in large samples under heteroskedasticity. Not exact when there are controls.",
    )
    honours = DRAWN | {"one-sided"}

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
        regression = Regression(sample)
        x, y = (regression.partialled(j, regression.tested.start) for j in (-2, -1))
        residuals = Variables(sample.x.names, x.reshape(1, -1))
        units = sort_units(residuals.values, one_group(sample.n_obs))
        tested, basis = centre_tested(units, residuals, regression.errors[-2:-1])
        design = plain_design(units, tested, basis, y, regression.errors[-1])
        self.estimate = design.frame.centre
        self.permute(design, choose_sampler(tested, settings))
        self.resampled = f"residuals on the controls, permuted among all {sample.n_obs:,} rows"
