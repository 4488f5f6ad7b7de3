"""From counts in the reference set to a decision, and to a confidence set with no grid."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from srperm.arrays import Bools, Floats, Interval, Ints
from srperm.kernels.statistic import HORIZON, reaches
from srperm.statistics.curve import Crossings, Curve, ends_of_line, find_crossings

MEMBERS_TO_SCREEN = 4096

Halving = Callable[[float, float], float]


@dataclass(frozen=True)
class Rule:
    """A level-`alpha` test on `size` members. With `uniform`, it is the randomized one."""

    size: int
    alpha: float
    uniform: float | None = None

    @property
    def budget(self) -> float:
        """Nα, made whole where only rounding keeps it from being so, as with 100 * 0.29."""
        product = self.size * self.alpha
        nearest = round(product)
        is_whole = 0 < nearest < self.size and abs(product - nearest) <= 1e-15 * self.size
        return nearest if is_whole else product

    @property
    def most_extreme(self) -> int:
        """⌊Nα⌋: how many members may be rejected outright."""
        return min(math.floor(self.budget), self.size - 1)

    def reject_probability(self, at_least: int, above: int) -> float:
        """The paper's φ, from the members that reach the observed one and those that beat it."""
        return min(max((self.budget - above) / max(at_least - above, 1), 0.0), 1.0)

    def accepts(self, at_least: Any, above: Any) -> Any:
        """Whether the null stands. It can only gain from a rise in either count."""
        if self.uniform is None:
            return at_least > self.budget
        return above + self.uniform * (at_least - above) >= self.budget


def invert(curve: Curve, rule: Rule, side: int) -> list[Interval]:
    """The nulls that `rule` accepts."""
    if curve.k == 1 and curve.size >= MEMBERS_TO_SCREEN:
        # Most members never rise as high as the critical value. Leaving them out changes no count
        # where the observed statistic is above their peaks, and only lowers the others.
        peaks = curve.peaks(side)[1:]
        # One side's peaks are those of half the members, and its critical value that of 2α.
        share = min(2 * rule.alpha, 1) ** 0.4 * 0.7 if side else rule.alpha**0.4
        place = int((1 - share) * (peaks.size - 1))
        cutoff = float(np.partition(peaks, place)[place])
        intervals = _bisect(curve.subset(1 + np.flatnonzero(peaks > cutoff)), rule, side)
        if _lowest_bar_outside(curve, intervals, side) > cutoff:
            return intervals
    return _bisect(curve, rule, side)


def _lowest_bar_outside(curve: Curve, intervals: list[Interval], side: int) -> float:
    """A lower bound on what a member must reach at any rejected null.

    The observed statistic's size is least where its score is zero, so the rest is in the ends.
    """
    a, b = curve.table[:2, 0]
    zero = curve.coordinates.nulls(np.clip([a / b if b else 0.0], -HORIZON, HORIZON))[0]
    if not any(low <= zero <= high for low, high in intervals):
        return 0.0
    edges = [-math.inf, *np.ravel(intervals), math.inf]
    rejected = [pair for pair in zip(edges[::2], edges[1::2], strict=True) if pair[0] < pair[1]]
    nulls = np.clip(np.reshape(rejected, (-1, 1)), *ends_of_line(curve))
    return float(curve.bars(nulls, side).min(initial=math.inf))


def _bisect(curve: Curve, rule: Rule, side: int) -> list[Interval]:
    """`invert`, on all members of `curve`.

    On any stretch of the line, the crossings inside it bound how far the counts can move. If the
    decision is the same at both bounds, the stretch is settled; if not, it is halved. Few crossings
    are ever located precisely: those at the ends of the set.
    """
    ends = ends_of_line(curve)
    start = curve.at(np.array(ends[:1]), side)
    crossings = find_crossings(curve, side, (False,) if rule.uniform is None else (False, True))
    stack = [(*ends, np.array([start.count(), start.count(strict=True)]), crossings)]
    halve = _halving(curve)
    accepted = []
    while stack:
        low, high, counts, inside = stack.pop()
        falls, rises = _moves(inside)
        if rule.accepts(*(counts - falls)):
            accepted.append((low, high))
        elif not rule.accepts(*(counts + rises)):
            continue
        elif curve.k == 1 and inside.members.size == 1:
            before, after = _close_in(curve, inside, side, halve, low, high)
            accepted.append((after, high) if inside.rising[0] else (low, before))
        elif low < (middle := halve(low, high)) < high:
            passed = _passed(curve, inside, middle, side)
            left = inside.take(passed)
            falls, rises = _moves(left)
            stack.append((middle, high, counts - falls + rises, inside.take(~passed)))
            stack.append((low, middle, counts, left))
        else:
            at_ends = ((low, counts), (high, counts - falls + rises))
            accepted += [(end, end) for end, at_end in at_ends if rule.accepts(*at_end)]
    settled = (_settle(curve, rule, side, interval) for interval in _join(accepted, ends))
    return [(low, high) for low, high in settled if low <= high]


