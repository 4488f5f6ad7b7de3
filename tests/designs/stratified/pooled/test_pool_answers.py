"""What a user gets from the pooled sampler: the shuffle's answers, with ties kept."""

import _thread
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import srperm
from srperm.designs.stratified import choice
from srperm.designs.stratified.pooled import rounds, sampler
from tests.designs.stratified.pooled.pooling import arrangements
from tests.helpers import may_be_lopsided, normal_design, quiet
from tests.runtime.test_running import SPAWN

SIZE = 4000


def case(name):
    rng, n = np.random.default_rng(11), 2003
    strata = np.zeros(n, int) if name in ("prime", "pc") else rng.integers(0, 6, n)
    if name == "small and dominant":
        strata[:25] = 6
    if name == "huge among pairs":
        strata = np.maximum(np.arange(n) - 1002, 0) // 2
    x, y, z = rng.normal(size=(3, n))
    data = {"y": y, "X": x, "strata": strata}
    clusters = np.arange(n) // 4
    return data | {
        "rare outcome": {"y": rng.random(n) < 0.01, "X": x > 0},
        "outlier": {"y": y + 1e8 * (np.arange(n) == 7)},
        "small and dominant": {"y": y * np.where(strata == 6, 1000, 1)},
        "weights": {"weights": np.exp(z)},
        "instrument": {"endog": x + y / 2 + z},
        "two instruments": {"X": np.column_stack([x, z]), "endog": x + y / 2 + z},
        "covariates": {"y": y + z, "covariates": z},
        "clusters": {"X": x[clusters], "clusters": clusters, "strata": clusters % 3},
        "pc": {"Z": z, "method": "pc"},
        "approximate": {"Z": z, "method": "sr-approx", "n_bins": 3},
    }.get(name, {})


def assert_agree(ours, theirs):
    assert abs(ours.pvalue - theirs.pvalue) <= 3.5 * np.hypot(ours.pvalue_se, theirs.pvalue_se)


@pytest.mark.parametrize(
    "name",
    [
        "rare outcome", "outlier", "prime", "small and dominant", "huge among pairs", "weights",
        "instrument", "two instruments", "covariates", "clusters", "pc", "approximate",
    ],
)  # fmt: skip
def test_pvalues_and_the_ends_of_sets_agree_with_the_shuffles(name):
    ours, theirs = (
        srperm.fit(**case(name), sampler=kind, n_permutations=SIZE, rng=0)
        for kind in ("pooled", "shuffle")
    )
    assert (ours.sampler, theirs.sampler) == ("pooled", "shuffle")
    assert ours.test().statistic == pytest.approx(theirs.test().statistic, rel=1e-9)
    for alternative in ("two-sided",) if "instrument" in name else ("two-sided", "less"):
        assert_agree(*(fit.test(alternative=alternative) for fit in (ours, theirs)))
        ends = [fit.confidence_set(0.9, alternative=alternative) for fit in (ours, theirs)]
        for end in filter(np.isfinite, [e for found in ends for e in (found.low, found.high)]):
            assert_agree(*(fit.test(end, alternative=alternative) for fit in (ours, theirs)))
        assert np.isfinite([found.high for found in ends]).all()


def test_joint_tests_and_the_step_down_agree_with_the_shuffles():
    data = normal_design(3, 1500, 4, k=3)
    ours, theirs = (
        srperm.fit(**data, sampler=kind, n_permutations=SIZE, rng=0)
        for kind in ("pooled", "shuffle")
    )
    grid = np.random.default_rng(0).normal([0.1, 0, 0], 0.01, (40, 3))
    assert_agree(ours.test(grid[0]), theirs.test(grid[0]))
    assert ours.pvalues(grid)[:3].tolist() == [ours.test(null).pvalue for null in grid[:3]]
    Y, x = np.random.default_rng(1).normal(size=(1500, 4)), data["X"][:, 0]
    options = {"strata": data["strata"], "n_permutations": SIZE, "rng": 0}
    ours, theirs = (
        srperm.westfall_young(Y, x, sampler=s, **options) for s in ("pooled", "shuffle")
    )
    assert ours.sampler == "pooled"
    np.testing.assert_allclose(ours.adjusted_pvalues, theirs.adjusted_pvalues, atol=0.04)
    alone = [srperm.fit(y, x, sampler="pooled", **options).test().pvalue for y in Y.T]
    assert ours.pvalues.tolist() == alone


def trial():
    rng, n = np.random.default_rng(4), 1200
    frame = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "z"])
    return frame.assign(t=rng.integers(0, 2, n), site=rng.integers(0, 5, n), rare=frame["a"] > 2.5)


