"""Permute whole paths among the clusters of each stratum, and take the five sums of each member.

Clusters are sorted as a `Layout` has them, and a stratum numbers its distinct paths from 0. Many
members are dealt their paths first, and are then scored together, a few clusters at a time. Those
clusters' scores are copied into cache, so a look-up costs the same in a panel of any size.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy import uint64

from srperm.arrays import Floats, Ints
from srperm.kernels.draws import Draws, advance, fill_draws
from srperm.kernels.jit import kernel, sum_kernel
from srperm.kernels.shuffle import Ranks, unrank


class Slots(NamedTuple):
    """Which paths each cluster can be given."""

    observed: Ints  # Per cluster: the number of its own path,
    firsts: Ints  # where its stratum's paths begin among those of all strata,
    counts: Ints  # and how many there are.
    places: Ints  # The clusters that are shuffled: those off their stratum's usual path.


@kernel
def deal_paths(
    slots: Slots, key: Any, ranks: Ranks | None, draws: Draws, first: int, dealt: Ints
) -> None:
    """Overwrite the (members, clusters) `dealt` with the paths of the members from `first` on.

    Every member starts from the observed arrangement, so any range of them gives the same bits.
    A shuffle's swaps say which cluster each path goes to. Made in reverse, they give its inverse.
    """
    observed, places, offsets = slots.observed, slots.places, draws.offsets
    for row in range(len(dealt)):
        member, paths = first + row, dealt[row]
        for cluster in range(paths.size):
            paths[cluster] = observed[cluster]
        if member == 0:
            continue
        if ranks is None:
            fill_draws(advance(key, member * places.size), draws, places.size)
        else:
            unrank(ranks, member, offsets)
        for step in range(places.size):
            slot = uint64(places.size - 1 - step)
            i = uint64(places[slot])
            j = i + uint64(offsets[slot])
            paths[i], paths[j] = paths[j], paths[i]


@sum_kernel
def _score(path: Floats, e: Floats) -> float:
    total = 0.0
    for t in range(path.size):
        total += path[t] * e[t]
    return total


@kernel
def tabulate_scores(slots: Slots, paths: Floats, e: Floats, out: Floats) -> None:
    """Overwrite the (clusters, paths) `out` with each score. `e` is (clusters, periods)."""
    for cluster in range(len(e)):
        first, count = slots.firsts[cluster], slots.counts[cluster]
        for p in range(out.shape[1]):
            out[cluster, p] = _score(paths[first + p], e[cluster]) if p < count else 0.0


@intrinsic
def _add_lanes(typing_context: Any, paths: Any, scores: Any, lanes: Any, totals: Any) -> Any:
    """``totals += u, v, u * u, u * v, v * v``, from pair ``paths[k]`` of each row k of `scores`.

    u and v have one lane for each item of the tuple `lanes`. Numba's own loops would keep the
    running sums in memory, where these are five vector registers.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        dealt, table, out = (
            context.make_array(signature.args[j])(context, builder, arguments[j]) for j in (0, 1, 3)
        )
        vector, index = ir.VectorType(ir.DoubleType(), len(lanes)), dealt.nitems.type
        width = builder.udiv(builder.extract_value(table.shape, 1), index(2 * len(lanes)))
        add, times = builder.fadd, builder.fmul

        def at(data: Any, position: Any) -> Any:
            return builder.gep(builder.bitcast(data, vector.as_pointer()), [position])

        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(5)]
        with cgutils.for_range(builder, dealt.nitems) as loop:
            path = builder.zext(builder.load(builder.gep(dealt.data, [loop.index])), index)
            entry = builder.add(builder.mul(loop.index, width), path)
            pair = at(table.data, builder.add(entry, entry))
            u, v = (builder.load(at(pair, index(j)), align=8) for j in range(2))
            terms = u, v, times(u, u), times(u, v), times(v, v)
            for total, term in zip(sums, terms, strict=True):
                builder.store(add(builder.load(total), term), total)
        for j, total in enumerate(sums):
            place = at(out.data, index(j))
            builder.store(add(builder.load(place, align=8), builder.load(total)), place, align=8)
        return context.get_dummy_value()

    return types.void(paths, scores, lanes, totals), generate


@kernel
def look_up_scores(
    dealt: Ints, scores: Floats, lanes: tuple[int, ...], tile: Floats, out: Floats
) -> None:
    """Add to the (members, 5, lanes) `out` from `scores`, which is (clusters, paths * 2 * lanes).

    Each lane is a pair of its own. `tile` is room for some rows of `scores`: copying them in order
    is far quicker than first meeting them at random. All arrays must be contiguous.
    """
    for start in range(0, len(scores), len(tile)):
        stop = min(start + len(tile), len(scores))
        for cluster in range(start, stop):
            row, near = scores[cluster], tile[cluster - start]
            for j in range(row.size):
                near[j] = row[j]
        for member in range(len(dealt)):
            _add_lanes(dealt[member, start:stop], tile, lanes, out[member])


@kernel
def multiply_scores(dealt: Ints, slots: Slots, paths: Floats, e: Floats, out: Floats) -> None:
    """`look_up_scores` with one lane and no table, from the (2, clusters, periods) `e`."""
    for member in range(len(dealt)):
        a = b = c = d = f = 0.0
        for cluster in range(dealt.shape[1]):
            path = paths[slots.firsts[cluster] + dealt[member, cluster]]
            u, v = _score(path, e[0, cluster]), _score(path, e[1, cluster])
            a, b, c, d, f = a + u, b + v, c + u * u, d + u * v, f + v * v
        for t, total in enumerate((a, b, c, d, f)):
            out[member, t, 0] += total
