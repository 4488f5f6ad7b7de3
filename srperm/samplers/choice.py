"""The rule that picks a sampler for permutations within strata."""

from srperm.design.design import Tested
from srperm.engine.settings import Settings
from srperm.samplers.shuffle import Shuffles
from srperm.samplers.strata import WithinStrata


def choose_sampler(tested: Tested, settings: Settings) -> WithinStrata:
    """The sampler that `settings` name, or the cheaper one."""
    return Shuffles(tested, settings.n_permutations, settings.seed)
