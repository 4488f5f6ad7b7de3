"""Supplied draws are scored as the plain statement has it, however they arrive."""

import itertools
import multiprocessing
import pickle
import threading
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest

import srperm
from srperm.designs import choose_design
from srperm.designs.supplied import matrix, reference
from srperm.designs.supplied.draws import Block
from srperm.inputs.assembly import build_sample
from srperm.linear.variance import standard_error
from srperm.options import read_options
from srperm.runtime import runner
from tests.designs import naive
from tests.designs.examples import rows_of, small_trial
from tests.helpers import SIDES, quiet, tied_design

pytestmark = quiet
EVERYTHING = ("clusters", "strata", "weights", "covariates")
FEATURES = [(), ("ties",), ("doses",), ("clusters", "ties"), EVERYTHING, ("doses", *EVERYTHING)]


def t_values(fit, beta0=0):
    return fit.test(beta0, alternative="greater").null_distribution


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(matrix, "TILE_BYTES", 256)
    monkeypatch.setattr(matrix, "MAX_TILE_DRAWS", 50)


@pytest.mark.parametrize("tiled", [False, True])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("features", FEATURES, ids="-".join)
def test_every_draw_equals_the_oracle(features, order, tiled, request):
    if tiled:
        request.getfixturevalue("small_tiles")
    data = small_trial(len(features), *features, n_draws=130 if tiled else 1100)
    data["assignments"] = np.asarray(data["assignments"], order=order)
    fit = srperm.fit(**data)
    for beta0 in (0, 1):
        estimate, t = naive.supplied(**data, beta0=beta0)
        assert (fit.exact, fit.n_permutations, fit.sampler) == (False, t.size, "supplied")
        assert fit.estimate[0] == pytest.approx(estimate)
        assert t_values(fit, beta0) == pytest.approx(t, abs=1e-9)
        for alternative, side in SIDES.items():
            assert fit.test(beta0, alternative=alternative).pvalue == naive.pvalue(t, side)


def test_the_set_and_an_instrument_equal_the_oracle():
    data = small_trial(0, "endog", *EVERYTHING, n=60)
    fit, nulls = srperm.fit(**data), np.linspace(-2, 2, 15)
    accepted = [naive.pvalue(naive.supplied(**data, beta0=b)[1]) > 0.1 for b in nulls]
    assert [b in fit.confidence_set(0.9) for b in nulls] == accepted and 0 < sum(accepted) < 15
    assert fit.estimate[0] == pytest.approx(naive.supplied(**data)[0])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("features", [(), EVERYTHING], ids="-".join)
def test_dropped_rows_leave_the_draws_too(features, order, small_tiles):
    data = small_trial(1, *features)
    draws = data["assignments"] = np.asarray(data["assignments"], float, order=order)
    data["y"][[0, 9]] = draws[9] = np.nan
    fit = srperm.fit(**data, missing="drop")
    assert t_values(fit) == pytest.approx(
        naive.supplied(**rows_of(data, np.isfinite(data["y"])))[1]
    )


