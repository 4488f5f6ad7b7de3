"""Test some treatment terms among several: hold the others fixed, or else plug them in."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from srperm.arrays import Array, Bools, Floats
from srperm.design.clusters import check_clusters
from srperm.design.estimand import weigh_for_ate
from srperm.design.groups import Groups, one_group
from srperm.design.moderation import Split, adjust_for_moderators, moderate, with_derived
from srperm.design.sample import Focus, Sample, Variables
from srperm.design.treatment import TreatmentTerm, assigned_components, product
from srperm.types import Estimand


class Plan(NamedTuple):
    """One way to deal with the terms that are not tested."""

    tested: list[Split]
    held: dict[str, Array]  # Assigned columns that join the strata,
    subgroups: dict[str, Array]  # and moderators that do.
    adjusted: dict[str, Floats]  # Terms that join the covariates.
    plugged: dict[str, Split]  # Those of them that move with the assignment.


def focus(
    sample: Sample, terms: Sequence[TreatmentTerm], chosen: Sequence[int], estimand: Estimand
) -> Sample:
    """The sample for a randomization test of the `chosen` among `terms`, the columns of X."""
    if len(terms) == 1 and not terms[0].moderators:
        return sample
    parts = assigned_components(terms)
    assigned = Variables(tuple(p.name for p in parts), np.array([p.values for p in parts], float))
    check_clusters(replace(sample, x=assigned), sample.strata)
    narrowed = replace(sample, x=sample.x.take(list(chosen)))
    for plan in (_holding(sample, terms, chosen), *_plugging(sample, terms, chosen)):
        if (found := _follow(narrowed, plan, estimand)) is not None:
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


def _holding(sample: Sample, terms: Sequence[TreatmentTerm], chosen: Sequence[int]) -> Plan:
    """Every other term stays as it is under every arrangement, so the test is exact."""
    own = {part.name for part in assigned_components(terms[j] for j in chosen)}
    plan = Plan([terms[j] for j in chosen], {}, {}, {}, {})
    for j, (name, term) in enumerate(zip(sample.x.names, terms, strict=True)):
        if j in chosen:
            continue
        labels = {m.factor: m.labels for m in term.moderators if m.labels is not None}
        plan.subgroups.update(labels)
        if len(labels) == len(term.moderators):
            plan.held.update({p.name: p.values for p in term.assigned if p.name not in own})
            plan.held[name] = sample.x.values[j]
        else:
            plan.held.update({part.name: part.values for part in term.assigned})
            plan.adjusted[name] = sample.x.values[j]
    return plan


def _plugging(
    sample: Sample, terms: Sequence[TreatmentTerm], chosen: Sequence[int]
) -> Iterator[Plan]:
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
            yield Plan(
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


def _follow(sample: Sample, plan: Plan, estimand: Estimand) -> Sample | None:
    """The sample under `plan`, or None if that leaves a tested term nothing to permute."""
    n, fixed = sample.n_obs, plan.held | plan.subgroups
    populations = sample.strata.split_by(plan.subgroups.values())
    strata = populations.split_by(plan.held.values())
    for x, m in plan.tested:
        if not (_free_rows(strata, product(x, n)) & (product(m, n) != 0)).any():
            return None
    sample = with_derived(replace(sample, strata=strata), plan.adjusted)
    moderators = [product(m, n) for _, m in plan.tested if m]
    # A moderator that is constant within strata can be permuted along with the treatment.
    is_plain = not moderators or (len(sample.x) == 1 and strata.holds_constant(moderators[0]))
    if plan.plugged or not is_plain:
        sample = moderate(sample, plan.tested)
    eligible = _free_rows(one_group(n).split_by(fixed.values()), *sample.assigned.values)
    found = Focus(tuple(fixed), tuple(plan.plugged), int(eligible.sum()))
    split = _split_clusters(replace(sample, focus=found))
    if split is None:
        return None
    sample = weigh_for_ate(split, populations) if estimand == "ate" else split
    if sample.moderation is not None:
        sample = adjust_for_moderators(sample, plan.tested, list(plan.plugged.values()))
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
