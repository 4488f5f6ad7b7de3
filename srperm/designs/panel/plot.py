"""The figure of a panel's treatment paths."""

from typing import Any

import numpy as np

from srperm.arrays import Bools
from srperm.designs.panel.paths import Paths
from srperm.figures import ACCENT, FILL, INK, Axes, legend_above, plain, styled_axes
from srperm.inputs.columns.levels import spell
from srperm.runtime import require

_MAX_NAMED_CLUSTERS, _MAX_NAMED_PERIODS = 60, 12


def plot_paths(paths: Paths, has_outcome: Bools, ax: Axes | None) -> Axes:
    """A panel's treatment: a line of cells for each cluster, by stratum and then by adoption."""
    colors, count = require("matplotlib.colors", "plot"), len(paths.x)
    ax = styled_axes(ax, 1.6 + 0.11 * min(max(count, 10), _MAX_NAMED_CLUSTERS))
    in_use, order = paths.in_use, np.lexsort((*-paths.x.T[::-1], paths.strata.codes))
    codes = np.unique(paths.periods[paths.periods >= 0])
    cells = np.argsort(order)[in_use.nonzero()[0]]
    columns = codes.searchsorted(paths.periods[paths.strata.codes][in_use])
    x, opacity = np.full((count, codes.size), np.nan), np.zeros((count, codes.size))
    x[cells, columns] = paths.x[in_use]
    opacity[cells, columns] = np.where(has_outcome[in_use], 1.0, 0.35)
    shades = colors.LinearSegmentedColormap.from_list("paths", [FILL, INK])
    image = ax.imshow(x, shades, aspect="auto", interpolation="nearest", alpha=opacity)

    values = np.unique(paths.x[in_use])
    if values.size > 2:
        ax.figure.colorbar(image, ax=ax, label=plain(paths.name))
    else:
        for value, color in zip(values, (FILL, INK), strict=False):
            ax.fill([], [], color=color, label=plain(f"{paths.name} = {value:g}"))
    if not has_outcome[in_use].all():
        ax.fill([], [], color=INK, alpha=0.35, linewidth=0, label="faded: no outcome")
    if values.size <= 2 or not has_outcome[in_use].all():
        legend_above(ax)
    if paths.strata.count <= _MAX_NAMED_CLUSTERS:
        for end in paths.strata.sizes().cumsum()[:-1]:
            ax.axhline(end - 0.5, color=ACCENT, linewidth=1)

    ticks = np.arange(0, codes.size, -(-codes.size // _MAX_NAMED_PERIODS))
    names = spell(paths.period.levels[codes[ticks]])
    slant: Any = {"rotation": 40, "ha": "right"} if sum(map(len, names)) > 50 else {}
    ax.set_xticks(ticks, list(map(plain, names)), **slant)
    if count <= _MAX_NAMED_CLUSTERS:
        ids = paths.ids.as_labels()
        ax.set_yticks(range(count), list(map(plain, spell(ids.levels[ids.values[order]]))), size=7)
        ax.set_yticks(np.arange(count) - 0.5, minor=True)
        ax.set_xticks(np.arange(codes.size) - 0.5, minor=True)
        ax.grid(codes.size <= _MAX_NAMED_CLUSTERS, which="minor")
        ax.tick_params(which="minor", length=0, grid_color="white")
    else:
        ax.set_yticks([])
    ax.set(xlabel=plain(paths.period.name), ylabel=plain(f"{paths.ids.name} ({count:,})"))
    return ax
