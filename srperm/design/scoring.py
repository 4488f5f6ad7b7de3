"""What is scored: how a column of the sample's rows becomes the e that a sampler reads."""

import math
from abc import ABC, abstractmethod

import numpy as np

from srperm.arrays import Floats
from srperm.design.adjustment import Adjustment
from srperm.design.units import Centred, Units


class Scoring(ABC):
    """A linear map from columns of rows to `width` numbers, which no rearrangement changes."""

    width: int
    cautions: tuple[str, ...] = ()  # What the user should be warned of.

    @abstractmethod
    def write(self, columns: Floats, out: Floats) -> Centred:
        """Write the image of each of `columns` to a row of `out`."""


class StratumScoring(Scoring):
    """Each unit's weighted total of the column less its stratum's mean."""

    def __init__(self, units: Units) -> None:
        self.units, self.width = units, units.layout.n_units

    def write(self, columns: Floats, out: Floats) -> Centred:
        return self.units.centre_totals(columns, out)


class AdjustedScoring(Scoring):
    """Each unit's weighted total of the residual on covariates, times each of `multipliers`."""

    def __init__(self, units: Units, adjustment: Adjustment, multipliers: Floats | None) -> None:
        self.units, self.adjustment, self.multipliers = units, adjustment, multipliers
        self.width = units.layout.n_units * (1 if multipliers is None else len(multipliers))

    def write(self, columns: Floats, out: Floats) -> Centred:
        report = Centred(np.empty(len(columns)), np.empty(len(columns)))
        for j, column in enumerate(columns):
            values, report.scales[j], report.errors[j] = self.adjustment.residual(column)
            copies = [values] if self.multipliers is None else self.multipliers * values
            out[j] = np.concatenate([self.units.totals(copy) for copy in copies])
        # A total of m errors is at most √m times as long as they are.
        starts = self.units.unit_starts
        n_added = 1 if starts is None else int(np.diff(starts).max())
        n_copies = 1 if self.multipliers is None else len(self.multipliers)
        return report._replace(errors=report.errors * math.sqrt(n_added * n_copies))
