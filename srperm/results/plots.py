"""Figures, drawn with Matplotlib."""

from typing import TYPE_CHECKING, Any

import numpy as np

from srperm.arrays import Bools, Floats
from srperm.data.levels import spell
from srperm.design.paths import Paths
from srperm.extras import require
from srperm.results.hypothesis import HypothesisTest
from srperm.results.numbers import format_level, format_pvalue
from srperm.results.sets import ConfidenceRegion, ConfidenceSet

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_INK, _FILL, _ACCENT, _GUIDE = "#1f4e79", "#cfe0f0", "#c0504d", "#666666"
_MAX_NAMED_CLUSTERS, _MAX_NAMED_PERIODS = 60, 12


def _axes(ax: "Axes | None", height: float = 4.0) -> "Axes":
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(
            figsize=(6.4, height), layout="constrained"
        )
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _legend_above(ax: "Axes") -> None:
    ax.legend(frameon=False, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))


def _plain(text: str) -> str:
    """A dollar sign would start mathematics."""
    return text.replace("$", r"\$")


def window(ends: Floats, fallback: tuple[float, float], margin: float) -> tuple[float, float]:
    """A range that shows the finite values of `ends`, with a margin on each side."""
    finite = ends[np.isfinite(ends)]
    low, high = (finite.min(), finite.max()) if finite.size else fallback
    width = high - low or abs(high) or 1.0
    return float(low - margin * width), float(high + margin * width)


def plot_pvalues(
    nulls: Floats,
    pvalues: Floats,
    found: ConfidenceSet,
    estimate: float,
    name: str,
    ax: "Axes | None",
) -> "Axes":
    """The p-value curve, with the confidence set shaded."""
    ax = _axes(ax)
    left, right = nulls[0], nulls[-1]
    visible = [
        (max(a, left), min(b, right)) for a, b in found.intervals if a <= right and b >= left
    ]
    for i, (low, high) in enumerate(visible):
        ax.axvspan(low, high, color=_FILL, label=None if i else f"{format_level(found.level)} set")
    ax.plot(nulls, pvalues, color=_INK, label="p-value")
    ax.axhline(
        1 - found.level,
        color=_ACCENT,
        linestyle="--",
        linewidth=1,
        label=f"p = {1 - found.level:.3g}",
    )
    if left <= estimate <= right:
        ax.axvline(estimate, color=_GUIDE, linestyle=":", linewidth=1, label="estimate")
    ax.set(xlabel=_plain(f"coefficient of {name} under the null"), ylabel="p-value", ylim=(0, 1.03))
    ax.margins(x=0)
    _legend_above(ax)
    return ax


def plot_null(test: HypothesisTest, symbol: str, ax: "Axes | None") -> "Axes":
    """The reference distribution, with the observed and critical values."""
    if not test.null_distribution.size:
        raise ValueError("this method has no reference set to draw; plot kind='pvalues' instead.")
    ax = _axes(ax)
    values = test.null_distribution
    bins = np.linspace(*window(values, (0, 1), 1e-9), 61).tolist()
    ax.hist(
        values,
        bins,
        weights=np.full(values.size, 1 / values.size),
        color=_FILL,
        edgecolor=_INK,
        linewidth=0.4,
    )
    ax.axvline(test.statistic, color=_ACCENT, label=f"observed, p = {format_pvalue(test.pvalue)}")
    ax.axvline(
        test.critical_value,
        color=_GUIDE,
        linestyle="--",
        linewidth=1,
        label=f"critical value at {test.alpha:g}",
    )
    ax.set(xlabel=f"{symbol} under the null", ylabel=f"share of {values.size:,} arrangements")
    _legend_above(ax)
    return ax


def plot_region(region: ConfidenceRegion, estimate: Floats, ax: "Axes | None") -> "Axes":
    """The joint region for two coefficients, with its projections."""
    ax = _axes(ax, 4.8)
    label, lattice = f"{format_level(region.level)} joint region", region.lattice
    if lattice is not None and min(lattice.shape) > 1 and not region.is_empty:
        xs, ys, inside = region.grid[lattice, 0], region.grid[lattice, 1], region.accepted[lattice]
        ax.contourf(xs, ys, inside * 1.0, [0.5, 1.5], colors=[_FILL])
        if not inside.all():
            ax.contour(xs, ys, inside * 1.0, [0.5], colors=[_INK], linewidths=1)
        ax.fill([], [], facecolor=_FILL, edgecolor=_INK, label=label)
    else:
        ax.scatter(region.points[:, 0], region.points[:, 1], s=6, color=_INK, label=label)
    if np.isfinite(region.low).all():
        (left, bottom), (right, top) = region.low, region.high
        box = [left, right, right, left, left], [bottom, bottom, top, top, bottom]
        ax.plot(*box, color=_GUIDE, linestyle=":", linewidth=1, label="projections")
    ax.plot(*estimate, "+", color=_ACCENT, markersize=10, label="estimate")
    ax.set(xlabel=_plain(region.names[0]), ylabel=_plain(region.names[1]))
    _legend_above(ax)
    return ax


