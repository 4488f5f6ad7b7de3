"""`event_study`: the effects of a staggered adoption, by the time since it."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np

from srperm import arguments
from srperm.api.fit import Fit
from srperm.arrays import Floats, pieces
from srperm.designs.panel.adoption import Adoption
from srperm.designs.panel.reference import LANES
from srperm.designs.panel.usable import keep_usable
from srperm.figures import Axes
from srperm.kernels.statistic import bar
from srperm.methods.base import CountedMethod
from srperm.methods.sr import Randomization
from srperm.methods.tails import EqualTails
from srperm.notes import InputError
from srperm.options import read_options
from srperm.reports.event_study import EventEffect, lay_out_events, plot_events
from srperm.reports.page import Page
from srperm.reports.report import Tabular, to_csv
from srperm.reports.results import ConfidenceSet
from srperm.reports.summary import Summary
from srperm.runtime.runner import progress_bar
from srperm.statistics.studentized import Studentized
from srperm.types import Alternative, Data, Missing, NamesOrColumns, TableOptions

if TYPE_CHECKING:
    import pandas as pd

_MOST_AT_ONCE, _SCORES_HELD = 16, 2**21  # The event times that share a pass, and their scores.
_NO_EFFECT = np.zeros(1)


@dataclass(frozen=True, repr=False, eq=False)
class EventStudy(Tabular):
    """What `srperm.event_study` returns. Print it, or write it out with a ``to_`` method.

    Attributes
    ----------
    overall
        The mean effect over all treated clusters and periods, as a `Fit`.
    pretrend_pvalue
        The two-sided test that every lead in the window is zero; NaN if there is no lead.
    effects
        Each event time's `estimate`, `se`, `pvalue`, `confidence_set` and `n_treated`, in order.
    comparison, level, alternative
        As they were asked for.
    seed
        Passing this as `rng` repeats the study.
    """

    overall: Fit
    pretrend_pvalue: float
    effects: tuple[EventEffect, ...]
    comparison: str
    level: float
    alternative: Alternative
    seed: int
    _overall: EventEffect = field(kw_only=True)
    _summary: Summary = field(kw_only=True)

    def tidy(self) -> "pd.DataFrame":
        """A data frame with a row for each event time but -1. `low` and `high` are outer ends."""
        import pandas as pd

        return pd.DataFrame(self._records())

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each event time's estimate and set, over those of the overall effect.

        Parameters
        ----------
        ax
            Matplotlib axes to draw on; by default those of a new figure.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        return plot_events((*self.effects, self._overall), self._summary, ax)

    def to_csv(self) -> str:
        """The rows of `tidy` as CSV, each followed by the overall effect and the settings."""
        _, *overall = self._overall.record().items()
        common = {f"overall_{name}": value for name, value in overall} | self._settings()
        common["notes"] = " ".join([*self._summary.notes, *self._summary.coding])
        return to_csv([record | common for record in self._records()])

    def _settings(self) -> dict[str, Any]:
        names = ("pretrend_pvalue", "comparison", "level", "alternative", "seed")
        return {name: getattr(self, name) for name in names}

    def _contents(self) -> dict[str, Any]:
        effects = [
            e.record() | {"confidence_set": e.confidence_set.intervals} for e in self.effects
        ]
        overall = self._summary.to_dict() | {"se": self._overall.se}
        notes = list(self._page().notes)
        return self._settings() | {"effects": effects, "overall": overall, "notes": notes}

    def _records(self) -> list[dict[str, Any]]:
        return [effect.record() for effect in self.effects]

    def _page(self, columns: Sequence[str] | None = None) -> Page:
        effects = (*self.effects, self._overall)
        return lay_out_events(effects, self.pretrend_pvalue, self._summary, columns)


def event_study(
    formula: str,
    data: Data,
    *,
    treatment: str | Sequence[str],
    clusters: NamesOrColumns,
    period: NamesOrColumns,
    window: Sequence[int | None] | None = None,
    comparison: Literal["not-yet", "never"] = "not-yet",
    level: float = 0.95,
    alternative: Alternative = "two-sided",
    strata: NamesOrColumns | None = None,
    subset: str | None = None,
    missing: Missing = "drop",
    **options: Unpack[TableOptions],
) -> EventStudy:
    """Estimate a staggered treatment's effects by event time, and test them by permuting its dates.

    The estimates are Callaway and Sant'Anna's (2021). Several rows of a cluster in one period are
    averaged. Clusters that are always treated, or lack a period's outcome, are left out.

    Parameters
    ----------
    formula, data
        A formula such as ``"y ~ post | state + year"``, with no covariates, and its data.
    treatment
        The column behind the formula's one term, which is 0 before adoption and 1 from then on.
    clusters, period
        The units that adopt, and the periods, which are numbers, dates or ordered categories.
    window
        The first and the last event time to show and test, such as ``(-4, 6)``; None leaves an end
        open. It does not change the overall effect.
    comparison
        Compare a cohort with the clusters that are "not-yet" treated, or only with those that
        "never" are.
    level, alternative
        As in `Fit.summary`.
    strata
        Groups of clusters, within which comparisons are made and dates are permuted.
    subset, missing
        As in `from_formula`.
    **options
        `n_permutations`, `rng`, `threads`, `executor` and `progress`, as in `fit`.

    Returns
    -------
    EventStudy
        The effects, the overall `Fit` and the test of pre-trends.

    Examples
    --------
    >>> import numpy as np
    >>> state, year = np.indices((30, 6)).reshape(2, -1)
    >>> since = year - np.array([3, 4, 9])[state % 3]
    >>> y = np.maximum(since + 1, 0) + np.random.default_rng(0).normal(0, 0.1, 180)
    >>> data = {"y": y, "post": since >= 0, "state": state, "year": year}
    >>> study = srperm.event_study(
    ...     "y ~ post | state + year", data, treatment="post", clusters="state", period="year",
    ...     window=(0, 2), rng=1,
    ... )
    >>> study.tidy()["estimate"].round().tolist()
    [1.0, 2.0, 3.0]
    """
    from srperm.api.model import build_model
    from srperm.inputs.formula.dataset import Dataset

    given: dict[str, Any] = dict(options)
    columns = {name: given.pop(name, None) for name in ("weights", "covariates")}
    for name, value in {"treatment": treatment, "clusters": clusters, "period": period}.items():
        if value is None:
            raise InputError("missing option", f"an event study needs {{{name}=}}.")
    asked = read_options(given, TableOptions, treatment=treatment, missing=missing)
    only_never = arguments.one_of("comparison", comparison, ("not-yet", "never")) == "never"
    level, ends = arguments.probability("level", level), _read_window(window)
    side = arguments.side_of(alternative, 1, False)
    dataset = Dataset(data, subset, strata=strata, clusters=clusters, period=period, **columns)
    model = build_model(formula, dataset, asked)
    asked = model.options
    sample = keep_usable(Adoption.weigh(model.sample(asked), asked), asked)
    design = Adoption(sample, asked, only_never)
    events = _within(design.cohorts.events(), *ends)
    method = _OverallTest(replace(sample, notes=sample.notes + design.remarks()), asked, design)
    fit = Fit(method)
    summary = fit.summary(level=level, alternative=alternative)
    assert isinstance(summary.confidence_set, ConfidenceSet)
    overall = EventEffect(
        None, summary.estimate[0], float(fit.se[0]), summary.test.pvalue, summary.confidence_set,
        design.comparisons.n_treated,
    )  # fmt: skip
    effects, largest, tolerance = [], np.zeros(fit.n_permutations), 0.0
    for event, own, test in _event_tests(method, events):
        effects.append(_effect(event, own, test, level, summary.test.alpha, side))
        if event < 0 and (squares := test.statistic.at(_NO_EFFECT, 0)).tolerance < 1:
            largest = np.maximum(largest, squares.values())
            tolerance = max(tolerance, squares.tolerance)
        del test  # Or its scores would be held while the next ones are made.
    pretrend = np.mean(largest >= bar(largest[0], tolerance, False)) if events[0] < 0 else math.nan
    return EventStudy(
        fit, float(pretrend), tuple(effects), comparison, level, alternative, asked.seed,
        _overall=overall, _summary=summary,
    )  # fmt: skip


class _OverallTest(Randomization):
    design: Adoption

    def conventional_errors(self) -> Floats:
        return np.array([self.design.standard_error(self.sample)])


class _EventTest(CountedMethod):
    """One event time's test. The overall one has given the design's warnings already."""

    uses_design = True


def _event_tests(
    overall: _OverallTest, events: list[int]
) -> Iterator[tuple[int, Adoption, _EventTest]]:
    """Each event time's test. As many share a pass over the arrangements as memory allows."""
    runner, quiet = overall.options.runner, replace(overall.options.runner, progress=False)
    at_once = LANES * max(_SCORES_HELD // (LANES * overall.design.centred.size), 1)
    untreated = overall.sample.y.values - overall.estimate[0] * overall.sample.x.values
    with progress_bar(len(events), "event times", runner.progress) as advance:
        for batch in pieces(len(events), min(at_once, _MOST_AT_ONCE)):
            tests = []
            for event in events[batch]:
                design, sample = overall.design.at(event, overall.sample, untreated)
                test = _EventTest(sample, overall.options)
                test.count(Studentized.of(design, sample, quiet), now=False)
                tests.append((event, design, test))
            statistics = [test.statistic for *_, test in tests]
            statistics[0].tabulate(statistics)
            yield from tests
            advance(len(tests))


def _effect(
    event: int, design: Adoption, test: _EventTest, level: float, alpha: float, side: int
) -> EventEffect:
    tails = EqualTails(test) if side == arguments.EQUAL_TAILS else test
    verdict = tails.test(_NO_EFFECT, alpha, side)
    return EventEffect(
        event, float(test.estimate[0]), design.standard_error(test.sample), float(verdict.pvalue),
        ConfidenceSet(tails.intervals(alpha, side), level), design.comparisons.n_treated,
        is_lopsided=verdict.caution is not None and verdict.caution.kind == "lopsided",
    )  # fmt: skip


def _read_window(window: Any) -> tuple[float, float]:
    ends = window.tolist() if isinstance(window, np.ndarray) else window
    ends = (None, None) if ends is None else ends
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise TypeError(
            f"window must be a first and a last event time, such as (-4, 6), not {window!r:.60}."
        )
    first, last = (
        default if end is None else arguments.whole_number("window", end, -sys.maxsize)
        for end, default in zip(ends, (-math.inf, math.inf), strict=True)
    )
    if first > last:
        template = "{--window} runs from {first} back to {last}; give the earlier event time first."
        raise InputError("bad value", template, first=first, last=last)
    return first, last


def _within(events: list[int], first: float, last: float) -> list[int]:
    if found := [event for event in events if first <= event <= last]:
        return found
    raise InputError(
        "bad value",
        "{--window} holds no event time that has an estimate: those run from {first} to {last}, "
        "and -1 is the reference.",
        first=events[0], last=events[-1],
    )  # fmt: skip
