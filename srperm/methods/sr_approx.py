"""The approximate SR test, for continuous or many-valued controls."""

import math
from dataclasses import replace

import numpy as np

from srperm.arrays import Floats
from srperm.design.algebra import length, rescale
from srperm.design.groups import crossed
from srperm.design.regression import Regression
from srperm.design.sample import Sample, Variables
from srperm.engine.settings import Settings
from srperm.guarantee import Guarantee
from srperm.mechanisms.stratified import Stratified
from srperm.methods.counted import PermutationMethod
from srperm.methods.sr import DRAWN, STRATIFIED


class ApproximateRandomization(PermutationMethod):
    """The strata are equal-width bins of the fitted index Zγ̂, crossed with any labels."""

    title = "Approximate stratified randomization test"
    guarantee = Guarantee(
        "large-sample",
        "Not exact: the strata are bins of the controls' fitted index, so the level is "
        "approximate, and is best when the bins are narrow.",
    )
    honours = STRATIFIED | DRAWN | {"n_bins"}

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
        if settings.n_bins is not None and not sample.controls:
            raise ValueError("n_bins was given, but Z has no numeric control to cut into bins.")
        index = fitted_index(sample)
        n_units = sample.n_obs if sample.clusters is None else sample.clusters.count
        self.n_bins = settings.n_bins or default_bins(sample.x.values, index, n_units)
        # A value on an edge belongs to the bin above, whichever way rounding has moved it.
        bins = np.minimum(np.floor(index * self.n_bins + 1e-9), self.n_bins - 1)
        strata = crossed(sample.factors, sample.n_obs).split_by([bins])
        mechanism = Stratified(sample, settings, strata if sample.controls else None)
        self.permute(self.adopt(mechanism), mechanism.sampler)
        self.resampled += (
            f" ({self.n_bins:,} bins of the controls' index)" if sample.controls else ""
        )


def fitted_index(sample: Sample) -> Floats:
    """Zγ̂, stretched to run from 0 to 1. A cluster's rows all get the cluster's mean."""
    if not sample.controls:
        return np.zeros(sample.n_obs)
    controls = Variables.of(sample.controls, sample.n_obs).values
    slopes = Regression(replace(sample, weights=None)).control_coefficients[: len(controls)]
    index = np.einsum("j,jn->n", slopes, controls - controls[:, :1])
    if sample.clusters is not None:
        index = (sample.clusters.sums(index) / sample.clusters.sizes())[sample.clusters.codes]
    index -= index.min()
    return index / (index.max() or 1.0)


def default_bins(x: Floats, index: Floats, n: int) -> int:
    """The paper's rule: the more X moves with the index, the narrower the bins."""
    if not index.any():
        return 1
    correlation = max(abs(float(_standardised(column) @ _standardised(index))) for column in x)
    per_bin = min(math.sqrt(n), 1 + 2 / correlation if correlation else math.inf)
    return math.ceil(n / per_bin - 1e-9)


def _standardised(values: Floats) -> Floats:
    values = values - values[0]
    rescale(values)
    values -= values.mean()
    return values / length(values)
