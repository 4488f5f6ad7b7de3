"""Conventional variances of a regression's coefficients, by rows or by clusters.

They are those of the coefficients on the regression's orthonormal tested basis, for a residual of
length 1. The corrections for degrees of freedom are fixest's.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from srperm.arrays import Floats
from srperm.inputs.groups import Groups, rows_by_group, starts_of
from srperm.inputs.sample import Sample
from srperm.linear.absorb import FixedEffects
from srperm.linear.regression import Regression
from srperm.notes import InputError

_FULL_LEVERAGE = 1 - 1e-10
_MAX_CLUSTER_ENTRIES = 2**27


def sandwich(regression: Regression, residuals: Floats) -> Floats:
    """White's variance, or with clusters that of Liang and Zeger (1986)."""
    scores = regression.basis[regression.tested] * residuals
    if regression.sample.clusters is not None:
        scores = np.array([regression.sample.clusters.sums(score) for score in scores])
    return np.einsum("in,jn->ij", scores, scores)


def n_clusters(regression: Regression) -> int:
    """The clusters that have an observed row. Fewer than two are refused."""
    sample = regression.sample
    assert sample.clusters is not None
    count = _n_observed(sample.clusters, sample)
    if count < 2:
        raise ValueError("there is only one cluster, so the variance cannot be estimated.")
    return count


def _n_observed(groups: Groups, sample: Sample) -> int:
    if sample.observed is None:
        return groups.count
    return int(np.count_nonzero(groups.sums(sample.observed * 1.0)))


def degrees_of_freedom(regression: Regression) -> int:
    """The observed rows less the coefficients. None at all is refused."""
    n, rank = regression.sample.n_observed, regression.rank
    if regression.sample.endog is not None:
        rank -= len(regression.sample.x) - len(regression.sample.endog)
    if n <= rank:
        raise ValueError(
            f"{n:,} rows leave no degrees of freedom for {rank:,} coefficients, so the variance "
            "cannot be estimated."
        )
    return n - rank


def counted_as_written(
    sample: Sample, dummies: Collection[str], effects: Mapping[str, tuple[str, ...]]
) -> Sample:
    """The sample of a formula with `dummies` before its bar, and `effects` of some columns after.

    If the clusters are among the effects, fixest takes as nested only those that name them.
    """
    if sample.cluster_ids is None:
        return sample
    names, by = sample.factor_names + sample.covariates.factor_names, sample.cluster_ids.name
    factors = dict(zip(names, sample.linear_factors(), strict=True))
    absorbed = {name: factor for name, factor in factors.items() if name in effects}
    written = (factor for name, factor in factors.items() if name in dummies)
    own = [sample.clusters] if by in effects and sample.clusters else []  # A panel keeps it apart.
    return replace(
        sample,
        dummies=tuple(f for f in written if not _is_among(f, [*absorbed.values(), *own])),
        unnested=tuple(f for n, f in absorbed.items() if by in effects and by not in effects[n]),
    )


def small_sample_factor(regression: Regression) -> float:
    """What turns HC0 into HC1, or CR0 into CR1.

    With clusters, fixed effects are counted as fixest counts them. One that is nested in the
    clusters costs nothing, and any other its levels less one. Dummies cost their rank.
    """
    sample, free = regression.sample, degrees_of_freedom(regression)
    if sample.clusters is None:
        return sample.n_observed / free
    count, factors, effects = n_clusters(regression), sample.linear_factors(), regression.effects
    absorbed = [f for f in factors if not _is_among(f, sample.dummies)]
    if len(absorbed) < len(factors):
        effects = FixedEffects(absorbed, sample.n_obs, sample.regression_weights)
    free += effects.rank - 1
    for factor in absorbed:
        levels, cells = _n_observed(factor, sample), factor.split_by([sample.clusters.codes])
        if _n_observed(cells, sample) > levels or _is_among(factor, sample.unnested):
            free -= levels - 1
    return (sample.n_observed - 1) / max(free, 1) * count / (count - 1)


