"""What all figures share: their colours, axes and labels."""

from typing import TYPE_CHECKING, Any

import numpy as np

from srperm.arrays import Floats
from srperm.runtime import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any  # Matplotlib is optional, and slow to import.

INK, FILL, ACCENT, GUIDE = "#1f4e79", "#cfe0f0", "#c0504d", "#666666"


def styled_axes(ax: Axes | None, height: float = 4.0, width: float = 6.4) -> Axes:
    """`ax`, or the axes of a new figure, in the common style."""
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(
            figsize=(width, height), layout="constrained"
        )
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_above(ax: Axes) -> None:
    """Put the legend where it can hide nothing."""
    ax.legend(frameon=False, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))


def plain(text: str) -> str:
    """`text` as it is, though a dollar sign would start mathematics, less control characters."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def window(ends: Floats, fallback: tuple[float, float], margin: float) -> tuple[float, float]:
    """A range that shows the finite values of `ends`, with a margin on each side."""
    finite = ends[np.isfinite(ends)]
    low, high = (finite.min(), finite.max()) if finite.size else fallback
    width = high - low or abs(high) or 1.0
    return float(low - margin * width), float(high + margin * width)
