"""A fixed set of arrangements. Tests, sweeps and sets read only the table of sums that it fills."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from srperm.arrays import Floats, Ints, pieces
from srperm.designs.products import Dealer
from srperm.designs.sums import MAX_TABLE_ENTRIES, TABLES_PER_PASS, check_table_size, table_height
from srperm.designs.units import Layout
from srperm.kernels.shuffle import Ranks
from srperm.runtime.runner import Runner

# Products are so quick that writing the members out is repaid only by a longer batch.
_PRODUCTS_PER_PASS = 128
_PRODUCT_ENTRIES = 2**23


class Reference(ABC):
    """A fixed reference set of `size` arrangements, of which member 0 is the observed one.

    The arrangements never depend on the sums that are asked for, so every table that it
    fills describes the same members.
    """

    name: ClassVar[str]
    k: int  # The number of scores in the statistic.
    size: int
    exhaustive: bool  # Whether the members are all the arrangements that there are.

    @property
    def uses_seed(self) -> bool:
        """Whether another seed would give other members."""
        return not self.exhaustive

    def tabulate(self, e: Floats, runner: Runner, width: int | None = None) -> Floats:
        """One (sums, members) table for each `width` rows of `e`, by default for all together.

        A table gives the statistic of any mix of its rows of `e`; `designs.sums` has its order.
        """
        width = width or len(e)
        height = table_height(self.k, width)
        check_table_size(height * len(e) // width, self.size)
        if not e.size:  # Nothing can be rearranged.
            return np.zeros((len(e) // width, height, self.size))
        return self.fill(e, runner, width).reshape(-1, height, self.size)

    @abstractmethod
    def fill(self, e: Floats, runner: Runner, width: int) -> Floats:
        """The tables of `tabulate`, one under another, from one pass over the arrangements."""

    @abstractmethod
    def observed_alone(self) -> "Reference":
        """A reference set of member 0 and no other."""

    def dealer(self, n_columns: int) -> Dealer | None:
        """What writes the members out, if matrix products are the way to sum so many columns."""
        return None

    def batches(self, n_tables: int, width: int) -> list[slice]:
        """Tables, each for `width` columns, in the batches that should share a pass."""
        entries = table_height(self.k, width) * self.size
        length = min(TABLES_PER_PASS, max(1, MAX_TABLE_ENTRIES // 4 // entries))
        if self.dealer(n_tables * width):
            length = max(length, min(_PRODUCTS_PER_PASS, _PRODUCT_ENTRIES // entries))
        return list(pieces(n_tables, length))

    def standard_error(self, share: float, e: Floats, mix: Floats) -> float:
        """The Monte Carlo error of a share of the members, when the residual is ``mix @ e``."""
        return self.binomial_error(share)

    def binomial_error(self, share: float) -> float:
        """The Monte Carlo error of a share of independent members."""
        return 0.0 if self.exhaustive else math.sqrt(share * (1 - share) / self.size)


# Among the five sums of a pair, the score and the variance of its first row, then of its second.
_EACH_ALONE = [0, 2, 1, 4]


class SingleColumn(Reference):
    """Scores the rows of e two at a time: a residual and its slope, or two residuals."""

    k = 1

    def fill(self, e: Floats, runner: Runner, width: int) -> Floats:
        padded = np.concatenate([e, np.zeros_like(e[:1])]) if len(e) % 2 else e
        sums = self.five_sums(np.ascontiguousarray(padded).reshape(-1, 2, e.shape[1]), runner)
        if width == 2:
            return sums.reshape(-1, self.size)
        return sums.take(_EACH_ALONE, axis=1).reshape(-1, self.size)[: 2 * len(e)]

    @abstractmethod
    def five_sums(self, pairs: Floats, runner: Runner) -> Floats:
        """The (pairs, 5, members) sums Σu, Σv, Σu², Σuv and Σv² of the units' two scores."""


# With more arrangements than this per member, independent draws seldom repeat.
_RARE_REPEATS = 1000


