"""Each extension against the one-column test, and each method at the paper's settings."""

import numpy as np
import pytest

import srperm
from benchmarks.data import simulated, whole_test

OPTIONS = {"rng": 0, "threads": 1, "progress": False}
N = 10**4


@pytest.mark.parametrize("treated", [None, 0.5], ids=["continuous", "binary"])
@pytest.mark.parametrize("feature", ["joint-3", "weights", "ten-outcomes", "region"])
def test_cost_of(feature, treated, race, report):
    plain, rng = simulated(N, 50, treated), np.random.default_rng(1)

    def columns(k):  # With a binary treatment, the dummies of k + 1 equal arms.
        return (
            rng.normal(size=(N, k))
            if treated is None
            else np.eye(k + 1)[rng.integers(k + 1, size=N), 1:]
        )

    three, two = plain | {"X": columns(3)}, plain | {"X": columns(2)}
    weighted, outcomes = plain | {"weights": rng.uniform(0.5, 2, N)}, rng.normal(size=(N, 10))
    grid = np.stack(np.meshgrid(*[np.linspace(-0.2, 0.2, 201)] * 2), -1).reshape(-1, 2)
    calls = {
        "joint-3": lambda: whole_test(three, N),
        "weights": lambda: whole_test(weighted, N),
        "ten-outcomes": lambda: srperm.westfall_young(
            outcomes, plain["X"], strata=plain["strata"], **OPTIONS
        ),
        "region": lambda: srperm.fit(**two, **OPTIONS).confidence_set(grid=grid),
    }
    _, ratios = race(calls[feature], plain=lambda: whole_test(plain, N))
    report("times the one-column test", 1 / ratios["plain"])


def test_cost_follows_clusters_not_rows(race, report):
    few = simulated(1000, 10, 0.5)
    many = {name: values.repeat(100) for name, values in few.items()} | {
        "clusters": np.arange(1000).repeat(100)
    }
    _, ratios = race(lambda: whole_test(many, 200_000), few=lambda: whole_test(few, 200_000))
    report("100 rows per cluster against 1", 1 / ratios["few"])


@pytest.mark.parametrize("method", ["sr", "pc", "cp", "pr"])
def test_traffic_at_the_papers_settings(method, race, report):
    data, grid = srperm.datasets.traffic(), np.arange(-170, 31) / 100

    def interval():
        fit = srperm.fit(
            data["cdthrte"],
            data["copen"],
            data["cadmn"],
            method=method,
            n_permutations=99_999,
            rng=0,
            progress=False,
        )
        return fit.confidence_set(grid=None if method == "cp" else grid)

    report("seconds", race(interval, 3 if method == "pr" else 15)[0])


def test_projection_with_two_controls(race, report):
    """The slowest part of a default `compare`."""
    y, x, *controls = np.random.default_rng(0).normal(size=(4, 98))

    def answer():
        fit = srperm.fit(y, x, np.transpose(controls), method="pr", rng=0, progress=False)
        return fit.test(), fit.confidence_set()

    report("seconds", race(answer, 3)[0])


def test_a_small_test_as_simulations_repeat_it(race, report):
    data = simulated(100, 5)
    report("milliseconds", 1e3 * race(lambda: whole_test(data, 499), 3000)[0])


@pytest.mark.parametrize(
    "feature", ["joint-3", "weights", "instrument", "covariate", "ten-outcomes", "heavy-tails"]
)
def test_pooled_cost_of(feature, race, report):
    plain, rng = simulated(10**6, 1000), np.random.default_rng(1)
    y, x, more = plain["y"], plain["X"], rng.normal(size=(10, 10**6)).T
    data = plain | {
        "joint-3": {"X": more[:, :3]},
        "weights": {"weights": np.exp(more[:, 0] / 2)},
        "instrument": {"endog": x + more[:, 0]},
        "covariate": {"covariates": more[:, 0]},
        "heavy-tails": {"y": np.exp(2 * y), "X": np.exp(2 * x)},
    }.get(feature, {})

    def call():
        if feature == "ten-outcomes":
            return srperm.westfall_young(more, x, strata=plain["strata"], **OPTIONS)
        return whole_test(data, N, sampler="auto")

    _, ratios = race(call, 3, plain=lambda: whole_test(plain, N, sampler="auto"))
    report("times the one-column test", 1 / ratios["plain"])
