"""The stratified randomization test of D'Haultfœuille and Tuvaandorj (2024)."""

from srperm.design.sample import Sample
from srperm.engine.settings import Settings
from srperm.mechanisms import choose_mechanism
from srperm.mechanisms.base import Mechanism
from srperm.methods.counted import PermutationMethod

# What every form of the SR statistic can do, and what every form that draws can.
STRATIFIED = frozenset({"clusters", "weights", "endog", "joint", "one-sided"})
DRAWN = frozenset({"randomized", "executor", "shuffle", "pooled"})


class StratifiedRandomization(PermutationMethod):
    """Rows with equal controls form a stratum, and X is permuted within strata."""

    title = "Stratified randomization test"
    honours = STRATIFIED | DRAWN | {"estimand", "period", "assignments"}

    def __init__(self, sample: Sample, settings: Settings, shared: Mechanism | None = None) -> None:
        """With a mechanism that is `shared` among outcomes, the caller sets `randomization`."""
        super().__init__(sample, settings)
        mechanism = shared or choose_mechanism(sample, settings)
        self.title = mechanism.title or self.title
        self.guarantee = mechanism.guarantee(sample)
        self.design, self.sampler = self.adopt(mechanism), mechanism.sampler
        if shared is None:
            self.permute(self.design, self.sampler)
