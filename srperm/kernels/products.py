"""Many columns' sums over many members, as a matrix product, and the step-down's running counts.

The product is ours and not BLAS's, which starts threads of its own and promises no order of
summation. Here every entry adds up its terms in one order, wherever it lies and whoever takes it.

Members are stored in *strips*: a (strips, units, LANES) array has a member in each lane.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from srperm.arrays import Floats, Ints
from srperm.kernels.jit import kernel
from srperm.kernels.statistic import at_least

# The sums of this many rows and members fill twelve of AVX2's sixteen registers.
ROWS, LANES = 6, 8
_DEPTH = 256  # Units at a time, so that 128 members stay in the second-level cache.


def _add_tile(rows: tuple[Floats, ...], strip: Floats, out: Floats, row: int, lane: int) -> None:
    """Add ``rows @ strip`` to `out` from (`row`, `lane`) on. The rows may be longer than needed."""
    for i, values in enumerate(rows):
        out[row + i, lane : lane + LANES] += values[: len(strip)] @ strip


@intrinsic
def _add_tile_in_registers(_: Any, rows: Any, strip: Any, out: Any, row: Any, lane: Any) -> Any:
    """Numba has no vector type, and its own vectoriser does not keep a tile in registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        multiply_add = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f64"
        )

        def array(kind: Any, value: Any) -> Any:
            return context.make_array(kind)(context, builder, value)

        def lanes(kind: Any, of: Any, *place: Any) -> Any:
            address = cgutils.get_item_pointer(context, builder, kind, of, place)
            return builder.bitcast(address, vector.as_pointer())

        starts = [array(rows.dtype, v).data for v in cgutils.unpack_tuple(builder, arguments[0])]
        members, table = array(strip, arguments[1]), array(out, arguments[2])
        sums = [cgutils.alloca_once_value(builder, ir.Constant(vector, None)) for _ in starts]
        with cgutils.for_range(builder, builder.extract_value(members.shape, 0)) as loop:
            x = builder.load(lanes(strip, members, loop.index, loop.index.type(0)), align=8)
            for start, total in zip(starts, sums, strict=True):
                e = builder.load(builder.gep(start, [loop.index]))
                e = builder.insert_element(ir.Constant(vector, None), e, ir.IntType(32)(0))
                e = builder.shuffle_vector(e, e, zeros)
                builder.store(builder.call(multiply_add, [x, e, builder.load(total)]), total)
        for i, total in enumerate(sums):
            below = builder.add(arguments[3], arguments[3].type(i))
            target = lanes(out, table, below, arguments[4])
            added = builder.fadd(builder.load(target, align=8), builder.load(total))
            builder.store(added, target, align=8)
        return context.get_dummy_value()

    is_contiguous = rows.dtype.layout == strip.layout == out.layout == "C"
    return (types.void(rows, strip, out, row, lane), generate) if is_contiguous else None


@overload(_add_tile, strict=False)
def _add_tile_in_kernels(rows: Any, strip: Any, out: Any, row: Any, lane: Any) -> Any:
    return lambda rows, strip, out, row, lane: _add_tile_in_registers(rows, strip, out, row, lane)


@kernel
def add_product(e: Floats, strips: Floats, out: Floats) -> None:
    """Add each row of `e` times each member to `out`, whose rows are padded to a multiple of 6."""
    last = e.shape[0] - 1
    for low in range(0, e.shape[1], _DEPTH):
        for j in range(0, e.shape[0], ROWS):
            rows = (
                e[j, low:], e[min(j + 1, last), low:], e[min(j + 2, last), low:],
                e[min(j + 3, last), low:], e[min(j + 4, last), low:], e[min(j + 5, last), low:],
            )  # fmt: skip
            for strip in range(strips.shape[0]):
                _add_tile(rows, strips[strip, low : low + _DEPTH], out, j, strip * LANES)


@kernel
def climb(values: Floats, bars: Floats, largest: Floats, counts: Ints) -> None:
    """Take each row of the (outcomes, members) `values` into the members' running `largest`.

    `bars` and `counts` are (outcomes, 2). To the first count are added the members whose own value
    reaches the first bar, and to the second those whose largest so far reaches the second.
    """
    for j in range(values.shape[0]):
        row, own_bar, shared_bar = values[j], bars[j, 0], bars[j, 1]
        own = shared = 0
        for i in range(largest.size):
            largest[i] = most = at_least(row[i], largest[i])
            own += row[i] >= own_bar
            shared += most >= shared_bar
        counts[j, 0] += own
        counts[j, 1] += shared
