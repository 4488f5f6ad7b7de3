"""What every method answers."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from srperm.arrays import Bools, Floats, Interval
from srperm.design.design import Design
from srperm.design.groups import Groups
from srperm.design.sample import Sample
from srperm.engine.sampler import Sampler
from srperm.engine.settings import Settings
from srperm.guarantee import Guarantee
from srperm.mechanisms.base import Mechanism
from srperm.notices import warn


class Verdict(NamedTuple):
    """A method's answer at one null."""

    statistic: float
    pvalue: float
    reject: bool
    critical_value: float
    null_distribution: Floats
    pvalue_se: float = 0.0
    reject_probability: float | None = None  # If it can be other than 0 or 1.


class Method(ABC):
    """A method fitted to a sample. Its arguments arrive validated.

    `null` is (m,), `nulls` is (points, m), and `side` is 0, 1 for "greater" or -1 for "less".
    """

    title: str
    guarantee: Guarantee
    symbols: ClassVar[tuple[str, str]] = ("W", "t")  # The statistic, two-sided and one-sided.
    # The options of `fit` that not all methods take, and "joint", "one-sided" and the samplers.
    honours: ClassVar[frozenset[str]]

    estimate: Floats
    strata: Groups
    sampler: Sampler | None = None
    resampled = "nothing"
    n_bins: int | None = None
    n_uninformative_strata = n_uninformative_rows = 0

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.sample, self.settings, self.strata = sample, settings, sample.strata
        self.notes: list[str] = []
        self.facts: list[tuple[str, str]] = []  # Further labelled lines for a summary.

    @property
    def is_trivial(self) -> bool:
        """Whether no row carries information."""
        return self.n_uninformative_rows == self.sample.n_obs

    def note(self, message: str) -> None:
        """Warn about the fit, and keep the message for its summary."""
        self.notes.append(message)
        warn(message)

    def adopt(self, mechanism: Mechanism) -> Design:
        """Take the estimate, the strata and the warnings from `mechanism`; return the design."""
        design, self.estimate, cautions = mechanism.prepare(self.sample)
        self.strata, self.resampled = mechanism.strata, mechanism.resampled
        self.n_uninformative_rows = mechanism.n_uninformative_rows
        self.n_uninformative_strata = mechanism.n_uninformative_strata
        self.facts = mechanism.facts(self.sample)
        for caution in mechanism.cautions + cautions:
            self.note(caution)
        if design.e.size and self.sample.endog is not None and np.isnan(self.estimate).any():
            self.note(
                "the instruments have no first stage in this sample, so the estimate is "
                "undefined; the test and the confidence set are still valid."
            )
        return design

    def n_members(self, alpha: float) -> int:
        """The size of the reference set at this level, or 0 if there is none."""
        return 0 if self.sampler is None else self.sampler.size

    def why_powerless(self, alpha: float, side: int) -> str | None:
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
