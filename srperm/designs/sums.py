"""Which sums a table holds, and the passes over the data that give them.

With k columns of x and q of e, a *product* is some x_i e_a. The score g needs the sum of each
product, and the variance V the sums of pairs of them. One pass gives five such sums.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from srperm.arrays import Ints
from srperm.notes import InputError

MAX_TABLE_ENTRIES = 2**29
TABLES_PER_PASS = 16
_MAX_STATISTICS = 10**11  # Hours of work, even with few rows.

Product = tuple[int, int]
Term = tuple[Product, ...]


def table_height(k: int, q: int) -> int:
    """The number of sums that give g and V for any mix of q columns of e."""
    return k * q + k * (k + 1) * q * (q + 1) // 4


def check_table_size(height: int, size: int) -> None:
    """Refuse a table of sums that would not fit, before any of it is built."""
    if height * max(size, 512) > MAX_TABLE_ENTRIES:
        raise InputError(
            "past a limit",
            "{n_permutations=} with {height:,} sums each is past the limit of {most:,} stored "
            "sums; ask for fewer permutations or columns.",
            n_permutations=size, height=height, most=MAX_TABLE_ENTRIES,
        )  # fmt: skip


def check_family_size(n_outcomes: int, size: int, height: int = 2, are_kept: bool = False) -> None:
    """Refuse a family of outcomes, with `height` sums each for `size` members, before any work.

    The sums of one pass must fit in memory, or all of them if they `are_kept`.
    """
    held = n_outcomes if are_kept else min(n_outcomes, TABLES_PER_PASS)
    most = min(MAX_TABLE_ENTRIES // (height * held), _MAX_STATISTICS // n_outcomes)
    if size > most:
        raise InputError(
            "past a limit",
            "{n_permutations=} is past the limit of {most:,} for {n_outcomes:#outcome}; ask for "
            "fewer permutations or outcomes.",
            n_permutations=size, most=most, n_outcomes=n_outcomes,
        )  # fmt: skip


def _terms(k: int, columns: range) -> list[Term]:
    """The sums for mixes of `columns`, in the order that `kernels.joint` reads them."""
    pairs = [(a, b) for a in columns for b in columns if b <= a]
    scores: list[Term] = [((i, a),) for i in range(k) for a in columns]
    return scores + [((j, b), (i, a)) for i in range(k) for j in range(i + 1) for a, b in pairs]


class Passes(NamedTuple):
    """Passes that fill `rows` sums. The last few are to be averaged into the `mirrored` ones."""

    passes: Ints
    rows: int
    mirrored: Ints


@lru_cache(maxsize=16)
def plan_passes(k: int, q: int, width: int, sources: tuple[int, ...] | None = None) -> Passes:
    """The passes for mixes of each `width` of the q columns of e.

    With `sources`, score i takes x from that column, and has its own moderated copy of each column
    of e. Then (x_i e_a)(x_j e_b) and its mirror image (x_i e_b)(x_j e_a) can differ, and V needs
    their mean.
    """
    terms = [t for first in range(0, q, width) for t in _terms(k, range(first, first + width))]
    mirrored = []
    for row, (u, v) in [(row, t) for row, t in enumerate(terms) if sources and len(t) == 2]:
        if u[0] != v[0] and u[1] != v[1]:
            mirrored.append(row)
            terms.append(((u[0], v[1]), (v[0], u[1])))
    rows = {term: row for row, term in enumerate(terms)}
    pairs = [term for term in rows if len(set(term)) == 2]
    paired = {product for pair in pairs for product in pair}
    alone = [term[0] for term in rows if len(term) == 1 and term[0] not in paired]
    pairs += zip(alone[::2], alone[1::2] + alone[-1:], strict=False)

    def columns(i: int, a: int) -> Product:
        return (sources[i], a * k + i) if sources else (i, a)

    passes = []
    for u, v in pairs:  # Each sum is kept from the first pass that meets it.
        met = ((u,), (v,), (u, u), (u, v), (v, v))
        passes.append([*columns(*u), *columns(*v), *(rows.pop(term, -1) for term in met)])
    return Passes(np.array(passes, np.int64), len(terms), np.array(mirrored, np.int64))
