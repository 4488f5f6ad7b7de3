"""`westfall_young`: one treatment, many outcomes."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from srperm.arrays import Floats
from srperm.design import arguments
from srperm.design.assembly import build_sample
from srperm.design.design import null_residuals
from srperm.design.sample import Sample
from srperm.engine.stepdown import step_down
from srperm.mechanisms import choose_mechanism
from srperm.methods.counted import in_user_terms
from srperm.notices import warn
from srperm.options import read_options
from srperm.results.hypothesis import MultipleTests
from srperm.types import Alternative, Columns, Missing, TableOptions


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
    `beta0` is one number, one value per outcome (with several coefficients, per coefficient), or an
    (outcomes, coefficients) array. With ``missing="drop"``, a row that lacks any outcome is dropped
    for all. The other arguments are those of `fit`.

    Examples
    --------
    >>> import srperm
    >>> data = srperm.datasets.star().query("grade == '2'")
    >>> tests = srperm.westfall_young(data[["math", "read"]], data["small"], strata=data["school"])
    >>> bool((tests.pvalues <= tests.adjusted_pvalues).all())
    True
    """
    request = read_options(options, TableOptions)
    sample = build_sample(
        missing, Y=Y, X=X, Z=Z, strata=strata, covariates=covariates, endog=endog,
        clusters=clusters, weights=weights, period=period,
    )  # fmt: skip
    sample = request.weigh(sample)
    side = arguments.side_of(alternative, len(sample.x), endog is not None)
    nulls = _nulls_by_outcome(beta0, sample)
    mechanism = choose_mechanism(sample, request.settings, offers_methods=False)
    scoring, sampler = mechanism.scoring(sample), mechanism.sampler
    cautions = mechanism.cautions + scoring.cautions
    for caution in cautions:
        warn(caution)
    e, roundings = null_residuals(
        scoring, sample.coefficients.values, sample.y.values, nulls, mechanism.x_error
    )
    steps = step_down(sampler, e, roundings, request.settings.runner, side)
    return MultipleTests(
        outcomes=sample.y.names,
        statistics=in_user_terms(steps.statistics, side),
        pvalues=steps.own / sampler.size,
        adjusted_pvalues=steps.adjusted / sampler.size,
        n_obs=sample.n_observed,
        n_dropped=sample.n_dropped,
        n_strata=mechanism.strata.count,
        n_permutations=sampler.size,
        exact=sampler.exhaustive,
        seed=request.settings.seed,
        sampler=sampler.name,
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
