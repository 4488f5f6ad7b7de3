"""What every method answers, from a textbook distribution or from a count in a reference set."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from srperm.arrays import Bools, Floats, Interval
from srperm.designs.base import Design, Fact, Guarantee
from srperm.designs.reference import Reference, uniform_draw
from srperm.inputs.sample import Sample
from srperm.linear.regression import Regression
from srperm.linear.variance import standard_error
from srperm.notes import Note, remedy, warn
from srperm.options import Options
from srperm.statistics.base import Statistic
from srperm.statistics.inversion import Rule

T = TypeVar("T")
_NO_FIRST_STAGE = Note(
    "no first stage",
    "the instruments have no first stage in this sample, so the estimate is undefined; the test "
    "and the confidence set are still valid.",
)


def attempt(call: Callable[..., T], *arguments: Any) -> T | ValueError:
    """The call's result or its refusal, so that one outcome's fault does not stop the others."""
    try:
        return call(*arguments)
    except ValueError as error:
        return error


class Verdict(NamedTuple):
    """A method's answer at one null."""

    statistic: float
    pvalue: float
    reject: bool
    critical_value: float
    null_distribution: Floats
    pvalue_se: float = 0.0
    reject_probability: float | None = None  # If it can be other than 0 or 1.
    caution: Note | None = None  # A warning that concerns this null and level alone.


class Method(ABC):
    """A method fitted to a sample. Its arguments arrive validated.

    `null` is (m,), `nulls` is (points, m), and `side` is 0, 1 for "greater" or -1 for "less".
    """

    title: str
    guarantee: Guarantee
    symbols = ("W", "t")  # The statistic, two-sided and one-sided.
    statistic_name: str | None = None  # If it is not just the method's own.
    member = "arrangement"  # What its reference set holds.
    # The options of `fit` that not all methods take, and "joint", "one-sided" and the samplers.
    honours: ClassVar[frozenset[str]]
    # Whether it rearranges X as a design says. If not, it fits a regression, in which controls and
    # the other treatment terms enter linearly.
    uses_design: ClassVar[bool] = False

    estimate: Floats
    design: Design | None = None
    reference: Reference | None = None
    resampled = "nothing"
    no_set: Note | None = None  # Why the data give no confidence set.
    n_bins: int | None = None
    n_uninformative_strata = n_uninformative_rows = 0

    def __init__(self, sample: Sample, options: Options) -> None:
        self.sample, self.options, self.strata = sample, options, sample.strata
        self.notes: list[Note] = []
        self.facts: list[Fact] = []

    @property
    def is_trivial(self) -> bool:
        """Whether no row carries information."""
        return self.n_uninformative_rows == self.sample.n_obs

    def regression(self) -> Regression:
        """The regression that gives the estimate."""
        return self.design.regression(self.sample) if self.design else Regression(self.sample)

    def conventional_errors(self) -> Floats:
        """Each coefficient's HC1 or CR1 error. A test can stand where that is undefined."""
        try:
            return np.atleast_1d(standard_error(self.regression()))
        except ValueError:
            return np.full(len(self.estimate), np.nan)

    def note(self, note: Note) -> None:
        """Warn about the fit, and keep the note for its summary."""
        self.notes.append(note)
        warn(note)

    def adopt(self, design: Design, statistic: Statistic) -> None:
        """Take the estimate, the strata and the warnings from a design and its statistic."""
        self.design, self.strata, self.resampled = design, design.strata, design.resampled
        self.estimate, own = statistic.estimate, dict(statistic.facts)
        self.facts = [*(f for f in design.facts(self.sample) if f[0] not in own), *own.items()]
        self.n_uninformative_rows = design.n_uninformative_rows
        self.n_uninformative_strata = design.n_uninformative_strata
        for caution in design.cautions + statistic.cautions:
            self.note(caution)
        if self.sample.endog is not None and np.isnan(self.estimate).any() and not self.is_trivial:
            self.note(_NO_FIRST_STAGE)

    def n_members(self, alpha: float) -> int:
        """The size of the reference set at this level, or 0 if there is none."""
        return 0 if self.reference is None else self.reference.size

    def why_powerless(self, alpha: float, side: int) -> Note | None:
        """The reason that no null can be rejected at this level, if there is one."""
        return None

    @abstractmethod
    def test(self, null: Floats, alpha: float, side: int) -> Verdict:
        """The test of one null."""

    @abstractmethod
    def pvalues(self, nulls: Floats, side: int) -> Floats:
        """The p-value at each null."""

    @abstractmethod
    def intervals(self, alpha: float, side: int) -> list[Interval]:
        """The nulls that are not rejected, when there is one coefficient."""

    def accepts(self, nulls: Floats, alpha: float, side: int) -> Bools:
        """Whether each null stands."""
        return np.greater(self.pvalues(nulls, side), alpha)


