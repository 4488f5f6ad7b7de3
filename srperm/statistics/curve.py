"""Every member's statistic as a function of the null, and where it crosses the observed one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from srperm.arrays import Bools, Floats, Ints
from srperm.designs.residuals import Coordinates
from srperm.kernels import sweep
from srperm.kernels.joint import empty_entries, joint_statistics
from srperm.kernels.roots import N_KNOTS, bracket_crossings
from srperm.kernels.statistic import HORIZON, Rounding, bar, fraction, margins, oriented_square
from srperm.runtime.runner import Runner

NULLS_TO_SCREEN = 512  # With fewer, sorting the members costs more than it saves.


class Distribution(NamedTuple):
    """The statistics of a reference set at one null, as fractions. Member 0 is the observed one.

    They are W, or for a one-sided test ±t², signed so that large values are extreme.
    """

    top: Floats
    bottom: Floats
    tolerance: float

    def values(self) -> Floats:
        """The statistics. Under a perfect fit they are 0/0, which counts as 0."""
        return self.top / self.bottom if self.tolerance < 1 else np.zeros(self.top.size)

    def reaches(self, strict: bool = False) -> Bools:
        """Which members tie or beat the observed one; if `strict`, which beat it."""
        return self.top >= bar(self.top[0] / self.bottom[0], self.tolerance, strict) * self.bottom

    def count(self, strict: bool = False) -> int:
        """How many members `reaches` finds."""
        return int(np.count_nonzero(self.reaches(strict)))


def fixed_null(table: Floats, k: int, rounding: Rounding, side: int) -> Distribution:
    """The distribution from sums that were taken at a single null."""
    tolerance, floor = margins(rounding, 0.0)
    if k == 1:
        return Distribution(oriented_square(table[0], side), np.maximum(table[1], floor), tolerance)
    wald = _joint(table, k, _monomials(np.empty((1, 0))), np.array([floor]))[0]
    return Distribution(wald, np.ones(wald.size), tolerance)


@dataclass(frozen=True)
class Curve:
    """A (sums, members) table of polynomial coefficients, for `k` permuted columns."""

    table: Floats
    k: int
    coordinates: Coordinates

    @property
    def size(self) -> int:
        """The number of members."""
        return self.table.shape[1]

    def subset(self, members: Ints) -> "Curve":
        """The observed member, followed by `members`."""
        return Curve(self.table.take(np.append(0, members), axis=1), self.k, self.coordinates)

    def at(self, null: Floats, side: int = 0) -> Distribution:
        """The distribution at one null."""
        if self.k == 1:
            delta = self.coordinates.delta(null[0])
            tolerance, floor = margins(self.coordinates.rounding, delta * delta)
            return Distribution(*fraction(self.table, delta, floor, side), tolerance)
        deltas, tolerances, floors = self._locate(null[np.newaxis])
        wald = _joint(self.table, self.k, _monomials(deltas), floors)[0]
        return Distribution(wald, np.ones(self.size), tolerances[0])

    def observed(self, nulls: Floats, side: int = 0) -> Floats:
        """The observed statistic at each null."""
        deltas, tolerances, floors = self._locate(nulls)
        return np.where(tolerances < 1, self._observed(deltas, floors, side), 0.0)

    def bars(self, nulls: Floats, side: int) -> Floats:
        """What a member must reach at each null to count in the p-value."""
        deltas, tolerances, floors = self._locate(nulls)
        return bar(self._observed(deltas, floors, side), tolerances, False)

    def peaks(self, side: int = 0) -> Floats:
        """For one tested column, a value that each member's statistic exceeds at no null."""
        a, b, c, d, f = self.table
        determinant = c * f - d * d
        # Near a singular variance rounding could spoil the bound, so none is claimed.
        is_safe = (determinant > 1e-6 * c * f) & (c > 0)
        top = a * a * f - 2 * a * b * d + b * b * c
        peaks = np.divide(top, determinant, out=np.full(self.size, np.inf), where=is_safe)
        if side:  # Where the peak is on the other side, this side's highest is a limit, ±b/√f.
            np.divide(b * b, f, out=peaks, where=is_safe & (side * (a * f - b * d) < 0))
        return peaks * (1 + 1e-6) + 1e-9

    def ceilings(self, corners: Floats) -> Floats:
        """A value that each member's statistic exceeds nowhere in the hull of `corners`.

        V is no less than its tangent at the middle. With that for V the statistic is convex in the
        null, and so is highest at a corner.
        """
        linear = _monomials(self.coordinates.deltas(corners))[0]
        middle = linear.mean(axis=0)
        first, second, times = _pairs(middle.size)
        tangent = linear[:, first] * middle[second] + middle[first] * (linear - middle)[:, second]
        monomials = linear, np.ascontiguousarray(tangent * times)
        bounds = _joint(self.table, self.k, monomials, np.zeros(len(corners)))
        return np.nan_to_num(1.001 * bounds.max(axis=0), nan=np.inf, posinf=np.inf)

    def counts(self, nulls: Floats, side: int, strict: bool, runner: Runner) -> Ints:
        """``at(null).count(strict)`` for every null, in one parallel sweep."""
        counts = np.zeros(len(nulls), np.int64)
        table, depths = self.table, None
        if self.k == 1 and len(nulls) >= NULLS_TO_SCREEN:
            # With the highest peaks first, each null can stop at the first that is below its bar.
            depths = -self.peaks()
            order = depths.argsort()
            table, depths = table.take(order, axis=1), depths[order]

        def visit(points: slice, n_threads: int) -> None:
            deltas, tolerances, floors = self._locate(nulls[points])
            bars = bar(self._observed(deltas, floors, side), tolerances, strict)
            kernels: tuple[Callable[..., None], ...]
            arguments: tuple[object, ...]
            if self.k == 1:
                kernels = sweep.sweep_single, sweep.sweep_single_parallel
                limits = (
                    np.full(bars.size, self.size)
                    if depths is None
                    else depths.searchsorted(-bars, "right")
                )
                arguments = (table, deltas.ravel(), floors, bars, limits, side)
            elif self.k == deltas.shape[1] == 2:
                kernels = sweep.sweep_plane, sweep.sweep_plane_parallel
                arguments = (table, _monomials(deltas)[0], floors, bars)
            else:
                kernels = sweep.sweep_joint, sweep.sweep_joint_parallel
                entries = empty_entries(self.k, n_threads)
                arguments = (table, self.k, *_monomials(deltas), floors, bars, entries)
            if n_threads == 1:
                kernels[0](*arguments, counts[points], 1, 0)
            else:
                kernels[1](*arguments, counts[points], n_threads)

        runner.sweep(len(nulls), 5e-11 * self.table.size * self.k, visit)
        # The observed member ties with itself, even if a near-singular variance blurs its value.
        return counts if strict else np.maximum(counts, 1)

    def _locate(self, nulls: Floats) -> tuple[Floats, Floats, Floats]:
        deltas = self.coordinates.deltas(nulls)
        return deltas, *margins(self.coordinates.rounding, (deltas * deltas).sum(axis=1))

    def _observed(self, deltas: Floats, floors: Floats, side: int) -> Floats:
        if self.k == 1:
            top, bottom = fraction(self.table[:, 0], deltas[:, 0], floors, side)
            return top / bottom
        return _joint(self.table[:, :1].copy(), self.k, _monomials(deltas), floors)[:, 0]


