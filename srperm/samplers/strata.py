"""What the samplers that permute within strata share: the sums that they must take."""

from abc import abstractmethod

from srperm.arrays import Floats, Ints
from srperm.design.design import Tested
from srperm.engine.runner import Runner
from srperm.engine.sampler import Sampler
from srperm.engine.terms import plan_passes


class WithinStrata(Sampler):
    """Rearranges the rows of ``tested.x`` within strata, while everything else stays put."""

    def __init__(self, tested: Tested) -> None:
        self.tested, self.k = tested, len(tested.sources or tested.x)

    def fill(self, e: Floats, runner: Runner, width: int) -> Floats:
        plan = plan_passes(self.k, len(e), width, self.tested.sources)
        table = self.sums(e.reshape(-1, self.tested.layout.n_units), plan.passes, plan.rows, runner)
        height = plan.rows - plan.mirrored.size
        if plan.mirrored.size:
            table[plan.mirrored] = (table[plan.mirrored] + table[height:]) / 2
        return table[:height]

    @abstractmethod
    def sums(self, e: Floats, passes: Ints, height: int, runner: Runner) -> Floats:
        """The (height, members) table of `passes`, which `kernels.sums.add_passes` defines."""
