"""Figures, drawn with Matplotlib."""

from typing import TYPE_CHECKING, Any

import numpy as np

from srperm.arrays import Floats
from srperm.figures import ACCENT, FILL, GUIDE, INK, Axes, legend_above, plain, styled_axes, window
from srperm.reports.numbers import format_level, format_pvalue
from srperm.reports.results import ConfidenceRegion, ConfidenceSet, HypothesisTest
from srperm.words import plural

if TYPE_CHECKING:
    import pandas as pd

_DASHED: dict[str, Any] = {"linestyle": "--", "linewidth": 1}
_CURVE_POINTS = 401


def curve_nulls(found: ConfidenceSet, estimate: float, is_ratio: bool) -> Floats:
    """Nulls that cover the set's finite ends, and as far on the estimate's other side."""
    points = np.array([estimate, found.low, found.high, *np.ravel(found.intervals)])
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = np.log(points) if is_ratio else points
        if not np.isfinite(ends[1:3]).all():
            ends = np.append(ends, 2 * ends[0] - ends)
    nulls = np.linspace(*window(ends, (-1, 1), 0.35), _CURVE_POINTS)
    return np.exp(nulls) if is_ratio else nulls


def plot_pvalues(
    nulls: Floats,
    pvalues: Floats,
    found: ConfidenceSet,
    estimate: float,
    name: str,
    is_ratio: bool,
    ax: Axes | None,
) -> Axes:
    """The p-value curve, with the confidence set shaded."""
    ax = styled_axes(ax)
    left, right = nulls[0], nulls[-1]
    visible = [
        (max(a, left), min(b, right)) for a, b in found.intervals if a <= right and b >= left
    ]
    for i, (low, high) in enumerate(visible):
        ax.axvspan(low, high, color=FILL, label=None if i else f"{format_level(found.level)} set")
    ax.plot(nulls, pvalues, color=INK, label="p-value")
    ax.axhline(1 - found.level, color=ACCENT, label=f"p = {1 - found.level:.3g}", **_DASHED)
    if left <= estimate <= right:
        ax.axvline(estimate, color=GUIDE, linestyle=":", linewidth=1, label="estimate")
    subject = f"ratio for {name}" if is_ratio else f"coefficient of {name}"
    ax.set(xlabel=plain(f"{subject} under the null"), ylabel="p-value", ylim=(0, 1.03))
    if is_ratio:
        log_axis(ax, left, right)
    ax.margins(x=0)
    legend_above(ax)
    return ax


def log_axis(ax: Axes, left: float, right: float) -> None:
    """A logarithmic axis, whose ticks are plain numbers."""
    from matplotlib import ticker

    ax.set_xscale("log")
    if right < 4 * left:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif right < 1000 * left:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def plot_null(test: HypothesisTest, symbol: str, member: str, ax: Axes | None) -> Axes:
    """The reference distribution, with the observed and critical values."""
    if not test.null_distribution.size:
        raise ValueError("this method has no reference set to draw; plot kind='pvalues' instead.")
    ax = styled_axes(ax)
    values = test.null_distribution
    bins = np.linspace(*window(values, (0, 1), 1e-9), 61).tolist()
    shares = np.full(values.size, 1 / values.size)
    ax.hist(values, bins, weights=shares, color=FILL, edgecolor=INK, linewidth=0.4)
    ax.axvline(test.statistic, color=ACCENT, label=f"observed, p = {format_pvalue(test.pvalue)}")
    label = f"critical value at {test.alpha:g}"
    ax.axvline(test.critical_value, color=GUIDE, label=label, **_DASHED)
    ax.set(xlabel=f"{symbol} under the null", ylabel=f"share of {plural(values.size, member)}")
    legend_above(ax)
    return ax


def plot_region(region: ConfidenceRegion, estimate: Floats, ax: Axes | None) -> Axes:
    """The joint region for two coefficients, with its projections."""
    ax = styled_axes(ax, 4.8)
    label, lattice = f"{format_level(region.level)} joint region", region.lattice
    if lattice is not None and min(lattice.shape) > 1 and not region.is_empty:
        xs, ys, inside = region.grid[lattice, 0], region.grid[lattice, 1], region.accepted[lattice]
        ax.contourf(xs, ys, inside * 1.0, [0.5, 1.5], colors=[FILL])
        if not inside.all():
            ax.contour(xs, ys, inside * 1.0, [0.5], colors=[INK], linewidths=1)
        ax.fill([], [], facecolor=FILL, edgecolor=INK, label=label)
    else:
        ax.scatter(region.points[:, 0], region.points[:, 1], s=6, color=INK, label=label)
    if np.isfinite(region.low).all():
        (left, bottom), (right, top) = region.low, region.high
        box = [left, right, right, left, left], [bottom, bottom, top, top, bottom]
        ax.plot(*box, color=GUIDE, linestyle=":", linewidth=1, label="projections")
    ax.plot(*estimate, "+", color=ACCENT, markersize=10, label="estimate")
    ax.set(xlabel=plain(region.names[0]), ylabel=plain(region.names[1]))
    legend_above(ax)
    return ax


def plot_comparison(table: "pd.DataFrame", *, ax: Axes | None = None) -> Axes:
    """Draw the estimates and confidence sets of a `compare` table, one method per line.

    A line runs between the set's outer ends, and an arrow marks an infinite one.

    Parameters
    ----------
    table
        What `compare` returned.
    ax
        Matplotlib axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> data = srperm.datasets.traffic()
    >>> table = srperm.compare("cdthrte ~ copen | cadmn", data, methods=["sr", "hc1"])
    >>> srperm.plot_comparison(table).get_xlabel()
    'estimate and 95% confidence set for copen'
    """
    ax = styled_axes(ax, 1.2 + 0.35 * len(table))
    numbers = table[["estimate", "low", "high"]].to_numpy(float)
    left, right = window(numbers.ravel(), (-1, 1), 0.15)
    for line, (estimate, low, high) in enumerate(numbers):
        if np.isnan(low):
            reason = "could not run" if np.isnan(table["pvalue"].iloc[line]) else "no interval"
            ax.text((left + right) / 2, line, reason, color=GUIDE, ha="center", va="center")
            continue
        ax.plot([max(low, left), min(high, right)], [line, line], color=INK, linewidth=2)
        for end, edge, arrow in ((low, left, "<"), (high, right, ">")):
            style: Any = {"color": INK, "clip_on": False}
            ax.plot(edge if np.isinf(end) else end, line, arrow if np.isinf(end) else "|", **style)
        ax.plot(estimate, line, "o", color=ACCENT, markersize=5)
    ax.axvline(table.attrs.get("beta0", 0.0), color=GUIDE, linestyle=":", linewidth=1)
    ax.set_yticks(range(len(table)), [plain(str(name)) for name in table.index])
    level = f"{format_level(table.attrs['level'])} " if "level" in table.attrs else ""
    subject = f" for {table.attrs['term']}" if "term" in table.attrs else ""
    ax.set(xlim=(left, right), ylim=(len(table) - 0.5, -0.5))
    ax.set_xlabel(plain(f"estimate and {level}confidence set{subject}"))
    return ax