@cache
def _pairs(q: int) -> tuple[Ints, Ints, Floats]:
    first, second = np.tril_indices(q)
    return first, second, np.where(first == second, 1.0, 2.0)


def _monomials(deltas: Floats) -> tuple[Floats, Floats]:
    """What multiplies the coefficients of g, and those of V, at each null."""
    linear = np.ones((len(deltas), deltas.shape[1] + 1))
    linear[:, 1:] = -deltas
    first, second, times = _pairs(linear.shape[1])
    return linear, np.ascontiguousarray(linear[:, first] * linear[:, second] * times)


def _joint(table: Floats, k: int, monomials: tuple[Floats, Floats], floors: Floats) -> Floats:
    out = np.empty((len(monomials[0]), table.shape[1]))
    joint_statistics(table, k, *monomials, floors, empty_entries(k, 1)[0], out)
    return out


_MEMBERS_PER_CALL = 2**14
_SCAN_POINTS = 513


class Crossings(NamedTuple):
    """Each crossing lies above its `low` and at or below its `high`."""

    members: Ints
    low: Floats
    high: Floats
    rising: Bools  # The member counts to the right of it.
    strict: Bools  # It concerns beating the observed statistic, and not tying with it.

    def take(self, which: Bools) -> "Crossings":
        """Some of the crossings."""
        chosen = which.nonzero()[0]
        return Crossings._make(field.take(chosen) for field in self)


