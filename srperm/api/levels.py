"""Give each level of a baseline variable a column of 0 and 1, so that it can be an outcome."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srperm.api.cells import quietly
from srperm.inputs.columns.column import Column
from srperm.inputs.columns.containers import Table
from srperm.inputs.formula.dataset import Dataset
from srperm.inputs.formula.specification import Specification
from srperm.inputs.formula.tree import Factor, Name, Term
from srperm.inputs.formula.values import as_string, plain
from srperm.inputs.formula.variables import Evaluator
from srperm.notes import InputError
from srperm.words import in_formula

MAX_LEVELS = 200


def with_levels(
    formulas: Sequence[Specification], dataset: Dataset, treatment: Sequence[str]
) -> tuple[list[Specification], Dataset]:
    """The formulas with each label among their outcomes spelt out, and the data that they need."""
    table = dataset.evaluator.table
    dummies: dict[str, Column] = {}
    titles, spelt = dict(table.labels), []
    for whole in formulas:
        outcomes = []
        for term in whole.outcomes:
            if assigned := [name for name in term.columns if name in treatment]:
                template = "{name} is the treatment, and no baseline variable; leave {term} out."
                raise InputError("bad value", template, name=assigned[0], term=term.label)
            (factor,) = term.factors
            if (labels := _labels(factor, dataset.evaluator)) is None:
                outcomes.append(term)
                continue
            subject = factor.plain_column or factor.label
            for code, level in enumerate(map(as_string, map(plain, labels.levels))):
                name = f"{subject}: {level}"
                while name in table.names:
                    name += "'"
                dummies[name] = Column(
                    name, name, (labels.values == code) * 1.0, labels.missing, notes=labels.notes
                )
                titles |= {name: f"{titles[subject]}: {level}"} if subject in titles else {}
                outcomes.append(Term((Factor(Name(name, quoted=True, text=name)),)))
        spelt.append(replace(whole, outcomes=list(dict.fromkeys(outcomes))))
    if dummies:
        names, dataset = [*dict.fromkeys(table.names), *dummies], copy.copy(dataset)
        wider = Table(
            names, table.n_rows, lambda j: dummies.get(names[j]) or table.column(names[j]),
            index=table.index, labels=titles,
        )  # fmt: skip
        dataset.evaluator = Evaluator(wider)
    return spelt, dataset


def _labels(factor: Factor, evaluator: Evaluator) -> Column | None:
    """The variable's labels, or None if its mean means something, or it cannot be read."""
    try:
        with quietly():  # That value labels are read as categories is no surprise here.
            variable = evaluator.variable(factor, "term")
            column = variable.columns[0]
            if not variable.is_labels:
                stored = evaluator.table.column(factor.column) if factor.column else column
                codes = np.unique(column.values[~np.isnan(column.values * 1.0)]).tolist()
                is_named = set(codes) <= set(stored.origin.value_labels or ())
                if set(codes) <= {0, 1} or not (is_named and factor.plain_column):
                    return None
                column = stored
            labels = column.as_labels()
    except (ValueError, TypeError):
        return None
    if len(labels.levels) > MAX_LEVELS:
        raise InputError(
            "past a limit",
            "{name} has {count:,} labels, past the limit of {most} rows for one variable; leave it "
            "out, or if it is a date or a number, write as.numeric({spelt}).",
            name=factor.label, count=len(labels.levels), most=MAX_LEVELS,
            spelt=in_formula(factor.plain_column or factor.label),
        )  # fmt: skip
    return labels if len(labels.levels) else None
