"""The size of the test with shared pools, and how much its p-values vary across seeds.

The spread is taken at the lower ends of the shuffle's 95% and 70% sets, or at 0 with an outlier,
and is given as a multiple of the binomial error. The bias is against 200,000 shuffles.
"""

import argparse
import math
import warnings

import numpy as np
from simulating import replicate, show, show_header

import srperm
from srperm.arrays import Array

Data = dict[str, Array]
N_PERMUTATIONS = 2000


def blocks(*kinds: tuple[int, int, int]) -> Data:
    """Noise in strata. Each kind is a count of strata, their size, and how many are treated."""
    rows = [np.arange(size) < treated for count, size, treated in kinds for _ in range(count)]
    strata = np.arange(len(rows)).repeat([row.size for row in rows])
    y = np.random.default_rng(0).normal(size=strata.size)
    return {"y": y, "X": np.concatenate(rows) * 1.0, "strata": strata}


def dominated(data: Data) -> Data:
    """The last stratum holds nine tenths of the variance."""
    y, is_last = data["y"].copy(), data["strata"] == data["strata"][-1]
    y[is_last] *= 3 * math.sqrt(y.size) / np.linalg.norm(y[is_last] - y[is_last].mean())
    return data | {"y": y}


def designs() -> dict[str, Data]:
    """Each is large enough that all of its strata share pools."""
    tens = blocks((400, 10, 5))
    shapes = blocks(*[(150, m, t) for m in range(2, 30) for t in range(1, m // 2 + 1)][:200])
    return {
        "pairs": blocks((2000, 2, 1)),
        "blocks of 4, one treated": blocks((1000, 4, 1)),
        "blocks of 10, continuous X": tens | {"X": np.random.default_rng(1).normal(size=4000)},
        "a rare outcome": tens | {"y": tens["y"] > 2.6},
        "an outlier of 1e8": tens | {"y": tens["y"] + 1e8 * (np.arange(4000) == 0)},
        "one block holds most of the variance": dominated(tens),
        "200 shapes": shapes,
        "200 shapes, and one such block": dominated(shapes),
    }


def spread(data: Data, n_seeds: int) -> list[str]:
    """The table's cells for one design."""
    many = 200_000 if data["y"].size < 10**5 else 20_000
    shuffled = srperm.fit(**data, sampler="shuffle", n_permutations=many, rng=0)
    nulls = [shuffled.confidence_set(level).low for level in (0.95, 0.7)]
    nulls = [0.0] if data["y"].max() > 1e7 else nulls
    fits = (
        srperm.fit(**data, sampler="shared", n_permutations=N_PERMUTATIONS, rng=seed)
        for seed in range(n_seeds)
    )
    found = np.array([[(t.pvalue, t.pvalue_se) for t in map(fit.test, nulls)] for fit in fits])
    truth = shuffled.pvalues(nulls)
    binomial = np.sqrt(truth * (1 - truth) / N_PERMUTATIONS)
    (means, reported), spreads = found.mean(axis=0).T, found[:, :, 0].std(axis=0, ddof=1)
    cells = (truth, (means - truth) / binomial, spreads / binomial, reported / binomial)
    return [", ".join(f"{value:.2f}" for value in cell) for cell in cells]


def rejects(rng: np.random.Generator) -> bool:
    """Whether a true null is rejected at 5%, when rows arrive sorted by a trending outcome."""
    y, strata = np.arange(3000) ** 1.5, np.arange(3000) // 6
    x = rng.permuted(np.tile([0, 0, 1], (500, 2)), axis=1).ravel()
    fit = srperm.fit(y, x, strata=strata, sampler="shared", n_permutations=100, rng=rng, threads=1)
    return bool(fit.pvalues([0.0])[0] <= 0.05)


def main() -> None:
    """Print the size, then the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=150_000)
    parser.add_argument("--seeds", type=int, default=500)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", srperm.InferenceWarning)
    size = replicate("size", rejects, arguments.trials).mean()
    print(f"Size at 5% in {arguments.trials:,} trials: {size:.2%}")
    show_header("design", "p", "bias", "spread", "pvalue_se")
    for name, data in designs().items():
        show(name, *spread(data, arguments.seeds))


if __name__ == "__main__":
    main()
