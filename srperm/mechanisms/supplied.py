"""Any assignment mechanism, known only through the user's draws from it."""

import math
from dataclasses import replace

import numpy as np

from srperm.arrays import Bools, Floats, Ints
from srperm.design.adjustment import Adjustment
from srperm.design.algebra import ROUNDING, length
from srperm.design.design import Design
from srperm.design.estimand import has_inverse_probability_weights
from srperm.design.regression import Regression
from srperm.design.sample import Sample, Variables
from srperm.design.scoring import Scoring
from srperm.design.units import Centred
from srperm.draws.base import Draws, Rows
from srperm.draws.function import FunctionDraws, Maker
from srperm.draws.matrix import MatrixDraws
from srperm.draws.survey import Survey, take_survey
from srperm.engine.settings import DEFAULT_PERMUTATIONS, Settings
from srperm.engine.terms import check_table_size
from srperm.guarantee import Guarantee
from srperm.mechanisms.base import Mechanism
from srperm.mechanisms.limits import check_one_term, check_sampler, spell_share
from srperm.notices import plural
from srperm.samplers.supplied import SuppliedDraws

_SAME_ROWS = "check that the draws are of that column, coded alike, with their rows in its order"


class RowScoring(Scoring):
    """Each row's weighted residual, in `order`; 0 where X never `varies`, as it scores nothing."""

    def __init__(self, adjustment: Adjustment, order: Ints, varies: Bools) -> None:
        self.adjustment, self.order, self.varies = adjustment, order, varies
        self.width = order.size if varies.any() else 0

    def write(self, columns: Floats, out: Floats) -> Centred:
        report = Centred(np.empty(len(columns)), np.empty(len(columns)))
        for j, column in enumerate(columns):
            values, report.scales[j], report.errors[j] = self.adjustment.residual(column)
            out[j] = values[self.order] * self.varies
        return report


