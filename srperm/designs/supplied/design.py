"""Any assignment mechanism, known only through the user's draws from it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srperm.arrays import Floats
from srperm.designs.base import Design, Fact, Grounds, spell_share
from srperm.designs.residuals import AdjustedScoring, Scoring
from srperm.designs.stratified.estimand import is_tilted, not_two_arms
from srperm.designs.sums import check_table_size
from srperm.designs.supplied.checks import (
    SAME_ROWS,
    Drawn,
    check_covariates,
    check_observed,
    check_weights,
)
from srperm.designs.supplied.coding import Codebook
from srperm.designs.supplied.draws import DrawSource, Rows
from srperm.designs.supplied.function import FunctionDraws, Maker
from srperm.designs.supplied.matrix import MatrixDraws
from srperm.designs.supplied.reference import SuppliedDraws, Survey, take_survey
from srperm.designs.weights import FIXED_WEIGHTS
from srperm.inputs.groups import Groups, one_group
from srperm.inputs.sample import Sample, TreatmentTerm, Variables
from srperm.linear.algebra import ROUNDING, length
from srperm.linear.regression import Adjustment, Regression
from srperm.notes import InputError, Note, remedy
from srperm.options import DEFAULT_PERMUTATIONS, Options
from srperm.words import plural


class Supplied(Design):
    """The observed X is exchangeable with the draws, or was picked from among them."""

    argument, title = "assignments", "Randomization test"
    needs_strata = False

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options)
        self.refuse_several_terms(sample)
        self.refuse_unless("sampler", options, ("auto",))
        self._rows, (self._name,) = Rows.of(sample), sample.x.names
        codebook = Codebook.of(sample)
        draws, meaning = _read_draws(sample, options, self._rows, codebook), ""
        if codebook is not None:
            draws, meaning = codebook.interpret(draws)
        x = sample.x.values[0, self._rows.order]
        self._survey = survey = take_survey(draws, x, options.runner)
        own = self._find_observed(survey) if options.exhaustive else None

        size = draws.count + (own is None)
        shifts, squares = survey.by_row / size
        scale = math.sqrt(np.maximum(squares - shifts * shifts, 0.0).mean()) or 1.0
        self.centred = -shifts / scale
        self.x_error = ROUNDING * length(x * survey.varies) / math.sqrt(x.size) / scale
        self.reference = SuppliedDraws(self._rows, x, x + shifts, scale, draws, own)
        how = "over all {size:#supplied assignment}"
        if not options.exhaustive:
            how = f"by {{count:#draw}} from the {'function' if draws.is_random else 'matrix'} given"
        self.resampled = Note(
            "resampled", "{terms}, " + how + "{meaning}",
            terms=sample.x.names, size=size, count=draws.count, meaning=meaning,
        )  # fmt: skip
        if not survey.varies.any():
            self.n_uninformative_rows, self.n_uninformative_strata = x.size, self.strata.count
        self._effects = self.strata
        self._ate: Floats | None = None
        if sample.estimand == "ate":
            self._average(sample, shifts)
        self._lottery = Drawn(sample, survey, self.reference, options.runner)
        self.caution(self._shortage(sample))
        self.caution(check_observed(self._name, self._lottery, meaning))
        self.caution(check_weights(sample, self._lottery))

    @classmethod
    def weigh(cls, sample: Sample, options: Options) -> Sample:
        return replace(sample, estimand=options.estimand)

    @classmethod
    def testable(
        cls, sample: Sample, terms: Sequence[TreatmentTerm]
    ) -> tuple[Sample, list[TreatmentTerm]]:
        if terms[0].moderators:
            raise ValueError(
                f"assignments are draws of one column, and {sample.x.names[0]} is a product; "
                "compute it as a column, and supply draws of that."
            )
        return sample, list(terms)

    def scoring(self, sample: Sample) -> Scoring:
        adjustment = Adjustment(self._weighed(sample), (self._effects,))
        order, varies = self._rows.order, self._survey.varies  # A row that never varies scores 0.
        width = order.size if varies.any() else 0
        scoring = AdjustedScoring(adjustment, lambda values: values[order] * varies, width)
        if scoring.width:
            scoring.cautions = check_covariates(sample, self._lottery)
        if not scoring.width or sample.endog is not None:
            return scoring
        if sample.covariates:
            adjustment.refuse_explained(sample.x)
        left = adjustment.residual(sample.x.values[0])
        if length(left.values) <= 4 * left.error:
            where = " in every stratum of {controls}" if self.strata.count > 1 else ""
            raise InputError(
                "not identified",
                f"the observed {{name!r}} is constant{where}, so its coefficient is not "
                "identified{remedies}.",
                name=self._name, controls=sample.control_names, remedies=self._for_controls(sample),
            )  # fmt: skip
        return scoring

    def regression(self, sample: Sample) -> Regression:
        instrument = np.empty((1, sample.n_obs))
        instrument[0, self._rows.order] = self.centred
        recentred = Variables(sample.x.names, instrument)
        sample = replace(self._weighed(sample), x=recentred, endog=sample.coefficients)
        return Regression(sample.absorbing(self._effects))

    def grounds(self, sample: Sample) -> Grounds:
        name = self._name
        premise = f"{name} and the draws came independently from one mechanism"
        if self.reference.exhaustive:
            premise = f"{name} was picked from these assignments, each with the same chance"
        fixed = "the covariates or " if sample.covariates else ""
        return Grounds(
            "exact",
            f"Exact in finite samples if {premise}, the null gives every row's effect, and "
            f"the treatment does not affect {fixed}which rows are missing.",
            caveats="" if sample.weights is None else FIXED_WEIGHTS,
        )

    def facts(self, sample: Sample) -> list[Fact]:
        survey, size = self._survey, self.reference.size
        if not survey.varies.any():
            return []
        ties = int(np.count_nonzero(survey.matches)) + (not self.reference.exhaustive)
        recentred = f"with {self._name} less each row's mean over the assignments as the instrument"
        estimand = f"the recentred coefficient, {recentred}."
        if self._ate is not None:
            estimand = "the average treatment effect: a row with chance p counts 1 / (p (1 - p))."
            if self._effects is not self.strata:
                estimand += " The strata are small, so their fixed effects would bias it, and are "
                estimand += "left out."
        facts = [("Estimand", estimand), ("Smallest p", f"no less than {spell_share(ties, size)}")]
        if n_fixed := int(np.count_nonzero(~survey.varies)):
            same = f"{plural(n_fixed, 'row')} with the same {self._name} in every assignment"
            facts.append(("Uninformative", same))
        return facts

    def _find_observed(self, survey: Survey) -> int:
        if not survey.matches.any():
            raise InputError(
                "not among the draws",
                "{exhaustive=} says that assignments lists every assignment that could have been "
                "drawn, but no column of it is the observed {name!r}; {check}, or for a sample of "
                "draws leave {--exhaustive} out.",
                exhaustive=True, name=self._name, check=SAME_ROWS,
            )  # fmt: skip
        return int(survey.by_draw[1].argmin())

    def _shortage(self, sample: Sample) -> Note | None:
        if not self._survey.varies.any():
            return Note(
                "trivial",
                "the test is trivial (p = 1, and no null is rejected), since no draw differs from "
                "the observed {name}.",
                name=self._name,
            )
        n_alone = int(np.count_nonzero(self.strata.sizes() == 1))
        if not sample.n_obs < 2 * n_alone < 2 * sample.n_obs:
            return None
        return Note(
            "little to permute",
            "{n_alone:,} of {n_obs:,} rows are alone in their stratum of {controls}, which leaves "
            "them no residual, so the test may have little power{remedies}.",
            n_alone=n_alone, n_obs=sample.n_obs, controls=sample.control_names,
            remedies=self._for_controls(sample),
        )  # fmt: skip

    def _for_controls(self, sample: Sample) -> list[Note]:
        names = tuple(column.name for column in sample.controls)
        how = "name the treatment with {treatment=}, which makes {names} covariates"
        if self.options.formula is None:
            how = "pass {names} as {covariates=} in place of Z"
        return [remedy(how, names=names)] if names else []

    def _average(self, sample: Sample, shifts: Floats) -> None:
        """Fix the weights 1 / (p (1 - p)), and the strata's effects unless they would bias it."""
        survey, order, size = self._survey, self._rows.order, self.reference.size
        if not survey.has_two_values:
            raise not_two_arms(sample.x.names)
        gaps = np.abs(shifts) / np.ptp(survey.x)  # The chance of the other arm.
        self._ate = np.zeros(sample.n_obs)
        self._ate[order[survey.varies]] = 1 / (gaps * (1 - gaps))[survey.varies]
        if not survey.varies.any():
            self._ate = None
            return
        if n_fixed := int(np.count_nonzero(~survey.varies)):
            template = (
                "{count:#row has/rows have} the same {terms} in all {size:,} assignments, so the "
                "average effect leaves {them} out."
            )
            fields = {"count": n_fixed, "size": size, "them": "it" if n_fixed == 1 else "them"}
            self.caution(Note("left out", template, terms=sample.x.names, **fields))
        weights = self._weighed(sample).regression_weights
        assert weights is not None
        units = self.strata.split_by([(sample.clusters or _each(sample.n_obs)).codes])
        homes, totals = self.strata.codes[units.first_rows()], units.sums(weights)
        strata = Groups(homes[totals > 0], self.strata.count)
        losses = 1 / strata.sizes()[strata.codes]  # Coin flips lose this share of a unit's weight.
        if is_tilted(strata, totals[totals > 0], losses.std() / losses.mean()):
            self._effects = one_group(sample.n_obs)

    def _weighed(self, sample: Sample) -> Sample:
        """The sample with the weights of the estimand, which only the draws can tell."""
        if self._ate is None:
            return sample
        observed = (self._ate > 0) & (True if sample.observed is None else sample.observed)
        weights = self._ate * (1.0 if sample.weights is None else sample.weights)
        return replace(sample, weights=weights, observed=None if observed.all() else observed)


def _each(n_rows: int) -> Groups:
    return Groups(np.arange(n_rows, dtype=np.int32), n_rows)


def _read_draws(
    sample: Sample, options: Options, rows: Rows, codebook: Codebook | None
) -> DrawSource:
    given, asked = options.assignments, options.n_permutations
    if callable(given):
        if options.exhaustive:
            raise ValueError(
                "exhaustive=True describes a matrix of every possible assignment, but assignments "
                "is a function, which gives a sample of them; leave exhaustive out."
            )
        check_table_size(5, asked)
        return FunctionDraws(Maker(given, options.seed, rows, sample.index, codebook), asked - 1)
    draws = MatrixDraws(given, rows, sample.index, codebook)
    check_table_size(5, draws.count)
    agrees = asked >= draws.count if options.exhaustive else asked - draws.count in (0, 1)
    if asked != DEFAULT_PERMUTATIONS and not agrees:
        raise InputError(
            "not honoured",
            "{n_permutations=} cannot be honoured, since all {count:,} columns of assignments are "
            "used; leave {--n_permutations} out.",
            n_permutations=asked,
            count=draws.count,
        )
    return draws