def ends_of_line(curve: Curve) -> tuple[float, float]:
    """Nulls so far out that nothing changes beyond them."""
    low, high = curve.coordinates.nulls(np.array([-2 * HORIZON, 2 * HORIZON])).tolist()
    return low, high


def find_crossings(curve: Curve, side: int, kinds: tuple[bool, ...]) -> Crossings:
    """All crossings of a curve in one coefficient, for each value of `strict` in `kinds`."""
    search = _solve if curve.k == 1 else _scan
    pieces = [piece for strict in kinds for piece in search(curve, side, strict)]
    return Crossings._make(np.concatenate(field) for field in zip(*pieces, strict=True))


def _solve(curve: Curve, side: int, strict: bool) -> Iterator[Crossings]:
    room = N_KNOTS * min(curve.size, _MEMBERS_PER_CALL)
    members, brackets, rising = np.empty(room, np.int32), np.empty((2, room)), np.empty(room, bool)
    for first in range(0, curve.size, _MEMBERS_PER_CALL):
        stop = min(first + _MEMBERS_PER_CALL, curve.size)
        found = bracket_crossings(
            curve.table, first, stop, curve.coordinates.rounding, side, strict,
            np.empty(N_KNOTS), members, brackets, rising,
        )  # fmt: skip
        low, high = curve.coordinates.nulls(brackets[:, :found])
        kind = np.full(found, strict)
        yield Crossings(members[:found].copy(), low, high, rising[:found].copy(), kind)


def _scan(curve: Curve, side: int, strict: bool) -> Iterator[Crossings]:
    """With several instruments the polynomial's degree is too high to solve reliably.

    A permuted statistic changes slowly with the angle of the null's residual, and only the observed
    one has narrow features. So compare them at even angles and at the observed turning points.
    """
    knots = scan_knots(curve)
    before = curve.at(knots[:1], side).reaches(strict)
    for i in range(1, knots.size):
        after = curve.at(knots[i : i + 1], side).reaches(strict)
        members = (after != before).nonzero()[0]
        low, high = np.full(members.size, knots[i - 1]), np.full(members.size, knots[i])
        yield Crossings(members, low, high, after[members], np.full(members.size, strict))
        before = after


def scan_knots(curve: Curve) -> Floats:
    """Sorted nulls over the whole line, between which the observed statistic is monotone."""

    def observed(angles: Floats) -> Floats:
        return curve.observed(curve.coordinates.nulls(np.tan(angles))[:, np.newaxis])

    angles = np.linspace(-1, 1, 16 * (_SCAN_POINTS - 1) + 1) * np.arctan(HORIZON)
    values = observed(angles)
    steps = np.diff(values)
    slopes = np.sign(steps) * (np.abs(steps) > 1e-12 * (1 + values[1:]))  # Ignore rounding.
    turns = []
    for i in np.flatnonzero((slopes[:-1] != slopes[1:]) & (slopes[:-1] != 0)):
        around = angles[i : i + 3]
        for _ in range(5):
            closer = np.linspace(around[0], around[-1], 33)
            best = int(np.argmax(slopes[i] * observed(closer)[1:-1]))
            around = closer[best : best + 3]
        turns.append(around[1])
    knots = curve.coordinates.nulls(np.tan(np.concatenate([angles[::16], turns])))
    return np.unique(np.concatenate([knots, ends_of_line(curve)]))
