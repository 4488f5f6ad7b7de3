"""F, HC and the diagnostics against statsmodels and SciPy."""

import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.diagnostic import het_breuschpagan, het_white

import srperm

METHODS = ["f", "hc0", "hc1", "hc3"]


def problem(k, n_factors, n=150):
    """Arguments with redundant controls, and the same regression at full rank."""
    rng = np.random.default_rng(10 * k + n_factors)
    X, Z = rng.normal(size=(n, k)), np.column_stack([rng.normal(size=n), rng.integers(0, 2, n)])
    labels = [rng.integers(0, count, n) for count in (3, 6)[:n_factors]]
    y = 0.2 * X[:, 0] + Z[:, 0] + rng.normal(size=n) * (1 + 0.3 * np.abs(X[:, 0]))
    dummies = [pd.get_dummies(label, drop_first=True, dtype=float) for label in labels]
    redundant = np.column_stack([Z, 0.3 * Z[:, 0] - Z[:, 1], np.ones(n), *labels[:1]])
    strata = np.transpose([*labels, labels[-1] // 2]) if labels else None  # The last is nested.
    return {"y": y, "X": X, "Z": redundant, "strata": strata}, np.column_stack(
        [X, Z, np.ones(n), *dummies]
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_factors", [0, 1, 2])
@pytest.mark.parametrize("k", [1, 3])
def test_wald_tests(k, n_factors, method):
    data, matrix = problem(k, n_factors)
    theirs = sm.OLS(data["y"], matrix).fit(
        cov_type="nonrobust" if method == "f" else method.upper()
    )
    fit = srperm.fit(**data, method=method)
    expected = theirs.wald_test((np.eye(k, matrix.shape[1]), [0.1] * k), scalar=True)
    result = fit.test(0.1)
    assert fit.estimate == pytest.approx(theirs.params[:k], rel=1e-8)
    assert (result.statistic, result.pvalue) == pytest.approx(
        (expected.statistic, expected.pvalue), rel=1e-8
    )
    assert fit.pvalues([[0.1] * k]) == pytest.approx(result.pvalue, rel=1e-12)
    if k == 1:
        low, high = theirs.conf_int(0.1)[0]
        assert fit.confidence_set(0.9).intervals == [pytest.approx((low, high), rel=1e-8)]
        assert fit.confidence_set(alternative="greater").intervals == [
            pytest.approx((low, math.inf))
        ]
        assert fit.test(high, alternative="less").pvalue == pytest.approx(0.05)


@pytest.mark.filterwarnings("ignore:.*rank-deficient")
@pytest.mark.parametrize("n_factors", [0, 1, 2])
@pytest.mark.parametrize("k", [1, 2])
def test_diagnostics(k, n_factors):
    data, matrix = problem(k, n_factors)
    residuals = sm.OLS(data["y"], matrix).fit().resid
    found = srperm.fit(**data, method="f").diagnostics()
    assert found.white == pytest.approx(het_white(residuals, matrix)[1], rel=1e-8)
    assert found.breusch_pagan == pytest.approx(het_breuschpagan(residuals, matrix)[1], rel=1e-8)
    assert found.jarque_bera == pytest.approx(stats.jarque_bera(residuals).pvalue, rel=1e-8)
    assert found.shapiro_wilk == pytest.approx(stats.shapiro(residuals).pvalue, rel=1e-8)


def test_traffic(traffic):
    def fit(method):
        return srperm.fit(traffic["cdthrte"], traffic["copen"], traffic["cadmn"], method=method)

    assert fit("f").confidence_set().intervals == [pytest.approx((-0.8331, -0.0063), abs=1e-4)]
    assert fit("hc3").confidence_set().intervals == [pytest.approx((-0.8975, 0.0582), abs=1e-4)]
    found = fit("sr").diagnostics()
    assert (found.white, found.breusch_pagan) == pytest.approx((0.558, 0.233), abs=5e-4)
    assert (found.n_strata, found.largest_stratum, found.n_arrangements) == (3, 41, 7380)
    assert found.n_permutations == math.factorial(41) * math.factorial(9)


@pytest.mark.parametrize(("outcome", "published"), [
    ("math", [2.41, 20.66, 3.62, 19.46, 1.24, 21.83, 0.86, 0.02, 0.18]),
    ("read", [3.83, 19.59, 4.83, 18.58, 2.83, 20.59, 0.77, 0.00, 0.02]),
])  # fmt: skip
def test_star_grade_2(grade2, outcome, published):
    fits = [
        srperm.from_formula(f"{outcome} ~ small | school", grade2, method=m)
        for m in ("f", "hc0", "hc3")
    ]
    ends, d = (
        [end for fit in fits for end in fit.confidence_set().intervals[0]],
        fits[0].diagnostics(),
    )
    assert (
        np.round([*ends, d.breusch_pagan, d.jarque_bera, d.shapiro_wilk], 2).tolist() == published
    )


def test_hc3_at_leverage_one():
    data, _ = problem(1, 1)
    strata = np.append(99, data["strata"][1:, 0])
    alone = srperm.fit(data["y"], data["X"], strata=strata, method="hc3")
    without = srperm.fit(data["y"][1:], data["X"][1:], strata=strata[1:], method="hc3")
    assert alone.test().pvalue == pytest.approx(without.test().pvalue)
    with pytest.raises(ValueError, match="position 4 has leverage 1"):
        srperm.fit(data["y"], np.arange(150) == 4, method="hc3")


@pytest.mark.parametrize("method", [*METHODS, "pc", "sign", "cp", "pr"])
def test_a_perfect_fit_and_extreme_scales(method):
    x, z, u = np.random.default_rng(0).normal(size=(3, 60))
    options = {"method": method, "rng": 0, "n_permutations": 200}
    for y, truth in ((0.3 * x + z, 0.3), (np.full(60, 0.1), 0)):
        perfect = srperm.fit(y, x, z, **options)
        assert perfect.test(truth).pvalue > 0.5 and truth in perfect.confidence_set()
        assert perfect.test(1).pvalue <= 0.05
    expected = srperm.fit(u, x, z, **options).test(0.1).pvalue
    for scale in (1e-100, 1e100):
        assert srperm.fit(u * scale, x / scale, z * scale, **options).test(
            0.1 * scale**2
        ).pvalue == pytest.approx(expected)


@pytest.mark.parametrize("method", ["f", "hc3", "pc"])
def test_many_fixed_effects_are_absorbed(method):
    x, y = np.random.default_rng(0).normal(size=(2, 2, 100_000))
    fit = srperm.fit(
        y.ravel(),
        x.ravel(),
        strata=np.tile(np.arange(100_000), 2),
        method=method,
        n_permutations=20,
    )
    dx, dy = x[0] - x[1], y[0] - y[1]
    assert fit.estimate[0] == pytest.approx(dx @ dy / (dx @ dx))


def test_limits_and_undefined_results_are_explained():
    rows = np.arange(20_000)
    with pytest.raises(ValueError, match="past the limit of 5,000"):
        srperm.fit(rows, rows**2, strata=[rows // 2, rows % 6000], method="hc3")
    with pytest.raises(ValueError, match="no degrees of freedom"):
        srperm.fit([1, 2], [0, 1], method="f")
    with pytest.warns(srperm.InferenceWarning, match="fit is perfect"):
        found = srperm.fit(rows, rows, n_permutations=1).diagnostics()
    assert math.isnan(found.white) and found.n_permutations == math.inf
