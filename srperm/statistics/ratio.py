"""An effect that multiplies the outcome: a risk ratio, a rate ratio or a lift.

If treatment multiplies y by ρ, the untreated outcome is y - θ·x·y, with θ = 1 - 1/ρ and x a dummy.
So this is any statistic's test of θ, with x·y as the endogenous column and X as its instrument.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from srperm.arrays import Bools, Floats, Interval, Ints
from srperm.designs.base import Design
from srperm.inputs.sample import Sample, Variables
from srperm.notes import InputError, Note, remedy
from srperm.runtime.runner import Runner
from srperm.statistics import STATISTICS
from srperm.statistics.base import Scores, Statistic, check_one_column, informative_rows
from srperm.statistics.curve import Distribution
from srperm.statistics.inversion import Rule

# With 1.5 positive outcomes expected in an arm, a 95% set covered 76%; with 4.5, 93%.
_FEW_POSITIVES = 10
_NEARLY_ONE = 1 - 1e-10  # A θ past this is 1 but for rounding, and its ratio is infinite.
_NUDGES = np.append(0, 2.0 ** np.arange(-52, -40))
_FOR_A_DIFFERENCE = remedy("for a difference, leave {--effect} out")


class Ratio(Statistic):
    """The statistic that the design's options name, with ρ for its null."""

    caveat = (
        "A ratio other than 1 is tested exactly only if it multiplies every row's outcome alike, "
        "which it cannot do to a binary outcome."
    )

    def __init__(self, design: Design, sample: Sample, runner: Runner) -> None:
        y, is_treated = sample.y.values[0], _treated_rows(sample)
        is_informative = informative_rows(design, sample)
        positives = _count_by_arm(is_informative & (y > 0), is_treated)
        # Through the covariates' slopes, any row's outcome can move the test.
        is_seen = True if sample.observed is None else sample.observed
        anywhere = _count_by_arm(is_seen & (y > 0), is_treated) if sample.covariates else positives
        self._is_flat = not (all(anywhere) and is_informative.any())  # Then ρ only rescales y.
        if not self._is_flat:
            name = f"{sample.x.names[0]} times {sample.y.names[0]}"
            self.rewritten = replace(sample, endog=Variables((name,), (is_treated * y)[np.newaxis]))
        kind = STATISTICS[design.options.statistic]
        self._inner = inner = kind.of(design, self.rewritten or sample, runner)

        self.name, self.symbols = inner.name, inner.symbols
        self.reference, self.cautions = inner.reference, inner.cautions
        self.average = inner.average and "a ratio of means"
        self.facts = tuple((dict(inner.facts) | {"Estimand": _estimand(sample, inner)}).items())
        if not is_informative.any():
            ratio = math.nan
        elif self._is_flat:
            ratio = math.inf if anywhere[1] else 0.0 if anywhere[0] else math.nan
            self.no_set = _no_positives(sample, anywhere)
            self.cautions = (*(c for c in inner.cautions if c.kind != "many ties"), self.no_set)
        else:
            ratio = self._estimate(sample)
            if min(positives) < _FEW_POSITIVES:
                self.cautions += (_few_positives(sample, positives),)
        self.estimate = np.array([ratio])
        # The delta method: dρ/dθ = ρ².
        self.error_scale = inner.error_scale * ratio * ratio if 0 < ratio < math.inf else math.nan

    @classmethod
    def of(cls, design: Design, sample: Sample, runner: Runner) -> Self:
        return cls(design, sample, runner)

    @classmethod
    def tabulate(cls, outcomes: Sequence[Self]) -> None:
        outcomes[0]._inner.tabulate([outcome._inner for outcome in outcomes])

    def at(self, null: Floats, side: int) -> Distribution:
        return self._inner.at(self._thetas(null), side)

    def counts(self, nulls: Floats, side: int, strict: bool = False) -> Ints:
        return self._inner.counts(self._thetas(nulls), side, strict)

    def scores(self, null: Floats) -> Scores | None:
        return self._inner.scores(self._thetas(null))

    def reported(self, values: Floats, null: Floats, side: int) -> Floats:
        return self._inner.reported(values, self._thetas(null), side)

    def standard_error(self, share: float, null: Floats) -> float:
        return self._inner.standard_error(share, self._thetas(null))

    def lopsidedness(self, null: Floats, n_extreme: int) -> float:
        return self._inner.lopsidedness(self._thetas(null), n_extreme)

    def intervals(self, rule: Rule, side: int) -> list[Interval]:
        def end(theta: float, inward: int) -> float:
            """The ρ at one end of the set. Rounding must not take its θ outside."""
            if not -math.inf < theta < _NEARLY_ONE:
                return math.inf if theta > 0 else 0.0
            for ratio in (1 + inward * _NUDGES[:, np.newaxis]) / (1 - theta):
                at = self.at(ratio, side)
                if rule.accepts(at.count(), at.count(strict=True)):
                    return float(ratio[0])
            return 1 / (1 - theta)

        found = self._inner.intervals(rule, side)
        return [(end(low, 1), end(high, -1)) for low, high in found if low < _NEARLY_ONE]

    def _thetas(self, ratios: Floats) -> Floats:
        if ratios.min() <= 0:
            raise InputError(
                "bad value",
                "with {effect=} a null is a ratio, and must be positive, not {null:g}; the ratio "
                "for no effect is 1.",
                effect="ratio", null=ratios.min(),
            )  # fmt: skip
        return np.zeros(ratios.shape) if self._is_flat else 1 - 1 / np.maximum(ratios, 1e-100)

    def _estimate(self, sample: Sample) -> float:
        """The ratio at which the score vanishes, or else the extreme that it points to."""
        if (theta := float(self._inner.estimate[0])) < _NEARLY_ONE:
            return 1 / (1 - theta)
        score = self._inner.at(np.zeros(1), 1).values()[0]
        ratio = math.inf if score > 0 else 0.0 if score < 0 else math.nan
        note = Note(
            "no finite ratio",
            "no positive, finite ratio makes the arms agree in {outcome}, so the estimate is "
            "{ratio:g}; the test and the confidence set are still valid.",
            outcome=sample.y.names, ratio=ratio,
        )  # fmt: skip
        self.cautions += (note,)
        return ratio


