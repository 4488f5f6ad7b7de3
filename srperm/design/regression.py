"""Least squares with numeric controls entering linearly, and labels as fixed effects."""

import math
from typing import NamedTuple

import numpy as np

from srperm.arrays import Floats
from srperm.design.absorb import FixedEffects, dummy_columns
from srperm.design.algebra import ROUNDING, length, orthonormalise, rescale
from srperm.design.sample import Sample


class Decomposition(NamedTuple):
    """Columns less their fixed effects, as ``factor.T @ basis`` with an orthonormal basis."""

    basis: Floats  # A column that depends on the earlier ones has a zero row.
    factor: Floats  # Upper triangular, in the user's units.
    errors: Floats  # The length of each column's rounding error, in the user's units.


def absorb(column: Floats, effects: FixedEffects) -> tuple[float, float]:
    """Rescale a column, remove the effects and multiply by the roots of the weights, in place.

    Returns what it was divided by, and the length of its rounding error in the new units.
    """
    scale, error = rescale(column)
    effects.shift(column)
    if effects.roots is None:
        error = error * math.sqrt(column.size) + ROUNDING * length(column)
    else:
        error = error * length(effects.roots) + ROUNDING * length(column * effects.roots)
    effects.remove(column)
    if effects.roots is not None:
        column *= effects.roots
    return scale, error


def decompose(columns: Floats, effects: FixedEffects) -> Decomposition:
    """Decompose (columns, rows) in place."""
    scales, errors = np.empty((2, len(columns)))
    for j, column in enumerate(columns):
        scales[j], errors[j] = absorb(column, effects)
    return Decomposition(columns, orthonormalise(columns, errors) * scales, errors * scales)


class Regression:
    """y on X, the controls and the covariates, with every row times the root of its weight.

    Redundant controls are ignored; redundant tested columns are not.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.effects = FixedEffects(
            sample.linear_factors(), sample.n_obs, sample.regression_weights
        )
        endog = [] if sample.endog is None else [sample.endog.values]
        columns = np.concatenate(
            [sample.linear_controls(), sample.x.values, *endog, sample.y.values]
        )
        k = len(sample.x)
        p = len(columns) - k - sum(map(len, endog)) - 1
        self.basis, self.factor, self.errors = decompose(columns, self.effects)
        self.controls, self.tested = slice(0, p), slice(p, p + k)
        self.slopes = self.tested if sample.endog is None else slice(p + k, -1)
        independent = self.factor.diagonal()[: p + k] > 0
        if not independent[self.tested].all():
            j = int(independent[self.tested].argmin())
            others = ", ".join(["the controls", *map(repr, sample.x.names[:j])])
            raise ValueError(
                f"the tested column {sample.x.names[j]!r} is collinear with {others}, so its "
                "coefficient is not identified."
            )
        self._n_independent = int(independent.sum())

    @property
    def rank(self) -> int:
        """The number of free coefficients, fixed effects included."""
        return self.effects.rank + self._n_independent

    @property
    def n_controls(self) -> int:
        """The controls' rank, with dummies and without the intercept."""
        return self.rank - len(self.sample.x) - 1

    @property
    def estimate(self) -> Floats:
        """The tested coefficients by least squares, in two stages with instruments."""
        first_stage = self.factor[self.tested, self.slopes]
        scale = np.abs(self.factor[:, self.slopes]).max(axis=0, initial=np.finfo(float).tiny)
        return (
            np.linalg.lstsq(first_stage / scale, self.factor[self.tested, -1], rcond=None)[0]
            / scale
        )

    @property
    def control_coefficients(self) -> Floats:
        """The numeric controls' and covariates' coefficients, with 0 for a redundant one."""
        kept = np.flatnonzero(self.factor.diagonal()[self.controls])
        target = self.factor[kept, -1] - self.factor[kept, self.slopes] @ self.estimate
        coefficients = np.zeros(self.controls.stop)
        coefficients[kept] = np.linalg.solve(self.factor[np.ix_(kept, kept)], target)
        return coefficients

    def partialled(self, column: int, start: int) -> Floats:
        """A column's residual on the fixed effects and on the first `start` columns."""
        return np.einsum("j,jn->n", self.factor[start:, column], self.basis[start:])

    def leverage(self) -> Floats:
        """The diagonal of the hat matrix."""
        basis = self.basis[: self.tested.stop]
        return self.effects.leverage() + np.einsum("jn,jn->n", basis, basis)


def control_basis(sample: Sample) -> Floats:
    """A dense, centred, orthonormal basis of the controls. Check their number first."""
    columns = np.concatenate(
        [sample.linear_controls(), dummy_columns(sample.linear_factors(), sample.n_obs)]
    )
    basis, factor, _ = decompose(columns, FixedEffects((), sample.n_obs))
    return basis[factor.diagonal() > 0]
