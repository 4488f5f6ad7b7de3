"""Find and sort groups in linear time."""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from srperm.arrays import Array, Ints
from srperm.kernels.draws import GAMMA, mix
from srperm.kernels.jit import kernel
from srperm.kernels.shuffle import prefetch

_LOOKAHEAD = 32


@kernel
def split_groups(codes: Ints, keys: Array, slots: Ints, out: Ints) -> int:
    """Number the distinct (code, row of `keys`) pairs in order of appearance; return their count.

    `keys` is (n, words) of uint64. `slots` is a zeroed hash table whose size is a power of two; a
    slot holds one more than the first row of its group. Returns -1 if the table gets crowded.
    """
    mask = uint64(slots.size - 1)
    n_groups = 0
    for row in range(codes.size):
        slot = uint64(codes[row]) * GAMMA
        for word in range(keys.shape[1]):
            slot = mix(slot + keys[row, word])
        while True:
            slot &= mask
            seen = slots[slot] - 1
            if seen < 0:
                slots[slot], out[row] = row + 1, n_groups
                n_groups += 1
                if 3 * n_groups > 2 * slots.size:
                    return -1
                break
            same = codes[seen] == codes[row]
            for word in range(keys.shape[1]):
                same &= keys[seen, word] == keys[row, word]
            if same:
                out[row] = out[seen]
                break
            slot += uint64(1)
    return n_groups


@kernel
def number_places(places: Ints, slots: Ints, out: Ints) -> int:
    """Number the distinct `places` in order of appearance; return their count.

    Each is an index of the zeroed `slots`, where one more than its number is kept.
    """
    n_groups = 0
    for row in range(places.size):
        prefetch(slots, places[uint64(min(row + _LOOKAHEAD, places.size - 1))])
        seen = slots[uint64(places[row])]
        n_groups += seen == 0
        seen += n_groups * (seen == 0)  # A branch would be mispredicted half of the time.
        slots[uint64(places[row])], out[row] = seen, seen - 1
    return n_groups


@kernel
def counting_sort(codes: Ints, cursors: Ints, out: Ints) -> None:
    """Write each row to `out` at its code's cursor, in order. A negative cursor drops the code."""
    for row in range(codes.size):
        cursor = cursors[codes[row]]
        if cursor >= 0:
            out[cursor] = row
            cursors[codes[row]] = cursor + 1


_LOG_FACTORIALS = np.array([math.lgamma(count + 1) for count in range(64)])


@kernel
def _log_factorial(count: int) -> float:
    return _LOG_FACTORIALS[count] if count < _LOG_FACTORIALS.size else math.lgamma(count + 1.0)


class ClassRoom(NamedTuple):
    """Working space for the largest stratum."""

    zeros: Ints
    slots: Ints
    codes: Ints
    cursors: Ints


@kernel
def sort_classes(
    keys: Array, units: Ints, starts: Ints, room: ClassRoom,
    sorted_units: Ints, n_moved: Ints, class_sizes: Ints,
) -> tuple[int, int, float]:  # fmt: skip
    """Within each stratum of `units`, bring equal `keys` together, with the largest class last.

    Strata with one class are left out. Overwrites the last three arguments, and returns how many
    units and class sizes it wrote, and the logarithm of the number of arrangements.
    """
    n_units = n_sizes = 0
    log_arrangements = 0.0
    for stratum in range(n_moved.size):
        start, size = starts[stratum], starts[stratum + 1] - starts[stratum]
        n_slots = 2
        while 2 * n_slots < 3 * size:
            n_slots *= 2
        slots, codes, cursors = room.slots[:n_slots], room.codes[:size], room.cursors
        slots[:] = 0
        n_classes = split_groups(room.zeros[:size], keys[start : start + size], slots, codes)
        cursors[:n_classes] = 0
        for code in codes:
            cursors[code] += 1
        usual = 0
        for code in range(n_classes):
            if cursors[code] >= cursors[usual]:
                usual = code
        n_moved[stratum] = size - cursors[usual]
        if n_moved[stratum] == 0:
            continue
        log_arrangements += _log_factorial(size) - _log_factorial(cursors[usual])
        end = n_units
        for code in range(n_classes):
            if code != usual:
                class_sizes[n_sizes] = count = cursors[code]
                log_arrangements -= _log_factorial(count)
                cursors[code], end, n_sizes = end, end + count, n_sizes + 1
        cursors[usual] = end
        for i in range(size):
            sorted_units[cursors[codes[i]]] = units[start + i]
            cursors[codes[i]] += 1
        n_units += size
    return n_units, n_sizes, log_arrangements
