"""Sort the units that are permuted, which are rows or clusters, by stratum."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from srperm.arrays import Bools, Floats, Ints, gather, pieces, subtract_by_run
from srperm.inputs.groups import Groups, as_words, empty_slots, rows_by_group, starts_of
from srperm.kernels.grouping import ClassRoom, sort_classes
from srperm.linear.algebra import ROUNDING, length, rescale


@dataclass(frozen=True)
class Layout:
    """The strata in which X varies. The others cannot move the statistic, and are left out.

    Within a stratum, units with equal rows of X form a *class* and lie together. The largest class,
    the stratum's *usual* row, comes last. Nothing here depends on the values of X or of the labels,
    so recoding either leaves the arrangements of a seed as they are.
    """

    starts: Ints  # The first unit of each stratum, then the number of units.
    sizes: Ints  # Per stratum, its units,
    n_moved: Ints  # and those outside its usual class.
    class_sizes: Ints  # Of the other classes, in order.
    log_arrangements: float

    @property
    def n_units(self) -> int:
        """The number of units that can be permuted."""
        return int(self.starts[-1])

    def centre(self, values: Floats) -> None:
        """Take each stratum's mean from its units' `values`, in place."""
        subtract_by_run(values, np.add.reduceat(values, self.starts[:-1]) / self.sizes, self.starts)

    def take(self, strata: Bools) -> "Layout":
        """The layout of some strata."""
        sizes, n_moved = self.sizes[strata], self.n_moved[strata]
        # A class belongs to the stratum in which its last moved unit lies.
        class_sizes = self.class_sizes[strata.repeat(self.n_moved)[self.class_sizes.cumsum() - 1]]
        log_arrangements = log_factorials(sizes) - log_factorials(sizes - n_moved)
        log_arrangements -= log_factorials(class_sizes)
        return Layout(starts_of(sizes), sizes, n_moved, class_sizes, log_arrangements)


def log_factorials(counts: Ints) -> float:
    """The sum of log(count!)."""
    times = np.bincount(counts)
    return sum(int(times[count]) * math.lgamma(count + 1) for count in times.nonzero()[0].tolist())


class Centred(NamedTuple):
    """What centring did to each column."""

    scales: Floats  # It was divided by this,
    errors: Floats  # and the length of its rounding error is at most this.


@dataclass(frozen=True)
class Units:
    """A layout, and the way from the sample's rows to it."""

    layout: Layout
    rows: Ints  # The rows of the layout's units, in order.
    unit_starts: Ints | None  # Where each cluster begins in `rows`.
    row_weights: Floats | None  # In the order of `rows`.
    weights: Floats | None  # Each unit's total weight; None if they are all equal.

    def centre_totals(self, columns: Floats, out: Floats) -> Centred:
        """Write each unit's weighted total of (column - weighted stratum mean) to `out`."""
        return self._centre(columns, out, totals=True)

    def centre_values(self, columns: Floats, out: Floats) -> Centred:
        """Write (column - weighted stratum mean) to `out`, for columns constant within units."""
        return self._centre(columns, out, totals=False)

    def totals(self, column: Floats) -> Floats:
        """Each unit's total of a column of the sample's rows."""
        values = column.take(self.rows)
        return (
            values if self.unit_starts is None else np.add.reduceat(values, self.unit_starts[:-1])
        )

    def _centre(self, columns: Floats, out: Floats, totals: bool) -> Centred:
        starts, weights = self.layout.starts[:-1], self.weights
        report = Centred(np.empty(len(columns)), np.empty(len(columns)))
        for j, (column, centred) in enumerate(zip(columns, out, strict=True)):
            report.scales[j], error = self._unit_means(column, centred, totals)
            error += ROUNDING * length(centred) / math.sqrt(centred.size)
            if weights is None:
                self.layout.centre(centred)
            else:
                sums = np.add.reduceat(centred * weights, starts)
                means = sums / np.add.reduceat(weights, starts)
                subtract_by_run(centred, means, self.layout.starts)
            report.errors[j] = error * math.sqrt(centred.size)
            if totals and weights is not None:
                centred *= weights
                report.errors[j] = error * length(weights)
        return report

    def _unit_means(self, column: Floats, out: Floats, varies: bool) -> tuple[float, float]:
        """Each unit's mean, less its stratum's first value. That step is exact for close values."""
        rows, row_starts = self.rows, self.layout.starts
        if self.unit_starts is None or not varies:
            rows = rows if self.unit_starts is None else rows[self.unit_starts[:-1]]
            values = gather(column, rows, out)
        else:
            values, row_starts = column[rows], self.unit_starts[row_starts]
        scale, error = rescale(values)
        subtract_by_run(values, values[row_starts[:-1]], row_starts)
        if self.unit_starts is not None and varies:
            weights = np.ones(rows.size) if self.row_weights is None else self.row_weights
            firsts = self.unit_starts[:-1]
            out[:] = np.add.reduceat(values * weights, firsts) / np.add.reduceat(weights, firsts)
            error += ROUNDING * length(values) / math.sqrt(values.size)
        return scale, error


def sort_units(
    x: Floats, strata: Groups, clusters: Groups | None = None, weights: Floats | None = None
) -> Units:
    """Lay out the units. A cluster must have one x, and lie in one stratum."""
    if clusters is None:
        layout, rows = _lay_out(x, strata)
        unit_starts = None
    else:
        firsts, sizes = clusters.first_rows(), clusters.sizes()
        layout, sequence = _lay_out(x[:, firsts], Groups(strata.codes[firsts], strata.count))
        rows, unit_starts = (
            rows_by_group(clusters.codes, sizes, sequence),
            starts_of(sizes[sequence]),
        )
    row_weights = totals = None if weights is None else weights[rows] / weights.max()
    if unit_starts is not None and rows.size:
        each = np.ones(rows.size) if row_weights is None else row_weights
        totals = np.add.reduceat(each, unit_starts[:-1])
    if totals is not None and (totals == totals[:1]).all():
        totals = None
    return Units(layout, rows, unit_starts, row_weights, totals)


def _lay_out(x: Floats, strata: Groups) -> tuple[Layout, Ints]:
    """The layout, and the units in its order."""
    sizes = strata.sizes()
    units = rows_by_group(strata.codes, sizes, np.arange(strata.count))
    x, keys = np.ascontiguousarray(x), np.empty((units.size, len(x)), np.uint64)
    for piece in pieces(units.size):
        keys[piece] = as_words(x.take(units[piece], axis=1).T)
    largest = int(sizes.max())
    zeros, codes, cursors = np.zeros((3, largest), np.int32)
    room = ClassRoom(zeros, empty_slots(largest), codes, cursors)
    ordered, class_sizes, n_moved = np.empty_like(units), np.empty_like(units), np.empty_like(sizes)
    n_units, n_classes, log_arrangements = sort_classes(
        keys, units, starts_of(sizes), room, ordered, n_moved, class_sizes
    )
    varies = n_moved > 0
    sizes = sizes[varies]
    layout = Layout(
        starts_of(sizes), sizes, n_moved[varies], class_sizes[:n_classes], log_arrangements
    )
    return layout, ordered[:n_units]
