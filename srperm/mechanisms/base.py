"""What every assignment mechanism answers."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from srperm.arrays import Floats
from srperm.design.design import Design, build_design
from srperm.design.groups import Groups
from srperm.design.regression import Regression
from srperm.design.sample import Sample
from srperm.design.scoring import Scoring
from srperm.engine.sampler import Sampler
from srperm.guarantee import Guarantee


class Prepared(NamedTuple):
    """One outcome, ready to be tested."""

    design: Design
    estimate: Floats
    cautions: tuple[str, ...]


class Mechanism(ABC):
    """How X could have been assigned. It is built without looking at any outcome.

    Its methods take any sample with the rows, X, strata, clusters, periods and weights of the one
    that it was built from. The outcomes, the covariates and which rows are observed may differ.
    """

    title: str | None = None  # Of the test, if it is not the paper's.
    sampler: Sampler
    strata: Groups
    x_error: float  # The relative rounding error of the centred X.
    resampled: str  # What is rearranged among what.
    cautions: tuple[str, ...] = ()  # What the user should be warned of, whatever the outcome.
    n_uninformative_rows = n_uninformative_strata = 0

    @abstractmethod
    def scoring(self, sample: Sample) -> Scoring:
        """How the sample's columns become the rows of e that `sampler` reads."""

    @abstractmethod
    def estimate(self, sample: Sample, design: Design) -> Floats:
        """The null at which the observed statistic is least."""

    @abstractmethod
    def regression(self, sample: Sample) -> Regression:
        """The regression that gives the estimate, for a conventional standard error."""

    @abstractmethod
    def guarantee(self, sample: Sample) -> Guarantee:
        """What the test promises."""

    def facts(self, sample: Sample) -> list[tuple[str, str]]:
        """Further labelled lines for a summary."""
        return []

    def prepare(self, sample: Sample) -> Prepared:
        """The design and the estimate for the sample's one outcome."""
        scoring, role = self.scoring(sample), "tested" if sample.endog is None else "endogenous"
        design = build_design(scoring, sample.coefficients, sample.y.values[0], self.x_error, role)
        return Prepared(design, self.estimate(sample, design), scoring.cautions)
