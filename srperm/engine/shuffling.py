"""The job of shuffling over a reference set: which kernel, in what tiles, with what room."""

from dataclasses import dataclass

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.design.design import Tested
from srperm.design.units import Layout
from srperm.engine.reference import ReferenceSet
from srperm.kernels.blocks import Room, Tiles, shuffle_all, shuffle_unusual
from srperm.kernels.draws import empty_draws
from srperm.kernels.sums import Centring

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
    reference: ReferenceSet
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
        ranks, out = self.reference.ranks, np.zeros((self.height, stop - first))
        # A decoded arrangement owes nothing to the one before, so one block serves the range.
        tiles, room, centring, residuals = self.workspace(
            self.block if ranks is None else stop - first
        )
        key = self.reference.key if ranks is None else None
        sums = self.passes, centring, residuals, first, out
        if self.sparse:
            usual_sums, arranged = (np.empty(5), None) if self._is_fused else (None, room.x)
            shuffle_unusual(tiles, room, key, ranks, usual_sums, arranged, *sums)
        else:
            shuffle_all(tiles, room, key, *sums)
        return out


def block_length(tested: Tested, size: int) -> int:
    """Members enough to repay loading a tile, and few enough to share out and to interrupt."""
    return max(1, min(128, -(-size // 32), _BLOCK_WORK // (tested.x.size * len(tested.x))))


def weight_shares(tested: Tested) -> Floats | None:
    """Each unit's share of its stratum's weight, if there are weights."""
    if tested.weights is None:
        return None
    totals = np.add.reduceat(tested.weights, tested.layout.starts[:-1])
    return tested.weights / totals.repeat(tested.layout.sizes)


def plan_shuffles(
    tested: Tested, e: Floats, reference: ReferenceSet, passes: Ints, height: int, refit: bool
) -> ShuffleJob:
    """The job that sums `passes` over `reference`. With `refit`, variances use OLS residuals."""
    layout, ranked = tested.layout, reference.ranks is not None
    return ShuffleJob(
        x=tested.x,
        e=e,
        starts=layout.starts,
        n_moved=layout.n_moved,
        cuts=np.array([0, layout.n_moved.size]) if ranked else cut_tiles(layout),
        shares=weight_shares(tested),
        reference=reference,
        passes=passes,
        height=height,
        refit=refit,
        sparse=ranked or moves_only_unusual(layout),
        block=block_length(tested, reference.size),
    )
