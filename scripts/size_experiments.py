"""Size and power of the randomization test in experiments, beside HC1 and CR1.

    python scripts/size_experiments.py [--replications 2000]

Each row is the share of simulated trials that reject at 5%. A test has 200 arrangements, and a
table 1,000, as a q-value over ten outcomes needs p-values below 1/200.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import srperm

ALPHA, ARRANGEMENTS, TABLE_ARRANGEMENTS = 0.05, 200, 1000
Rng = np.random.Generator


def deal(rng: Rng, *strata: list[int]) -> pd.DataFrame:
    """Strata `s` with these counts in each arm of `t`, and a covariate `z`."""
    arms = [rng.permutation(np.repeat(np.arange(len(counts)), counts)) for counts in strata]
    s = np.repeat(np.arange(len(arms)), [arm.size for arm in arms])
    return pd.DataFrame({"s": s, "t": np.concatenate(arms), "z": rng.normal(size=s.size)})


def noise(rng: Rng, data: pd.DataFrame) -> np.ndarray:
    """Standard normal errors."""
    return rng.normal(size=len(data))


def balanced(rng: Rng, effect: float) -> pd.DataFrame:
    """200 rows in 4 strata, half treated. The covariate explains two thirds of the variance."""
    data = deal(rng, *[[25, 25]] * 4)
    return data.assign(y=1.4 * data.z + noise(rng, data) + 0.4 * effect * data.t)


def varying(rng: Rng, effect: float) -> pd.DataFrame:
    """The same with a fifth treated, and effects that vary with a standard deviation of 2."""
    data = deal(rng, *[[40, 10]] * 4)
    gains = effect + 2 * noise(rng, data)
    return data.assign(y=1.4 * data.z + noise(rng, data) + gains * data.t)


def few_treated(rng: Rng, effect: float) -> pd.DataFrame:
    """50 rows, 5 treated, with lognormal errors."""
    data = deal(rng, [23, 2], [22, 3])
    return data.assign(y=data.z + np.exp(noise(rng, data)) + 2 * effect * data.t)


def unequal_shares(rng: Rng, effect: float) -> pd.DataFrame:
    """Strata of 50 that treat 10, 20, 50 and 80%, with inverse-probability weights `w`."""
    data = deal(rng, [45, 5], [40, 10], [25, 25], [10, 40])
    p = data.groupby("s").t.transform("mean")
    y = data.z + noise(rng, data) + 0.5 * effect * data.t
    return data.assign(y=y, w=data.t / p + (1 - data.t) / (1 - p))


def clustered(*strata: list[int]) -> Callable[[Rng, float], pd.DataFrame]:
    """Clusters `g` of 5 to 60 rows, which hold a fifth of the errors' variance."""

    def draw(rng: Rng, effect: float) -> pd.DataFrame:
        units = deal(rng, *strata).assign(shock=lambda d: 0.5 * noise(rng, d))
        data = units.loc[units.index.repeat(rng.integers(5, 61, len(units)))].reset_index(names="g")
        data["z"] = noise(rng, data)
        return data.assign(y=data.z + data.shock + noise(rng, data) + effect * data.t)

    return draw


def arms(rng: Rng, effect: float) -> pd.DataFrame:
    """Three arms in two unlike strata. Arm 2 gains 3 in one and loses 3 in the other."""
    data = deal(rng, [50, 10, 40], [20, 70, 10])
    other = np.where(data.s == 0, 3.0, -3.0) * (data.t == 2)
    return data.assign(y=data.z + noise(rng, data) + other + 0.5 * effect * (data.t == 1))


def interaction(skewed: bool, base: float = 1.0) -> Callable[[Rng, float], pd.DataFrame]:
    """200 rows with a main effect of `base`. If `skewed`, errors grow with a lognormal z."""

    def draw(rng: Rng, effect: float) -> pd.DataFrame:
        data = deal(rng, *[[35, 15]] * 4)
        data["z"] = np.exp(data.z) if skewed else data.z
        errors = noise(rng, data) * (data.z * (1 + data.t) / 2 if skewed else 1)
        return data.assign(y=data.z + errors + data.t * (base + 0.4 * effect * data.z))

    return draw


