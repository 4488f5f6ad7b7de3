"""Fill a table's cell from a fit, and warn of what went wrong in its cells."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from srperm.api.fit import Fit, fit_sample
from srperm.designs import choose_design
from srperm.designs.sums import check_family_size, table_height
from srperm.inputs.sample import Sample
from srperm.methods import METHODS
from srperm.methods.base import attempt
from srperm.notes import InferenceWarning, InputError, Note, warn
from srperm.options import Options
from srperm.reports.cell import Cell
from srperm.reports.results import ConfidenceSet
from srperm.reports.summary import Summary
from srperm.runtime.runner import Runner, progress_bar
from srperm.types import Alternative
from srperm.words import listing

# The coefficient of one level, as in arm[T.small], C(arm)[T.small] or i(arm, ref='a')[T.small].
_LEVEL = re.compile(r"(?:([^\[(:]+)|(?:C|i|factor)\(([^,():]+)[^():]*\))\[(?:T\.)?([^\]]*)\]")
_KEPT_STATISTICS = 2**23  # A table with more keeps no cell's reference distribution.
_MANY_CELLS = 16  # With more, one progress bar counts the cells.


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back the warnings of single fits, which come back as their cells' notes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InferenceWarning)
        yield


def failed(cell: Cell, error: ValueError) -> Cell:
    """The cell of a test that was refused."""
    return replace(cell, failure=error.note if isinstance(error, InputError) else str(error))


@dataclass(frozen=True)
class Filler:
    """Fills the `n_cells` of one table, whose fits are to run on `runner`."""

    n_cells: int
    level: float
    alternative: Alternative
    runner: Runner
    advance: Callable[[int], None]

    def is_small(self, n_members: int) -> bool:
        """Whether there is room to keep every member's statistic in every cell."""
        return self.n_cells == 1 or self.n_cells * n_members <= _KEPT_STATISTICS

    def check_size(self, sample: Sample, options: Options) -> None:
        """Refuse a table that is past a limit, before any of it is computed."""
        check = partial(check_family_size, self.n_cells, height=table_height(1, 2))
        if "executor" not in METHODS[options.method].honours:
            return
        if refusal := attempt(check, options.n_permutations):
            if options.method != "sr":
                raise refusal
            check(choose_design(sample, options).reference.size)  # There may be fewer than asked.

    def fill(self, cell: Cell, sample: Sample, options: Options, fit: Fit | None = None) -> Cell:
        """The cell with the test of `sample`, whose `fit` may be at hand."""
        try:
            fit = fit or fit_sample(sample, replace(options, runner=self.runner))
            summary = fit.summary(level=self.level, alternative=self.alternative)
        except ValueError as error:
            return failed(cell, error)
        finally:
            self.advance(1)
        if not self.is_small(summary.n_permutations):
            summary = replace(summary, test=replace(summary.test, null_distribution=np.empty(0)))
        se, n_compared = float(fit.se[0]), _rows_compared(sample, summary)
        if n_compared and _is_constant(sample) and math.isfinite(summary.estimate[0]):
            summary, se = _without_rounding(summary, options.no_effect), se * 0
        share = _share_of_spread(sample, options) if se > 0 else 1.0
        return replace(cell, summary=summary, se=se, n_compared=n_compared, se_share=share)


@contextmanager
def filling(
    n_cells: int, level: float, alternative: Alternative, runner: Runner
) -> Iterator[Filler]:
    """A table's filler, with its warnings held back and its progress shown."""
    are_many = n_cells > _MANY_CELLS
    with quietly(), progress_bar(n_cells, "tests", are_many and runner.progress) as advance:
        runner = replace(runner, progress=False) if are_many else runner
        yield Filler(n_cells, level, alternative, runner, advance)


def _rows_compared(sample: Sample, summary: Summary) -> int:
    left = sample.n_obs - summary.n_uninformative_rows
    if sample.observed is None or not left:
        return left
    if not summary.n_uninformative_rows:
        return sample.n_observed
    strata, x = sample.strata, sample.assigned.values[0]
    moments = strata if sample.period is None else strata.split_by([sample.period.values])
    is_free = strata.sums(moments.varies(x)[moments.codes]) > 0
    return int(np.count_nonzero(is_free[strata.codes] & sample.observed))


