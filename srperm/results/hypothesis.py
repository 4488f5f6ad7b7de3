"""The results of tests."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from srperm.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


class FrozenArrays:
    """Makes a frozen dataclass's arrays read-only too."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


@dataclass(frozen=True, eq=False)
class HypothesisTest(FrozenArrays):
    """The test of one null.

    Attributes
    ----------
    statistic
        W, or t when one-sided. Other methods give their own statistic.
    pvalue, pvalue_se
        The p-value and its Monte Carlo standard error, which is 0 if nothing was drawn at random.
    reject
        Whether p ≤ alpha or, for a randomized fit, whether its uniform draw fell below φ.
    reject_probability
        The paper's test function φ.
    critical_value
        The statistic must lie beyond this for an outright rejection.
    null_distribution
        The statistic for each member of the reference set, the observed one first. It is empty for
        methods that use a textbook distribution.
    """

    beta0: Floats
    alpha: float
    alternative: str
    statistic: float
    pvalue: float
    pvalue_se: float
    reject: bool
    reject_probability: float
    critical_value: float
    null_distribution: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class MultipleTests(FrozenArrays):
    """Tests of several outcomes, in the order given.

    `pvalues` are each outcome's own. Rejecting where `adjusted_pvalues` ≤ α keeps the chance of any
    false rejection at most α.
    """

    outcomes: tuple[str, ...]
    statistics: Floats
    pvalues: Floats
    adjusted_pvalues: Floats
    n_obs: int
    n_dropped: int
    n_strata: int
    n_permutations: int
    exact: bool
    seed: int
    sampler: str = "shuffle"
    notes: tuple[str, ...] = ()

    def tidy(self) -> "pd.DataFrame":
        """A data frame with one row per outcome."""
        import pandas as pd

        columns = {
            "statistic": self.statistics,
            "pvalue": self.pvalues,
            "adjusted_pvalue": self.adjusted_pvalues,
        }
        return pd.DataFrame(columns, index=pd.Index(self.outcomes, name="outcome"))
