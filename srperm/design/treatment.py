"""The terms of a regression that are built from what was assigned."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from srperm.arrays import Array, Bools, Floats


class Component(NamedTuple):
    """One of the columns whose product is a term: a factor's numbers, or a level's dummy."""

    name: str
    factor: str
    values: Array
    sources: frozenset[str]  # The assigned columns that it is built from. A moderator has none.
    labels: Array | None  # The groups of a moderator that holds labels, or 0 and 1.


class TreatmentTerm(NamedTuple):
    """A coefficient whose column is the product of what was assigned and of moderators."""

    assigned: tuple[Component, ...]
    moderators: tuple[Component, ...]


def product(components: Iterable[Component], n_rows: int) -> Floats:
    """The product of any number of columns."""
    values = np.ones(n_rows)
    for component in components:
        values *= component.values
    return values


def assigned_components(terms: Iterable[TreatmentTerm]) -> list[Component]:
    """The distinct assigned columns behind `terms`."""
    return list({part.name: part for term in terms for part in term.assigned}.values())


def control_rows(terms: Sequence[TreatmentTerm]) -> Bools:
    """The rows at the base of every treatment: 0, or the lower of two values."""

    def at_base(values: Array) -> Bools:
        is_low = values == values.min()
        return np.asarray(is_low if (is_low | (values == values.max())).all() else values == 0)

    return np.logical_and.reduce([at_base(part.values) for part in assigned_components(terms)])
