"""The figures of results tables and balance tables: a line for each outcome."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from srperm.arrays import Floats
from srperm.figures import FILL, GUIDE, Axes, plain, styled_axes, window
from srperm.notes import InputError
from srperm.reports.cell import Cell
from srperm.reports.numbers import format_level
from srperm.reports.plots import log_axis
from srperm.reports.table_layout import entries, set_places

_COLOURS = ("#1f4e79", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "osD^v"
_BESIDE = ("estimate", "confidence_set")
_SHORTEST = 0.1  # On a common scale, no line's marks reach less than this share of the longest's.
_BALANCED = 0.1  # The usual mark for a standardized difference that is negligible.


class _Mark(NamedTuple):
    line: str
    series: str
    centre: float
    ends: Floats  # (intervals, 2)
    text: str = ""

    @property
    def points(self) -> Floats:
        return np.append(self.ends, self.centre)


def plot_coefficients(
    cells: Sequence[Cell], level: float, standardize: bool, is_regression: bool, ax: Axes | None
) -> Axes:
    """Each estimate and set. An arrow is an end that is infinite, or a ratio of 0."""
    is_ratio = any(cell.summary and cell.summary.effect == "ratio" for cell in cells)
    if standardize and (is_ratio or is_regression):
        cause = "ratios have no units" if is_ratio else "a regression table has no control group"
        template = "{cause}, so there is nothing to standardize; leave {--standardize} out."
        raise InputError("needless option", template, cause=cause)
    places = [(c.term, c.label) if is_regression else (c.label, c.term) for c in cells]
    marks = []
    for cell, place in zip(cells, places, strict=True):
        if not cell.failure and (cell.is_tested or not standardize):
            unit, found = _unit(cell) if standardize else 1.0, cell.confidence_set
            ends = np.reshape(found.intervals if found else (), (-1, 2)) / unit
            text = " ".join(entries(cell, cell.record(), _BESIDE, set_places(cell)))
            marks.append(_Mark(*place, cell.estimate / unit, ends, text))
    reach: dict[str, float] = {}
    for mark in marks:
        farthest = np.abs(mark.points[np.isfinite(mark.points)]).max(initial=0.0)
        reach[mark.line] = max(reach.get(mark.line, 0.0), farthest)
    reach = {line: farthest for line, farthest in reach.items() if farthest}
    is_uneven = min(reach.values(), default=0) < _SHORTEST * max(reach.values(), default=0)
    label = "Ratio" if is_ratio else "Coefficient" if is_regression else "Effect"
    label += " in control standard deviations" * standardize
    label += f", with its {format_level(level)} set"
    if is_ratio or standardize or not is_uneven:
        ax = _draw([mark._replace(text="") for mark in marks], places, is_ratio, ax)
    else:
        units = [reach.get(mark.line, 1.0) for mark in marks]
        pairs = zip(marks, units, strict=True)
        marks = [m._replace(centre=m.centre / unit, ends=m.ends / unit) for m, unit in pairs]
        ax, label = _draw(marks, places, False, ax), f"{label};\neach line has its own scale"
        ax.set_xticks([0], ["0"])
    ax.set_xlabel(label)
    return ax


def plot_balance(cells: Sequence[Cell], ax: Axes | None) -> Axes:
    """Each standardized difference, over the band that is commonly called balanced."""
    marks = [_Mark(c.label, c.term, c.standardized_difference, np.empty((0, 2))) for c in cells]
    ax = _draw(marks, [mark[:2] for mark in marks], False, ax)
    ax.axvspan(-_BALANCED, _BALANCED, color=FILL, alpha=0.5, linewidth=0, zorder=0)
    points = np.array([-_BALANCED, _BALANCED, *(mark.centre for mark in marks)])
    if not np.isinf(points).any():
        ax.set_xlim(*window(points, (-1, 1), 0.08))
    ax.set_xlabel(f"Standardized difference (shaded within {_BALANCED})")
    return ax


def _draw(
    marks: Sequence[_Mark], places: Sequence[tuple[str, str]], is_ratio: bool, ax: Axes | None
) -> Axes:
    """`places` has the line and the series of every cell, whether or not it has a mark."""
    lines, series = (
        {name: j for j, name in enumerate(dict.fromkeys(names))}
        for names in zip(*places, strict=True)
    )
    null, lowest = (1.0, 0.0) if is_ratio else (0.0, -math.inf)
    points = np.hstack([null, *(mark.points for mark in marks)])
    left, right = window(np.log(points[points > 0]) if is_ratio else points, (-1, 1), 0.08)
    left, right = (math.exp(left), math.exp(right)) if is_ratio else (left, right)
    width = 5 + 1.6 * any(m.text for m in marks) + 0.07 * min(max(_longest(lines), 20), 50)
    legend = 0.2 * sum(1 + len(name) // 50 for name in series) * (_longest(series) >= 20)
    ax = styled_axes(ax, 1.4 + legend + len(lines) * (0.16 + 0.16 * len(series)), width)
    if len(series) > 1:
        for j in range(1, len(lines), 2):
            ax.axhspan(j - 0.5, j + 0.5, color=GUIDE, alpha=0.07, linewidth=0, zorder=0)
    if is_ratio:
        log_axis(ax, left, right)
    ax.axvline(null, color=GUIDE, linewidth=0.8)
    handles = {}
    for mark in marks:
        j = series[mark.series]
        y = lines[mark.line] + (j - (len(series) - 1) / 2) * 0.75 / len(series)
        colour, marker = _COLOURS[j % len(_COLOURS)], _MARKERS[j % len(_MARKERS)]
        if mark.ends.size:
            ax.hlines([y] * len(mark.ends), *mark.ends.clip(left, right).T, color=colour)
        centre = mark.centre if mark.centre > lowest else math.nan
        (handles[mark.series],) = ax.plot([centre], [y], marker, color=colour, markersize=5)
        for edge, end, arrow in ((left, lowest, "<"), (right, math.inf, ">")):
            if end in mark.points:
                ax.plot([edge], [y], arrow, color=colour, markersize=5, clip_on=False)
        if mark.text:
            text = mark.text.replace("-", "−").replace("inf", "∞")
            ax.text(1.02, y, text, transform=ax.get_yaxis_transform(), va="center", size="small")
    ax.set_yticks(range(len(lines)), [_wrapped(line) for line in lines])
    ax.set(xlim=(left, right), ylim=(len(lines) - 0.5, -0.5))
    if handles:
        names = [textwrap.indent(_wrapped(name), " ") for name in handles]  # A leading _ hides one.
        ax.legend(
            handles.values(), names, frameon=False, ncols=3 if _longest(handles) < 20 else 1,
            loc="lower center", bbox_to_anchor=(0.5, 1),
        )  # fmt: skip
    return ax


def _longest(names: Iterable[str]) -> int:
    return max(map(len, names))


def _wrapped(label: str) -> str:
    return textwrap.fill(plain(label), 50, break_long_words=False)


def _unit(cell: Cell) -> float:
    if not cell.control_sd > 0:
        cause = "does not vary in the control group" if cell.base else "has no one control group"
        template = "{outcome} {cause}, so it cannot be standardized; leave {--standardize} out."
        raise InputError("no spread", template, outcome=cell.label, cause=cause)
    return cell.control_sd
