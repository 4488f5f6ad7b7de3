"""Assignment of whole treatment paths to the clusters of a panel."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srperm.arrays import Array, Floats
from srperm.designs.base import Design, Fact, Grounds, spell_share
from srperm.designs.panel.advice import FEW_CLUSTERS, check_nested, describe_unlike, what_sets_apart
from srperm.designs.panel.paths import read_paths, sort_paths
from srperm.designs.panel.plot import plot_paths
from srperm.designs.panel.reference import PathShuffles
from srperm.designs.residuals import AdjustedScoring, Scoring
from srperm.designs.weights import FIXED_WEIGHTS, has_inverse_probability_weights, moving_weights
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
        starts, size = self.sorted.starts, options.n_permutations
        self.reference = PathShuffles(layout, starts, x[starts[:-1]], size, options.seed)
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
        sample = without_absorbed(sample, self._effects)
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
        return Regression(without_absorbed(sample, self._effects).absorbing(*self._effects))

    def grounds(self, sample: Sample) -> Grounds:
        sample = without_absorbed(sample, self._effects)
        fixed = "the covariates or " if sample.covariates else ""
        sharp = (
            f"Exact in finite samples if whole paths of {self.paths.name} were assigned at random "
            "among the clusters of each stratum, the null gives every row's effect, and the "
            f"treatment does not affect {fixed}which rows are missing."
        )
        if sample.weights is not None:
            sharp += f" {FIXED_WEIGHTS}"
        is_even, average, caveats = self._is_even(sample), None, [self._caveat_if_few()]
        if is_even and sample.endog is None and self._is_one_contrast():
            average = ", if many clusters follow each path, and only treated periods are affected"
        else:
            caveats.insert(0, "The set is for a constant effect, not for an average of several.")
        caveats.append(
            "Without random assignment it is exact only if the clusters' error paths are "
            "exchangeable, in a balanced panel with equal weights and cell sizes and no covariates"
            + ("." if is_even else ", which this is not.")
        )
        return Grounds("exact", sharp, average, " ".join(filter(None, caveats)))

    def facts(self, sample: Sample) -> list[Fact]:
        paths, periods = self.paths, self.paths.periods
        n_periods = plural(np.unique(periods[periods >= 0]).size, "period")
        n_paths = plural(one_group(len(paths.x)).split_by(paths.x.T).count, "distinct path")
        facts = [
            ("Panel", f"{n_periods} of {paths.period.name}, with {n_paths}"),
            *self._describe_estimate(),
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

    def _describe_estimate(self) -> list[Fact]:
        within = " in each stratum" if self.strata.count > 1 else ""
        text = f"the coefficient with effects for clusters and for periods{within}."
        if not self._is_one_contrast():
            text += (
                " If the effect varies over time or between clusters, it may give some of those "
                "effects negative weight."
            )
        return [("Estimand", text)]

    def _is_one_contrast(self) -> bool:
        """Whether each stratum has one path that is never on, and one that is on at times."""
        x = self.paths.x[self.sorted.clusters[self.sorted.starts[:-1]]]
        if (
            not x.size
            or len(x) != 2 * self.sorted.layout.sizes.size
            or not np.isin(x, (0, 1)).all()
        ):
            return False
        return bool((x.any(axis=1).reshape(-1, 2).sum(axis=1) == 1).all())

    def _caveat_if_few(self) -> str:
        n_few = int(self.sorted.layout.n_moved.sum())
        if not 0 < n_few <= FEW_CLUSTERS:
            return ""
        apart = what_sets_apart(self.paths, self.sorted)
        return (
            f"With only {plural(n_few, 'cluster')} {apart}, it can reject too often if effects "
            "vary, or if treated clusters are noisier than the rest."
        )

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


def without_absorbed(sample: Sample, effects: Sequence[Groups]) -> Sample:
    """The sample less the covariates that one of `effects` absorbs, which change nothing."""

    def matters(values: Array) -> bool:
        return not any(effect.holds_constant(values) for effect in effects)

    given = sample.covariates
    kept = [j for j, factor in enumerate(given.factors) if matters(factor.codes)]
    covariates = replace(
        given,
        numeric=tuple(column for column in given.numeric if matters(column.values)),
        factors=tuple(given.factors[j] for j in kept),
        factor_names=tuple(given.factor_names[j] for j in kept),
    )
    return replace(sample, covariates=covariates)
