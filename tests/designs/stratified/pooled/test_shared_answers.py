"""What a user gets from shared pools: the shuffle's answers, with ties kept."""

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
from srperm.designs.stratified.pooled import circle, sampler, shapes
from tests.designs.stratified.pooled.pooling import arrangements, blocks, laid_out
from tests.designs.stratified.pooled.test_pool_answers import assert_agree
from tests.helpers import may_be_lopsided, normal_design, quiet
from tests.runtime.test_running import SPAWN

SIZE = 4000
PAIRS, FOURS = (1000, [0, 1]), (500, [0, 0, 1, 1])


def case(name):
    rng = np.random.default_rng(11)
    kinds = {
        "weighted pairs": [PAIRS],
        "clusters in pairs": [PAIRS],
        "shares differ": [(500, [0, 0, 1]), FOURS],
        "beside others": [PAIRS, (1, rng.normal(size=3000)), (1, [0, 1, 2])],
        "200 shapes": [(3, np.arange(m) < t) for m in range(2, 30) for t in range(1, m // 2 + 1)],
    }
    x, strata = blocks(rng, *kinds.get(name, [FOURS]))
    y, z = rng.normal(size=(2, x.size))
    rows = np.arange(x.size).repeat(rng.integers(1, 4, x.size))
    clustered = {"y": rng.normal(size=rows.size), "X": x[rows], "strata": strata[rows]}
    return {"y": y, "X": x, "strata": strata} | {
        "rare outcome": {"y": y > 2.3},
        "outlier": {"y": y + 1e8 * (np.arange(x.size) == 7)},
        "dominant block": {"y": y * np.where(strata == 6, 30, 1)},
        "continuous": {"X": z},
        "weighted pairs": {"weights": np.exp(z)},
        "shares differ": {"estimand": "ate"},
        "instrument": {"endog": x + y / 4 + z / 2},
        "covariates": {"y": y + z, "covariates": z},
        "clusters in pairs": clustered | {"clusters": rows},
    }.get(name, {})


@quiet
@pytest.mark.parametrize(
    "name",
    [
        "rare outcome", "outlier", "dominant block", "200 shapes", "continuous", "weighted pairs",
        "shares differ", "instrument", "covariates", "clusters in pairs", "beside others",
    ],
)  # fmt: skip
def test_pvalues_and_the_ends_of_sets_agree_with_the_shuffles(name, monkeypatch):
    monkeypatch.setattr(shapes, "_unshared", lambda *given: 1.0 * (given[2] > 1))
    ours, theirs = (
        srperm.fit(**case(name), sampler=kind, n_permutations=SIZE, rng=0)
        for kind in ("shared", "shuffle")
    )
    assert (ours.sampler, theirs.sampler) == ("shared", "shuffle")
    assert (ours._method.reference.circles.plan.codes < 0).sum() == 2 * (name == "beside others")
    assert ours.test().statistic == pytest.approx(theirs.test().statistic, rel=1e-9)
    for alternative in ("two-sided",) if name == "instrument" else ("two-sided", "less"):
        assert_agree(*(fit.test(alternative=alternative) for fit in (ours, theirs)))
        ends = [fit.confidence_set(0.9, alternative=alternative) for fit in (ours, theirs)]
        for end in filter(np.isfinite, [e for found in ends for e in (found.low, found.high)]):
            assert_agree(*(fit.test(end, alternative=alternative) for fit in (ours, theirs)))
        assert np.isfinite([found.high for found in ends]).all()


def trial():
    rng = np.random.default_rng(4)
    arm, block = blocks(rng, (200, [0, 0, 1, 1, 2, 2]))
    frame = pd.DataFrame(rng.normal(size=(arm.size, 3)), columns=["a", "b", "z"])
    return frame.assign(arm=arm.astype(int), t=arm > 0, block=block, rare=frame["a"] > 2.5)


@pytest.mark.parametrize("formula", ["a ~ C(arm) | block", "a ~ t * z | block"])
def test_joint_and_moderated_tests_agree_with_the_shuffles(formula):
    options = {"n_permutations": SIZE, "rng": 0} | ({"treatment": "t"} if "*" in formula else {})
    fits = [
        srperm.from_formula(formula, trial(), sampler=kind, **options)
        for kind in ("shared", "shuffle")
    ]
    assert fits[0].sampler == "shared"
    assert_agree(*(fit.test(0) for fit in fits))


@may_be_lopsided
def test_several_outcomes_get_their_single_fits_answers():
    data, options = trial(), {"sampler": "shared", "n_permutations": 999, "rng": 2}
    cells = srperm.table("c(a, b, rare) ~ t | block", data, treatment="t", **options).tidy()
    for cell in cells.itertuples():
        fit = srperm.from_formula(f"{cell.outcome} ~ t | block", data, **options)
        found = fit.confidence_set()
        assert (fit.test().pvalue, found.low, found.high) == (cell.pvalue, cell.low, cell.high)
    Y = data[["a", "b", "rare"]]
    family = srperm.westfall_young(Y, data["t"], strata=data["block"], **options)
    assert (family.sampler, list(family.pvalues)) == ("shared", list(cells["pvalue"]))


@quiet
@pytest.mark.parametrize("size", [1, 2, 3])
def test_the_fewest_permutations(size):
    fit = srperm.fit(**case("beside others"), sampler="shared", n_permutations=size)
    assert fit.test().null_distribution.size == size and 0 in fit.confidence_set()


def tied(name):
    rng = np.random.default_rng(2)
    x, strata = blocks(rng, (40, [0, 0, 1] if "outcome" in name else [-1, 0, 0, 0, 0, 1]))
    y = (rng.random(x.size) < (0.05 if name == "rare outcome" else 0.5)) * 1.0
    if "outcome" not in name:  # Two units hold all the variance, and often both have x = 0.
        y[:] = 0
        y[(strata == 0).nonzero()[0][:2]] = 1, -1
    if name == "tiny variance":
        y = 10**5 * y + (strata == 1) * rng.integers(0, 2, x.size)
    return y, x, strata


def exact_count(fit, y, x, strata):
    """How many members reach the observed statistic at 0, in integers."""
    members, rows = fit._method.reference, laid_out(x, strata)[1]
    size = members.permuted.layout.sizes[0]
    x, y = (size * v[rows] - np.bincount(strata, v)[strata[rows]] for v in (x, y))
    found = arrangements(members)[:, 0] * (np.abs(x).max() / np.abs(members.permuted.x).max())
    products = np.rint(found).astype(int).astype(object) * y.astype(int).astype(object)
    wald = [Fraction(row.sum() ** 2, (row * row).sum() or 1) for row in products]
    return sum(value >= wald[0] for value in wald)


@quiet
@pytest.mark.parametrize(
    "name", ["binary outcome", "rare outcome", "zero over zero", "tiny variance"]
)
def test_ties_stay_ties_in_every_answer(name):
    y, x, strata = tied(name)
    options = {"strata": strata, "sampler": "shared", "n_permutations": 400, "rng": 1}
    fit = srperm.fit(y, x, **options)
    pvalue = exact_count(fit, y, x, strata) / 400
    assert fit.test().pvalue == fit.pvalues([0.0])[0] == pvalue
    family = srperm.westfall_young(np.column_stack([y, -y]), x, **options)
    assert family.adjusted_pvalues[0] == pvalue
    assert 0 in fit.confidence_set(1 - pvalue + 0.5 / 400)
    assert pvalue == 1 or 0 not in fit.confidence_set(1 - pvalue - 0.5 / 400)


@quiet
def test_without_direct_sums_the_ties_would_break(monkeypatch):
    y, x, strata = tied("tiny variance")
    options = {"strata": strata, "sampler": "shared", "n_permutations": 400, "rng": 1}
    expected = srperm.fit(y, x, **options).test().null_distribution
    monkeypatch.setattr(sampler, "too_close", lambda table, *_: np.zeros(table.shape[1], bool))
    assert np.abs(srperm.fit(y, x, **options).test().null_distribution - expected).max() > 1e-8


def test_the_draws_depend_on_no_coding_of_x_or_y():
    data = case("beside others") | {"sampler": "shared", "n_permutations": 999, "rng": 3}
    expected = srperm.fit(**data).test().null_distribution
    recoded = data | {"X": 5 - 1e9 * data["X"], "y": data["y"] * 1e-12, "strata": -data["strata"]}
    np.testing.assert_allclose(srperm.fit(**recoded).test().null_distribution, expected, atol=1e-9)


def test_the_choice_does_not_depend_on_which_unit_has_which_x_even_in_rows_sorted_by_x():
    rng, found = np.random.default_rng(0), []
    kinds = [(9, [0, 0, 1, 2, 2, 2]), (9, [0, 0, 0, 1, 1, 1]), (9, [0, 1, 1, 1, 1, 1]), (2, [0, 1])]
    for _ in range(8):
        x, strata = blocks(rng, *kinds)
        y = rng.normal(size=x.size)
        order = np.lexsort([y, x])
        fit = srperm.fit(y[order], x[order], strata=strata[order], sampler="shared")
        plan = fit._method.reference.circles.plan
        codes = plan.codes[pd.unique(strata[order]).argsort()]
        found.append((codes.tolist(), plan.shapes.n_tables.tolist()))
    assert found == found[:1] * 8 and set(found[0][0]) == {-1, 0}


def bits(**options):
    options |= {"sampler": "shared", "rng": 5, "n_permutations": 3001}
    fits = [srperm.fit(**case(name), **options) for name in ("beside others", "weighted pairs")]
    y, x, strata = tied("tiny variance")
    fits.append(srperm.fit(y, x, strata=strata, **options))
    fits.append(srperm.fit(**case("covariates"), **options | {"n_permutations": 70_000}))
    return b"".join(pickle.loads(pickle.dumps(f)).test().null_distribution.tobytes() for f in fits)


@quiet
def test_threads_and_executors_give_the_same_bits(monkeypatch):
    monkeypatch.setattr(shapes, "PIECE_UNITS", 700)
    with ProcessPoolExecutor(1, SPAWN) as pool:
        assert bits(threads=1) == bits(threads=3) == bits(executor=pool)


@pytest.mark.usefixtures("interruptible")
def test_progress_is_shown_and_ctrl_c_stops_the_work(monkeypatch, capsys):
    data, calls, original = case("outlier"), [], circle.CircleJob.transform
    srperm.fit(**data, sampler="shared", progress=True)
    assert "permutations" in capsys.readouterr().err

    def interrupting(self, *arguments):
        calls.append(self.n_members)
        if len(calls) == 1:
            _thread.interrupt_main()
        return original(self, *arguments)

    monkeypatch.setattr(circle.CircleJob, "transform", interrupting)
    with pytest.raises(KeyboardInterrupt):
        srperm.fit(**data, n_permutations=2 * 10**6, threads=2)
    for thread in threading.enumerate():
        if thread.name.startswith("srperm"):
            thread.join()
    assert 0 < sum(calls) < 0.2 * 2 * 10**6


def test_auto_shares_above_its_limit_and_the_name_repeats_the_fit(monkeypatch):
    data = case("beside others") | {"n_permutations": SIZE}
    monkeypatch.setattr(choice, "ALWAYS_SHUFFLED", data["y"].size * SIZE)
    assert srperm.fit(**data).sampler == "shuffle"
    monkeypatch.setattr(choice, "ALWAYS_SHUFFLED", data["y"].size * SIZE - 1)
    fit = srperm.fit(**data)
    members = fit._method.reference
    assert members.rounds and members.shuffled and "shared sampler" in str(fit.summary())
    again = srperm.fit(**data, sampler=fit.sampler, rng=fit.seed)
    assert np.array_equal(again.test().null_distribution, fit.test().null_distribution)


@quiet
@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (normal_design(0, 5000, 4), "pooled"),
        (case("outlier") | {"weights": 1 + np.random.default_rng(0).random(2000)}, "pooled"),
        ({"y": np.arange(8) ** 2, "X": np.arange(8) % 2, "strata": np.arange(8) // 2}, "shuffle"),
    ],
    ids=["large and continuous", "weights that differ within blocks", "enumerated"],
)
def test_where_nothing_can_be_shared_the_fit_names_what_ran(data, expected):
    fit = srperm.fit(**data, sampler="shared", n_permutations=SIZE, rng=0)
    again = srperm.fit(**data, sampler=expected, n_permutations=SIZE, rng=0)
    assert fit.sampler == expected
    assert np.array_equal(again.test().null_distribution, fit.test().null_distribution)
