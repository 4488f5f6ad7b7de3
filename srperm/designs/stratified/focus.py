"""Test some treatment terms among several: hold the others fixed, or else estimate them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from srperm.arrays import Array, Bools, Floats
from srperm.designs.stratified.advice import check_clusters
from srperm.designs.stratified.estimand import weigh_for_ate
from srperm.designs.stratified.moderation import (
    Split,
    adjust_for_moderators,
    moderate,
    with_derived,
)
from srperm.designs.stratified.residualized import information_kept, residualize
from srperm.inputs.groups import Groups, one_group
from srperm.inputs.sample import (
    Focus,
    Sample,
    TreatmentTerm,
    Variables,
    assigned_components,
    product,
)
from srperm.options import Options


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
    is_held = options.others == "hold" or len(chosen) == len(terms)
    own = {part.name for part in assigned_components(terms[j] for j in chosen)}
    is_multiplied = any(len(t.parts) > 1 and own & {p.name for p in t.assigned} for t in terms)
    # Permuting a factor with nothing held suits a product. Any other term may be a function of
    # the rest, as a stored product is, and then only its residual on them carries information.
    before = [_holding(sample, terms, chosen), *_plugging(sample, terms, chosen, True)]
    loose = list(_plugging(sample, terms, chosen, False)) if is_multiplied else []
    for handling in before + loose if is_held else []:
        if (found := _follow(narrowed, handling, options)) is not None:
            if found.focus.held and not found.focus.plugged and len(chosen) == 1:
                kept = information_kept(sample, chosen[0], found.strata)
                found = replace(found, focus=replace(found.focus, information=kept))
            return found
    if (found := residualize(sample, terms, chosen, options)) is not None:
        return found
    for handling in [] if is_held else loose + before[1:]:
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
        f"{tested} cannot be tested apart from {others}, as holding that fixed or estimating it "
        "leaves nothing to permute; test them jointly, or leave the other terms out."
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
    sample: Sample, terms: Sequence[TreatmentTerm], chosen: Sequence[int], holds_all: bool
) -> Iterator[Handling]:
    """Permute one assigned factor, and adjust for the other terms by their estimates.

    What else was assigned is held if `holds_all`. What comes from the same column, such as
    another arm, always is.
    """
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
    parts = term.parts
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
