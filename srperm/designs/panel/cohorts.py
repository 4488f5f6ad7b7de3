"""The cohorts of a staggered adoption, and the weights that compare them."""

from typing import NamedTuple

import numpy as np

from srperm.arrays import Bools, Floats, Ints
from srperm.designs.panel.paths import Paths, SortedPaths


class Comparisons(NamedTuple):
    """An estimate, as the weight that each cluster of a cohort gives its outcome in each period."""

    weights: Floats  # (cohorts, periods). They add up to zero over periods, and over clusters.
    n_treated: int  # The clusters whose effects it averages.


class Cohorts:
    """The clusters of one stratum that adopt together, in the order of their `SortedPaths`.

    A date counts the stratum's periods before adoption. The never treated have the date `never`.
    """

    def __init__(self, paths: Paths, in_order: SortedPaths, only_never: bool) -> None:
        firsts = in_order.starts[:-1]
        self.never, self.only_never = paths.x.shape[1], only_never
        is_on = paths.x > 0
        self.cluster_dates = np.where(is_on.any(axis=1), is_on.argmax(axis=1), self.never)
        self.dates = self.cluster_dates[in_order.clusters[firsts]]
        self.homes, self.sizes = in_order.homes[firsts], np.diff(in_order.starts)
        self._lengths = paths.in_use[in_order.clusters[in_order.layout.starts[:-1]]].sum(axis=1)
        self._counts = np.zeros((self._lengths.size, self.never + 1), np.int64)
        self._counts[self.homes, self.dates] = self.sizes
        self._from = self._counts[:, ::-1].cumsum(axis=1)[:, ::-1]  # Those that adopt no earlier.

    def events(self) -> list[int]:
        """The event times that have an estimate. They run without a break through -1."""
        if not (compared := self.is_compared).any():
            return []
        reach = np.minimum(self._last_dates(), self._lengths[self.homes]) - self.dates
        first, stop = -int(self.dates[compared].max()), int(reach[compared].max())
        return [event for event in range(first, stop) if event != -1]

    @property
    def is_compared(self) -> Bools:
        """Which cohorts have an effect of their own, since they have clusters to compare with."""
        return self.dates < self._last_dates()

    def at(self, event: int) -> Comparisons:
        """Each cohort's change from its last untreated period, less that of its comparisons."""
        dates = np.arange(max(1, -event), min(self.never, self.never - event))
        periods = dates + event
        earliest = np.maximum(dates, periods) + 1  # The first date of a comparison cluster.
        if self.only_never:
            earliest[:] = self.never
        others = self._from[:, earliest]
        treated = self._counts[:, dates] * ((others > 0) & (periods < self._lengths[:, np.newaxis]))
        own = self.dates[:, np.newaxis]
        changes = ((own == dates) & (treated > 0)[self.homes]) * 1.0
        changes -= (own >= earliest) * (treated / np.maximum(others, 1))[self.homes]
        weights = np.zeros((self.dates.size, self.never))
        weights[:, periods] += changes
        weights[:, dates - 1] -= changes
        total = int(treated.sum())
        return Comparisons(weights / total, total)

    def overall(self) -> Comparisons:
        """The mean over every treated cluster and period that has an estimate."""
        weights, total = np.zeros((self.dates.size, self.never)), 0
        for part in (self.at(event) for event in self.events() if event >= 0):
            weights += part.n_treated * part.weights
            total += part.n_treated
        return Comparisons(weights / total, int(self.sizes[self.is_compared].sum()))

    def _last_dates(self) -> Ints:
        """For each cohort, the last date at which its stratum has comparisons; 0 if it has none."""
        last = np.count_nonzero(self._from, axis=1) - 1
        return np.asarray((last * (last == self.never) if self.only_never else last)[self.homes])
