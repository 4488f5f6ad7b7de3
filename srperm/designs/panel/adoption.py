"""The panel design with Callaway and Sant'Anna's (2021) weights in place of the centred paths."""

import copy
import math
from dataclasses import replace
from typing import Self

import numpy as np

from srperm.arrays import Floats
from srperm.designs.base import Fact, Grounds
from srperm.designs.panel.advice import describe_unlike
from srperm.designs.panel.cohorts import Cohorts
from srperm.designs.panel.design import Panel
from srperm.designs.panel.reference import PathShuffles
from srperm.designs.residuals import Scoring
from srperm.designs.units import Centred
from srperm.inputs.sample import Sample, Variables
from srperm.linear.algebra import ROUNDING, length, rescale
from srperm.notes import InputError, remedy
from srperm.options import Options
from srperm.words import plural, sentence


class Adoption(Panel):
    """Within each stratum, every way to give the dates of adoption to the clusters was as likely.

    It takes a sample from `keep_usable`, and tests the overall effect. A row of e is a table of
    each cluster's score in each cohort. So the reference set knows nothing of the weights, and
    all event times can share a pass over it, as outcomes do.
    """

    title = "Event study"
    reference: PathShuffles

    def __init__(self, sample: Sample, options: Options, only_never: bool) -> None:
        super().__init__(sample, options)
        in_order = self.sorted
        self.cohorts = Cohorts(self.paths, in_order, only_never)
        if not self.cohorts.events():
            raise self._no_comparison(sample)
        self.comparisons = self.cohorts.overall()
        self.reference = PathShuffles(
            in_order.layout, in_order.starts, None, options.n_permutations, options.seed
        )
        own = self.reference.slots.observed[:, np.newaxis] == np.arange(self.reference.n_paths)
        self.centred, self.x_error = own.ravel() * 1.0, 0.0
        weights = self.comparisons.weights.repeat(self.cohorts.sizes, axis=0)
        self.sorted = replace(in_order, x=weights / np.abs(weights).max())  # They decide the ties.
        self.caution(describe_unlike(sample, self.paths, in_order, averaged=True))
        rows = self.paths.rows[in_order.clusters]
        self._rows = np.maximum(rows, 1) if rows.max() > 1 else None
        self._in_use = self.paths.in_use[in_order.clusters]

    def at(self, event: int, sample: Sample, untreated: Floats) -> tuple[Self, Sample]:
        """The design and the sample that test one event time.

        A lead's null is about that event time alone. Its outcome is `untreated`, or y less the
        overall effect. That effect moves no lead's estimate, but left in, it would swamp the scores
        of other arrangements.
        """
        design = copy.copy(self)
        design.comparisons = self.cohorts.at(event)
        if event >= 0:
            return design, sample
        dates, columns = self.cohorts.cluster_dates[:, np.newaxis], np.arange(self.cohorts.never)
        marks = (columns == dates + event) & (dates < self.cohorts.never)
        total = design.own_scores(marks[self.sorted.clusters] * 1.0).sum()
        x = Variables(sample.x.names, marks.take(self.paths.cells)[np.newaxis] / total)
        return design, replace(sample, x=x, y=Variables(sample.y.names, untreated))

    def scoring(self, sample: Sample) -> Scoring:
        return CohortScoring(self)

    def deviations(self, column: Floats) -> tuple[Floats, float, float]:
        """The cells' means less their cluster's first and their period's mean; scale and error."""
        layout, values = self.sorted.layout, column.copy()
        scale, error = rescale(values)
        cells = self.paths.totals(values)[self.sorted.clusters]
        if self._rows is not None:
            cells /= self._rows
            error += ROUNDING * length(cells.ravel()) / math.sqrt(cells.size)
        cells -= cells[:, :1] * self._in_use
        error = error * math.sqrt(cells.size) + ROUNDING * length(cells.ravel())
        means = np.add.reduceat(cells, layout.starts[:-1]) / layout.sizes[:, np.newaxis]
        cells -= means.repeat(layout.sizes, axis=0)
        return cells, scale, error

    def own_scores(self, cells: Floats) -> Floats:
        """Each cluster's part of the estimate."""
        weights = self.comparisons.weights.repeat(self.cohorts.sizes, axis=0)
        return np.asarray(np.einsum("ut,ut->u", weights, cells))

    def standard_error(self, sample: Sample) -> float:
        """The usual one, from the spread of the clusters' parts about their cohorts' means."""
        cells, scale, _ = self.deviations(sample.y.values[0])
        scores, sizes = self.own_scores(cells), self.cohorts.sizes
        scores -= (np.add.reduceat(scores, self.sorted.starts[:-1]) / sizes).repeat(sizes)
        return scale * length(scores)

    def grounds(self, sample: Sample) -> Grounds:
        sharp = (
            "Exact in finite samples for a constant effect, if the dates of adoption were assigned "
            "at random among the clusters of each stratum, and do not affect which outcomes are "
            "missing."
        )
        average = (
            ", and under parallel trends with no anticipation, if many clusters are treated and "
            "many are compared with them in each stratum"
        )
        return Grounds("exact", sharp, average, self._caveat_if_few())

    def remarks(self) -> tuple[str, ...]:
        """What a reader must be told of the cells, the periods and the cohorts."""
        cohorts, period, found = self.cohorts, self.paths.period, []
        if self.paths.rows.max() > 1:
            found.append("the rows of a cluster in one period are averaged.")
        steps = np.diff(period.levels) if period.levels.dtype.kind in "iuf" else np.ones(1)
        if steps.max() > 1.2 * steps.min():
            found.append(f"the steps of {period.name} are uneven, and event time counts each as 1.")
        treated = int(np.count_nonzero(cohorts.cluster_dates < cohorts.never))
        if left := treated - self.comparisons.n_treated:
            count = plural(left, "treated cluster")
            found.append(f"no effect is estimated for {count}, for want of any to compare with.")
        if alone := int(np.count_nonzero(cohorts.sizes == 1)):
            found.append(
                "the standard errors leave out the noise of a cluster that is alone in its cohort "
                f"({alone:,} here), and so can be too small; the p-values and sets allow for it."
            )
        return tuple(found)

    def _describe_estimate(self) -> list[Fact]:
        others = "are never treated" if self.cohorts.only_never else "are not yet treated"
        within = " in its stratum" if self.strata.count > 1 else ""
        text = (
            "the mean effect over treated clusters and periods. Each cohort's change since its "
            f"last untreated period is compared with that of the clusters{within} that {others} "
            "(Callaway and Sant'Anna 2021)."
        )
        return [("Estimand", text)]

    def _no_comparison(self, sample: Sample) -> InputError:
        name, remedies = self.paths.name, []
        within = " of its stratum" if self.strata.count > 1 else ""
        if not self.paths.x.any():
            cause = "{name!r} switches on in no cluster that has an untreated period"
        elif self.cohorts.dates.size:
            cause = f"no treated cluster has another{within} that is never treated"
            remedies = [remedy("use {comparison=}", comparison="not-yet")]
        else:
            cause = f"each treated cluster adopts {{name!r}} together with all others{within}"
            remedies = [remedy("use coarser strata, or none")] * bool(within)
        return InputError(
            "no comparison",
            f"there is no cluster to compare with, as {cause}{{remedies}}.{{lost}}",
            name=name, remedies=remedies,
            lost="".join(f" {sentence(caution)}" for caution in sample.cautions),
        )  # fmt: skip


class CohortScoring(Scoring):
    """Each cluster's part of the estimate, had it been in each cohort of its stratum."""

    def __init__(self, design: Adoption) -> None:
        self.design, self.width = design, design.centred.size

    def write(self, columns: Floats, out: Floats) -> Centred:
        design, weights = self.design, self.design.comparisons.weights
        scales, errors = np.empty((2, len(columns)))
        for j, column in enumerate(columns):
            cells, scales[j], errors[j] = design.deviations(column)
            out[j] = design.reference.scores(weights, cells)
        squares = np.bincount(design.cohorts.homes, (weights * weights).sum(axis=1))
        return Centred(scales, errors * math.sqrt(squares.max()))
