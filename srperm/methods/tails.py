"""Equal tails: a method's two one-sided tests, each at half the level."""

import numpy as np

from srperm.arrays import Bools, Floats, Interval
from srperm.methods.base import Method, Verdict
from srperm.notes import Note


class EqualTails:
    """Answers as a `Method` does, with p = min(1, 2 min(p_greater, p_less)). `side` is not read."""

    def __init__(self, method: Method) -> None:
        self.method = method

    def test(self, null: Floats, alpha: float, side: int) -> Verdict:
        """The test in the smaller tail, with its p-value doubled."""
        tails = [self.method.test(null, alpha / 2, one) for one in (1, -1)]
        near = min(tails, key=lambda tail: (tail.pvalue, -(tail.reject_probability or 0)))
        return near._replace(pvalue=min(1.0, 2 * near.pvalue), pvalue_se=2 * near.pvalue_se)

    def pvalues(self, nulls: Floats, side: int) -> Floats:
        """The p-value at each null."""
        smaller = np.minimum(self.method.pvalues(nulls, 1), self.method.pvalues(nulls, -1))
        return np.minimum(2 * smaller, 1.0)

    def accepts(self, nulls: Floats, alpha: float, side: int) -> Bools:
        """Whether each null stands in both tails."""
        return self.method.accepts(nulls, alpha / 2, 1) & self.method.accepts(nulls, alpha / 2, -1)

    def intervals(self, alpha: float, side: int) -> list[Interval]:
        """Where the two one-sided sets meet."""
        above, below = (self.method.intervals(alpha / 2, one) for one in (1, -1))
        overlaps = [(max(a, c), min(b, d)) for a, b in above for c, d in below]
        return [(low, high) for low, high in overlaps if low <= high]

    def why_powerless(self, alpha: float, side: int) -> Note | None:
        """The reason that neither tail can reject, if there is one."""
        return self.method.why_powerless(alpha / 2, 1)
