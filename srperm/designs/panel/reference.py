"""Enumerate or shuffle the ways to give a panel's paths to the clusters of each stratum."""

from dataclasses import dataclass

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.designs.reference import Selection, SingleColumn, select_members
from srperm.designs.units import Layout
from srperm.inputs.groups import starts_of
from srperm.kernels.draws import empty_draws
from srperm.kernels.paths import Slots, permute_paths, tabulate_scores
from srperm.runtime.runner import Runner

# A table of scores may have this many entries, or two for each cell of the panel if that is more.
# Staggered adoption always fits, since it has at most one path more than it has periods.
TABLE_ENTRIES = 2**20


@dataclass(frozen=True)
class PathJob:
    """Gives the sums of any range of members, from a table of `scores` or else from `e`."""

    slots: Slots
    spans: Ints  # For each shuffled slot, the clusters that it can still be given to.
    selection: Selection
    scores: Floats | None
    e: Floats | None
    height: int
    block = 1

    @property
    def seconds_each(self) -> float:
        """A rough time per member, from which tasks are sized."""
        per_score = 2e-9 if self.e is None else 8e-9 + 4e-10 * self.e.shape[-1]
        return int(self.slots.starts[-1]) * (1e-9 + per_score * self.height / 5) + 5e-8

    def __call__(self, first: int, stop: int) -> Floats:
        """The (sums, members) table of members `first` to `stop`."""
        draws, order = empty_draws(self.spans.size), np.empty(self.slots.starts[-1], np.uint32)
        draws.spans[: self.spans.size] = self.spans
        out = np.empty((self.height // 5, 5, stop - first))
        key, ranks = self.selection.key, self.selection.ranks
        permute_paths(self.slots, self.scores, self.e, key, ranks, draws, order, first, out)
        return out.reshape(self.height, -1)


class PathShuffles(SingleColumn):
    """Pays for every cluster in every member, and for no row.

    `x` is (clusters, periods), centred and in the order of `layout`. `starts` has the first cluster
    of each run of equal paths in a stratum, then the number of clusters.
    """

    name = "shuffle"

    def __init__(self, layout: Layout, x: Floats, starts: Ints, size: int, seed: int) -> None:
        self.layout, self.x, self.starts = layout, x, starts
        self.selection = select_members(layout, size, seed)
        self.size, self.exhaustive = self.selection.size, self.selection.kind == "enumerated"

    def five_sums(self, pairs: Floats, runner: Runner) -> Floats:
        layout, e = self.layout, pairs.reshape(len(pairs), 2, *self.x.shape)
        homes = np.searchsorted(layout.starts, self.starts[:-1], side="right") - 1
        firsts, stops = layout.starts[homes], layout.starts[homes + 1]
        entries = starts_of(stops - firsts)
        # A stratum's unusual paths come first in it.
        skipped = layout.starts[:-1] - starts_of(layout.n_moved)[:-1]
        places = np.arange(layout.n_moved.sum()) + skipped.repeat(layout.n_moved)
        spans = layout.starts[1:].repeat(layout.n_moved) - places
        slots = Slots(
            self.x[self.starts[:-1]], self.starts, entries[:-1] - firsts, places.astype(np.uint32)
        )
        scores = None
        if entries[-1] <= min(max(TABLE_ENTRIES, 2 * self.x.size), self.size * len(self.x)):
            scores = np.empty((len(e), 2 * entries[-1]))
            for pair, table in zip(e, scores, strict=True):
                tabulate_scores(slots, firsts, stops, pair, table)
        job = PathJob(
            slots, spans, self.selection, scores, e if scores is None else None, 5 * len(e)
        )
        return runner.run(job, self.size).reshape(len(e), 5, self.size)

    def observed_alone(self) -> "PathShuffles":
        return PathShuffles(self.layout, self.x, self.starts, 1, 0)
