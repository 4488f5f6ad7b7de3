"""The half-sample test. docs/half-sample.md has its proof, which follows Guan's for PALMRT."""

import numpy as np

from srperm.arrays import Floats, Interval
from srperm.designs.base import Guarantee, spell_share
from srperm.designs.sums import check_table_size
from srperm.inputs.sample import Sample
from srperm.linear.blocks import Blocks, plan_refit
from srperm.linear.regression import Regression
from srperm.methods.base import Method, Verdict
from srperm.methods.halves import skew
from srperm.methods.halves.scores import JointScores, SingleScores, reduction_for
from srperm.methods.halves.splits import Splits, fit_splits
from srperm.methods.signed import SIGNED, as_regression, null_basis
from srperm.notes import Note, remedy
from srperm.options import Options
from srperm.statistics.inversion import Rule
from srperm.words import plural

_COSTLY = 1 / 9  # The share of X's variation that the halves lose at ten rows for each control.
_STATISTIC = "the share of splits whose halves do not both speak against the null"
_FEW_OF_A_KIND = 7  # A half lacks all of this many units in under 2% of splits.


class HalfSample(Method):
    """p is the share of splits whose halves' estimates lie on opposite sides of the null."""

    title = "Half-sample test"
    symbols, member = ("S+ S-", "S-"), "split"
    honours = SIGNED | {"endog", "joint"}
    reference: Splits  # type: ignore[assignment]  # It has members, but fills no table of sums.

    def __init__(self, sample: Sample, options: Options) -> None:
        sample, facts = as_regression(sample, options)
        super().__init__(sample, options)
        refit, k = plan_refit(sample), len(sample.x)
        regression, blocks = Regression(sample), refit.blocks
        mix, self.coordinates, unit = null_basis(regression)
        self.reference = Splits(blocks.seen.size, options.n_permutations, options.seed)
        reduction = reduction_for(k, mix, self.coordinates.rounding)
        check_table_size(reduction.height, self.reference.size)
        table = fit_splits(regression, refit, self.reference, reduction, options.runner)
        self._scores = (SingleScores if k == 1 else JointScores)(table, self.coordinates)
        # The scores' units: a joint statistic has none of X's, and one weight for two scores.
        weight = 1.0 if sample.weights is None else float(sample.weights.max())
        x_length = float(regression.factor[regression.tested, regression.tested][0, 0])
        self._unit = float(unit) * (weight * x_length if k == 1 else weight**0.5)
        self.estimate = self._estimate(regression, mix)
        self.facts, self._blocks, self._rank = facts, blocks, regression.rank
        self._describe(blocks)
        self.guarantee = self._guarantee(regression, mix, blocks)

    def _estimate(self, regression: Regression, mix: Floats) -> Floats:
        first_stage = np.linalg.svd(mix[1:, : len(self.sample.x)], compute_uv=False)
        if first_stage[-1] > self.coordinates.rounding.in_x:
            return regression.estimate
        template = (
            "the instruments have no first stage in this sample, so the estimate is undefined; the "
            "test and the confidence set are still valid."
        )
        self.note(Note("no first stage", template))
        return np.full(len(mix) - 1, np.nan)

    def _describe(self, blocks: Blocks) -> None:
        self._noun = "row" if self.sample.clusters is None else "cluster"
        if blocks.source is not None:
            self._noun = "group"
            why = "as refitting so many or such small groups in each half would waste power"
            self.facts.append(("Units", f"the groups of {blocks.source} are kept whole, {why}"))
        self._units = plural(blocks.seen.size, self._noun)
        self.resampled = f"{self._units}, split into two halves that are each fitted on their own"
        least = spell_share(self._fewest(0), self.reference.size)
        if (
            self.sample.endog is None
            and len(self.sample.x) == 1
            and self._fewest(1) < self._fewest(0)
        ):
            least += f" two-sided, and {self._fewest(1) / self.reference.size:.3g} one-sided"
        self.facts += [("Statistic", _STATISTIC), ("Smallest p", least)]
        is_able = self._scores.is_able(0)
        lost = 1 - float(self._scores.table[0, is_able].mean()) if is_able.any() else 0.0
        if lost > _COSTLY:
            note = Note(
                "conservative",
                "fitting the controls in both halves loses {lost:.0%} of the variation in {terms}, "
                "so the test is conservative and its set is long{remedies}.",
                lost=lost, terms=self.sample.x.names, remedies=self._others(),
            )  # fmt: skip
            self.notes.append(note)

    def _others(self) -> list[Note]:
        """The methods to turn to when the halves are too small."""
        how = "if {terms} {was} assigned at random, use {method=}"
        names = self.sample.x.names
        found = [remedy(how, terms=names, was="were" if names[1:] else "was", method="sr")]
        if len(names) == 1 and self.sample.endog is None:
            found.append(remedy("otherwise compare {method=}", method="wild"))
        return found

    def _guarantee(self, regression: Regression, mix: Floats, blocks: Blocks) -> Guarantee:
        sample, basis = self.sample, regression.basis[regression.tested.start :]
        deltas = self.coordinates.deltas(np.nan_to_num(self.estimate)[np.newaxis])[0]
        residuals = np.einsum("j,jn->n", mix[0] - deltas @ mix[1:], basis)
        independent = f"the {self._noun}s' errors are independent"
        if (cause := skew.asymmetry(sample, residuals, blocks.groups)) is None:
            given = "the regressors" if sample.endog is None else "the instruments and controls"
            given += "" if sample.weights is None else ", and the weights"
            return Guarantee(
                "bounded",
                f"At any sample size, a true null is rejected with at most twice the stated chance "
                f"if {independent} and symmetric about zero, given {given}. Their variances may "
                "differ. In large samples it has the stated level, with no need for symmetry.",
            )
        tested = basis[: len(sample.x)]
        if max(skew.estimate_skewness(sample, x, residuals) for x in tested) > skew.HARMFUL:
            how = "if {terms} was assigned at random, or the controls are discrete, use {method=}"
            fields = {"method": "sr", "terms": sample.x.names}
            if len(tested) == 1:
                how += " with {alternative=}"
            note = Note(
                "skewed scores",
                "{cause}, and a few {noun}s carry much of the variation in {terms}, so the "
                "half-sample test can reject far too often, as robust errors can{remedies}.",
                cause=cause, noun=self._noun, terms=sample.x.names,
                remedies=[remedy(how, alternative="equal-tailed", **fields)],
            )  # fmt: skip
            self.note(note)
        return Guarantee(
            "large-sample",
            f"Valid in large samples under heteroskedasticity, if {independent}. The bound in "
            f"finite samples needs symmetric errors, but {cause}.",
        )

    def _fewest(self, side: int) -> int:
        """The members that count at every null, as one of their halves cannot estimate β."""
        return self.reference.size - int(np.count_nonzero(self._scores.is_able(side)))

    def why_powerless(self, alpha: float, side: int) -> Note | None:
        size, fewest = self.reference.size, self._fewest(side)
        if fewest <= Rule(size, alpha).budget / 2:
            return None
        is_hopeless = fewest > Rule(size, alpha).budget
        cause, remedies = self._why_few_can_tell(), self._others()
        if fewest <= 2 and not self.reference.exhaustive:
            cause = Note("few splits", "there are too few splits")
            remedies = [remedy("raise {--n_permutations}")]
        return Note(
            "powerless" if is_hopeless else "conservative",
            "the p-value is at least {least}, so {harm} at alpha = {alpha:g}: {cause}{remedies}.",
            harm="nothing can be rejected" if is_hopeless else "the test has little power",
            least=spell_share(fewest, size), alpha=alpha, cause=cause, remedies=remedies,
        )  # fmt: skip

    def _why_few_can_tell(self) -> Note:
        """The reason that so many splits have a half that cannot estimate β."""
        sample, n_units = self.sample, self._blocks.seen.size
        count = min(map(self._blocks.n_unusual, sample.x.values))
        if 2 ** (1 - n_units) >= self._fewest(0) / self.reference.size:
            template = "{units} are too few"
        elif count <= _FEW_OF_A_KIND and count < n_units:
            template = "all but {count} of the {units} have one value of {terms}, and each half "
            template += "needs some of both kinds"
        elif sample.n_observed < 3 * self._rank:
            template = "half of {rows:#row} are too few for {rank:,} coefficients"
        else:
            template = "too few of the {units} tell {terms} from the controls"
        return Note(
            "few units", template, units=self._units, count=count, terms=sample.x.names,
            rows=sample.n_observed, rank=self._rank,
        )  # fmt: skip

    def test(self, null: Floats, alpha: float, side: int) -> Verdict:
        rule, sign = Rule(self.reference.size, alpha), side or 1
        with np.errstate(over="ignore", invalid="ignore"):
            values = sign * self._scores.values(null, side)
            agree = self._scores.stretches(side).agree(null[0]) if null.size == 1 else values > 0
            values = np.where(agree, values, np.fmin(values, 0.0))  # A tie is 0, not its rounding.
            values = values * self._unit * (1.0 if side else self._unit)
        count = rule.size - int(np.count_nonzero(agree))
        share = count / rule.size
        return Verdict(
            statistic=0.0,
            pvalue=share,
            reject=not rule.accepts(count, None),
            critical_value=sign * np.partition(values, rule.most_extreme)[rule.most_extreme],
            null_distribution=sign * values + 0.0,
            pvalue_se=(share * (1 - share) / rule.size) ** 0.5 * self.reference.uses_seed,
        )

    def pvalues(self, nulls: Floats, side: int) -> Floats:
        if isinstance(self._scores, JointScores) and nulls.shape[1] > 1:
            return self._scores.counts(nulls, self.options.runner) / self.reference.size
        return self._scores.stretches(side).counts(nulls[:, 0]) / self.reference.size

    def intervals(self, alpha: float, side: int) -> list[Interval]:
        return self._scores.stretches(side).above(Rule(self.reference.size, alpha).budget)
