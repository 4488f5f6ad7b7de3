"""Assignment by permuting rows or whole clusters within strata."""

from dataclasses import replace

import numpy as np

from srperm.arrays import Floats
from srperm.design import advice
from srperm.design.adjustment import Adjustment
from srperm.design.clusters import check_clusters
from srperm.design.design import Design, centre_assigned, centre_tested, plain_design
from srperm.design.estimand import describe_estimand, has_inverse_probability_weights
from srperm.design.groups import Groups
from srperm.design.regression import Regression
from srperm.design.sample import Sample
from srperm.design.scoring import AdjustedScoring, Scoring, StratumScoring
from srperm.design.units import sort_units
from srperm.engine.settings import Settings
from srperm.guarantee import Guarantee
from srperm.mechanisms.base import Mechanism, Prepared
from srperm.notices import plural
from srperm.samplers.choice import choose_sampler


class Stratified(Mechanism):
    """Within each stratum, every arrangement of X among the units was equally likely.

    The strata are the sample's unless others are given. `offers_methods` lets advice name them.
    """

    def __init__(
        self, sample: Sample, settings: Settings, strata: Groups | None = None,
        offers_methods: bool = True,
    ) -> None:  # fmt: skip
        self.strata, self._is_binned = strata or sample.strata, strata is not None
        check_clusters(sample, self.strata)
        self.units = sort_units(
            sample.assigned.values, self.strata, sample.clusters, sample.weights
        )
        if sample.moderation is None:
            self.tested, self._basis = centre_tested(self.units, sample.x)
        else:
            self.tested = centre_assigned(self.units, sample.assigned, sample.moderation.sources)
        self.sampler = choose_sampler(self.tested, settings, sample.n_obs)
        self.x_error = self.tested.error

        layout = self.units.layout
        self.n_uninformative_strata = self.strata.count - layout.sizes.size
        self.n_uninformative_rows = sample.n_obs - self.units.rows.size
        self.resampled = (
            f"{', '.join(sample.assigned.names)}, permuted among "
            f"{plural(layout.n_units, 'row' if sample.clusters is None else 'cluster')} within "
            f"{plural(layout.sizes.size, 'stratum', 'strata')}"
        )
        self._weights_move = has_inverse_probability_weights(sample, self.strata)
        cautions = (self._shortage(sample, offers_methods), self._moving_weights(sample))
        self.cautions = tuple(filter(None, cautions))

    def scoring(self, sample: Sample) -> Scoring:
        if not self.units.rows.size or not _is_adjusted(sample):
            return StratumScoring(self.units)
        adjustment = Adjustment(sample, (self.strata,))
        multipliers = None if sample.moderation is None else sample.moderation.multipliers
        scoring = AdjustedScoring(self.units, adjustment, multipliers)
        if sample.covariates:
            adjustment.refuse_explained(sample.x)
            scoring.cautions = self._imbalance(sample, adjustment)
        return scoring

    def prepare(self, sample: Sample) -> Prepared:
        if _is_adjusted(sample) or sample.endog is not None or self.units.weights is not None:
            return super().prepare(sample)
        design = plain_design(self.units, self.tested, self._basis, sample.y.values[0])
        undefined = np.full(len(sample.x), np.nan)
        return Prepared(design, design.frame.centre if design.e.size else undefined, ())

    def estimate(self, sample: Sample, design: Design) -> Floats:
        if not design.e.size:
            return np.full(len(sample.coefficients), np.nan)
        scores, x, weights = self.tested.scores(design.e), self.tested.x, self.tested.weights
        if len(sample.x) == len(sample.coefficients):
            return design.solve(scores)
        if _is_adjusted(sample):
            undefined = design.solve(scores)
            return undefined if np.isnan(undefined).any() else self.regression(sample).estimate
        gram = np.einsum("in,jn->ij", x if weights is None else x * weights, x) / x.shape[1]
        return design.solve(scores, np.linalg.cholesky(gram))

    def regression(self, sample: Sample) -> Regression:
        clusters = sample.focus.whole_clusters or sample.clusters
        return Regression(replace(sample.absorbing(self.strata), clusters=clusters))

    def facts(self, sample: Sample) -> list[tuple[str, str]]:
        estimand = None if self._is_binned else describe_estimand(sample)
        held = ", ".join(sample.focus.held)
        return [
            (label, text) for label, text in (("Estimand", estimand), ("Held fixed", held)) if text
        ]

    def guarantee(self, sample: Sample) -> Guarantee:
        tested = ", ".join(sample.call.treatment or sample.assigned.names)
        units = "rows" if sample.clusters is None else "clusters"
        randomized = f"the assignment of {tested} was randomized over {units} within strata"
        predate = " The covariates must predate the treatment." if sample.covariates else ""
        if self._weights_move:
            return Guarantee(
                "large-sample",
                f"Not exact: the weights depend on {tested}, but stay put while it is permuted.",
            )
        if sample.focus.plugged:
            return Guarantee(
                "large-sample",
                f"Valid in large samples only, if {randomized}: no arrangement holds "
                f"{', '.join(sample.focus.plugged)} fixed, so estimates stand in for "
                f"{'it' if len(sample.focus.plugged) == 1 else 'them'}. It rejects too often with "
                f"a skewed moderator and strong heteroskedasticity.{predate}",
            )
        if sample.covariates or sample.call.treatment:
            return Guarantee(
                "exact",
                f"Exact in finite samples if {randomized}, the null gives every row's effect, and "
                "the treatment does not affect which rows are missing. Valid in large samples for "
                f"an average effect.{predate}",
            )
        if sample.clusters is not None or sample.weights is not None:
            return Guarantee(
                "exact",
                f"Exact in finite samples if {randomized}, and the null gives every row's effect.",
            )
        return Guarantee(
            "exact",
            f"Exact in finite samples if the error is independent of {tested} given the controls. "
            "Valid in large samples under heteroskedasticity, if strata are few relative to rows.",
        )

    def _shortage(self, sample: Sample, offers_methods: bool) -> str | None:
        """A warning if fewer than half of the rows can be permuted."""
        tested, left = ", ".join(sample.assigned.names), self.units.rows.size
        if left and 2 * left >= (sample.focus.n_eligible or sample.n_obs):
            return None
        if self._is_binned:
            remedy = advice.advise_on_bins(sample, left)
        else:
            remedy = advice.advise_on_shortage(sample, left, offers_methods)
        if left:
            return (
                f"only {left:,} of {sample.n_obs:,} rows can be permuted, as {tested} is constant "
                f"in the other strata, so the test may have little power{remedy}."
            )
        if (sample.assigned.values == sample.assigned.values[:, :1]).all():
            cause = f"{tested} is constant, and the intercept cannot be tested"
        elif self.strata.count == sample.n_obs:
            cause = f"every row is a stratum of its own{advice.name_continuous(sample)}"
        else:
            cause = f"{tested} is constant in every stratum of {', '.join(sample.control_names)}"
        return (
            f"the test is trivial (p = 1, and no null is rejected): 0 of {sample.n_obs:,} rows can "
            f"be permuted, since {cause}{remedy}."
        )

    def _moving_weights(self, sample: Sample) -> str | None:
        if not self._weights_move:
            return None
        return (
            f"the weights are a function of {', '.join(sample.assigned.names)} and the stratum, as "
            "inverse-probability weights are, so the test is not exact and can reject too often"
            f"{advice.advise_on_weights(sample)}."
        )

    def _imbalance(self, sample: Sample, adjustment: Adjustment) -> tuple[str, ...]:
        layout, weights = self.units.layout, self.units.weights
        efficiency = 1.0 if weights is None else weights.mean() ** 2 / (weights * weights).mean()
        found = adjustment.predicted_beyond_chance(
            (layout.n_units - layout.sizes.size) * efficiency
        )
        if found is None:
            return ()
        return (
            f"the covariates predict {found[0]} far beyond chance (R² = {found[1]:.2g} within "
            "strata), so it may not have been randomized, and covariates are no remedy for "
            f"confounding{advice.advise_on_confounding(sample)}.",
        )


def _is_adjusted(sample: Sample) -> bool:
    return bool(sample.covariates) or sample.moderation is not None or sample.observed is not None
