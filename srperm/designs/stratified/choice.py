"""Which sampler draws the arrangements. The choice never looks at the outcome."""

from srperm.arrays import Bools
from srperm.designs.residuals import Permuted
from srperm.designs.stratified.pooled.sampler import (
    Pooled,
    PoolPlan,
    Shared,
    plan_pools,
    some_strata,
)
from srperm.designs.stratified.pooled.shapes import plan_sharing
from srperm.designs.stratified.pooled.sharing import Circles
from srperm.designs.stratified.pooled.sizes import setting_up
from srperm.designs.stratified.shuffle_job import count_entries
from srperm.designs.stratified.shuffles import Shuffles, WithinStrata
from srperm.inputs.sample import Sample
from srperm.options import Options

# Up to this many rows times members, "auto" shuffles, so that published seeds still hold.
ALWAYS_SHUFFLED = 2**29


def choose_sampler(permuted: Permuted, options: Options, sample: Sample) -> WithinStrata:
    """The sampler that `options` name, or the quickest one. What can be enumerated always is."""
    size, asked = options.n_permutations, options.sampler
    shuffles = Shuffles(permuted, size, options.seed)
    is_released = asked == "auto" and _has_released_draws(sample, options)
    if asked == "shuffle" or shuffles.exhaustive or is_released:
        return shuffles
    if asked != "pooled" and (shared := _share(permuted, size, options.seed, asked == "shared")):
        return shared
    plan, is_pooled = _pool(permuted, size)
    if is_pooled.any():
        return Pooled(permuted, plan, is_pooled, size, options.seed)
    if asked == "pooled":
        return Pooled(permuted, plan, ~is_pooled, size, options.seed)
    return shuffles


def _has_released_draws(sample: Sample, options: Options) -> bool:
    """Whether version 0.1.0 ran this test, and shuffled."""
    is_estimated = sample.focus.plugged and (options.contrast or options.others == "estimate")
    is_small = sample.n_obs * options.n_permutations <= ALWAYS_SHUFFLED
    return is_small and options.statistic == "studentized" and not is_estimated


def _pool(permuted: Permuted, size: int) -> tuple[PoolPlan, Bools]:
    """A pool for each stratum, and which of them pay."""
    plan = plan_pools(permuted, size)
    gains = plan.savings > 0
    # Strata so small that all their arrangements are tabulated have no use for a pool.
    is_tabulated = count_entries(permuted.layout, size) is not None
    return plan, gains & (not is_tabulated and plan.savings[gains].sum() > setting_up(permuted))


def _share(permuted: Permuted, size: int, seed: int, is_asked: bool) -> Shared | None:
    """Shared pools where they pay. If none does and one `is_asked` for, the least costly."""
    sharing = plan_sharing(permuted, size)
    chosen = sharing.savings > 0
    if sharing.savings[chosen].sum() <= setting_up(permuted):
        if not (is_asked and chosen.size):
            return None
        chosen[sharing.savings.argmax()] = True
    circles = Circles(permuted, sharing.take(chosen), size, seed)
    is_left = circles.plan.codes < 0
    if not is_left.any():
        return Shared(permuted, None, is_left[:0], size, seed, circles)
    return Shared(permuted, *_pool(some_strata(permuted, is_left), size), size, seed, circles)
