"""`fit` and `from_formula`."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Unpack

from srperm.api.fit import Fit, fit_sample
from srperm.designs import design_for
from srperm.inputs.assembly import build_sample
from srperm.methods import method_for
from srperm.options import read_options
from srperm.types import (
    Assignments,
    Columns,
    DaskClient,
    Data,
    Effect,
    Estimand,
    FitOptions,
    MethodName,
    Missing,
    NamesOrColumns,
    Others,
    SamplerName,
    Seed,
    StatisticName,
)


def fit(
    y: Columns,
    X: Columns,
    Z: Columns | None = None,
    *,
    strata: Columns | None = None,
    covariates: Columns | None = None,
    method: MethodName = "sr",
    statistic: StatisticName = "studentized",
    effect: Effect = "difference",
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
        "sr", "sr-approx", "sr-asymptotic", "half-sample", "wild", "pc", "pr", "cp", "sign", "f",
        "hc0", "hc1" or "hc3".
    statistic
        "studentized" for the paper's W, "unstudentized" for the coefficient, or "rank" for heavy
        tails. Choose it before seeing the result.
    effect
        "difference", or "ratio" for a treatment that multiplies an outcome that is never negative.
        The estimate, the nulls and the sets are then ratios.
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
        "shuffle" pays for every row in every permutation; "pooled" and "shared" do not. All are
        exact.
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
        "statistic": statistic, "effect": effect,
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
    contrast: str | None = None,
    others: Others = "hold",
    subset: str | None = None,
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
    contrast
        In place of `test`, a linear combination of coefficients or arms, such as ``"a - b"``.
    others
        What is done with the treatment terms that are not tested. "hold" keeps them fixed, which is
        exact. "estimate" gives the regression's own coefficient, and is valid in large samples.
    subset
        A condition in the formula's notation, such as ``"age >= 18"``. Only the rows where it is
        true are read; the rest are counted in `Fit.n_excluded`.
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
    from srperm.api.model import build_model
    from srperm.inputs.formula.dataset import Dataset

    asked = read_options(
        options, test=test, treatment=treatment, contrast=contrast, others=others, missing=missing
    )
    method_for(asked)
    dataset = Dataset(
        data, subset, strata=strata, clusters=clusters, weights=weights, period=period,
        covariates=covariates, endog=endog,
    )  # fmt: skip
    model = build_model(formula, dataset, asked)
    return fit_sample(model.sample(model.options), model.options)