class Supplied(Mechanism):
    """The observed X is exchangeable with the draws, or was picked from among them."""

    title = "Randomization test"

    def __init__(self, sample: Sample, settings: Settings) -> None:
        check_one_term("assignments", sample)
        check_sampler("assignments", settings, ("auto",))
        self.strata, self._rows, (self._name,) = sample.strata, Rows.of(sample), sample.x.names
        draws = _read_draws(sample, settings, self._rows)
        x = sample.x.values[0, self._rows.order]
        self._survey = survey = take_survey(draws, x, settings.runner)
        own = self._find_observed(survey) if settings.exhaustive else None

        size = draws.count + (own is None)
        shifts, squares = survey.by_row / size
        scale = math.sqrt(np.maximum(squares - shifts * shifts, 0.0).mean()) or 1.0
        self._recentred = -shifts / scale
        self.x_error = ROUNDING * length(x * survey.varies) / math.sqrt(x.size) / scale
        self.sampler = SuppliedDraws(self._rows, x, x + shifts, scale, draws, own)
        if settings.exhaustive:
            self.resampled = f"{self._name}, over all {plural(size, 'supplied assignment')}"
        else:
            source = "function" if draws.is_random else "matrix"
            self.resampled = (
                f"{self._name}, by {plural(draws.count, 'draw')} from the {source} given"
            )
        if not survey.varies.any():
            self.n_uninformative_rows, self.n_uninformative_strata = x.size, self.strata.count
        self._weights_move = self._has_moving_weights(sample, np.abs(shifts))
        self._stray = self._describe_stray(survey)
        cautions = (self._shortage(sample), self._stray, self._moving_weights())
        self.cautions = tuple(filter(None, cautions))

    def scoring(self, sample: Sample) -> Scoring:
        adjustment = Adjustment(sample, (self.strata,))
        scoring = RowScoring(adjustment, self._rows.order, self._survey.varies)
        if not scoring.width or sample.endog is not None:
            return scoring
        if sample.covariates:
            adjustment.refuse_explained(sample.x)
        left = adjustment.residual(sample.x.values[0])
        if length(left.values) <= 4 * left.error:
            where = f" in every stratum of {', '.join(sample.control_names)}"
            raise ValueError(
                f"the observed {self._name!r} is constant{where if self.strata.count > 1 else ''}, "
                f"so its coefficient is not identified{_advise_on_controls(sample)}."
            )
        return scoring

    def estimate(self, sample: Sample, design: Design) -> Floats:
        if not design.e.size:
            return np.full(1, np.nan)
        return design.solve(np.einsum("n,an->a", self._recentred, design.e)[np.newaxis])

    def regression(self, sample: Sample) -> Regression:
        instrument = np.empty((1, sample.n_obs))
        instrument[0, self._rows.order] = self._recentred
        recentred = Variables(sample.x.names, instrument)
        return Regression(
            replace(sample, x=recentred, endog=sample.coefficients).absorbing(self.strata)
        )

    def guarantee(self, sample: Sample) -> Guarantee:
        name = self._name
        if self._weights_move:
            return Guarantee(
                "large-sample",
                f"Not exact: the weights depend on {name}, but stay put while it is drawn again.",
            )
        premise = f"{name} and the draws came independently from one mechanism"
        if self.sampler.exhaustive:
            premise = f"{name} was picked from these assignments, each with the same chance"
        doubt = " (which the data put in doubt)" if self._stray else ""
        fixed = "the covariates or " if sample.covariates else ""
        return Guarantee(
            "exact",
            f"Exact in finite samples if {premise}{doubt}, the null gives every row's effect, and "
            f"the treatment does not affect {fixed}which rows are missing.",
        )

    def facts(self, sample: Sample) -> list[tuple[str, str]]:
        survey, size = self._survey, self.sampler.size
        if not survey.varies.any():
            return []
        ties = int(np.count_nonzero(survey.matches)) + (not self.sampler.exhaustive)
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
            raise ValueError(
                "exhaustive=True says that assignments lists every assignment that could have been "
                f"drawn, but no column of it is the observed {self._name!r}; {_SAME_ROWS}, or for "
                "a sample of draws leave exhaustive out."
            )
        return int(survey.by_draw[1].argmin())

    def _shortage(self, sample: Sample) -> str | None:
        if not self._survey.varies.any():
            return (
                "the test is trivial (p = 1, and no null is rejected), since no draw differs from "
                f"the observed {self._name}."
            )
        n_alone = int(np.count_nonzero(self.strata.sizes() == 1))
        if not sample.n_obs < 2 * n_alone < 2 * sample.n_obs:
            return None
        return (
            f"{n_alone:,} of {sample.n_obs:,} rows are alone in their stratum of "
            f"{', '.join(sample.control_names)}, which leaves them no residual, so the test may "
            f"have little power{_advise_on_controls(sample)}."
        )

    def _describe_stray(self, survey: Survey) -> str | None:
        """A warning if the observed X does not look like one more draw."""
        if self.sampler.exhaustive:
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
        return (
            f"the observed {self._name} is unlikely to come from the same mechanism as the draws, "
            f"which the test needs, since {sign}; {check}."
        )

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

    def _moving_weights(self) -> str | None:
        if not self._weights_move:
            return None
        return (
            f"the weights follow from {self._name} and its chances, as inverse-probability weights "
            "do, so the test is not exact and can reject too often; leave them out, since the "
            "draws allow for unequal chances already."
        )


def _read_draws(sample: Sample, settings: Settings, rows: Rows) -> Draws:
    given, asked = settings.assignments, settings.n_permutations
    if callable(given):
        if settings.exhaustive:
            raise ValueError(
                "exhaustive=True describes a matrix of every possible assignment, but assignments "
                "is a function, which gives a sample of them; leave exhaustive out."
            )
        check_table_size(5, asked)
        return FunctionDraws(Maker(given, settings.seed, rows, sample.index), asked - 1)
    draws = MatrixDraws(given, rows, sample.index)
    check_table_size(5, draws.count)
    agrees = asked >= draws.count if settings.exhaustive else asked - draws.count in (0, 1)
    if asked != DEFAULT_PERMUTATIONS and not agrees:
        raise ValueError(
            f"n_permutations={asked:,} cannot be honoured, since all {draws.count:,} columns of "
            "assignments are used; leave n_permutations out."
        )
    return draws


def _advise_on_controls(sample: Sample) -> str:
    names = ", ".join(column.name for column in sample.controls)
    if not names:
        return ""
    if sample.call.formula is None:
        return f"; pass {names} as covariates= in place of Z"
    return f"; name the treatment with treatment=, which makes {names} covariates"
