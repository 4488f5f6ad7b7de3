"""The omnibus test, against d'V⁺d written out."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import srperm
from srperm.api import cells
from srperm.designs import choose_design
from srperm.inputs.assembly import build_sample
from srperm.options import read_options
from srperm.statistics.omnibus import omnibus
from tests import naive_experiments as naive
from tests.helpers import quiet, tied_design, tied_outcome
from tests.trials import columns, small_trial


def run(Y, X, options=(), **data):
    """Each outcome is a sample of its own, in which a row that lacks it keeps its place."""
    samples = [build_sample("drop", ["y"], y=y, X=X, **data) for y in np.transpose(Y)]
    asked = read_options({"rng": 1, **dict(options)})
    return omnibus(choose_design(samples[0], asked), samples, asked)


def quadratic_form_pvalue(d):
    return naive.pvalue(np.einsum("mi,ij,mj->m", d, np.linalg.pinv(d.T @ d / len(d), 1e-11), d))


def oracle(Y, X, strata, clusters=None, weights=None, covariates=None):
    n, blocks = len(Y), naive.dummies(strata)
    w = np.ones(n) if weights is None else weights
    on = [blocks] if covariates is None else [blocks, covariates]
    seen = ~np.isnan(Y.T)
    e = [
        w * s * naive.residual(np.nan_to_num(y), on, w * s) for y, s in zip(Y.T, seen, strict=True)
    ]
    dealt = naive.arrangements(X, blocks, list(range(n) if clusters is None else clusters))
    d = np.array([[naive.residual(c, [blocks], w) @ r for c in x.T for r in e] for x in dealt])
    units = np.arange(n) if clusters is None else clusters
    free = sum(len(set(units[b])) - 1 for b in blocks.T > 0 if np.ptp(X[b], axis=0).any())
    if np.linalg.matrix_rank(d, 1e-9) >= free:
        return math.nan
    return quadratic_form_pvalue(np.where(np.abs(d) < 1e-11, 0, d))


@pytest.mark.parametrize("seed", range(24))
def test_it_equals_the_oracle_on_designs_full_of_ties(seed):
    data = tied_design(seed, clusters=seed % 3 == 1, weights=seed % 4 == 2)
    y = data.pop("y")
    Y = np.column_stack([y, tied_outcome(np.random.default_rng(seed), y.size)])
    assert run(Y, **data)[0] == pytest.approx(oracle(Y, **data), nan_ok=True)


@pytest.mark.parametrize("clusters", [False, True])
def test_covariates_are_adjusted_for_and_a_missing_value_scores_zero(clusters):
    data, _ = small_trial(3, clusters=clusters, weights=True)
    Y = data[["y", "old"]].to_numpy(copy=True)
    Y[[0, 4], 0] = Y[2, 1] = np.nan
    t, s, unit, w, age = columns(data, "t", "s", "unit", "w", "age")
    given = {"strata": s, "clusters": unit, "weights": w, "covariates": age}
    assert run(Y, t, **given)[0] == pytest.approx(oracle(Y, t, **given))


def test_several_instruments_give_each_outcome_several_scores():
    rng = np.random.default_rng(2)
    Y, X, strata = rng.normal(size=(7, 2)), np.eye(3)[[0, 0, 0, 1, 1, 2, 2], 1:], np.zeros(7)
    assert run(Y, X, endog=rng.normal(size=7))[0] == pytest.approx(oracle(Y, X, strata))


def test_supplied_draws_are_centred_at_each_rows_mean():
    rng = np.random.default_rng(4)
    members = (rng.random((200, 30)) < rng.uniform(0.2, 0.8, 30)) * 1.0
    Y = rng.poisson(1.0, (30, 3)) * 1.0
    expected = quadratic_form_pvalue((members - members.mean(axis=0)) @ (Y - Y.mean(axis=0)))
    assert run(Y, members[0], {"assignments": members[1:].T})[0] == pytest.approx(expected)


def test_the_level_holds_over_a_whole_orbit_with_ties_and_gaps():
    Y = np.array([[1, 0, 0, 1, 1, 0, 0, 0], [0.1, 0.3, np.nan, 0.2, 0.1, 0.3, 0.2, 0.4]]).T
    treated = itertools.combinations(range(8), 3)
    pvalues = np.array([run(Y, np.isin(range(8), rows) * 1.0)[0] for rows in treated])
    assert 10 < np.unique(pvalues).size < pvalues.size
    assert [(pvalues <= p).mean() for p in pvalues] == pytest.approx(pvalues)


def test_constant_redundant_shifted_and_rescaled_outcomes_change_nothing():
    rng = np.random.default_rng(5)
    (a, b), x = rng.integers(0, 4, (2, 12)) / 10, np.arange(12) % 2
    expected = run(np.column_stack([a, b]), x)
    dressed = [1e6 + a, 1e-150 * b, a - 3 * b, np.full(12, 0.1), (a + 0.7) - a, 1e150 * a]
    assert run(np.column_stack(dressed), x) == expected
    assert run(np.ones((12, 2)), x) == (1.0, None)


def test_there_is_no_test_once_the_rank_reaches_the_units_less_the_strata():
    Y = np.random.default_rng(6).normal(size=(10, 8))
    x, strata = np.arange(10) % 2, np.arange(10) // 5
    assert run(Y[:, :7], x, strata=strata)[0] == pytest.approx(oracle(Y[:, :7], x, strata))
    for found in (run(Y, x, strata=strata), run(Y[:, :7], x, strata=strata, covariates=Y[:, 7])):
        assert math.isnan(found[0]) and found[1].kind == "no omnibus"
    clusters = np.arange(10).repeat(3)
    Y = np.random.default_rng(7).normal(size=(30, 9))
    assert run(Y, x[clusters], clusters=clusters)[1].fields["rank"] == 9


def test_there_is_no_test_once_the_rank_reaches_the_members_and_more_of_them_give_one():
    Y, x = np.random.default_rng(8).normal(size=(60, 20)), np.arange(60) % 2
    pvalue, note = run(Y, x, {"n_permutations": 20})
    assert math.isnan(pvalue) and "raise n_permutations" in note
    assert run(Y + np.outer(x, np.full(20, 2)), x, {"n_permutations": 500}) == (1 / 500, None)


def in_a_table(Y, x, strata, **options):
    """A table's test, which reuses the scores of its cells."""
    data = pd.DataFrame(Y).add_prefix("y")
    formula = f"c({', '.join(data)}) ~ x | s"
    found = srperm.table(formula, data.assign(x=x, s=strata), treatment="x", rng=1, **options)
    return found.omnibus["x"]