def test_a_tables_cell_is_the_single_fit_with_the_same_seed():
    options = {"treatment": "t", "sampler": "pooled", "n_permutations": 999, "rng": 2}
    cells = srperm.table("c(a, b, rare) ~ t + z | site", trial(), **options).tidy()
    for cell in cells.itertuples():
        fit = srperm.from_formula(f"{cell.outcome} ~ t + z | site", trial(), **options)
        found = fit.confidence_set()
        assert (fit.sampler, fit.test().pvalue) == ("pooled", cell.pvalue)
        assert (found.low, found.high) == (cell.low, cell.high)
    assert len(cells) == 3


def test_a_moderated_test_agrees_with_the_shuffles():
    options = {"treatment": "t", "n_permutations": SIZE, "rng": 0}
    fits = [
        srperm.from_formula("a ~ t * z | site", trial(), sampler=kind, **options)
        for kind in ("pooled", "shuffle")
    ]
    assert_agree(*(fit.test(0) for fit in fits))


@quiet
@pytest.mark.parametrize("size", [1, 2, 3])
def test_the_fewest_permutations(size):
    fit = srperm.fit(**case("huge among pairs"), sampler="pooled", n_permutations=size)
    assert fit.test().null_distribution.size == size and 0 in fit.confidence_set()


def exact_count(fit, x, y):
    """How many members reach the observed statistic at 0, in integers. There is one stratum."""
    mechanism_rows = np.argsort(x, kind="stable")
    members = fit._method.reference
    scaled = members.permuted.x[0]
    values = np.unique(x)[np.searchsorted(np.unique(scaled), arrangements(members)[:, 0])]
    # Equal values of x lie together, in the order of their rows.
    rows = np.empty_like(mechanism_rows)
    rows[np.argsort(scaled, kind="stable")] = mechanism_rows
    e = (len(y) * y[rows] - y.sum()).astype(object)
    products = (len(x) * values - x.sum()).astype(object) * e
    wald = [Fraction(row.sum() ** 2, (row * row).sum() or 1) for row in products]
    return sum(value >= wald[0] for value in wald)


def tied(name):
    rng, n = np.random.default_rng(2), 499
    x, y = rng.integers(0, 2, (2, n))
    if name == "rare outcome":
        y = (rng.random(n) < 0.02).astype(int)
    if name == "both rare":
        x, y = (np.isin(np.arange(n), at).astype(int) for at in ([0], [1]))
    if name == "zero over zero":
        x, y = np.zeros((2, n), int)
        x[:6], y[10:14] = [1, -1] * 3, [1, -1] * 2
    if name == "tiny variance":
        x[:2], y[:] = [10**5, -(10**5)], 0
        y[10:14] = [1, -1, 1, -1]
    return x, y


@pytest.mark.parametrize(
    "name", ["binary", "rare outcome", "both rare", "zero over zero", "tiny variance"]
)
@may_be_lopsided
def test_ties_stay_ties_in_every_answer(name):
    x, y = tied(name)
    options = {"sampler": "pooled", "n_permutations": 400, "rng": 1}
    fit = srperm.fit(y, x, **options)
    pvalue = exact_count(fit, x, y) / 400
    assert fit.test().pvalue == fit.pvalues([0.0])[0] == pvalue
    assert (
        srperm.westfall_young(np.column_stack([y, -y]), x, **options).adjusted_pvalues[0] == pvalue
    )
    assert 0 in fit.confidence_set(1 - pvalue + 0.5 / 400)
    assert pvalue == 1 or 0 not in fit.confidence_set(1 - pvalue - 0.5 / 400)


def test_without_direct_sums_the_ties_would_break(monkeypatch):
    x, y = tied("tiny variance")
    options = {"sampler": "pooled", "n_permutations": 400, "rng": 1}
    expected = srperm.fit(y, x, **options).test().pvalue
    monkeypatch.setattr(sampler, "too_close", lambda table, *_: np.zeros(table.shape[1], bool))
    assert srperm.fit(y, x, **options).test().pvalue != expected


def test_the_draws_depend_on_no_outcome_and_on_no_coding_of_x():
    data = normal_design(0, 3000, 9) | {"sampler": "pooled", "n_permutations": 999, "rng": 3}
    expected = srperm.fit(**data).test().null_distribution
    recoded = data | {"X": 5 - 1e9 * data["X"], "y": data["y"] * 1e-12, "strata": -data["strata"]}
    np.testing.assert_allclose(srperm.fit(**recoded).test().null_distribution, expected, atol=1e-9)


