"""Permute whole paths among the clusters of each stratum, and take the five sums of each member.

Clusters are sorted as a `Layout` has them. Slot i keeps the path that cluster i was observed with,
and ``order[i]`` is the cluster that a member gives it to. Only the slots outside a stratum's usual
path are shuffled, since the rest are then settled.
"""

from typing import Any, NamedTuple

from numpy import uint64

from srperm.arrays import Floats, Ints
from srperm.kernels.draws import Draws, advance, fill_draws
from srperm.kernels.jit import kernel, sum_kernel
from srperm.kernels.shuffle import Ranks, swap_some, unrank


class Slots(NamedTuple):
    """The distinct paths, and the slots that hold each."""

    paths: Floats  # (distinct paths of all strata, periods)
    starts: Ints  # The first slot of each path, then the number of clusters.
    # Cluster u's score with path p is entry ``origins[p] + u`` of a table of scores.
    origins: Ints
    places: Ints  # The slots that are shuffled.


@sum_kernel
def _scores(path: Floats, r: Floats, s: Floats) -> tuple[float, float]:
    u = v = 0.0
    for t in range(path.size):
        u += path[t] * r[t]
        v += path[t] * s[t]
    return u, v


@kernel
def tabulate_scores(slots: Slots, firsts: Ints, stops: Ints, e: Floats, out: Floats) -> None:
    """Write the two scores of each path with each cluster from its `firsts` to its `stops`.

    `e` is (2, clusters, periods), and `out` has two numbers for each entry.
    """
    for p in range(firsts.size):
        for cluster in range(firsts[p], stops[p]):
            at = 2 * (slots.origins[p] + cluster)
            out[at], out[at + 1] = _scores(slots.paths[p], e[0, cluster], e[1, cluster])


@kernel
def _look_up(slots: Slots, order: Ints, scores: Floats) -> tuple[float, ...]:
    a = b = c = d = f = 0.0
    for p in range(slots.origins.size):
        origin = slots.origins[p]
        for slot in range(slots.starts[p], slots.starts[p + 1]):
            at = uint64(2 * (origin + order[uint64(slot)]))
            u, v = scores[at], scores[at + uint64(1)]
            a, b, c, d, f = a + u, b + v, c + u * u, d + u * v, f + v * v
    return a, b, c, d, f


@kernel
def _multiply_out(slots: Slots, order: Ints, e: Floats) -> tuple[float, ...]:
    a = b = c = d = f = 0.0
    for p in range(slots.origins.size):
        for slot in range(slots.starts[p], slots.starts[p + 1]):
            u, v = _scores(slots.paths[p], e[0, order[slot]], e[1, order[slot]])
            a, b, c, d, f = a + u, b + v, c + u * u, d + u * v, f + v * v
    return a, b, c, d, f


@kernel
def permute_paths(
    slots: Slots, scores: Floats | None, e: Floats | None, key: Any, ranks: Ranks | None,
    draws: Draws, order: Ints, first: int, out: Floats,
) -> None:  # fmt: skip
    """Overwrite the (pairs, 5, members) `out` for the members from `first` on.

    Give either `scores`, a table for each pair, or `e`, which is (pairs, 2, clusters, periods).
    Every member starts from the observed arrangement, so any range of them gives the same bits.
    """
    n_moved = slots.places.size
    for column in range(out.shape[2]):
        member = first + column
        for slot in range(order.size):
            order[slot] = slot
        if member > 0:
            if ranks is None:
                fill_draws(advance(key, member * n_moved), draws, n_moved)
            else:
                unrank(ranks, member, draws.offsets)
            swap_some(order, slots.places, draws.offsets)
        for pair in range(out.shape[0]):
            if scores is not None:
                sums = _look_up(slots, order, scores[pair])
            if e is not None:
                sums = _multiply_out(slots, order, e[pair])
            for t in range(5):
                out[pair, t, column] = sums[t]
