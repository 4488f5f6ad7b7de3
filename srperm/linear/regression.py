"""Least squares with numeric controls entering linearly, and labels as fixed effects."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from srperm.arrays import Floats
from srperm.inputs.groups import Groups
from srperm.inputs.sample import Sample, Variables
from srperm.linear.absorb import FixedEffects, dummy_columns
from srperm.linear.algebra import ROUNDING, length, orthonormalise, project_out, rescale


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


class Residual(NamedTuple):
    """A column's residual, times each row's weight and divided by `scale`."""

    values: Floats
    scale: float
    error: float  # A bound on the length of its rounding error.


_Projection = tuple[Floats, float, float, Floats]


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
        self._checked: tuple[Floats, _Projection] | None = None  # It is usually asked for next.

    def residual(self, column: Floats) -> Residual:
        """The weighted residual, which is 0 in a row that is not observed."""
        checked, self._checked = self._checked, None
        found = checked[1] if checked and np.array_equal(checked[0], column) else None
        values, scale, error, _ = found or self._project(column)
        if self._effects.roots is not None:
            values *= self._effects.roots
        return Residual(values, scale, error)

    def refuse_explained(self, columns: Variables) -> None:
        """Refuse a column that varies beside the fixed effects, but not beside the covariates."""
        for name, column in zip(columns.names, columns.values, strict=True):
            values, _, error, overlaps = found = self._project(column)
            self._checked = self._checked or (column, found)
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

    def _project(self, column: Floats) -> _Projection:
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
