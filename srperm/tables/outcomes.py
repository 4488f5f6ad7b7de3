"""The outcomes of a table, each on its own complete rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from srperm.design.sample import Sample
from srperm.design.treatment import control_rows
from srperm.formula.model import Analysis, Model
from srperm.formula.specification import Specification, parse
from srperm.formula.tree import constant_named
from srperm.options import Request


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

    def sample(self, term: str, request: Request) -> Sample:
        """The data for the test of `term`."""
        if isinstance(self.model, str):
            raise ValueError(self.model)
        assert self.model.treatments and self.design.treatments
        theirs = self.design.treatments.bases()
        for factor, base in self.model.treatments.bases().items():
            if base != theirs.get(factor):
                raise ValueError(f"the base level {theirs.get(factor)!r} has no complete rows.")
        return sample_for(self.model, term, request)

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


def sample_for(model: Model, term: str, request: Request) -> Sample:
    """The model's data for the test of one coefficient."""
    names = model.pooled.coefficients.names
    if term not in names:
        arms = [text for arm, text in model.empty_arms.items() if f"{arm}]" in term]
        raise ValueError(f"{arms[0] if arms else f'{term} has no complete rows'}.")
    return request.weigh(model.sample(request, None if model.pooled.endog else [names.index(term)]))


def read_outcomes(formulas: str | Sequence[str], analysis: Analysis) -> list[Outcome]:
    """Every outcome, in the order written. A fault in the design is an error for the table."""
    listed = [formulas] if isinstance(formulas, str) else list(formulas)
    if not listed:
        raise ValueError("formulas is empty; give at least one.")
    outcomes = []
    for whole in map(parse, listed):
        for name in whole.columns:
            if constant_named(name) is None:
                analysis.evaluator.table.column(name)
        design = _design(whole, analysis)
        for specification in map(whole.for_outcome, whole.outcomes):
            outcomes.append(Outcome(specification, design, _model(specification, analysis)))
    return outcomes


def _design(specification: Specification, analysis: Analysis) -> Model:
    assigned = set(analysis.treatment)
    terms = [term for term in specification.regressors if assigned.intersection(term.columns)]
    bare = replace(specification, outcomes=[], regressors=terms or specification.regressors)
    design = Model(bare, analysis)
    if design.pooled.endog is not None and len(design.pooled.endog) > 1:
        raise ValueError(
            "a table tests one coefficient at a time, but several endogenous terms can only be "
            "tested jointly; use from_formula."
        )
    return design


def _model(specification: Specification, analysis: Analysis) -> Model | str:
    try:
        return Model(specification, analysis)
    except (ValueError, TypeError) as error:
        if analysis.missing == "raise":
            raise
        return str(error)
