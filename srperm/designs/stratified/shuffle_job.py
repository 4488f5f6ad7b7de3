"""The jobs that sum over shuffles: which kernel, in what tiles, or from a table of small strata."""

import math
from dataclasses import dataclass, replace

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.designs.reference import Selection, list_choices, rank_decoder
from srperm.designs.residuals import Permuted
from srperm.designs.units import Layout
from srperm.inputs.groups import starts_of
from srperm.kernels.blocks import (
    Room,
    Tiles,
    flip_pairs,
    look_up,
    shuffle_all,
    shuffle_unusual,
    tabulate_strata,
)
from srperm.kernels.draws import empty_draws
from srperm.kernels.sums import Centring, add_passes

TILE_UNITS = 1024  # What fits in the first-level cache.
LARGE_STRATUM = 2**18  # Past this, a random read leaves the second-level cache far behind.
# Moving only the unusual rows costs more per row moved, so it pays below these shares.
SPARSE_SHARE = 0.7
SPARSE_SHARE_IF_LARGE = 0.2
_BLOCK_WORK = 2**26


def moves_only_unusual(layout: Layout) -> bool:
    """Whether `shuffle_unusual` is the faster kernel."""
    share = SPARSE_SHARE_IF_LARGE if layout.sizes.max() > LARGE_STRATUM else SPARSE_SHARE
    return bool(layout.n_moved.sum() <= share * layout.n_units)


def cut_tiles(layout: Layout) -> Ints:
    """The first stratum of each tile, then the number of strata. A large stratum stands alone."""
    is_cut, stretch = np.ones(layout.starts.size, bool), layout.starts[:-1] // TILE_UNITS
    is_cut[1:-1] = (stretch[1:] > stretch[:-1]) | (layout.sizes[1:] > TILE_UNITS)
    return is_cut.nonzero()[0]


