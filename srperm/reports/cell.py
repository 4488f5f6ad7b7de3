"""One entry of a table."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeGuard

from srperm.notes import Note
from srperm.reports.results import ConfidenceSet
from srperm.reports.summary import Summary


class Untested(NamedTuple):
    """A coefficient that the method has no test of."""

    estimate: float
    n_obs: int
    reason: str


@dataclass(frozen=True)
class Cell:
    """One outcome and one coefficient: the `summary` of its test, or its `failure`.

    Attributes
    ----------
    control_mean, control_sd, base
        The outcome in the rows that the estimate compares with, and the name of those rows.
    treated_mean, treated_sd
        The outcome in the rows that are compared with them.
    se
        The HC1 standard error, or with clusters the CR1 one.
    n_compared
        The rows in whose strata the term varies.
    formula
        The regression, with just this outcome.
    """

    outcome: str
    term: str
    control_mean: float = math.nan
    control_sd: float = math.nan
    summary: Summary | None = None
    failure: str | None = None
    se: float = math.nan
    pvalue_wy: float = math.nan
    qvalue: float = math.nan
    treated_mean: float = math.nan
    treated_sd: float = math.nan
    base: str = ""
    is_base_untreated: bool = False  # Whether the base may be called the control group.
    n_compared: int = 0
    formula: str = ""
    version: int = 0  # The number of its formula, if several have this outcome.
    se_share: float = 1.0  # About what share of the estimate's spread `se` can see.
    untested: Untested | None = None
    unshown: tuple[str, ...] = ()  # In a regression table, the controls that have no row.

    @property
    def label(self) -> str:
        """The outcome, told apart from the same one in another formula."""
        return f"{self.outcome} ({self.version})" if self.version else self.outcome

    @property
    def estimate(self) -> float:
        """The coefficient."""
        if self.summary is None:
            return self.untested.estimate if self.untested else math.nan
        return self.summary.estimate[0]

    @property
    def pvalue(self) -> float:
        """The p-value for no effect."""
        return math.nan if self.summary is None else self.summary.test.pvalue

    @property
    def confidence_set(self) -> ConfidenceSet | None:
        """The effects that the test does not reject."""
        found = None if self.summary is None else self.summary.confidence_set
        return found if isinstance(found, ConfidenceSet) else None

    @property
    def is_tested(self) -> bool:
        """Whether there was anything to compare."""
        return self.n_compared > 0

    @property
    def notes(self) -> tuple[str, ...]:
        """Why there is no test, or what a reader of it should be warned of."""
        if self.summary is None:
            return (self.untested.reason if self.untested else self.failure or "",)
        return self.summary.notes

    @property
    def standardized_difference(self) -> float:
        """The difference in means, over the root of the two groups' average variance."""
        difference = self.treated_mean - self.control_mean
        spread = math.hypot(self.treated_sd, self.control_sd) / math.sqrt(2)
        return difference / spread if spread else difference and difference * math.inf

    def names(self) -> Iterator[str]:
        """The outcome, the term, and all else that a table's notes name and a label can replace."""
        yield from (self.outcome, self.term)
        if summary := self.summary:
            yield from (*summary.controls, *summary.covariates, *summary.instruments)
            for _, text in summary.facts:
                yield from text.fields.get("terms", ()) if isinstance(text, Note) else ()

    def relabel(self, outcome: str, terms: Mapping[str, str]) -> "Cell":
        """The cell with another `outcome`, and the labels in `terms` for its other names."""

        def each(names: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(terms.get(name, name) for name in names)

        def within(text: str) -> str:
            return text.relabel(terms) if isinstance(text, Note) else text

        summary = self.summary and replace(
            self.summary,
            controls=each(self.summary.controls),
            covariates=each(self.summary.covariates),
            instruments=each(self.summary.instruments),
            resampled=within(self.summary.resampled),
            facts=tuple((label, within(text)) for label, text in self.summary.facts),
            coding=tuple(within(n) if is_coded(n) else n for n in self.summary.coding),
        )
        term = terms.get(self.term, self.term)
        return replace(
            self, outcome=outcome, term=term, summary=summary, unshown=each(self.unshown)
        )

    def record(self) -> dict[str, Any]:
        """The cell's numbers, as a row of `ResultsTable.tidy` begins."""
        summary, found = self.summary, self.confidence_set
        counted = summary or self.untested
        return {
            "outcome": self.outcome,
            "term": self.term,
            "estimate": self.estimate,
            "se": self.se,
            "pvalue": self.pvalue,
            "low": found.low if found else math.nan,
            "high": found.high if found else math.nan,
            "pvalue_wy": self.pvalue_wy,
            "qvalue": self.qvalue,
            "n_obs": counted.n_obs if counted else 0,
            "control_mean": self.control_mean,
            "guarantee": summary and summary.guarantee_kind,
            "pvalue_se": summary.test.pvalue_se if summary else math.nan,
            "confidence_set": str(found) if found else "",
            "n_dropped": summary and summary.n_dropped,
            "n_clusters": summary and summary.n_clusters,
            "n_permutations": summary.n_permutations if summary else 0,
            "sampler": summary and summary.sampler,
            "note": " ".join(self.notes),
        }

    def particulars(self) -> dict[str, Any]:
        """What was compared and how, as the row goes on."""
        summary = self.summary
        own = summary.regression_estimate if summary else ()
        return {
            "base": self.base,
            "treated_mean": self.treated_mean,
            "standardized_difference": self.standardized_difference,
            "n_compared": self.n_compared,
            "regression_estimate": own[0] if own else math.nan,
            "method": summary and summary.method,
            "statistic_name": summary and summary.statistic_name,
            "effect": summary and summary.effect,
            "n_excluded": summary and summary.n_excluded,
            "formula": self.formula,
        }


def is_coded(note: str) -> TypeGuard[Note]:
    """Whether the note says that some columns' words were read as 1 and 0."""
    return isinstance(note, Note) and note.kind == "coded"
