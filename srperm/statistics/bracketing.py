"""Where a decision changes, when it moves in steps and each look at it is costly.

It is the Illinois form of false position, which is quick while the steps are fine. Once they are
not, it tries a null at which a step lies, and so ends exactly.
"""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

from srperm.statistics.ranking import Ranking

_GROWTH = 4  # No try is more times further from the centre than the bracket's nearer end.
_LEAST_SHARE = 1e-3
_PAST_A_STEP = 32  # In units of the blur.


class Probe(NamedTuple):
    """The decision at a null, and its distance from changing, which is roughly linear in it."""

    null: float
    inside: bool
    margin: float


Prober = Callable[[list[float]], list[Probe]]


class Search(NamedTuple):
    """Tries spread out from `centre`, by `step` at first.

    A bracket is narrow enough at a `tolerance` times its distance from there.
    """

    probe: Prober
    ranking: Ranking
    centre: float
    step: float
    tolerance: float

    def close_in(self, pairs: Iterable[tuple[Probe, Probe]]) -> list[tuple[Probe, Probe]]:
        """Narrow each pair of probes, one inside and then one outside. They share their passes."""
        brackets = [_Bracket(self, *pair) for pair in pairs]
        while any(tries := [bracket.tries() for bracket in brackets]):
            found = iter(self.probe([null for own in tries for null in own]))
            for bracket, own in zip(brackets, tries, strict=True):
                bracket.narrow([next(found) for _ in own])
        return [(bracket.good, bracket.bad) for bracket in brackets]


def changes(probes: Iterable[Probe]) -> list[tuple[Probe, Probe]]:
    """The neighbours that decide differently, from left to right, each with the inside first."""
    pairs = pairwise(sorted(probes))
    return [(a, b) if a.inside else (b, a) for a, b in pairs if a.inside != b.inside]


def around(null: float, ranking: Ranking) -> list[float]:
    """A step, and nulls just far enough on each side to undo its ties."""
    nudge = _PAST_A_STEP * ranking.blur(null)
    return [null - nudge, null, null + nudge]


class _Bracket:
    def __init__(self, search: Search, good: Probe, bad: Probe) -> None:
        self.search, self.good, self.bad = search, good, bad
        self.streak = 0  # How often in a row the good end has moved; if negative, the bad one.
        self.is_flat = False

    def tries(self) -> list[float]:
        """The nulls to look at next. There are none once the bracket is narrow."""
        _, ranking, centre, step, tolerance = self.search
        good, bad = self.good.null, self.bad.null
        nearer = min(abs(good - centre), abs(bad - centre))
        if abs(bad - good) <= tolerance * nearer + 1.5 * _PAST_A_STEP * ranking.blur(good):
            return []
        left = abs(self.good.margin) / 2.0 ** max(-self.streak - 1, 0)
        right = abs(self.bad.margin) / 2.0 ** max(self.streak - 1, 0)
        share = 0.5 if self.is_flat or not left + right else left / (left + right)
        null = good + (bad - good) * min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)
        reach = max(_GROWTH * nearer, step)
        nulls = [min(max(null, centre - reach), centre + reach)]
        if self.is_flat:
            nulls += around(ranking.step_between(good, bad), ranking)
        nulls = [null for null in nulls if min(good, bad) < null < max(good, bad)]
        return nulls or [good / 2 + bad / 2]

    def narrow(self, found: list[Probe]) -> None:
        """Keep the change that is furthest from the inside, so that no accepted null is lost."""
        good, bad = self.good, self.bad
        line = [good, *sorted(found, reverse=bad.null < good.null), bad]
        last = max(i for i, probe in enumerate(line) if probe.inside)
        self.good, self.bad = line[last], line[last + 1]
        moved = (self.good is not good) - (self.bad is not bad)
        self.streak = moved + (self.streak if moved * self.streak > 0 else 0)
        self.is_flat = any(
            math.isclose(a.margin, b.margin, abs_tol=1e-12) for a, b in pairwise(line)
        )
