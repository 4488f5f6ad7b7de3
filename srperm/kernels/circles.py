"""Seat strata of one shape round a circle, and sum over its turns.

The circle has L m seats, each with a label, which stands for one of a stratum's distinct rows of x.
Seats that lie L apart form a *table*, whose labels are a shuffle of the shape. After t turns, the
unit in seat u has the row of x that its stratum gives to the label of seat ``(u + t) mod L m``.
"""

from numpy import uint64

from srperm.arrays import Array, Floats, Ints
from srperm.kernels.draws import mix
from srperm.kernels.jit import kernel
from srperm.kernels.sums import add_passes


@kernel
def hash_shapes(sizes: Ints, n_moved: Ints, class_sizes: Ints, starts: Ints, out: Array) -> None:
    """Overwrite `out` with a hash of each stratum's class sizes that ignores their order.

    `starts` gets each stratum's first place in `class_sizes`, then the number of places.
    """
    place = 0
    for stratum in range(sizes.size):
        starts[stratum], left = place, n_moved[stratum]
        total = mix(uint64(sizes[stratum] - left))
        while left > 0:
            total += mix(uint64(class_sizes[place]))
            left, place = left - class_sizes[place], place + 1
        out[stratum] = total
    starts[sizes.size] = place


@kernel
def seat_units(
    moved: Ints, shape: Ints, tables: Ints, offsets: Ints, room: Ints, seats: Ints, sources: Ints
) -> None:
    """Seat each stratum at a table so that it has its observed x, uniformly among the ways.

    `moved` is (strata, labels - 1): the sizes of each stratum's classes but its last. `shape` has
    all the sizes in rising order, and a row of `tables` has its seats in the order of their labels.
    A row of `offsets` shuffles the stratum, and its last number names the table. Overwrites the
    units' `seats`, and the (strata, labels) `sources` with a unit that has each label's x.
    """
    size, last = tables.shape[1], shape.size - 1
    order, classes, cursors, free, firsts = room[0], room[1], room[2], room[3], room[4]
    firsts[0] = 0
    for label in range(last):
        firsts[label + 1] = firsts[label] + shape[label]
    for stratum in range(moved.shape[0]):
        end = uint64(0)
        for group in range(last + 1):
            count = moved[stratum, group] if group < last else shape[last]
            cursors[group] = -count  # Until the class has a label.
            free[uint64(shape[last - group])] = last - group
            for _ in range(count):
                order[end], classes[end] = end, group
                end += uint64(1)
        table = uint64(offsets[stratum, size - 1])
        for i in range(size):
            j = uint64(i + (offsets[stratum, i] if i < size - 1 else 0))
            unit = uint64(order[j])
            order[j] = order[i]
            own = uint64(classes[unit])
            if cursors[own] < 0:  # Classes of one size take their labels in the shuffle's order.
                taken = uint64(free[uint64(-cursors[own])])
                free[uint64(-cursors[own])] += 1
                cursors[own] = firsts[taken]
                sources[stratum, taken] = uint64(stratum * size) + unit
            seats[stratum, unit] = tables[table, uint64(cursors[own])]
            cursors[own] += 1


@kernel
def add_lifts(
    x1: Floats, e1: Floats, x2: Floats, e2: Floats, seats: Ints, sources: Ints, label: int,
    out: Floats,
) -> None:  # fmt: skip
    """Add to `out`, (5, seats), what `five_sums` gain if a seat has `label` and not the last."""
    size = seats.shape[1]
    for stratum in range(seats.shape[0]):
        source, usual = sources[stratum, label], sources[stratum, sources.shape[1] - 1]
        a, b, a0, b0 = x1[source], x2[source], x1[usual], x2[usual]
        first = uint64(stratum * size)
        for i in range(size):
            seat, unit = seats[stratum, i], first + uint64(i)
            out[0, seat] += (a - a0) * e1[unit]
            out[1, seat] += (b - b0) * e2[unit]
        aa, ab, bb = a * a - a0 * a0, a * b - a0 * b0, b * b - b0 * b0
        if aa != 0 or ab != 0 or bb != 0:  # Two equal arms leave the variance as it is.
            for i in range(size):
                seat, r, s = seats[stratum, i], e1[first + uint64(i)], e2[first + uint64(i)]
                out[2, seat] += aa * (r * r)
                out[3, seat] += ab * (r * s)
                out[4, seat] += bb * (s * s)


@kernel
def sum_turns(
    x: Floats, e: Floats, seats: Ints, sources: Ints, labels: Ints, turns: Ints, passes: Ints,
    room: Floats, out: Floats,
) -> None:  # fmt: skip
    """Add the sums after each of `turns` to a column of `out`, unit by unit and with no FFT.

    `labels` goes twice round the circle. `room` holds a whole number of strata.
    """
    n_strata, size = seats.shape
    together = room.shape[1] // size
    for first in range(0, n_strata, together):
        count = min(together, n_strata - first)
        for column in range(turns.size):
            turned = labels[turns[column] :]
            for j in range(x.shape[0]):
                for s in range(count):
                    for i in range(size):
                        source = sources[uint64(first + s), turned[seats[uint64(first + s), i]]]
                        room[j, uint64(s * size + i)] = x[j, source]
            add_passes(room, e, first * size, count * size, passes, out[:, column])
