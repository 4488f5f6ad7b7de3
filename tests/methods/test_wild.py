"""The wild bootstrap equals a refit of every sign vector."""

import numpy as np
import pytest

import srperm
from srperm.methods import wild as module
from tests.helpers import SIDES, quiet
from tests.methods import naive_signs as naive

MODELS = {
    "rows": {},
    "ties": {"tied": True, "size": 4},
    "clusters": {"size": 5, "p": 3, "weights": True},
    "one effect": {"size": 5, "effects": ["crossing"], "weights": True},
    "effect on rows": {"effects": ["crossing"], "n_units": 9},
    "two effects": {"size": 8, "effects": ["crossing", "crossing"]},
    "nested": {"size": 4, "effects": ["nested"], "weights": True},
    "panel": {"size": 3, "effects": ["nested", "periods"], "weights": True},
    "long panel": {"size": 11, "effects": ["nested", "periods"], "weights": True, "n_units": 5},
    "all effects": {"size": 9, "effects": ["parts", "periods", "crossing"]},
}


def wild(**arguments):
    return srperm.fit(**{"method": "wild", "rng": 0} | arguments)


@quiet
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("model", MODELS)
def test_it_equals_a_refit_of_every_sign_vector(model, seed):
    data, units = naive.regression(seed, **MODELS[model])
    fit, splits = wild(**data), naive.every_split(units)
    assert fit.exact and fit.n_permutations == len(splits)
    for null in (0.0, 0.7, -40.0):
        t = naive.wild_statistics(data, units, null, splits)
        for alternative, side in SIDES.items():
            assert fit.test(null, alternative=alternative).pvalue == naive.wild_pvalue(t, side)
        found = fit.test(null, alternative="greater")
        assert found.statistic == pytest.approx((fit.estimate[0] - null) / fit.se[0])
        np.testing.assert_allclose(found.null_distribution / found.statistic, t / t[0], atol=1e-7)


@quiet
@pytest.mark.parametrize("many", [2**14, 0], ids=["64 at once", "8 at once"])
def test_drawn_signs_are_fair_and_equal_their_refits(many, monkeypatch):
    monkeypatch.setattr(module, "_MANY_REGRESSORS", many)
    data, units = naive.regression(0, n_units=70, size=3, effects=["nested", "periods"])
    fit = wild(**data, n_permutations=203)
    words = np.array([fit._method.reference.words(first) for first in range(0, 203, 64)])
    minus = np.array([words[j // 64] >> np.uint64(j % 64) & np.uint64(1) for j in range(203)]) > 0
    assert not minus[0].any() and abs(minus.mean() - 0.5) < 0.015
    assert len(np.unique(minus, axis=0)) == 203 and np.unique(minus, axis=1).shape[1] == 70
    t = naive.wild_statistics(data, units, 0.1, minus[:, units])
    found = fit.test(0.1, alternative="less")
    np.testing.assert_allclose(found.null_distribution / found.statistic, t / t[0], atol=1e-7)


@quiet
@pytest.mark.parametrize("n_units", [5, 7, 40])
@pytest.mark.parametrize("seed", range(3))
def test_the_set_is_the_nulls_that_stand(n_units, seed):
    data, units = naive.regression(seed, n_units=n_units, size=30)
    data["X"] = (units % 2 if seed else units < 2) * 1.0
    fit = wild(**data, n_permutations=5000)
    nulls = np.append(np.tan(np.linspace(-1.57, 1.57, 301)), [-1e9, 1e5, 1e9])
    for alternative in [*SIDES, "equal-tailed"]:
        found = fit.confidence_set(alternative=alternative)
        stands = fit.pvalues(nulls, alternative=alternative) > 0.05
        assert [null in found for null in nulls] == stands.tolist()
    if n_units == 5:
        assert fit.confidence_set().intervals == [(-np.inf, np.inf)]
