"""What every statistic answers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from srperm.arrays import Bools, Floats, Interval, Ints
from srperm.designs.base import Design, Fact
from srperm.designs.reference import Reference
from srperm.designs.residuals import null_residuals
from srperm.inputs.sample import Sample
from srperm.kernels.statistic import Rounding
from srperm.notes import InputError, Note, remedy
from srperm.runtime.runner import Runner
from srperm.statistics.curve import Distribution
from srperm.statistics.inversion import Rule


class Scores(NamedTuple):
    """Every member's Σ x̃e, for two rows of e."""

    own: Floats  # For the residual under a null, at length 1.
    other: Floats  # For any column but the outcome.
    error: float  # The length of the residual's rounding error.


class Statistic(ABC):
    """One outcome's statistic, for every member of a reference set and at any null.

    `null` is (m,), `nulls` is (points, m), and `side` is 0, 1 for "greater" or -1 for "less".
    """

    name: str
    symbols: tuple[str, str]  # In a summary, two-sided and one-sided.

    is_studentized: ClassVar[bool] = False
    average: str | None = None  # What it is valid for in large samples, when effects vary.
    caveat = ""  # What its guarantee must add to any design's.

    reference: Reference
    estimate: Floats
    cautions: tuple[Note, ...] = ()
    facts: tuple[Fact, ...] = ()  # Lines of a summary. They replace the design's of that label.
    no_set: Note | None = None  # Why the data give no confidence set.
    # The conventional error is this multiple of the regression's, on `rewritten` if there is one.
    error_scale = 1.0
    rewritten: Sample | None = None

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

    @classmethod
    def null_rows(
        cls, design: Design, samples: Sequence[Sample], nulls: Floats
    ) -> tuple[Floats, list[Rounding]]:
        """The `null_scores` of several samples under the same `nulls`, one below another."""
        parts = [cls.null_scores(design, sample, nulls) for sample in samples]
        e = parts[0][0] if len(parts) == 1 else np.concatenate([e for e, _ in parts])
        return e, [rounding for _, own in parts for rounding in own]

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

    def scores(self, null: Floats) -> Scores | None:
        """The scores at one null, if they take no further pass over the members."""
        return None

    def reported(self, values: Floats, null: Floats, side: int) -> Floats:
        """A distribution's values as a user reads them."""
        return signed_root(values, side)

    def standard_error(self, share: float, null: Floats) -> float:
        """The Monte Carlo error of the p-value `share` at one null."""
        return self.reference.binomial_error(share)

    def lopsidedness(self, null: Floats, n_extreme: int) -> float:
        """The share of the most extreme members that have one sign, if that is worth a warning."""
        return 0.0


def check_one_column(
    sample: Sample, option: str, value: str, takes_moderators: bool = False
) -> None:
    """Refuse all but an exact test of one coefficient, on behalf of an option's `value`."""
    how = f"leave {{--{option}}} out"
    if len(sample.x) > 1 and sample.endog is not None:
        cause = "takes one instrument, but there are several ({terms})"
    elif len(sample.x) > 1:
        cause = "takes one tested column, but there are several ({terms})"
        how = f"test one at a time, or {how}"
    elif sample.focus.plugged:
        cause = "cannot test {terms}, for which estimates stand in for {plugged}"
    elif sample.moderation is not None and not takes_moderators:
        cause = "cannot test {terms}, whose moderator varies within strata"
    else:
        return
    raise InputError(
        "not honoured", f"{{{option}=}} {cause}{{remedies}}.", terms=sample.x.names,
        plugged=sample.focus.plugged, remedies=[remedy(how)], **{option: value},
    )  # fmt: skip


def informative_rows(design: Design, sample: Sample) -> Bools:
    """The observed rows of the strata in which the design can rearrange X."""
    strata, rows = design.strata, np.full(sample.n_obs, design.n_uninformative_rows < sample.n_obs)
    if 0 < design.n_uninformative_rows < sample.n_obs:
        cells = strata if sample.period is None else strata.split_by([sample.period.values])
        is_free = cells.varies(sample.x.values[0])[cells.codes]
        rows = (strata.sums(is_free) > 0)[strata.codes]
    weights = sample.regression_weights
    return rows if weights is None else rows & (weights > 0)


def signed_root(values: Floats, side: int) -> Floats:
    """W as it is; a one-sided ±t² as t."""
    return side * np.sign(values) * np.sqrt(np.abs(values)) if side else values
