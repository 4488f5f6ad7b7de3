"""The stratified randomization test of D'Haultfœuille and Tuvaandorj (2024), in its three forms."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from srperm.arrays import Floats, Interval
from srperm.designs import choose_design
from srperm.designs.base import Design, Guarantee
from srperm.designs.stratified.design import Stratified
from srperm.inputs.groups import crossed
from srperm.inputs.sample import Sample, Variables
from srperm.linear.algebra import length, rescale
from srperm.linear.regression import Regression
from srperm.methods.base import DRAWN, AnalyticMethod, CountedMethod, attempt
from srperm.methods.guarantee import derive
from srperm.notes import InputError, Note, remedy
from srperm.options import Options
from srperm.statistics import STATISTICS
from srperm.statistics.base import signed_root
from srperm.statistics.curve import scan_knots
from srperm.statistics.inversion import invert_between
from srperm.statistics.ratio import Ratio
from srperm.statistics.studentized import Studentized

_STRATIFIED = frozenset({"clusters", "weights", "endog", "joint", "one-sided"})


class Randomization(CountedMethod):
    """A design crossed with a statistic."""

    honours = _STRATIFIED | DRAWN | {"estimand", "period", "assignments", "statistic", "effect"}
    uses_design = True
    design: Design

    def __init__(self, sample: Sample, options: Options, shared: Design | None = None) -> None:
        super().__init__(sample, options)
        design = shared or choose_design(sample, options)
        kind = Ratio if options.effect == "ratio" else STATISTICS[options.statistic]
        statistic = kind.of(design, sample, options.runner)
        self.adopt(design, statistic)
        self.title = design.title
        grounds = design.grounds(sample)
        grounds = grounds._replace(caveats=f"{statistic.caveat} {grounds.caveats}".strip())
        notes = [note for note in (*sample.notes, *self.notes) if isinstance(note, Note)]
        self.guarantee = derive(grounds, statistic.average, notes)
        self.count(statistic, now=shared is None)

    @classmethod
    def together(cls, samples: Sequence[Sample], options: Options) -> list[Self | ValueError]:
        design = attempt(choose_design, samples[0], options)
        if isinstance(design, ValueError):
            return [design] * len(samples)
        methods = [attempt(cls, sample, options, design) for sample in samples]
        if statistics := [m.statistic for m in methods if not isinstance(m, ValueError)]:
            statistics[0].tabulate(statistics)
        return methods

    def regression(self) -> Regression:
        return self.design.regression(self.statistic.rewritten or self.sample)

    def conventional_errors(self) -> Floats:
        scale = self.statistic.error_scale
        return np.array([scale]) if math.isnan(scale) else scale * super().conventional_errors()


class ApproximateRandomization(CountedMethod):
    """The strata are equal-width bins of the fitted index Zγ̂, crossed with any labels."""

    title = "Approximate stratified randomization test"
    guarantee = Guarantee(
        "large-sample",
        "Not exact: the strata are bins of the controls' fitted index, so the level is "
        "approximate, and is best when the bins are narrow.",
    )
    honours = _STRATIFIED | DRAWN | {"n_bins"}
    uses_design = True

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options)
        if options.n_bins is not None and not sample.controls:
            template = "{--n_bins} was given, but Z has no numeric control to cut into bins."
            raise InputError("needless option", template)
        index = fitted_index(sample)
        n_units = sample.n_obs if sample.clusters is None else sample.clusters.count
        self.n_bins = options.n_bins or default_bins(sample.x.values, index, n_units)
        # A value on an edge belongs to the bin above, whichever way rounding has moved it.
        bins = np.minimum(np.floor(index * self.n_bins + 1e-9), self.n_bins - 1)
        strata = crossed(sample.factors, sample.n_obs).split_by([bins])
        design = Stratified(sample, options, strata if sample.controls else None)
        statistic = Studentized.of(design, sample, options.runner)
        self.adopt(design, statistic)
        self.count(statistic)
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


# Centring within strata of m units shrinks the variance estimate by (m - 1) / m. At 10 units, a
# test at 5% rejects 6.3% of true nulls, and in pairs 17%.
_UNITS_PER_STRATUM = 10


class AsymptoticRandomization(AnalyticMethod):
    """W against χ². W comes from a reference set of the observed arrangement alone."""

    title = "Asymptotic stratified test"
    guarantee = Guarantee(
        "large-sample",
        "Valid in large samples under heteroskedasticity, if strata are few relative to rows. "
        "Not exact.",
    )
    honours = _STRATIFIED | {"estimand"}
    uses_design = True

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options)
        design = Stratified(sample, replace(options, n_permutations=1, sampler="shuffle"))
        self._statistic = Studentized.of(design, sample, options.runner)
        self.adopt(design, self._statistic)
        sizes = design.units.layout.sizes
        if sizes.size and sizes.mean() < _UNITS_PER_STRATUM:
            note = Note(
                "small strata",
                "the strata are small, with {size:.3g} {units} on average, so the asymptotic test "
                "rejects true nulls too often{remedies}.",
                size=sizes.mean(),
                units="rows" if sample.clusters is None else "clusters",
                remedies=[remedy("use {method=}, which is exact", method="sr")],
            )
            self.note(note)

    def statistics(self, nulls: Floats, side: int) -> Floats:
        return signed_root(self._statistic.observed(nulls, side), side)

    def upper_tail(self, statistics: Floats, side: int) -> Floats:
        return np.ones(statistics.size) if self.is_trivial else super().upper_tail(statistics, side)

    def intervals(self, alpha: float, side: int) -> list[Interval]:
        knots = scan_knots(self._statistic.curve)
        found = invert_between(lambda nulls: self.accepts(nulls[:, np.newaxis], alpha, side), knots)
        return self._statistic.without_dust(found)
