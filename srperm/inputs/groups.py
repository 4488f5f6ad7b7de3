"""Rows grouped by equal values."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from srperm.arrays import PIECE, Array, Bools, Floats, Ints, pieces
from srperm.kernels.grouping import counting_sort, number_places, split_groups

_FEW_GROUPS = 2**15  # A table for this many stays in cache, so it is tried first.
_SLOTS_PER_ROW = 4
_WIDEST = {"b": np.int64, "i": np.int64, "u": np.uint64, "f": np.float64}


class Groups(NamedTuple):
    """A code from 0 to ``count - 1`` for each row.

    Codes follow the order of first appearance, so they do not depend on how labels are spelt.
    """

    codes: Ints
    count: int  # type: ignore[assignment]

    def sizes(self) -> Ints:
        """The number of rows in each group."""
        sizes = np.zeros(self.count, np.int64)
        for piece in pieces(self.codes.size, PIECE + 8 * self.count):
            sizes += np.bincount(self.codes[piece], minlength=self.count)
        return sizes

    def sums(self, values: Array) -> Floats:
        """The total of `values` in each group."""
        if self.count == 1:  # With one total, each of bincount's additions awaits the last.
            return values.sum(dtype=np.float64, keepdims=True)
        return np.bincount(self.codes, values, self.count).astype(np.float64, copy=False)

    def subtract(self, values: Floats, amounts: Floats) -> None:
        """Take each group's amount from its `values`, in place."""
        for piece in pieces(values.size):
            values[piece] -= amounts[0] if self.count == 1 else amounts.take(self.codes[piece])

    def first_rows(self) -> Ints:
        """The first row of each group, which is where its code first exceeds all before it."""
        record = np.maximum.accumulate(self.codes)
        is_first = np.ones(record.size, bool)
        np.not_equal(record[1:], record[:-1], out=is_first[1:])
        return is_first.nonzero()[0]

    def holds_constant(self, values: Array) -> bool:
        """Whether each group has just one of `values`."""
        return bool((values[self.first_rows()][self.codes] == values).all())

    def varies(self, values: Array) -> Bools:
        """Which groups have more than one of `values`."""
        varies = np.zeros(self.count, bool)
        varies[self.codes[values[self.first_rows()][self.codes] != values]] = True
        return varies

    def split_by(self, columns: Iterable[Array]) -> "Groups":
        """Split these groups further, so that every column is constant in each."""
        groups = self
        for values in columns:
            if groups.count < groups.codes.size:  # Or else every row is alone already.
                groups = groups._split_densely(values) or groups._split_by_hash(values)
        return groups

    def _split_densely(self, values: Array) -> "Groups | None":
        """Many whole numbers in a narrow range need no hash: each pair can have its own slot."""
        if values.size <= 2 * _FEW_GROUPS or values.dtype.kind not in "biuf":
            return None
        low, high = values.min(), values.max()
        span = high.item() - low.item() + 1
        if not span * self.count <= min(_SLOTS_PER_ROW * values.size, 2**31):  # Or it is NaN.
            return None
        places = np.empty(values.size, np.int32)
        for piece in pieces(values.size):
            if values.dtype.kind == "f" and (values[piece] != np.rint(values[piece])).any():
                return None
            places[piece] = values[piece].astype(_WIDEST[values.dtype.kind]) - low
            places[piece] += self.codes[piece] * np.int64(span)
        count = number_places(places, np.zeros(int(span) * self.count, np.int32), places)
        return Groups(places, count)

    def _split_by_hash(self, values: Array) -> "Groups":
        keys, codes = as_words(values), np.empty(values.size, np.int32)
        for capacity in (min(values.size, _FEW_GROUPS), values.size):
            count = split_groups(self.codes, keys, empty_slots(capacity), codes)
            if count >= 0:
                break
        return Groups(codes, count)


def one_group(n_rows: int) -> Groups:
    """All rows together."""
    return Groups(np.zeros(n_rows, np.int32), 1)


def crossed(factors: Sequence[Groups], n_rows: int) -> Groups:
    """The cells of several label columns."""
    return factors[0].split_by(f.codes for f in factors[1:]) if factors else one_group(n_rows)


def starts_of(sizes: Ints) -> Ints:
    """Where each of a series of runs starts, then where the last one ends."""
    starts = np.zeros(sizes.size + 1, np.int64)
    sizes.cumsum(out=starts[1:])
    return starts


def rows_by_group(codes: Ints, sizes: Ints, sequence: Ints) -> Ints:
    """The rows of the groups in `sequence`, group after group. Other groups are left out."""
    starts = starts_of(sizes[sequence])
    cursors = np.full(sizes.size, -1, np.int32)
    cursors[sequence] = starts[:-1]
    rows = np.empty(starts[-1], np.int32)
    counting_sort(codes.astype(np.int32, copy=False), cursors, rows)
    return rows


def empty_slots(capacity: int) -> Ints:
    """A hash table for this many groups."""
    return np.zeros(1 << (3 * capacity // 2).bit_length(), np.int32)


def as_words(values: Array) -> Array:
    """Each value as 64-bit words that are equal exactly when the values are."""
    kind = values.dtype.kind
    if kind == "f":
        values = np.add(values, 0.0, dtype=np.float64, order="C")  # This turns -0.0 into 0.0.
    elif kind in "US":
        n_words = max(1, -(-values.dtype.itemsize // 8))
        values = np.require(values, f"{kind}{n_words * (2 if kind == 'U' else 8)}", ["C", "W", "A"])
    else:
        values = np.require(values, np.int64, ["C", "W", "A"])
    return values.view(np.uint64).reshape(len(values), -1)
