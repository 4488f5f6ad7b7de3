"""The tests of one term on a table's outcomes, and their adjustment for one another."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from srperm.api.cells import check_size, failed, fitted, quietly
from srperm.api.fit import Fit
from srperm.api.model import Model
from srperm.api.outcomes import Outcome, sample_for
from srperm.arguments import EQUAL_TAILS, SIDES, side_of
from srperm.arrays import Array
from srperm.designs import choose_design
from srperm.inputs.formula.dataset import Dataset
from srperm.inputs.sample import Sample
from srperm.methods.base import attempt
from srperm.methods.sr import Randomization
from srperm.notes import InputError, Note
from srperm.reports.cell import Cell
from srperm.statistics.multiplicity import sharpened_qvalues, step_down
from srperm.statistics.omnibus import omnibus
from srperm.types import Alternative


class Findings(NamedTuple):
    """A trial's cells, each term's omnibus p-value, and why any of those is missing."""

    cells: tuple[Cell, ...]
    omnibus: dict[str, float]
    notes: tuple[Note, ...]


def run_families(
    outcomes: Sequence[Outcome], dataset: Dataset, level: float, alternative: Alternative
) -> Findings:
    """Test each outcome's terms."""
    side_of(alternative, 1, any(outcome.specification.endogenous for outcome in outcomes))
    members: dict[str, list[int]] = {}
    for j, outcome in enumerate(outcomes):
        for term in outcome.assignment.arms:
            members.setdefault(term, []).append(j)
    n_cells = sum(map(len, members.values()))
    cells: dict[tuple[int, str], Cell] = {}
    pvalues: dict[str, float] = {}
    notes = []
    with quietly():
        for term, own in members.items():
            family = Family(term, [outcomes[j] for j in own], dataset, level, alternative)
            family.run(n_cells)
            cells |= {(j, term): cell for j, cell in zip(own, family.cells, strict=True)}
            pvalues |= {term: family.omnibus} if family.is_randomized else {}
            notes += [family.why_no_omnibus] if family.why_no_omnibus else []
    ordered = (cells[j, term] for j, o in enumerate(outcomes) for term in o.assignment.arms)
    return Findings(tuple(ordered), pvalues, tuple(dict.fromkeys(notes)))


class Family:
    """The cells of one term, in the order of `outcomes`. One with no test adjusts no other."""

    def __init__(
        self, term: str, outcomes: Sequence[Outcome], dataset: Dataset, level: float,
        alternative: Alternative,
    ) -> None:  # fmt: skip
        self._term, self._outcomes, self._dataset = term, outcomes, dataset
        self._level, self._alternative = level, alternative
        self._options = outcomes[0].assignment.model.options
        self._methods: dict[int, Randomization] = {}
        self.cells = [outcome.cell(term) for outcome in outcomes]
        self.is_randomized = self._options.method == "sr"
        self.omnibus = math.nan
        self.why_no_omnibus: Note | None = None

    def run(self, n_cells: int) -> None:
        """Test and adjust, in a table of `n_cells` in all."""
        groups: dict[bytes, dict[int, Sample]] = {}  # The outcomes that share their arrangements.
        for j, outcome in enumerate(self._outcomes):
            if isinstance(sample := attempt(outcome.sample, self._term), ValueError):
                self.cells[j] = failed(self.cells[j], sample)
            else:
                key = _digest(sample.kept, sample.observed, sample.weights, *_arranged(sample))
                groups.setdefault(key + bytes([sample.moderation is None]), {})[j] = sample
        if groups:
            first = next(iter(max(groups.values(), key=len).values()))
            check_size(first, self._options, len(self.cells), n_cells)
        for samples in groups.values():
            self._test(samples)
        if tested := [j for j, cell in enumerate(self.cells) if cell.is_tested]:
            own = np.array([self.cells[j].pvalue for j in tested])
            adjusted = np.maximum(own, self._test_jointly(tested))
            for j, p, q in zip(tested, adjusted, sharpened_qvalues(own), strict=True):
                self.cells[j] = replace(self.cells[j], pvalue_wy=float(p), qvalue=float(q))

    def _test(self, samples: dict[int, Sample]) -> None:
        options = self._outcomes[min(samples)].assignment.model.options
        methods: Sequence[Randomization | ValueError | None] = [None] * len(samples)
        if self.is_randomized:
            methods = Randomization.together(list(samples.values()), options)
        for (j, sample), method in zip(samples.items(), methods, strict=True):
            if isinstance(method, ValueError):
                self.cells[j] = failed(self.cells[j], method)
                continue
            fit, question = Fit(method) if method else None, (self._level, self._alternative)
            self.cells[j] = fitted(self.cells[j], sample, options, *question, fit)
            self._methods |= {j: method} if method else {}

    def _test_jointly(self, tested: list[int]) -> Array | float:
        """Take the omnibus test, and return Westfall and Young's p-values."""
        if not self.is_randomized:
            return math.nan
        methods, side = [self._methods[j] for j in tested], SIDES[self._alternative]
        design, options, known = methods[0].design, methods[0].options, None
        if all(method.design is design for method in methods):
            samples, null = [method.sample for method in methods], np.array([options.no_effect])
            known = [m.statistic.at(null, 1 if side == EQUAL_TAILS else side) for m in methods]
        else:
            samples = self._on_all_rows(tested)
            design = choose_design(samples[0], options)
        self.omnibus, self.why_no_omnibus = omnibus(design, samples, options)
        if len(tested) == 1:
            return 0.0
        steps = step_down(design, samples, np.zeros((1, 1)), options, side, known)
        return steps.adjusted / design.reference.size

    def _on_all_rows(self, tested: list[int]) -> list[Sample]:
        """The samples on the rows of any outcome, where a missing one scores zero."""
        rows = np.zeros(self._dataset.n_rows, bool)
        for kept in (self._methods[j].sample.kept for j in tested):
            rows |= True if kept is None else kept
        outcomes = [self._outcomes[j] for j in tested]
        first, *others = samples = [
            sample_for(
                Model(o.specification, self._dataset, o.assignment.model.options, rows), self._term
            )
            for o in outcomes
        ]
        arrangements = _digest(*_arranged(first))
        for outcome, sample in zip(outcomes[1:], others, strict=True):
            if _digest(*_arranged(sample)) != arrangements:
                raise InputError(
                    "unlike designs",
                    "{term} is permuted within other strata for {this} than for {first}, but a "
                    "family of outcomes must share its strata and clusters; give them the same "
                    "fixed effects and treatment terms, or make separate tables.",
                    term=self._term, this=outcome.blank.label, first=outcomes[0].blank.label,
                )  # fmt: skip
        return samples


def _arranged(sample: Sample) -> tuple[Array | None, ...]:
    """What is permuted, and among what."""
    return sample.strata.codes, sample.assigned.values, sample.clusters and sample.clusters.codes


def _digest(*arrays: Array | None) -> bytes:
    """Equal for equal arrays, so that outcomes need not be compared in pairs."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(b"none" if array is None else str(array.shape).encode() + array.tobytes())
    return digest.digest()
