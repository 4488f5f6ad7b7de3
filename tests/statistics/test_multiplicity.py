"""The step-down with equal tails, with other statistics, and with many outcomes."""

import itertools
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata

import srperm
from srperm.statistics import multiplicity
from tests import naive, naive_experiments
from tests.helpers import SIDES, quiet, tied_design, tied_outcome


def tied_family(seed, n_outcomes, **kind):
    data, rng = tied_design(seed, **kind), np.random.default_rng(seed + 100)
    y = data.pop("y")
    others = [tied_outcome(rng, y.size) for _ in range(n_outcomes - 3)]
    return np.array([y, 3 - y, np.ones(y.size), *others]), data


def equal_tailed_step_down(tables):
    """Own and adjusted p-values, from each outcome's exact signed statistics."""
    size = len(tables[0])
    tails = [
        np.minimum(*(rankdata(sign * np.array(t, float), "max") for sign in (1, -1)))
        for t in tables
    ]
    counts = [[min(2 * tail, size) for tail in row] for row in tails]
    adjusted = naive.step_down([[-count for count in row] for row in counts])
    own = [row[0] / size for row in counts]
    return own, [max(p, float(q)) for p, q in zip(own, adjusted, strict=True)]


@pytest.mark.parametrize("seed", range(8))
def test_equal_tails_step_down_on_each_members_least_pvalue(seed):
    Y, data = tied_family(seed, 6, clusters=seed % 3 == 1, weights=seed % 4 == 2)
    own, adjusted = equal_tailed_step_down([naive.statistics(y, **data, side=1) for y in Y])
    found = srperm.westfall_young(Y.T, **data, alternative="equal-tailed")
    assert found.pvalues == pytest.approx(own) and found.adjusted_pvalues == pytest.approx(adjusted)
    greater = srperm.westfall_young(Y.T, **data, alternative="greater")
    assert np.array_equal(found.statistics, greater.statistics)


@pytest.mark.parametrize("statistic", ["studentized", "unstudentized"])
@pytest.mark.parametrize("alternative", ["two-sided", "equal-tailed"])
def test_the_family_wise_level_holds_over_a_whole_orbit(statistic, alternative):
    Y = np.array([[1, 0, 0, 0, 0, 0, 0, 1], [0, 1, 1, 2, 3, 5, 8, 30], [1, 2, 1, 2, 3, 3, 1, 2]]).T
    options = {"statistic": statistic, "alternative": alternative}
    least = np.array([
        srperm.westfall_young(Y, np.isin(range(8), rows), **options).adjusted_pvalues.min()
        for rows in itertools.combinations(range(8), 3)
    ])  # fmt: skip
    assert least.min() < 0.1 and all((least <= p).mean() <= p + 1e-12 for p in least)


def test_with_equal_tails_a_rare_outcome_takes_no_power_from_another():
    x = np.arange(1000) < 100
    Y = np.column_stack([np.arange(1000) % 10 + 0.9 * x, np.arange(1000) % 50 == 0])
    largest, least = (
        srperm.westfall_young(Y, x, alternative=alternative, n_permutations=2000, rng=0)
        for alternative in ("two-sided", "equal-tailed")
    )
    assert least.adjusted_pvalues[0] <= 2 * least.pvalues[0] < 0.05 < largest.adjusted_pvalues[0]


@pytest.mark.parametrize("n_outcomes", [5, 40])
@pytest.mark.parametrize(("alternative", "side"), SIDES.items())
def test_unstudentized_scores_are_compared_at_a_common_length(n_outcomes, alternative, side):
    rng, x = np.random.default_rng(1), np.arange(9) < 3
    Y = rng.poisson(2, (n_outcomes, 9)) * 10.0 ** rng.integers(-3, 4, (n_outcomes, 1))
    e = (Y - Y.mean(axis=1, keepdims=True)) / Y.std(axis=1, keepdims=True)
    scores = e @ np.array([np.isin(range(9), r) for r in itertools.combinations(range(9), 3)]).T
    tables = side * scores if side else np.abs(scores)
    found = srperm.westfall_young(Y.T, x, statistic="unstudentized", alternative=alternative)
    assert found.pvalues == pytest.approx(list(map(naive_experiments.pvalue, tables)))
    assert found.adjusted_pvalues == pytest.approx(naive_experiments.step_down(tables))


def test_a_statistic_that_is_not_studentized_refuses_a_joint_test():
    Y, X = np.random.default_rng(0).normal(size=(2, 20, 2))
    with pytest.raises(ValueError, match="statistic='unstudentized' takes one tested column"):
        srperm.westfall_young(Y, X, statistic="unstudentized")


def test_weights_that_void_the_guarantee_are_warned_of():
    Y, x = np.random.default_rng(0).normal(size=(200, 2)), np.arange(200) % 4 == 0
    with pytest.warns(srperm.InferenceWarning, match="weights") as caught:
        found = srperm.westfall_young(Y, x, weights=np.where(x, 4, 4 / 3), n_permutations=50)
    assert str(caught[0].message) in found.notes


@pytest.mark.parametrize("seed", range(6))
def test_many_outcomes_equal_exact_arithmetic_on_designs_full_of_ties(seed):
    Y, data = tied_family(seed, 33, clusters=seed % 3 == 1, weights=seed % 4 == 2)
    alternative, side = list(SIDES.items())[seed % 3]
    tables = [naive.statistics(y, **data, side=side) for y in Y]
    found = srperm.westfall_young(Y.T, **data, alternative=alternative)
    assert found.pvalues.tolist() == [float(naive.pvalue(table)) for table in tables]
    assert found.adjusted_pvalues.tolist() == list(map(float, naive.step_down(tables)))


