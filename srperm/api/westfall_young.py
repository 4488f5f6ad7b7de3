"""`westfall_young`: tests of many outcomes, adjusted for their number."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from srperm import arguments
from srperm.arrays import Floats
from srperm.designs import design_for
from srperm.inputs.assembly import build_sample
from srperm.inputs.sample import Sample
from srperm.notes import warn
from srperm.options import read_options
from srperm.reports.results import MultipleTests
from srperm.statistics import STATISTICS
from srperm.statistics.base import check_one_column, signed_root
from srperm.statistics.multiplicity import step_down
from srperm.statistics.unstudentized import as_scores
from srperm.types import Alternative, Columns, Missing, StatisticName, TableOptions


def westfall_young(
    Y: Columns,
    X: Columns,
    Z: Columns | None = None,
    *,
    beta0: ArrayLike = 0,
    alternative: Alternative = "two-sided",
    statistic: StatisticName = "studentized",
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
        As in `Fit.test`. With "equal-tailed" the step-down is on each arrangement's least p-value,
        and not on its largest statistic, so a rare outcome takes no power from the others.
    statistic
        As in `fit`. A score that is not studentized is compared and reported at the scale of a t
        statistic, with one variance for all arrangements, so that an outcome's units do not matter.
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
    asked = read_options(options, TableOptions, statistic=statistic, missing=missing)
    columns = {
        "Y": Y, "X": X, "Z": Z, "strata": strata, "covariates": covariates, "endog": endog,
        "clusters": clusters, "weights": weights, "period": period,
    }  # fmt: skip
    kind = design_for(asked, columns)
    sample = kind.weigh(build_sample(missing, kind.may_lack, **columns), asked)
    side = arguments.side_of(alternative, len(sample.x), endog is not None)
    if not (is_studentized := STATISTICS[asked.statistic].is_studentized):
        check_one_column(sample, "statistic", statistic)
    nulls, design = _nulls_by_outcome(beta0, sample), kind(sample, asked)
    reference, cautions = design.reference, design.cautions + design.scoring(sample).cautions
    for caution in cautions:
        warn(caution)
    steps = step_down(design, [sample], nulls, asked, side)
    tail = 1 if side == arguments.EQUAL_TAILS else side
    return MultipleTests(
        outcomes=sample.y.names,
        statistics=(signed_root if is_studentized else as_scores)(steps.statistics, tail),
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
