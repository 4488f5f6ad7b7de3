"""The treatment terms of a panel, whose paths are permuted whole."""

from collections.abc import Sequence
from dataclasses import replace

from srperm.design.sample import Sample
from srperm.design.treatment import TreatmentTerm


def path_terms(
    sample: Sample, terms: Sequence[TreatmentTerm]
) -> tuple[Sample, list[TreatmentTerm]]:
    """Leave out what the two-way effects absorb, as they do both halves of ``treated * post``.

    A moderator travels with the path, so it must be the same for every cluster of a stratum.
    """
    clusters, period, names = sample.clusters, sample.period, sample.x.names
    if clusters is None or period is None:
        return sample, list(terms)
    times = sample.strata.split_by([period.values])
    kept = [
        j
        for j, x in enumerate(sample.x.values)
        if not (clusters.holds_constant(x) or times.holds_constant(x))
    ]
    if not kept:
        kept = list(range(len(terms)))
    for name, moderator in ((names[j], m) for j in kept for m in terms[j].moderators):
        if not times.holds_constant(moderator.values):
            raise ValueError(
                f"{name} cannot be tested in a panel, as {moderator.factor} differs between "
                "clusters in one period and would be permuted with their paths; test one subgroup "
                "at a time."
            )
    notes = tuple(
        f"the effects of clusters and periods absorb {name}."
        for j, name in enumerate(names)
        if j not in kept
    )
    sample = replace(sample, x=sample.x.take(kept), notes=sample.notes + notes)
    return sample, [terms[j] for j in kept]
