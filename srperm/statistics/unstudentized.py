"""The score Σ x̃e of one tested column, with no estimate of its variance."""

from srperm.arrays import Floats
from srperm.statistics.curve import Curve
from srperm.statistics.studentized import Studentized


class Unstudentized(Studentized):
    """W with one denominator for all members, so that its sweep and its sets serve unchanged."""

    symbols = ("T", "T")
    is_studentized, average = False, None

    def _curve_from(self, table: Floats) -> Curve:
        table[2:] = [[self.residuals.coordinates.rounding.residual_length], [0.0], [1.0]]
        return super()._curve_from(table)
