"""One treatment term against all its outcomes, which share passes over the arrangements."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from srperm.arrays import Array, Floats
from srperm.design.design import null_residuals
from srperm.design.sample import Sample
from srperm.design.variance import standard_error
from srperm.engine.curve import Distribution
from srperm.engine.randomization import randomize_together
from srperm.engine.stepdown import step_down, step_down_among
from srperm.fitted import Fit
from srperm.formula.model import Analysis, Model
from srperm.mechanisms import choose_mechanism
from srperm.mechanisms.base import Mechanism
from srperm.methods.sr import StratifiedRandomization
from srperm.options import Request
from srperm.results.cell import Cell
from srperm.tables.outcomes import Outcome, sample_for
from srperm.tables.qvalues import sharpened_qvalues
from srperm.types import Alternative


@dataclass(frozen=True)
class Question:
    """What is asked of every cell."""

    analysis: Analysis
    request: Request
    level: float
    alternative: Alternative
    side: int


class Family:
    """The cells of one term, in the order of `outcomes`."""

    def __init__(self, term: str, outcomes: Sequence[Outcome], question: Question) -> None:
        self._term, self._outcomes, self._question = term, outcomes, question
        self.cells = [Cell(o.name, term, *o.control_moments()) for o in outcomes]
        self._samples: dict[int, Sample] = {}
        self._at_zero: dict[int, Distribution] = {}
        for j, outcome in enumerate(outcomes):
            try:
                self._samples[j] = outcome.sample(term, question.request)
            except ValueError as error:
                self._fail(j, error)
        for group in self._groups(list(self._samples)):
            self._test(group)
        if tested := sorted(self._at_zero):
            self._adjust(tested)

    def _fail(self, j: int, error: ValueError) -> None:
        self.cells[j] = replace(self.cells[j], failure=str(error))

    def _groups(self, members: list[int]) -> Iterator[list[int]]:
        """The outcomes that have the same arrangements."""
        while members:
            first = self._samples[members[0]]
            group = [j for j in members if _same_design(first, self._samples[j])]
            members = [j for j in members if j not in group]
            yield group

    def _test(self, group: list[int]) -> None:
        question, settings = self._question, self._question.request.settings
        methods: dict[int, StratifiedRandomization] = {}
        mechanism = None
        for j in group:
            try:
                mechanism = mechanism or choose_mechanism(self._samples[j], settings, False)
                methods[j] = StratifiedRandomization(self._samples[j], settings, mechanism)
            except ValueError as error:
                self._fail(j, error)
        if mechanism is None:
            return
        designs = [method.design for method in methods.values()]
        shared = randomize_together(designs, mechanism.sampler, settings.runner)
        for (j, method), randomization in zip(methods.items(), shared, strict=True):
            method.randomization = randomization
            fit = Fit("sr", method)
            summary = fit.summary(level=question.level, alternative=question.alternative)
            se = _conventional_error(mechanism, method.sample)
            self.cells[j] = replace(self.cells[j], summary=summary, se=se)
            self._at_zero[j] = method.distribution(np.zeros(1), question.side)

    def _adjust(self, tested: list[int]) -> None:
        own = np.array([self.cells[j].pvalue for j in tested])
        if len(list(self._groups(tested))) == 1:
            steps = step_down_among([self._at_zero[j] for j in tested])
            adjusted = steps.adjusted / self._at_zero[tested[0]].values().size
        else:
            adjusted = self._step_down_on_all_rows(tested)
        for j, p, q in zip(tested, np.maximum(own, adjusted), sharpened_qvalues(own), strict=True):
            self.cells[j] = replace(self.cells[j], pvalue_wy=float(p), qvalue=float(q))

    def _step_down_on_all_rows(self, tested: list[int]) -> Floats:
        """Westfall and Young's p-values on the rows of any outcome. A missing one scores zero."""
        question, settings = self._question, self._question.request.settings
        rows = np.zeros(question.analysis.evaluator.table.n_rows, bool)
        for kept in (self._samples[j].kept for j in tested):
            rows |= True if kept is None else kept
        mechanism, first, e, roundings = None, None, [], []
        for j in tested:
            model = Model(self._outcomes[j].specification, question.analysis, rows)
            sample = sample_for(model, self._term, question.request)
            first = first or sample
            if not _same_arrangements(first, sample):
                raise ValueError(
                    f"{self._term} is permuted within other strata for {sample.y.names[0]} than "
                    f"for {first.y.names[0]}, but a family of outcomes must share its strata and "
                    "clusters; give them the same fixed effects and treatment terms, or make "
                    "separate tables."
                )
            mechanism = mechanism or choose_mechanism(sample, settings, False)
            residuals, rounding = null_residuals(
                mechanism.scoring(sample), sample.coefficients.values, sample.y.values,
                np.zeros((1, 1)), mechanism.x_error,
            )  # fmt: skip
            e.append(residuals[0])
            roundings += rounding
        assert mechanism is not None
        steps = step_down(mechanism.sampler, np.array(e), roundings, settings.runner, question.side)
        return steps.adjusted / mechanism.sampler.size


def _conventional_error(mechanism: Mechanism, sample: Sample) -> float:
    """The HC1 or CR1 standard error. The randomization test can stand where that is undefined."""
    try:
        return standard_error(mechanism.regression(sample))
    except ValueError:
        return math.nan


def _equal(first: Array | None, second: Array | None) -> bool:
    if first is None or second is None:
        return first is second
    return np.array_equal(first, second)


def _same_arrangements(first: Sample, second: Sample) -> bool:
    return (
        _equal(first.strata.codes, second.strata.codes)
        and _equal(first.assigned.values, second.assigned.values)
        and _equal(*(None if s.clusters is None else s.clusters.codes for s in (first, second)))
    )


def _same_design(first: Sample, second: Sample) -> bool:
    return (
        _equal(first.kept, second.kept)
        and _equal(first.observed, second.observed)
        and _same_arrangements(first, second)
        and _equal(first.weights, second.weights)
        and (first.moderation is None) == (second.moderation is None)
    )
