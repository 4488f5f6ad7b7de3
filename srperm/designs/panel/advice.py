"""Advice on panels: one that was not declared, strata that cut clusters, and unlike clusters."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from srperm.arrays import Bools, Floats, Ints
from srperm.designs.panel.paths import Paths, SortedPaths
from srperm.inputs.columns.column import Column
from srperm.inputs.groups import Groups, starts_of
from srperm.inputs.sample import Sample
from srperm.notes import InputError, Note, Rerun, remedy
from srperm.options import Options

_MAX_COLUMNS = 50  # Of X, among which to look for the treatment.


def warn_of_panel(sample: Sample, options: Options) -> Note | None:
    """A warning for a method that is given a panel's rows with no clusters."""
    if sample.clusters is not None or not (call := panel_call(sample, options)):
        return None
    return Note(
        "undeclared panel",
        "this looks like a panel, but method {name!r} takes its rows as independent, and so can "
        "reject far too often{remedies}.",
        name=options.method,
        remedies=[remedy("to permute whole treatment paths, {call}", call=call)],
    )


def check_nested(sample: Sample, clusters: Groups, ids: Column, options: Options) -> None:
    """Refuse strata that cut through a cluster."""
    if clusters.holds_constant(sample.strata.codes):
        return
    controls = [c.values for c in sample.controls] + [f.codes for f in sample.factors]
    name, varies = next(
        (name, varies)
        for name, values in zip(sample.control_names, controls, strict=True)
        if (varies := clusters.varies(values)).any()
    )
    if options.formula is None:
        how = "to adjust for it, pass it as {covariates=}"
    elif name in (c.name for c in sample.controls):
        how = "name the treatment with {treatment=}, which makes the other terms covariates"
    else:
        how = (
            "with {treatment=} given, let {strata=} name only the groups of clusters within which "
            "paths were assigned, which makes the other fixed effects covariates"
        )
    raise InputError(
        "split cluster",
        "{name!r} varies inside cluster {cluster}, so it cannot make the strata within which whole "
        "paths are permuted{remedies} (the effects of clusters and periods are absorbed already).",
        name=name, cluster=ids.show(int(varies.argmax())), remedies=[remedy(how)],
    )  # fmt: skip


def panel_call(sample: Sample, options: Options) -> Note | None:
    """The call for a panel, if two fixed effects look like units and periods.

    Real paths seldom change, which tells units from periods, and a treatment from a covariate.
    """
    if sample.period is not None or sample.endog is not None:
        return None
    if len(sample.assigned) > (1 if options.formula is None else _MAX_COLUMNS):
        return None
    names = sample.control_names[len(sample.controls) :]
    pairs = itertools.permutations(zip(names, sample.factors, strict=False), 2)
    found = [
        (switches, -unit.count, j, unit_name, period_name)
        for (unit_name, unit), (period_name, period) in pairs
        for j, switches in _paths(sample, unit, period)
    ]
    if not found:
        return None
    *_, j, unit_name, period_name = min(found)
    if options.formula is None:
        how = "pass {unit} as {clusters=} and {time} as {period=}, in place of strata"
        return remedy(how, unit=unit_name, time=period_name)
    named = {"treatment": _columns(sample, j), "clusters": unit_name, "period": period_name}
    return remedy("{call}", call=Rerun("from_formula", options.formula, named))


def _columns(sample: Sample, j: int) -> tuple[str, ...]:
    """The data's columns behind one of X."""
    return sample.behind.get(sample.assigned.names[j], sample.tested_columns)


