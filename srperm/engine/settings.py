"""The validated options of a fit."""

from dataclasses import dataclass

from srperm.engine.runner import Runner
from srperm.types import Assignments, SamplerName


@dataclass(frozen=True)
class Settings:
    """How the reference set is drawn, and where the work runs."""

    n_permutations: int
    seed: int
    runner: Runner
    randomized: bool = False
    n_bins: int | None = None
    sampler: SamplerName = "auto"
    assignments: Assignments | None = None
    exhaustive: bool = False
