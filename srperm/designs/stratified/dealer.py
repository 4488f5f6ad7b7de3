"""The members of a shuffle, written out. They are those that `shuffle_job` sums, one for one."""

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.designs.reference import Selection, list_choices, rank_decoder
from srperm.designs.residuals import Permuted
from srperm.designs.stratified.shuffle_job import (
    block_length,
    count_entries,
    cut_tiles,
    moves_only_unusual,
    weight_shares,
)
from srperm.inputs.groups import starts_of
from srperm.kernels.dealing import arrange, decode_offsets, draw_offsets
from srperm.kernels.draws import empty_draws
from srperm.kernels.products import LANES


class ShuffleDealer:
    """A `Dealer` for a design with one score. A member is shuffled, or decoded from ranks.

    Tiny strata each draw a rank; otherwise a ranked member has one rank for the whole design.
    """

    def __init__(self, permuted: Permuted, selection: Selection) -> None:
        self.layout = layout = permuted.layout
        self.x, self.shares = permuted.x[(permuted.sources or (0,))[0]], weight_shares(permuted)
        self.key, self.ranks = selection.key, selection.ranks
        self.counts = count_entries(layout, selection.size) if self.ranks is None else None
        if self.counts is not None:
            self.ranks = rank_decoder(np.arange(self.counts.max()), *list_choices(layout))
        self.sparse = self.ranks is not None or moves_only_unusual(layout)
        self.block = 1 if self.ranks is not None else block_length(permuted, selection.size)
        self.seconds_each = 4e-9 * layout.n_units

        n_slots = layout.n_moved if self.sparse else layout.sizes
        self.slot_starts = starts_of(n_slots)
        skipped = (layout.starts - self.slot_starts)[:-1].repeat(n_slots)
        self.places = (np.arange(skipped.size) + skipped).astype(np.uint32)
        self.spans = layout.starts[1:].repeat(n_slots) - self.places

    def __call__(self, first: int, stop: int) -> Floats:
        """The members from `first` to `stop`, each centred at its own weighted means."""
        strips = np.empty((-(-(stop - first) // LANES), self.x.size, LANES))
        order, offsets = np.empty(self.x.size, np.uint32), self._offsets(first, stop)
        arrange(self.x, self.places, offsets, self.block, self.sparse, order, strips)
        strips[-1, :, (stop - first - 1) % LANES + 1 :] = strips[-1, :, :1]  # The spare lanes.
        if self.shares is not None:
            weighted = strips * self.shares[:, np.newaxis]
            means = np.add.reduceat(weighted, self.layout.starts[:-1], axis=1)
            strips -= means.repeat(self.layout.sizes, axis=1)
        return strips

    def _offsets(self, first: int, stop: int) -> Ints:
        if self.ranks is None:
            cuts = cut_tiles(self.layout)
            words, slot_starts = self.layout.starts[cuts], self.slot_starts[cuts]
            return self._draw(words, slot_starts, self.spans, first, stop)
        if self.counts is None:
            picks: Ints = np.arange(first, stop, dtype=np.uint32)[:, np.newaxis]
            slot_starts = self.slot_starts[[0, -1]]
        else:
            ends, slot_starts = np.array([0, self.counts.size]), self.slot_starts
            picks = self._draw(ends, ends, self.counts, first, stop)
        offsets = np.empty((stop - first, self.places.size), np.uint32)
        choice_starts = np.searchsorted(starts_of(self.layout.class_sizes), slot_starts)
        decode_offsets(self.ranks, choice_starts, slot_starts, picks, offsets)
        return offsets

    def _draw(self, words: Ints, slot_starts: Ints, spans: Ints, first: int, stop: int) -> Ints:
        offsets = np.zeros((stop - first, spans.size), np.uint32)
        draw_offsets(self.key, words, slot_starts, spans, empty_draws(spans.size), first, offsets)
        return offsets
