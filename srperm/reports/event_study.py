"""An event study's table and figure."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from srperm.figures import ACCENT, FILL, GUIDE, INK, Axes, legend_above, plain, styled_axes, window
from srperm.reports.numbers import (
    format_entry,
    format_interval,
    format_level,
    format_rounded_pvalue,
    resolution,
)
from srperm.reports.page import Page, Row
from srperm.reports.report import heading_of
from srperm.reports.results import ConfidenceSet
from srperm.reports.summary import Summary
from srperm.words import listing, plural, sentence

_USUAL = ("estimate", "se", "low", "high", "pvalue", "n_treated")
_HEADINGS = {"se": ("", "(SE)"), "pvalue": ("", "p"), "n_treated": ("Treated", "clusters")}
_SIDES = {
    "two-sided": "two-sided",
    "equal-tailed": "two-sided, with equal tails",
    "greater": "one-sided, for a positive effect",
    "less": "one-sided, for a negative effect",
}


class EventEffect(NamedTuple):
    """The effect at one event time, or with None for that, overall."""

    event_time: int | None
    estimate: float
    se: float
    pvalue: float
    confidence_set: ConfidenceSet
    n_treated: int
    is_lopsided: bool = False  # Whether the two-sided test spends its level on one side.

    @property
    def label(self) -> str:
        """Its name in a table."""
        return "Overall" if self.event_time is None else str(self.event_time)

    def record(self) -> dict[str, Any]:
        """Its row of a data frame."""
        found = self.confidence_set
        return {
            "event_time": self.event_time, "estimate": self.estimate, "se": self.se,
            "pvalue": self.pvalue, "low": found.low, "high": found.high,
            "n_treated": self.n_treated,
        }  # fmt: skip


def lay_out_events(
    effects: Sequence[EventEffect], pretrend: float, summary: Summary, columns: Sequence[str] | None
) -> Page:
    """The leads, the lags and the overall effect, which is last in `effects` and has `summary`."""
    names = [name for name in columns or _USUAL if name != "event_time"]
    if "low" in names and names[names.index("low") :][1:2] == ["high"]:
        names[names.index("low") : names.index("high") + 1] = ["set"]
    headings = _HEADINGS | {"set": ("", f"{format_level(summary.level)} set")}
    overall = effects[-1]
    ends = overall.confidence_set.intervals if overall.confidence_set.is_bounded else []
    places = resolution(ends or [(-2 * overall.se, 2 * overall.se)])
    panels: dict[str, list[Row]] = {}
    for effect in effects:
        time = effect.event_time
        panel = "" if time is None else "Before adoption" if time < 0 else "From adoption on"
        entries = [_entry(effect, name, places) for name in names]
        panels.setdefault(panel, []).append(Row(effect.label, entries))
    header = [("Event", "time"), *(heading_of(name, headings) for name in names)]
    title = f"Event study: {summary.outcome} on {summary.terms[0]}"
    return Page(title, panels, header, list(_notes(effects, pretrend, summary)))


def _entry(effect: EventEffect, name: str, places: int | None) -> str:
    found = effect.confidence_set
    if name == "set":
        return "empty" if found.is_empty else format_interval((found.low, found.high), places)
    if name == "pvalue":
        return format_rounded_pvalue(effect.pvalue)
    text = format_entry(effect.record()[name], places)
    return f"({text})" if name == "se" else text


def _notes(effects: Sequence[EventEffect], pretrend: float, summary: Summary) -> Iterator[str]:
    facts = dict(summary.facts)
    leads = [e.label for e in effects if e.event_time is not None and e.event_time < 0]
    if leads:
        span = f"times {leads[0]} to {leads[-1]}" if leads[1:] else f"time {leads[0]}"
        pvalue = format_rounded_pvalue(pretrend)
        shown = f"< {pvalue[1:]}" if pvalue[0] == "<" else f"= {pvalue}"
        yield f"Test of pre-trends: p {shown}, by the largest W over event {span}."
    yield f"Event time -1 is the reference. Overall is {facts['Estimand']}"
    members = plural(summary.n_permutations, "arrangement")
    members = f"all {members}" if summary.exact else f"{members}, with seed {summary.seed}"
    yield (
        f"The p-values ({_SIDES[summary.test.alternative]}) and the sets are from {members}: "
        f"{summary.resampled}. Each set is for its own event time, and they are not simultaneous."
    )
    yield "Standard errors are the usual clustered ones, and no test uses them."
    strata = f" Strata: {', '.join(summary.controls)}." if summary.controls else ""
    dropped = f"; {summary.n_dropped:,} dropped for missing values" if summary.n_dropped else ""
    yield f"Panel: {facts['Panel']}; {plural(summary.n_obs, 'row')}{dropped}.{strata}"
    yield summary.guarantee + " Leads are tested in large samples only." * bool(leads)
    if split := [e.label for e in effects if _has_visible_gap(e)]:
        yield f"Sets with a gap are shown by their outer ends: {listing(split).lower()}."
    if lopsided := [e.label for e in effects if e.is_lopsided]:
        yield (
            f"The reference set is lopsided at event time {listing(lopsided)}, where equal tails "
            "may have more power."
        )
    yield from map(sentence, (*summary.coding, *summary.notes))


def _has_visible_gap(effect: EventEffect) -> bool:
    """Monte Carlo noise makes narrow gaps next to a set's ends, which are not worth a note."""
    found = effect.confidence_set
    ends = [end for end in np.ravel(found.intervals) if math.isfinite(end)]
    return any(high - low > min((ends[-1] - ends[0]) / 50, effect.se) for low, high in found.gaps)


