"""Where arrangements come from. Tests, sweeps and sets read only the table that a sampler fills."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from srperm.arrays import Floats
from srperm.engine.runner import Runner
from srperm.engine.terms import check_table_size, table_height


class Sampler(ABC):
    """A fixed reference set of `size` arrangements, of which member 0 is the observed one.

    The arrangements never depend on the sums that are asked for, so every table that one sampler
    fills describes the same members.
    """

    name: ClassVar[str]
    k: int  # The number of scores in the statistic.
    size: int
    exhaustive: bool  # Whether the members are all the arrangements that there are.

    @property
    def uses_seed(self) -> bool:
        """Whether another seed would give other members."""
        return not self.exhaustive

    def tabulate(self, e: Floats, runner: Runner, width: int | None = None) -> Floats:
        """One (sums, members) table for each `width` rows of `e`, by default for all together.

        A table gives the statistic of any mix of its rows of `e`; `engine.terms` has its order.
        """
        width = width or len(e)
        height = table_height(self.k, width)
        check_table_size(height * len(e) // width, self.size)
        if not e.size:  # Nothing can be rearranged.
            return np.zeros((len(e) // width, height, self.size))
        return self.fill(e, runner, width).reshape(-1, height, self.size)

    @abstractmethod
    def fill(self, e: Floats, runner: Runner, width: int) -> Floats:
        """The tables of `tabulate`, one under another, from one pass over the arrangements."""

    @abstractmethod
    def observed_alone(self) -> "Sampler":
        """A sampler of member 0 and no other."""

    def standard_error(self, share: float, e: Floats, mix: Floats) -> float:
        """The Monte Carlo error of a share of the members, when the residual is ``mix @ e``."""
        return self.binomial_error(share)

    def binomial_error(self, share: float) -> float:
        """The Monte Carlo error of a share of independent members."""
        return 0.0 if self.exhaustive else math.sqrt(share * (1 - share) / self.size)
