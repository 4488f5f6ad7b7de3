"""The validated data of one analysis."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from srperm.arrays import Array, Bools, Floats
from srperm.inputs.columns.column import Column
from srperm.inputs.groups import Groups
from srperm.notes import Note
from srperm.types import Estimand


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

    @classmethod
    def of(cls, parts: Sequence[Component]) -> "TreatmentTerm":
        """The product of `parts`."""
        return cls(tuple(p for p in parts if p.sources), tuple(p for p in parts if not p.sources))

    @property
    def parts(self) -> tuple[Component, ...]:
        """Both kinds of column."""
        return self.assigned + self.moderators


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


@dataclass(frozen=True)
class Variables:
    """Named numeric columns. `values` is (columns, rows), so that each column is contiguous."""

    names: tuple[str, ...]
    values: Floats

    @classmethod
    def of(cls, columns: Sequence[Column], n_rows: int) -> "Variables":
        """A copy of `columns` as floats."""
        values = np.empty((len(columns), n_rows))
        for column, out in zip(columns, values, strict=True):
            column.write_floats(out)
        return cls(tuple(c.name for c in columns), values)

    def __len__(self) -> int:
        return len(self.names)

    def take(self, positions: list[int]) -> "Variables":
        """A copy of some of the columns."""
        return Variables(tuple(self.names[j] for j in positions), self.values[positions])


@dataclass(frozen=True)
class Covariates:
    """What is adjusted for linearly, without making strata."""

    numeric: tuple[Column, ...] = ()
    factors: tuple[Groups, ...] = ()
    factor_names: tuple[str, ...] = ()
    derived: tuple[Column, ...] = ()  # Not the user's: what the test of an interaction adds.

    @property
    def names(self) -> tuple[str, ...]:
        """The user's covariates."""
        return tuple(c.name for c in self.numeric) + self.factor_names

    def __bool__(self) -> bool:
        return bool(self.numeric or self.factors or self.derived)


@dataclass(frozen=True)
class Moderation:
    """Tested term j is scored as the permuted column `sources[j]` times `multipliers[j]`."""

    assigned: Variables
    sources: tuple[int, ...]
    multipliers: Floats  # (terms, rows), each with mean square 1.


@dataclass(frozen=True)
class Focus:
    """What was done with the other treatment terms, so that some could be tested alone."""

    held: tuple[str, ...] = ()  # Fixed, by joining the strata.
    plugged: tuple[str, ...] = ()  # Replaced by their estimates, so the test is not exact.
    n_eligible: int | None = None  # The rows in which the held terms leave X free.
    information: float = 1.0  # The share of the regression's that holding them leaves.
    whole_clusters: Groups | None = None  # The user's, if a subgroup has cut them into parts.


