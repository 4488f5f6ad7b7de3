"""What the samplers that permute within strata share: the sums that they must take."""

from abc import abstractmethod
from collections.abc import Callable

from srperm.arrays import Floats, Ints
from srperm.design.design import Tested
from srperm.engine.runner import Runner
from srperm.engine.sampler import Sampler
from srperm.engine.terms import plan_passes

Sums = Callable[[Floats, Ints, int, Runner], Floats]


class WithinStrata(Sampler):
    """Rearranges the rows of ``tested.x`` within strata, while everything else stays put."""

    def __init__(self, tested: Tested) -> None:
        self.tested, self.k = tested, len(tested.sources or tested.x)

    def fill(self, e: Floats, runner: Runner, width: int) -> Floats:
        return tables_from(self.sums, self.tested, e, runner, width)

    @abstractmethod
    def sums(self, e: Floats, passes: Ints, height: int, runner: Runner) -> Floats:
        """The (height, members) table of `passes`, which `kernels.sums.add_passes` defines."""


def tables_from(sums: Sums, tested: Tested, e: Floats, runner: Runner, width: int) -> Floats:
    """The tables for each `width` rows of `e`, from a way to take `WithinStrata.sums`."""
    plan = plan_passes(len(tested.sources or tested.x), len(e), width, tested.sources)
    table = sums(e.reshape(-1, tested.layout.n_units), plan.passes, plan.rows, runner)
    height = plan.rows - plan.mirrored.size
    if plan.mirrored.size:
        table[plan.mirrored] = (table[plan.mirrored] + table[height:]) / 2
    return table[:height]
