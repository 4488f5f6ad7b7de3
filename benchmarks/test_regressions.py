"""The half-sample test and the wild bootstrap, with their sets, beside pyfixest's regression."""

import numpy as np
import pandas as pd
import pytest

import srperm
from benchmarks.tables import peak_bytes


def study(n, n_clusters=None, n_controls=10):
    """A frame, its formula, and the column of clusters if it has one."""
    rng = np.random.default_rng(0)
    controls = rng.normal(size=(n_controls, n))
    data = {f"z{j}": column for j, column in enumerate(controls)}
    formula = " + ".join(["y ~ x", *data])
    data["x"] = controls[0] + rng.normal(size=n)
    data["y"] = controls.sum(axis=0) + rng.normal(size=n)
    if n_clusters:
        data["cluster"] = rng.integers(0, n_clusters, n)
        data["y"] += rng.normal(size=n_clusters)[data["cluster"]]
    return pd.DataFrame(data), formula, "cluster" if n_clusters else None


def answer(method, data, formula, clusters, **options):
    fit = srperm.from_formula(
        formula, data, test="x", clusters=clusters, method=method, rng=0, **options
    )
    return fit.test().pvalue, fit.confidence_set()


def feols(data, formula, clusters):
    pyfixest = pytest.importorskip("pyfixest")
    return pyfixest.feols(formula, data, vcov={"CRV1": clusters} if clusters else "HC1")


@pytest.mark.parametrize(
    ("method", "n", "n_clusters", "target"),
    [
        ("half-sample", 10**5, 50, 1),
        ("half-sample", 10**6, None, 1),
        ("wild", 10**4, 50, 3),
        ("wild", 10**5, 1000, 3),
    ],
)
def test_beside_one_regression(method, n, n_clusters, target, race, report):
    case = study(n, n_clusters)
    seconds, ratios = race(
        lambda: answer(method, *case), 3 if n > 10**5 else 9, feols=lambda: feols(*case)
    )
    report("seconds, with the set", seconds)
    report("times feols", 1 / ratios["feols"], f"<= {target}")


@pytest.mark.parametrize(("n", "n_clusters"), [(10**4, 50), (10**5, 1000)])
def test_beside_pyfixests_bootstrap(n, n_clusters, race, report):
    """The peer gives a p-value and no set."""
    pytest.importorskip("wildboottest")
    case = study(n, n_clusters)
    _, ratios = race(
        lambda: answer("wild", *case),
        1 if n > 10**4 else 3,
        peer=lambda: feols(*case).wildboottest(reps=9999, param="x", seed=0),
    )
    report("times faster", ratios["peer"])


@pytest.mark.parametrize(
    ("n", "n_clusters", "n_controls"),
    [(10**6, None, 10), (10**5, 50, 60), (2 * 10**4, None, 60), (2 * 10**5, None, 60)],
)
@pytest.mark.parametrize("method", ["half-sample", "wild"])
def test_memory(method, n, n_clusters, n_controls, report):
    """The bootstrap's memory does not grow with its draws, so a few of them serve."""
    case = study(n, n_clusters, n_controls)
    options = {"n_permutations": 256} if method == "wild" else {}
    added = peak_bytes(lambda: answer(method, *case, **options))
    allowed = 5 * case[0].memory_usage().sum() + 200e6
    report("MB added", added / 1e6, f"< {allowed / 1e6:.0f}")
