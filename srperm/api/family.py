"""A table's outcomes, each on its own complete rows, and the family of them that a term has."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from srperm.api.fit import Fit
from srperm.api.model import Model
from srperm.arguments import SIDES
from srperm.arrays import Array, Floats
from srperm.designs import choose_design
from srperm.inputs.formula.dataset import Dataset
from srperm.inputs.formula.specification import Specification, parse
from srperm.inputs.formula.tree import constant_named
from srperm.inputs.sample import Sample, control_rows
from srperm.methods.base import attempt
from srperm.methods.sr import Randomization
from srperm.notes import InputError
from srperm.options import Options
from srperm.reports.cell import Cell
from srperm.statistics.multiplicity import sharpened_qvalues, step_down
from srperm.types import Alternative


@dataclass(frozen=True)
class Outcome:
    """One regression of a table. If it cannot be run, `model` is the reason."""

    specification: Specification
    design: Model  # The treatment terms alone, on every row that has them.
    model: Model | str

    @property
    def name(self) -> str:
        """The outcome, as the formula writes it."""
        return self.specification.outcomes[0].label

    @property
    def terms(self) -> list[str]:
        """The coefficients to be tested, each alone."""
        sample = self.design.pooled
        if sample.endog is not None:
            return list(sample.endog.names)
        return [sample.x.names[j] for j in self.design.chosen()]

    def sample(self, term: str) -> Sample:
        """The data for the test of `term`."""
        if isinstance(self.model, str):
            raise ValueError(self.model)
        assert self.model.treatments and self.design.treatments
        theirs = self.design.treatments.bases()
        for factor, base in self.model.treatments.bases().items():
            if base != theirs.get(factor):
                raise ValueError(f"the base level {theirs.get(factor)!r} has no complete rows.")
        return sample_for(self.model, term)

    def control_moments(self) -> tuple[float, float]:
        """The outcome's weighted mean and standard deviation in the untreated rows."""
        if isinstance(self.model, str):
            return math.nan, math.nan
        sample = self.model.pooled
        weights = control_rows(self.model.terms) * 1.0
        if sample.regression_weights is not None:
            weights *= sample.regression_weights
        if not (n := np.count_nonzero(weights)):
            return math.nan, math.nan
        mean = float(np.average(sample.y.values[0], weights=weights))
        square = np.average((sample.y.values[0] - mean) ** 2, weights=weights)
        return mean, math.sqrt(square * n / (n - 1)) if n > 1 else math.nan


def sample_for(model: Model, term: str) -> Sample:
    """The model's data for the test of one coefficient."""
    names = model.pooled.coefficients.names
    if term not in names:
        arms = [text for arm, text in model.empty_arms.items() if f"{arm}]" in term]
        raise ValueError(f"{arms[0] if arms else f'{term} has no complete rows'}.")
    sample = model.sample(model.options, None if model.pooled.endog else [names.index(term)])
    return model.design.weigh(sample, model.options)


def read_outcomes(
    formulas: str | Sequence[str], dataset: Dataset, options: Options
) -> list[Outcome]:
    """Every outcome, in the order written. A fault in the design is an error for the table."""
    listed = [formulas] if isinstance(formulas, str) else list(formulas)
    if not listed:
        raise ValueError("formulas is empty; give at least one.")
    outcomes = []
    for whole in map(parse, listed):
        for name in whole.columns:
            if constant_named(name) is None:
                dataset.evaluator.table.column(name)
        design = _design(whole, dataset, options)
        for specification in map(whole.for_outcome, whole.outcomes):
            outcomes.append(Outcome(specification, design, _model(specification, dataset, options)))
    return outcomes


def _design(specification: Specification, dataset: Dataset, options: Options) -> Model:
    assigned = set(options.treatment)
    terms = [term for term in specification.regressors if assigned.intersection(term.columns)]
    bare = replace(specification, outcomes=[], regressors=terms or specification.regressors)
    design = Model(bare, dataset, options)
    if design.pooled.endog is not None and len(design.pooled.endog) > 1:
        raise InputError(
            "several terms",
            "a table tests one coefficient at a time, but several endogenous terms can only be "
            "tested jointly; use {from_formula()}.",
        )
    return design


