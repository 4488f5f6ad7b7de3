"""What the samplers of one tested column share: their tables are made of the five sums."""

from abc import abstractmethod

import numpy as np

from srperm.arrays import Floats
from srperm.engine.runner import Runner
from srperm.engine.sampler import Sampler

# Among the five sums of a pair, the score and the variance of its first row, then of its second.
_EACH_ALONE = [0, 2, 1, 4]


class SingleColumn(Sampler):
    """Scores the rows of e two at a time: a residual and its slope, or two residuals."""

    k = 1

    def fill(self, e: Floats, runner: Runner, width: int) -> Floats:
        padded = np.concatenate([e, np.zeros_like(e[:1])]) if len(e) % 2 else e
        sums = self.five_sums(np.ascontiguousarray(padded).reshape(-1, 2, e.shape[1]), runner)
        if width == 2:
            return sums.reshape(-1, self.size)
        return sums.take(_EACH_ALONE, axis=1).reshape(-1, self.size)[: 2 * len(e)]

    @abstractmethod
    def five_sums(self, pairs: Floats, runner: Runner) -> Floats:
        """The (pairs, 5, members) sums Σu, Σv, Σu², Σuv and Σv² of the units' two scores."""
