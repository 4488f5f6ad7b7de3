"""One entry of a results table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from srperm.notes import Note
from srperm.reports.results import ConfidenceSet
from srperm.reports.summary import Summary


@dataclass(frozen=True)
class Cell:
    """One outcome and one treatment coefficient: the `summary` of its test, or its `failure`."""

    outcome: str
    term: str
    control_mean: float
    control_sd: float
    summary: Summary | None = None
    failure: str | None = None
    se: float = math.nan  # HC1, or with clusters CR1.
    pvalue_wy: float = math.nan
    qvalue: float = math.nan

    @property
    def estimate(self) -> float:
        """The coefficient."""
        return math.nan if self.summary is None else self.summary.estimate[0]

    @property
    def pvalue(self) -> float:
        """The randomization p-value for no effect."""
        return math.nan if self.summary is None else self.summary.test.pvalue

    @property
    def confidence_set(self) -> ConfidenceSet | None:
        """The effects that the randomization test does not reject."""
        found = None if self.summary is None else self.summary.confidence_set
        return found if isinstance(found, ConfidenceSet) else None

    @property
    def is_tested(self) -> bool:
        """Whether there was anything to permute."""
        return self.summary is not None and self.summary.n_uninformative_rows < self.summary.n_obs

    @property
    def notes(self) -> tuple[str, ...]:
        """Why there is no test, or what a reader of it should be warned of."""
        return (self.failure or "",) if self.summary is None else self.summary.notes

    def relabel(self, outcome: str, terms: Mapping[str, str]) -> "Cell":
        """The cell under other names. `terms` has one for every term of its table."""

        def rename(text: str) -> str:
            return text.relabel(terms) if isinstance(text, Note) else text

        summary = self.summary and replace(
            self.summary,
            resampled=rename(self.summary.resampled),
            facts=tuple((label, rename(text)) for label, text in self.summary.facts),
        )
        return replace(self, outcome=outcome, term=terms[self.term], summary=summary)

    def record(self) -> dict[str, Any]:
        """The cell as a row of `ResultsTable.tidy`."""
        summary, found = self.summary, self.confidence_set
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
            "n_obs": summary.n_obs if summary else 0,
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