def plot_events(effects: Sequence[EventEffect], summary: Summary, ax: Axes | None) -> Axes:
    """Each event time's estimate and set, and the overall ones. An arrow is an end out of sight."""
    from matplotlib.ticker import MaxNLocator

    *events, overall = effects
    times = np.array([effect.event_time for effect in events], float)
    bottom, top = _range_of(effects)
    ax, size = styled_axes(ax), 5 if len(events) < 30 else 3
    ax.axhline(0, color=GUIDE, linewidth=0.8)
    if times[0] <= 0 and times[-1] >= -2:
        ax.axvline(-0.5, color=GUIDE, linewidth=0.8, linestyle=":")
        ax.plot([-1], [0], "o", color=ACCENT, markerfacecolor="white", markersize=size)
    for which, colour, label in ((times < 0, ACCENT, "Before"), (times >= 0, INK, "After")):
        own = [effect for effect, is_in in zip(events, which, strict=True) if is_in]
        for effect, time in zip(own, times[which], strict=True):
            ends = np.reshape(effect.confidence_set.intervals, (-1, 2))
            ax.vlines([time] * len(ends), *ends.clip(bottom, top).T, color=colour)
            for edge, is_past, arrow in ((bottom, ends < bottom, "v"), (top, ends > top, "^")):
                if is_past.any():
                    ax.plot([time], [edge], arrow, color=colour, markersize=size, clip_on=False)
        if own:
            estimates, label = [effect.estimate for effect in own], f"{label} adoption"
            ax.plot(times[which], estimates, "o", color=colour, markersize=size, label=label)
    if times[-1] >= 0:
        span, found = [max(times[0], 0) - 0.4, times[-1] + 0.4], overall.confidence_set
        ax.plot(span, [overall.estimate] * 2, "--", color=INK, linewidth=1, label="Overall")
        for low, high in np.clip(found.intervals, bottom, top):
            ax.fill_between(span, low, high, color=FILL, alpha=0.6, linewidth=0, zorder=0)
    ax.xaxis.set_major_locator(MaxNLocator(12, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.set(
        ylim=(bottom, top),
        xlabel=plain(f"Periods since {summary.terms[0]} began"),
        ylabel=plain(f"Effect on {summary.outcome}, with its {format_level(summary.level)} set"),
    )
    legend_above(ax)
    return ax


def _range_of(effects: Sequence[EventEffect]) -> tuple[float, float]:
    """Every estimate, and every end but those so far out that they would flatten the rest."""
    estimates = np.array([[effect.estimate] for effect in effects])
    ends = np.array([[e.confidence_set.low, e.confidence_set.high] for e in effects])
    reach = np.abs(ends - estimates)
    is_finite = np.isfinite(reach)
    near = ends[reach <= 6 * np.median(reach[is_finite])] if is_finite.any() else []
    return window(np.hstack([0.0, estimates.ravel(), near]), (-1, 1), 0.08)
