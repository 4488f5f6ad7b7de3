"""A report on one fit that a referee could read."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from srperm.reports.numbers import (
    format_interval,
    format_level,
    format_number,
    format_pvalue,
    resolution,
)
from srperm.reports.page import Page, Row
from srperm.reports.report import Report
from srperm.reports.results import ConfidenceRegion, ConfidenceSet, HypothesisTest
from srperm.types import GuaranteeKind
from srperm.words import plural, sentence

if TYPE_CHECKING:
    import pandas as pd

_MAX_PIECES_SHOWN = 5
_RELATIONS = {
    "two-sided": "two-sided", "equal-tailed": "two-sided, with equal tails",
    "greater": "against greater", "less": "against less",
}  # fmt: skip


@dataclass(frozen=True, repr=False, eq=False)
class Summary(Report):
    """A test and its confidence set, with what a reader needs to judge them.

    Print it, show it in a notebook, or write it out with one of the ``to_`` methods.
    """

    method: str
    title: str
    outcome: str
    terms: tuple[str, ...]
    instruments: tuple[str, ...]
    controls: tuple[str, ...]
    estimate: tuple[float, ...]
    symbol: str
    test: HypothesisTest
    level: float
    confidence_set: ConfidenceSet | ConfidenceRegion | None
    n_obs: int
    n_dropped: int
    n_strata: int
    n_clusters: int | None
    weighted: bool
    n_uninformative_rows: int
    n_uninformative_strata: int
    n_permutations: int
    exact: bool
    randomized: bool
    seed: int
    resampled: str
    guarantee: str
    notes: tuple[str, ...]
    guarantee_kind: GuaranteeKind = "exact"
    covariates: tuple[str, ...] = ()
    estimand: str = "coefficient"
    sampler: str | None = None
    uses_seed: bool = True
    is_stratified: bool = True  # Whether the controls make strata, and do not enter linearly.
    facts: tuple[tuple[str, str], ...] = ()  # Further labelled lines, or one for "Statistic".
    coding: tuple[str, ...] = ()  # Base levels, and all that was recoded, filled or left out.
    n_excluded: int = 0
    statistic_name: str = "studentized"
    effect: str = "difference"
    member: str = "arrangement"  # What the reference set holds.
    no_set: str | None = None  # Why the data give no confidence set. It is among the notes too.
    # Least squares' own coefficients where they are not the estimate, and why they differ.
    regression_estimate: tuple[float, ...] = ()
    departure: str = ""

    def _contents(self) -> dict[str, Any]:
        sets = [None if part is None else part.intervals for part in self._sets()]
        return {
            "method": self.method,
            "outcome": self.outcome,
            "terms": list(self.terms),
            "instruments": list(self.instruments),
            "controls": list(self.controls),
            "estimate": list(self.estimate),
            "beta0": self.test.beta0.tolist(),
            **self._test_facts(),
            "confidence_set": sets[0] if len(sets) == 1 else None,
            "projections": sets if isinstance(self.confidence_set, ConfidenceRegion) else None,
            **self._design_facts(),
            "n_uninformative_rows": self.n_uninformative_rows,
            "guarantee": self.guarantee,
            "notes": [*self.notes, *self.coding],
            **self._added_facts(),
            "covariates": list(self.covariates),
            "n_clusters": self.n_clusters,
            "resampled": self.resampled,
            "design": dict(self.facts),
            "regression_estimate": list(self.regression_estimate) or None,
            **self._choices(),
        }

    def tidy(self) -> "pd.DataFrame":
        """A data frame with one row per coefficient. `tested` says what the p-value is for.

        A joint test's one p-value is in every row, and is not that of the row's coefficient.
        """
        import pandas as pd

        return pd.DataFrame(self._records())

    def _sets(self) -> tuple[ConfidenceSet | None, ...]:
        if isinstance(self.confidence_set, ConfidenceRegion):
            return self.confidence_set.projections
        return (self.confidence_set,) * len(self.terms)

    def _own(self) -> tuple[float | None, ...]:
        return self.regression_estimate or (None,) * len(self.terms)

    def _test_facts(self) -> dict[str, Any]:
        names = ("alternative", "statistic", "pvalue", "pvalue_se", "reject")
        return {name: getattr(self.test, name) for name in names} | {"level": self.level}

    def _design_facts(self) -> dict[str, Any]:
        names = ("n_obs", "n_dropped", "n_strata", "n_permutations", "exact", "seed")
        return {name: getattr(self, name) for name in names}

    def _added_facts(self) -> dict[str, Any]:
        terms = ", ".join(self.terms)
        return {
            "tested": terms if len(self.terms) == 1 else f"joint test of {terms}",
            "guarantee_kind": self.guarantee_kind,
            "estimand": self.estimand,
            "sampler": self.sampler,
        }

    def _choices(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("statistic_name", "effect", "n_excluded", "departure")
        }

    def _records(self) -> list[dict[str, Any]]:
        parts = zip(
            self.terms,
            self.estimate,
            self.test.beta0.tolist(),
            self._sets(),
            self._own(),
            strict=True,
        )
        return [
            {
                "term": term,
                "method": self.method,
                "estimate": estimate,
                "beta0": beta0,
                **self._test_facts(),
                "low": math.nan if part is None else part.low,
                "high": math.nan if part is None else part.high,
                "confidence_set": "" if part is None else str(part),
                **self._design_facts(),
                **self._added_facts(),
                "notes": " ".join([*self.notes, *self.coding]),
                **self._choices(),
                "regression_estimate": math.nan if own is None else own,
                "design": " ".join(f"{k}: {text.removesuffix('.')}." for k, text in self.facts),
            }
            for term, estimate, beta0, part, own in parts
        ]

    def _page(self) -> Page:
        title = f"{self.title}: {self.outcome} on {', '.join(self.terms)}"
        rows = [Row(label, [text]) for label, text in (*self._result_rows(), *self._design_rows())]
        return Page(title, {"": rows}, is_prose=True)

    def _result_rows(self) -> Iterator[tuple[str, str]]:
        test, is_joint = self.test, len(self.terms) > 1
        of = "ratio for " if self.effect == "ratio" else ""
        nulls = ", ".join(
            f"{of}{term} = {null:.10g}" for term, null in zip(self.terms, test.beta0, strict=True)
        )
        yield "Hypothesis", f"{nulls} ({'joint' if is_joint else _RELATIONS[test.alternative]})"
        if self.instruments:
            yield "Instruments", f"{', '.join(self.instruments)} (Anderson-Rubin test)"
        regression = []
        for term, estimate, own, part in zip(
            self.terms, self.estimate, self._own(), self._sets(), strict=True
        ):
            places = resolution(part.intervals) if part and part.is_bounded else None
            places = None if places is None else places + 1
            shown = format_number(estimate, places)
            if own is not None and (other := format_number(own, places)) != shown:
                regression.append(f"{term}: {other}" if is_joint else other)
            yield "Estimate", f"{term}: {shown}" if is_joint else shown
        if regression:
            yield "Regression", f"{', '.join(regression)} by least squares; {self.departure}."
        value = dict(self.facts).get("Statistic")
        value = value or f"{self.symbol} = {format_number(test.statistic)}"
        if (self.statistic_name, self.effect) != ("studentized", "difference"):
            value += f" ({self.statistic_name}; the effect is a {self.effect})"
        yield "Statistic", value
        yield (
            "Joint p-value" if is_joint else "p-value",
            f"{format_pvalue(test.pvalue)} ({self._pvalue_source()})",
        )
        if self.randomized:
            decision = "rejected" if test.reject else "not rejected"
            yield (
                "Decision",
                f"{decision} (randomized, with probability {test.reject_probability:.4g})",
            )
        yield from self._set_rows()

    def _pvalue_source(self) -> str:
        if not self.n_permutations:
            return "from the reference distribution"
        members = plural(self.n_permutations, self.member)
        if self.exact:
            is_exact = self.method == "sr" and self.guarantee_kind == "exact"
            return f"{'exact, ' if is_exact else ''}over all {members}"
        if self.method == "cp":
            return f"over {self.n_permutations:,} rotations"
        return f"Monte Carlo error {self.test.pvalue_se:.2g}, over {members}"

    def _set_rows(self) -> Iterator[tuple[str, str]]:
        label, found = f"{format_level(self.level)} set", self.confidence_set
        if self.no_set:
            yield label, f"none: {self.no_set}"
        elif found is None:
            yield label, "not computed: more than two coefficients need a grid"
        elif isinstance(found, ConfidenceRegion):
            for term, part in zip(self.terms, found.projections, strict=True):
                yield label, f"{term}: {part} (projection of the joint region)"
        else:
            places = resolution(found.intervals)
            if len(found.intervals) <= _MAX_PIECES_SHOWN:
                yield label, str(found)
            else:
                low, high = max(found.gaps, key=lambda gap: gap[1] - gap[0])
                widest = (
                    f"the widest gap is {high - low:.2g} long, from {format_number(low, places)}"
                )
                yield label, f"{len(found.intervals):,} intervals; {widest}"
            if found.gaps:
                yield "Outer ends", format_interval((found.low, found.high), places)

    def _design_rows(self) -> Iterator[tuple[str, str]]:
        rows = plural(self.n_obs, "weighted row" if self.weighted else "row")
        clusters = f" in {plural(self.n_clusters, 'cluster')}" if self.n_clusters else ""
        yield "Data", f"{rows}{clusters}; {self.n_dropped:,} dropped for missing values"
        strata = f" ({plural(self.n_strata, 'stratum', 'strata')})" if self.is_stratified else ""
        yield "Controls", (", ".join(self.controls) or "none") + strata
        if self.covariates:
            yield "Covariates", ", ".join(self.covariates)
        if self.n_permutations:
            yield "Resampled", self.resampled
        yield from (fact for fact in self.facts if fact[0] != "Statistic")
        if self.n_uninformative_rows:
            where = plural(self.n_uninformative_strata, "stratum", "strata")
            tested = ", ".join(self.instruments or self.terms)
            yield (
                "Uninformative",
                f"{plural(self.n_uninformative_rows, 'row')} in {where} with constant {tested}",
            )
        if self.n_permutations:
            unused = not (self.uses_seed or self.randomized)
            sampler = f", with the {self.sampler} sampler" if self.sampler else ""
            yield (
                "Seed",
                f"{self.seed}{' (the result does not depend on it)' if unused else sampler}",
            )
        yield "Guarantee", self.guarantee
        for label, notes in (("Coding", self.coding), ("Note", self.notes)):
            yield from ((label, sentence(note)) for note in notes if note != self.no_set)
