"""Each member's statistic as a function of the null, and the nulls at which it counts.

Half h scores s = a - bδ, in the coordinates of `signed.null_basis`. A member *agrees* at a null if
it does not count there: both its halves lean the same way, by more than their rounding.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from srperm.arrays import Bools, Floats, Interval, Ints, pieces
from srperm.designs.residuals import Coordinates
from srperm.kernels.halves import count_opposed
from srperm.kernels.statistic import Rounding
from srperm.methods.halves.splits import Halves, Reduction
from srperm.runtime.runner import Runner, Task


def reduction_for(k: int, mix: Floats, rounding: Rounding) -> Reduction:
    """What to keep of the halves. The first row is the share of X's variation that they have."""
    if k == 1:
        return Reduction(partial(_lines, mix, rounding), 11)
    return Reduction(partial(_forms, mix, rounding), 2 + len(mix) * (len(mix) + 1) // 2)


def _lines(mix: Floats, rounding: Rounding, halves: Halves) -> Floats:
    """Then for each half: whether it can estimate β, a and b, and their errors."""
    products = halves.products[0].transpose(0, 2, 1)
    square, (a, b) = products[0], (mix[:, :, np.newaxis, np.newaxis] * products).sum(axis=1)
    root = np.sqrt(np.maximum(square, 0.0))
    in_a, in_b = (halves.noise.T + root * error for error in rounding[1::-1])
    in_a = in_a + rounding.in_x * root
    is_able = square > in_b
    a, b = a * is_able, b * (is_able & (np.abs(b) > in_b))
    return np.concatenate([[(square * is_able).sum(axis=0)], is_able, a, b, in_a, in_b])


def _forms(mix: Floats, rounding: Rounding, halves: Halves) -> Floats:
    """Then whether the halves share a direction, and s₊'(A₊ + A₋)⁺s₋ as a form in (1, -δ)."""
    k, noise = len(halves.products), halves.noise.sum(axis=1)
    products = np.ascontiguousarray(halves.products.transpose(3, 2, 0, 1))
    values, vectors = np.linalg.eigh(products[..., :k].sum(axis=0))
    scales = np.where(values > k * noise[:, np.newaxis], values, np.inf) ** -0.5
    whitened = np.einsum("mij,hmit->hmjt", vectors * scales[:, np.newaxis], products)
    noise = k * noise * scales.max(axis=1)
    shared = np.einsum("mjt,mjt->m", whitened[0, ..., :k], whitened[1, ..., :k])
    is_able = shared > 2 * noise
    scores = np.einsum("hmjt,at->hamj", whitened, mix)
    sizes = np.sqrt((scores * scores).sum(axis=3)).sum(axis=0)
    errors = noise + rounding.in_x + rounding.in_residual * (np.arange(len(mix)) == 0)[:, None]
    forms = np.einsum("amj,bmj->abm", scores[0], scores[1]) * is_able
    forms[np.diag_indices(len(mix))] -= errors * (sizes + errors)
    upper = np.triu_indices(len(mix))
    packed = (forms + forms.transpose(1, 0, 2))[upper] / (1 + (upper[0] == upper[1]))[:, None]
    return np.concatenate([[values.sum(axis=1) / k, is_able], packed])


class Stretches(NamedTuple):
    """The open intervals of nulls in which members agree. Each array is (pieces, members)."""

    low: Floats
    high: Floats

    def agree(self, null: float) -> Bools:
        """Which members agree at one null."""
        return np.asarray(((self.low < null) & (null < self.high)).any(axis=0))

    def counts(self, nulls: Floats) -> Ints:
        """The members that count at each null."""
        low, high = self._sorted()
        return self.low.shape[1] - low.searchsorted(nulls) + high.searchsorted(nulls, "right")

    def above(self, budget: float) -> list[Interval]:
        """The nulls at which more than `budget` members count. They form closed intervals."""
        (low, high), most = self._sorted(), self.low.shape[1] - budget
        ends = np.unique(np.concatenate([low, high, [-math.inf, math.inf]]))
        left = high.searchsorted(ends, "right")
        at_end = low.searchsorted(ends) - left < most
        beyond = low.searchsorted(ends, "right") - left < most
        at_end[[0, -1]], beyond[-1] = beyond[[0, -2]], False
        firsts, lasts = ends[at_end & ~np.roll(beyond, 1)], ends[at_end & ~beyond]
        return list(zip(firsts.tolist(), lasts.tolist(), strict=True))

    def _sorted(self) -> tuple[Floats, Floats]:
        is_real = self.low < self.high
        return np.sort(self.low[is_real]), np.sort(self.high[is_real])


@dataclass(frozen=True)
class SingleScores:
    """With one column of X, the statistic is s₊s₋, or for one side s₋."""

    table: Floats
    coordinates: Coordinates

    def is_able(self, side: int) -> Bools:
        """The members that do not count at every null, whatever the outcome."""
        plus, minus = self.table[1:3] > 0
        return np.asarray(minus if side else plus & minus)

    def values(self, null: Floats, side: int) -> Floats:
        """Each member's statistic."""
        delta = self.coordinates.to_delta[0, 0] * (null[0] - self.coordinates.centre[0])
        plus, minus = self.table[3:5] - self.table[5:7] * delta
        return np.asarray(minus if side else plus * minus)

    def stretches(self, side: int) -> Stretches:
        """Where each member agrees."""
        if side:
            low, high = self._positive(side)
            return Stretches(low[1:], high[1:])
        low, high = np.stack([self._positive(1), self._positive(-1)], axis=1)
        return Stretches(low.max(axis=1), high.min(axis=1))

    def _positive(self, sign: int) -> Floats:
        """The (2, halves, members) ends of the ray on which `sign` times a score is positive."""
        a, b, in_a, in_b = self.table[3:].reshape(4, 2, -1)
        with np.errstate(divide="ignore", invalid="ignore"):
            root = a / b
            edge = self.coordinates.nulls(root - (in_a + in_b * np.abs(root)) / (sign * b))
        edge = np.where(b == 0, np.where(sign * a > in_a, math.inf, -math.inf), edge)
        rises = sign * b < 0
        return np.stack([np.where(rises, edge, -math.inf), np.where(rises, math.inf, edge)])


@dataclass(frozen=True)
class JointScores:
    """With several columns of X, the statistic is a quadratic in the null."""

    table: Floats
    coordinates: Coordinates

    def is_able(self, side: int) -> Bools:
        """The members that do not count at every null, whatever the outcome."""
        return np.asarray(self.table[1] > 0)

    def values(self, null: Floats, side: int) -> Floats:
        """Each member's statistic."""
        values = np.empty(self.table.shape[1])
        count_opposed(self.table[2:], self._monomials(null[np.newaxis]), values, np.empty(1))
        return values * self.table[1]

    def counts(self, nulls: Floats, runner: Runner) -> Ints:
        """The members that count at each null."""
        counts, forms = np.empty(len(nulls)), self.table[2:]

        def count(points: slice) -> None:
            room = np.empty(forms.shape[1])
            count_opposed(forms, self._monomials(nulls[points]), room, counts[points])

        seconds = 2e-10 * forms.size
        batches = pieces(len(nulls), min(1 + int(0.05 / seconds), 2**12))
        tasks = (Task(partial(count, points), points.stop - points.start) for points in batches)
        local = Runner(runner.threads, None, runner.progress)
        for _ in local.map(tasks, len(nulls), "nulls", seconds * len(nulls)):
            pass
        return counts.astype(np.int64)

    def stretches(self, side: int) -> Stretches:
        """Where each member agrees, when several instruments serve one coefficient."""
        c, b, a = self.table[2:]  # The form is c - bδ + aδ².
        square = b * b - 4 * a * c
        with np.errstate(divide="ignore", invalid="ignore"):
            far = (b + np.copysign(np.sqrt(square), b)) / 2
            first, second = np.sort(self.coordinates.nulls(np.stack([far / a, c / far])), axis=0)
        first, second = (np.where(square > 0, root, math.inf) for root in (first, second))
        opens = a >= 0
        low = np.where(opens, -math.inf, first), np.where(opens, second, math.inf)
        return Stretches(
            np.stack(low), np.stack([np.where(opens, first, second), np.full(a.size, math.inf)])
        )

    def _monomials(self, nulls: Floats) -> Floats:
        linear = np.hstack([np.ones((len(nulls), 1)), -self.coordinates.deltas(nulls)])
        first, second = np.triu_indices(linear.shape[1])
        return np.ascontiguousarray(linear[:, first] * linear[:, second])