_ROWS = np.arange(2600)
DRAWN = {  # One for each way in which members are drawn.
    "moved rows": {"X": _ROWS[:300] % 3 == 0},
    "all rows": {"X": np.sin(_ROWS[:70]), "strata": _ROWS[:70] % 3},
    "several tiles": {"X": _ROWS % 7 % 3, "strata": np.maximum(_ROWS // 90, 13)},
    "all rows in tiles": {"X": np.sin(_ROWS), "strata": _ROWS // 101},
    "pairs": {"X": _ROWS[:60] % 2, "strata": _ROWS[:60] // 2},
    "tiny strata": {"X": _ROWS[:40] % 3, "strata": _ROWS[:40] // 3, "weights": 1 + _ROWS[:40] % 7},
    "distinct ranks": {"X": _ROWS[:14] % 3, "strata": _ROWS[:14] // 7},
    "clusters": {"X": _ROWS[:99] % 41 < 9, "clusters": _ROWS[:99] % 41, "covariates": _ROWS[:99]},
}


@pytest.mark.parametrize("data", DRAWN.values(), ids=DRAWN)
def test_many_outcomes_see_the_draws_that_each_would_see_alone(data, monkeypatch):
    monkeypatch.setattr(multiplicity, "_OUTCOMES_IN_CACHE", 7)
    monkeypatch.setattr(multiplicity, "_TASK_ENTRIES", 17 * len(data["X"]))
    rng, options = np.random.default_rng(2), {"rng": 3, "n_permutations": 701}
    Y = np.array([tied_outcome(rng, len(data["X"])) for _ in range(37)])
    alone = [srperm.fit(y, **data, **options).test() for y in Y]
    found = srperm.westfall_young(Y.T, **data, **options)
    assert found.pvalues.tolist() == [test.pvalue for test in alone]
    expected = naive_experiments.step_down([test.null_distribution for test in alone])
    assert found.adjusted_pvalues.tolist() == expected


@quiet
@pytest.mark.parametrize("terms", [("t", "t"), ("t * age", "t:age")])
def test_each_cell_of_a_long_table_is_its_own_fit(terms):
    rng = np.random.default_rng(4)
    data = pd.DataFrame({f"y{j}": tied_outcome(rng, 80) for j in range(17)})
    names, options = list(data), {"treatment": "t", "test": terms[1], "rng": 1}
    data = data.assign(t=np.arange(80) % 2, s=np.arange(80) // 20, age=rng.normal(size=80))
    options["n_permutations"] = 300
    cells = srperm.table(f"c({', '.join(names)}) ~ {terms[0]} | s", data, **options).tidy()
    for name, cell in zip(names, cells.itertuples(), strict=True):
        fit = srperm.from_formula(f"{name} ~ {terms[0]} | s", data, **options)
        ends = fit.confidence_set().low, fit.confidence_set().high
        assert cell.pvalue == fit.test().pvalue
        assert (cell.low, cell.high) == pytest.approx(ends, abs=1e-9)


def many(n_outcomes=250, n_permutations=1500, **options):
    Y = np.random.default_rng(5).poisson(1.0, (120, n_outcomes))
    found = srperm.westfall_young(
        Y, np.arange(120) % 3 == 0, n_permutations=n_permutations, rng=6, **options
    )
    return found.tidy().to_numpy().tobytes()


def test_many_outcomes_give_the_same_bits_on_any_threads_or_executor(monkeypatch):
    expected = many(threads=1)
    monkeypatch.setattr(multiplicity, "_TASK_SECONDS", 0)
    monkeypatch.setattr(multiplicity, "_REMOTE_TASK_SECONDS", 0)
    assert many(threads=3) == expected
    for pool in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, get_context("spawn"))):
        with pool:
            assert many(executor=pool) == expected


def test_memory_does_not_grow_with_permutations_times_outcomes():
    many(40, 200)
    tracemalloc.start()
    many(500, 20_000, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * 20_000


@pytest.mark.parametrize(
    ("alternative", "unit"), [("less", "statistics"), ("equal-tailed", "outc")]
)
def test_many_outcomes_show_their_progress(alternative, unit, capsys):
    many(200, 300, alternative=alternative, progress=True)
    shown = capsys.readouterr().err
    assert "100%" in shown and unit in shown and "permutations" not in shown


@pytest.mark.parametrize("n_rows", [30, 200])
def test_twenty_outcomes_at_a_hundred_million_permutations_are_refused(n_rows):
    Y = np.random.default_rng(0).normal(size=(n_rows, 20))
    with pytest.raises(ValueError, match=r"past the limit of [\d,]+ for 20 outcomes"):
        srperm.westfall_young(Y, np.arange(n_rows) % 2, n_permutations=10**8)
    assert srperm.westfall_young(Y[:8], np.arange(8) % 2, n_permutations=10**8).exact


def test_ranks_step_down_on_each_outcomes_standardized_rank_sum():
    Y, x = np.random.default_rng(7).poisson(2, (4, 9)) ** 3, np.arange(9) < 3
    ranks = rankdata(Y, axis=1) - 5
    members = np.array([np.isin(range(9), r) for r in itertools.combinations(range(9), 3)]) - 1 / 3
    scores = ranks / np.linalg.norm(ranks, axis=1, keepdims=True) @ members.T / members.std()
    found = srperm.westfall_young(Y.T, x, statistic="rank")
    assert found.statistics == pytest.approx(np.abs(scores[:, 0]))
    assert found.adjusted_pvalues == pytest.approx(naive_experiments.step_down(np.abs(scores)))
