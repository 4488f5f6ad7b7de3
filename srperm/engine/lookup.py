"""The job of drawing from tabulated strata, where every stratum has few arrangements."""

import math
from dataclasses import dataclass, replace

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.design.groups import starts_of
from srperm.design.units import Layout
from srperm.engine.reference import list_choices, rank_decoder
from srperm.engine.shuffling import ShuffleJob
from srperm.kernels.draws import empty_draws
from srperm.kernels.lookup import look_up, tabulate_strata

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
    reference, n_strata = shuffles.reference, layout.n_moved.size
    counts = count_entries(layout, reference.size) if reference.ranks is None else None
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
    return LookupJob(entries, entry_starts, reference.key, shuffles.height)
