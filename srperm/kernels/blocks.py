"""Shuffle and sum one block of the reference set.

A *tile* is a run of whole strata that fits in cache, or one large stratum. Tiles are the outer
loop, and the members of the block the inner one. Every block starts from the observed arrangement
and every member has its own stretch of the random stream, so a block gives the same bits wherever
it runs. Member 0 is the observed arrangement itself.

The kernels add to `out`, which is (sums, members), for the members from `first` on.
"""

from typing import Any, NamedTuple

from numpy import uint64

from srperm.arrays import Array, Floats, Ints
from srperm.kernels.draws import Draws, advance, fill_draws
from srperm.kernels.jit import kernel
from srperm.kernels.shuffle import Ranks, count_down, swap_all, swap_some, unrank
from srperm.kernels.sums import CHUNK, Centring, add_passes, add_sums, flip_and_sum, swap_and_sum


class Tiles(NamedTuple):
    """The data, sorted by stratum, with each stratum's usual row of x at its end."""

    x: Floats  # (k, units)
    x_bits: Array  # The same memory as integers, which swap faster.
    e: Floats  # (q, units)
    starts: Ints  # The first unit of each stratum, then the number of units.
    n_moved: Ints  # Per stratum, the units whose row of x is not the usual one.
    cuts: Ints  # The first stratum of each tile, then the number of strata.
    block: int


class Room(NamedTuple):
    """Working space for the largest tile."""

    x: Floats
    x_bits: Array
    draws: Draws
    usual: Floats  # Only `shuffle_unusual` uses the rest.
    order: Ints
    places: Ints
    lifts: Floats


@kernel
def _stream(key: Any, member: int, n_units: int, start: int) -> Any:
    """Where a member's draws for a tile begin. Each unit has one word to itself."""
    return advance(key, member * n_units + start)


@kernel
def _copy(source: Floats, out: Floats) -> None:
    for i in range(source.size):
        out[i] = source[i]


@kernel
def _load_all(x: Floats, starts: Ints, arranged: Floats, spans: Ints) -> None:
    """Overwrite `arranged` with the tile's observed x, and `spans` with those of its shuffle."""
    for j in range(x.shape[0]):
        _copy(x[j, starts[0] : starts[-1]], arranged[j])
    for stratum in range(starts.size - 1):
        low, high = starts[stratum] - starts[0], starts[stratum + 1] - starts[0]
        count_down(spans[low:high], high - low)


@kernel
def shuffle_all(
    tiles: Tiles, room: Room, key: Any, passes: Ints,
    centring: Centring | None, residuals: Floats | None, first: int, out: Floats,
) -> None:  # fmt: skip
    """Shuffle every row of x within its stratum."""
    n_units = tiles.starts[-1]
    for block in range(0, out.shape[1], tiles.block):
        for tile in range(tiles.cuts.size - 1):
            starts = tiles.starts[tiles.cuts[tile] : tiles.cuts[tile + 1] + 1]
            start, size = starts[0], starts[-1] - starts[0]
            _load_all(tiles.x, starts, room.x, room.draws.spans)
            for column in range(block, min(block + tiles.block, out.shape[1])):
                if first + column > 0:
                    fill_draws(_stream(key, first + column, n_units, start), room.draws, size)
                    for j in range(room.x.shape[0]):
                        swap_all(room.x_bits[j, :size], room.draws.offsets)
                add_sums(room.x, tiles.e, starts, passes, centring, residuals, out[:, column])


@kernel
def _load_usual(tiles: Tiles, starts: Ints, n_moved: Ints, room: Room) -> int:
    """Give every unit of the tile its stratum's usual x, list the others, and count them."""
    count = 0
    for stratum in range(n_moved.size):
        low, high = starts[stratum] - starts[0], starts[stratum + 1] - starts[0]
        for j in range(tiles.x.shape[0]):
            room.usual[j, low:high] = tiles.x[j, starts[stratum + 1] - 1]
        for place in range(low, low + n_moved[stratum]):
            value, usual = tiles.x[0, starts[0] + place], room.usual[0, low]
            room.places[count] = place
            room.draws.spans[count] = high - place
            room.lifts[0, count] = value - usual
            room.lifts[1, count] = (value - usual) * (value + usual)
            count += 1
    for i in range(starts[-1] - starts[0]):
        room.order[i] = i
    return count


