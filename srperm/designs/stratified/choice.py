"""Which sampler draws the arrangements. The choice never looks at the outcome."""

import numpy as np

from srperm.designs.residuals import Permuted
from srperm.designs.stratified.pooled.sampler import Pooled, plan_pools
from srperm.designs.stratified.pooled.sizes import setting_up
from srperm.designs.stratified.shuffle_job import count_entries
from srperm.designs.stratified.shuffles import Shuffles, WithinStrata
from srperm.options import Options

# Up to this many rows times members, "auto" shuffles, so that published seeds still hold.
ALWAYS_SHUFFLED = 2**29


def choose_sampler(permuted: Permuted, options: Options, n_rows: int | None = None) -> WithinStrata:
    """The sampler that `options` name, or the cheaper one. What can be enumerated always is."""
    size, asked = options.n_permutations, options.sampler
    shuffles = Shuffles(permuted, size, options.seed)
    is_small = (n_rows or permuted.layout.n_units) * size <= ALWAYS_SHUFFLED
    # Only the studentized statistic has released draws to keep.
    is_released = asked == "auto" and is_small and options.statistic == "studentized"
    if asked == "shuffle" or shuffles.exhaustive or is_released:
        return shuffles
    plan = plan_pools(permuted, size)
    gains = plan.savings > 0
    # Strata so small that all their arrangements are tabulated have no use for a pool.
    is_tabulated = count_entries(permuted.layout, size) is not None
    if not is_tabulated and plan.savings[gains].sum() > setting_up(permuted):
        return Pooled(permuted, plan, gains, size, options.seed)
    if asked == "pooled":
        return Pooled(permuted, plan, np.ones_like(gains), size, options.seed)
    return shuffles
