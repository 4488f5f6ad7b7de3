"""Assignment by permuting rows or whole clusters within strata."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srperm.arrays import Floats
from srperm.designs.base import Design, Fact, Grounds, Prepared
from srperm.designs.residuals import (
    AdjustedScoring,
    Residuals,
    Scoring,
    StratumScoring,
    centre_assigned,
    centre_permuted,
    plain_residuals,
)
from srperm.designs.stratified import advice, promises
from srperm.designs.stratified.choice import choose_sampler
from srperm.designs.stratified.estimand import (
    averaging,
    describe_estimand,
    pooled_effects,
    weigh_for_ate,
)
from srperm.designs.stratified.focus import focus
from srperm.designs.units import sort_units
from srperm.inputs.groups import Groups
from srperm.inputs.sample import Sample, TreatmentTerm
from srperm.linear.regression import Adjustment, Regression
from srperm.notes import Note
from srperm.options import Options


class Stratified(Design):
    """Within each stratum, every arrangement of X among the units was equally likely.

    The strata are the sample's unless others are given.
    """

    title = "Stratified randomization test"

    def __init__(self, sample: Sample, options: Options, strata: Groups | None = None) -> None:
        super().__init__(sample, options)
        self.strata, self._is_binned = strata or sample.strata, strata is not None
        advice.check_clusters(sample, self.strata, options)
        self.units = sort_units(
            sample.assigned.values, self.strata, sample.clusters, sample.weights
        )
        self._pooled = pooled_effects(sample)
        if self._pooled is not None:  # X is centred at its chance, whatever the units' weights.
            self.units = replace(self.units, weights=None)
        if sample.moderation is None:
            self.permuted, self._basis = centre_permuted(self.units, sample.x)
        else:
            self.permuted = centre_assigned(self.units, sample.assigned, sample.moderation.sources)
        self.reference = choose_sampler(self.permuted, options, sample)
        self.x_error = self.permuted.error

        layout = self.units.layout
        self.n_uninformative_strata = self.strata.count - layout.sizes.size
        self.n_uninformative_rows = sample.n_obs - self.units.rows.size
        self.resampled = Note(
            "resampled",
            "{terms}, permuted among {n_units:#{unit}} within {n_strata:#stratum/strata}",
            unit="row" if sample.clusters is None else "cluster",
            terms=sample.assigned.names, n_units=layout.n_units, n_strata=layout.sizes.size,
        )  # fmt: skip
        self.caution(advice.shortage(sample, self.strata, self.units.rows.size, options))
        self.caution(promises.check_weights(sample, self.strata, self.units))

    @classmethod
    def narrow(
        cls, sample: Sample, terms: Sequence[TreatmentTerm], chosen: Sequence[int], options: Options
    ) -> Sample:
        return focus(sample, terms, chosen, options)

    @classmethod
    def weigh(cls, sample: Sample, options: Options) -> Sample:
        return sample if sample.estimand == options.estimand else weigh_for_ate(sample, options)

    def scoring(self, sample: Sample) -> Scoring:
        if not self.units.rows.size or not (self._pooled or _is_adjusted(sample)):
            return StratumScoring(self.units)
        units, starts = self.units, self.units.unit_starts
        # The check goes first, so that its copy of the covariates is freed before the next is made.
        cautions = promises.imbalance(sample, units, self.options)
        adjustment = Adjustment(sample, (self._pooled or self.strata,))
        multipliers = [1.0] if sample.moderation is None else sample.moderation.multipliers
        totals = self._centred_totals if sample.focus.plugged or self._pooled else units.totals
        scoring = AdjustedScoring(
            adjustment,
            lambda values: np.concatenate([totals(m * values) for m in multipliers]),
            width=len(multipliers) * units.layout.n_units,
            most=len(multipliers) * (1 if starts is None else int(np.diff(starts).max())),
        )
        scoring.cautions = cautions
        if sample.covariates:
            adjustment.refuse_explained(sample.x)
        return scoring

    def _centred_totals(self, values: Floats) -> Floats:
        """A stratum's mean of h·e adds nothing to a score, so it must not add to its variance."""
        totals, layout, weights = self.units.totals(values), self.units.layout, self.units.weights
        if weights is None:
            layout.centre(totals)
            return totals
        firsts = layout.starts[:-1]
        means = np.add.reduceat(totals, firsts) / np.add.reduceat(weights, firsts)
        return totals - weights * means.repeat(layout.sizes)

    def prepare(self, sample: Sample) -> Prepared:
        is_weighted = self._pooled is not None or self.units.weights is not None
        if _is_adjusted(sample) or sample.endog is not None or is_weighted:
            return super().prepare(sample)
        residuals = plain_residuals(self.units, self.permuted, self._basis, sample.y.values[0])
        undefined = np.full(len(sample.x), np.nan)
        return Prepared(
            residuals, residuals.coordinates.centre if residuals.e.size else undefined, ()
        )

    def estimate(self, sample: Sample, residuals: Residuals) -> Floats:
        scores = self.permuted.scores(residuals.e)
        if len(sample.x) == len(sample.coefficients):
            return residuals.solve(scores)
        if _is_adjusted(sample):
            undefined = residuals.solve(scores)
            return undefined if np.isnan(undefined).any() else self.regression(sample).estimate
        x, weights = self.permuted.x, self.permuted.weights
        gram = np.einsum("in,jn->ij", x if weights is None else x * weights, x) / x.shape[1]
        return residuals.solve(scores, np.linalg.cholesky(gram))

    def regression(self, sample: Sample) -> Regression:
        if self._pooled is not None:
            return Regression(averaging(sample))
        clusters = sample.focus.whole_clusters or sample.clusters
        return Regression(replace(sample.absorbing(self.strata), clusters=clusters))

    def facts(self, sample: Sample) -> list[Fact]:
        estimand = None if self._is_binned else describe_estimand(sample, self._pooled is not None)
        facts = [("Estimand", estimand)] if estimand else []
        for label, terms in ("Held fixed", sample.focus.held), ("Estimated", sample.focus.plugged):
            facts += [(label, Note("terms", "{terms}", terms=terms))] if terms else []
        return facts

    def grounds(self, sample: Sample) -> Grounds:
        return promises.grounds(sample, self.units, self.options)


def _is_adjusted(sample: Sample) -> bool:
    return bool(sample.covariates) or sample.moderation is not None or sample.observed is not None
