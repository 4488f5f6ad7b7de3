"""Draw the orders behind each stratum's pool, lay them out for an FFT, and pick from the pools.

A stratum with orders x₀, x₁, ... and K rotations of each has the pool whose entry ``b K + t`` pairs
unit i with ``x_b[(i + t - origin) mod size]``. Each stratum has its own stretches of the random
stream, so its pool and its picks are the same wherever, and beside whatever, they are drawn.
"""

from numpy import uint64

from srperm.arrays import Array, Floats, Ints
from srperm.kernels.draws import Draws, advance, fill_draws
from srperm.kernels.jit import kernel
from srperm.kernels.shuffle import count_down, swap_all
from srperm.kernels.sums import Centring, add_sums

PICKED_TOGETHER = 4  # Strata whose picks are added up in registers.


@kernel
def draw_orders(
    firsts: Ints, sizes: Ints, counts: Ints, streams: Array, draws: Draws, out: Ints
) -> None:
    """Overwrite `out` with `counts` uniform orders of each stratum's units, one after another."""
    end = 0
    for stratum in range(sizes.size):
        size = sizes[stratum]
        count_down(draws.spans[:size], size)
        for count in range(counts[stratum]):
            order = out[end : end + size]
            for i in range(size):
                order[i] = firsts[stratum] + i
            fill_draws(advance(streams[stratum], count * size), draws, size)
            swap_all(order, draws.offsets)
            end += size


@kernel
def _lay_row(column: Floats, order: Ints, begin: int, out: Floats) -> None:
    done = 0
    while done < out.size:
        units, part = order[begin : begin + out.size - done], out[done:]
        for i in range(units.size):
            part[i] = column[units[i]]
        done, begin = done + units.size, 0


@kernel
def lay_rows(column: Floats, orders: Ints, rows: Ints, out: Floats) -> None:
    """Overwrite each row of `out` with `column` in some order, read round and round, then zeros.

    For each row, a column of `rows` holds where its order starts in `orders`, the order's size, the
    place at which to begin, and how many values to write.
    """
    for row in range(out.shape[0]):
        first, size, begin, count = rows[0, row], rows[1, row], rows[2, row], rows[3, row]
        _lay_row(column, orders[first : first + size], begin, out[row, :count])
        padding = out[row, count:]
        for i in range(padding.size):
            padding[i] = 0.0


@kernel
def cross_spectra(
    x: Floats, e: Floats, x_places: Ints, e_places: Ints, owners: Ints, add: bool, out: Floats
) -> None:
    """Write, or add, the spectrum of each pair's correlation to `out`: (pairs, orders, 2 bins).

    `x` is (columns, orders, 2 bins) and `e` (columns, strata, 2 bins), as real and imaginary parts.
    """
    for pair in range(x_places.size):
        for row in range(owners.size):
            u, v, w = x[x_places[pair], row], e[e_places[pair], owners[row]], out[pair, row]
            for half in range(w.size // 2):
                i, j = uint64(2 * half), uint64(2 * half + 1)
                real, imaginary = u[i] * v[i] + u[j] * v[j], u[j] * v[i] - u[i] * v[j]
                if add:
                    real, imaginary = real + w[i], imaginary + w[j]
                w[i], w[j] = real, imaginary


@kernel
def drop_padding(lags: Floats, counts: Ints, out: Floats) -> None:
    """Overwrite `out`, which is (sums, entries), with the first `counts` lags of each order."""
    for t in range(out.shape[0]):
        end = 0
        for row in range(counts.size):
            source, target = lags[t, row, : counts[row]], out[t, end:]
            for i in range(source.size):
                target[i] = source[i]
            end += source.size


@kernel
def _pick(stream: Array, n_entries: int, draws: Draws, count: int) -> None:
    """Overwrite the first `count` offsets with the entries that the members pick."""
    if draws.spans[0] != n_entries:
        for i in range(draws.spans.size):
            draws.spans[i] = n_entries
    fill_draws(stream, draws, count)


@kernel
def add_picks(
    entries: Floats, starts: Ints, streams: Array, draws: Draws, picks: Ints, out: Floats
) -> None:
    """Add each member's pick from each pool to `out`, which is (sums, members).

    The pools begin at `starts` in `entries`. `picks` is (`PICKED_TOGETHER`, members) of room.
    """
    n_members = out.shape[1]
    for first in range(0, streams.size, PICKED_TOGETHER):
        together = min(PICKED_TOGETHER, streams.size - first)
        for j in range(together):
            start = starts[first + j]
            _pick(streams[first + j], starts[first + j + 1] - start, draws, n_members)
            for member in range(n_members):
                picks[j, member] = start + draws.offsets[member]
        for t in range(out.shape[0]):
            pool, sums = entries[t], out[t]
            if together == PICKED_TOGETHER:
                a, b, c, d = picks[0], picks[1], picks[2], picks[3]
                for m in range(n_members):
                    sums[m] += (pool[a[m]] + pool[b[m]]) + (pool[c[m]] + pool[d[m]])
            else:
                for j in range(together):
                    for m in range(n_members):
                        sums[m] += pool[picks[j, m]]


@kernel
def sum_picks(
    x: Floats, e: Floats, starts: Ints, n_rotations: Ints, origins: Ints, pool_starts: Ints,
    streams: Array, members: Ints, passes: Ints, centring: Centring | None, draws: Draws,
    room: Floats, out: Floats,
) -> None:  # fmt: skip
    """Add the sums of the sorted `members` to the columns of `out`, unit by unit and with no FFT.

    `e` is in its drawn order. `x` holds each stratum's orders, one after another.
    """
    first = 0
    for stratum in range(streams.size):
        size, rotations = starts[stratum + 1] - starts[stratum], n_rotations[stratum]
        n_entries = pool_starts[stratum + 1] - pool_starts[stratum]
        _pick(streams[stratum], n_entries, draws, members[-1] + 1)
        for column in range(members.size):
            order, turn = divmod(draws.offsets[members[column]], rotations)
            begin = (turn - origins[stratum]) % size
            for j in range(x.shape[0]):
                source = x[j, first + order * size :]
                head, tail, rest = source[begin:size], source[:begin], room[j, size - begin :]
                for i in range(head.size):
                    room[j, i] = head[i]
                for i in range(tail.size):
                    rest[i] = tail[i]
            add_sums(room, e, starts[stratum : stratum + 2], passes, centring, None, out[:, column])
        first += size * (n_entries // rotations)
