"""Residuals on the covariates and some fixed effects, by weighted least squares."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from srperm.arrays import Floats
from srperm.design.absorb import FixedEffects
from srperm.design.algebra import length, project_out
from srperm.design.groups import Groups
from srperm.design.regression import absorb, decompose
from srperm.design.sample import Sample, Variables

# Covariates that predict a randomized X this well do so once in 100,000 trials.
_BEYOND_CHANCE = 1e-5


class Residual(NamedTuple):
    """A column's residual, times each row's weight and divided by `scale`."""

    values: Floats
    scale: float
    error: float  # A bound on the length of its rounding error.


class Adjustment:
    """The regression on a sample's covariates and on `factors`. Collinear ones change nothing."""

    def __init__(self, sample: Sample, factors: Sequence[Groups]) -> None:
        self.sample, self._factors, covariates = sample, factors, sample.covariates
        self._effects = FixedEffects(
            (*factors, *covariates.factors), sample.n_obs, sample.regression_weights
        )
        self._linear = covariates.numeric + covariates.derived
        columns = Variables.of(self._linear, sample.n_obs).values
        self._basis, self._factor, errors = decompose(columns, self._effects)
        sizes = self._factor.diagonal()
        self._errors = np.divide(errors, sizes, out=np.zeros(len(sizes)), where=sizes > 0)

    def residual(self, column: Floats) -> Residual:
        """The weighted residual, which is 0 in a row that is not observed."""
        values, scale, error, _ = self._project(column)
        if self._effects.roots is not None:
            values *= self._effects.roots
        return Residual(values, scale, error)

    def refuse_explained(self, columns: Variables) -> None:
        """Refuse a column that varies beside the fixed effects, but not beside the covariates."""
        for name, column in zip(columns.names, columns.values, strict=True):
            values, _, error, overlaps = self._project(column)
            if length(values) > 4 * error or self._spread(column) <= 4 * error:
                continue
            kept = np.flatnonzero(self._factor.diagonal())
            factor = self._factor[np.ix_(kept, kept)]
            parts = np.abs(
                np.linalg.solve(factor / np.abs(factor).max(axis=0, initial=0), overlaps[kept])
            )
            names = [self._linear[j].name for j in kept[parts > 1e-7 * self._spread(column)]]
            culprits = ", ".join(map(repr, [*names, *self.sample.covariates.factor_names]))
            raise ValueError(
                f"the covariates ({culprits}) explain {name!r} completely, so its coefficient is "
                "not identified; leave out any covariate that is built from the treatment."
            )

    def predicted_beyond_chance(self, n_free: float) -> tuple[str, float] | None:
        """An assigned column that the user's covariates predict too well, and their R².

        `n_free` counts the units that were assigned, less the strata. Under random assignment the
        R² is about Beta(p / 2, (n_free - p) / 2) for p covariates.
        """
        covariates, assigned = self.sample.covariates, self.sample.assigned
        own = len(covariates.numeric)
        p = np.count_nonzero(self._factor.diagonal()[:own])
        p += sum(factor.count - 1 for factor in covariates.factors)
        if not 0 < p < n_free:
            return None
        for name, column in zip(assigned.names, assigned.values, strict=True):
            values, _, _, overlaps = self._project(column)
            left = math.hypot(length(values), length(overlaps[own:]))
            share = 1 - (left / (self._spread(column) or math.inf)) ** 2
            if share * n_free > 2 * p or share * n_free > p + 15:  # Spares the import, as a rule.
                from scipy import special

                if special.betainc((n_free - p) / 2, p / 2, 1 - share) < _BEYOND_CHANCE:
                    return name, share
        return None

    def _project(self, column: Floats) -> tuple[Floats, float, float, Floats]:
        """The residual times the weights' roots; its scale, error and part on each basis row."""
        values = column.copy()
        scale, error = absorb(values, self._effects)
        overlaps = project_out(values, self._basis)
        return values, scale, error + float(np.abs(overlaps) @ self._errors), overlaps

    def _spread(self, column: Floats) -> float:
        """The length that `_project` would leave if there were no covariates."""
        values = column.copy()
        absorb(values, FixedEffects(self._factors, column.size, self._effects.weights))
        return length(values)