class AnalyticMethod(Method):
    """By default the statistic is χ² when two-sided, and standard normal when one-sided."""

    statistic_name = "studentized"

    @abstractmethod
    def statistics(self, nulls: Floats, side: int) -> Floats:
        """The statistic at each null."""

    def upper_tail(self, statistics: Floats, side: int) -> Floats:
        """The chance of a more extreme statistic."""
        from scipy import special

        return (
            special.ndtr(-side * statistics)
            if side
            else special.chdtrc(len(self.sample.x), statistics)
        )

    def critical_value(self, alpha: float, side: int) -> float:
        """The statistic whose p-value is `alpha`."""
        from scipy import special

        return float(
            -side * special.ndtri(alpha) if side else special.chdtri(len(self.sample.x), alpha)
        )

    def pvalues(self, nulls: Floats, side: int) -> Floats:
        return self.upper_tail(self.statistics(nulls, side), side)

    def test(self, null: Floats, alpha: float, side: int) -> Verdict:
        statistic = self.statistics(null[np.newaxis], side)
        pvalue = self.upper_tail(statistic, side)[0]
        return Verdict(
            statistic[0], pvalue, pvalue <= alpha, self.critical_value(alpha, side), np.empty(0)
        )


# Any counted method can honour these.
DRAWN = frozenset({"randomized", "executor", "shuffle", "pooled", "shared"})
# Of the most extreme members, 52 to 67% had one sign with normal outcomes, and over 95% with rare
# or lognormal ones and a tenth treated.
_LOPSIDED, _ENOUGH_EXTREMES = 0.9, 20


class CountedMethod(Method):
    """Rejects when few members of the reference set reach the observed statistic."""

    reference: Reference

    def count(self, statistic: Statistic, now: bool = True) -> None:
        """Fix the statistic. Its sums are best taken `now`, while the user's executor is open."""
        self.statistic, self.reference = statistic, statistic.reference
        self.estimate, self.symbols = statistic.estimate, statistic.symbols
        self.statistic_name, self.no_set = statistic.name, statistic.no_set
        if now:
            statistic.tabulate([statistic])

    def rule(self, alpha: float) -> Rule:
        """The decision at this level."""
        uniform = uniform_draw(self.options.seed) if self.options.randomized else None
        return Rule(self.reference.size, alpha, uniform)

    def why_powerless(self, alpha: float, side: int) -> Note | None:
        if self.is_trivial or self.rule(alpha).most_extreme:
            return None  # A trivial test has said so already.
        return Note(
            "powerless",
            "with {size:,} arrangements the p-value is at least 1/{size:,}, which exceeds "
            "alpha = {alpha:g}, so nothing can be rejected {when}; {how}.",
            size=self.reference.size,
            alpha=alpha,
            when="except at random" if self.options.randomized else "at any null",
            how="the design has no more" if self.reference.exhaustive else "ask for more",
        )

    def test(self, null: Floats, alpha: float, side: int) -> Verdict:
        distribution, rule = self.statistic.at(null, side), self.rule(alpha)
        at_least, above = distribution.count(), distribution.count(strict=True)
        values, rank = distribution.values(), rule.size - rule.most_extreme - 1
        critical = self.statistic.reported(np.partition(values, rank)[rank], null, side)
        values = self.statistic.reported(values, null, side)
        return Verdict(
            statistic=values[0],
            pvalue=at_least / rule.size,
            reject=not rule.accepts(at_least, above),
            critical_value=float(critical),
            null_distribution=values,
            pvalue_se=self.statistic.standard_error(at_least / rule.size, null),
            reject_probability=rule.reject_probability(at_least, above),
            caution=None if side else self._lopsided(null, rule),
        )

    def _lopsided(self, null: Floats, rule: Rule) -> Note | None:
        """A warning if the two-sided test spends nearly all of its level on one side."""
        if not self.uses_design or rule.most_extreme < _ENOUGH_EXTREMES:
            return None
        if (share := self.statistic.lopsidedness(null, rule.most_extreme)) < _LOPSIDED:
            return None
        return Note(
            "lopsided",
            "the reference set for {outcome} is lopsided, as with a rare or skewed outcome and "
            "unequal arms: {share:.0%} of its most extreme arrangements lie on one side, so the "
            "test can miss a large effect on the other{remedies}.",
            outcome=self.sample.y.names,
            share=share,
            remedies=[remedy("use {alternative=}, which is as exact", alternative="equal-tailed")],
        )

    def pvalues(self, nulls: Floats, side: int) -> Floats:
        return self.statistic.counts(nulls, side) / self.reference.size

    def accepts(self, nulls: Floats, alpha: float, side: int) -> Bools:
        above = self.statistic.counts(nulls, side, strict=True) if self.options.randomized else None
        return self.rule(alpha).accepts(self.statistic.counts(nulls, side), above)

    def intervals(self, alpha: float, side: int) -> list[Interval]:
        return self.statistic.intervals(self.rule(alpha), side)