class Case(NamedTuple):
    """A design, its regression, and the options of `from_formula`."""

    name: str
    draw: Callable[[Rng, float], pd.DataFrame]
    formula: str
    options: dict[str, str]


ADJUSTED, BY_CLUSTER = "y ~ t + z | s", {"clusters": "g"}
CASES = [
    Case("200 rows, no covariate", balanced, "y ~ t | s", {}),
    Case("200 rows, with the covariate", balanced, ADJUSTED, {}),
    Case("40 of 200 treated, effects vary widely", varying, ADJUSTED, {}),
    Case("5 of 50 treated, skewed errors", few_treated, ADJUSTED, {}),
    Case('Unequal shares, `estimand="ate"`', unequal_shares, ADJUSTED, {"estimand": "ate"}),
    Case("Unequal shares, inverse-probability weights", unequal_shares, ADJUSTED, {"weights": "w"}),
    Case("3 of 12 clusters treated", clustered([9, 3]), ADJUSTED, BY_CLUSTER),
    Case("10 pairs of clusters", clustered(*[[1, 1]] * 10), ADJUSTED, BY_CLUSTER),
    Case("One of two arms, the other's effect varying", arms, "y ~ C(t) + z | s", {"test": "1"}),
    Case("An interaction", interaction(False), "y ~ t * z | s", {"test": "t:z"}),
    Case("The same, skewed, heteroskedastic", interaction(True), "y ~ t * z | s", {"test": "t:z"}),
    Case("Main effect and interaction, jointly", interaction(False, 0), "y ~ t * z | s", {}),
]  # fmt: skip


def rejection_rates(case: Case, effect: float, replications: int) -> np.ndarray:
    """The share of trials in which SR rejects, then the share in which HC1 or CR1 does."""
    rng, rejected = np.random.default_rng(0), np.zeros(2)
    options = case.options | {"n_permutations": ARRANGEMENTS, "threads": 1, "treatment": "t"}
    for _ in range(replications):
        data = case.draw(rng, effect)
        for j, method in enumerate(("sr", "f" if "clusters" in options else "hc1")):
            fit = srperm.from_formula(case.formula, data, method=method, rng=rng, **options)
            rejected[j] += fit.test(alpha=ALPHA).reject
    return rejected / replications


def family_wise_errors(replications: int) -> np.ndarray:
    """How often a table of ten null outcomes has any rejection, by each of its columns."""
    rng, rejected = np.random.default_rng(0), np.zeros(4)
    names = [f"y{j}" for j in range(10)]
    formula = f"c({', '.join(names)}) ~ t + z | s"
    for _ in range(replications):
        data = deal(rng, *[[35, 15]] * 2)
        outcomes = np.exp((rng.normal(size=(100, 10)) + rng.normal(size=(100, 1))) / np.sqrt(2))
        outcomes[:, 5:][rng.random((100, 5)) < 0.1] = np.nan
        data[names] = outcomes + data[["z"]].to_numpy()
        table = srperm.table(
            formula, data, treatment="t", n_permutations=TABLE_ARRANGEMENTS, rng=rng, threads=1
        ).tidy()
        rejected[0] += (table.estimate.abs() > 1.96 * table.se).any()
        rejected[1:] += (table[["pvalue", "pvalue_wy", "qvalue"]] <= ALPHA).any().to_numpy()
    return rejected / replications


def main() -> None:
    """Print two Markdown tables, in per cent."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=2000)
    replications = parser.parse_args().replications
    warnings.simplefilter("ignore", srperm.InferenceWarning)
    print("| design | size: SR | HC1 or CR1 | power: SR | HC1 or CR1 |\n" + "| --- " * 5 + "|")
    for case in CASES:
        size = rejection_rates(case, 0.0, replications)
        power = rejection_rates(case, 1.0, max(replications // 2, 1))
        rates = [f"{100 * r:.1f}" for r in size] + [f"{100 * r:.0f}" for r in power]
        print(f"| {case.name} | {' | '.join(rates)} |", flush=True)
    rates = [f"{100 * rate:.1f}" for rate in family_wise_errors(replications)]
    print("\n| HC1 | `pvalue` | `pvalue_wy` | `qvalue` |\n" + "| --- " * 4 + "|")
    print(f"| {' | '.join(rates)} |")


if __name__ == "__main__":
    main()
