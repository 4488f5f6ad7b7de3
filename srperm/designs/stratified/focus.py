"""Test some treatment terms among several: hold the others fixed, or else plug them in.

A term x·m is scored by permuting x, while its moderator m stays with the row.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from srperm.arrays import Array, Bools, Floats
from srperm.designs.stratified.advice import check_clusters
from srperm.designs.stratified.estimand import weigh_for_ate
from srperm.inputs.columns.column import Column
from srperm.inputs.groups import Groups, one_group
from srperm.inputs.sample import (
    Component,
    Focus,
    Moderation,
    Sample,
    TreatmentTerm,
    Variables,
    assigned_components,
    product,
)
from srperm.options import Options

# A term, as the columns whose product is permuted and those whose product stays put.
Split = tuple[tuple[Component, ...], tuple[Component, ...]]
_NEGLIGIBLE = 1e-11


class Handling(NamedTuple):
    """One way to deal with the terms that are not tested."""

    tested: list[Split]
    held: dict[str, Array]  # Assigned columns that join the strata,
    subgroups: dict[str, Array]  # and moderators that do.
    adjusted: dict[str, Floats]  # Terms that join the covariates.
    plugged: dict[str, Split]  # Those of them that move with the assignment.


def focus(
    sample: Sample, terms: Sequence[TreatmentTerm], chosen: Sequence[int], options: Options
) -> Sample:
    """The sample for a randomization test of the `chosen` among `terms`, the columns of X."""
    if len(terms) == 1 and not terms[0].moderators:
        return sample
    parts = assigned_components(terms)
    assigned = Variables(tuple(p.name for p in parts), np.array([p.values for p in parts], float))
    check_clusters(replace(sample, x=assigned), sample.strata, options)
    narrowed = replace(sample, x=sample.x.take(list(chosen)))
    for handling in (_holding(sample, terms, chosen), *_plugging(sample, terms, chosen)):
        if (found := _follow(narrowed, handling, options)) is not None:
            return found
    if not any(sample.strata.varies(column).any() for column in narrowed.x.values):
        return narrowed  # The test is trivial, and will say so.
    tested = ", ".join(narrowed.x.names)
    if len(chosen) == len(terms):
        raise ValueError(
            f"one of {tested} cannot change under any assignment within the strata, so they cannot "
            "be tested jointly; leave out the term that the strata absorb."
        )
    others = ", ".join(name for name in sample.x.names if name not in narrowed.x.names)
    raise ValueError(
        f"{tested} cannot be tested apart from {others}, as holding that fixed leaves nothing to "
        "permute; write a product of treatments as a:b, or leave the other terms out."
    )


def _holding(sample: Sample, terms: Sequence[TreatmentTerm], chosen: Sequence[int]) -> Handling:
    """Every other term stays as it is under every arrangement, so the test is exact."""
    own = {part.name for part in assigned_components(terms[j] for j in chosen)}
    handling = Handling([terms[j] for j in chosen], {}, {}, {}, {})
    for j, (name, term) in enumerate(zip(sample.x.names, terms, strict=True)):
        if j in chosen:
            continue
        labels = {m.factor: m.labels for m in term.moderators if m.labels is not None}
        handling.subgroups.update(labels)
        if len(labels) == len(term.moderators):
            handling.held.update({p.name: p.values for p in term.assigned if p.name not in own})
            handling.held[name] = sample.x.values[j]
        else:
            handling.held.update({part.name: part.values for part in term.assigned})
            handling.adjusted[name] = sample.x.values[j]
    return handling


def _plugging(
    sample: Sample, terms: Sequence[TreatmentTerm], chosen: Sequence[int]
) -> Iterator[Handling]:
    """Permute one assigned factor, and adjust for the other terms by their estimates.

    What else was assigned is held, if that leaves anything to permute. What comes from the same
    column, such as another arm, must be.
    """
    for holds_all in (True, False):
        for factor in dict.fromkeys(part.factor for part in terms[chosen[0]].assigned):
            own = [p for j in chosen for p in terms[j].assigned if p.factor == factor]
            if len(own) < len(chosen) or len(chosen) == len(terms):
                continue
            names, sources = {part.name for part in own}, own[0].sources
            held = {
                part.name: part.values
                for part in assigned_components(terms)
                if part.name not in names and (holds_all or part.sources & sources)
            }
            splits = [_split(term, names) for term in terms]
            others = {name: j for j, name in enumerate(sample.x.names) if j not in chosen}
            moving = [n for n, j in others.items() if {p.name for p in terms[j].assigned} - {*held}]
            yield Handling(
                [splits[j] for j in chosen],
                held,
                {},
                {name: sample.x.values[j] for name, j in others.items()},
                {name: splits[others[name]] for name in moving},
            )


def _split(term: TreatmentTerm, permuted: set[str]) -> Split:
    parts = term.assigned + term.moderators
    return (
        tuple(part for part in parts if part.name in permuted),
        tuple(part for part in parts if part.name not in permuted),
    )


def _follow(sample: Sample, handling: Handling, options: Options) -> Sample | None:
    """The sample under `handling`, or None if that leaves a tested term nothing to permute."""
    n, fixed = sample.n_obs, handling.held | handling.subgroups
    populations = sample.strata.split_by(handling.subgroups.values())
    strata = populations.split_by(handling.held.values())
    for x, m in handling.tested:
        if not (_free_rows(strata, product(x, n)) & (product(m, n) != 0)).any():
            return None
    sample = with_derived(replace(sample, strata=strata), handling.adjusted)
    moderators = [product(m, n) for _, m in handling.tested if m]
    # A moderator that is constant within strata can be permuted along with the treatment.
    is_plain = not moderators or (len(sample.x) == 1 and strata.holds_constant(moderators[0]))
    if handling.plugged or not is_plain:
        sample = moderate(sample, handling.tested)
    eligible = _free_rows(one_group(n).split_by(fixed.values()), *sample.assigned.values)
    found = Focus(tuple(fixed), tuple(handling.plugged), int(eligible.sum()))
    split = _split_clusters(replace(sample, focus=found))
    if split is None:
        return None
    sample = weigh_for_ate(split, options, populations) if options.estimand == "ate" else split
    if sample.moderation is not None:
        sample = adjust_for_moderators(sample, handling.tested, list(handling.plugged.values()))
    return sample if sample.focus.whole_clusters is None else _confine_covariates(sample)


def _free_rows(strata: Groups, *columns: Floats) -> Bools:
    """The rows of the strata in which one of `columns` varies."""
    return np.logical_or.reduce([strata.varies(column) for column in columns])[strata.codes]


def _split_clusters(sample: Sample) -> Sample | None:
    """Cut clusters along a subgroup that has joined the strata.

    The parts of one cluster cannot be permuted apart, so at most one of them may be free to move.
    """
    clusters, ids = sample.clusters, sample.cluster_ids
    if clusters is None or ids is None or clusters.holds_constant(sample.strata.codes):
        return sample
    parts = clusters.split_by([sample.strata.codes])
    firsts = parts.first_rows()
    owners = clusters.codes[firsts]
    if np.bincount(owners, _free_rows(sample.strata, *sample.assigned.values)[firsts]).max() > 1:
        return None
    found = replace(sample.focus, whole_clusters=clusters)
    return replace(sample, clusters=parts, cluster_ids=ids.take(owners), focus=found)


def _confine_covariates(sample: Sample) -> Sample:
    """Fit the covariates to the free rows alone.

    The rest of a cluster changes treatment along with its free part, and by an amount that the
    null does not give. Slopes that used those outcomes would move with the assignment.
    """
    free, given = _free_rows(sample.strata, *sample.assigned.values), sample.covariates
    numeric, derived = (
        tuple(replace(column, values=column.values * free) for column in columns)
        for columns in (given.numeric, given.derived)
    )
    factors = tuple(factor.split_by([free]) for factor in given.factors)
    return replace(
        sample, covariates=replace(given, numeric=numeric, factors=factors, derived=derived)
    )


def moderate(sample: Sample, tested: Sequence[Split]) -> Sample:
    """The sample, with the permuted columns set apart from the moderators."""
    n, permuted = sample.n_obs, {_name(x): x for x, _ in tested}
    moderation = Moderation(
        assigned=Variables(tuple(permuted), np.array([product(x, n) for x in permuted.values()])),
        sources=tuple(list(permuted).index(_name(x)) for x, _ in tested),
        multipliers=np.array([product(m, n) for _, m in tested]),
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
