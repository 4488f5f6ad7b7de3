"""Enumerate or shuffle the ways to give a panel's paths to the clusters of each stratum."""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from srperm.arrays import Floats, Ints, pieces
from srperm.designs.reference import Selection, SingleColumn, select_members
from srperm.designs.units import Layout
from srperm.inputs.groups import starts_of
from srperm.kernels.draws import empty_draws
from srperm.kernels.paths import Slots, deal_paths, look_up_scores, multiply_scores, tabulate_scores
from srperm.runtime.runner import Runner

# A table of scores may have this many entries, or two for each cell of the panel if that is more.
# Staggered adoption always fits, since it has at most one path more than it has periods.
TABLE_ENTRIES = 2**20
LANES = 4  # The pairs that one vector instruction serves.
TILE_ENTRIES = 2**11  # With all lanes, this many fit in the second-level cache.
_MEMBERS_DEALT = 512  # Enough to repay loading a tile.


@dataclass(frozen=True)
class PathJob:
    """Gives the sums of any range of members.

    `e` is (pairs, 2, clusters, periods), to be multiplied by `paths`. With no `paths` it holds the
    scores themselves, as `_in_lanes` lays them out.
    """

    slots: Slots
    spans: Ints  # For each shuffled cluster, those that it can still swap with.
    selection: Selection
    e: Floats
    paths: Floats | None
    block = 1

    @property
    def lanes(self) -> int:
        """The number of pairs in each row of `e`."""
        return self.e.shape[-1] if self.paths is None else 1

    @property
    def height(self) -> int:
        """The number of sums."""
        return 5 * len(self.e) * self.lanes

    @property
    def seconds_each(self) -> float:
        """A rough time per member, from which tasks are sized."""
        per_score = 1e-9 if self.paths is None else 8e-9 + 4e-10 * self.e.shape[-1]
        return self.slots.observed.size * (1e-9 + per_score * len(self.e)) + 5e-8

    def __call__(self, first: int, stop: int) -> Floats:
        """The (sums, members) table of members `first` to `stop`."""
        slots, key, ranks = self.slots, self.selection.key, self.selection.ranks
        draws = empty_draws(self.spans.size)
        draws.spans[: self.spans.size] = self.spans
        most = min(max(_MEMBERS_DEALT, 2**18 // slots.observed.size), stop - first)
        room = np.empty((most, slots.observed.size), slots.observed.dtype)
        out = np.zeros((len(self.e), stop - first, 5, self.lanes))
        tile = self._empty_tile()
        for members in pieces(stop - first, most):
            dealt = room[: members.stop - members.start]
            deal_paths(slots, key, ranks, draws, first + members.start, dealt)
            for e, sums in zip(self.e, out[:, members], strict=True):
                if self.paths is None:
                    look_up_scores(dealt, e.reshape(len(e), -1), (0,) * self.lanes, tile, sums)
                else:
                    multiply_scores(dealt, slots, self.paths, e, sums)
        return np.ascontiguousarray(out.transpose(0, 3, 2, 1)).reshape(self.height, -1)

    def _empty_tile(self) -> Floats:
        """Room for a few clusters' scores, placed so that no look-up spans two cache lines."""
        n_paths = self.e.shape[2]
        rows, width = max(TILE_ENTRIES // n_paths, 16), n_paths * 2 * self.lanes
        room = np.empty(rows * width + 8)
        return room[-room.ctypes.data % 64 // 8 :][: rows * width].reshape(rows, width)


class PathShuffles(SingleColumn):
    """Pays for every cluster in every member, and for no row.

    `starts` has the first cluster of each run of equal paths in `layout`, then the number of
    clusters. `paths` has a centred row for each run, and a row of e has a number for each cluster
    and period. With no `paths`, a row of e is a table such as `scores` makes.
    """

    name = "shuffle"

    def __init__(
        self, layout: Layout, starts: Ints, paths: Floats | None, size: int, seed: int
    ) -> None:
        self.layout, self.paths = layout, paths
        self._select(size, seed)
        edges = np.searchsorted(starts, layout.starts)
        firsts, counts = edges[:-1].repeat(layout.sizes), np.diff(edges).repeat(layout.sizes)
        self.n_paths = int(counts.max(initial=1))  # The most that a stratum has.
        observed = np.arange(starts.size - 1).repeat(np.diff(starts)) - firsts
        # A stratum's unusual paths come first in it.
        skipped = layout.starts[:-1] - starts_of(layout.n_moved)[:-1]
        places = np.arange(layout.n_moved.sum()) + skipped.repeat(layout.n_moved)
        self._spans = layout.starts[1:].repeat(layout.n_moved) - places
        observed = observed.astype(np.uint8 if self.n_paths <= 256 else np.uint32)
        self.slots = Slots(observed, firsts, counts, places.astype(np.uint32))

    def scores(self, paths: Floats, e: Floats) -> Floats:
        """Each cluster's score with each of the `paths` of its stratum, flattened."""
        table = np.empty((self.layout.n_units, self.n_paths))
        tabulate_scores(self.slots, paths, e.reshape(len(table), -1), table)
        return table.ravel()

    def five_sums(self, pairs: Floats, runner: Runner) -> Floats:
        paths, n = self.paths, self.layout.n_units
        fits = n * self.n_paths <= max(TABLE_ENTRIES, 2 * pairs.shape[2])
        if paths is None or (fits and self.n_paths <= self.size):
            e, paths = self._in_lanes(pairs), None
        else:
            e = pairs.reshape(len(pairs), 2, n, -1)
        job = PathJob(self.slots, self._spans, self.selection, e, paths)
        return runner.run(job, self.size).reshape(-1, 5, self.size)[: len(pairs)]

    def observed_alone(self) -> Self:
        alone = copy.copy(self)
        alone._select(1, 0)
        return alone

    def _select(self, size: int, seed: int) -> None:
        self.selection = select_members(self.layout, size, seed)
        self.size, self.exhaustive = self.selection.size, self.selection.kind == "enumerated"

    def _in_lanes(self, pairs: Floats) -> Floats:
        """The pairs' tables as (groups, clusters, paths, 2, lanes), with spare lanes zero."""
        lanes, n = 1 if len(pairs) == 1 else LANES, self.layout.n_units
        tables = np.zeros((-(-len(pairs) // lanes), n * self.n_paths, 2, lanes))
        for pair, j in np.ndindex(len(pairs), 2):
            e = pairs[pair, j]
            table = e if self.paths is None else self.scores(self.paths, e)
            tables[pair // lanes, :, j, pair % lanes] = table
        return tables.reshape(-1, n, self.n_paths, 2, lanes)