def test_pool_sizes_do_not_depend_on_which_unit_has_which_x():
    rng, strata = np.random.default_rng(0), np.arange(12).repeat(50)
    X, weights = rng.normal(size=(600, 2)) * (1 + strata[:, None]), rng.lognormal(size=600)
    found = []
    for _ in range(5):
        X = X[np.lexsort([rng.random(600), strata])]
        fit = srperm.fit(strata, X, strata=strata, weights=weights, sampler="pooled")
        found.append(fit._method.reference.rounds.pools.n_orders.tolist())
    assert found == found[:1] * 5 and len(set(found[0])) > 5


def bits(**options):
    options |= {"sampler": "pooled", "rng": 5, "n_permutations": 3001}
    fits = [srperm.fit(**case(name), **options) for name in ("huge among pairs", "weights")]
    fits.append(srperm.fit(**normal_design(0, 60_000, 70), **options))
    fits.append(srperm.fit(*tied("tiny variance")[::-1], **options))
    return b"".join(pickle.loads(pickle.dumps(f)).test().null_distribution.tobytes() for f in fits)


def test_threads_and_executors_give_the_same_bits():
    with ProcessPoolExecutor(2, SPAWN) as pool:
        assert bits(threads=1) == bits(threads=3) == bits(executor=pool)


def test_a_task_carries_only_its_own_strata(monkeypatch):
    sent, original = [], rounds.PoolJob.transform

    def measured(self, *terms):
        sent.append(len(pickle.dumps(self)))
        return original(self, *terms)

    monkeypatch.setattr(rounds.PoolJob, "transform", measured)
    srperm.fit(**normal_design(0, 200_000, 200), threads=1)
    assert len(sent) > 2 and sum(sent) < 1.05 * 24 * 200_000


@pytest.mark.usefixtures("interruptible")
def test_progress_is_shown_and_ctrl_c_stops_the_work(monkeypatch, capsys):
    data, calls, original = normal_design(0, 5000, 50), [], rounds.PoolJob.transform
    srperm.fit(**data, sampler="pooled", progress=True)
    assert "permutations" in capsys.readouterr().err

    def interrupting(self, *terms):
        calls.append(self.n_members * self.pools.sizes.size)
        if len(calls) == 1:
            _thread.interrupt_main()
        return original(self, *terms)

    monkeypatch.setattr(rounds.PoolJob, "transform", interrupting)
    with pytest.raises(KeyboardInterrupt):
        srperm.fit(**data, n_permutations=3 * 10**6, threads=2)
    for thread in threading.enumerate():
        if thread.name.startswith("srperm"):
            thread.join()
    assert sum(calls) < 0.2 * 50 * 3 * 10**6


def test_auto_shuffles_up_to_its_limit_and_pools_above_it():
    data, limit = normal_design(0, 2**16, 40, treated=0.02), choice.ALWAYS_SHUFFLED // 2**16
    auto, asked = (
        srperm.fit(**data, n_permutations=limit, sampler=s, rng=0) for s in ("auto", "shuffle")
    )
    assert auto.sampler == "shuffle"
    assert np.array_equal(auto.test().null_distribution, asked.test().null_distribution)
    fit = srperm.fit(**normal_design(0, 2**16, 40), n_permutations=limit + 1)
    assert fit.sampler == "pooled" and "pooled sampler" in str(fit.summary())


@pytest.mark.parametrize(
    "strata", [np.arange(600) // 2, np.zeros(600)], ids=["pairs", "two treated"]
)
def test_auto_shuffles_where_pools_cannot_pay(strata, monkeypatch):
    monkeypatch.setattr(choice, "ALWAYS_SHUFFLED", 0)
    x = np.arange(600) % 2 if strata.any() else np.arange(600) < 2
    y = np.random.default_rng(0).normal(size=600)
    assert srperm.fit(y, x, strata=strata).sampler == "shuffle"
    assert srperm.fit(y, x, strata=strata, sampler="pooled").sampler == "pooled"


@pytest.mark.parametrize(("n_treated", "expected"), [(100, "shuffle"), (5000, "pooled")])
def test_auto_shuffles_a_treatment_so_rare_that_pools_need_rechecking(n_treated, expected):
    y = np.random.default_rng(0).normal(size=200_000)
    assert srperm.fit(y, np.arange(y.size) < n_treated, progress=False).sampler == expected


def test_a_design_that_can_be_enumerated_stays_enumerated(traffic):
    fit = srperm.fit(traffic["cdthrte"], traffic["copen"], traffic["cadmn"], sampler="pooled")
    assert (fit.exact, fit.sampler, fit.test().pvalue_se) == (True, "shuffle", 0)
