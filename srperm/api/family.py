"""The tests of one term on a table's outcomes, and their adjustment for one another."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from srperm.api.cells import Filler, failed, filling
from srperm.api.fit import Fit
from srperm.api.model import Model
from srperm.api.outcomes import Arms, Outcome, sample_for
from srperm.arguments import EQUAL_TAILS, SIDES, side_of
from srperm.arrays import Array
from srperm.designs import choose_design
from srperm.designs.base import Design, Guarantee
from srperm.inputs.formula.dataset import Dataset
from srperm.inputs.sample import Sample
from srperm.methods.base import attempt
from srperm.methods.guarantee import checked
from srperm.methods.sr import Randomization
from srperm.notes import InputError, Note
from srperm.reports.cell import Cell
from srperm.statistics.base import Scores
from srperm.statistics.curve import Distribution
from srperm.statistics.multiplicity import sharpened_qvalues, step_down
from srperm.statistics.omnibus import at_no_effect, omnibus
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
    n_cells, options = sum(map(len, members.values())), outcomes[0].assignment.model.options
    cells: dict[tuple[int, str], Cell] = {}
    pvalues: dict[str, float] = {}
    notes = []
    with filling(n_cells, level, alternative, options.runner) as filler:
        for term, own in members.items():
            family = Family(term, [outcomes[j] for j in own], dataset, filler)
            family.run()
            cells |= {(j, term): cell for j, cell in zip(own, family.cells, strict=True)}
            pvalues |= {term: float(family.omnibus)} if family.is_randomized else {}
            notes += [family.why_no_omnibus] if family.why_no_omnibus else []
    ordered = (cells[j, term] for j, o in enumerate(outcomes) for term in o.assignment.arms)
    return Findings(tuple(ordered), pvalues, tuple(dict.fromkeys(notes)))


class Family:
    """The cells of one term, in the order of `outcomes`. One with no test adjusts no other."""

    def __init__(
        self, term: str, outcomes: Sequence[Outcome], dataset: Dataset, filler: Filler
    ) -> None:
        self._term, self._outcomes, self._dataset, self._filler = term, outcomes, dataset, filler
        self._options = outcomes[0].assignment.model.options
        self._side = SIDES[filler.alternative]
        self._known_side = 1 if self._side == EQUAL_TAILS else self._side
        self._fitted: dict[int, tuple[Design, Sample]] = {}
        self._known: dict[int, Distribution] = {}  # At no effect, if there is room for them.
        self._scores: dict[int, Scores] = {}  # Likewise.
        self.cells = [outcome.cell(term) for outcome in outcomes]
        self.is_randomized = self._options.method == "sr"
        self.omnibus = math.nan
        self.why_no_omnibus: Note | None = None

    def run(self) -> None:
        """Test and adjust."""
        groups: dict[bytes, dict[int, Sample]] = {}  # The outcomes that share their arrangements.
        for j, outcome in enumerate(self._outcomes):
            if isinstance(sample := attempt(outcome.sample, self._term), ValueError):
                self.cells[j] = failed(self.cells[j], sample)
            else:
                key = _digest(sample.kept, sample.observed, sample.weights, *_arranged(sample))
                groups.setdefault(key + bytes([sample.moderation is None]), {})[j] = sample
        if groups:
            first = next(iter(max(groups.values(), key=len).values()))
            self._filler.check_size(first, self._options)
        for samples in groups.values():
            self._test(samples)
        arms = (outcome.assignment.arms[self._term] for outcome in self._outcomes)
        self.cells = _with_shared_weights(list(map(_with_lacking_arm, self.cells, arms)))
        if tested := [j for j, cell in enumerate(self.cells) if cell.is_tested]:
            own = np.array([self.cells[j].pvalue for j in tested])
            adjusted = np.maximum(own, self._test_jointly(tested))
            for j, p, q in zip(tested, adjusted, sharpened_qvalues(own), strict=True):
                self.cells[j] = replace(self.cells[j], pvalue_wy=float(p), qvalue=float(q))

    def _test(self, samples: dict[int, Sample]) -> None:
        """Test outcomes that share their arrangements, holding the sums of one pass at a time."""
        filler, order = self._filler, list(samples)
        options = replace(self._outcomes[order[0]].assignment.model.options, runner=filler.runner)
        if not self.is_randomized:
            for j, sample in samples.items():
                self.cells[j] = filler.fill(self.cells[j], sample, options)
            return
        if isinstance(design := attempt(choose_design, samples[order[0]], options), ValueError):
            for j in order:
                self.cells[j] = failed(self.cells[j], design)
            return
        for batch in design.reference.batches(len(order), 2):
            methods = {}
            for j in order[batch]:
                try:
                    methods[j] = Randomization(samples[j], options, design)
                except ValueError as error:
                    self.cells[j] = failed(self.cells[j], error)
            if statistics := [method.statistic for method in methods.values()]:
                statistics[0].tabulate(statistics)
            for j, method in methods.items():
                self.cells[j] = filler.fill(self.cells[j], samples[j], options, Fit(method))
                self._fitted[j] = design, method.sample
                if self.cells[j].is_tested and filler.is_small(design.reference.size):
                    null = np.array([options.no_effect])
                    self._known[j] = method.statistic.at(null, self._known_side)
                    if scores := method.statistic.scores(null):
                        self._scores[j] = scores

    def _test_jointly(self, tested: list[int]) -> Array | float:
        """Take the omnibus test, and return Westfall and Young's p-values."""
        if not self.is_randomized:
            return math.nan
        options = replace(self._options, runner=self._filler.runner)
        design, known, scores = self._fitted[tested[0]][0], None, []
        if all(self._fitted[j][0] is design for j in tested):
            samples = [self._fitted[j][1] for j in tested]
            known = [self._known[j] for j in tested if j in self._known] or None
            if self._scores.keys() >= set(tested):
                scores = [self._scores[j] for j in tested]
        else:
            samples = self._on_all_rows(tested)
            design = choose_design(samples[0], options)
            if design.reference.k == 1 and self._filler.is_small(design.reference.size):
                known, scores = at_no_effect(design, samples, options, self._known_side)
        self.omnibus, self.why_no_omnibus = omnibus(design, samples, options, scores)
        if len(tested) == 1:
            return 0.0
        steps = step_down(design, samples, np.zeros((1, 1)), options, self._side, known)
        return steps.adjusted / design.reference.size

    def _on_all_rows(self, tested: list[int]) -> list[Sample]:
        """The samples on the rows of any outcome, where a missing one scores zero."""
        rows = np.zeros(self._dataset.n_rows, bool)
        for kept in (self._fitted[j][1].kept for j in tested):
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


