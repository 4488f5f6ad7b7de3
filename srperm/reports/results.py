"""Tests, confidence sets for one coefficient, and regions for several."""

import itertools
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from srperm.arrays import Bools, Floats, Interval, Ints
from srperm.reports.numbers import format_intervals

if TYPE_CHECKING:
    import pandas as pd


class FrozenArrays:
    """Makes a frozen dataclass's arrays read-only too."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


@dataclass(frozen=True, eq=False)
class HypothesisTest(FrozenArrays):
    """The test of one null.

    Attributes
    ----------
    statistic
        W, or t when one-sided. Other methods give their own statistic.
    pvalue, pvalue_se
        The p-value and its Monte Carlo standard error, which is 0 if nothing was drawn at random.
    reject
        Whether p ≤ alpha or, for a randomized fit, whether its uniform draw fell below φ.
    reject_probability
        The paper's test function φ.
    critical_value
        The statistic must lie beyond this for an outright rejection.
    null_distribution
        The statistic for each member of the reference set, the observed one first. It is empty for
        methods that use a textbook distribution.
    """

    beta0: Floats
    alpha: float
    alternative: str
    statistic: float
    pvalue: float
    pvalue_se: float
    reject: bool
    reject_probability: float
    critical_value: float
    null_distribution: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class MultipleTests(FrozenArrays):
    """Tests of several outcomes, in the order given.

    `pvalues` are each outcome's own. Rejecting where `adjusted_pvalues` ≤ α keeps the chance of any
    false rejection at most α.
    """

    outcomes: tuple[str, ...]
    statistics: Floats
    pvalues: Floats
    adjusted_pvalues: Floats
    n_obs: int
    n_dropped: int
    n_strata: int
    n_permutations: int
    exact: bool
    seed: int
    sampler: str = "shuffle"
    notes: tuple[str, ...] = ()

    def tidy(self) -> "pd.DataFrame":
        """A data frame with one row per outcome."""
        import pandas as pd

        columns = {
            "statistic": self.statistics,
            "pvalue": self.pvalues,
            "adjusted_pvalue": self.adjusted_pvalues,
        }
        return pd.DataFrame(columns, index=pd.Index(self.outcomes, name="outcome"))


@dataclass(frozen=True)
class ConfidenceSet:
    """The nulls that are not rejected, as sorted closed intervals.

    There may be none, and an end may be infinite. ``b in confidence_set`` tests membership. From a
    grid, each interval is a run of accepted points.
    """

    intervals: list[Interval]
    level: float
    reaches_grid_edge: bool = False

    @property
    def low(self) -> float:
        """The lowest accepted null; NaN for an empty set."""
        return self.intervals[0][0] if self.intervals else math.nan

    @property
    def high(self) -> float:
        """The highest accepted null; NaN for an empty set."""
        return self.intervals[-1][1] if self.intervals else math.nan

    @property
    def gaps(self) -> list[Interval]:
        """The open intervals between `low` and `high` that are rejected."""
        return [(left[1], right[0]) for left, right in itertools.pairwise(self.intervals)]

    @property
    def is_empty(self) -> bool:
        """Whether every null is rejected."""
        return not self.intervals

    @property
    def is_bounded(self) -> bool:
        """Whether no end is infinite."""
        return not (math.isinf(self.low) or math.isinf(self.high))

    def __contains__(self, beta0: float) -> bool:
        return any(low <= beta0 <= high for low, high in self.intervals)

    def __str__(self) -> str:
        return format_intervals(self.intervals)


@dataclass(frozen=True, eq=False)
class ConfidenceRegion(FrozenArrays):
    """The points of a grid that a joint test does not reject.

    `projections` has a set for each coefficient. They hold jointly, so each alone is conservative.
    ``point in region`` answers for the nearest grid point, and is false outside the grid
    unless the test can reject nothing.
    """

    names: tuple[str, ...]
    level: float
    projections: tuple[ConfidenceSet, ...]
    grid: Floats = field(repr=False)
    accepted: Bools = field(repr=False)
    lattice: Ints | None = field(repr=False)  # For a plane mesh, each node's row of the grid.

    @property
    def points(self) -> Floats:
        """The accepted points, one per row."""
        return self.grid[self.accepted]

    @property
    def low(self) -> Floats:
        """The lower end of each projection."""
        return np.array([projection.low for projection in self.projections])

    @property
    def high(self) -> Floats:
        """The upper end of each projection."""
        return np.array([projection.high for projection in self.projections])

    @property
    def is_empty(self) -> bool:
        """Whether every point of the grid is rejected."""
        return not self.accepted.any()

    @property
    def reaches_grid_edge(self) -> bool:
        """Whether the region may run past the grid."""
        return any(projection.reaches_grid_edge for projection in self.projections)

    def __contains__(self, beta0: ArrayLike) -> bool:
        # Distances are measured in the grid's own shape, which may be slanted.
        offsets = self.grid - np.asarray(beta0, float).reshape(len(self.names))
        if (offsets.min(axis=0) > 0).any() or (offsets.max(axis=0) < 0).any():
            return not self.projections[0].is_bounded
        offsets /= np.where(np.ptp(offsets, axis=0) > 0, np.ptp(offsets, axis=0), 1.0)
        metric = np.linalg.pinv(np.cov(offsets.T, bias=True))
        return bool(self.accepted[np.einsum("gi,ij,gj->g", offsets, metric, offsets).argmin()])

    def __str__(self) -> str:
        return "; ".join(
            f"{name}: {part}" for name, part in zip(self.names, self.projections, strict=True)
        )


def set_from_grid(
    values: Floats, accepted: Bools, level: float, fill: bool = False
) -> ConfidenceSet:
    """Runs of the values that are accepted anywhere. With `fill`, their hull."""
    ticks, position = np.unique(values, return_inverse=True)
    inside = np.zeros(ticks.size + 2, bool)
    inside[position[accepted] + 1] = True
    edges = np.flatnonzero(inside[1:] != inside[:-1])
    if fill and edges.size:
        edges = edges[[0, -1]]
    intervals = list(zip(ticks[edges[::2]].tolist(), ticks[edges[1::2] - 1].tolist(), strict=True))
    return ConfidenceSet(intervals, level, bool(inside[1] or inside[-2]))


def region_from_grid(
    names: tuple[str, ...], grid: Floats, accepted: Bools, level: float
) -> ConfidenceRegion:
    """The region on the user's grid. Only a full lattice can show a gap in a projection."""
    shape = [np.unique(axis).size for axis in grid.T]
    is_lattice = math.prod(shape) == len(grid)
    projections = tuple(set_from_grid(axis, accepted, level, not is_lattice) for axis in grid.T)
    lattice = np.lexsort(grid.T[::-1]).reshape(shape) if is_lattice and len(shape) == 2 else None
    return ConfidenceRegion(names, level, projections, grid, accepted, lattice)


def region_from_mesh(
    names: tuple[str, ...], mesh: Floats, accepted: Bools, level: float
) -> ConfidenceRegion:
    """The region on a slanted (n, n, 2) mesh. A gap in a projection must be wider than a cell."""
    grid, lattice = mesh.reshape(-1, 2), np.arange(accepted.size).reshape(mesh.shape[:2])
    at_edge = bool(accepted[lattice[[0, -1]]].any() or accepted[lattice[:, [0, -1]]].any())
    cells = np.abs(mesh[1, 0] - mesh[0, 0]) + np.abs(mesh[0, 1] - mesh[0, 0])
    projections = []
    for values, cell in zip(np.sort(grid[accepted], axis=0).T, cells, strict=True):
        runs = np.split(values, np.flatnonzero(np.diff(values) > 1.5 * cell) + 1)
        intervals = [(float(run[0]), float(run[-1])) for run in runs if run.size]
        projections.append(ConfidenceSet(intervals, level, at_edge))
    return ConfidenceRegion(names, level, tuple(projections), grid, accepted, lattice)
