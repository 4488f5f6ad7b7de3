"""What supplied draws refuse or warn of, and that each remedy works."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import srperm
from tests.designs.examples import small_trial

DATA = small_trial(0, n=24)
DRAWS = DATA["assignments"]


def fit(**changes):
    return srperm.fit(**DATA | changes)


def spoilt(value, order="C"):
    draws = np.array(DRAWS, float, order=order)
    draws[5, 70] = value
    return draws


def failing_after(count, then):
    calls = itertools.count()
    return lambda rng: rng.random(24) if next(calls) < count else then(rng)


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        (DRAWS.T, r"shape \(199, 24\).*24 rows.*transpose"),
        (DRAWS[:20], r"shape \(20, 199\)"),
        (DRAWS[:, 0], r"shape \(24,\)"),
        (DRAWS[:, :0], r"shape \(24, 0\)"),
        ([[0, 1]] * 23 + [[1]], "differ in length"),
        (spoilt(np.nan), "column 70 of assignments has a missing value at position 5"),
        (spoilt(np.inf, "F"), "column 70 of assignments has an infinite value at position 5"),
        (spoilt(1e200), "column 70 of assignments is too far"),
        (np.ma.masked_equal(spoilt(9), 9), "column 70 .* missing value at position 5"),
        (pd.DataFrame(spoilt(np.nan)).astype("Int8"), "column 70 .* missing value at position 5"),
        (np.where(DRAWS, "a", "b"), "assignments.*numbers"),
        (DRAWS * 1j, "complex"),
        (sparse.csr_array(DRAWS), "toarray"),
        ("draws.csv", "must be a matrix.*or a function"),
        (lambda: 0, "function raised TypeError.*must take a numpy.random.Generator"),
        (lambda rng: 1 / 0, r"function raised ZeroDivisionError \(division by zero\) in draw 0"),
        (lambda rng: rng.shuffle(np.arange(24)), "function returned None"),
        (lambda rng: ["a"] * 24, "function returned.*a number for each row"),
        (lambda rng: rng.random(23), r"function returned shape \(23,\).*24 rows"),
        (lambda rng: np.full(24, np.nan), "draw 0 of the assignments function has a missing"),
        (lambda rng: np.random.default_rng().random(24), "not repeatable"),
    ],
)
def test_bad_draws_name_their_cause(draws, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(assignments=draws)


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize(
    ("count", "then", "message"),
    [(40, lambda rng: {}[0], "raised KeyError"), (150, lambda rng: -rng.random(24), "repeatable")],
)
def test_a_function_that_goes_wrong_late_is_caught(count, then, message, pooled):
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match=message):
        fit(
            assignments=failing_after(count, then),
            n_permutations=100,
            executor=pool if pooled else None,
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"exhaustive": True}, "no column of it is the observed 'X'"),
        ({"exhaustive": True, "assignments": lambda rng: 0}, "is a function"),
        ({"X": DRAWS[:, :2]}, "assignments takes one treatment term"),
        ({"estimand": "ate", "X": np.arange(24) % 3}, "estimand='ate' is for one treatment with"),
        ({"sampler": "pooled"}, "sampler='pooled' cannot be used with assignments"),
        ({"sampler": "shuffle"}, "sampler='shuffle' cannot be used with assignments"),
        ({"method": "hc1"}, "method 'hc1' cannot use assignments"),
        ({"n_permutations": 50}, "n_permutations=50 cannot be honoured"),
        ({"X": np.zeros(24)}, "the observed 'X' is constant"),
        ({"Z": np.arange(24)}, "constant in every stratum of Z.*covariates="),
        ({"clusters": np.arange(24) // 2, "assignments": DRAWS[:12]}, "repeat each cluster's"),
        (
            {"y": np.append(DATA["y"][1:], np.nan), "assignments": DRAWS[1:], "missing": "drop"},
            "keep the rows that have missing values",
        ),
    ],
)
def test_what_draws_cannot_do_is_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        fit(**changes)


def test_draws_with_another_index_are_not_matched_by_position():
    y, frame = pd.Series(DATA["y"], np.arange(24)[::-1]), pd.DataFrame(DRAWS)
    for draws in (frame, lambda rng: frame[rng.integers(199)]):
        with pytest.raises(ValueError, match=r"index of .*assignments.* differs"):
            fit(y=y, assignments=draws)
    for draws in (frame.to_numpy(), frame.set_axis(y.index)):
        assert fit(y=y, assignments=draws).test().pvalue == fit().test().pvalue


def test_an_x_that_the_draws_could_not_give_gets_a_warning():
    row = int(DATA["X"].argmax())
    with pytest.warns(srperm.InferenceWarning, match=f"in 1 row .* no draw gives .*position {row}"):
        summary = fit(assignments=DRAWS & (np.arange(24) != row)[:, None]).summary()
    assert "in doubt" in summary.guarantee
    with pytest.warns(srperm.InferenceWarning, match="adds up to 10 and the draws to 12;"):
        fit(X=np.arange(24) < 10, assignments=lambda rng: rng.permutation(24) < 12)


def test_a_rare_treatment_that_no_draw_repeats_gets_no_warning():
    members = np.eye(500, dtype=bool)[:, :100]
    assert not srperm.fit(np.arange(500), members[:, 0], assignments=members[:, 1:]).summary().notes


def test_draws_that_never_differ_make_a_trivial_test():
    with pytest.warns(srperm.InferenceWarning, match="trivial.*no draw differs"):
        trivial = fit(assignments=np.tile(DATA["X"], (30, 1)).T)
    assert trivial.summary().test.pvalue == 1
    assert trivial.confidence_set().intervals == [(-np.inf, np.inf)]


def test_inverse_probability_weights_are_not_called_exact():
    rng = np.random.default_rng(0)
    chances, y = rng.uniform(0.1, 0.9, 100), rng.normal(size=100)
    x, draws = rng.random(100) < chances, rng.random((100, 500)) < chances[:, None]
    with pytest.warns(srperm.InferenceWarning, match="inverse-probability"):
        moving = srperm.fit(y, x, assignments=draws, weights=1 / np.where(x, chances, 1 - chances))
    assert moving.guarantee == "none"
    fixed = srperm.fit(y, x, assignments=draws, weights=1 / (chances * (1 - chances)))
    assert fixed.guarantee == "exact"
