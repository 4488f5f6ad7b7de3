"""A panel's treatment paths: each cluster's X, period by period."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from srperm.arrays import Bools, Floats, Ints
from srperm.data.columns import Column
from srperm.design.groups import Groups, starts_of
from srperm.design.sample import Sample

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
    clusters, ids, period = sample.clusters, sample.cluster_ids, sample.period
    assert clusters is not None and ids is not None and period is not None
    _check_nested(sample, clusters, ids)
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
    if paths.absent.any():
        _fill(paths)
    return paths


def _check_nested(sample: Sample, clusters: Groups, ids: Column) -> None:
    if clusters.holds_constant(sample.strata.codes):
        return
    controls = [c.values for c in sample.controls] + [f.codes for f in sample.factors]
    name, varies = next(
        (name, varies)
        for name, values in zip(sample.control_names, controls, strict=True)
        if (varies := clusters.varies(values)).any()
    )
    if sample.call.formula is None:
        how = "to adjust for it, pass it as covariates="
    elif name in (c.name for c in sample.controls):
        how = "name the treatment with treatment=, which makes the other terms covariates"
    else:
        how = (
            "with treatment= given, let strata= name only the groups of clusters within which "
            "paths were assigned, which makes the other fixed effects covariates"
        )
    raise ValueError(
        f"{name!r} varies inside cluster {ids.show(int(varies.argmax()))}, so it cannot make the "
        f"strata within which whole paths are permuted; {how} (the effects of clusters and periods "
        "are absorbed already)."
    )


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