@dataclass(frozen=True)
class ShuffleJob:
    """Gives the sums of any range of members that starts on a block, on any machine."""

    x: Floats
    e: Floats
    starts: Ints
    n_moved: Ints
    cuts: Ints
    shares: Floats | None
    selection: Selection
    passes: Ints
    height: int
    refit: bool
    sparse: bool
    block: int

    @property
    def _is_fused(self) -> bool:
        """Whether the sums are the plain five, which the moved rows alone can give."""
        is_plain = (len(self.x), self.height) == (1, 5) and self.shares is None and not self.refit
        return self.sparse and is_plain

    @property
    def _is_paired(self) -> bool:
        """Whether the members are drawn, and each only changes the signs of some pairs' x."""
        is_drawn = self.selection.ranks is None
        return self._is_fused and is_drawn and self.x.shape[1] == 2 * self.n_moved.size

    @property
    def seconds_each(self) -> float:
        """A rough time per member, from which tasks are sized."""
        if self._is_fused:
            return 2e-9 * int(self.n_moved.sum()) + 5e-8
        return (1e-9 * self.x.shape[1] + 3e-8) * (len(self.x) + len(self.passes) / 3)

    def workspace(self, block: int) -> tuple[Tiles, Room, Centring | None, Floats | None]:
        """The data as the kernels take it, and new room for one thread to work in."""
        edges = self.starts[self.cuts]
        size = int((edges[1:] - edges[:-1]).max())
        moved = int(np.add.reduceat(self.n_moved, self.cuts[:-1]).max()) if self.sparse else 0
        x, unusual_size = np.empty((len(self.x), size)), size if self.sparse else 0
        room = Room(
            x=x,
            x_bits=x.view(np.int64),
            draws=empty_draws(moved or size),
            usual=np.empty((len(self.x), unusual_size)),
            order=np.empty(unusual_size, np.uint32),
            places=np.empty(moved, np.uint32),
            lifts=np.empty((2, moved)),
        )
        x_bits = self.x.view(np.int64)
        tiles = Tiles(self.x, x_bits, self.e, self.starts, self.n_moved, self.cuts, block)
        centring = None if self.shares is None else Centring(self.shares, np.empty_like(x))
        return tiles, room, centring, np.empty_like(self.e) if self.refit else None

    def __call__(self, first: int, stop: int) -> Floats:
        """The (sums, members) table of members `first` to `stop`."""
        ranks, out = self.selection.ranks, np.zeros((self.height, stop - first))
        if self._is_paired:
            return self._flip(first, out)
        # A decoded arrangement owes nothing to the one before, so one block serves the range.
        tiles, room, centring, residuals = self.workspace(
            self.block if ranks is None else stop - first
        )
        key = self.selection.key if ranks is None else None
        sums = self.passes, centring, residuals, first, out
        if self.sparse:
            usual_sums, arranged = (np.empty(5), None) if self._is_fused else (None, room.x)
            shuffle_unusual(tiles, room, key, ranks, usual_sums, arranged, *sums)
        else:
            shuffle_all(tiles, room, key, *sums)
        return out

    def _flip(self, first: int, out: Floats) -> Floats:
        """Centred, a pair's x are opposites, so every member has the observed variance."""
        add_passes(self.x, self.e, 0, self.x.size, self.passes, out[:, 0])
        out[2:], out[:2, 0] = out[2:, :1], 0.0
        gaps = self.x[:, ::2] * (self.e[:, ::2] - self.e[:, 1::2])
        draws, flipped = empty_draws(TILE_UNITS // 2), np.empty(TILE_UNITS // 2, np.uint32)
        draws.spans[:] = 2
        flip_pairs(gaps, self.cuts, self.block, self.selection.key, draws, flipped, first, out)
        return out


def block_length(permuted: Permuted, size: int) -> int:
    """Members enough to repay loading a tile, and few enough to share out and to interrupt."""
    return max(1, min(128, -(-size // 32), _BLOCK_WORK // (permuted.x.size * len(permuted.x))))


def weight_shares(permuted: Permuted) -> Floats | None:
    """Each unit's share of its stratum's weight, if there are weights."""
    if permuted.weights is None:
        return None
    totals = np.add.reduceat(permuted.weights, permuted.layout.starts[:-1])
    return permuted.weights / totals.repeat(permuted.layout.sizes)


def plan_shuffles(
    permuted: Permuted, e: Floats, selection: Selection, passes: Ints, height: int
) -> ShuffleJob:
    """The job that sums `passes` over `selection`."""
    layout, ranked = permuted.layout, selection.ranks is not None
    return ShuffleJob(
        x=permuted.x,
        e=e,
        starts=layout.starts,
        n_moved=layout.n_moved,
        cuts=np.array([0, layout.n_moved.size]) if ranked else cut_tiles(layout),
        shares=weight_shares(permuted),
        selection=selection,
        passes=passes,
        height=height,
        refit=permuted.refit,
        sparse=ranked or moves_only_unusual(layout),
        block=block_length(permuted, selection.size),
    )


MAX_ENTRIES = 2**13  # What fits in the second-level cache.
MEMBERS_PER_ENTRY = 8  # With fewer, the table costs more than it saves.


@dataclass(frozen=True)
class LookupJob:
    """Gives the sums of any range of members, at the cost of one draw per stratum."""

    entries: Floats
    entry_starts: Ints
    key: np.uint64
    height: int
    block = 1

    @property
    def seconds_each(self) -> float:
        """A rough time per member, from which tasks are sized."""
        return 3e-10 * self.entry_starts.size * self.entries.shape[1] + 1e-8

    def __call__(self, first: int, stop: int) -> Floats:
        """The (sums, members) table of members `first` to `stop`."""
        counts = np.diff(self.entry_starts)
        draws, out = empty_draws(counts.size), np.empty((self.entries.shape[1], stop - first))
        draws.spans[: counts.size] = counts
        look_up(self.entries, self.entry_starts, self.key, draws, first, out)
        return out[: self.height]


def count_entries(layout: Layout, size: int) -> Ints | None:
    """Each stratum's arrangements, or None if they are too many to tabulate for `size` members."""
    n_strata, limit = layout.n_moved.size, min(MAX_ENTRIES, size / MEMBERS_PER_ENTRY)
    # The mean count of arrangements is at least their geometric mean, which is cheap to check.
    if layout.log_arrangements > n_strata * math.log(limit / n_strata) + 1:
        return None
    ways = list_choices(layout)[2]
    if max(ways) > limit:
        return None
    log_counts = np.add.reduceat(np.log(ways), _choice_starts(layout)[:-1])
    counts = np.exp(np.minimum(log_counts, 20)).round().astype(np.int64)
    return counts if counts.sum() <= limit else None


def _choice_starts(layout: Layout) -> Ints:
    return np.searchsorted(starts_of(layout.class_sizes), starts_of(layout.n_moved))


def plan_lookup(layout: Layout, shuffles: ShuffleJob) -> LookupJob | None:
    """The job that replaces `shuffles`, or None if the strata have too many arrangements."""
    selection, n_strata = shuffles.selection, layout.n_moved.size
    counts = count_entries(layout, selection.size) if selection.ranks is None else None
    if counts is None:
        return None
    (chosen, free, ways), choice_starts = list_choices(layout), _choice_starts(layout)
    entry_starts = starts_of(counts)
    entries = np.zeros((entry_starts[-1], 5 * math.ceil(shuffles.height / 5)))
    one_by_one = replace(shuffles, cuts=np.arange(n_strata + 1), sparse=True)
    tiles, room, centring, residuals = one_by_one.workspace(block=MAX_ENTRIES)
    ranks = rank_decoder(np.arange(counts.max()), chosen, free, ways)
    tabulate_strata(
        tiles,
        room,
        ranks,
        choice_starts,
        entry_starts,
        shuffles.passes,
        centring,
        residuals,
        entries,
    )
    return LookupJob(entries, entry_starts, selection.key, shuffles.height)
