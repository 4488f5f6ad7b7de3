"""What an event study refuses, and the clusters that it leaves out."""

from dataclasses import replace

import numpy as np

from srperm.arrays import Bools
from srperm.designs.panel.advice import check_nested
from srperm.designs.panel.design import without_absorbed
from srperm.designs.panel.paths import Paths, lay_out_paths
from srperm.inputs.columns.levels import spell
from srperm.inputs.groups import Groups, one_group
from srperm.inputs.sample import Sample, Variables
from srperm.notes import InputError, Note, remedy
from srperm.options import Options
from srperm.words import listing


def keep_usable(sample: Sample, options: Options) -> Sample:
    """The clusters that start untreated and have every period's outcome, with a caution for others.

    A stratum's periods run from its first outcome to its last.
    """
    sample = _plain(sample, options)
    paths = lay_out_paths(sample)
    _check_adoption(sample, paths)
    codes, homes = paths.periods, paths.strata.codes
    seen = paths.count(sample.observed) > 0
    anywhere = np.zeros(codes.shape, bool)
    np.logical_or.at(anywhere, homes, seen)
    firsts = np.where(anywhere, codes, codes.max()).min(axis=1)
    lengths = np.maximum(np.where(anywhere, codes, -1).max(axis=1) - firsts + 1, 1)
    lacks = seen.sum(axis=1) < lengths[homes]
    always = ~lacks & (paths.x[np.arange(len(seen)), seen.argmax(axis=1)] > 0)
    cautions = []
    if lacks.any():
        due = np.arange(codes.max() + 1) - firsts[:, np.newaxis]
        due = paths.strata.sizes() @ ((due >= 0) & (due < lengths[:, np.newaxis]))
        when = int((due - np.bincount(codes[homes][seen], minlength=due.size)).argmax())
        template = (
            "{count:#cluster lacks/clusters lack} an outcome in some period, most often in {when}, "
            "and {verb} left out ({names}){remedies}."
        )
        how = remedy("to use them all, choose with {subset=} the periods that all have")
        when_shown = spell(paths.period.levels[[when]])[0]
        cautions.append(_left_out(template, paths, lacks, when=when_shown, remedies=[how]))
    if always.any():
        template = (
            "{count:#cluster is/clusters are} treated from the first period, and so {verb} left "
            "out ({names})."
        )
        cautions.append(_left_out(template, paths, always))
    rows = ~(lacks | always)[paths.cells // paths.x.shape[1]]
    if sample.observed is not None:
        rows &= sample.observed
    if not rows.any():
        raise InputError("no comparison", "no cluster is left, as {why}", why=" ".join(cautions))
    n_always = int(paths.count(sample.observed)[always].sum())
    sample = replace(sample, cautions=(*sample.cautions, *cautions))
    return sample if rows.all() else _take(sample, rows, n_always)


def _left_out(template: str, paths: Paths, which: Bools, **fields: object) -> Note:
    clusters = which.nonzero()[0].tolist()
    names = listing([*map(paths.ids.show, clusters[:5]), *[""] * (len(clusters) - 5)])
    verb = "is" if len(clusters) == 1 else "are"
    return Note(
        "clusters left out", template, count=len(clusters), verb=verb, names=names, **fields
    )


def _plain(sample: Sample, options: Options) -> Sample:
    """The sample, unless it has more than an outcome, one treatment term and a panel's groups."""
    assert sample.clusters and sample.cluster_ids and sample.period
    check_nested(sample, sample.clusters, sample.cluster_ids, options)
    times = sample.strata.split_by([sample.period.values])
    sample = without_absorbed(sample, (sample.clusters, times))
    panel = remedy("{from_formula()} with {period=} takes them, for the two-way coefficient")
    if sample.covariates:
        names = listing(sample.covariates.names)
        how = remedy("to compare only clusters that are alike, name their groups with {strata=}")
        raise _refusal(f"covariates ({names})", how, panel)
    if sample.weights is not None:
        raise _refusal("weights", remedy("leave them out, and each cluster counts once"), panel)
    if sample.endog is not None:
        raise _refusal("instruments", panel)
    if len(sample.x) > 1:
        how = remedy("give one that is 1 from adoption on, as it finds the event times itself")
        raise _refusal(f"second treatment term ({listing(sample.x.names)})", how)
    notes = (note for note in sample.notes if getattr(note, "kind", "") != "added effects")
    return replace(sample, notes=tuple(notes), written=None)  # It fits no regression.


def _refusal(what: str, *remedies: Note) -> InputError:
    template = "an event study takes no {what}{remedies}."
    return InputError("not honoured", template, what=what, remedies=list(remedies))


def _check_adoption(sample: Sample, paths: Paths) -> None:
    """Refuse periods with no order, and an X that does more than switch from 0 to 1."""
    x, name = sample.x.values[0], paths.name
    if not paths.period.ordered:
        raise InputError(
            "unordered periods",
            "an event study counts periods, but those of {name!r} are labels with no order "
            "({labels}){remedies}.",
            name=paths.period.name, labels=listing(spell(paths.period.levels), 3),
            remedies=[remedy("give them as numbers, dates or ordered categories")],
        )  # fmt: skip
    panel = remedy("{from_formula()} with {period=} tests any path")
    if (other := (x != 0) & (x != 1)).any():
        raise InputError(
            "not an adoption",
            "an event study needs a treatment that is 0 before adoption and 1 from then on, but "
            "{name!r} takes the value {value:g}{remedies}.",
            name=name, value=x[other.argmax()], remedies=[panel],
        )  # fmt: skip
    off = np.logical_or.accumulate(paths.x > 0, axis=1) & (paths.x == 0) & (paths.rows > 0)
    if off.any():
        cluster, when = paths.show_cell(*divmod(int(off.argmax()), off.shape[1]))
        raise InputError(
            "not an adoption",
            "{name!r} switches off in cluster {cluster} in period {when}, but an event study needs "
            "a treatment that stays on{remedies}.",
            name=name, cluster=cluster, when=when,
            remedies=[remedy("let it be 1 from each cluster's first treated period on"), panel],
        )  # fmt: skip


def _take(sample: Sample, rows: Bools, n_excluded: int) -> Sample:
    """Some observed rows of a plain panel. `n_excluded` of the others lack nothing."""
    assert sample.clusters and sample.cluster_ids and sample.period

    def regroup(groups: Groups) -> Groups:
        return one_group(int(rows.sum())).split_by([groups.codes[rows]])

    clusters = regroup(sample.clusters)
    kept = np.ones(sample.n_obs, bool) if sample.kept is None else sample.kept.copy()
    kept[kept.nonzero()[0]] = rows
    return replace(
        sample,
        y=Variables(sample.y.names, sample.y.values.compress(rows, axis=1)),
        x=Variables(sample.x.names, sample.x.values.compress(rows, axis=1)),
        factors=tuple(map(regroup, sample.factors)),
        strata=regroup(sample.strata),
        clusters=clusters,
        cluster_ids=sample.cluster_ids.take(sample.clusters.codes[rows][clusters.first_rows()]),
        period=sample.period.take(rows),
        kept=kept,
        observed=None,
        n_excluded=sample.n_excluded + n_excluded,
    )
