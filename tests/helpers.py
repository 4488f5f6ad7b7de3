"""Seeded designs, and running Python in a fresh process."""

import os
import subprocess
import sys

import numpy as np
import pytest

from tests.conftest import ROOT

SIDES = {"two-sided": 0, "greater": 1, "less": -1}
quiet = pytest.mark.filterwarnings("ignore::srperm.InferenceWarning")
may_be_lopsided = pytest.mark.filterwarnings("ignore:the reference set for .* is lopsided")


def tied_outcome(rng, n):
    kind = rng.integers(3)
    return [rng.integers(0, 2, n), rng.poisson(1.5, n), rng.integers(-8, 9, n) / 10][kind] * 1.0


def tied_design(seed, k=1, m=0, clusters=False, weights=False):
    """A design small enough to enumerate, full of ties, often with a singleton stratum."""
    rng = np.random.default_rng(seed)
    while True:
        sizes = [[4, 3, 1], [5, 2], [6], [2, 2, 2, 2, 1], [3, 3, 2], [4, 4]][rng.integers(6)]
        strata = np.repeat(np.arange(len(sizes)), sizes)
        X = rng.integers(0, rng.choice([2, 2, 3, 4]), (strata.size, k)) * rng.choice([1.0, 0.1])
        X = X.round(1)
        unit = np.repeat(np.arange(strata.size), rng.integers(1, 4, strata.size) if clusters else 1)
        unit = rng.permutation(unit)
        strata, X, n = strata[unit], X[unit], unit.size
        data = {"y": tied_outcome(rng, n), "X": X, "strata": strata}
        if clusters:
            data["clusters"] = np.array([f"c{u}" for u in unit])
        if weights:
            data["weights"] = rng.choice([0.5, 1.0, 3.0], n)
        if m:
            data["endog"] = rng.integers(0, 3, (n, m)) + (X[:, :m] > 0) * 1.0
        if _is_identified(data, unit):
            return data


def _is_identified(data, unit):
    strata, X = data["strata"], data["X"]
    w = data.get("weights", np.ones(unit.size))
    varies = np.array([np.ptp(X[strata == s], axis=0).any() for s in strata])
    for columns in (X, data.get("endog", X)):
        means = np.array([np.average(columns[strata == s], 0, w[strata == s]) for s in strata])
        rows = (columns - means) * (w * varies)[:, None]
        totals = np.array([rows[unit == u].sum(axis=0) for u in set(unit)])
        if np.linalg.matrix_rank(totals, tol=1e-9) < columns.shape[1]:
            return False
    return True


def normal_design(seed, n=200, n_strata=5, k=1, treated=None):
    rng = np.random.default_rng(seed)
    strata = rng.integers(0, n_strata, n)
    X = rng.normal(size=(n, k)) if treated is None else (rng.random((n, k)) < treated) * 1.0
    return {"y": rng.normal(size=n) + strata + 0.1 * X[:, 0], "X": X, "strata": strata}


def assert_rate(hits, trials, rate, at_most=False):
    """Within 3.5 binomial errors of `rate`."""
    error = 3.5 * np.sqrt(rate * (1 - rate) / trials)
    assert hits / trials <= rate + error
    assert at_most or hits / trials >= rate - error


def run_python(code, *arguments, cwd=ROOT, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        env=os.environ | environment, cwd=cwd, capture_output=True, text=True, timeout=600,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    return done.stdout
