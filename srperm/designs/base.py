"""What every design answers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from srperm.arrays import Floats
from srperm.designs.reference import Reference
from srperm.designs.residuals import Residuals, Scoring, build_residuals
from srperm.figures import Axes
from srperm.inputs.groups import Groups
from srperm.inputs.sample import Sample, TreatmentTerm
from srperm.linear.regression import Regression
from srperm.notes import InputError, Note, remedy
from srperm.options import Options
from srperm.types import GuaranteeKind

Fact = tuple[str, str]  # A label, and a line of a summary.


class Guarantee(NamedTuple):
    """Whether the level holds in finite samples, and the sentences that say when."""

    kind: GuaranteeKind
    text: str


class Grounds(NamedTuple):
    """What a design can promise, before the statistic and the checks have had their say."""

    kind: GuaranteeKind
    sharp: str  # Sentences on a null that gives every row's effect.
    # What else a studentized test needs to be valid in large samples for an average effect, as a
    # clause such as ", if strata are large". None if the design makes no such claim.
    average: str | None = None
    caveats: str = ""  # Sentences that hold whatever the statistic.
    lacks: str = ""  # Why this sample cannot claim an average effect, as in "it has 3 clusters".
    robust: str = ""  # Sentences that hold for a studentized statistic alone.


class Prepared(NamedTuple):
    """One outcome, ready to be tested."""

    residuals: Residuals
    estimate: Floats
    cautions: tuple[Note, ...]


class Design(ABC):
    """How X could have been assigned. It is built without looking at any outcome.

    Its class says how a formula becomes a sample for it. Its methods take any sample with the rows,
    X, strata, clusters, periods and weights of the one that it was built from. The outcomes, the
    covariates and which rows are observed may differ.
    """

    argument: ClassVar[str]  # The one that asks for this design.
    title: ClassVar[str]  # Of the test.
    absorbs: ClassVar[tuple[str, ...]] = ()  # Arguments that get fixed effects in any case.
    may_lack: ClassVar[tuple[str, ...]] = ()  # Arguments in which a gap leaves a row its place.
    needs_strata: ClassVar[bool] = True  # Whether it matters which fixed effects are strata.

    reference: Reference
    strata: Groups
    centred: Floats  # The observed X, as it multiplies a row of e, if it is one column.
    x_error: float  # The relative rounding error of the centred X.
    resampled: Note  # What is rearranged among what.
    cautions: tuple[Note, ...] = ()  # What the user should be warned of, whatever the outcome.
    n_uninformative_rows = n_uninformative_strata = 0

    def __init__(self, sample: Sample, options: Options) -> None:
        self.options, self.strata = options, sample.strata

    @classmethod
    def testable(
        cls, sample: Sample, terms: Sequence[TreatmentTerm]
    ) -> tuple[Sample, list[TreatmentTerm]]:
        """The sample and its treatment terms, less those that this design cannot test."""
        return sample, list(terms)

    @classmethod
    def narrow(
        cls, sample: Sample, terms: Sequence[TreatmentTerm], chosen: Sequence[int], options: Options
    ) -> Sample:
        """The sample for a test of the `chosen` among `terms`, which are the columns of X."""
        return sample

    @classmethod
    def weigh(cls, sample: Sample, options: Options) -> Sample:
        """The sample with the weights of the estimand."""
        cls.refuse_unless("estimand", options, ("coefficient",))
        return sample

    @classmethod
    def as_regression(cls, sample: Sample) -> Sample:
        """The sample for a method that only fits a regression."""
        return sample

    @abstractmethod
    def scoring(self, sample: Sample) -> Scoring:
        """How the sample's columns become the rows of e that `reference` reads."""

    def estimate(self, sample: Sample, residuals: Residuals) -> Floats:
        """The null at which the observed statistic is least."""
        return residuals.solve(np.einsum("n,an->a", self.centred, residuals.e)[np.newaxis])

    @abstractmethod
    def regression(self, sample: Sample) -> Regression:
        """The regression that gives the estimate, for a conventional standard error."""

    @abstractmethod
    def grounds(self, sample: Sample) -> Grounds:
        """What the test can promise. `methods.guarantee` has the last word."""

    def caution(self, note: Note | None) -> None:
        """Keep a warning, if there is one."""
        self.cautions += (note,) if note else ()

    def facts(self, sample: Sample) -> list[Fact]:
        """Further labelled lines for a summary."""
        return []

    def prepare(self, sample: Sample) -> Prepared:
        """The residuals and the estimate for the sample's one outcome."""
        scoring, role = self.scoring(sample), "tested" if sample.endog is None else "endogenous"
        found = build_residuals(
            scoring, sample.coefficients, sample.y.values[0], self.x_error, role
        )
        estimate = (
            self.estimate(sample, found) if found.e.size else np.full(len(found.e) - 1, np.nan)
        )
        return Prepared(found, estimate, scoring.cautions)

    def diagnosed(self, sample: Sample) -> tuple[Sample, Floats | None]:
        """The regression to diagnose, and what each unit was assigned if that is not just its X."""
        return sample.absorbing(self.strata) if sample.focus.held else sample, None

    def plot(self, sample: Sample, ax: Axes | None) -> Axes | None:
        """Draw the assignment, if this design has a figure of it."""
        return None

    @classmethod
    def refuse_unless(cls, option: str, options: Options, allowed: Sequence[object]) -> None:
        """Refuse a value of an option that this design cannot honour."""
        if (value := getattr(options, option)) not in allowed:
            template = (
                f"{{{option}=}} cannot be used with {cls.argument}; leave {{--{option}}} out."
            )
            raise InputError("not honoured", template, **{option: value})

    def refuse_several_terms(self, sample: Sample) -> None:
        """For a design that takes one treatment term."""
        terms = (*sample.x.names, *sample.focus.held, *sample.focus.plugged)
        if len(terms) == 1 and sample.moderation is None:
            return
        how = "build one column that stands for the treatment"
        if self.options.formula is None:
            how += ", and pass any that were not assigned as {covariates=}"
        elif not self.options.treatment and len(sample.tested_columns) > 1:
            how = "name it with {treatment=}, which makes the other terms covariates"
        raise InputError(
            "several terms",
            "{argument} takes one treatment term, but there are several ({terms}){remedies}.",
            argument=self.argument, terms=terms, remedies=[remedy(how)],
        )  # fmt: skip


def spell_share(count: int, size: int) -> str:
    """A p-value as a fraction and as a number."""
    return f"{count:,}/{size:,} = {count / size:.3g}"
