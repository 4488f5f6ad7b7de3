"""A panel's treatment paths: each cluster's X period by period, and their order for permuting."""

import math
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from srperm.arrays import Bools, Floats, Ints
from srperm.designs.units import Layout, sort_units
from srperm.inputs.columns.column import Column
from srperm.inputs.groups import Groups, one_group, starts_of
from srperm.inputs.sample import Sample
from srperm.linear.algebra import ROUNDING, length, rescale

MAX_CELLS = 2**27


@dataclass(frozen=True)
class Paths:
    """X on a grid of clusters and periods. A stratum's grid has the periods in which it has rows.

    A stratum with fewer periods than another leaves its last columns unused, and X is 0 there.
    """

    name: str
    x: Floats  # (clusters, columns)
    rows: Ints  # (clusters, columns): the number of rows in each cell.
    periods: Ints  # (strata, columns): each column's code in `period`, or -1 if it is unused.
    strata: Groups  # Of the clusters.
    cells: Ints  # Each row's place in the flattened grid.
    stratum_periods: Groups  # Of the rows.
    ids: Column  # One for each cluster.
    period: Column

    @property
    def in_use(self) -> Bools:
        """Which cells belong to a period of their stratum."""
        return (self.periods >= 0)[self.strata.codes]

    @property
    def absent(self) -> Bools:
        """The cells that have no row, so that their X was filled in."""
        return self.in_use & (self.rows == 0)

    def totals(self, column: Floats) -> Floats:
        """Each cell's total of a column of the sample's rows."""
        totals = np.bincount(self.cells, column, self.x.size)
        return totals.astype(np.float64, copy=False).reshape(self.x.shape)

    def count(self, chosen: Bools | None) -> Ints:
        """How many of the `chosen` rows each cell has; with None, of all rows."""
        if chosen is None:
            return self.rows
        return np.bincount(self.cells[chosen], minlength=self.x.size).reshape(self.x.shape)

    def show_cell(self, cluster: int, column: int) -> tuple[str, str]:
        """A cell's cluster and period, as the user would write them."""
        code = self.periods[self.strata.codes[cluster], column]
        return self.ids.show(cluster), self.period.show(int((self.period.values == code).argmax()))


def read_paths(sample: Sample) -> Paths:
    """The paths of a sample that has clusters, periods and one column of X."""
    paths = lay_out_paths(sample)
    if paths.absent.any():
        _fill(paths)
    return paths


def lay_out_paths(sample: Sample) -> Paths:
    """`read_paths`, with 0 for X in a cell that has no row."""
    clusters, ids, period = sample.clusters, sample.cluster_ids, sample.period
    assert clusters is not None and ids is not None and period is not None
    strata = Groups(sample.strata.codes[clusters.first_rows()], sample.strata.count)
    stratum_periods = sample.strata.split_by([period.values])
    columns, n_columns = _columns(sample.strata, period.values, stratum_periods)
    if clusters.count * n_columns > MAX_CELLS:
        raise ValueError(
            f"{clusters.count:,} clusters in {n_columns:,} periods are past the limit of "
            f"{MAX_CELLS:,} cells for a panel; use coarser periods."
        )
    periods = np.full((strata.count, n_columns), -1)
    periods[sample.strata.codes, columns] = period.values
    cells, x = clusters.codes * np.int64(n_columns) + columns, np.zeros((clusters.count, n_columns))
    (name,), (values,) = sample.x.names, sample.x.values
    x.put(cells, values)
    rows = np.bincount(cells, minlength=x.size).reshape(x.shape)
    paths = Paths(name, x, rows, periods, strata, cells, stratum_periods, ids, period)
    if (differs := x.take(cells) != values).any():
        cluster, when = paths.show_cell(*divmod(int(cells[differs.argmax()]), n_columns))
        raise ValueError(
            f"{name!r} differs between the rows of cluster {cluster} in period {when}, but a path "
            "has one value in each period; use the clusters that were assigned, and periods fine "
            "enough that the treatment is constant in each."
        )
    return paths


def _columns(strata: Groups, codes: Ints, stratum_periods: Groups) -> tuple[Ints, int]:
    """Each row's period, as its rank among those of its stratum; and the most that one has."""
    firsts = stratum_periods.first_rows()
    homes = strata.codes[firsts]
    order, counts = np.lexsort((codes[firsts], homes)), np.bincount(homes)
    ranks = np.empty(order.size, np.int64)
    ranks[order] = np.arange(order.size) - starts_of(counts)[:-1].repeat(counts)
    return ranks[stratum_periods.codes], int(counts.max())


def _fill(paths: Paths) -> None:
    """Complete the paths in place, where staggered adoption leaves no doubt.

    A cell after one that is on is on, and a cell before one that is off is off.
    """
    x, known, absent = paths.x, paths.rows > 0, paths.absent
    if not paths.period.ordered:
        _refuse(paths, absent, "the periods are labels with no order, not numbers or dates")
    off = x[known].min()
    is_on, dose = known & (x > off), np.where(known, x, off).max(axis=1, keepdims=True)
    on_since = np.logical_or.accumulate(is_on, axis=1)
    if (known & on_since & (x != dose)).any():
        _refuse(paths, absent, "some paths do more than switch on once")
    off_until = np.logical_or.accumulate((known & ~is_on)[:, ::-1], axis=1)[:, ::-1]
    if (in_doubt := absent & ~on_since & ~off_until).any():
        _refuse(paths, in_doubt, "its other periods leave open whether it was treated then")
    np.copyto(x, np.where(on_since, dose, off), where=absent)


def _refuse(paths: Paths, cells: Bools, reason: str) -> NoReturn:
    cluster, when = paths.show_cell(*divmod(int(cells.argmax()), cells.shape[1]))
    count = int(np.count_nonzero(cells))
    others = f" (one of {count:,} such cells)" if count > 1 else ""
    raise ValueError(
        f"cluster {cluster} has no row with {paths.name!r} for period {when}{others}, and its path "
        f"cannot be filled in, as {reason}; add a row with its {paths.name!r} and a missing "
        "outcome, and use missing='drop'."
    )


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