@dataclass(frozen=True)
class Selection:
    """`size` arrangements. Member 0 is the observed one."""

    size: int
    kind: Literal["enumerated", "distinct", "independent"]
    key: np.uint64  # Of the random stream behind independent draws.
    find_ranks: Callable[[], Ranks] | None

    @property
    def ranks(self) -> Ranks | None:
        """Found on first use, so that a request past a limit is refused before they take room."""
        if self.find_ranks is not None and "_ranks" not in vars(self):
            vars(self)["_ranks"] = self.find_ranks()
        return vars(self).get("_ranks")


def seed_words(seed: int) -> Ints:
    """Three unrelated words: for the shuffles, for distinct draws, and for a randomized test.

    The spawn key sets them apart from a user's ``default_rng(seed)``, which may have made the data.
    """
    return np.random.SeedSequence(seed, spawn_key=(0x5352,)).generate_state(3, np.uint64)


def uniform_draw(seed: int) -> float:
    """The one uniform number that settles a randomized test at every null."""
    return (int(seed_words(seed)[2]) >> 11) / 2**53


def select_members(layout: Layout, size: int, seed: int) -> Selection:
    """All arrangements if `size` allows, distinct draws if repeats would matter, else any draws."""
    key, rank_seed, _ = seed_words(seed)
    # The logarithm only screens; the count that decides is exact.
    if layout.log_arrangements < math.log(_RARE_REPEATS * size) + 1:
        chosen, free, ways = list_choices(layout)
        total = math.prod(ways)
        if total <= _RARE_REPEATS * size:
            find = partial(_choose_ranks, size, int(rank_seed), chosen, free, ways)
            kind: Literal["enumerated", "distinct"] = "enumerated" if total <= size else "distinct"
            return Selection(min(total, size), kind, key, find)
    return Selection(size, "independent", key, None)


def _choose_ranks(
    size: int, seed: int, chosen: list[int], free: list[int], ways: list[int]
) -> Ranks:
    total = math.prod(ways)
    ranks = np.arange(total) if total <= size else _distinct_ranks(total, size, seed)
    return rank_decoder(ranks, chosen, free, ways)


def list_choices(layout: Layout) -> tuple[list[int], list[int], list[int]]:
    """Per moved class: its size, the units still free, and the ways to choose among them.

    These are Python integers, so call it only when the logarithm says that the count is modest.
    """
    chosen = layout.class_sizes.astype(np.int64)
    before = chosen.cumsum() - chosen
    moved_ends = layout.n_moved.cumsum()
    home = np.searchsorted(moved_ends, before, side="right")
    free = layout.sizes[home] - (before - (moved_ends - layout.n_moved)[home])
    return chosen.tolist(), free.tolist(), list(map(math.comb, free.tolist(), chosen.tolist()))


def rank_decoder(ranks: Ints, chosen: list[int], free: list[int], ways: list[int]) -> Ranks:
    """The `ranks`, with the tables that turn them into arrangements."""
    sizes, spans, counts = (np.array(values, np.int64) for values in (chosen, free, ways))
    return Ranks(ranks, sizes, spans, counts, _binomials(chosen, free))


def _binomials(chosen: list[int], free: list[int]) -> Ints:
    """Pascal's triangle, capped above any rank so that it cannot overflow."""
    width = max((n for m, n in zip(chosen, free, strict=True) if m > 1), default=1)
    table = np.zeros((max(chosen, default=0) + 1, width), np.int64)
    table[0] = 1
    for t in range(1, len(table)):
        table[t, 1:] = np.minimum(table[t - 1, :-1].cumsum(), 2**40)
    return table


def _distinct_ranks(total: int, size: int, seed: int) -> Ints:
    """Rank 0 and a uniform sample of the others, in memory proportional to `size`."""
    rng = np.random.default_rng(seed)
    if total <= 4 * size:
        return np.concatenate([[0], 1 + rng.permutation(total - 1)[: size - 1]])
    ranks = np.zeros(1, np.int64)
    while ranks.size < size:
        ranks = np.sort(np.concatenate([ranks, rng.integers(1, total, size - ranks.size)]))
        ranks = ranks[np.concatenate([[True], ranks[1:] != ranks[:-1]])]
    return ranks
