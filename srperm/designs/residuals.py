"""The centred and scaled columns that a reference set is given: X, and the residuals."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

from srperm.arrays import Floats
from srperm.designs.units import Centred, Layout, Units
from srperm.inputs.sample import Variables
from srperm.kernels.statistic import HORIZON, Rounding
from srperm.linear.algebra import length, normalise, orthonormalise, project_out
from srperm.linear.regression import Adjustment
from srperm.notes import Note


class Scoring(ABC):
    """A linear map from columns of rows to `width` numbers, which no rearrangement changes."""

    width: int
    cautions: tuple[Note, ...] = ()  # What the user should be warned of.

    @abstractmethod
    def write(self, columns: Floats, out: Floats) -> Centred:
        """Write the image of each of `columns` to a row of `out`."""


class StratumScoring(Scoring):
    """Each unit's weighted total of the column less its stratum's mean."""

    def __init__(self, units: Units) -> None:
        self.units, self.width = units, units.layout.n_units

    def write(self, columns: Floats, out: Floats) -> Centred:
        return self.units.centre_totals(columns, out)


class AdjustedScoring(Scoring):
    """Totals of the weighted residual on covariates. `add_up` takes them, `most` rows at a time."""

    def __init__(
        self, adjustment: Adjustment, add_up: Callable[[Floats], Floats], width: int, most: int = 1
    ) -> None:
        self.adjustment, self.add_up, self.width, self.most = adjustment, add_up, width, most

    def write(self, columns: Floats, out: Floats) -> Centred:
        scales, errors = np.empty((2, len(columns)))
        for j, column in enumerate(columns):
            values, scales[j], errors[j] = self.adjustment.residual(column)
            out[j] = self.add_up(values)
        # A total of m errors is at most √m times as long as they are.
        return Centred(scales, errors * math.sqrt(self.most))


@dataclass(frozen=True)
class Coordinates:
    """The map from a null β₀ to δ, in which the null's residual is r - Σ δⱼsⱼ."""

    centre: Floats  # The β₀ with the shortest residual, r.
    to_delta: Floats
    rounding: Rounding

    def deltas(self, nulls: Floats) -> Floats:
        """δ for each row of `nulls`, drawn in to the horizon."""
        with np.errstate(over="ignore"):
            deltas = np.einsum("ij,gj->gi", self.to_delta, nulls - self.centre, order="C")
        if self.centre.size > 1:
            deltas = np.nan_to_num(deltas)
            deltas /= np.maximum(np.abs(deltas).max(axis=1, keepdims=True) / HORIZON, 1.0)
        return np.minimum(np.maximum(deltas, -HORIZON), HORIZON)

    def delta(self, null: float) -> float:
        """`deltas` for one value of one coefficient, with the same bits and far less overhead."""
        delta = self.to_delta.item() * (float(null) - self.centre.item())
        return min(max(delta, -HORIZON), HORIZON)

    def nulls(self, deltas: Floats) -> Floats:
        """β₀ for each δ, when there is one coefficient."""
        return self.centre[0] + deltas / self.to_delta[0, 0]


class Permuted(NamedTuple):
    """The columns that are permuted: centred within strata, with mean square 1."""

    layout: Layout
    x: Floats  # (columns, units)
    weights: Floats | None
    error: float  # The relative rounding error of x.
    refit: bool = False  # Whether each member's variance is from its own least-squares residuals.
    # With moderators, the column of x behind each score. Without, the columns are orthogonal.
    sources: tuple[int, ...] | None = None

    def scores(self, e: Floats) -> Floats:
        """The observed arrangement's (scores, rows of e) sums."""
        if self.sources is None:
            return np.einsum("in,an->ia", self.x, e)
        copies = e.reshape(len(e), len(self.sources), -1)
        return np.einsum("in,ain->ia", self.x[list(self.sources)], copies)


@dataclass(frozen=True)
class Residuals:
    """The residual under every null, as a reference set scores it."""

    e: Floats  # (1 + m, width): r, then the m slope columns s. They are orthonormal.
    coordinates: Coordinates

    def residuals_at(self, nulls: Floats) -> tuple[Floats, list[Rounding]]:
        """The residual under each null, at length 1, and its rounding."""
        rounding, deltas = self.coordinates.rounding, self.coordinates.deltas(nulls)
        lengths = np.sqrt(rounding.residual_length + (deltas * deltas).sum(axis=1))
        lengths[lengths == 0] = 1.0
        e = self.e[0] - np.einsum("gj,jn->gn", deltas, self.e[1:], order="C")
        e /= lengths[:, np.newaxis]
        return e, [Rounding(rounding.in_x, rounding.in_residual / a, 1.0) for a in lengths]

    def solve(self, scores: Floats, root: Floats | None = None) -> Floats:
        """The null at which the observed `scores` vanish; NaN where they leave it undefined.

        With more scores than coefficients it is least squares on ``inv(root) @ scores``.
        """
        if np.linalg.svd(scores[:, 1:], compute_uv=False)[-1] < 1e-13 * math.sqrt(self.e.shape[1]):
            return np.full(len(self.e) - 1, np.nan)
        weighed = scores if root is None else np.linalg.solve(root, scores)
        delta = np.linalg.lstsq(weighed[:, 1:], weighed[:, 0], rcond=None)[0]
        return self.coordinates.centre + np.linalg.solve(self.coordinates.to_delta, delta)


