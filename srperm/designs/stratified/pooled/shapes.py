"""Which strata can share a pool, how large it is, and the seconds that it saves.

A stratum's *shape* is the sizes of its classes of equal X, in rising order. As in `sizes`, nothing
here may depend on an outcome or on which unit has which row of X. Nor may it depend on the order of
the strata, since rows may arrive sorted by X.
"""

import math
from typing import NamedTuple

import numpy as np

from srperm.arrays import Bools, Floats, Ints
from srperm.designs.residuals import Permuted
from srperm.designs.stratified.pooled import sizes as costs
from srperm.designs.stratified.shuffle_job import count_entries
from srperm.designs.units import Layout
from srperm.inputs.groups import one_group, starts_of
from srperm.kernels.circles import hash_shapes

MAX_CLASSES = 128  # Each takes a transform, so a stratum with more does better with its own pool.
MAX_SIZE = 2**16
ROUND = 2**15
PIECE_UNITS = 2**19  # Of one shape, transformed together.
# A pool adds at most 1/2 to the variance of a p-value, whatever share of the score's variance its
# strata hold. If the shares follow the numbers of units, all pools together add at most 1/6.
_LEAST_ROOM, _ROOM = 2, 6
_FEWEST_SEATS = 2**10
# Quick to transform, but with few factors of two, or a table's seats would compete for the cache.
_TABLE_COUNTS = np.sort([2**i * 3**j * 5**k for i, j, k in np.ndindex(4, 13, 9)])


class Shapes(NamedTuple):
    """One number for each shape."""

    sizes: Ints  # Of its strata.
    n_classes: Ints
    n_strata: Ints
    n_tables: Ints
    lengths: Ints  # Of the transforms.

    @property
    def n_seats(self) -> Ints:
        """The size of each circle, and of its pool."""
        return self.n_tables * self.sizes

    @property
    def n_pieces(self) -> Ints:
        """How many pieces each shape's strata are summed in."""
        return -(-self.n_strata * self.sizes // PIECE_UNITS)

    def take(self, shapes: Ints | Bools) -> "Shapes":
        """Those of some shapes."""
        return Shapes._make(field[shapes] for field in self)

    def noise(self, shares: Floats) -> float:
        """What the pools add to 1/N in a p-value's variance, given shares of the score's."""
        return float((shares * shares * _dependence(self.sizes) / self.n_seats).sum())

    def seconds(self, permuted: Permuted, n_members: int) -> Floats:
        """Each shape's time for one round."""
        n_passes, lifts = costs.typical_sums(permuted) / 5, self.n_classes - 1
        per_unit = 1e-8 + 5e-9 * lifts * n_passes
        per_piece = 2e-4 + 8e-9 * self.n_seats + (1e-8 + 1e-8 * n_passes) * n_members
        per_piece += (lifts * (5e-9 + 25e-9 * n_passes) + 20e-9 * n_passes) * self.lengths
        return per_unit * self.n_strata * self.sizes + per_piece * self.n_pieces


def _dependence(sizes: Ints) -> Floats:
    """How much more a share of a circle's turns varies than one of as many independent draws.

    The squared correlations of one turn's score with the others' add up to (m + 1) / (m - 1) in
    strata of m. Under a normal law, up to 0.7 of that passes to the indicator of a tail.
    """
    return 0.7 * (sizes + 1) / (sizes - 1)


class SharingPlan(NamedTuple):
    """A pool for every shape that can have one, and the seconds that it would save."""

    shapes: Shapes
    codes: Ints  # Each stratum's shape, or -1.
    class_starts: Ints  # Each stratum's first place in the layout's `class_sizes`.
    n_rounds: int
    savings: Floats

    def take(self, chosen: Bools) -> "SharingPlan":
        """The plan in which only some shapes share."""
        if chosen.all():
            return self
        codes = np.append(np.where(chosen, chosen.cumsum() - 1, -1), -1)[self.codes]
        return self._replace(
            shapes=self.shapes.take(chosen), codes=codes, savings=self.savings[chosen]
        )


def plan_sharing(permuted: Permuted, size: int) -> SharingPlan:
    """What sharing would take, for a reference set of `size` members."""
    layout, n_strata = permuted.layout, permuted.layout.sizes.size
    keys, class_starts = np.empty(n_strata, np.uint64), np.empty(n_strata + 1, np.int64)
    hash_shapes(layout.sizes, layout.n_moved, layout.class_sizes, class_starts, keys)
    n_classes = np.diff(class_starts) + 1
    can_share = (n_classes <= MAX_CLASSES) & (layout.sizes <= MAX_SIZE) & _keeps_mean(permuted)
    keys[~can_share] = 0
    groups = one_group(n_strata).split_by([keys.view(np.int64)])
    firsts = groups.first_rows()
    order = keys[firsts].argsort()
    order = order[can_share[firsts[order]]]
    codes = np.full(groups.count, -1, np.int32)
    codes[order] = np.arange(order.size)

    examples, n_rounds = firsts[order], math.ceil(size / ROUND)
    n_members, counts = -(-size // n_rounds), groups.sizes()[order]
    shapes = _size_circles(layout.sizes[examples], n_classes[examples], counts, n_members)
    savings = _unshared(permuted, examples, counts, size)
    seconds = n_rounds * shapes.seconds(permuted, n_members)
    return SharingPlan(shapes, codes[groups.codes], class_starts, n_rounds, savings - seconds)


def _keeps_mean(permuted: Permuted) -> Bools | bool:
    """Whether a unit's centred x follows from its own row of X, whatever the others get."""
    if permuted.weights is None:
        return True
    weights, firsts = permuted.weights, permuted.layout.starts[:-1]
    is_even = np.minimum.reduceat(weights, firsts) == np.maximum.reduceat(weights, firsts)
    return is_even | (permuted.layout.sizes == 2)


def _size_circles(sizes: Ints, n_classes: Ints, n_strata: Ints, n_members: int) -> Shapes:
    shares = sizes * n_strata / max((sizes * n_strata).sum(), 1)
    wanted = n_members * _dependence(sizes) * np.maximum(_ROOM * shares, _LEAST_ROOM)
    n_tables = costs.at_least(_TABLE_COUNTS, np.ceil(np.maximum(wanted, _FEWEST_SEATS) / sizes))
    n_seats, is_quick = n_tables * sizes, costs.at_least(costs.quick_lengths(), sizes) == sizes
    lengths = np.where(is_quick, n_seats, costs.at_least(_TABLE_COUNTS, 2 * n_seats - 1))
    return Shapes(sizes, n_classes, n_strata, n_tables, lengths)


def _unshared(permuted: Permuted, examples: Ints, counts: Ints, size: int) -> Floats:
    """The time for `counts` strata like each of `examples`, by the quickest other way."""
    layout = permuted.layout
    sizes, n_moved = layout.sizes[examples], layout.n_moved[examples]
    if count_entries(layout, size) is not None:
        return 3e-10 * costs.typical_sums(permuted) * size * counts.astype(float)
    few = Layout(starts_of(sizes), sizes, n_moved, n_moved, math.nan)
    n_rounds = costs.count_rounds(layout.sizes, size)
    n_members = -(-size // n_rounds)
    pools = costs.size_pools(sizes, sizes.astype(float), n_members, counts)
    pooling = n_rounds * costs.pooling(pools, n_members, permuted)
    each = np.minimum(costs.shuffling(permuted._replace(layout=few), size), pooling)
    return each * counts.astype(float)
