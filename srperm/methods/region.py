"""Choose a mesh that frames the joint region of two coefficients."""

import numpy as np

from srperm.arrays import Floats
from srperm.linear.absorb import FixedEffects
from srperm.linear.regression import decompose
from srperm.methods.base import Method
from srperm.methods.halves.method import HalfSample

_COARSE, _FINE = 41, 201
_MAX_DOUBLINGS = 6


def _mesh(low: Floats, high: Floats, n_points: int) -> Floats:
    return np.stack(np.meshgrid(*np.linspace(low, high, n_points).T, indexing="ij"), axis=-1)


def default_mesh(method: Method, alpha: float) -> Floats:
    """An (n, n, 2) mesh: widen a box until the region stays inside, then close in on the region.

    The box is slanted as the regressors are correlated, so that a thin region cannot slip between
    its points. An unbounded region ends the widening, and reaches the edge of the mesh.
    """
    centre, axes = _rough_guess(method)
    square = _mesh(-np.ones(2), np.ones(2), _COARSE).reshape(-1, 2)
    for _ in range(_MAX_DOUBLINGS):
        found = square[method.accepts(centre + square @ axes, alpha, 0)]
        at_edge = (np.abs(found) == 1).any(axis=0)
        if not at_edge.any():
            break
        axes = axes * (1 + at_edge[:, np.newaxis])
    if at_edge.any() or not found.size:
        found = square
    margin = 3 / (_COARSE - 1)
    return centre + _mesh(found.min(axis=0) - margin, found.max(axis=0) + margin, _FINE) @ axes


def _rough_guess(method: Method) -> tuple[Floats, Floats]:
    """A centre, and two axes that are about five classical standard errors long."""
    sample = method.sample
    if isinstance(method, HalfSample):
        axes = np.linalg.inv(method.coordinates.to_delta).T * 5 / np.sqrt(sample.n_obs)
        return np.nan_to_num(method.estimate), axes
    columns = np.concatenate([sample.coefficients.values, sample.y.values])
    for factors in ((method.strata,), ()):  # Within strata, unless they leave nothing.
        _, factor, errors = decompose(columns.copy(), FixedEffects(factors, sample.n_obs))
        if factor.diagonal()[:2].all():
            spread = max(factor[2, 2], 1e3 * errors[2]) or 1.0
            axes = np.linalg.inv(factor[:2, :2]).T * 5 * spread / np.sqrt(sample.n_obs)
            return np.nan_to_num(method.estimate), axes
    return np.zeros(2), np.eye(2)