@kernel
def _place(x: Floats, starts: Ints, usual: Floats, order: Ints, places: Ints, out: Floats) -> None:
    """Spell the arrangement out: the chosen units get the unusual rows of x."""
    for j in range(x.shape[0]):
        observed, arranged = x[j, starts[0] : starts[-1]], out[j]
        _copy(usual[j, : observed.size], arranged)
        for slot in range(places.size):
            arranged[order[places[slot]]] = observed[places[slot]]


@kernel
def shuffle_unusual(
    tiles: Tiles, room: Room, key: Any | None, ranks: Ranks | None,
    usual_sums: Floats | None, arranged: Floats | None, passes: Ints,
    centring: Centring | None, residuals: Floats | None, first: int, out: Floats,
) -> None:  # fmt: skip
    """Choose units only for the rows of x that differ from their stratum's usual one.

    A binary treatment then costs the size of its smaller arm. The choices are drawn from `key`, or
    else decoded from `ranks`. With room for `usual_sums` the five sums follow from the moved rows
    alone; or else the whole tile is `arranged` and summed. Each choice has an argument of its own,
    as Numba compiles no branch whose argument is None.
    """
    n_units = tiles.starts[-1]
    for block in range(0, out.shape[1], tiles.block):
        for tile in range(tiles.cuts.size - 1):
            low, high = tiles.cuts[tile], tiles.cuts[tile + 1]
            starts = tiles.starts[low : high + 1]
            start = starts[0]
            count = _load_usual(tiles, starts, tiles.n_moved[low:high], room)
            places, offsets = room.places[:count], room.draws.offsets
            if usual_sums is not None:
                usual_sums[:] = 0.0
                add_passes(room.usual, tiles.e, start, starts[-1] - start, passes, usual_sums)
            for column in range(block, min(block + tiles.block, out.shape[1])):
                if ranks is not None:
                    unrank(ranks, first + column, offsets)
                if key is not None:
                    if first + column > 0:
                        fill_draws(_stream(key, first + column, n_units, start), room.draws, count)
                    else:
                        offsets[:count] = 0
                sums = out[:, column]
                if usual_sums is not None:
                    for t in range(5):
                        sums[t] += usual_sums[t]
                    r, s = tiles.e[0, start:], tiles.e[1, start:]
                    for slot in range(0, count, CHUNK):
                        chunk = places[slot : slot + CHUNK]
                        swap_and_sum(
                            room.order, chunk, offsets[slot:], room.lifts, slot, r, s, sums
                        )
                if arranged is not None:
                    swap_some(room.order, places, offsets)
                    _place(tiles.x, starts, room.usual, room.order, places, arranged)
                    add_sums(arranged, tiles.e, starts, passes, centring, residuals, sums)
                if ranks is not None:  # A rank counts from the observed arrangement: go back to it.
                    swap_some(room.order, places[::-1], offsets[:count][::-1])


@kernel
def flip_pairs(
    gaps: Floats, cuts: Ints, block: int, key: Any, draws: Draws, flipped: Ints,
    first: int, out: Floats,
) -> None:  # fmt: skip
    """Draw as `shuffle_unusual` would in pairs, where a swap only changes the sign of a gap.

    `gaps` is (2, pairs): each pair's part in the two scores, which are the first rows of `out`.
    """
    for start in range(0, out.shape[1], block):
        for tile in range(cuts.size - 1):
            low, count = cuts[tile], cuts[tile + 1] - cuts[tile]
            flipped[:], draws.offsets[:] = 0, 0
            for column in range(start, min(start + block, out.shape[1])):
                if first + column > 0:
                    fill_draws(_stream(key, first + column, 2 * cuts[-1], 2 * low), draws, count)
                u, v = gaps[0, low:], gaps[1, low:]
                flip_and_sum(flipped[:count], draws.offsets, u, v, out[:, column])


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