@pytest.mark.parametrize("exhaustive", [True, False])
@pytest.mark.parametrize("features", [("ties",), EVERYTHING], ids="-".join)
def test_mean_phi_over_the_members_is_alpha(features, exhaustive):
    data = small_trial(2, *features, n_draws=37)
    support = data["assignments"]
    support[:, 5] = support[:, 6]  # One assignment is twice as likely as the others.
    phi = []
    for j, X in enumerate(support.T):
        draws = support if exhaustive else np.delete(support, j, axis=1)
        changed = {"X": X, "y": data["y"] + 2 * X, "assignments": draws}
        fit = srperm.fit(**data | changed, exhaustive=exhaustive)
        assert (fit.n_permutations, fit.exact) == (37, exhaustive)
        phi.append([fit.test(2, alpha=0.13, alternative=a).reject_probability for a in SIDES])
    assert np.mean(phi, axis=0) == pytest.approx([0.13] * 3, abs=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_listing_every_permutation_gives_the_stratified_test_with_its_ties(seed):
    data = tied_design(seed)
    strata, x = data["strata"], data["X"][:, 0]
    orders = [set(itertools.permutations(x[strata == s])) for s in np.unique(strata)]
    support = np.array([np.concatenate(choice) for choice in itertools.product(*orders)]).T
    support = support[strata.argsort(kind="stable").argsort()]
    nulls = np.arange(-20, 21) / 2
    for scale, shift in [(1, 0), (1e12, 0), (1e-12, 0), (10, 1e9)]:
        data_moved = data | {"y": data["y"] * scale + shift}
        listed = srperm.fit(**data_moved, assignments=support, exhaustive=True)
        assert np.array_equal(listed.pvalues(nulls * scale), srperm.fit(**data).pvalues(nulls))
    found = srperm.fit(**data, assignments=support, exhaustive=True).confidence_set(0.7)
    assert np.allclose(
        found.intervals, srperm.fit(**data).confidence_set(0.7).intervals, 1e-4, 1e-4
    )


@pytest.mark.parametrize(
    "container",
    [
        lambda m: m.astype(np.int8),
        lambda m: m.astype(np.float32),
        lambda m: m.astype(">f8"),
        lambda m: m.astype(object),
        lambda m: m.repeat(2, axis=1)[:, ::2],
        lambda m: m[::-1].copy()[::-1],
        np.ma.array,
        np.ndarray.tolist,
        pd.DataFrame,
        lambda m: pd.DataFrame(m).astype({0: float, 1: "Int64"}),
        lambda m: pd.DataFrame(np.where(m, "yes", "no")),
        pl.DataFrame,
        lambda m: dict(enumerate(m.T)),
    ],
)
def test_any_container_gives_the_same_test(container):
    data = small_trial(3, n_draws=40)
    fit = srperm.fit(**data | {"assignments": container(data["assignments"])})
    assert t_values(fit) == pytest.approx(naive.supplied(**data)[1])


@pytest.mark.parametrize("by_rows", [True, False])
@pytest.mark.parametrize(("top", "shift"), [(1, 0), (1, 0.1), (255, 0)])
def test_the_first_pass_over_bytes_loses_no_precision(top, shift, by_rows):
    draws = np.random.default_rng(0).integers(0, top + 1, (3001, 40), np.uint8)
    x = (draws[:, 0] > 0) + float(shift)
    d = draws - x[:, np.newaxis]
    found = reference._differences(x, Block.of(draws if by_rows else draws.T, by_rows))
    for sums, axis in zip(found, (1, 0), strict=True):
        np.testing.assert_allclose(sums, [d.sum(axis), (d * d).sum(axis)], 1e-12, 1e-10)


def test_a_function_gives_the_test_of_its_draws_and_each_is_made_twice():
    data, made, threads = small_trial(4, *EVERYTHING), [], set()
    data["y"][3] = np.nan

    def draw(rng):
        threads.add(threading.get_ident())
        made.append(rng.random(23) < 0.4)
        return made[-1]

    fit = srperm.fit(**data | {"assignments": draw}, n_permutations=100, rng=5, missing="drop")
    first, second = np.split(np.array(made[2:]).T, 2, axis=1)  # After the trial of one draw.
    assert np.array_equal(first, second) and np.unique(first, axis=1).shape[1] == 99
    _, t = naive.supplied(**rows_of(data | {"assignments": first}, np.isfinite(data["y"])))
    assert t_values(fit) == pytest.approx(t) and threads == {threading.get_ident()}
    assert np.array_equal(t_values(pickle.loads(pickle.dumps(fit))), t_values(fit))
    other = srperm.fit(**data | {"assignments": draw}, n_permutations=100, rng=6, missing="drop")
    assert not np.allclose(t_values(other), t)


def test_threads_and_executors_change_no_bit(monkeypatch):
    monkeypatch.setattr(matrix, "TILE_BYTES", 2**14)
    monkeypatch.setattr(runner, "_WORTH_THREADS_SECONDS", 0)
    data = small_trial(5, "doses", "clusters", n=90) | {"rng": 0, "n_permutations": 200}
    sources = [data["assignments"], np.asfortranarray(data["assignments"]), lambda r: r.random(90)]
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, spawn) as processes:
        for source in sources:
            where = [{"threads": 1}, {"threads": 4}, {"executor": threads}, {"executor": processes}]
            alone, *others = (srperm.fit(**data | {"assignments": source}, **w) for w in where)
            assert all(np.array_equal(t_values(fit), t_values(alone)) for fit in others)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [bool, np.int16])
