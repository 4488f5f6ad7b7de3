"""Score a term x·m by permuting x, while its moderator m stays with the row."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srperm.arrays import Floats
from srperm.inputs.columns.column import Column
from srperm.inputs.groups import Groups
from srperm.inputs.sample import Component, Moderation, Sample, Variables, product

# A term, as the columns whose product is permuted and those whose product stays put.
Split = tuple[tuple[Component, ...], tuple[Component, ...]]
_NEGLIGIBLE = 1e-11


def moderate(sample: Sample, tested: Sequence[Split]) -> Sample:
    """The sample, with the permuted columns set apart from the moderators."""
    n, permuted = sample.n_obs, {_name(x): x for x, _ in tested}
    # A contrast may have turned a term round, and a one-sided test must turn with it.
    signs = [
        np.sign(product(x + m, n) @ own)
        for (x, m), own in zip(tested, sample.x.values, strict=True)
    ]
    moderation = Moderation(
        assigned=Variables(tuple(permuted), np.array([product(x, n) for x in permuted.values()])),
        sources=tuple(list(permuted).index(_name(x)) for x, _ in tested),
        multipliers=np.array([product(m, n) for _, m in tested]) * np.c_[signs],
    )
    return replace(sample, moderation=moderation)


def adjust_for_moderators(
    sample: Sample, tested: Sequence[Split], plugged: Sequence[Split] = ()
) -> Sample:
    """Adjust for each m and p·m, where p is the stratum's mean of x, and finish the multipliers.

    Each multiplier becomes its residual on the moderators of the `plugged` terms that share its x.
    To first order, the error in their estimates then leaves the score alone.
    """
    moderation, n = sample.moderation, sample.n_obs
    assert moderation is not None
    derived: dict[str, Floats] = {}
    multipliers = np.empty_like(moderation.multipliers)
    for source, name in enumerate(moderation.assigned.names):
        x = moderation.assigned.values[source]
        # An exact test needs a p that no arrangement moves, and a weighted mean would move.
        p = _means(sample.strata, x, sample.weights) if plugged else _unit_means(sample, x)
        for own, m in (*tested, *plugged):
            if m and _name(own) == name:
                derived[_name(m)] = values = product(m, n)
                derived[f"{_name(m)} times the share of {name}"] = p * values
        scored = [j for j, s in enumerate(moderation.sources) if s == source]
        nuisance = [product(m, n) for own, m in plugged if _name(own) == name]
        weights = _means(sample.strata, (x - p) ** 2, sample.weights)
        if sample.regression_weights is not None:
            weights *= sample.regression_weights
        columns = np.array([*nuisance, *moderation.multipliers[scored]])
        multipliers[scored] = _orthonormal(columns, weights)[len(nuisance) :]
    for name, multiplier in zip(sample.x.names, multipliers, strict=True):
        if not multiplier.any():
            raise ValueError(
                f"{name!r} is collinear with the other treatment terms within strata, so its "
                "coefficient is not identified; leave one of them out."
            )
    sample = with_derived(sample, derived)
    return replace(sample, moderation=replace(moderation, multipliers=multipliers))


def with_derived(sample: Sample, columns: dict[str, Floats]) -> Sample:
    """The sample with more covariates, which are not the user's."""
    derived = sample.covariates.derived + tuple(Column(n, n, v) for n, v in columns.items())
    return replace(sample, covariates=replace(sample.covariates, derived=derived))


def _name(components: Sequence[Component]) -> str:
    return ":".join(component.name for component in components)


def _means(strata: Groups, values: Floats, weights: Floats | None) -> Floats:
    """Each row's stratum's weighted mean."""
    weights = np.ones(values.size) if weights is None else weights / weights.max()
    return (strata.sums(values * weights) / strata.sums(weights))[strata.codes]


def _unit_means(sample: Sample, x: Floats) -> Floats:
    """Each row's stratum's mean over units, whatever their sizes."""
    clusters = sample.clusters
    shares = None if clusters is None else 1 / clusters.sizes()[clusters.codes]
    return _means(sample.strata, x, shares)


def _orthonormal(columns: Floats, weights: Floats) -> Floats:
    """Each column's weighted residual on those before it, at mean square 1, or else zero.

    The statistic does not change under an invertible map of the multipliers of one x.
    """
    weights = weights / (weights.max() or 1.0)
    columns = columns / np.abs(columns).max(axis=1, keepdims=True, initial=np.finfo(float).tiny)
    for j, column in enumerate(columns):
        before = (column * weights) @ column
        for earlier in [*columns[:j]] * 2:  # Twice, as rounding leaves a little of each.
            column -= earlier * (
                (column * weights) @ earlier / ((earlier * weights) @ earlier or 1)
            )
        is_left = (column * weights) @ column > _NEGLIGIBLE**2 * before
        column *= 1 / np.sqrt(np.mean(column * column)) if is_left else 0.0
    return columns
