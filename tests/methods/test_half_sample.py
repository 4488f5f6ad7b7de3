"""The half-sample test equals a refit of every half, and keeps its bound."""

import itertools

import numpy as np
import pytest

import srperm
from srperm.methods.halves import splits
from tests.helpers import SIDES, quiet
from tests.methods import naive_signs as naive

MODELS = {
    "rows": {},
    "no controls": {"p": 0, "tied": True},
    "ties": {"tied": True},
    "weights": {"weights": True, "p": 2},
    "clusters": {"size": 5, "p": 3, "n_units": 7},
    "tied clusters": {"size": 3, "tied": True, "n_units": 7, "weights": True},
    "one effect": {"size": 5, "effects": ["crossing"], "weights": True, "n_units": 7},
    "two effects": {"size": 8, "effects": ["crossing", "crossing"], "n_units": 6},
    "nested": {"size": 4, "effects": ["nested"], "weights": True, "n_units": 6},
    "balanced panel": {"size": 3, "effects": ["nested", "periods"], "n_units": 7},
    "weighted panel": {"size": 3, "effects": ["nested", "periods"], "weights": True, "n_units": 7},
    "all effects": {"size": 9, "effects": ["parts", "periods", "crossing"], "n_units": 6},
    "instrument": {"m": 1, "size": 3, "weights": True, "n_units": 7},
    "tied instrument": {"m": 1, "tied": True},
    "surplus instruments": {"k": 3, "m": 1, "size": 4, "n_units": 7},
    "tied instruments": {"k": 2, "m": 1, "tied": True, "p": 0},
    "joint": {"k": 2, "size": 4, "effects": ["crossing"], "weights": True, "n_units": 7},
    "tied joint": {"k": 2, "tied": True, "p": 0},
    "joint instruments": {"k": 3, "m": 2, "size": 5, "n_units": 6},
}


def half(**arguments):
    return srperm.fit(**{"method": "half-sample", "rng": 0} | arguments)


def assert_matches(fit, scores, sides):
    rng = np.random.default_rng(0)
    nulls = np.vstack([np.outer([0, 1, -0.5], np.ones(len(fit.names)))])
    nulls = np.vstack([nulls, rng.standard_cauchy((8, len(fit.names)))])
    for alternative, side in sides:
        expected = [naive.half_pvalue(scores, null, side) for null in nulls]
        assert fit.pvalues(nulls, alternative=alternative).tolist() == expected
        test = fit.test(nulls[3], alternative=alternative)
        assert test.pvalue == expected[3]
        statistics = naive.half_statistics(scores, nulls[3], side)
        np.testing.assert_allclose(test.null_distribution, statistics, rtol=1e-5, atol=1e-8)


@quiet
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("model", MODELS)
def test_it_equals_a_refit_of_every_half(model, seed):
    data, units = naive.regression(seed, **MODELS[model])
    fit, scores = half(**data), naive.half_scores(data, naive.every_split(units))
    assert fit.exact and fit.n_permutations == 2 ** len(set(units))
    has_sides = data["X"].shape[1] == 1 and "endog" not in data
    assert_matches(fit, scores, SIDES.items() if has_sides else [("two-sided", 0)])


@quiet
@pytest.mark.parametrize("room", [2**23, 2**8], ids=["one pass", "many passes"])
@pytest.mark.parametrize(
    "model",
    [
        {"n_units": 12},
        {"n_units": 300, "p": 3, "weights": True},
        {"n_units": 40, "size": 3, "effects": ["nested", "periods"], "weights": True},
        {"n_units": 90, "k": 2, "effects": ["crossing"]},
    ],
)
def test_drawn_splits_are_the_rows_of_a_hadamard_matrix(model, room, monkeypatch):
    monkeypatch.setattr(splits, "_RECORD_ENTRIES", room)
    data, units = naive.regression(1, **model)
    fit = half(**data, n_permutations=100)
    labels = splits.Splits(model["n_units"], 100, 0).labels
    uses = np.bincount(labels, minlength=128)
    assert fit.n_permutations == 128 and not fit.exact and uses[0] == 0 and np.ptp(uses[1:]) <= 1
    members = [np.bitwise_count(j & labels)[units] % 2 == 1 for j in range(128)]
    assert_matches(fit, naive.half_scores(data, members), [("two-sided", 0)])


@quiet
@pytest.mark.parametrize("model", ["rows", "ties", "clusters", "instrument", "surplus instruments"])
@pytest.mark.parametrize("seed", range(3))
def test_the_set_is_exactly_the_nulls_that_stand(model, seed):
    data, _ = naive.regression(seed, **MODELS[model] | {"n_units": 14})
    fit = half(**data, n_permutations=500)
    alternatives = ["two-sided"] + ["equal-tailed"] * (data["X"].shape[1] == 1)
    alternatives += ["greater", "less"] * ("endog" not in data)
    for alternative, level in itertools.product(alternatives, (0.5, 0.9)):
        found = fit.confidence_set(level, alternative=alternative)
        ends = np.array([end for end in np.ravel(found.intervals) if np.isfinite(end)])
        nulls = [ends, np.nextafter(ends, np.inf), np.nextafter(ends, -np.inf), [1e200, -1e200]]
        nulls = np.concatenate([*nulls, np.tan(np.linspace(-1.57, 1.57, 99))])
        stands = fit.pvalues(nulls, alternative=alternative) > 1 - level
        assert [null in found for null in nulls] == stands.tolist()


@quiet
@pytest.mark.parametrize(
    ("model", "alternative", "size"),
    [
        ({"n_units": 9, "p": 1}, "two-sided", 512),
        ({"p": 0, "tied": True}, "greater", 32),
        ({"n_units": 7, "size": 9, "weights": True, "effects": ["crossing"]}, "less", 128),
        ({"n_units": 7, "size": 9, "k": 2}, "two-sided", 32),
        ({"n_units": 7, "size": 9, "k": 2, "m": 1}, "two-sided", 128),
    ],
)
def test_over_a_whole_orbit_of_signs_it_never_passes_twice_the_level(model, alternative, size):
    data, units = naive.regression(3, **model)
    errors = data["y"] * np.exp(data["X"][:, 0])
    signal = 2 * data.get("endog", data["X"]).sum(axis=1) + 5 * data["Z"].sum(axis=1)
    outcomes = [signal + np.where(minus, -errors, errors) for minus in naive.every_split(units)]
    fits = (half(**data | {"y": y}, n_permutations=size) for y in outcomes)
    pvalues = np.array([fit.test(2, alternative=alternative).pvalue for fit in fits])
    assert pvalues.min() < 0.25
    assert all(np.mean(pvalues <= alpha) <= 2 * alpha for alpha in pvalues)