def _is_among(factor: Groups, others: Iterable[Groups]) -> bool:
    return any(np.array_equal(factor.codes, other.codes) for other in others)


def standard_error(regression: Regression) -> Floats:
    """Each coefficient's HC1 or CR1 standard error, in two stages with instruments."""
    start, slopes = regression.tested.start, regression.factor[:, regression.slopes]
    scales = np.abs(slopes[regression.tested]).max(axis=0)
    first_stage = slopes[regression.tested] / np.where(scales > 0, scales, 1.0)
    if np.linalg.matrix_rank(first_stage) < scales.size:
        return np.full(scales.size, np.nan)
    left = regression.factor[start:, -1] - slopes[start:] @ regression.estimate
    size, influence = np.abs(left).max(), np.linalg.pinv(first_stage)
    residuals = np.einsum("j,jn->n", left / (size or 1.0), regression.basis[start:])
    variances = np.einsum("ai,ij,aj->a", influence, sandwich(regression, residuals), influence)
    return size / scales * np.sqrt(np.maximum(variances, 0.0) * small_sample_factor(regression))


def left_out_residuals(regression: Regression) -> Floats:
    """Each residual as it would be if its row, or its cluster, were left out of the fit.

    Where that leaves a control unidentified, as in a stratum of one, the row has no part in the
    estimate and adds nothing. Where the estimate itself rests on it, the variance is undefined.
    """
    if regression.sample.clusters is not None:
        return _left_out_by_cluster(regression, regression.sample.clusters)
    leverage = regression.leverage()
    is_full = leverage > _FULL_LEVERAGE
    matters = is_full & ((regression.basis[regression.tested] ** 2).sum(axis=0) > 1e-16)
    if matters.any():
        raise _use_hc1(
            f"the row at position {matters.argmax()} has leverage 1 and the estimate rests on "
            "it, so the HC3 variance is undefined"
        )
    return regression.basis[-1] / np.where(is_full, np.inf, 1 - leverage)


def _left_out_by_cluster(regression: Regression, clusters: Groups) -> Floats:
    """(I - H)⁺ times each cluster's residuals, where H is its block of the hat matrix."""
    sizes, effects = clusters.sizes(), regression.effects
    cells = clusters.split_by([effects.main.codes])
    widths = np.bincount(clusters.codes[cells.first_rows()]) + sum(f.count for f in effects.others)
    if (sizes * (widths + regression.tested.stop)).max() > _MAX_CLUSTER_ENTRIES:
        raise _use_hc1(
            f"a cluster's rows times its coefficients are past the limit of "
            f"{_MAX_CLUSTER_ENTRIES:,} for the CR3 variance"
        )
    order = rows_by_group(clusters.codes, sizes, np.arange(clusters.count))
    residuals = regression.basis[-1].copy()
    for cluster, rows in enumerate(np.split(order, starts_of(sizes)[1:-1])):
        own = regression.basis[: regression.tested.stop, rows].T
        directions, values, _ = np.linalg.svd(np.hstack([effects.basis_at(rows), own]), False)
        is_full = values**2 > _FULL_LEVERAGE
        if ((directions[:, is_full].T @ own[:, regression.tested]) ** 2).sum() > 1e-16:
            ids = regression.sample.cluster_ids
            raise _use_hc1(
                f"the estimate rests on cluster {ids.show(cluster) if ids else cluster} and is "
                "undefined without it, so the CR3 variance is undefined"
            )
        gains = values**2 / np.where(is_full, np.inf, 1 - values**2)
        residuals[rows] += directions @ (gains * (residuals[rows] @ directions))
    return residuals


def _use_hc1(cause: str) -> InputError:
    return InputError("no jackknife", "{cause}; use {method=}.", cause=cause, method="hc1")
