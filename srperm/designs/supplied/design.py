"""Any assignment mechanism, known only through the user's draws from it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srperm.arrays import Floats
from srperm.designs.base import Design, Fact, Grounds, spell_share
from srperm.designs.residuals import AdjustedScoring, Scoring
from srperm.designs.sums import check_table_size
from srperm.designs.supplied.draws import DrawSource, Rows
from srperm.designs.supplied.function import FunctionDraws, Maker
from srperm.designs.supplied.matrix import MatrixDraws
from srperm.designs.supplied.reference import SuppliedDraws, Survey, take_survey
from srperm.designs.weights import has_inverse_probability_weights, moving_weights
from srperm.inputs.sample import Sample, TreatmentTerm, Variables
from srperm.linear.algebra import ROUNDING, length
from srperm.linear.regression import Adjustment, Regression
from srperm.notes import InputError, Note, remedy
from srperm.options import DEFAULT_PERMUTATIONS, Options
from srperm.words import plural

_SAME_ROWS = "check that the draws are of that column, coded alike, with their rows in its order"


class Supplied(Design):
    """The observed X is exchangeable with the draws, or was picked from among them."""

    argument, title = "assignments", "Randomization test"
    needs_strata = False

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options)
        self.refuse_several_terms(sample)
        self.refuse_unless("sampler", options, ("auto",))
        self._rows, (self._name,) = Rows.of(sample), sample.x.names
        draws = _read_draws(sample, options, self._rows)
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
        terms = sample.x.names
        self.resampled = Note(
            "resampled", "{terms}, " + how, terms=terms, size=size, count=draws.count
        )
        if not survey.varies.any():
            self.n_uninformative_rows, self.n_uninformative_strata = x.size, self.strata.count
        self._stray = self._describe_stray(survey)
        self.caution(self._shortage(sample))
        self.caution(self._stray)
        if self._has_moving_weights(sample, np.abs(shifts)):
            how = remedy("leave them out, since the draws allow for unequal chances already")
            self.caution(moving_weights(sample, " and its chances", how))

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
        adjustment = Adjustment(sample, (self.strata,))
        order, varies = self._rows.order, self._survey.varies  # A row that never varies scores 0.
        width = order.size if varies.any() else 0
        scoring = AdjustedScoring(adjustment, lambda values: values[order] * varies, width)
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
        return Regression(
            replace(sample, x=recentred, endog=sample.coefficients).absorbing(self.strata)
        )

    def grounds(self, sample: Sample) -> Grounds:
        name = self._name
        premise = f"{name} and the draws came independently from one mechanism"
        if self.reference.exhaustive:
            premise = f"{name} was picked from these assignments, each with the same chance"
        doubt = " (which the data put in doubt)" if self._stray else ""
        fixed = "the covariates or " if sample.covariates else ""
        return Grounds(
            "exact",
            f"Exact in finite samples if {premise}{doubt}, the null gives every row's effect, and "
            f"the treatment does not affect {fixed}which rows are missing.",
        )

    def facts(self, sample: Sample) -> list[Fact]:
        survey, size = self._survey, self.reference.size
        if not survey.varies.any():
            return []
        ties = int(np.count_nonzero(survey.matches)) + (not self.reference.exhaustive)
        recentred = f"with {self._name} less each row's mean over the assignments as the instrument"
        facts = [
            ("Estimand", f"the recentred coefficient, {recentred}."),
            ("Smallest p", f"no less than {spell_share(ties, size)}"),
        ]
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
                exhaustive=True, name=self._name, check=_SAME_ROWS,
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

    def _describe_stray(self, survey: Survey) -> Note | None:
        """A warning if the observed X does not look like one more draw."""
        if self.reference.exhaustive:
            return None
        if (rows := survey.stray_rows()) is not None:
            sign = (
                f"in {plural(int(rows.sum()), 'row')} it has a value that no draw gives (as at "
                f"position {self._rows.position(int(rows.argmax()))})"
            )
        elif totals := survey.stray_total():
            span = " to ".join(dict.fromkeys(f"{total:.6g}" for total in totals))
            sign = f"it adds up to {survey.x.sum():.6g} and the draws to {span}"
        else:
            return None
        check = _SAME_ROWS
        if self._rows.order.size < self._rows.n_given:
            sign = f"once incomplete rows are dropped {sign}"
            check += f", and that {self._name} does not affect which rows have missing values"
        return Note(
            "stray assignment",
            "the observed {name} is unlikely to come from the same mechanism as the draws, which "
            "the test needs, since {sign}; {check}.",
            name=self._name, sign=sign, check=check,
        )  # fmt: skip

    def _has_moving_weights(self, sample: Sample, gaps: Floats) -> bool:
        """Whether the weights follow from X and the stratum, or undo each row's chance of its X.

        `gaps` is each row's distance from its mean: for a binary X, the chance of the other arm.
        """
        if sample.weights is None or has_inverse_probability_weights(sample, self.strata):
            return sample.weights is not None
        x, order = self._survey.x, self._rows.order
        usable = self._survey.varies & (True if sample.observed is None else sample.observed[order])
        if np.count_nonzero(usable) < 10 or np.unique(x).size != 2:
            return False
        chances = 1 - gaps[usable] / np.ptp(x)
        logs, arms = np.log(sample.weights[order][usable]), x[usable] == x.max()
        if (chances <= 0).any() or arms.all() or not arms.any():
            return False
        # Each arm may have its own constant, as stabilised weights do.
        spreads = [v[arms].var() + v[~arms].var() for v in (logs + np.log(chances), logs)]
        return bool(spreads[0] < 0.1 * spreads[1] - 1e-12)


def _read_draws(sample: Sample, options: Options, rows: Rows) -> DrawSource:
    given, asked = options.assignments, options.n_permutations
    if callable(given):
        if options.exhaustive:
            raise ValueError(
                "exhaustive=True describes a matrix of every possible assignment, but assignments "
                "is a function, which gives a sample of them; leave exhaustive out."
            )
        check_table_size(5, asked)
        return FunctionDraws(Maker(given, options.seed, rows, sample.index), asked - 1)
    draws = MatrixDraws(given, rows, sample.index)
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
