"""The rule that picks a sampler for permutations within strata."""

import numpy as np

from srperm.design.design import Tested
from srperm.engine.lookup import count_entries
from srperm.engine.settings import Settings
from srperm.samplers.pooled.costs import setting_up
from srperm.samplers.pooled.sampler import Pooled, plan_pools
from srperm.samplers.shuffle import Shuffles
from srperm.samplers.strata import WithinStrata

# Up to this many rows times members, "auto" shuffles, so that seeds from version 0.1 still hold.
ALWAYS_SHUFFLED = 2**29


def choose_sampler(tested: Tested, settings: Settings, n_rows: int | None = None) -> WithinStrata:
    """The sampler that `settings` name, or the cheaper one. What can be enumerated always is."""
    size, asked = settings.n_permutations, settings.sampler
    shuffles = Shuffles(tested, size, settings.seed)
    is_small = (n_rows or tested.layout.n_units) * size <= ALWAYS_SHUFFLED
    if asked == "shuffle" or shuffles.exhaustive or (asked == "auto" and is_small):
        return shuffles
    plan = plan_pools(tested, size)
    gains = plan.savings > 0
    # Strata so small that all their arrangements are tabulated have no use for a pool.
    is_tabulated = count_entries(tested.layout, size) is not None
    if not is_tabulated and plan.savings[gains].sum() > setting_up(tested):
        return Pooled(tested, plan, gains, size, settings.seed)
    if asked == "pooled":
        return Pooled(tested, plan, np.ones_like(gains), size, settings.seed)
    return shuffles
