"""Enumerate the arrangements within strata, or draw them by Fisher-Yates shuffles."""

from srperm.arrays import Floats, Ints
from srperm.design.design import Tested
from srperm.engine.lookup import plan_lookup
from srperm.engine.reference import ReferenceSet, choose_reference_set
from srperm.engine.runner import Runner
from srperm.engine.shuffling import plan_shuffles
from srperm.samplers.strata import WithinStrata


class Shuffles(WithinStrata):
    """Pays for every moved row in every member. With `refit`, variances use OLS residuals."""

    name = "shuffle"

    def __init__(self, tested: Tested, size: int, seed: int, refit: bool = False) -> None:
        super().__init__(tested)
        self.reference = choose_reference_set(tested.layout, size, seed)
        self.size, self.exhaustive = self.reference.size, self.reference.kind == "enumerated"
        self.refit = refit

    @classmethod
    def over(cls, tested: Tested, reference: ReferenceSet) -> "Shuffles":
        """Shuffles for a reference set of drawn members that is chosen already."""
        sampler = cls(tested, 1, 0)
        sampler.reference, sampler.size, sampler.exhaustive = reference, reference.size, False
        return sampler

    def sums(self, e: Floats, passes: Ints, height: int, runner: Runner) -> Floats:
        shuffles = plan_shuffles(self.tested, e, self.reference, passes, height, self.refit)
        return runner.run(plan_lookup(self.tested.layout, shuffles) or shuffles, self.size)

    def observed_alone(self) -> "Shuffles":
        return Shuffles(self.tested, 1, 0, self.refit)
