"""Whether the errors are plainly not symmetric, and whether that is likely to matter."""

import math

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.inputs.groups import Groups
from srperm.inputs.sample import Sample

_SKEWED = 0.5
_BEYOND_CHANCE = 3.0
_FEWEST_IN_TAILS = 10
# At this skewness of the estimate, tests at 5% begin to reject 10% of true nulls.
# scripts/size_regressions.py has the simulation.
HARMFUL = 0.2


def asymmetry(sample: Sample, residuals: Floats, units: Groups) -> str | None:
    """The reason that the errors cannot be taken as symmetric, if there is one."""
    rows = slice(None) if sample.observed is None else sample.observed
    y = sample.y.values[0, rows]
    n_low, n_high = (np.count_nonzero(y == end) for end in (y.min(), y.max()))
    if n_low + n_high == y.size:
        return "the outcome has two values"
    if y.size > max(n_low, n_high) > y.size / 2:
        return "most outcomes are at one end of their range"
    skew = skewness(residuals[rows])
    if abs(skew) > _SKEWED and _is_lopsided(residuals[rows], units.codes[rows], skew):
        return f"the residuals have skewness {skew:.2g}"
    return None


def skewness(values: Floats) -> float:
    """The third standardized moment, or 0 if there is no spread."""
    centred = values - values.mean()
    squares = centred * centred
    spread = float(squares.mean()) ** 1.5
    return float(np.einsum("i,i", squares, centred)) / values.size / spread if spread else 0.0


def _is_lopsided(residuals: Floats, units: Ints, skew: float) -> bool:
    """Whether the residuals furthest from the median lie on one side, beyond chance.

    Heavy tails give symmetric errors a large sample skewness, but leave these signs fair.
    """
    centred, size = residuals - np.median(residuals), residuals.size // 2
    while size >= _FEWEST_IN_TAILS:
        furthest = np.abs(centred).argpartition(-size)[-size:]
        centred, units, size = centred[furthest], units[furthest], size // 2
        leans = np.bincount(units, np.sign(centred * skew))
        if leans.sum() > _BEYOND_CHANCE * math.sqrt((leans * leans).sum()):
            return True
    return False


def estimate_skewness(sample: Sample, x: Floats, residuals: Floats) -> float:
    """About skew(x̃) skew(e) / √G: how lopsided the sum of the scores is.

    With clusters it is the larger of that for the rows and that for the clusters' totals.
    """
    rows = slice(None) if sample.observed is None else sample.observed
    found = abs(skewness(x[rows]) * skewness(residuals[rows])) / math.sqrt(sample.n_observed)
    if (clusters := sample.clusters) is None:
        return found
    weights = sample.regression_weights
    roots = np.ones(x.size) if weights is None else np.sqrt(weights)
    sizes = np.sqrt(clusters.sums(roots * roots))
    means, errors = (clusters.sums(v * roots)[sizes > 0] / sizes[sizes > 0] for v in (x, residuals))
    between = float((means * means).sum())  # The share of x's variation, as x has length 1.
    whole = abs(skewness(means) * skewness(errors)) / math.sqrt(means.size)
    return max(found, between**1.5 * whole)
