"""Seeded calls that the first release answered rightly, one or more for each path of the engine.

``scripts/record_released.py`` runs them on that release, so they use only what it offered. In each,
rows times permutations is at most 2²⁹, up to which the default sampler keeps its draws.
"""

from functools import partial

import numpy as np

import srperm
from srperm import datasets
from tests.released.answers import describe


def design(n, n_strata, k=1, treated=None, weights=False, m=0, cluster_size=1):
    """Simulated arguments of `fit`. NumPy has frozen the stream of RandomState for good."""
    rng = np.random.RandomState(n + n_strata + k)
    X = rng.normal(size=(n, k)) if treated is None else (rng.uniform(size=(n, k)) < treated) * 1.0
    unit = np.arange(n).repeat(rng.randint(1, cluster_size + 1, n))
    X, strata = X[unit], unit % n_strata
    data = {"y": rng.normal(size=unit.size) + strata + X[:, 0] / n**0.5, "X": X, "strata": strata}
    if weights:
        data["weights"] = rng.uniform(0.5, 2, unit.size)
    if m:
        data["endog"] = X[:, :m] + rng.normal(size=(unit.size, m))
    if cluster_size > 1:
        data["clusters"] = unit
    return data


def pairs(n):
    return design(2 * n, n) | {"X": np.arange(2 * n) // n}


def fitted(make, alternative="two-sided", n_permutations=999, **options):
    def call():
        fit = srperm.fit(**make(), n_permutations=n_permutations, rng=7, **options)
        return describe(fit, alternative)

    return call


def simulated(*shape, **details):
    return partial(design, *shape, **details)


def formula(text, load, **options):
    return lambda: describe(srperm.from_formula(text, load(), n_permutations=999, rng=7, **options))


def grade2():
    return datasets.star().query("grade == '2'")


def traffic():
    data = datasets.traffic()
    return {"y": data["cdthrte"], "X": data["copen"], "Z": data["cadmn"]}


def with_a_control():
    data = design(120, 1)
    return {"y": data["y"], "X": data["X"], "Z": np.sin(np.arange(120))}


def step_down(**details):
    data = design(300, 4, **details)
    y = data.pop("y")
    outcomes = np.column_stack([y, y**2, y + data["X"][:, 0] / 5])
    tests = srperm.westfall_young(outcomes, **data, n_permutations=999, rng=7)
    return {name: getattr(tests, name) for name in ("statistics", "pvalues", "adjusted_pvalues")}


CALLS = {
    "enumerated": fitted(traffic, n_permutations=10_000),
    "enumerated, weights": fitted(simulated(8, 2, weights=True)),
    "distinct, from few": fitted(traffic, n_permutations=3000),
    "distinct, from many": fitted(traffic),
    "lookup": fitted(partial(pairs, 60), n_permutations=2000),
    "lookup, joint": fitted(simulated(60, 20, k=2), n_permutations=2000),
    "sparse": fitted(simulated(3000, 9, treated=0.3), n_permutations=5000),
    "sparse, one long stratum": fitted(simulated(9000, 1, treated=0.4)),
    "sparse, weights": fitted(simulated(500, 4, treated=0.3, weights=True)),
    "sparse, joint": fitted(simulated(500, 4, k=2, treated=0.3)),
    "dense": fitted(simulated(3000, 9), n_permutations=5000),
    "dense, many strata": fitted(simulated(3000, 300)),
    "dense, prefetching": fitted(simulated(2**17 + 500, 1), n_permutations=99),
    "dense, large and binary": fitted(simulated(2**18 + 500, 1, treated=0.5), n_permutations=49),
    "dense, weights": fitted(simulated(500, 4, weights=True)),
    "clusters": fitted(simulated(80, 4, treated=0.5, cluster_size=5)),
    "clusters, weights": fitted(simulated(80, 4, cluster_size=5, weights=True)),
    "one instrument": fitted(simulated(400, 4, m=1)),
    "two instruments": fitted(simulated(400, 4, k=2, m=1), n_permutations=299),
    "two endogenous": fitted(simulated(400, 4, k=3, m=2)),
    "joint, two": fitted(simulated(400, 4, k=2)),
    "joint, four": fitted(simulated(400, 4, k=4)),
    "greater": fitted(simulated(400, 4), "greater"),
    "less": fitted(simulated(400, 4, treated=0.5), "less"),
    "randomized": fitted(traffic, n_permutations=10_000, randomized=True),
    "westfall-young": step_down,
    "westfall-young, binary": partial(step_down, treated=0.4),
    "westfall-young, joint": partial(step_down, k=2),
    "formula, a control": formula("cdthrte ~ copen + cadmn", datasets.traffic, test="copen"),
    "formula, a transform": formula("log(math) ~ small | school", grade2),
    "formula, weights": formula("math ~ small | school", grade2, weights="pupils"),
    "formula, a factor": formula("math ~ C(grade) | school", datasets.star),
    "formula, clusters": formula(
        "math ~ small | grade^school", datasets.star_pupils, clusters="teacher"
    ),
    "formula, an instrument": formula("lwage ~ black | south | educ ~ nearc4", datasets.card),
    **{
        f"method {method}": fitted(with_a_control, n_permutations=299, method=method)
        for method in ("sr-approx", "pc", "pr", "cp", "f", "hc0", "hc1", "hc3")
    },
    "method sr-asymptotic": fitted(simulated(400, 4), method="sr-asymptotic"),
    "method sign": fitted(simulated(120, 6), method="sign"),
}

REPORTS = {
    "test": (grade2, ["test", "math ~ small | school"]),
    "joint": (grade2, ["test", "math ~ small + pupils | school"]),
    "compare": (grade2, ["compare", "math ~ small | school", "--method", "sr,hc1"]),
}
