"""For tiny strata: tabulate the sums of every arrangement once, then draw one index per stratum."""

from typing import Any

from numpy import uint64

from srperm.arrays import Floats, Ints
from srperm.kernels.blocks import Room, Tiles, shuffle_unusual
from srperm.kernels.draws import Draws, advance, fill_draws
from srperm.kernels.jit import kernel
from srperm.kernels.ranks import Ranks
from srperm.kernels.sums import Centring


@kernel
def tabulate_strata(
    tiles: Tiles, room: Room, ranks: Ranks, choice_starts: Ints, entry_starts: Ints, passes: Ints,
    centring: Centring | None, residuals: Floats | None, entries: Floats,
) -> None:  # fmt: skip
    """Add each stratum's enumerated sums to its rows of `entries`, which is (arrangements, sums).

    Every tile must be one stratum, and `ranks` must count up from 0.
    """
    x, x_bits, e, starts, n_moved, cuts, block = tiles
    counting, chosen, free, ways, binomials = ranks
    for stratum in range(n_moved.size):
        own = slice(choice_starts[stratum], choice_starts[stratum + 1])
        shuffle_unusual(
            Tiles(x, x_bits, e, starts, n_moved, cuts[stratum : stratum + 2], block), room,
            None, Ranks(counting, chosen[own], free[own], ways[own], binomials),
            None, room.x, passes, centring, residuals, 0,
            entries[entry_starts[stratum] : entry_starts[stratum + 1]].T,
        )  # fmt: skip


@kernel
def look_up(
    entries: Floats, entry_starts: Ints, key: Any, draws: Draws, first: int, out: Floats
) -> None:
    """Overwrite `out` with the sums of the members from `first` on. Member 0 picks entry 0.

    The spans of `draws` are the strata's counts of arrangements. Both tables have a multiple of
    five sums, so that five totals at a time stay in registers.
    """
    n_strata, picks = entry_starts.size - 1, draws.offsets
    for column in range(out.shape[1]):
        if first + column > 0:
            fill_draws(advance(key, (first + column) * n_strata), draws, n_strata)
        else:
            picks[:] = 0
        for t in range(0, out.shape[0], 5):
            a = b = c = d = f = 0.0
            for stratum in range(n_strata):
                entry = entries[uint64(entry_starts[stratum] + picks[stratum]), t:]
                a, b, c, d, f = a + entry[0], b + entry[1], c + entry[2], d + entry[3], f + entry[4]
            sums = out[t:, column]
            sums[0], sums[1], sums[2], sums[3], sums[4] = a, b, c, d, f
