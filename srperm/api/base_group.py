"""The rows that an estimate compares with, whose mean a table prints."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from srperm.api.contrast import leading
from srperm.arrays import Bools, Floats
from srperm.inputs.formula.coding import Coefficient, Part
from srperm.inputs.formula.values import as_string, plain
from srperm.inputs.sample import TreatmentTerm, control_rows, product


class BaseGroup(NamedTuple):
    """Some rows, and the values of the treatments and moderators that mark them."""

    rows: Bools
    name: str


def base_group(
    coefficients: Sequence[Coefficient], terms: Sequence[TreatmentTerm], weights: Floats
) -> BaseGroup | None:
    """The base of a contrast of `terms`, or None if it is no one group of rows."""
    parts = {part.column.name: part for c in coefficients for part in c.parts}
    marks = [parts[own.name] for term in terms for own in term.assigned]
    if any(part.labels is not None and part.level is None for part in marks):
        return None  # Sums, polynomials and the like weigh several levels.
    if (rows := _arm(terms, weights)) is None or not rows.any():
        return None
    j = leading(weights, terms)
    subgroup, moderators = np.ones(rows.size, bool), []
    for term, weight in zip(terms, weights / weights[j], strict=True):
        if _arm_of(term) == _arm_of(terms[j]) and all(
            m.labels is not None for m in term.moderators
        ):
            subgroup &= product(term.moderators, rows.size) == weight
            moderators += [parts[m.name] for m in term.moderators]
    if (rows & subgroup).any():  # Otherwise it is an interaction, which compares subgroups.
        rows, marks = rows & subgroup, marks + moderators
    row, is_alone = int(rows.argmax()), len({part.factor for part in marks}) == 1
    return BaseGroup(rows, ", ".join(dict.fromkeys(_value(p, row, is_alone) for p in marks)))


def _arm_of(term: TreatmentTerm) -> frozenset[str]:
    return frozenset(part.name for part in term.assigned)


def _arm(terms: Sequence[TreatmentTerm], weights: Floats) -> Bools | None:
    """The rows of the one arm that is subtracted. What the weights lack of zero is the base's."""
    used = np.flatnonzero(weights).tolist()
    if len({_arm_of(terms[k]) for k in used}) == 1:
        used = [leading(weights, terms)]
    elif any(len(terms[k].parts) > 1 for k in used):
        return None
    subtracted, rest = [terms[k] for k in used if weights[k] < 0], weights[used].sum()
    if not subtracted:
        return control_rows(terms)
    if len(subtracted) > 1 or rest > 1e-9:
        return None
    values = product(subtracted[0].assigned, terms[0].assigned[0].values.size)
    return np.asarray(values == values.max()) if np.unique(values).size == 2 else None


def _value(part: Part, row: int, is_alone: bool) -> str:
    name = part.factor.column or part.factor.label
    if part.labels is None:
        return f"{part.factor.label} = {float(part.column.values[row]):g}"
    level = plain(part.labels.levels[part.labels.values[row]])
    return level if is_alone and isinstance(level, str) else f"{name} = {as_string(level)}"
