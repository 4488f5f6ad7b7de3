"""What every statistic answers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from srperm.arrays import Floats, Interval, Ints
from srperm.designs.base import Design
from srperm.designs.reference import Reference
from srperm.designs.residuals import null_residuals
from srperm.inputs.sample import Sample
from srperm.kernels.statistic import Rounding
from srperm.notes import Note
from srperm.runtime.runner import Runner
from srperm.statistics.curve import Distribution
from srperm.statistics.inversion import Rule


class Statistic(ABC):
    """One outcome's statistic, for every member of a reference set and at any null.

    `null` is (m,), `nulls` is (points, m), and `side` is 0, 1 for "greater" or -1 for "less".
    """

    symbols: ClassVar[tuple[str, str]]  # Its name in a summary, two-sided and one-sided.

    is_studentized: ClassVar[bool] = False
    average: str | None = None  # What it is valid for in large samples, when effects vary.

    reference: Reference
    estimate: Floats
    cautions: tuple[Note, ...] = ()

    @classmethod
    @abstractmethod
    def of(cls, design: Design, sample: Sample, runner: Runner) -> Self:
        """The statistic of the sample's one outcome. It takes no sums until they are needed."""

    @classmethod
    def null_scores(
        cls, design: Design, sample: Sample, nulls: Floats
    ) -> tuple[Floats, list[Rounding]]:
        """For each of the sample's outcomes, the e that X multiplies under its row of `nulls`."""
        slopes, outcomes = sample.coefficients.values, sample.y.values
        return null_residuals(design.scoring(sample), slopes, outcomes, nulls, design.x_error)

    @classmethod  # noqa: B027
    def tabulate(cls, outcomes: Sequence[Self]) -> None:
        """Take the sums of several outcomes now, in passes over the members that they share."""

    @abstractmethod
    def at(self, null: Floats, side: int) -> Distribution:
        """Every member's statistic at one null."""

    @abstractmethod
    def intervals(self, rule: Rule, side: int) -> list[Interval]:
        """The nulls that `rule` accepts, when there is one coefficient."""

    @abstractmethod
    def counts(self, nulls: Floats, side: int, strict: bool = False) -> Ints:
        """How many members tie or beat the observed one at each null; if `strict`, beat it."""

    def reported(self, values: Floats, null: Floats, side: int) -> Floats:
        """A distribution's values as a user reads them."""
        return signed_root(values, side)

    def standard_error(self, share: float, null: Floats) -> float:
        """The Monte Carlo error of the p-value `share` at one null."""
        return self.reference.binomial_error(share)


def signed_root(values: Floats, side: int) -> Floats:
    """W as it is; a one-sided ±t² as t."""
    return side * np.sign(values) * np.sqrt(np.abs(values)) if side else values
