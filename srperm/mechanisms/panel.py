"""Assignment of whole treatment paths to the clusters of a panel."""

import math

import numpy as np

from srperm.arrays import Floats
from srperm.design.adjustment import Adjustment
from srperm.design.algebra import length
from srperm.design.design import Design
from srperm.design.estimand import has_inverse_probability_weights
from srperm.design.groups import Groups, one_group
from srperm.design.panel import CellScoring, sort_paths
from srperm.design.paths import read_paths
from srperm.design.regression import Regression
from srperm.design.sample import Sample
from srperm.design.scoring import Scoring
from srperm.engine.settings import Settings
from srperm.guarantee import Guarantee
from srperm.mechanisms.base import Mechanism
from srperm.mechanisms.likeness import describe_unlike
from srperm.mechanisms.limits import check_one_term, check_sampler, spell_share
from srperm.notices import plural
from srperm.samplers.paths import PathShuffles


class Panel(Mechanism):
    """Within each stratum, every way to give the paths to the clusters was equally likely."""

    title = "Panel randomization test"

    def __init__(self, sample: Sample, settings: Settings) -> None:
        check_one_term("period", sample)
        check_sampler("period", settings, ("auto", "shuffle"))
        if sample.clusters is None:
            raise ValueError(
                "period describes a panel, whose units must be named too; pass them as clusters=."
            )
        self.strata, self.paths = sample.strata, read_paths(sample)
        self.sorted = sort_paths(self.paths)
        self._effects: tuple[Groups, ...] = (sample.clusters, self.paths.stratum_periods)
        layout, x, name = self.sorted.layout, self.sorted.x, self.paths.name
        if x.size and not x.any():
            raise ValueError(
                f"the paths of {name!r} differ only by a constant, which the clusters' effects "
                "absorb; if each cluster was assigned once and for all, leave period out."
            )
        self.x_error = self.sorted.error
        self.sampler = PathShuffles(
            layout, x, self.sorted.starts, settings.n_permutations, settings.seed
        )
        self.n_uninformative_strata = self.strata.count - layout.sizes.size
        self.n_uninformative_rows = sample.n_obs - int(self.paths.rows[self.sorted.clusters].sum())
        self.resampled = (
            f"whole paths of {name}, permuted among {plural(layout.n_units, 'cluster')} within "
            f"{plural(layout.sizes.size, 'stratum', 'strata')}"
        )
        self._weights_move = has_inverse_probability_weights(sample, self.paths.stratum_periods)
        self.cautions = tuple(filter(None, (self._shortage(sample), self._moving_weights())))

    def scoring(self, sample: Sample) -> Scoring:
        adjustment = Adjustment(sample, self._effects)
        scoring = CellScoring(self.paths, self.sorted.clusters, adjustment)
        if not scoring.width:
            return scoring
        if sample.covariates:
            adjustment.refuse_explained(sample.x)
        if sample.observed is not None or self.paths.absent.any():
            left = adjustment.residual(sample.x.values[0])
            if length(left.values) <= 4 * left.error:
                raise ValueError(
                    "in the rows that have an outcome, the effects of clusters and periods explain "
                    f"{self.paths.name!r} completely, so its coefficient is not identified; some "
                    "cluster must be observed before and after a change that another lacks."
                )
        if unlike := describe_unlike(sample, self.paths, self.sorted):
            scoring.cautions = (unlike,)
        return scoring

    def estimate(self, sample: Sample, design: Design) -> Floats:
        if not design.e.size:
            return np.full(1, np.nan)
        return design.solve(np.einsum("n,an->a", self.sorted.x.ravel(), design.e)[np.newaxis])

    def regression(self, sample: Sample) -> Regression:
        return Regression(sample.absorbing(*self._effects))

    def guarantee(self, sample: Sample) -> Guarantee:
        name = self.paths.name
        if self._weights_move:
            return Guarantee(
                "large-sample",
                f"Not exact: the weights depend on {name}, but stay put while it is permuted.",
            )
        fixed = "the covariates or " if sample.covariates else ""
        text = (
            f"Exact in finite samples if whole paths of {name} were assigned at random among the "
            "clusters of each stratum, the null gives every row's effect, and the treatment does "
            f"not affect {fixed}which rows are missing. Without random assignment it is exact only "
            "if the clusters' error paths are exchangeable, in a balanced panel with equal weights "
            "and cell sizes and no covariates"
        )
        return Guarantee("exact", text + ("." if self._is_even(sample) else ", which this is not."))

    def facts(self, sample: Sample) -> list[tuple[str, str]]:
        paths, periods = self.paths, self.paths.periods
        n_paths = one_group(len(paths.x)).split_by(paths.x.T).count
        facts = [
            (
                "Panel",
                f"{plural(np.unique(periods[periods >= 0]).size, 'period')} of {paths.period.name}"
                f", with {plural(n_paths, 'distinct path')}",
            ),
            (
                "Estimand",
                "the coefficient with effects for clusters and for periods"
                f"{' in each stratum' if self.strata.count > 1 else ''}. If the effect varies over "
                "time or between clusters, it may give some of those effects negative weight.",
            ),
        ]
        if n_filled := int(np.count_nonzero(paths.absent)):
            how = f"{paths.name} in {plural(n_filled, 'cell')} with no row"
            facts.append(("Filled in", f"{how}, as no path does more than switch on once"))
        if self.sorted.clusters.size:
            facts.append(("Smallest p", self._smallest_pvalue()))
        return facts

    def _smallest_pvalue(self) -> str:
        log_ties, is_mirrored = self.sorted.log_ties()
        size = self.sampler.size
        if self.sampler.exhaustive:
            ties = round(math.exp(log_ties))
            if is_mirrored:
                return f"{spell_share(2 * ties, size)} two-sided, and half of that one-sided"
            return spell_share(ties, size)
        least = (1 + is_mirrored) * math.exp(log_ties - self.sorted.layout.log_arrangements)
        if least * size > 1:
            return f"about {least:.2g}{' two-sided' if is_mirrored else ''}"
        return f"{spell_share(1, size)}, with this many permutations"

    def _is_even(self, sample: Sample) -> bool:
        """Whether exchangeable errors would give exchangeable residuals."""
        weights, strata = sample.regression_weights, self.paths.strata
        if sample.covariates or (weights is not None and (weights != 1).any()):
            return False
        return strata.holds_constant(self.paths.rows)

    def _shortage(self, sample: Sample) -> str | None:
        """A warning if fewer than half of the clusters can be permuted."""
        left, count, name = self.sorted.clusters.size, len(self.paths.x), self.paths.name
        if 2 * left >= count:
            return None
        remedy = "; use as strata only the groups within which paths were assigned"
        if left:
            return (
                f"only {left:,} of {count:,} clusters can be permuted, as all others have the path "
                f"of {name} that the rest of their stratum has, so the test may have little power."
            )
        cause = f"every cluster has the same path of {name}"
        if not (self.paths.x == self.paths.x[0]).all():
            cause = f"paths differ in no stratum of {', '.join(sample.control_names)}{remedy}"
        return f"the test is trivial (p = 1, and no null is rejected), since {cause}."

    def _moving_weights(self) -> str | None:
        if not self._weights_move:
            return None
        return (
            f"the weights are a function of {self.paths.name}, the period and the stratum, as "
            "inverse-probability weights are, so the test is not exact and can reject too often; "
            "leave them out."
        )
