"""Size and power of each statistic at 5%, beside Fisher's test, Wilcoxon's and HC1.

    python scripts/power_statistics.py    # the table of docs/statistics.md

A rival counts as valid in a design if its size is within three standard errors of 5% or below it.
"""

from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import stats
from simulating import parser, per_cent, replicate, show, show_header

import srperm
from srperm.arrays import Array

OURS = ("default", "equal tails", "unstudentized", "rank")
RIVALS = ("Fisher", "Wilcoxon", "HC1")
DESIGNS = {  # The outcome, the rows, the treated, and the effect.
    "Normal, 50 of 100 treated": ("normal", 100, 50, 0.55),
    "Normal, 3 of 100": ("normal", 100, 3, 2.0),
    "A rate of 1% rises to 4%, 500 of 1,000": ("rare", 1000, 500, 0.03),
    "A rate of 1% rises to 6%, 100 of 1,000": ("rare", 1000, 100, 0.05),
    "Lognormal, 50 of 100": ("lognormal", 100, 50, 0.5),
    "Lognormal, 10 of 100": ("lognormal", 100, 10, 1.0),
    "Lognormal times 2.5, 10 of 100": ("scaled", 100, 10, 1.5),
    "t on 2 degrees, 50 of 100": ("heavy", 100, 50, 0.75),
    "t on 2 degrees, 10 of 100": ("heavy", 100, 10, 1.3),
}


def outcome(kind: str, gains: Array, rng: Generator) -> Array:
    """An outcome on which each row's effect is its gain."""
    if kind == "rare":
        return rng.random(gains.size) < 0.01 + gains
    if kind == "heavy":
        return gains + rng.standard_t(2, gains.size)
    errors = rng.normal(size=gains.size)
    if kind == "scaled":
        return (1 + gains) * np.exp(errors)
    return gains + (np.exp(errors) if kind == "lognormal" else errors)


def rejections(kind: str, n: int, n_treated: int, effect: float, rng: Generator) -> Array:
    """Whether each test rejects no effect. Fisher's is NaN unless the outcome is binary."""
    x = np.arange(n) < n_treated
    y = outcome(kind, effect * x, rng)
    fit = partial(srperm.fit, y, x, n_permutations=1000, rng=rng, threads=1, progress=False)
    default, is_constant = fit(), np.ptp(y * 1.0) == 0
    pvalues = [default.test().pvalue, default.test(alternative="equal-tailed").pvalue]
    pvalues += [fit(statistic=statistic).test().pvalue for statistic in OURS[2:]]
    table = [[y[arm].sum(), (~y[arm]).sum()] for arm in (x, ~x)] if kind == "rare" else None
    pvalues.append(stats.fisher_exact(table).pvalue if table else np.nan)
    pvalues.append(1 if is_constant else stats.mannwhitneyu(y[x] * 1.0, y[~x] * 1.0).pvalue)
    pvalues.append(1 if is_constant else fit(method="hc1").test().pvalue)
    return np.where(np.isnan(pvalues), np.nan, np.array(pvalues) <= 0.05)


def main() -> None:
    """Print power with size in brackets, then how far the best option trails the best rival."""
    count, shortfalls = parser(__doc__, 2000).parse_args().replications, {}
    show_header("power (size)", *OURS, *RIVALS)
    for name, (*design, effect) in DESIGNS.items():
        size, power = (
            replicate(name, partial(rejections, *design, true), count).mean(axis=0)
            for true in (0.0, effect)
        )
        cells = (f"{per_cent(p, 0)} ({per_cent(s)})" for p, s in zip(power, size, strict=True))
        show(name, *(cell.replace(" ()", "") for cell in cells))
        is_valid = size[len(OURS) :] <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / count)
        shortfalls[name] = power[len(OURS) :][is_valid].max(initial=0) - power[: len(OURS)].max()
    worst = max(shortfalls, key=shortfalls.__getitem__)
    print(f"\nAt worst the best option trails by {per_cent(shortfalls[worst])} points: {worst}.")


if __name__ == "__main__":
    main()