def _is_constant(sample: Sample) -> bool:
    """Whether the outcome is constant, in all rows or in each level of a fixed effect."""
    y, seen = sample.y.values[0], slice(None) if sample.observed is None else sample.observed
    groups = [factor.codes for factor in sample.linear_factors()]
    groups += [sample.clusters.codes] if sample.period and sample.clusters else []
    for codes in (codes[seen] for codes in groups):
        last = np.empty(codes.max() + 1)
        last[codes] = y[seen]
        if (last[codes] == y[seen]).all():
            return True
    return bool(np.ptp(y[seen]) == 0)


def _without_rounding(summary: Summary, null: float) -> Summary:
    """The summary of an outcome that shows no effect at all, whose finite ends are all `null`."""
    found = summary.confidence_set
    if isinstance(found, ConfidenceSet) and len(found.intervals) == 1:
        low, high = (null if abs(end - null) < 1e-9 else end for end in found.intervals[0])
        found = replace(found, intervals=[(low, high)])
    return replace(
        summary, estimate=(null,), confidence_set=found, regression_estimate=(), departure=""
    )


def _share_of_spread(sample: Sample, options: Options) -> float:
    """A stratum's effect uses up one of its clusters, but CR1 corrects for only one of its rows."""
    clusters, x = sample.clusters, sample.assigned.values[0]
    if clusters is None or sample.period is not None:
        return 1.0
    shares = [1.0]
    for strata in [sample.strata] if options.method == "sr" else sample.factors:
        if clusters.holds_constant(strata.codes) and (is_free := strata.varies(x)).any():
            count, rows = np.count_nonzero(is_free), is_free[strata.codes]
            n_clusters = np.count_nonzero(rows[clusters.first_rows()])
            if n_clusters > count:
                shares.append((1 - count / n_clusters) / (1 - count / np.count_nonzero(rows)))
    return math.sqrt(min(shares))


def warn_of(cells: Sequence[Cell]) -> None:
    """Give each caution once. If no cell has a test, the first one's failure is an error."""
    if not any(cell.summary for cell in cells):
        cause = next(cell.failure for cell in cells if cell.failure)
        if isinstance(cause, Note):
            raise InputError(cause.kind, cause.template, **cause.fields)
        raise ValueError(cause)
    cautions: dict[str, dict[str, None]] = {}  # The outcomes that each concerns.
    for cell in cells:
        if cell.failure:
            template = "{outcome} has no test: {cause}"
            cautions[Note("no test", template, outcome=cell.label, cause=cell.failure)] = {}
        for note in cell.summary.notes if cell.summary else ():
            cautions.setdefault(note, {})[cell.label] = None
    n_outcomes = len({cell.label for cell in cells if cell.summary})
    for note, outcomes in cautions.items():
        is_named = all(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", note) for name in outcomes)
        if len(outcomes) < n_outcomes and not is_named:
            kind = getattr(note, "kind", "caution")
            note = Note(kind, "for {outcomes}, {note}", outcomes=listing(outcomes), note=note)
        warn(note)


def variable_labels(cells: Sequence[Cell], labels: Mapping[str, str]) -> dict[str, str]:
    """The file's labels for all that the cells name. Names that would share one are added to it."""

    def label(name: str) -> str:
        if name in labels:
            return labels[name]
        if (level := _LEVEL.fullmatch(name)) and (column := level[1] or level[2]) in labels:
            return f"{labels[column]}: {level[3]}"
        parts = name.split(":")
        words = list(map(label, parts)) if len(parts) > 1 else parts
        return name if words == parts else " × ".join(words)

    found = {name: label(name) for cell in cells for name in cell.names()}
    counts = Counter(found.values())
    return {
        name: text if counts[text] == 1 else f"{text} ({name})"
        for name, text in found.items()
        if text != name
    }
