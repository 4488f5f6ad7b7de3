"""Whole paths are permuted as the plain statement has it, and the level is exact."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import srperm
from srperm.designs import choose_design
from srperm.designs.panel import reference
from srperm.inputs.assembly import build_sample
from srperm.linear.variance import standard_error
from srperm.options import read_options
from tests.designs import naive
from tests.designs.examples import rows_of, small_panel, staggered
from tests.helpers import SIDES, quiet

pytestmark = quiet
EVERYTHING = ("rows", "weights", "covariates", "gaps", "spans")
FEATURES = [(), ("ties",), ("doses",), ("rows", "ties"), ("endog",), ("gaps",), EVERYTHING]


def t_values(fit, beta0=0):
    return fit.test(beta0, alternative="greater").null_distribution


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("features", FEATURES, ids="-".join)
def test_every_arrangement_equals_the_oracle(features, seed):
    data = small_panel(seed, *features)
    fit = srperm.fit(**data, missing="drop")
    for beta0 in (0, 1):
        estimate, t = naive.panel(**data, beta0=beta0)
        assert (fit.exact, fit.n_permutations, fit.sampler) == (True, t.size, "shuffle")
        assert fit.estimate[0] == pytest.approx(estimate)
        assert np.sort(fit.test(beta0).null_distribution) == pytest.approx(np.sort(t**2), abs=1e-8)
        for alternative, side in SIDES.items() if "endog" not in data else [("two-sided", 0)]:
            assert fit.test(beta0, alternative=alternative).pvalue == naive.pvalue(t, side)


@pytest.mark.parametrize("features", [("ties",), EVERYTHING], ids="-".join)
def test_the_set_holds_the_nulls_that_the_oracle_accepts(features):
    data = small_panel(0, *features)
    found = srperm.fit(**data, missing="drop").confidence_set(0.8)
    nulls = np.linspace(-4, 4, 15) + 0.01
    accepted = [naive.pvalue(naive.panel(**data, beta0=b)[1]) > 0.2 for b in nulls]
    assert [b in found for b in nulls] == accepted and 0 < sum(accepted) < nulls.size


@pytest.mark.parametrize("features", [("ties",), ("doses",), EVERYTHING], ids="-".join)
def test_mean_phi_over_an_orbit_is_alpha(features):
    data = small_panel(1 if "ties" in features else 2, *features)
    orbit = naive.arrangements(*(data[name] for name in ("X", "clusters", "period", "strata")))
    fits = [srperm.fit(**data | {"X": X, "y": data["y"] + 2 * X}, missing="drop") for X in orbit]
    for alternative in SIDES:
        phi = [fit.test(2, alpha=0.13, alternative=alternative).reject_probability for fit in fits]
        assert np.mean(phi) == pytest.approx(0.13, abs=1e-12)


def test_shuffles_are_uniform_over_the_arrangements():
    """Each of 200 strata is shuffled afresh, and only the one with residuals shows."""
    data = staggered([1, 2, 2, 9] * 200, 4)
    data["strata"] = data["clusters"] // 4
    data["y"] *= data["strata"] == 7
    _, t = naive.panel(**rows_of(data, data["strata"] == 7))
    drawn = t_values(srperm.fit(**data, n_permutations=6000, rng=1))
    nearest = np.abs(drawn[:, None] - t).argmin(axis=1)
    assert t.size == 12 and drawn == pytest.approx(t[nearest])
    assert stats.chisquare(np.bincount(nearest, minlength=12)).pvalue > 1e-3


def test_a_sample_of_few_arrangements_has_no_repeats():
    data = small_panel(0, "doses")
    drawn = t_values(srperm.fit(**data, n_permutations=300, rng=0))
    _, t = naive.panel(**data)
    assert np.unique(np.abs(drawn[:, None] - t).argmin(axis=1)).size == 300


def test_scores_are_the_same_with_and_without_their_table(monkeypatch):
    data = staggered([9] * 40, 5)
    data["X"] = np.random.default_rng(1).normal(size=200)
    tabulated = t_values(srperm.fit(**data, n_permutations=500, rng=2))
    monkeypatch.setattr(reference, "TABLE_ENTRIES", 0)
    monkeypatch.setattr(reference, "tabulate_scores", None)
    assert t_values(srperm.fit(**data, n_permutations=500, rng=2)) == pytest.approx(tabulated)


def test_threads_executors_and_pickling_change_no_bit():
    data = staggered(np.arange(600) % 7, 5) | {"n_permutations": 4000, "rng": 3}
    alone = srperm.fit(**data, threads=1)
    with ThreadPoolExecutor(3) as pool:
        fits = [srperm.fit(**data, threads=4), srperm.fit(**data, executor=pool)]
    for fit in [*fits, pickle.loads(pickle.dumps(alone))]:
        assert np.array_equal(t_values(fit), t_values(alone))


@pytest.mark.parametrize(
    ("name", "scale", "shift"), [("y", 1e12, 0), ("y", 1e-12, 0), ("y", 1, 1e9), ("X", 1e-9, 0)]
)
def test_ties_survive_a_change_of_units(name, scale, shift):
    for seed in range(8):
        data = small_panel(seed, "ties")
        moved = srperm.fit(**data | {name: data[name] * scale + shift})
        assert moved.test().pvalue == srperm.fit(**data).test().pvalue


def test_effects_of_clusters_and_periods_in_x_and_y_change_nothing():
    data = small_panel(0, "ties")
    effects = 1e6 * data["clusters"] + 1e4 * data["period"]
    moved = srperm.fit(**data | {"X": data["X"] + effects, "y": data["y"] + effects})
    assert moved.test().pvalue == srperm.fit(**data).test().pvalue


def test_several_outcomes_share_the_arrangements():
    data = small_panel(0, "weights", "covariates")
    Y = np.random.default_rng(0).normal(size=(data.pop("y").size, 3)) + data["X"][:, None]
    tests = srperm.westfall_young(Y, **data)
    wald = np.array([naive.panel(y, **data)[1] ** 2 for y in Y.T])
    assert tests.statistics == pytest.approx(wald[:, 0])
    assert tests.pvalues.tolist() == [naive.pvalue(w) for w in wald]
    assert tests.adjusted_pvalues.min() == naive.pvalue(wald.max(axis=0))


def test_the_regression_has_both_sets_of_effects():
    data = staggered([1, 2, 2, 3, 9, 9, 9, 9], 5, rows=2)
    data["y"][[3, 40, 41]] = np.nan
    seen = rows_of(data, np.isfinite(data["y"]))
    effects = [naive.dummies(seen["clusters"]), naive.dummies(seen["period"])[:, 1:]]
    columns = np.column_stack([seen["X"], *effects])
    ols = sm.OLS(seen["y"], columns).fit()
    robust = ols.get_robustcov_results("cluster", groups=seen["clusters"], use_correction=False)
    sample = build_sample("drop", ["y"], **data)
    regression = choose_design(sample, read_options({})).regression(sample)
    factor = 76 / (77 - 6) * 8 / 7  # The clusters' own effects are not counted.
    assert standard_error(regression) == pytest.approx(robust.bse[0] * factor**0.5)

    found = srperm.fit(**data, missing="drop").diagnostics()
    assert (found.n_obs, found.n_permutations, found.n_arrangements) == (77, 40320, 840)
    assert found.jarque_bera == pytest.approx(stats.jarque_bera(ols.resid).pvalue)


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: 1990.5 + t,
        lambda t: np.datetime64("2020-01-01") + 40 * t,
        lambda t: pd.Series(np.datetime64("2020-01-01") + 40 * t).astype(str),
        lambda t: pd.Series(pd.date_range("2020", periods=5, tz="Asia/Tokyo")[t]),
        lambda t: pd.Series(pd.period_range("2020Q3", periods=5, freq="Q")[t]),
        lambda t: pd.Series(pd.to_timedelta(t, "D")),
        lambda t: pd.Categorical.from_codes(t, list("edcba"), ordered=True),
    ],
    ids=["numbers", "dates", "iso", "zoned", "quarters", "spans", "categories"],
)
def test_a_cell_with_no_row_is_one_with_no_outcome(spell):
    data = rows_of(staggered([1, 2, 2, 3, 9, 9], 5), np.random.default_rng(0).permutation(30))
    absent = np.isin(5 * data["clusters"] + data["period"], [3, 4, 5, 22, 25])
    data["y"][absent] = np.nan
    _, t = naive.panel(**data, strata=np.zeros(30))
    kept = rows_of(data, ~absent)
    fit = srperm.fit(**kept | {"period": spell(kept["period"])})
    assert np.sort(t_values(fit)) == pytest.approx(np.sort(t)) and fit.n_obs == 25
    assert "5 cells with no row" in dict(fit.summary().facts)["Filled in"]


def test_periods_may_be_plain_labels():
    data = small_panel(1)
    labels = np.array(["spring", "summer", "autumn", "winter"])[data["period"]]
    assert srperm.fit(**data | {"period": labels}).test().pvalue == srperm.fit(**data).test().pvalue


@pytest.mark.parametrize(
    ("starts", "least", "shown"),
    [
        ([2, 9, 9, 9, 9], 1 / 5, "1/5 = 0.2"),
        ([2, 2, 2, 9, 9, 9], 2 / 20, "2/20 = 0.1 two-sided"),
        ([2, 0, 0, 9, 9], 6 / 30, "6/30 = 0.2"),
    ],
    ids=["plain", "mirrored", "always-treated"],
)
def test_the_summary_gives_the_smallest_pvalue(starts, least, shown):
    data = staggered(starts, 4)
    fit = srperm.fit(**data | {"y": data["y"] + 50 * data["X"]})
    assert fit.test().pvalue == least
    assert dict(fit.summary().facts)["Smallest p"].startswith(shown)


def test_the_plot_shows_each_path_in_order_of_adoption():
    import matplotlib.pyplot as plt

    data = staggered([9, 2, 1], 3)
    data["y"][0], data["period"] = np.nan, data["period"] + 2001
    ax = srperm.fit(**data, missing="drop").plot("paths")
    ax.figure.canvas.draw()
    assert ax.images[0].get_array().tolist() == [[0, 1, 1], [0, 0, 1], [0, 0, 0]]
    assert np.argwhere(ax.images[0].get_alpha() < 1).tolist() == [[2, 0]]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["2", "1", "0"]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2001", "2002", "2003"]
    plt.close("all")
    with pytest.raises(ValueError, match="needs a panel"):
        srperm.fit(np.arange(4), [0, 1, 0, 1]).plot("paths")


def test_the_castle_doctrine_and_organ_donations():
    causaldata = pytest.importorskip("causaldata")
    castle = causaldata.castle.load_pandas().data
    fit = srperm.fit(castle.l_homicide, castle.post, clusters=castle.sid, period=castle.year, rng=1)
    assert fit.estimate[0] == pytest.approx(0.069398, abs=5e-7)  # As pyfixest gives.
    assert fit.test().pvalue == pytest.approx(0.22, abs=0.02)

    organs = causaldata.organ_donations.load_pandas().data
    active = (organs.State == "California") & (organs.Quarter_Num > 3)
    fit = srperm.fit(organs.Rate, active, clusters=organs.State, period=organs.Quarter)
    assert fit.estimate[0] == pytest.approx(-0.022459, abs=5e-7)
    assert fit.exact and fit.test().pvalue == 5 / 27
