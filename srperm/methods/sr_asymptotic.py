"""The SR statistic against its limiting distribution."""

from dataclasses import replace

import numpy as np

from srperm.arrays import Floats, Interval
from srperm.design.sample import Sample
from srperm.engine.crossings import scan_knots
from srperm.engine.inversion import invert_between
from srperm.engine.randomization import Randomization
from srperm.engine.settings import Settings
from srperm.guarantee import Guarantee
from srperm.mechanisms.stratified import Stratified
from srperm.methods.analytic import AnalyticMethod
from srperm.methods.counted import in_user_terms
from srperm.methods.sr import STRATIFIED

# Centring within strata of m units shrinks the variance estimate by (m - 1) / m. At 10 units, a
# test at 5% rejects 6.3% of true nulls, and in pairs 17%.
_UNITS_PER_STRATUM = 10


class AsymptoticRandomization(AnalyticMethod):
    """W against χ². The engine gives W, from a reference set of the observed arrangement alone."""

    title = "Asymptotic stratified test"
    guarantee = Guarantee(
        "large-sample",
        "Valid in large samples under heteroskedasticity, if strata are few relative to rows. "
        "Not exact.",
    )
    honours = STRATIFIED | {"estimand"}

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
        mechanism = Stratified(sample, replace(settings, n_permutations=1, sampler="shuffle"))
        design = self.adopt(mechanism)
        self._randomization = Randomization(design, mechanism.sampler, settings.runner)
        sizes = mechanism.units.layout.sizes
        if sizes.size and sizes.mean() < _UNITS_PER_STRATUM:
            self.note(
                f"the strata are small, with {sizes.mean():.3g} "
                f"{'rows' if sample.clusters is None else 'clusters'} on average, so the "
                "asymptotic test rejects true nulls too often; use method='sr', which is exact."
            )

    def statistics(self, nulls: Floats, side: int) -> Floats:
        return in_user_terms(self._randomization.observed(nulls, side), side)

    def upper_tail(self, statistics: Floats, side: int) -> Floats:
        return np.ones(statistics.size) if self.is_trivial else super().upper_tail(statistics, side)

    def intervals(self, alpha: float, side: int) -> list[Interval]:
        knots = scan_knots(self._randomization.curve)
        return invert_between(lambda nulls: self.accepts(nulls[:, np.newaxis], alpha, side), knots)
