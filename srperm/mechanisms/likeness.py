"""Whether a panel's few treated clusters are like the rest.

A large cluster's errors average out, so its residuals are not exchangeable with those of the small
ones that it is compared with (Ferman and Pinto 2019).
"""

from typing import NamedTuple

import numpy as np

from srperm.arrays import Bools, Floats, Ints
from srperm.design.groups import starts_of
from srperm.design.panel import SortedPaths
from srperm.design.paths import Paths
from srperm.design.sample import Sample
from srperm.notices import plural

FEW_CLUSTERS = 10


class Measure(NamedTuple):
    """One way in which clusters can differ."""

    noun: str
    values: Floats
    limit: float  # The ratio to the typical cluster that is worth a warning.
    if_more: str  # What follows if they have more of it than the rest,
    if_less: str  # and if they have less.


def describe_unlike(sample: Sample, paths: Paths, in_order: SortedPaths) -> str | None:
    """A warning if few clusters are off the commonest path, and they differ from those on it."""
    is_few, homes = in_order.is_unusual, in_order.homes
    n_few = int(np.count_nonzero(is_few))
    if n_few > FEW_CLUSTERS:
        return None
    for noun, values, limit, if_more, if_less in _measures(sample, paths):
        values = values[in_order.clusters]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = values[is_few] / _medians(values, homes, ~is_few)[homes[is_few]]
            gaps = np.nan_to_num(np.abs(np.log(ratios)), posinf=0.0)  # No outcome, so no score.
        if gaps.mean() <= np.log(limit):
            continue
        worst = int(gaps.argmax())
        cluster = paths.ids.show(int(in_order.clusters[is_few][worst]))
        return (
            f"only {plural(n_few, 'cluster')} {'is' if n_few == 1 else 'are'} "
            f"{_what_sets_apart(paths, in_order.clusters[~is_few])}, and cluster {cluster} has "
            f"{ratios[worst]:.3g} times the {noun} of a typical other one, so unless paths were "
            f"assigned at random the test can {if_more if ratios[worst] > 1 else if_less}."
        )
    return None


def _measures(sample: Sample, paths: Paths) -> list[Measure]:
    observed = paths.count(sample.observed)
    n_rows, n_cells = observed.sum(axis=1), np.count_nonzero(observed, axis=1)
    weights = sample.regression_weights
    totals = n_rows if weights is None else paths.totals(weights).sum(axis=1)
    alike = "strata of clusters of similar size"
    large = f"reject far too often; use unweighted means of the cells, or {alike}"
    small = f"be far from its level; use {alike}"  # A small cluster's means are the noisiest.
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


def _what_sets_apart(paths: Paths, others: Ints) -> str:
    in_use = paths.in_use
    are_untreated = (paths.x[others][in_use[others]] == paths.x[in_use].min()).all()
    return "treated" if are_untreated else "off the commonest path"
