"""The power curves."""

from pathlib import Path

from matplotlib.figure import Figure

from replication.designs import DESIGNS
from replication.simulation import BETAS, METHODS, SIZES, WIDTHS, Cell, Outcome

_COLOURS = (
    "black", "#0072b2", "#009e73", "#cc79a7", "#999999", "#e69f00", "#d55e00", "#7b3294", "#56b4e9",
)  # fmt: skip
_DASHES = ("-", "-", "-.", "-.", ":", "--", "--", "-", "-")


def draw_power(name: str, cells: dict[Cell, Outcome], path: Path) -> None:
    """One panel for each p and n. The height at β = 0 is the size."""
    design = DESIGNS[name]
    figure = Figure(figsize=(10, 6), layout="constrained")
    panels = figure.subplots(len(WIDTHS), len(SIZES), sharex=True, sharey=True)
    for p, row in zip(WIDTHS, panels, strict=True):
        for n, ax in zip(SIZES, row, strict=True):
            power = cells[Cell(name, p, n)].rejections.mean(axis=0)
            ax.axhline(0.05, color="#dddddd")
            for method, curve, colour, dash in zip(METHODS, power, _COLOURS, _DASHES, strict=True):
                label, width = (design.sr, 2.2) if method == "sr" else (method, 1.2)
                ax.plot(BETAS, curve, dash, color=colour, linewidth=width, label=label)
            ax.set(title=f"p = {p}, n = {n}", ylim=(0, 1.02))
            ax.spines[["top", "right"]].set_visible(False)
    figure.suptitle(f"{design.title}: rejection rate of β = 0 at the 5% level")
    figure.supxlabel("true β")
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside right center", frameon=False
    )
    figure.savefig(path, dpi=100)
