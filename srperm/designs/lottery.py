"""Whether a column that should predate the treatment goes with it more than chance allows.

The score is T = Σ x̃v over units, for a column v. Its variance over assignments is the wrong
yardstick when T has heavy tails, as with a rare dummy or a few huge weights. So T must also be
large beside a mixture of two parts of that variance to one of the observed Σ (x̃v)². For independent
terms d of any distribution this mixture bounds the tails as a normal's variance does, since
exp(d - d²/6) ≤ 1 + d + d²/3. The chances are read from χ², so they are not bounds themselves:
``scripts/check_guarantees.py --alarms`` counts the false alarms.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from srperm.arrays import Array, Floats, Ints, pieces
from srperm.designs.units import Layout
from srperm.inputs.groups import Groups

RARE = 1e-5  # How often one check may fire on an honest trial.
_NOISE = 1e-12  # Relative to a column's largest value, differences this small are rounding.


class Finding(NamedTuple):
    """The columns that go with the assigned column `source`, and the chance of that."""

    chance: float = 1.0
    names: tuple[str, ...] = ()
    source: int = 0


class Suspect(NamedTuple):
    """One or more columns, with their χ² under the variance over assignments."""

    names: tuple[str, ...]
    statistic: float
    degrees: int
    combination: Callable[[], Floats]  # Of the columns, for each unit, that fits x best.


class Lottery(ABC):
    """The units that lots were drawn for. They are runs of `rows`, which begin at `starts`."""

    x: Floats  # (assigned columns, units), less each unit's mean over assignments.
    variances: Floats  # Each unit's part in the variance of T, for v = 1. Shaped as `x`.
    chances: Floats  # That mean, from 0 at the least x to 1 at the largest. Shaped as `x`.

    def __init__(self, rows: Ints, starts: Ints | None) -> None:
        self.rows, self.starts = rows, starts

    @abstractmethod
    def centre(self, values: Floats) -> None:
        """Take its stratum's mean from each unit's value."""

    @abstractmethod
    def observed_variance(self, source: int, values: Floats) -> float:
        """Σ (x̃v)², scaled so that its mean is the variance of T."""

    def tail(self, values: Floats, statistic: float, degrees: int) -> float:
        """The chance of a `statistic` this large, for the combination `values` of some columns."""
        from scipy import special

        return float(special.chdtrc(degrees, statistic))

    def unit_means(self, column: Array) -> Floats:
        """Each unit's mean of a column of the sample's rows."""
        values = column.take(self.rows).astype(np.float64, copy=False)
        if self.starts is None:
            return values
        return np.add.reduceat(values, self.starts[:-1]) / np.diff(self.starts)

    def values(self, column: Array) -> Floats:
        """`unit_means`, centred within strata, on a scale at which no square overflows."""
        scale = max(float(column.max()), -float(column.min())) or 1.0
        values = self.unit_means(column)
        values /= scale
        self.centre(values)
        return values if max(values.max(), -values.min()) > _NOISE else values * 0.0

    def examine(
        self, columns: Mapping[str, Floats], factors: Mapping[str, Groups] | None = None
    ) -> Finding:
        """Test each of the units' `columns`, all of them together, and each factor of the rows.

        The chance is adjusted for the number of tests. One above 1 in 10,000 may be given as 1.
        """
        factors = factors or {}
        n_tests = len(self.x) * (len(columns) + (len(columns) > 1) + len(factors))
        found = [Finding()]
        for source in range(len(self.x)):
            labels = (self._of_factor(source, *item) for item in factors.items())
            for suspect in (*self._of_columns(source, columns), *labels):
                if (chance := n_tests * self._chance(source, suspect)) < 1:
                    found.append(Finding(chance, suspect.names, source))
        alone = sorted(f for f in found if f.chance < RARE and len(f.names) == 1)
        if not alone:
            return min(found)
        names = (f.names[0] for f in alone if f.source == alone[0].source)
        return alone[0]._replace(names=tuple(dict.fromkeys(names)))

    def _of_columns(self, source: int, columns: Mapping[str, Floats]) -> Iterator[Suspect]:
        names, values = list(columns), list(columns.values())
        scores, gram = np.zeros(len(names)), np.zeros((len(names), len(names)))
        for piece in pieces(self.x.shape[1] if names else 0):
            block = np.array([column[piece] for column in values])
            # BLAS would leave threads spinning on the cores that are about to permute.
            scores += np.einsum("ju,u->j", block, self.x[source, piece])
            gram += np.einsum("iu,ju->ij", block * self.variances[source, piece], block)
        scales = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), np.inf))
        scores /= scales
        for name, column, score in zip(names, values, scores, strict=True):
            yield Suspect((name,), score * score, 1, column.view)
        if len(names) > 1:
            sizes, vectors = np.linalg.eigh(gram / scales / scales[:, np.newaxis])
            basis = vectors[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9])
            slopes, order = basis @ (scores @ basis), np.argsort(-np.abs(scores))
            leading = (names[j] for j in order if abs(scores[j]) >= abs(scores[order[0]]) / 3)
            combine = partial(_combined, slopes / scales, values)
            yield Suspect(tuple(leading), slopes @ scores, basis.shape[1], combine)

    def _of_factor(self, source: int, name: str, factor: Groups) -> Suspect:
        """Pearson's χ², with no dense dummies. Its variances can only be too large."""
        levels = Groups(factor.codes.take(self.rows), factor.count)
        parts = [self.x[source], self.variances[source]]
        if self.starts is not None:
            sizes = np.diff(self.starts)
            parts = [(part / sizes).repeat(sizes) for part in parts]
        scores, variances = map(levels.sums, parts)
        slopes = np.divide(scores, variances, out=np.zeros(factor.count), where=variances > 0)
        degrees = int(np.count_nonzero(variances))
        statistic = float(slopes @ scores)
        return Suspect((name,), statistic, degrees, lambda: self.values(slopes[factor.codes]))

    def _chance(self, source: int, suspect: Suspect) -> float:
        degrees = suspect.degrees
        least = degrees + 4 * math.sqrt(2 * degrees) + 8  # Honest trials stop here, as a rule.
        if suspect.statistic <= least:
            return 1.0
        values = suspect.combination()
        expected = self.variances[source] @ (values * values)
        mixture = (2 * expected + self.observed_variance(source, values)) / 3
        statistic = min(suspect.statistic, (self.x[source] @ values) ** 2 / (mixture or math.inf))
        return self.tail(values, statistic, degrees) if statistic > least else 1.0