class Whitening(NamedTuple):
    """How columns were made orthonormal: column j was ``scales[j] * factor[:, j] @ basis``."""

    factor: Floats
    inverse: Floats
    scales: Floats
    errors: Floats  # The length of each scaled column's rounding error.
    relative_error: float  # Of the basis. Whitening magnifies it if the columns are alike.


def centre_permuted(
    units: Units, x: Variables, errors: Floats | None = None
) -> tuple[Permuted, Whitening | None]:
    """Centre and whiten X. The statistic does not change under an invertible map of it.

    If `x` is itself computed, `errors` gives the length of the rounding error it arrives with.
    """
    columns = np.empty((len(x), units.layout.n_units))
    if not columns.size:
        return Permuted(units.layout, columns, None, 0.0), None
    basis = _whiten(columns, units.centre_values(x.values, columns), errors, x.names, "tested")
    columns *= math.sqrt(units.layout.n_units)
    return Permuted(units.layout, columns, units.weights, basis.relative_error), basis


def centre_assigned(units: Units, assigned: Variables, sources: tuple[int, ...]) -> Permuted:
    """Centre and scale each column alone. Their moderators differ, so they cannot be mixed."""
    parts = [centre_permuted(units, assigned.take([j]))[0] for j in range(len(assigned))]
    x, error = np.concatenate([part.x for part in parts]), max(part.error for part in parts)
    return parts[0]._replace(x=x, error=error, sources=sources)


def build_residuals(
    scoring: Scoring, slopes: Variables, y: Floats, x_error: float, role: str = "tested"
) -> Residuals:
    """The residuals for the null that y - slopes @ β₀ is unrelated to the assignment."""
    e = np.empty((1 + len(slopes), scoring.width))
    if not e.size:
        return _empty_residuals(e)
    basis = _whiten(e[1:], scoring.write(slopes.values, e[1:]), None, slopes.names, role)
    return _add_outcome(e, basis, scoring.write(y[np.newaxis], e[:1]), x_error)


def plain_residuals(
    units: Units, permuted: Permuted, basis: Whitening | None, y: Floats, y_error: float = 0.0
) -> Residuals:
    """`build_residuals` where the slopes are the permuted columns, which are whitened already."""
    e = np.empty((1 + len(permuted.x), units.layout.n_units))
    if basis is None:
        return _empty_residuals(e)
    np.divide(permuted.x, math.sqrt(units.layout.n_units), out=e[1:])
    scales, errors = units.centre_totals(y[np.newaxis], e[:1])
    return _add_outcome(e, basis, Centred(scales, errors + y_error / scales), permuted.error)


def _empty_residuals(e: Floats) -> Residuals:
    return Residuals(
        e, Coordinates(np.zeros(len(e) - 1), np.eye(len(e) - 1), Rounding(0.0, 0.0, 0.0))
    )


def _add_outcome(e: Floats, basis: Whitening, outcome: Centred, x_error: float) -> Residuals:
    """Make the outcome in ``e[0]`` orthogonal to the slopes under it."""
    (scale,), (error,) = outcome
    centre = basis.inverse @ project_out(e[0], e[1:])
    error += np.abs(centre) @ basis.errors
    size = normalise(e[0], error)
    rounding = Rounding(
        x_error + basis.relative_error, float(error / (size or 1.0)), float(size > 0)
    )
    to_user = scale / basis.scales
    return Residuals(
        e, Coordinates(centre * to_user, basis.factor / ((size or 1.0) * to_user), rounding)
    )


def null_residuals(
    scoring: Scoring, slopes: Floats, outcomes: Floats, nulls: Floats, x_error: float
) -> tuple[Floats, list[Rounding]]:
    """Each outcome's residual under its own null, at length 1, and its rounding."""
    e = np.empty((len(outcomes), scoring.width))
    if not e.size:
        return e, [Rounding(0.0, 0.0, 0.0)] * len(outcomes)
    s = np.empty((len(slopes), scoring.width))
    of_slopes, of_outcomes = scoring.write(slopes, s), scoring.write(outcomes, e)
    roundings = []
    for column, null, scale, error in zip(e, nulls, *of_outcomes, strict=True):
        beta = null * of_slopes.scales / scale
        shrink = max(1.0, np.abs(beta).max())  # A distant null must not overflow.
        column[:] = column / shrink - np.einsum("j,ji->i", beta / shrink, s)
        error = (error + np.abs(beta) @ of_slopes.errors) / shrink
        size = length(column) or 1.0
        column /= size
        roundings.append(Rounding(x_error, error / size, 1.0))
    return e, roundings


def _whiten(
    columns: Floats, centred: Centred, inherited: Floats | None, names: tuple[str, ...], role: str
) -> Whitening:
    errors = centred.errors if inherited is None else centred.errors + inherited / centred.scales
    factor = orthonormalise(columns, errors)
    if not factor.diagonal().all():
        _refuse_collinear(factor, names, role)
    inverse: Any = 1 / factor if len(factor) == 1 else np.linalg.inv(factor)
    return Whitening(factor, inverse, centred.scales, errors, float(max(errors @ np.abs(inverse))))


def _refuse_collinear(factor: Floats, names: tuple[str, ...], role: str) -> NoReturn:
    j = int(factor.diagonal().argmin())
    if not factor[:j, j].any():
        raise ValueError(
            f"the {role} column {names[j]!r} does not vary within the strata that can be "
            "permuted, so it is collinear with the controls; leave it out."
        )
    raise ValueError(
        f"the {role} column {names[j]!r} is collinear with {', '.join(map(repr, names[:j]))} "
        "within strata; leave one of them out."
    )