def _paths(sample: Sample, unit: Groups, period: Groups) -> Iterator[tuple[int, int]]:
    """Each column of X that could be the one treatment term, and the most changes in a path."""
    if sample.clusters is not None and not (
        sample.clusters.count == unit.count and unit.holds_constant(sample.clusters.codes)
    ):
        return
    cells, x = unit.split_by([period.codes]), sample.assigned.values
    if 2 * cells.count < unit.count * period.count:
        return
    moving = [j for j in range(len(x)) if unit.varies(x[j]).any() and period.varies(x[j]).any()]
    behind = {j: set(_columns(sample, j)) for j in moving}
    alone = [j for j in moving if all(behind[j].isdisjoint(behind[i]) for i in moving if i != j)]
    if not (paths := [j for j in alone if cells.holds_constant(x[j])]):
        return
    order = np.lexsort((period.codes, unit.codes))
    units = unit.codes[order]
    is_same_unit = units[1:] == units[:-1]
    for j in paths:
        path = x[j, order]
        yield j, int(np.bincount(units[1:], (path[1:] != path[:-1]) & is_same_unit).max())


FEW_CLUSTERS = 10


class Measure(NamedTuple):
    """One way in which clusters can differ."""

    noun: str
    values: Floats
    limit: float  # The ratio to the typical cluster that is worth a warning.
    if_more: str  # What follows if they have more of it than the rest,
    if_less: str  # and if they have less.


def describe_unlike(
    sample: Sample, paths: Paths, in_order: SortedPaths, averaged: bool = False
) -> Note | None:
    """A warning if few clusters are off the commonest path, and they differ from those on it.

    `averaged` says that the test reads the cells' means, and not their totals.
    """
    is_few, homes = in_order.is_unusual, in_order.homes
    n_few = int(np.count_nonzero(is_few))
    if n_few > FEW_CLUSTERS:
        return None
    for noun, values, limit, if_more, if_less in _measures(sample, paths, averaged):
        values = values[in_order.clusters]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = values[is_few] / _medians(values, homes, ~is_few)[homes[is_few]]
            gaps = np.nan_to_num(np.abs(np.log(ratios)), posinf=0.0)  # No outcome, so no score.
        if gaps.mean() <= np.log(limit):
            continue
        worst = int(gaps.argmax())
        cluster = paths.ids.show(int(in_order.clusters[is_few][worst]))
        return Note(
            "unlike clusters",
            "only {n_few:#cluster is/clusters are} {apart}, and cluster {cluster} has {ratio:.3g} "
            "times the {noun} of a typical other one, so unless paths were assigned at random the "
            "test can {harm}.",
            n_few=n_few, apart=what_sets_apart(paths, in_order), noun=noun,
            cluster=cluster, ratio=ratios[worst], harm=if_more if ratios[worst] > 1 else if_less,
        )  # fmt: skip
    return None


def _measures(sample: Sample, paths: Paths, averaged: bool) -> list[Measure]:
    observed = paths.count(sample.observed)
    n_rows, n_cells = observed.sum(axis=1), np.count_nonzero(observed, axis=1)
    weights = sample.regression_weights
    totals = n_rows if weights is None else paths.totals(weights).sum(axis=1)
    alike = "strata of clusters of similar size"
    large = f"reject far too often; use unweighted means of the cells, or {alike}"
    small = f"be far from its level; use {alike}"  # A small cluster's means are the noisiest.
    large = small if averaged else large
    gaps = "be far from its level; keep the periods that all of them have"
    return [
        Measure("weight", totals / np.maximum(n_rows, 1), 1.5, large, small),
        Measure("rows per cell", n_rows / np.maximum(n_cells, 1), 1.5, large, small),
        Measure("observed periods", n_cells * 1.0, 1.1, gaps, gaps),
    ]


def _medians(values: Floats, homes: Ints, among: Bools) -> Floats:
    """Each stratum's median over `among`, which has a cluster in every one."""
    values, homes = values[among], homes[among]
    ranked, starts = values[np.lexsort((values, homes))], starts_of(np.bincount(homes))
    middle = starts[:-1] + starts[1:] - 1
    return (ranked[middle // 2] + ranked[(middle + 1) // 2]) / 2


def what_sets_apart(paths: Paths, in_order: SortedPaths) -> str:
    """How to speak of the clusters that are off their stratum's commonest path."""
    in_use, others = paths.in_use, in_order.clusters[~in_order.is_unusual]
    are_untreated = (paths.x[others][in_use[others]] == paths.x[in_use].min()).all()
    return "treated" if are_untreated else "off the commonest path"
