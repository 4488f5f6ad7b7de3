"""The stratified randomization test of D'Haultfœuille and Tuvaandorj (2024)."""

from srperm.design.sample import Sample
from srperm.engine.settings import Settings
from srperm.mechanisms import choose_mechanism
from srperm.methods.counted import PermutationMethod

# What every form of the SR statistic can do, and what every form that draws can.
STRATIFIED = frozenset({"clusters", "weights", "endog", "joint", "one-sided"})
DRAWN = frozenset({"randomized", "executor", "shuffle", "pooled"})


class StratifiedRandomization(PermutationMethod):
    """Rows with equal controls form a stratum, and X is permuted within strata."""

    title = "Stratified randomization test"
    honours = STRATIFIED | DRAWN | {"estimand", "period", "assignments"}

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
        mechanism = choose_mechanism(sample, settings)
        self.title = mechanism.title or self.title
        self.guarantee = mechanism.guarantee(sample)
        self.permute(self.adopt(mechanism), mechanism.sampler)
