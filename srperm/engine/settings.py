"""The validated options of a fit."""

from dataclasses import dataclass
from typing import Any

from srperm.engine.runner import Runner
from srperm.types import Assignments, SamplerName

DEFAULT_PERMUTATIONS = 10_000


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

    def __getstate__(self) -> dict[str, Any]:
        """A fit has used its draws already. They may be huge, or a function that won't pickle."""
        return vars(self) | {"assignments": None}