def test_a_memory_map_is_read_in_tiles(dtype, order, tmp_path, monkeypatch):
    monkeypatch.setattr(matrix, "TILE_BYTES", 2**17)
    data = small_trial(6, "clusters", n=2000, n_draws=2000)
    np.save(tmp_path / "draws.npy", np.asarray(data["assignments"], dtype, order=order))
    expected = t_values(srperm.fit(**data))
    data["assignments"] = np.load(tmp_path / "draws.npy", mmap_mode="r")
    srperm.fit(**data)
    tracemalloc.start()
    fit = srperm.fit(**data, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert t_values(fit) == pytest.approx(expected)
    assert peak < 2 * 10**6 and len(pickle.dumps(fit)) < 10**6  # As bytes, the draws take 4 MB.


def test_progress_counts_every_draw_in_each_pass(small_tiles, monkeypatch):
    bars = []

    @contextmanager
    def record(total, unit, wanted):
        bars.append([total])
        yield bars[-1].append

    monkeypatch.setattr(runner, "progress_bar", record)
    srperm.fit(**small_trial(0, "clusters"))
    assert [(total, sum(steps)) for total, *steps in bars] == [(199, 199)] * 2


def test_ctrl_c_in_a_function_is_not_taken_for_its_error():
    calls = itertools.count()

    def draw(rng):
        if next(calls) == 50:
            raise KeyboardInterrupt
        return rng.random(23)

    with pytest.raises(KeyboardInterrupt):
        srperm.fit(**small_trial(0) | {"assignments": draw})
    assert next(calls) == 51


def test_several_outcomes_share_the_draws():
    data = small_trial(7, *EVERYTHING)
    Y = np.random.default_rng(0).normal(size=(data.pop("y").size, 3)) + data["X"][:, None]
    tests = srperm.westfall_young(Y, **data)
    wald = np.array([naive.supplied(y, **data)[1] ** 2 for y in Y.T])
    assert tests.statistics == pytest.approx(wald[:, 0])
    assert tests.pvalues.tolist() == [naive.pvalue(w) for w in wald]
    assert tests.adjusted_pvalues.min() == naive.pvalue(wald.max(axis=0))


def test_a_row_that_is_not_observed_keeps_its_draws_and_scores_nothing():
    data, observed = small_trial(8, *EVERYTHING), np.arange(23) % 5 > 0
    options = read_options({"assignments": data["assignments"]})
    sample = build_sample(**{name: v for name, v in data.items() if name != "assignments"})
    design = choose_design(sample, options)
    residuals, estimate, _ = design.prepare(replace(sample, observed=observed))
    e, _ = residuals.residuals_at(np.zeros((1, 1)))
    ((score, variance),) = design.reference.tabulate(e, options.runner)
    expected, t = naive.supplied(**data | {"y": np.where(observed, data["y"], np.nan)})
    assert estimate[0] == pytest.approx(expected) and score / variance**0.5 == pytest.approx(t)


def test_the_regression_takes_the_recentred_x_as_its_instrument():
    data = small_trial(9, "covariates")
    draws, X, y = data.pop("assignments"), data["X"], data["y"]
    controls = np.column_stack([np.ones(23), data["covariates"]])
    instruments = np.column_stack([X - np.column_stack([X, draws]).mean(axis=1), controls])
    regressors = np.column_stack([X, controls])
    influence = np.linalg.solve(instruments.T @ regressors, instruments.T)
    residuals = y - regressors @ influence @ y
    sample = build_sample(**data)
    design = choose_design(sample, read_options({"assignments": draws}))
    regression = design.regression(sample)
    assert regression.estimate[0] == pytest.approx(influence[0] @ y)
    hc1 = np.linalg.norm(influence[0] * residuals) * (23 / 19) ** 0.5
    assert standard_error(regression) == pytest.approx(hc1)