def _treated_rows(sample: Sample) -> Bools:
    """The rows at the higher value of X. A sample that has no ratio is refused."""
    check_one_column(sample, "effect", "ratio")
    x, y = sample.x.values[0], sample.y.values[0]
    lowest = (y if sample.observed is None else y[sample.observed]).min()
    is_treated = x == x.max()
    if sample.endog is not None:
        cause = "cannot be used with instruments"
    elif not (is_treated | (x == x.min())).all():
        cause = "compares two arms, but {terms} has more than two values, as a dose does"
    elif lowest < 0:
        cause = "needs an outcome that is never negative, but {outcome} goes down to {lowest:g}"
    else:
        return np.asarray(is_treated)
    raise InputError(
        "no ratio", f"{{effect=}} {cause}{{remedies}}.", effect="ratio", terms=sample.x.names,
        outcome=sample.y.names, lowest=lowest, remedies=[_FOR_A_DIFFERENCE],
    )  # fmt: skip


def _count_by_arm(chosen: Bools, is_treated: Bools) -> tuple[int, int]:
    """How many of the `chosen` rows are untreated, and how many treated."""
    treated = int(np.count_nonzero(chosen & is_treated))
    return int(np.count_nonzero(chosen)) - treated, treated


def _estimand(sample: Sample, inner: Statistic) -> Note:
    template = "the ratio by which {terms} multiplies the outcome"
    if inner.name == "rank":
        template += ", estimated as that which evens out the ranks"
    elif sample.estimand == "ate":
        template += ", with each stratum counting by its size"
    elif sample.period is not None:
        template += ", beside additive effects for clusters and periods"
    elif sample.strata.count > 1:
        template += ", with strata pooled by Mantel and Haenszel's weights"
    return Note("ratio", template + ".", terms=sample.x.names)


def _no_positives(sample: Sample, positives: tuple[int, int]) -> Note:
    return Note(
        "no positives",
        "{outcome} is positive in no {arm}row that is compared, so the p-value is the same for "
        "every ratio, and there is no confidence set{remedies}.",
        outcome=sample.y.names, remedies=[_FOR_A_DIFFERENCE],
        arm="untreated " if positives[1] else "treated " if positives[0] else "",
    )  # fmt: skip


def _few_positives(sample: Sample, positives: tuple[int, int]) -> Note:
    return Note(
        "few positives",
        "{outcome} is positive in only {count:#{arm} row}, so the set may cover a ratio of means "
        "too seldom; the test of no effect is unharmed.",
        outcome=sample.y.names, count=min(positives),
        arm="untreated" if positives[0] < positives[1] else "treated",
    )  # fmt: skip