def _combined(slopes: Floats, columns: Sequence[Floats]) -> Floats:
    return sum((b * column for b, column in zip(slopes, columns, strict=True)), np.zeros(1))


class Dealing(Lottery):
    """The values of `x`, which is (columns, units) in the layout's order, dealt within strata."""

    def __init__(self, layout: Layout, rows: Ints, starts: Ints | None, x: Floats) -> None:
        super().__init__(rows, starts)
        self.layout, sizes, firsts = layout, layout.sizes, layout.starts[:-1]
        self.x = x - x.min(axis=1, keepdims=True)
        self.x /= self.x.max(axis=1, keepdims=True, initial=np.finfo(float).tiny)
        self.chances = (np.add.reduceat(self.x, firsts, axis=1) / sizes).repeat(sizes, axis=1)
        self.x -= self.chances
        squares = np.add.reduceat(self.x * self.x, firsts, axis=1)
        self.variances = (squares / (sizes - 1)).repeat(sizes, axis=1)

    def centre(self, values: Floats) -> None:
        self.layout.centre(values)

    def observed_variance(self, source: int, values: Floats) -> float:
        squares = np.add.reduceat((self.x[source] * values) ** 2, self.layout.starts[:-1])
        return float(squares @ (self.layout.sizes / (self.layout.sizes - 1)))
