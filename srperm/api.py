"""`fit` and `from_formula`."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Unpack

from srperm.design.assembly import build_sample
from srperm.design.panel_advice import warn_of_panel
from srperm.design.sample import Sample
from srperm.fitted import Fit
from srperm.methods import METHODS
from srperm.options import Request, read_options
from srperm.types import (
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
        The outcome and the tested columns, as lists, arrays, or pandas or polars objects.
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
        "raise", or "drop" to leave out incomplete rows and count them in `Fit.n_dropped`.
    threads, executor
        At most this many threads; or a Dask client or ``concurrent.futures`` executor to run on.
        Neither changes any result.
    progress
        Force the progress bar on or off. By default it appears on long work, if someone can see it.

    Examples
    --------
    >>> import srperm
    >>> data = srperm.datasets.traffic()
    >>> fit = srperm.fit(data["cdthrte"], data["copen"], data["cadmn"])
    >>> round(fit.test(0).pvalue, 4), fit.exact
    (0.1229, True)
    >>> print(fit.confidence_set(0.95))
    [-0.833, 0.242]
    """
    request = read_options({
        "method": method, "n_permutations": n_permutations, "rng": rng, "estimand": estimand,
        "assignments": assignments, "exhaustive": exhaustive, "sampler": sampler, "n_bins": n_bins,
        "randomized": randomized, "threads": threads, "executor": executor, "progress": progress,
    })  # fmt: skip
    request.check_honoured()
    sample = build_sample(
        missing, y=y, X=X, Z=Z, strata=strata, covariates=covariates, endog=endog,
        clusters=clusters, weights=weights, period=period,
    )  # fmt: skip
    return fit_sample(sample, request)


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
    **options
        The other options of `fit`.

    Examples
    --------
    >>> import srperm
    >>> data = srperm.datasets.traffic()
    >>> fit = srperm.from_formula("cdthrte ~ copen + cadmn", data, test="copen")
    >>> fit.estimate.round(4)
    array([-0.4194])
    """
    from srperm.formula.model import Analysis, build_model

    request = read_options(options)
    request.check_honoured()
    analysis = Analysis.of(
        data, request, test, treatment, missing, strata=strata, clusters=clusters, weights=weights,
        period=period, covariates=covariates, endog=endog,
    )  # fmt: skip
    return fit_sample(build_model(formula, analysis).sample(request), request)


def fit_sample(sample: Sample, request: Request) -> Fit:
    """`fit`, on data and options that are validated already."""
    request.check_honoured(sample)
    sample = request.weigh(sample)
    method = METHODS[request.method](sample, request.settings)
    if not request.method.startswith("sr") and (caution := warn_of_panel(sample, request.method)):
        method.note(caution)
    return Fit(request.method, method)
