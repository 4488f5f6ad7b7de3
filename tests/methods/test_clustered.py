"""Clusters, weights and covariates in the conventional methods, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import srperm
from tests import naive_experiments as naive


def problem(weighted, k=1):
    rng, n = np.random.default_rng(k), 240
    clusters, wave = rng.integers(0, 18, n), rng.integers(0, 4, n)
    X = rng.normal(size=(18, k))[clusters] + rng.normal(size=(n, k)) / 3
    z, strata = rng.normal(size=n), clusters % 3
    y = X[:, 0] / 4 + z + rng.normal(size=18)[clusters] + rng.normal(size=n)
    w = rng.uniform(0.5, 4, n) if weighted else np.ones(n)
    arguments = {
        "y": y, "X": X, "strata": strata, "weights": w if weighted else None,
        "covariates": {"z": z, "wave": pd.Categorical(wave)},
    }  # fmt: skip
    matrix = np.column_stack([X, z, naive.dummies(strata), naive.dummies(wave)[:, 1:]])
    return arguments, clusters, sm.WLS(y, matrix, w)


def wald(estimate, variance, k):
    return estimate[:k] @ np.linalg.solve(variance[:k, :k], estimate[:k])


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("method", ["f", "hc0", "hc1", "hc3"])
def test_weights_and_covariates(method, k):
    arguments, _, model = problem(True, k)
    theirs = model.fit(cov_type="nonrobust" if method == "f" else method.upper())
    expected = theirs.wald_test(np.eye(model.exog.shape[1])[:k], use_f=method == "f", scalar=True)
    ours = srperm.fit(**arguments, method=method)
    assert ours.estimate == pytest.approx(theirs.params[:k])
    assert (ours.test().statistic, ours.test().pvalue) == pytest.approx(
        (expected.statistic, expected.pvalue)
    )


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("method", ["f", "hc0", "hc1"])
def test_cr0_and_cr1(method, weighted, k):
    arguments, clusters, model = problem(weighted, k)
    settings = {"groups": clusters, "use_correction": method != "hc0"}
    theirs = model.fit(cov_type="cluster", cov_kwds=settings, use_t=method == "f")
    expected = theirs.wald_test(np.eye(model.exog.shape[1])[:k], use_f=method == "f", scalar=True)
    ours = srperm.fit(**arguments, clusters=clusters, method=method).test()
    assert (ours.statistic, ours.pvalue) == pytest.approx((expected.statistic, expected.pvalue))


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("weighted", [False, True])
def test_cr3_adds_up_the_changes_as_each_cluster_is_left_out(weighted, k):
    arguments, clusters, model = problem(weighted, k)
    estimate = model.fit().params
    changes = np.array([
        sm.WLS(model.endog[kept], model.exog[kept], model.weights[kept]).fit().params - estimate
        for kept in clusters != np.arange(18)[:, None]
    ])  # fmt: skip
    ours = srperm.fit(**arguments, clusters=clusters, method="hc3")
    assert ours.test().statistic == pytest.approx(wald(estimate, changes.T @ changes, k))
    assert "CR3" in ours.summary().title


def test_effects_nested_in_the_clusters_cost_no_degrees_of_freedom_as_in_fixest():
    arguments, clusters, _ = problem(False)
    arguments |= {"strata": clusters, "covariates": None, "clusters": clusters}
    cr0, cr1 = (srperm.fit(**arguments, method=m).test().statistic for m in ("hc0", "hc1"))
    assert cr0 / cr1 == pytest.approx(18 / 17 * 239 / 238)


@pytest.mark.parametrize("method", ["pc", "pr", "cp", "sign", "hc1"])
def test_covariates_are_linear_controls_in_the_other_methods(method):
    arguments, _, _ = problem(False)
    y, X, z = arguments["y"], arguments["X"], arguments["covariates"]["z"]
    options = {"method": method, "rng": 0, "n_permutations": 200}
    fits = srperm.fit(y, X, z, **options), srperm.fit(y, X, covariates=z, **options)
    assert fits[0].pvalues([0, 0.3]).tolist() == fits[1].pvalues([0, 0.3]).tolist()


def test_every_method_estimates_the_same_average_effect_for_an_arm():
    table = srperm.compare(
        "math ~ arm + girl | school", srperm.datasets.star_trial(), treatment="arm", test="small",
        clusters="teacher", estimand="ate", methods=["sr", "f", "hc3", "wild", "half-sample"],
        n_permutations=99,
    )  # fmt: skip
    assert table["estimate"].tolist() == pytest.approx([table.loc["sr", "estimate"]] * 5)


def test_too_few_clusters_are_refused():
    arguments, clusters, _ = problem(False, 2)
    with pytest.raises(ValueError, match="only one cluster"):
        srperm.fit(**arguments, clusters=clusters * 0, method="hc1")
    with pytest.raises(ValueError, match="2 clusters are too few"):
        srperm.fit(**arguments, clusters=clusters % 2, method="hc1")