def _model(specification: Specification, dataset: Dataset, options: Options) -> Model | str:
    try:
        return Model(specification, dataset, options)
    except (ValueError, TypeError) as error:
        if options.missing == "raise":
            raise
        return str(error)


class Family:
    """The cells of one term, in the order of `outcomes`."""

    def __init__(
        self, term: str, outcomes: Sequence[Outcome], dataset: Dataset, level: float,
        alternative: Alternative,
    ) -> None:  # fmt: skip
        self._term, self._outcomes, self._dataset = term, outcomes, dataset
        self._side = SIDES[alternative]
        self.cells = [Cell(o.name, term, *o.control_moments()) for o in outcomes]
        self._samples: dict[int, Sample] = {}
        self._methods: dict[int, Randomization] = {}
        for j, outcome in enumerate(outcomes):
            if isinstance(sample := attempt(outcome.sample, term), ValueError):
                self._update(j, failure=str(sample))
            else:
                self._samples[j] = sample
        for group in self._groups(list(self._samples)):
            samples, options = [self._samples[j] for j in group], outcomes[group[0]].design.options
            for j, method in zip(group, Randomization.together(samples, options), strict=True):
                if isinstance(method, ValueError):
                    self._update(j, failure=str(method))
                    continue
                summary = Fit(method).summary(level=level, alternative=alternative)
                self._update(j, summary=summary, se=float(method.conventional_errors()[0]))
                self._methods[j] = method
        if tested := sorted(self._methods):
            own = np.array([self.cells[j].pvalue for j in tested])
            adjusted = np.maximum(own, self._step_down(tested))
            for j, p, q in zip(tested, adjusted, sharpened_qvalues(own), strict=True):
                self._update(j, pvalue_wy=float(p), qvalue=float(q))

    def _update(self, j: int, **fields: Any) -> None:
        self.cells[j] = replace(self.cells[j], **fields)

    def _groups(self, members: list[int]) -> Iterator[list[int]]:
        """The outcomes that have the same arrangements."""
        while members:
            first = self._samples[members[0]]
            group = [j for j in members if _same_design(first, self._samples[j])]
            members = [j for j in members if j not in group]
            yield group

    def _step_down(self, tested: list[int]) -> Floats:
        methods, null = [self._methods[j] for j in tested], np.zeros((1, 1))
        design, options, known = methods[0].design, methods[0].options, None
        if all(method.design is design for method in methods):
            samples = [method.sample for method in methods]
            known = [method.statistic.at(null[0], self._side) for method in methods]
        else:
            samples = self._on_all_rows(tested)
            design = choose_design(samples[0], options)
        steps = step_down(design, samples, null, options, self._side, known)
        return steps.adjusted / design.reference.size

    def _on_all_rows(self, tested: list[int]) -> list[Sample]:
        """The samples on the rows of any outcome, where a missing one scores zero."""
        rows = np.zeros(self._dataset.n_rows, bool)
        for kept in (self._samples[j].kept for j in tested):
            rows |= True if kept is None else kept
        outcomes = [self._outcomes[j] for j in tested]
        models = (Model(o.specification, self._dataset, o.design.options, rows) for o in outcomes)
        first, *others = samples = [sample_for(model, self._term) for model in models]
        for sample in others:
            if not _same_arrangements(first, sample):
                raise ValueError(
                    f"{self._term} is permuted within other strata for {sample.y.names[0]} than "
                    f"for {first.y.names[0]}, but a family of outcomes must share its strata and "
                    "clusters; give them the same fixed effects and treatment terms, or make "
                    "separate tables."
                )
        return samples


def _equal(first: Array | None, second: Array | None) -> bool:
    if first is None or second is None:
        return first is second
    return np.array_equal(first, second)


def _same_arrangements(first: Sample, second: Sample) -> bool:
    return (
        _equal(first.strata.codes, second.strata.codes)
        and _equal(first.assigned.values, second.assigned.values)
        and _equal(*(None if s.clusters is None else s.clusters.codes for s in (first, second)))
    )


def _same_design(first: Sample, second: Sample) -> bool:
    return (
        _equal(first.kept, second.kept)
        and _equal(first.observed, second.observed)
        and _same_arrangements(first, second)
        and _equal(first.weights, second.weights)
        and (first.moderation is None) == (second.moderation is None)
    )
