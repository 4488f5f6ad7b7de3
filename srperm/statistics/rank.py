"""The unstudentized test on aligned ranks (Hodges and Lehmann 1962; Rosenbaum 2002).

Ranks are not linear in the null, so each null takes its own pass over the same arrangements.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from srperm.arrays import Floats, Interval, Ints
from srperm.designs.base import Design
from srperm.designs.reference import Reference
from srperm.inputs.sample import Sample
from srperm.kernels.statistic import TOLERANCE, Rounding
from srperm.notes import Note, remedy
from srperm.runtime.runner import Runner, progress_bar
from srperm.statistics.base import Statistic, check_one_column
from srperm.statistics.bracketing import Probe, Search, around, changes
from srperm.statistics.curve import Distribution, fixed_null
from srperm.statistics.inversion import Rule
from srperm.statistics.ranking import Ranking
from srperm.statistics.studentized import batches
from srperm.statistics.unstudentized import as_scores, own_score

_END_TOLERANCE = 1e-6
# A score has a standard deviation near 1, so one step this large can span most of a set.
_LARGE_STEP = 3.0
_QUIET = Runner(progress=False)

Advance = Callable[[int], None]


class Scored(NamedTuple):
    """Each member's score at one null, where the scored ranks were scaled down from `length`."""

    scores: Floats
    length: float


