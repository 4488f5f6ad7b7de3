"""The score Σ x̃e of one tested column, with no estimate of its variance."""

import math
from typing import Self

import numpy as np

from srperm.arrays import Floats
from srperm.designs.base import Design
from srperm.designs.residuals import Scoring
from srperm.inputs.sample import Sample
from srperm.linear.algebra import length
from srperm.runtime.runner import Runner
from srperm.statistics.base import check_one_column, signed_root
from srperm.statistics.curve import Curve
from srperm.statistics.studentized import Studentized


class Unstudentized(Studentized):
    """W with one denominator for all members, so that its sweep and its sets serve unchanged.

    It is reported as the coefficient of X in the null's residual: the estimate less the null.
    """

    name, symbols = "unstudentized", ("|T|", "T")
    is_studentized, average = False, None

    _unit = 1.0  # The T of a score of 1, where the residual r has length 1.

    @classmethod
    def of(cls, design: Design, sample: Sample, runner: Runner) -> Self:
        check_one_column(sample, "statistic", "unstudentized", takes_moderators=True)
        self = super().of(design, sample, runner)
        if not self.residuals.e.size:
            return self
        if sample.endog is None:  # The slope column is X, at length 1.
            own = _observed_score(design, self.residuals.e[1:]) or 1.0
        else:
            scoring = design.scoring(sample)
            slope = np.empty((1, scoring.width))
            scale = scoring.write(sample.endog.values, slope).scales[0]
            own = own_score(design, scoring, sample) / (scale * length(slope[0]))
        self._unit = 1 / (own * self.residuals.coordinates.to_delta[0, 0])
        return self

    def reported(self, values: Floats, null: Floats, side: int) -> Floats:
        at = self.residuals.coordinates
        delta = float(at.to_delta[0, 0]) * (float(null[0]) - float(at.centre[0]))
        return as_scores(values, side) * self._unit * math.hypot(at.rounding.residual_length, delta)

    def _curve_from(self, table: Floats) -> Curve:
        table[2:] = [[self.residuals.coordinates.rounding.residual_length], [0.0], [1.0]]
        return super()._curve_from(table)


def own_score(design: Design, scoring: Scoring, sample: Sample) -> float:
    """The observed score of X itself. Divided by it, a column's score is X's coefficient in it."""
    e = np.empty((1, scoring.width))
    scale = scoring.write(sample.x.values, e).scales[0]
    return float(_observed_score(design, e) * scale) or 1.0


def _observed_score(design: Design, e: Floats) -> float:
    alone = design.reference.observed_alone()
    return abs(float(alone.tabulate(e, Runner(progress=False))[0, 0, 0]))


def as_scores(squares: Floats, side: int) -> Floats:
    """The scores behind a distribution's values: their sizes, or if one-sided with their signs."""
    return signed_root(squares, side or 1)