@quiet
@pytest.mark.parametrize("options", [{}, {"effect": "ratio"}, {"statistic": "unstudentized"}])
@pytest.mark.parametrize("n_outcomes", [1, 3, 7, 8, 9])
def test_a_tables_test_equals_the_oracle_up_to_and_past_the_full_rank(n_outcomes, options):
    Y = np.random.default_rng(n_outcomes).integers(1, 5, (10, n_outcomes)) / 10
    x, strata = np.arange(10) % 2, np.arange(10) // 5
    expected = oracle(Y, x[:, np.newaxis], strata)
    assert math.isnan(expected) == (n_outcomes >= 8)
    assert in_a_table(Y, x, strata, **options) == pytest.approx(expected, nan_ok=True)


@quiet
@pytest.mark.parametrize("seed", range(8))
def test_in_a_table_too_constant_and_redundant_outcomes_change_nothing(seed):
    rng = np.random.default_rng(seed)
    (a, b), x, strata = rng.integers(0, 4, (2, 12)) / 10, np.arange(12) % 2, np.arange(12) // 6
    dressed = [np.full(12, 0.1), 1e6 + a, 1e-150 * b, a - 3 * b, (a + 0.7) - a, 0.3 * strata]
    for more in ([], [0.3 * x]):  # X itself is the column that shows the rank to be short of full.
        expected = oracle(np.column_stack([a, b, *more]), x[:, np.newaxis], strata)
        assert in_a_table(np.column_stack(dressed + more), x, strata) == pytest.approx(expected)


@quiet
def test_a_table_has_no_test_at_full_rank_even_if_two_outcomes_nearly_coincide():
    Y = np.random.default_rng(9).normal(size=(10, 8))
    Y[:, 7] = Y[:, 0] + 1e-10 * Y[:, 7]
    assert math.isnan(in_a_table(Y, np.arange(10) % 2, np.arange(10) // 5))


@quiet
@pytest.mark.parametrize("alternative", ["two-sided", "less", "equal-tailed"])
@pytest.mark.parametrize("statistic", ["studentized", "unstudentized", "rank"])
def test_outcomes_with_gaps_share_one_pass_with_the_step_down(statistic, alternative, monkeypatch):
    data, _ = small_trial(3, clusters=False, weights=False)
    data.loc[[0, 4], "y"] = data.loc[2, "age"] = np.nan
    options = {"treatment": "t", "statistic": statistic, "alternative": alternative, "rng": 1}
    shared = srperm.table("c(y, age) ~ t | s", data, **options)
    if statistic != "rank":
        Y, (t, s) = data[["y", "age"]].to_numpy(), columns(data, "t", "s")
        assert shared.omnibus["t"] == pytest.approx(oracle(Y, t, s))
    monkeypatch.setattr(cells, "_KEPT_STATISTICS", 0)
    apart = srperm.table("c(y, age) ~ t | s", data, **options)
    assert shared.omnibus == apart.omnibus
    assert shared.tidy()["pvalue_wy"].tolist() == apart.tidy()["pvalue_wy"].tolist()
