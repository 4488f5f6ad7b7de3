"""`fit`, `from_formula` and `westfall_young`."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from srperm import arguments
from srperm.api.fit import Fit, fit_sample
from srperm.arrays import Floats
from srperm.designs import design_for
from srperm.inputs.assembly import build_sample
from srperm.inputs.sample import Sample
from srperm.methods import method_for
from srperm.notes import warn
from srperm.options import read_options
from srperm.reports.results import MultipleTests
from srperm.statistics.base import signed_root
from srperm.statistics.multiplicity import step_down
from srperm.types import (
    Alternative,
    Assignments,
    Columns,
    DaskClient,
    Data,
    Estimand,
    FitOptions,
    MethodName,
    Missing,
    NamesOrColumns,
    SamplerName,
    Seed,
    TableOptions,
)


def fit(
    y: Columns,
    X: Columns,
    Z: Columns | None = None,
    *,
    strata: Columns | None = None,
    covariates: Columns | None = None,
    method: MethodName = "sr",
    n_permutations: int = 10_000,
    rng: Seed = None,
    endog: Columns | None = None,
    clusters: Columns | None = None,
    weights: Columns | None = None,
    estimand: Estimand = "coefficient",
    period: Columns | None = None,
    assignments: Assignments | None = None,
    exhaustive: bool = False,
    sampler: SamplerName = "auto",
    n_bins: int | None = None,
    randomized: bool = False,
    missing: Missing = "raise",
    threads: int | None = None,
    executor: Executor | DaskClient | None = None,
    progress: bool | None = None,
) -> Fit:
    """Prepare tests and confidence sets for β in ``y = Xβ + Zγ + u``.

    Parameters
    ----------
    y, X
        The outcome and the tested columns, as lists, arrays, dicts of columns, or pandas or polars
        objects. They are copied, and never changed. Pandas indexes must agree.
    Z
        Controls. The intercept is implied; text and categorical columns are labels.
    strata
        Labels for fixed effects. SR permutes within the distinct rows of `Z` and `strata`.
    covariates
        Columns that are adjusted for linearly, and make no strata. Labels are absorbed. They are
        for an X that was randomized, and must predate it.
    method
        "sr", "sr-approx", "sr-asymptotic", "pc", "pr", "cp", "sign", "f", "hc0", "hc1" or "hc3".
    n_permutations
        The size of the reference set, the observed arrangement included. A design with no more
        arrangements than this is enumerated.
    rng
        A seed or a ``numpy.random.Generator``. The seed used is kept as `Fit.seed`.
    endog
        Endogenous columns. `X` then holds the instruments, and nulls are about `endog`.
    clusters, weights
        Labels of the clusters that were assigned whole; positive row weights.
    estimand
        "coefficient" for the regression's own, or "ate" to count each stratum by its size.
    period
        The periods of a panel whose units are `clusters`. Whole paths of X are permuted.
    assignments, exhaustive
        Other draws of X, as an n × R matrix or a function of a ``numpy.random.Generator``; and
        whether the matrix lists every assignment that could have been drawn.
    sampler
        "shuffle" pays for every row in every permutation, and "pooled" does not. Both are exact.
    n_bins
        The number of bins for "sr-approx", by default from the paper's rule.
    randomized
        Decide ties at the critical value by one uniform draw, which makes the size exactly alpha.
    missing
        "raise", or "drop" to leave out incomplete rows and count them in `Fit.n_dropped`. An
        infinite value is always an error.
    threads, executor
        At most this many threads; or a Dask client or ``concurrent.futures`` executor to run on.
        Neither changes any result.
    progress
        Force the progress bar on or off. By default it appears on long work, if someone can see it.

    Returns
    -------
    Fit
        The estimate, from which tests, confidence sets and reports can be had.

    Examples
    --------
    >>> data = srperm.datasets.traffic()
    >>> fit = srperm.fit(data["cdthrte"], data["copen"], data["cadmn"])
    >>> round(fit.test(0).pvalue, 4), fit.exact
    (0.1229, True)
    >>> print(fit.confidence_set(0.95))
    [-0.833, 0.242]
    """
    options = read_options({
        "method": method, "n_permutations": n_permutations, "rng": rng, "estimand": estimand,
        "assignments": assignments, "exhaustive": exhaustive, "sampler": sampler, "n_bins": n_bins,
        "randomized": randomized, "threads": threads, "executor": executor, "progress": progress,
    }, missing=missing)  # fmt: skip
    method_for(options)
    columns = {
        "y": y, "X": X, "Z": Z, "strata": strata, "covariates": covariates, "endog": endog,
        "clusters": clusters, "weights": weights, "period": period,
    }  # fmt: skip
    may_lack = design_for(options, columns).may_lack
    return fit_sample(build_sample(missing, may_lack, **columns), options)


def from_formula(
    formula: str,
    data: Data,
    *,
    test: str | Sequence[str] | None = None,
    treatment: str | Sequence[str] | None = None,
    strata: NamesOrColumns | None = None,
    clusters: NamesOrColumns | None = None,
    weights: NamesOrColumns | None = None,
    period: NamesOrColumns | None = None,
    covariates: NamesOrColumns | None = None,
    endog: NamesOrColumns | None = None,
    missing: Missing = "drop",
    **options: Unpack[FitOptions],
) -> Fit:
    """`fit`, from a formula in fixest's notation and a pandas or polars frame.

    The formula is ``y ~ x + z | fe1 + fe2``, or with instruments ``y ~ z | fe | endog ~ x``.
    Incomplete rows are dropped and counted.

    Parameters
    ----------
    formula, data
        The formula, and a data frame or a dict of the columns that it names.
    test
        The tested terms, by default all before the first bar. The others are controls, and make
        strata with the fixed effects. With `treatment` it may name a coefficient, or an arm.
    treatment
        The column or columns that were randomized. Terms built from them are tested, jointly by
        default, and the others are covariates.
    strata
        The groups within which lots were drawn. With `treatment`, the default is the formula's one
        fixed effect, and any others are covariates.
    clusters, weights, period, covariates, endog
        As in `fit`. Like `strata`, each may be the name of a column.
    missing
        "drop", or "raise" to refuse incomplete rows.
    **options
        The other options of `fit`.

    Returns
    -------
    Fit
        As from `fit`.

    Examples
    --------
    >>> data = srperm.datasets.traffic()
    >>> fit = srperm.from_formula("cdthrte ~ copen + cadmn", data, test="copen")
    >>> fit.estimate.round(4)
    array([-0.4194])
    """
    from srperm.api.model import Dataset, build_model

    asked = read_options(options, test=test, treatment=treatment, missing=missing)
    method_for(asked)
    dataset = Dataset(
        data, strata=strata, clusters=clusters, weights=weights, period=period,
        covariates=covariates, endog=endog,
    )  # fmt: skip
    model = build_model(formula, dataset, asked)
    return fit_sample(model.sample(model.options), model.options)


def westfall_young(
    Y: Columns,
    X: Columns,
    Z: Columns | None = None,
    *,
    beta0: ArrayLike = 0,
    alternative: Alternative = "two-sided",
    strata: Columns | None = None,
    covariates: Columns | None = None,
    endog: Columns | None = None,
    clusters: Columns | None = None,
    weights: Columns | None = None,
    period: Columns | None = None,
    missing: Missing = "raise",
    **options: Unpack[TableOptions],
) -> MultipleTests:
    """SR tests of each column of `Y`, with step-down p-values that control the family-wise error.

    Every outcome sees the same arrangements, so the adjustment is mild when outcomes are alike.

    Parameters
    ----------
    Y
        The outcomes, one in each column.
    X, Z
        As in `fit`.
    beta0
        The null: one number, one for each outcome (with several coefficients, for each of those),
        or an array of shape (outcomes, coefficients).
    alternative
        As in `Fit.test`.
    strata, covariates, endog, clusters, weights, period
        As in `fit`.
    missing
        "raise", or "drop" to leave out, for every outcome, a row that lacks any of them.
    **options
        The other options of `fit`, except `method`, `n_bins` and `randomized`.

    Returns
    -------
    MultipleTests
        Each outcome's statistic, its own p-value and its adjusted one.

    Examples
    --------
    >>> data = srperm.datasets.star().query("grade == '2'")
    >>> tests = srperm.westfall_young(data[["math", "read"]], data["small"], strata=data["school"])
    >>> bool((tests.pvalues <= tests.adjusted_pvalues).all())
    True
    """
    asked = read_options(options, TableOptions, missing=missing)
    columns = {
        "Y": Y, "X": X, "Z": Z, "strata": strata, "covariates": covariates, "endog": endog,
        "clusters": clusters, "weights": weights, "period": period,
    }  # fmt: skip
    kind = design_for(asked, columns)
    sample = kind.weigh(build_sample(missing, kind.may_lack, **columns), asked)
    side = arguments.side_of(alternative, len(sample.x), endog is not None)
    nulls, design = _nulls_by_outcome(beta0, sample), kind(sample, asked)
    reference, cautions = design.reference, design.cautions + design.scoring(sample).cautions
    for caution in cautions:
        warn(caution)
    steps = step_down(design, [sample], nulls, asked.runner, side)
    return MultipleTests(
        outcomes=sample.y.names,
        statistics=signed_root(steps.statistics, side),
        pvalues=steps.own / reference.size,
        adjusted_pvalues=steps.adjusted / reference.size,
        n_obs=sample.n_observed,
        n_dropped=sample.n_dropped,
        n_strata=design.strata.count,
        n_permutations=reference.size,
        exact=reference.exhaustive,
        seed=asked.seed,
        sampler=reference.name,
        notes=sample.notes + cautions,
    )


def _nulls_by_outcome(beta0: ArrayLike, sample: Sample) -> Floats:
    nulls = arguments.finite_numbers("beta0", beta0)
    shape = (len(sample.y), len(sample.coefficients))
    if nulls.shape == shape[:1] and shape[1] == 1:
        nulls = nulls[:, np.newaxis]
    if nulls.shape not in ((), shape[1:], shape):
        raise ValueError(
            f"beta0 has shape {nulls.shape}, but there are {shape[0]} outcome(s) and {shape[1]} "
            f"coefficient(s); give one number, or an array of shape {shape}."
        )
    return np.broadcast_to(nulls, shape)