def _close_in(
    curve: Curve, crossing: Crossings, side: int, halve: Halving, low: float, high: float
) -> Interval:
    """The neighbouring floats between which a lone crossing lies.

    It is `_passed` on scalars. Most of the halvings for a set are spent here.
    """
    (member,), (first,), (last,), (rising,), (strict,) = (field.tolist() for field in crossing)
    observed, sums = curve.table[:, 0].tolist(), curve.table[:, member].tolist()
    at = curve.coordinates
    while low < (middle := halve(low, high)) < high:
        passed = last <= middle
        if first < middle < last:
            passed = reaches(sums, observed, at.delta(middle), at.rounding, side, strict) == rising
        low, high = (low, middle) if passed else (middle, high)
    return low, high


def _settle(curve: Curve, rule: Rule, side: int, interval: Interval) -> Interval:
    """Move each end in until it is accepted. Rounding makes a crossing flicker for a few bits."""

    def stands(null: float) -> bool:
        here = curve.at(np.array([null]), side)
        return bool(rule.accepts(here.count(), here.count(strict=True)))

    ends = list(interval)
    for which, inward in ((0, 1), (1, -1)):
        step = inward * math.ulp(ends[which])
        while math.isfinite(step) and ends[0] <= ends[1] and not stands(ends[which]):
            ends[which], step = ends[which] + step, 2 * step
    return ends[0], ends[1]


def invert_between(accepts: Callable[[Floats], Bools], knots: Floats) -> list[Interval]:
    """The accepted nulls, for a test that changes at most once between sorted `knots`.

    The outer knots stand for infinity.
    """
    inside = accepts(knots)
    changes = np.flatnonzero(inside[:-1] != inside[1:])
    good, bad = knots[changes + inside[changes + 1]], knots[changes + inside[changes]]
    while True:
        middle = good / 2 + bad / 2
        if not ((middle != good) & (middle != bad)).any():
            break
        stands = accepts(middle)
        good, bad = np.where(stands, middle, good), np.where(stands, bad, middle)
    edges = [-math.inf] * int(inside[0]) + good.tolist() + [math.inf] * int(inside[-1])
    return list(zip(edges[::2], edges[1::2], strict=True))


def _moves(crossings: Crossings) -> Ints:
    """How many crossings lower, and how many raise, each of the counts (at least, above)."""
    rising, strict = crossings.rising, crossings.strict
    rises, stricts, both = (np.count_nonzero(a) for a in (rising, strict, rising & strict))
    return np.array([[rising.size - rises - stricts + both, stricts - both], [rises - both, both]])


def _passed(curve: Curve, crossings: Crossings, null: float, side: int) -> Bools:
    """Which crossings lie at or below `null`."""
    passed = crossings.high <= null
    unsure = ((crossings.low < null) & ~passed).nonzero()[0]
    here = curve.subset(crossings.members[unsure]).at(np.array([null]), side)
    counted, strict = here.reaches()[1:], crossings.strict[unsure]
    if strict.any():
        counted = np.where(strict, here.reaches(strict=True)[1:], counted)
    passed[unsure] = counted == crossings.rising[unsure]
    return passed


def _halving(curve: Curve) -> Halving:
    """A way to halve stretches that reaches the usual ends of a set in few steps."""
    centre = float(curve.coordinates.centre[0])
    slope = abs(curve.table[1, 0]) if curve.k == 1 else 0.0  # About √n, so 1/slope is an error.
    scale = float(2.0 / max(slope, 2.0) / curve.coordinates.to_delta[0, 0])

    def halve(low: float, high: float) -> float:
        angle = (math.atan((low - centre) / scale) + math.atan((high - centre) / scale)) / 2
        middle = centre + scale * math.tan(angle)
        return middle if low < middle < high else low / 2 + high / 2

    return halve


def _join(pieces: Iterable[Interval], ends: Interval) -> list[Interval]:
    """Merge sorted pieces that touch, and let the ends of the line stand for infinity."""
    joined: list[Interval] = []
    for low, high in pieces:
        if joined and low <= math.nextafter(joined[-1][1], math.inf):
            low = joined.pop()[0]
        joined.append((low, high))
    return [(-math.inf if a == ends[0] else a, math.inf if b == ends[1] else b) for a, b in joined]
