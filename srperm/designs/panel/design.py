"""Assignment of whole treatment paths to the clusters of a panel."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srperm.arrays import Floats
from srperm.designs.base import Design, Fact, Grounds, spell_share
from srperm.designs.panel.advice import check_nested, describe_unlike
from srperm.designs.panel.paths import read_paths, sort_paths
from srperm.designs.panel.plot import plot_paths
from srperm.designs.panel.reference import PathShuffles
from srperm.designs.residuals import AdjustedScoring, Scoring
from srperm.designs.weights import has_inverse_probability_weights, moving_weights
from srperm.figures import Axes
from srperm.inputs.groups import Groups, one_group
from srperm.inputs.sample import Sample, TreatmentTerm
from srperm.linear.algebra import length
from srperm.linear.regression import Adjustment, Regression
from srperm.notes import InputError, Note, remedy
from srperm.options import Options
from srperm.words import plural


class Panel(Design):
    """Within each stratum, every way to give the paths to the clusters was equally likely."""

    argument, title = "period", "Panel randomization test"
    absorbs = ("clusters", "period")
    may_lack = ("y", "Y", "endog", "covariates", "weights")  # A path needs X in every period.

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options)
        self.refuse_several_terms(sample)
        self.refuse_unless("sampler", options, ("auto", "shuffle"))
        if sample.clusters is None or sample.cluster_ids is None:
            template = "period describes a panel, whose units must be named too{remedies}."
            raise InputError("no units", template, remedies=[remedy("pass them as {clusters=}")])
        check_nested(sample, sample.clusters, sample.cluster_ids, options)
        self.paths = read_paths(sample)
        self.sorted = sort_paths(self.paths)
        self._effects: tuple[Groups, ...] = (sample.clusters, self.paths.stratum_periods)
        layout, x, name = self.sorted.layout, self.sorted.x, self.paths.name
        if x.size and not x.any():
            raise InputError(
                "constant paths",
                "the paths of {name!r} differ only by a constant, which the clusters' effects "
                "absorb; if each cluster was assigned once and for all, leave {--period} out.",
                name=name,
            )
        self.centred, self.x_error = x.ravel(), self.sorted.error
        self.reference = PathShuffles(
            layout, x, self.sorted.starts, options.n_permutations, options.seed
        )
        self.n_uninformative_strata = self.strata.count - layout.sizes.size
        self.n_uninformative_rows = sample.n_obs - int(self.paths.rows[self.sorted.clusters].sum())
        self.resampled = Note(
            "resampled",
            "whole paths of {terms}, permuted among {n_units:#cluster} within "
            "{n_strata:#stratum/strata}",
            terms=(name,), n_units=layout.n_units, n_strata=layout.sizes.size,
        )  # fmt: skip
        self.caution(self._shortage(sample))
        if has_inverse_probability_weights(sample, self.paths.stratum_periods):
            how = remedy("leave them out")
            self.caution(moving_weights(sample, ", the period and the stratum", how))

    @classmethod
    def testable(
        cls, sample: Sample, terms: Sequence[TreatmentTerm]
    ) -> tuple[Sample, list[TreatmentTerm]]:
        """Leave out what the two-way effects absorb, as they do both halves of ``treated * post``.

        A moderator travels with the path, so it must be the same for every cluster of a stratum.
        """
        clusters, period, names = sample.clusters, sample.period, sample.x.names
        if clusters is None or period is None:
            return sample, list(terms)
        times = sample.strata.split_by([period.values])
        kept = [
            j
            for j, x in enumerate(sample.x.values)
            if not (clusters.holds_constant(x) or times.holds_constant(x))
        ]
        if not kept:
            kept = list(range(len(terms)))
        for name, moderator in ((names[j], m) for j in kept for m in terms[j].moderators):
            if not times.holds_constant(moderator.values):
                raise ValueError(
                    f"{name} cannot be tested in a panel, as {moderator.factor} differs between "
                    "clusters in one period and would be permuted with their paths; test one "
                    "subgroup at a time."
                )
        notes = tuple(
            f"the effects of clusters and periods absorb {name}."
            for j, name in enumerate(names)
            if j not in kept
        )
        sample = replace(sample, x=sample.x.take(kept), notes=sample.notes + notes)
        return sample, [terms[j] for j in kept]

    @classmethod
    def as_regression(cls, sample: Sample) -> Sample:
        if sample.period is None or sample.clusters is None:
            return sample
        times = sample.strata.split_by([sample.period.values])
        return replace(sample, factors=(sample.clusters, times), period=None)

    def scoring(self, sample: Sample) -> Scoring:
        adjustment = Adjustment(sample, self._effects)
        paths, clusters = self.paths, self.sorted.clusters
        scoring = AdjustedScoring(
            adjustment, lambda values: paths.totals(values)[clusters].ravel(),
            width=clusters.size * paths.x.shape[1], most=paths.rows.max(),
        )  # fmt: skip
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

    def regression(self, sample: Sample) -> Regression:
        return Regression(sample.absorbing(*self._effects))

    def grounds(self, sample: Sample) -> Grounds:
        name = self.paths.name
        fixed = "the covariates or " if sample.covariates else ""
        text = (
            f"Exact in finite samples if whole paths of {name} were assigned at random among the "
            "clusters of each stratum, the null gives every row's effect, and the treatment does "
            f"not affect {fixed}which rows are missing. Without random assignment it is exact only "
            "if the clusters' error paths are exchangeable, in a balanced panel with equal weights "
            "and cell sizes and no covariates"
        )
        return Grounds("exact", text + ("." if self._is_even(sample) else ", which this is not."))

    def facts(self, sample: Sample) -> list[Fact]:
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

    def diagnosed(self, sample: Sample) -> tuple[Sample, Floats]:
        return sample.absorbing(*self._effects), self.paths.x.T

    def plot(self, sample: Sample, ax: Axes | None) -> Axes:
        return plot_paths(self.paths, self.paths.count(sample.observed) > 0, ax)

    def _smallest_pvalue(self) -> str:
        log_ties, is_mirrored = self.sorted.log_ties()
        size = self.reference.size
        if self.reference.exhaustive:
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

    def _shortage(self, sample: Sample) -> Note | None:
        """A warning if fewer than half of the clusters can be permuted."""
        left, count, name = self.sorted.clusters.size, len(self.paths.x), self.paths.name
        if 2 * left >= count:
            return None
        if left:
            return Note(
                "little to permute",
                "only {left:,} of {count:,} clusters can be permuted, as all others have the path "
                "of {name} that the rest of their stratum has, so the test may have little power.",
                left=left, count=count, name=name,
            )  # fmt: skip
        cause, remedies = "every cluster has the same path of {name}", []
        if not (self.paths.x == self.paths.x[0]).all():
            cause = "paths differ in no stratum of {controls}"
            remedies = [remedy("use as strata only the groups within which paths were assigned")]
        return Note(
            "trivial",
            f"the test is trivial (p = 1, and no null is rejected), since {cause}{{remedies}}.",
            name=name, controls=sample.control_names, remedies=remedies,
        )  # fmt: skip
