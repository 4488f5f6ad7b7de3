"""In-place Fisher-Yates shuffles, with offsets that are drawn or are decoded from a rank.

Indices are unsigned in the hot loops, which spares Numba's check for negative ones.

An arrangement is a series of choices: each class of equal rows of X, but for the last of its
stratum, chooses its units among those still free. A rank holds one digit per choice, and a digit
names a subset in the combinatorial number system. Rank 0 is the observed arrangement.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic
from numpy import uint64

from srperm.arrays import Array, Ints
from srperm.kernels.jit import kernel


@intrinsic
def prefetch(typing_context: Any, values: Any, index: Any) -> Any:
    """In a kernel, ``prefetch(values, index)`` for a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(values)(context, builder, arguments[0]).data
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # To read, keep near, data.
        return context.get_dummy_value()

    return types.void(values, index), generate


PREFETCH_ABOVE = 2**17  # Fewer values than this stay in the nearer caches.
_LOOKAHEAD = 96


@kernel
def count_down(spans: Ints, top: int) -> None:
    """Overwrite `spans` with top, top - 1, ...: the choices left at each step of a shuffle."""
    for i in range(spans.size):
        spans[i] = top - i


@kernel
def swap_all(values: Array, offsets: Ints) -> None:
    """Swap each value in turn with the one that lies its offset ahead."""
    fetched = values.size - _LOOKAHEAD if values.size > PREFETCH_ABOVE else 0
    for i in range(fetched):
        ahead = uint64(i + _LOOKAHEAD)
        prefetch(values, ahead + uint64(offsets[ahead]))
        j = uint64(i) + uint64(offsets[i])
        values[i], values[j] = values[j], values[i]
    values, offsets = values[fetched:], offsets[fetched:]
    for i in range(values.size):
        j = uint64(i) + uint64(offsets[i])
        values[i], values[j] = values[j], values[i]


@kernel
def swap_some(values: Array, places: Ints, offsets: Ints) -> None:
    """Swap only the values at `places`: a shuffle that stops early in each stratum."""
    for slot in range(places.size):
        i = uint64(places[slot])
        j = i + uint64(offsets[slot])
        values[i], values[j] = values[j], values[i]


class Ranks(NamedTuple):
    """The ranks of a reference set, and the tables that decode them."""

    ranks: Ints
    chosen: Ints  # Per choice: the size of the class,
    free: Ints  # the units that it chooses among,
    ways: Ints  # and the number of ways to do so.
    binomials: Ints  # binomials[t, c] is c choose t, for t >= 2.


@kernel
def unrank(table: Ranks, member: int, offsets: Ints) -> None:
    """Overwrite one offset per moved unit with those of the member's arrangement."""
    rank = table.ranks[member]
    slot = 0
    for choice in range(table.chosen.size):
        rank, digit = divmod(rank, table.ways[choice])
        limit = table.free[choice]
        for t in range(table.chosen[choice], 1, -1):
            # The t-th unit is the last c with (c choose t) <= digit.
            c, width = t - 1, limit - t + 1
            while width > 1:
                half = width // 2
                c += half * (table.binomials[t, c + half] <= digit)
                width -= half
            digit -= table.binomials[t, c]
            offsets[slot + t - 1] = c - (t - 1)
            limit = c
        offsets[slot] = digit
        slot += table.chosen[choice]
