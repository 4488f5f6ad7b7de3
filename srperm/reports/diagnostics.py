"""Checks on the least-squares residuals, and the counts that describe the strata."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.designs.units import log_factorials
from srperm.inputs.groups import Groups, one_group
from srperm.inputs.sample import Sample
from srperm.linear.absorb import FixedEffects, dummy_columns
from srperm.linear.algebra import length, orthonormalise
from srperm.linear.regression import Regression, decompose
from srperm.notes import warn

MAX_WHITE_WORK = 10**10  # Rows x products².
_MAX_WHITE_ENTRIES = 2 * 10**8
_MAX_DIGITS = 300


@dataclass(frozen=True)
class Diagnostics:
    """P-values of four tests on the OLS residuals, and the strata's counts.

    Small `white` and `breusch_pagan` point to heteroskedasticity; small `jarque_bera` and
    `shapiro_wilk` to errors that are not normal. `n_permutations` counts all permutations within
    strata, and `n_arrangements` those that differ in X. Both are exact integers, or infinity above
    1e300, where their logarithms still serve.
    """

    white: float
    breusch_pagan: float
    jarque_bera: float
    shapiro_wilk: float
    n_obs: int
    n_strata: int
    largest_stratum: int
    n_permutations: int | float
    n_arrangements: int | float
    log10_permutations: float
    log10_arrangements: float


def diagnose(sample: Sample, x: Floats | None, strata: Groups) -> Diagnostics:
    """The diagnostics of a stratified sample. `x` is what its units were given, if not just X."""
    units = slice(None) if sample.clusters is None else sample.clusters.first_rows()
    of_units = Groups(strata.codes[units], strata.count)
    x = sample.assigned.values[:, units] if x is None else x
    sizes, class_sizes = of_units.sizes(), of_units.split_by(x).sizes()
    permutations, log_permutations = _factorial_ratio(sizes, sizes[:0])
    arrangements, log_arrangements = _factorial_ratio(sizes, class_sizes)
    return Diagnostics(
        *_residual_tests(_observed_rows(replace(sample, weights=None))),
        n_obs=sample.n_observed,
        n_strata=strata.count,
        largest_stratum=int(strata.sizes().max()),
        n_permutations=permutations,
        n_arrangements=arrangements,
        log10_permutations=log_permutations,
        log10_arrangements=log_arrangements,
    )


def _observed_rows(sample: Sample) -> Sample:
    """What a regression reads of the sample, without the rows that have no outcome."""
    rows, covariates = sample.observed, sample.covariates
    if rows is None:
        return sample

    def regroup(groups: Groups) -> Groups:
        return one_group(sample.n_observed).split_by([groups.codes[rows]])

    return replace(
        sample,
        y=replace(sample.y, values=sample.y.values[:, rows]),
        x=replace(sample.x, values=sample.x.values[:, rows]),
        endog=sample.endog and replace(sample.endog, values=sample.endog.values[:, rows]),
        controls=tuple(column.take(rows) for column in sample.controls),
        factors=tuple(map(regroup, sample.factors)),
        strata=regroup(sample.strata),
        covariates=replace(
            covariates,
            numeric=tuple(column.take(rows) for column in covariates.numeric),
            factors=tuple(map(regroup, covariates.factors)),
        ),
        observed=None,
    )


def _factorial_ratio(above: Ints, below: Ints) -> tuple[int | float, float]:
    """Π above! / Π below!, and its logarithm to base 10."""
    digits = max(log_factorials(above) - log_factorials(below), 0.0) / math.log(10)
    if digits > _MAX_DIGITS:
        return math.inf, digits
    # Each integer j is a factor once for every size of at least j, and nearly all of those cancel.
    tally = np.bincount(above) - np.bincount(below, minlength=above.max() + 1)
    powers = tally[::-1].cumsum()[::-1]
    factors = [(j, int(powers[j])) for j in powers.nonzero()[0].tolist() if j > 1]
    top = math.prod(j**power for j, power in factors if power > 0)
    return top // math.prod(j**-power for j, power in factors if power < 0), digits


def _residual_tests(sample: Sample) -> tuple[float, float, float, float]:
    from scipy import stats

    try:
        regression = Regression(sample)
    except ValueError as error:
        return _undefined(str(error))
    if regression.factor[-1, -1] == 0 or sample.n_obs < 3:
        return _undefined("the fit is perfect.")
    residuals = regression.partialled(-1, regression.tested.stop) / regression.factor[-1, -1]
    residuals *= math.sqrt(sample.n_obs) / length(residuals)
    with warnings.catch_warnings():  # SciPy's caution above 5,000 rows is in our docs.
        warnings.filterwarnings("ignore", ".*N > 5000")
        normality = (
            float(stats.jarque_bera(residuals).pvalue),
            float(stats.shapiro(residuals).pvalue),
        )

    squares = residuals**2
    total = length(squares - squares.mean())
    if total <= 1e-10 * length(squares):  # All residuals have one size.
        return 1.0, 1.0, *normality

    def lagrange_multiplier(unexplained: float, rank: int) -> float:
        return float(stats.chi2.sf(sample.n_obs * (1 - (unexplained / total) ** 2), rank - 1))

    regressors = regression.basis[: regression.tested.stop]
    linear = decompose(np.vstack([regressors, squares]), regression.effects).factor[-1, -1]
    quadratic = _white_regression(sample, regression.effects, squares)
    white = math.nan if quadratic is None else lagrange_multiplier(*quadratic)
    return white, lagrange_multiplier(linear, regression.rank), *normality


def _undefined(reason: str) -> tuple[float, float, float, float]:
    warn(f"the tests on the residuals are undefined (NaN), as {reason}")
    return (math.nan,) * 4


def _white_regression(
    sample: Sample, effects: FixedEffects, squares: Floats
) -> tuple[float, int] | None:
    """The residual length and the rank of `squares` on all regressors and their products.

    The products of the largest label column's dummies with the other regressors amount to a
    separate slope in each group, so they are absorbed too.
    """
    n, groups = sample.n_obs, effects.main
    p = len(sample.controls + sample.covariates.numeric + sample.covariates.derived)
    p += len(sample.x) + sum(factor.count - 1 for factor in effects.others)
    n_products = p * (p + 1) // 2
    if n * n_products**2 > MAX_WHITE_WORK or n * n_products > _MAX_WHITE_ENTRIES:
        warn(
            f"White's test is not computed (NaN): {n_products:,} products of regressors are "
            "past its limit."
        )
        return None
    main = FixedEffects((groups,), n)
    linear = np.concatenate(
        [sample.linear_controls(), sample.x.values, dummy_columns(effects.others, n)]
    )
    linear, factor, errors = decompose(linear, main)
    kept = factor.diagonal() > 0
    linear, error = linear[kept], float((errors[kept] / factor.diagonal()[kept]).sum())
    first, second = np.tril_indices(len(linear))
    columns = np.vstack([linear, linear[first] * linear[second], squares])
    sizes = np.sqrt(np.einsum("jn,jn->j", columns, columns))
    noise = (1e-10 + 100 * error) * sizes
    rank = groups.count
    for column in columns:
        main.remove(column)
    for j, column in enumerate(columns[: len(linear)]):  # Gram-Schmidt in every group at once.
        lengths = np.sqrt(groups.sums(column * column))
        varies = lengths > noise[j]
        rank += int(varies.sum())
        column /= np.where(varies, lengths, np.inf)[groups.codes]
        for later in columns[j + 1 :]:
            later -= column * groups.sums(column * later)[groups.codes]
    diagonal = orthonormalise(columns[len(linear) :], noise[len(linear) :]).diagonal()
    return float(diagonal[-1]), rank + int(np.count_nonzero(diagonal[:-1]))
