"""Enumerate the arrangements within strata, or draw them by Fisher-Yates shuffles."""

from abc import abstractmethod
from collections.abc import Callable

from srperm.arrays import Floats, Ints
from srperm.designs.products import SECONDS_PER_TERM, Dealer, ProductJob
from srperm.designs.reference import Reference, Selection, select_members
from srperm.designs.residuals import Permuted
from srperm.designs.stratified.dealer import ShuffleDealer
from srperm.designs.stratified.shuffle_job import count_entries, plan_lookup, plan_shuffles
from srperm.designs.sums import plan_passes
from srperm.runtime.runner import Runner

Sums = Callable[[Floats, Ints, int, Runner], Floats]

_MANY_COLUMNS = 32  # With fewer, writing the members out costs more than the products save.
_MAX_DEALT_UNITS = 2**15  # Each thread holds 128 members and their squares.
_SECONDS_PER_LOOKUP = 3e-10


class WithinStrata(Reference):
    """Rearranges the rows of ``permuted.x`` within strata, while everything else stays put."""

    def __init__(self, permuted: Permuted) -> None:
        self.permuted, self.k = permuted, len(permuted.sources or permuted.x)

    def fill(self, e: Floats, runner: Runner, width: int) -> Floats:
        return tables_from(self.sums, self.permuted, e, runner, width)

    @abstractmethod
    def sums(self, e: Floats, passes: Ints, height: int, runner: Runner) -> Floats:
        """The (height, members) table of `passes`, which `kernels.sums.add_passes` defines."""


def tables_from(sums: Sums, permuted: Permuted, e: Floats, runner: Runner, width: int) -> Floats:
    """The tables for each `width` rows of `e`, from a way to take `WithinStrata.sums`."""
    plan = plan_passes(len(permuted.sources or permuted.x), len(e), width, permuted.sources)
    table = sums(e.reshape(-1, permuted.layout.n_units), plan.passes, plan.rows, runner)
    height = plan.rows - plan.mirrored.size
    if plan.mirrored.size:
        table[plan.mirrored] = (table[plan.mirrored] + table[height:]) / 2
    return table[:height]


class Shuffles(WithinStrata):
    """Pays for every moved row in every member."""

    name = "shuffle"

    def __init__(self, permuted: Permuted, size: int, seed: int) -> None:
        super().__init__(permuted)
        self.selection = select_members(permuted.layout, size, seed)
        self.size, self.exhaustive = self.selection.size, self.selection.kind == "enumerated"

    @classmethod
    def over(cls, permuted: Permuted, selection: Selection) -> "Shuffles":
        """Shuffles for a reference set of drawn members that is chosen already."""
        sampler = cls(permuted, 1, 0)
        sampler.selection, sampler.size, sampler.exhaustive = selection, selection.size, False
        return sampler

    def dealer(self, n_columns: int) -> Dealer | None:
        layout = self.permuted.layout
        if n_columns < _MANY_COLUMNS or self.k > 1 or self.permuted.refit or self.size == 1:
            return None
        if not 0 < layout.n_units <= _MAX_DEALT_UNITS:
            return None
        lookups_win = _SECONDS_PER_LOOKUP * layout.sizes.size < SECONDS_PER_TERM * layout.n_units
        if (
            lookups_win
            and self.selection.ranks is None
            and count_entries(layout, self.size) is not None
        ):
            return None
        return ShuffleDealer(self.permuted, self.selection)

    def fill(self, e: Floats, runner: Runner, width: int) -> Floats:
        if dealer := self.dealer(len(e)):
            return runner.run(ProductJob.of(dealer, e, width), self.size)
        return super().fill(e, runner, width)

    def sums(self, e: Floats, passes: Ints, height: int, runner: Runner) -> Floats:
        shuffles = plan_shuffles(self.permuted, e, self.selection, passes, height)
        return runner.run(plan_lookup(self.permuted.layout, shuffles) or shuffles, self.size)

    def observed_alone(self) -> "Shuffles":
        return Shuffles(self.permuted, 1, 0)
