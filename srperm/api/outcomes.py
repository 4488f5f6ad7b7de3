"""The outcomes of a trial's table, each on its own complete rows, and the arms compared."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from srperm.api.model import Model
from srperm.arrays import Bools, Floats
from srperm.inputs.formula.dataset import Dataset
from srperm.inputs.formula.specification import Specification, parse
from srperm.inputs.formula.tree import constant_named
from srperm.inputs.sample import Sample
from srperm.notes import InputError
from srperm.options import Options
from srperm.reports.cell import Cell


class Regressand(NamedTuple):
    """A formula with one outcome, the whole one that it is from, and a cell with their names."""

    specification: Specification
    whole: Specification
    blank: Cell


def read_formulas(formulas: str | Sequence[str], dataset: Dataset) -> list[Specification]:
    """The formulas, whose columns must all exist."""
    listed = list(map(parse, [formulas] if isinstance(formulas, str) else formulas))
    if not listed:
        raise ValueError("formulas is empty; give at least one.")
    for name in (name for whole in listed for name in whole.columns):
        if constant_named(name) is None:
            dataset.evaluator.table.column(name)
    return listed


def each_outcome(formulas: Sequence[Specification]) -> Iterator[Regressand]:
    """Every outcome, in the order written. One that is in several formulas has their numbers."""
    counts = Counter(outcome.label for whole in formulas for outcome in whole.outcomes)
    for number, whole in enumerate(formulas, 1):
        for outcome in whole.outcomes:
            own, version = whole.for_outcome(outcome), number * (counts[outcome.label] > 1)
            yield Regressand(own, whole, Cell(outcome.label, "", formula=own.text, version=version))


def try_model(
    specification: Specification, dataset: Dataset, options: Options
) -> Model | ValueError:
    """The model, or why this outcome has none."""
    try:
        return Model(specification, dataset, options)
    except (ValueError, TypeError) as error:
        if options.missing == "raise":
            raise
        return error if isinstance(error, ValueError) else ValueError(*error.args)


def refuse_several_endogenous(sample: Sample) -> None:
    """Their coefficients have no tests of their own."""
    if sample.endog is not None and len(sample.endog) > 1:
        raise InputError(
            "several terms",
            "a table tests one coefficient at a time, but several endogenous terms can only be "
            "tested jointly; use {from_formula()}.",
        )


class Arms(NamedTuple):
    """The two groups of the user's rows that a coefficient compares. Either may be empty."""

    control: Bools
    treated: Bools
    base: str
    is_base_untreated: bool


class Assignment:
    """A formula's treatment terms alone, on every row that has them.

    The arms are read here, since an outcome's own rows may lack one and make another the lowest.
    """

    def __init__(self, specification: Specification, dataset: Dataset, options: Options) -> None:
        assigned = set(options.treatment)
        terms = [term for term in specification.regressors if assigned.intersection(term.columns)]
        bare = replace(specification, outcomes=[], regressors=terms or specification.regressors)
        self._dataset, self.model = dataset, Model(bare, dataset, options)
        sample = self.model.pooled
        refuse_several_endogenous(sample)
        assert self.model.treatments
        self.bases = self.model.treatments.bases()
        tested = (
            sample.endog.names if sample.endog else (sample.x.names[j] for j in self.model.chosen())
        )
        self.arms = {term: self._arms(term) for term in tested}

    def _arms(self, term: str) -> Arms:
        sample, group = self.model.pooled, self.model.base_group(term)
        control, treated = np.zeros((2, self._dataset.n_rows), bool)
        if group is None:
            return Arms(control, treated, "", False)
        rows = slice(None) if sample.kept is None else sample.kept
        control[rows] = group.rows
        treated[rows] = _counterpart(sample, term, group.rows)
        treatment, table = self.model.options.treatment, self._dataset.evaluator.table
        is_zero = set(group.name.split(", ")) == {f"{name} = 0" for name in treatment}
        if len(treatment) == 1 and group.name.startswith(f"{treatment[0]} = "):
            column, selected = table.column(treatment[0]), self._dataset.selected
            if (labels := column.origin.value_labels) and ", " not in group.name:
                code = column.values[(control if selected is None else control[selected]).argmax()]
                if (label := labels.get(code)) and label.casefold() != "no":
                    return Arms(control, treated, label, label.casefold() == "control")
        is_named_otherwise = any(word in group.name.casefold() for word in ("control", "placebo"))
        is_untreated = group.name.casefold() == "control" or (is_zero and not is_named_otherwise)
        return Arms(control, treated, group.name, is_untreated)


def _counterpart(sample: Sample, term: str, base: Bools) -> Bools:
    """The rows that differ from `base` in the term's column alone, if they have one value of it."""
    rows = np.ones(base.size, bool)
    if sample.endog is not None and len(sample.x) > 1:
        return ~rows
    own = 0 if sample.endog is not None else sample.x.names.index(term)
    for j, values in enumerate(sample.x.values):
        if np.ptp(values[base]) == 0:
            rows &= (values == values[base.argmax()]) != (j == own)
    return rows & (rows.any() and np.ptp(sample.x.values[own, rows]) == 0)


@dataclass(frozen=True)
class Outcome:
    """One regression of a table. If it cannot be run, `model` is the reason."""

    specification: Specification
    blank: Cell
    assignment: Assignment
    model: Model | ValueError

    def sample(self, term: str) -> Sample:
        """The data for the test of `term`."""
        if isinstance(self.model, ValueError):
            raise self.model
        assert self.model.treatments
        theirs = self.assignment.bases
        for factor, base in self.model.treatments.bases().items():
            if base != theirs.get(factor):
                raise ValueError(f"the base level {theirs.get(factor)!r} has no complete rows.")
        return sample_for(self.model, term)

    def cell(self, term: str) -> Cell:
        """The cell of `term`, with the arms' means and no test yet."""
        arms = self.assignment.arms[term]
        cell = replace(
            self.blank, term=term, base=arms.base, is_base_untreated=arms.is_base_untreated
        )
        if isinstance(self.model, ValueError):
            return cell
        sample = self.model.pooled
        rows = slice(None) if sample.kept is None else sample.kept
        weights = 1.0 if sample.regression_weights is None else sample.regression_weights
        (control_mean, control_sd), (treated_mean, treated_sd) = (
            _moments(sample.y.values[0], np.where(arm[rows], weights, 0.0))
            for arm in (arms.control, arms.treated)
        )
        return replace(
            cell, control_mean=control_mean, control_sd=control_sd, treated_mean=treated_mean,
            treated_sd=treated_sd,
        )  # fmt: skip


def _moments(values: Floats, weights: Floats) -> tuple[float, float]:
    """The weighted mean and standard deviation. A constant's are exact."""
    if not (n := np.count_nonzero(weights)):
        return math.nan, math.nan
    origin, shares = values[weights.argmax()], weights / weights.sum()
    mean = float(origin + np.einsum("n,n", shares, values - origin))
    square = np.einsum("n,n", shares, (values - mean) ** 2)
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
    formulas: Sequence[Specification], dataset: Dataset, options: Options
) -> list[Outcome]:
    """Every outcome, in the order written. A fault in the assignment is an error for the table."""
    assignments = {id(whole): Assignment(whole, dataset, options) for whole in formulas}
    return [
        Outcome(own, blank, assignments[id(whole)], try_model(own, dataset, options))
        for own, whole, blank in each_outcome(formulas)
    ]
