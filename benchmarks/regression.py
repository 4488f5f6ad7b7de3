"""A test and its confidence set beside pyfixest's regression, with default options on all cores.

pip install pyfixest
python -m benchmarks.regression [FIGURE.png]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
import pyfixest
from matplotlib.figure import Figure

import srperm
from benchmarks.data import ragged, simulated
from benchmarks.tables import figure, in_turn, peak_bytes, power, print_header, print_row

FORMULA = "y ~ X | strata"
STRATA = {10**3: 10, 10**4: 50, 10**5: 100, 10**6: 1000, 10**7: 10**4}
CASES = [(n, count, "half treated") for n, count in STRATA.items()]
CASES += [(10**6, 1000, "continuous"), (10**6, 2, "continuous"), (10**7, 2, "continuous")]
RAGGED = "continuous; strata of unequal sizes"
SMALL = "any number treated; strata of 2 to 20"
CASES += [(10**6, 1000, RAGGED), (10**6, 10**6 // 11, SMALL)]
CASES += [(10**6, 10**6 // size, "half treated") for size in (10, 4)]
CASES += [(n, n // 2, "half treated") for n in (10**5, 10**6, 10**7)]
CASES += [(10**6, 10**5, "continuous"), (5 * 10**4, 25_000, "half treated")]


def frame(n: int, n_strata: int, kind: str) -> pd.DataFrame:
    """The data of one case. Unequal sizes are seldom quick lengths for an FFT."""
    if kind == SMALL:
        return pd.DataFrame(ragged(n, 2, 20))
    data = pd.DataFrame(simulated(n, n_strata, 0.5 if kind == "half treated" else None))
    if kind == RAGGED:
        rng = np.random.default_rng(1)
        shares = rng.lognormal(size=n_strata)
        data["strata"] = rng.choice(n_strata, n, p=shares / shares.sum())
    return data


def ours(data: pd.DataFrame) -> str | None:
    """All that a user waits for. Returns the sampler's name."""
    fit = srperm.from_formula(FORMULA, data, progress=False)
    fit.test(0), fit.confidence_set()
    return fit.sampler


def draw(times: dict[int, list[float]], path: str) -> None:
    """Plot both times against the rows."""
    plot = Figure(figsize=(6.4, 4.2), layout="constrained")
    ax, (own, theirs) = plot.subplots(), np.array(list(times.values())).T
    ax.loglog(list(times), own, "o-", label="srperm: exact test and set, 10,000 permutations")
    ax.loglog(list(times), theirs, "o--", color="grey", label="pyfixest: regression, robust errors")
    ax.set(xlabel="rows, half of them treated", ylabel="seconds")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#eeeeee")
    ax.legend(frameon=False)
    plot.savefig(path, dpi=110)


def main(path: str | None = None) -> None:
    """Print the table, and draw the half-treated cases to `path`."""
    print_header(
        "rows", "strata", "X", "sampler", "srperm, s", "pyfixest, s", "srperm / pyfixest",
        "memory added / input",
    )  # fmt: skip
    plotted = {}
    for n, n_strata, kind in CASES:
        data = frame(n, n_strata, kind)
        theirs = partial(pyfixest.feols, FORMULA, data, vcov="HC1")
        sampler = ours(data)
        if n <= 10**6:  # Warm it up too. The largest cases take no path that is new.
            theirs()
        memory = peak_bytes(partial(ours, data)) / data.memory_usage(index=False).sum()
        times = in_turn(3 if n > 10**6 else 7 if n > 10**5 else 21, partial(ours, data), theirs)
        medians, ratio = np.median(times, axis=1), np.median(times[0] / times[1])
        added = figure(memory) if n >= 10**6 else ""
        strata = f"{data['strata'].nunique():,}"
        print_row(power(n), strata, kind, sampler, *map(figure, [*medians, ratio]), added)
        if n in STRATA:
            plotted.setdefault(n, medians)
    if path:
        draw(plotted, path)


if __name__ == "__main__":
    main(*sys.argv[1:])