def plot_paths(paths: Paths, has_outcome: Bools, ax: "Axes | None") -> "Axes":
    """A panel's treatment: a line of cells for each cluster, by stratum and then by adoption."""
    colors, count = require("matplotlib.colors", "plot"), len(paths.x)
    ax = _axes(ax, 1.6 + 0.11 * min(max(count, 10), _MAX_NAMED_CLUSTERS))
    in_use, order = paths.in_use, np.lexsort((*-paths.x.T[::-1], paths.strata.codes))
    codes = np.unique(paths.periods[paths.periods >= 0])
    cells = np.argsort(order)[in_use.nonzero()[0]]
    columns = codes.searchsorted(paths.periods[paths.strata.codes][in_use])
    x, opacity = np.full((count, codes.size), np.nan), np.zeros((count, codes.size))
    x[cells, columns] = paths.x[in_use]
    opacity[cells, columns] = np.where(has_outcome[in_use], 1.0, 0.35)
    shades = colors.LinearSegmentedColormap.from_list("paths", [_FILL, _INK])
    image = ax.imshow(x, shades, aspect="auto", interpolation="nearest", alpha=opacity)

    values = np.unique(paths.x[in_use])
    if values.size > 2:
        ax.figure.colorbar(image, ax=ax, label=_plain(paths.name))
    else:
        for value, color in zip(values, (_FILL, _INK), strict=False):
            ax.fill([], [], color=color, label=_plain(f"{paths.name} = {value:g}"))
    if not has_outcome[in_use].all():
        ax.fill([], [], color=_INK, alpha=0.35, linewidth=0, label="faded: no outcome")
    if values.size <= 2 or not has_outcome[in_use].all():
        _legend_above(ax)
    if paths.strata.count <= _MAX_NAMED_CLUSTERS:
        for end in paths.strata.sizes().cumsum()[:-1]:
            ax.axhline(end - 0.5, color=_ACCENT, linewidth=1)

    ticks = np.arange(0, codes.size, -(-codes.size // _MAX_NAMED_PERIODS))
    names = spell(paths.period.levels[codes[ticks]])
    slant: Any = {"rotation": 40, "ha": "right"} if sum(map(len, names)) > 50 else {}
    ax.set_xticks(ticks, list(map(_plain, names)), **slant)
    if count <= _MAX_NAMED_CLUSTERS:
        ids = paths.ids.as_labels()
        ax.set_yticks(range(count), list(map(_plain, spell(ids.levels[ids.values[order]]))), size=7)
        ax.set_yticks(np.arange(count) - 0.5, minor=True)
        ax.set_xticks(np.arange(codes.size) - 0.5, minor=True)
        ax.grid(codes.size <= _MAX_NAMED_CLUSTERS, which="minor")
        ax.tick_params(which="minor", length=0, grid_color="white")
    else:
        ax.set_yticks([])
    ax.set(xlabel=_plain(paths.period.name), ylabel=_plain(f"{paths.ids.name} ({count:,})"))
    return ax


def plot_comparison(table: "pd.DataFrame", *, ax: "Axes | None" = None) -> "Axes":
    """Draw the estimates and confidence sets of a `compare` table, one method per line.

    A line spans the set's hull, and an arrow marks an infinite end. Returns the Matplotlib axes.
    """
    ax = _axes(ax, 1.2 + 0.35 * len(table))
    numbers = table[["estimate", "low", "high"]].to_numpy(float)
    left, right = window(numbers.ravel(), (-1, 1), 0.15)
    for line, (estimate, low, high) in enumerate(numbers):
        if np.isnan(low):
            reason = "could not run" if np.isnan(table["pvalue"].iloc[line]) else "no interval"
            ax.text((left + right) / 2, line, reason, color=_GUIDE, ha="center", va="center")
            continue
        ax.plot([max(low, left), min(high, right)], [line, line], color=_INK, linewidth=2)
        for end, edge, arrow in ((low, left, "<"), (high, right, ">")):
            style: Any = {"color": _INK, "clip_on": False}
            ax.plot(edge if np.isinf(end) else end, line, arrow if np.isinf(end) else "|", **style)
        ax.plot(estimate, line, "o", color=_ACCENT, markersize=5)
    ax.axvline(table.attrs.get("beta0", 0.0), color=_GUIDE, linestyle=":", linewidth=1)
    ax.set_yticks(range(len(table)), [_plain(str(name)) for name in table.index])
    level = f"{format_level(table.attrs['level'])} " if "level" in table.attrs else ""
    subject = f" for {table.attrs['term']}" if "term" in table.attrs else ""
    ax.set(xlim=(left, right), ylim=(len(table) - 0.5, -0.5))
    ax.set_xlabel(_plain(f"estimate and {level}confidence set{subject}"))
    return ax