def _with_lacking_arm(cell: Cell, arms: Arms) -> Cell:
    """Give the cause of a test that is trivial because one arm lacks the outcome."""
    lacks_base = math.isnan(cell.control_mean) and arms.control.any()
    lacks_other = math.isnan(cell.treated_mean) and arms.treated.any()
    if cell.is_tested or cell.summary is None or not (lacks_base or lacks_other):
        return cell
    note = Note(
        "trivial",
        "the test is trivial (p = 1) and adjusts no other, as {outcome} has no complete row "
        "{where} the base ({base}).",
        outcome=cell.label, base=cell.base, where="in" if lacks_base else "that is compared with",
    )  # fmt: skip
    return replace(cell, summary=replace(cell.summary, notes=(note,)))


def _with_shared_weights(cells: list[Cell]) -> list[Cell]:
    """Weights that follow the treatment spoil every test, though only some outcomes show it."""
    notes = (note for cell in cells for note in cell.notes if isinstance(note, Note))
    if (found := next((note for note in notes if note.kind == "moving weights"), None)) is None:
        return cells

    def spoilt(cell: Cell) -> Cell:
        if (summary := cell.summary) is None or not cell.is_tested or found in summary.notes:
            return cell
        own = (*summary.notes, found)
        left = Guarantee(summary.guarantee_kind, summary.guarantee)
        kind, text = checked(left, (note for note in own if isinstance(note, Note)))
        summary = replace(summary, notes=own, guarantee=text, guarantee_kind=kind)
        return replace(cell, summary=summary)

    return list(map(spoilt, cells))


def _arranged(sample: Sample) -> tuple[Array | None, ...]:
    """What is permuted, and among what."""
    return sample.strata.codes, sample.assigned.values, sample.clusters and sample.clusters.codes


def _digest(*arrays: Array | None) -> bytes:
    """Equal for equal arrays, so that outcomes need not be compared in pairs."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(b"none" if array is None else str(array.shape).encode() + array.tobytes())
    return digest.digest()
