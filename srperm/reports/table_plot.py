"""The figure of a results table."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from srperm.figures import GUIDE, Axes, plain, styled_axes, window
from srperm.reports.cell import Cell
from srperm.reports.numbers import format_level

_COLOURS = ("#1f4e79", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "osD^v"


def plot_coefficients(
    cells: Sequence[Cell], level: float, standardize: bool, ax: Axes | None
) -> Axes:
    """A line for each outcome, with each term's estimate and set. An arrow is an infinite end."""
    terms = list(dict.fromkeys(cell.term for cell in cells))
    seen: Counter[tuple[str, str]] = Counter()
    lines: dict[tuple[str, int], int] = {}  # An outcome may be there in several regressions.
    drawn = []
    for cell in cells:
        seen[cell.outcome, cell.term] += 1
        line = lines.setdefault((cell.outcome, seen[cell.outcome, cell.term]), len(lines))
        if (found := cell.confidence_set) is not None and cell.is_tested:
            unit = _unit(cell) if standardize else 1.0
            ends = np.reshape(found.intervals, (-1, 2)) / unit
            drawn.append((terms.index(cell.term), line, cell.estimate / unit, ends))
    left, right = window(np.hstack([0.0, *(np.append(d[3], d[2]) for d in drawn)]), (-1, 1), 0.08)

    ax = styled_axes(ax, 1.3 + len(lines) * (0.2 + 0.14 * len(terms)))
    ax.axvline(0, color=GUIDE, linewidth=0.8)
    handles = {}
    for term, line, estimate, ends in drawn:
        y = line + (term - (len(terms) - 1) / 2) * 0.65 / len(terms)
        colour, marker = _COLOURS[term % len(_COLOURS)], _MARKERS[term % len(_MARKERS)]
        ax.hlines([y] * len(ends), *ends.clip(left, right).T, color=colour)
        (handles[term],) = ax.plot([estimate], [y], marker, color=colour, markersize=5)
        for edge, end, arrow in ((left, -math.inf, "<"), (right, math.inf, ">")):
            if end in ends:
                ax.plot([edge], [y], arrow, color=colour, markersize=5, clip_on=False)
    ax.set_yticks(range(len(lines)), [plain(outcome) for outcome, _ in lines])
    units = " in control standard deviations" if standardize else ""
    label = f"Effect{units}, with its {format_level(level)} set"
    ax.set(xlim=(left, right), ylim=(len(lines) - 0.5, -0.5), xlabel=label)
    if handles:
        names = [f" {plain(terms[term])}" for term in handles]  # A leading _ would hide a label.
        ax.legend(
            handles.values(), names, frameon=False, ncols=3, loc="lower center",
            bbox_to_anchor=(0.5, 1),
        )  # fmt: skip
    return ax


def _unit(cell: Cell) -> float:
    if not cell.control_sd > 0:
        raise ValueError(
            f"{cell.outcome} does not vary in the control group, so it cannot be standardized; "
            "leave standardize out."
        )
    return cell.control_sd
