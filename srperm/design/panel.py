"""The clusters of a panel as they are permuted and scored."""

import math
from dataclasses import dataclass

import numpy as np

from srperm.arrays import Bools, Floats, Ints
from srperm.design.adjustment import Adjustment
from srperm.design.algebra import ROUNDING, length, rescale
from srperm.design.groups import Groups, one_group
from srperm.design.paths import Paths
from srperm.design.scoring import Scoring
from srperm.design.units import Centred, Layout, sort_units

_SAME_SHAPE_DECIMALS = 9


@dataclass(frozen=True)
class SortedPaths:
    """The clusters of the strata in which paths differ, with equal paths together."""

    layout: Layout
    clusters: Ints  # In the layout's order.
    starts: Ints  # The first of each run of equal paths, then the number of clusters.
    x: Floats  # (clusters, periods), centred both ways, with mean square 1 unless it is all 0.
    error: float  # The relative rounding error of x.

    @property
    def homes(self) -> Ints:
        """Each cluster's stratum, as the layout numbers them."""
        return np.arange(self.layout.sizes.size).repeat(self.layout.sizes)

    @property
    def is_unusual(self) -> Bools:
        """Which clusters are off their stratum's commonest path."""
        ends = self.layout.starts[:-1] + self.layout.n_moved
        return np.arange(self.clusters.size) < ends.repeat(self.layout.sizes)

    def log_ties(self) -> tuple[float, bool]:
        """The log of how many arrangements have the same scores, and whether each has a mirror.

        Paths that differ by a constant, as never and always treated do, score alike. A mirror image
        has every score with the other sign, so that no two-sided test can tell it apart.
        """
        sizes, shapes = np.diff(self.starts), self.x[self.starts[:-1]].round(_SAME_SHAPE_DECIMALS)
        homes = np.tile(self.homes[self.starts[:-1]], 2)
        alike = one_group(homes.size).split_by([homes, *np.concatenate([shapes, -shapes]).T])
        own, mirrored = (
            Groups(codes, alike.count).sums(sizes * 1.0) for codes in np.split(alike.codes, 2)
        )
        log_ties = sum(map(math.lgamma, own + 1)) - sum(map(math.lgamma, sizes + 1))
        return log_ties, bool((own == mirrored).all())


def sort_paths(paths: Paths) -> SortedPaths:
    """Lay the clusters out, and take each stratum's mean path and each path's mean from X.

    The second changes no score, since a cluster's residuals add up to zero. It keeps a difference
    in level between paths from swamping their difference in shape.
    """
    units = sort_units(paths.x.T, paths.strata)
    layout, x = units.layout, paths.x[units.rows]
    is_first = np.ones(len(x) + 1, bool)
    is_first[1:-1] = (x[1:] != x[:-1]).any(axis=1)
    is_first[layout.starts] = True
    starts = is_first.nonzero()[0]
    if not x.size:
        return SortedPaths(layout, units.rows, starts, x, 0.0)
    in_use, flat = paths.in_use[units.rows], x.reshape(-1)
    _, error = rescale(flat)
    x -= x[:, :1] * in_use  # Exact for close values, so an offset costs no digits.
    error = error * math.sqrt(x.size) + ROUNDING * length(flat)
    means = np.add.reduceat(x, layout.starts[:-1]) / layout.sizes[:, np.newaxis]
    x -= means.repeat(layout.sizes, axis=0)
    x -= in_use * (x.sum(axis=1) / in_use.sum(axis=1))[:, np.newaxis]
    size = length(flat)
    if size <= 4 * error:
        return SortedPaths(layout, units.rows, starts, np.zeros_like(x), 0.0)
    x *= math.sqrt(np.count_nonzero(in_use)) / size
    return SortedPaths(layout, units.rows, starts, x, error / size)


class CellScoring(Scoring):
    """Each cell's weighted total of the residual, for the clusters that are permuted."""

    def __init__(self, paths: Paths, clusters: Ints, adjustment: Adjustment) -> None:
        self.paths, self.clusters, self.adjustment = paths, clusters, adjustment
        self.width = clusters.size * paths.x.shape[1]

    def write(self, columns: Floats, out: Floats) -> Centred:
        report = Centred(np.empty(len(columns)), np.empty(len(columns)))
        for j, column in enumerate(columns):
            values, report.scales[j], report.errors[j] = self.adjustment.residual(column)
            out[j] = self.paths.totals(values)[self.clusters].ravel()
        # A total of m errors is at most √m times as long as they are.
        return report._replace(errors=report.errors * math.sqrt(self.paths.rows.max()))