class Rank(Statistic):
    """It is reported as the coefficient of X in the ranks: for two arms, their difference."""

    name, symbols = "rank", ("|T|", "T")
    error_scale = math.nan
    facts = (
        ("Estimand", "a constant shift, by Hodges and Lehmann's estimate."),
        (
            "Set",
            "its ends are bracketed from the estimate, to a millionth of their distance from it; "
            "a distant piece could be missed.",
        ),
    )

    def __init__(self, design: Design, sample: Sample, runner: Runner) -> None:
        check_one_column(sample, "statistic", "rank")
        _, (guess,), self.cautions = design.prepare(sample)
        self.reference, self.runner = design.reference, runner
        self._observed = design.reference.observed_alone()
        self._rounding = Rounding(design.x_error, 0.0, 1.0)
        self._ranking = ranking = Ranking(design, sample)
        self._kept: dict[float, Scored] = {}  # The null of no effect, and the last one tested.
        self._own_score, self.estimate = 1.0, np.array([math.nan])
        if ranking.n_rows:
            self._own_score = own_score(design, ranking.scoring, sample)
            with progress_bar(0, "nulls", runner.progress) as advance:
                self.estimate[0] = self._find_estimate(float(guess), advance)
        if not math.isnan(self.estimate[0]):
            left, _, right = self._observed_scores(around(self.estimate[0], ranking))
            self.cautions += (_many_ties(sample),) if abs(left - right) > _LARGE_STEP else ()

    @classmethod
    def of(cls, design: Design, sample: Sample, runner: Runner) -> Self:
        return cls(design, sample, runner)

    @classmethod
    def null_scores(
        cls, design: Design, sample: Sample, nulls: Floats
    ) -> tuple[Floats, list[Rounding]]:
        check_one_column(sample, "statistic", "rank")
        ranking = Ranking(design, sample)
        e = np.empty((len(sample.y), ranking.scoring.width))
        for outcome, (out, null) in enumerate(zip(e, nulls, strict=True)):
            ranking.write(float(null[0]), out, outcome)
        return e, [Rounding(design.x_error, 0.0, 1.0)] * len(e)

    @classmethod
    def tabulate(cls, outcomes: Sequence[Self]) -> None:
        asked = [(outcome._ranking, 0.0) for outcome in outcomes]
        found = _score(asked, outcomes[0].reference, outcomes[0].runner)
        for outcome, scored in zip(outcomes, found, strict=True):
            outcome._kept = {0.0: scored}

    def at(self, null: Floats, side: int) -> Distribution:
        return self._distribution(self._scored(float(null[0])).scores, side)

    def counts(self, nulls: Floats, side: int, strict: bool = False) -> Ints:
        with progress_bar(len(nulls), "nulls", self.runner.progress) as advance:
            found = self._scores(nulls[:, 0].tolist(), advance)
            return np.array([self._distribution(scores, side).count(strict) for scores in found])

    def reported(self, values: Floats, null: Floats, side: int) -> Floats:
        return as_scores(values, side) * (self._scored(float(null[0])).length / self._own_score)

    def standard_error(self, share: float, null: Floats) -> float:
        e = np.empty((1, self._ranking.scoring.width))
        self._ranking.write(float(null[0]), e[0])
        return self.reference.standard_error(share, e, np.ones(1))

    def intervals(self, rule: Rule, side: int) -> list[Interval]:
        with progress_bar(0, "nulls", self.runner.progress) as advance:  # Their number is unknown.
            return self._find_set(rule, side, advance)

    def _find_set(self, rule: Rule, side: int, advance: Advance) -> list[Interval]:
        def probe(nulls: list[float]) -> list[Probe]:
            found = zip(nulls, self._scores(nulls, advance), strict=True)
            return [self._decide(null, scores, rule, side) for null, scores in found]

        ranking = self._ranking
        if not ranking.n_rows:
            return [(-math.inf, math.inf)] if probe([0.0])[0].inside else []
        centre = float(np.nan_to_num(self.estimate[0]))
        step = ranking.rough_error(centre)
        lowest, middle, highest, _ = known = probe([-ranking.horizon, centre, ranking.horizon, 0.0])
        # Ties can reject the estimate and not its neighbours; and a weak instrument leaves gaps.
        more = [] if middle.inside else around(centre, ranking)[::2]
        for end in (lowest, highest):
            more += self._likeliest_gap(centre, step, end.null, side) if end.inside else []
        pairs = changes({p.null: p for p in (*known, *probe(more))}.values())
        search = Search(probe, ranking, centre, step, _END_TOLERANCE)
        ends = [good.null for good, _ in search.close_in(pairs)]
        ends = [-math.inf] * lowest.inside + ends + [math.inf] * highest.inside
        return list(zip(ends[::2], ends[1::2], strict=True))

    def _find_estimate(self, guess: float, advance: Advance) -> float:
        """Where the observed score changes sign, or the middle of the stretch where it is zero."""
        ranking = self._ranking
        nulls = [-ranking.horizon, ranking.horizon, *around(0.0, ranking)]
        nulls += [guess] if abs(guess) < ranking.horizon else []
        known = dict(zip(nulls, self._observed_scores(nulls), strict=True))
        first, last = known[-ranking.horizon], known[ranking.horizon]
        if not (min(first, last) < -TOLERANCE and max(first, last) > TOLERANCE):
            return math.nan

        def edge(sign: float) -> float:
            """Where the score ceases to have this sign."""

            def probe(nulls: list[float]) -> list[Probe]:
                new = [null for null in nulls if null not in known]
                known.update(zip(new, self._observed_scores(new), strict=True))
                advance(len(new))
                return [Probe(null, sign * known[null] > TOLERANCE, known[null]) for null in nulls]

            pair = min(changes(probe([*known])), key=lambda pair: abs(pair[0].null - guess))
            ((good, bad),) = Search(probe, ranking, 0.0, ranking.unit, 0.0).close_in([pair])
            return ranking.step_between(good.null, bad.null)

        return edge(1.0) / 2 + edge(-1.0) / 2

    def _likeliest_gap(self, centre: float, step: float, end: float, side: int) -> list[float]:
        """On the way to an end of the line, the null with the most extreme observed score."""
        distances = np.geomspace(step, max(abs(end - centre), step), 32)
        nulls = (centre + np.copysign(distances, end)).tolist()
        scores = np.array(self._observed_scores(nulls))
        return [nulls[int(np.argmax(side * scores if side else np.abs(scores)))]]

    def _decide(self, null: float, scores: Floats, rule: Rule, side: int) -> Probe:
        here = self._distribution(scores, side)
        stands = bool(rule.accepts(here.count(), here.count(strict=True)))
        sizes, place = side * scores if side else np.abs(scores), -max(rule.most_extreme, 1)
        critical = np.partition(sizes[1:], place)[place] if sizes.size > 1 else 0.0
        return Probe(null, stands, float(sizes[0] - critical))

    def _distribution(self, scores: Floats, side: int) -> Distribution:
        return fixed_null(np.array([scores, np.ones(scores.size)]), 1, self._rounding, side)

    def _scored(self, null: float) -> Scored:
        if (scored := self._kept.get(null)) is None:
            (scored,) = _score([(self._ranking, null)], self.reference, self.runner)
            self._kept = {key: kept for key, kept in self._kept.items() if not key} | {null: scored}
        return scored

    def _scores(self, nulls: list[float], advance: Advance) -> Iterator[Floats]:
        runner = replace(self.runner, progress=False)  # One bar serves all the passes.
        found = _score([(self._ranking, null) for null in nulls if null], self.reference, runner)
        for null in nulls:
            yield (next(found) if null else self._scored(0.0)).scores
            advance(1)

    def _observed_scores(self, nulls: list[float]) -> list[float]:
        found = _score([(self._ranking, null) for null in nulls], self._observed, _QUIET)
        return [float(scored.scores[0]) for scored in found]


def _score(
    asked: Sequence[tuple[Ranking, float]], reference: Reference, runner: Runner
) -> Iterator[Scored]:
    """The members' scores for each ranking and null, in passes that they share."""
    width = asked[0][0].scoring.width if asked else 0
    for batch in batches(len(asked), 2, max(reference.size, 4 * width)):
        e = np.empty((len(asked[batch]), width))
        lengths = [r.write(null, out) for (r, null), out in zip(asked[batch], e, strict=True)]
        for table, length in zip(reference.tabulate(e, runner, 1), lengths, strict=True):
            yield Scored(table[0].copy(), length)


def _many_ties(sample: Sample) -> Note:
    how = "to compare means, leave {--statistic} out"
    if sample.endog is None and sample.y.values.min() >= 0 and np.unique(sample.x.values).size == 2:
        how += ", and for their ratio pass {effect=}"
    return Note(
        "many ties",
        "the confidence set may be one point, or empty, as so many values of {outcome} tie at the "
        "estimate that the least step away from it moves the ranks a long way; the test of no "
        "effect is unharmed{remedies}.",
        outcome=sample.y.names,
        remedies=[remedy(how, effect="ratio")],
    )
