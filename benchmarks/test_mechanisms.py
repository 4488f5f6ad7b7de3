"""Panels against one clustered regression, and supplied draws against one matrix product."""

import numpy as np
import pandas as pd
import pytest

import srperm
from benchmarks.tables import peak_bytes

N = 10**4


def staggered(n_clusters, n_periods, rows=1):
    """A fifth of the clusters are never treated, and the others adopt in any later period."""
    rng = np.random.default_rng(0)
    unit, period = np.indices((n_clusters, n_periods)).reshape(2, -1).repeat(rows, axis=1)
    starts = rng.integers(1, n_periods, n_clusters) + n_periods * (rng.random(n_clusters) < 0.2)
    x, y = (period >= starts[unit]) * 1.0, rng.normal(size=unit.size)
    return pd.DataFrame({"y": y, "x": x, "unit": unit, "period": period})


def whole_panel(data, size=N):
    fit = srperm.from_formula(
        "y ~ x | unit + period", data, treatment="x", clusters="unit", period="period",
        n_permutations=size, rng=0, progress=False,
    )  # fmt: skip
    return fit.test(0), fit.confidence_set()


def test_a_panel_of_3000_by_30(race, report):
    pyfixest, data = pytest.importorskip("pyfixest"), staggered(3000, 30)
    seconds, ratios = race(
        lambda: whole_panel(data),
        pyfixest=lambda: pyfixest.feols("y ~ x | unit + period", data, vcov={"CRV1": "unit"}),
    )
    report("seconds", seconds)
    report("times pyfixest's regression", 1 / ratios["pyfixest"])


def test_a_panels_cost_follows_clusters_not_rows(race, report):
    few, many = staggered(1000, 10), staggered(1000, 10, rows=20)
    _, ratios = race(lambda: whole_panel(many, 500_000), 3, few=lambda: whole_panel(few, 500_000))
    report("20 rows per cell against 1", 1 / ratios["few"])


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_boolean_matrix_of_draws(order, race, report):
    rng = np.random.default_rng(0)
    draws = rng.integers(0, 2, (N, N), dtype=bool)
    draws = draws if order == "C" else draws.T
    x, y = rng.random(N) < 0.5, rng.normal(size=N)
    floats, residuals = draws.astype(float), np.array([y - y.mean(), x - x.mean()])

    def ours():
        fit = srperm.fit(y, x, assignments=draws, progress=False)
        return fit.test(0), fit.confidence_set()

    # BLAS may be much faster one way round, so the yardstick is the better of the two.
    seconds, ratios = race(
        ours, left=lambda: residuals @ floats, right=lambda: floats.T @ residuals.T
    )
    report("seconds", seconds)
    report("times NumPy's product", 1 / min(ratios.values()))
    report("megabytes added", peak_bytes(ours) / 1e6)
