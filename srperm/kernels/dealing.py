"""Write out the arrangements that `kernels.blocks` sums without ever storing.

Whether it is drawn or decoded from ranks, a member is one offset for each *slot* of a Fisher-Yates
shuffle. `offsets` is (members, slots), and `slot_starts` cuts the slots into runs.
"""

from typing import Any

from srperm.arrays import Floats, Ints
from srperm.kernels.draws import Draws, advance, fill_draws
from srperm.kernels.jit import kernel
from srperm.kernels.products import LANES
from srperm.kernels.shuffle import Ranks, swap_some, unrank


@kernel
def draw_offsets(
    key: Any, words: Ints, slot_starts: Ints, spans: Ints, draws: Draws, first: int, offsets: Ints
) -> None:
    """Overwrite the offsets of the members from `first` on, but for the observed one.

    A member has ``words[-1]`` words of the stream, and each run's begin at its entry of `words`.
    """
    for run in range(slot_starts.size - 1):
        low, count = slot_starts[run], slot_starts[run + 1] - slot_starts[run]
        for slot in range(count):
            draws.spans[slot] = spans[low + slot]
        for row in range(int(first == 0), offsets.shape[0]):
            fill_draws(advance(key, (first + row) * words[-1] + words[run]), draws, count)
            own = offsets[row, low:]
            for slot in range(count):
                own[slot] = draws.offsets[slot]


@kernel
def decode_offsets(
    ranks: Ranks, choice_starts: Ints, slot_starts: Ints, picks: Ints, offsets: Ints
) -> None:
    """Overwrite each run's offsets with those of its rank. `picks` is (members, runs)."""
    listed, chosen, free, ways, binomials = ranks
    for run in range(picks.shape[1]):
        own = slice(choice_starts[run], choice_starts[run + 1])
        table = Ranks(listed, chosen[own], free[own], ways[own], binomials)
        for row in range(picks.shape[0]):
            unrank(table, picks[row, run], offsets[row, slot_starts[run] :])


@kernel
def arrange(
    x: Floats, places: Ints, offsets: Ints, block: int, sparse: bool, order: Ints, strips: Floats
) -> None:
    """Write each member's x to its lane. Every `block` starts again from the observed one.

    A `sparse` shuffle chooses a unit for each value, and a full one a value for each unit.
    """
    for row in range(offsets.shape[0]):
        if row % block == 0:
            for i in range(order.size):
                order[i] = i
        swap_some(order, places, offsets[row])
        lane = strips[row // LANES, :, row % LANES]
        if sparse:
            for i in range(order.size):
                lane[order[i]] = x[i]
        else:
            for i in range(order.size):
                lane[i] = x[order[i]]