@dataclass(frozen=True)
class Sample:
    """Rows in the user's order, sharing no memory with the user's arrays."""

    y: Variables
    x: Variables
    endog: Variables | None
    controls: tuple[Column, ...]  # The numeric ones, in their own dtypes.
    factors: tuple[Groups, ...]  # Label columns, from Z and from strata.
    control_names: tuple[str, ...]  # Of both kinds.
    strata: Groups  # The distinct rows of all controls together.
    clusters: Groups | None
    cluster_ids: Column | None  # One id per cluster.
    weights: Floats | None
    kept: Bools | None = None  # Which of the user's rows these are; None for all.
    n_excluded: int = 0  # Those of the others that a subset leaves out, complete or not.
    index: object = None  # The pandas index of all the user's rows, if they have one.
    # Rows outside this keep their place in the assignment, but take no part in any regression.
    # Their outcome, covariates and weight are stand-ins.
    observed: Bools | None = None
    covariates: Covariates = field(default_factory=Covariates)
    moderation: Moderation | None = None
    focus: Focus = field(default_factory=Focus)
    estimand: Estimand = "coefficient"
    period: Column | None = None
    notes: tuple[str, ...] = ()  # How the columns were read and coded.
    cautions: tuple[Note, ...] = ()  # What the user should be warned of, whatever the method.
    written: "Sample | None" = None  # The regression as the user wrote it, if this is another.
    stored: Column | None = None  # With supplied draws, the one column of the data behind X.
    # For each column of X that a formula built, the data's columns behind it.
    behind: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # For clustered errors as fixest's: the label columns that a formula has only before its bar,
    # and the effects that cost degrees of freedom even if they are nested in the clusters.
    dummies: tuple[Groups, ...] = ()
    unnested: tuple[Groups, ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict)  # Of the formula's variables.

    @property
    def n_obs(self) -> int:
        """The number of rows, observed or not."""
        return self.strata.codes.size

    @property
    def n_observed(self) -> int:
        """The number of rows that enter the regression."""
        return self.n_obs if self.observed is None else int(np.count_nonzero(self.observed))

    @property
    def n_dropped(self) -> int:
        """The number of the user's rows that do not, for lack of a value."""
        n_given = self.n_obs if self.kept is None else self.kept.size
        return n_given - self.n_excluded - self.n_observed

    @property
    def n_clusters(self) -> int | None:
        """The number of clusters, as the user counts them."""
        clusters = self.focus.whole_clusters or self.clusters
        return None if clusters is None else clusters.count

    @property
    def tested_columns(self) -> tuple[str, ...]:
        """The data's columns behind all of X."""
        return tuple(dict.fromkeys(name for names in self.behind.values() for name in names))

    @property
    def coefficients(self) -> Variables:
        """The columns whose coefficients the null is about."""
        return self.x if self.endog is None else self.endog

    @property
    def assigned(self) -> Variables:
        """The columns that are permuted."""
        return self.x if self.moderation is None else self.moderation.assigned

    @property
    def regression_weights(self) -> Floats | None:
        """Each row's weight, at most 1, and 0 where it is not observed."""
        weights = None if self.weights is None else self.weights / self.weights.max()
        if self.observed is None:
            return weights
        return self.observed * (1.0 if weights is None else weights)

    def linear_controls(self) -> Floats:
        """The numeric controls, then the numeric covariates, as a new (columns, rows) array."""
        columns = self.controls + self.covariates.numeric + self.covariates.derived
        return Variables.of(columns, self.n_obs).values

    @property
    def factor_names(self) -> tuple[str, ...]:
        """The names of the label columns among the controls, as the user gave them."""
        return self.control_names[len(self.controls) :]

    def linear_factors(self) -> tuple[Groups, ...]:
        """The label columns among the controls and the covariates."""
        return self.factors + self.covariates.factors

    def testing(self, positions: Sequence[int]) -> "Sample":
        """This sample with some columns of X tested, and the others among the covariates."""
        if list(positions) == list(range(len(self.x))):
            return self
        numeric = self._untested(positions) + self.covariates.numeric
        covariates = replace(self.covariates, numeric=numeric)
        return replace(self, x=self.x.take(list(positions)), covariates=covariates)

    def controlling(self, positions: Sequence[int]) -> "Sample":
        """This sample with some columns of X tested, and the others among the controls."""
        if list(positions) == list(range(len(self.x))):
            return self
        others = self._untested(positions)
        return replace(
            self,
            x=self.x.take(list(positions)),
            controls=others + self.controls,
            control_names=tuple(c.name for c in others) + self.control_names,
            strata=self.strata.split_by(c.values for c in others),
        )

    def _untested(self, positions: Sequence[int]) -> tuple[Column, ...]:
        pairs = enumerate(zip(self.x.names, self.x.values, strict=True))
        return tuple(Column(name, name, x) for j, (name, x) in pairs if j not in positions)

    def absorbing(self, *factors: Groups) -> "Sample":
        """This sample with `factors` for its only controls, as a regression is to see it."""
        return replace(self, controls=(), factors=factors)
