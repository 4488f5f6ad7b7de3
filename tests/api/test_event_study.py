"""An event study equals one that is refitted for every set of dates, and holds its level."""

import csv
import io
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import srperm
from srperm.api import event_study as module
from tests.designs.naive import pvalue
from tests.designs.panel import naive_events as naive
from tests.helpers import SIDES, quiet

NEVER = np.inf
DESIGNS = {
    "staggered": ([1, 3, 3, NEVER, NEVER, NEVER], [0] * 6),
    "all adopt": ([3, 1, 2, 2, 3], [0] * 5),
    "strata": ([2, 1, NEVER, 3, NEVER, 2, 2, 2], [0, 1, 0, 1, 0, 0, 2, 2]),
}


def outcomes(dates, seed=0, n_periods=4, ties=False):
    rng, shape = np.random.default_rng(seed), (len(dates), n_periods)
    return rng.integers(0, 3, shape) * 1.0 if ties else rng.normal(size=shape).cumsum(axis=1)


def frame(y, dates, strata=None):
    unit, time = np.indices(y.shape).reshape(2, -1)
    columns = {"y": y.ravel(), "post": (time >= np.array(dates)[unit]) * 1, "unit": unit}
    return pd.DataFrame(columns).assign(
        year=2000 + time, group=np.take(strata or 0, unit, mode="clip")
    )


def study(data, formula="y ~ post | unit + year", **options):
    named = {"treatment": "post", "clusters": "unit", "period": "year", "rng": 1}
    return srperm.event_study(formula, data, **named | options)


@pytest.fixture
def panel():
    dates = [2, 3, 4, NEVER] * 8
    return frame(outcomes(dates, n_periods=6), dates, [0] * 16 + [1] * 16)


@quiet
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize(
    ("design", "comparison"),
    [(name, "not-yet") for name in DESIGNS] + [("staggered", "never"), ("strata", "never")],
)
def test_every_row_equals_the_oracle(design, comparison, ties):
    dates, strata = DESIGNS[design]
    y = outcomes(dates, 1, ties=ties)
    data = frame(y, dates, strata).sample(frac=1, random_state=0)
    given = y, np.array(dates), np.array(strata)
    found = {
        side: study(data, strata="group", comparison=comparison, alternative=side, level=0.8)
        for side in (*SIDES, "equal-tailed")
    }
    both, leads = found["two-sided"], []
    counts = {event: naive.effect(*given, event, comparison)[1] for event in range(-4, 4)}
    assert [(e.event_time, e.n_treated) for e in both.effects] == [
        (event, count) for event, count in counts.items() if count and event != -1
    ]
    for j, effect in enumerate(both.effects):
        how = (*given, effect.event_time, comparison)
        t = naive.t_values(*how)
        leads += [t**2] * (effect.event_time < 0)
        assert effect.estimate == pytest.approx(naive.effect(*how)[0])
        assert effect.se == pytest.approx(naive.standard_error(*how))
        own = {name: pvalue(t, side) for name, side in SIDES.items()}
        own["equal-tailed"] = min(1, 2 * own["greater"], 2 * own["less"])
        assert {name: result.effects[j].pvalue for name, result in found.items()} == own
        for null in effect.estimate + np.array([-2.1, 0.7]):
            t = naive.t_values(*how, null)
            for name, side in SIDES.items():
                assert (null in found[name].effects[j].confidence_set) == (pvalue(t, side) > 0.2)
    assert {result.pretrend_pvalue for result in found.values()} == {pvalue(np.max(leads, axis=0))}

    fit, t = both.overall, naive.t_values(*given, None, comparison, 0.5)
    assert isinstance(fit, srperm.Fit) and (fit.exact, fit.guarantee) == (True, "exact")
    assert fit.estimate[0] == pytest.approx(naive.effect(*given, None, comparison)[0])
    assert fit.se[0] == pytest.approx(naive.standard_error(*given, None, comparison))
    assert np.sort(fit.test(0.5).null_distribution) == pytest.approx(np.sort(t**2), abs=1e-8)


@quiet
@pytest.mark.parametrize(("design", "ties"), [("all adopt", True), ("strata", False)])
def test_the_level_holds_over_a_whole_orbit_of_dates(design, ties):
    dates, strata = DESIGNS[design]
    untreated, missed, phi = outcomes(dates, 2, ties=ties), [], []
    for new in naive.orbit(np.array(dates), np.array(strata)):
        y = untreated + 2 * (np.arange(4) >= new[:, None])
        found = study(frame(y, new, strata), strata="group", window=(0, None), level=0.75)
        missed.append([2 not in effect.confidence_set for effect in found.effects])
        phi.append(found.overall.test(2, alpha=0.13).reject_probability)
    assert np.mean(phi) == pytest.approx(0.13, abs=1e-12)
    assert (np.mean(missed, axis=0) <= 0.25).all() and np.mean(missed) > 0.12


def test_a_large_effect_moves_no_lead(panel):
    base, moved = study(panel), study(panel.assign(y=panel.y + 1e3 * panel.post))
    leads = base.tidy().event_time < 0
    pd.testing.assert_frame_equal(moved.tidy()[leads], base.tidy()[leads], atol=1e-8)
    assert moved.pretrend_pvalue == base.pretrend_pvalue


def test_an_outcome_with_no_noise_gives_points(panel):
    found = study(panel.assign(y=0.3 * panel.post + 0.1 * panel.unit + panel.year / 7))
    rows = found.tidy()
    for name in ("estimate", "low", "high"):
        assert rows[name].tolist() == pytest.approx(0.3 * (rows.event_time >= 0), abs=1e-9)
    assert found.pretrend_pvalue == 1 and (rows.pvalue[rows.event_time < 0] == 1).all()


def test_a_window_chooses_the_rows_and_the_leads_that_are_tested(panel):
    whole, part = study(panel), study(panel, window=(-2, 1))
    assert part.effects == whole.effects[2:5] and part.overall.estimate == whole.overall.estimate
    assert part.pretrend_pvalue == part.effects[0].pvalue != whole.pretrend_pvalue
    assert np.isnan(study(panel, window=[0, 99]).pretrend_pvalue)


def test_threads_executors_batches_and_pickling_change_no_bit(panel, monkeypatch):
    alone = study(panel, threads=1)
    with ThreadPoolExecutor(3) as pool:
        others = [study(panel, executor=pool), pickle.loads(pickle.dumps(alone))]
    monkeypatch.setattr(module, "_MOST_AT_ONCE", 1)
    for other in [*others, study(panel, rng=alone.seed)]:
        assert other.to_json() == alone.to_json()


def test_the_rows_of_a_cell_are_averaged(panel):
    rows = panel.loc[panel.index.repeat(1 + panel.index % 3)].reset_index(drop=True)
    rows["y"] += np.random.default_rng(0).normal(size=len(rows))
    rows.loc[4, "y"] = np.nan
    found = study(rows)
    means = rows.groupby(["unit", "year"], as_index=False).mean()
    pd.testing.assert_frame_equal(found.tidy(), study(means).tidy())
    assert (found.overall.n_dropped, "are averaged" in found.to_json()) == (1, True)


def test_clusters_that_cannot_be_used_are_left_out_by_name(panel):
    data = panel.drop(index=[9, 15]).assign(post=lambda d: d.post | (d.unit == 7))
    data.loc[23, "y"] = np.nan
    with pytest.warns(srperm.InferenceWarning) as caught:
        found = study(data)
    lacking, always = (str(warning.message) for warning in caught)
    assert "3 clusters lack an outcome in some period, most often in 2003" in lacking
    assert "(1, 2 and 3)" in lacking and "treated from the first period" in always
    assert found.effects == study(panel, subset="unit == 0 | (unit > 3 & unit != 7)").effects
    fit = found.overall
    assert (fit.n_obs, fit.n_dropped, fit.n_excluded) == (168, 16, 6)
    assert lacking in found.to_dict()["notes"] and lacking in found.to_csv()
    remedied = study(data[data.unit != 7], subset="year < 2003").overall
    assert remedied.estimate == study(panel, subset="year < 2003 & unit != 7").overall.estimate


def test_each_stratum_has_its_own_span_of_periods(panel):
    data = panel[(panel.group == 0) | panel.year.between(2001, 2004)]
    parts = [study(data, subset=f"group == {group}").tidy() for group in (0, 1)]
    pooled = pd.concat(parts).eval("total = estimate * n_treated").groupby("event_time").sum()
    found = study(data, strata="group").tidy()
    assert found.estimate.tolist() == pytest.approx((pooled.total / pooled.n_treated).tolist())


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ post", {}),
        ("y ~ post + group | unit + year + group", {}),
        ("y ~ I(year >= start) | unit + year", {"treatment": "start"}),
        ("y ~ law | unit + year", {"treatment": "law"}),
        ("y ~ post | unit + quarter", {"period": "quarter"}),
    ],
)
def test_other_spellings_give_the_same_study(panel, formula, options):
    data = panel.assign(
        start=2006 - panel.groupby("unit").post.transform("sum"),
        law=panel.post.map({0: "no", 1: "yes"}),
        quarter=[f"{2019 + t // 4}Q{1 + t % 4}" for t in panel.year - 2000],
    )
    found = study(data, formula, **options)
    assert found.effects == study(panel).effects
    assert not found.overall.summary().regression_estimate


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ("post = post * (year != 2005 or unit != 4)", {}, "off in cluster 4 in period 2005,"),
        ("post = 2 * post", {}, "'post' takes the value 2"),
        ("post = year > 2002", {}, "no cluster to compare with, as each treated cluster adopts"),
        ("post = unit < 9", {}, "switches on in no cluster.* 9 clusters are treated from the"),
        ("post = post or year > 2004", {"comparison": "never"}, "use comparison='not-yet'"),
        ("group = unit % 4", {"strata": "group"}, "of its stratum; use coarser strata"),
        ("y = y * (year - 2002) / (year - 2002)", {}, "no cluster is left.* most often in 2002"),
        ("w = 1 + unit", {"weights": "w"}, "takes no weights"),
        ("z = y * y", {"covariates": "z"}, r"takes no covariates \(z\).*strata="),
        ("z = y * y", {"formula": "y ~ post + z"}, r"takes no covariates \(z\)"),
        ("z = 0", {"formula": "y ~ post | unit + group^year"}, r"no covariates \(group:year\)"),
        ("z = post + y", {"formula": "y ~ 1 | z ~ post"}, "takes no instruments"),
        ("z = year > 2003", {"formula": "y ~ post + post:z"}, "second treatment term"),
        ("z = 0", {"period": "season"}, "'season' are labels with no order"),
        ("z = 0", {"period": None}, "needs period="),
        ("z = 0", {"window": (7, 9)}, "those run from -4 to 3"),
        ("z = 0", {"window": (-1, -1)}, "-1 is the reference"),
        ("z = 0", {"window": (2, -2)}, "the earlier event time first"),
        ("z = 0", {"window": (0.5, 2)}, "window must be a whole number"),
        ("z = 0", {"window": 3}, "window must be a first and a last"),
        ("z = 0", {"comparison": "later"}, "'not-yet', 'never'"),
        ("z = 0", {"estimand": "ate"}, "estimand='ate' cannot be used"),
        ("z = 0", {"sampler": "pooled"}, "sampler='pooled' cannot be used"),
        ("z = 0", {"assignments": np.eye(192)}, "assignments cannot be combined"),
        ("z = 0", {"statistic": "rank"}, "no option 'statistic'"),
    ],
)
def test_bad_input_names_its_cause(panel, change, options, message):
    data = panel.eval(change).assign(season=np.array(list("abcdef"))[panel.year - 2000])
    with pytest.raises((ValueError, TypeError), match=message):
        study(data, **options)


@quiet
def test_notes_say_what_the_estimates_and_errors_leave_out():
    dates = DESIGNS["all adopt"][0]
    data = frame(outcomes(dates), dates).replace({"year": {2003: 2010}})
    notes = " ".join(study(data).to_dict()["notes"])
    for words in ("alone in its cohort (1 here)", "for 2 treated clusters", "year are uneven"):
        assert words in notes


def test_a_treated_cluster_unlike_the_rest_gets_a_warning():
    dates = [2, *[NEVER] * 24]
    data = frame(outcomes(dates), dates)
    with pytest.warns(srperm.InferenceWarning, match="0.2 times the rows per cell"):
        found = study(data.loc[data.index.repeat(np.where(data.unit == 0, 1, 5))])
    assert "With only 1 cluster treated" in found.overall.summary().guarantee


def test_every_format_has_the_effects_the_overall_one_and_the_pretrend_test(panel):
    found = study(panel.rename(columns={"y": "a&<b>"}), "`a&<b>` ~ post")
    rows, stored = found.tidy(), json.loads(found.to_json())
    assert list(rows) == ["event_time", "estimate", "se", "pvalue", "low", "high", "n_treated"]
    for text in (str(found), found.to_markdown(), found.to_latex(), found.to_html()):
        assert "Overall" in text and f"{found.pretrend_pvalue:.3f}" in text
        assert f"{rows.pvalue[0]:.3f}" in text and "Callaway" in text
    assert r"a\&" in found.to_latex() and "a&amp;&lt;b&gt;" in found.to_html()
    assert found.to_text(["pvalue", "low"]).splitlines()[3].split() == ["time", "p", "Low"]
    assert [effect["low"] for effect in stored["effects"]] == rows.low.tolist()
    assert stored["overall"]["estimate"] == found.overall.estimate.tolist()
    *_, last = csv.DictReader(io.StringIO(found.to_csv()))
    assert float(last["overall_se"]) == found.overall.se[0] and last["event_time"] == "3"
    assert float(last["pretrend_pvalue"]) == stored["pretrend_pvalue"] == found.pretrend_pvalue


def test_the_plot_shows_each_set_and_marks_an_end_that_is_out_of_sight(panel):
    import matplotlib.pyplot as plt

    found = study(panel, alternative="greater", n_permutations=200)
    ax = found.plot()
    ax.figure.canvas.draw()
    drawn = {line.get_label(): line.get_xydata() for line in ax.lines}
    points = np.vstack([drawn["Before adoption"], drawn["After adoption"]])
    assert points.tolist() == found.tidy()[["event_time", "estimate"]].to_numpy().tolist()
    lows = [bars.get_segments()[0][0, 1] for bars in ax.collections[: len(points)]]
    assert lows == found.tidy().low.tolist()
    assert sum(line.get_marker() == "^" for line in ax.lines) == len(points)
    plt.close("all")


def test_one_treated_state_in_the_organ_donations_study():
    organs = pytest.importorskip("causaldata").organ_donations.load_pandas().data
    organs["active"] = (organs.State == "California") & (organs.Quarter_Num > 3)
    found = study(
        organs, "Rate ~ active", treatment="active", clusters="State", period="Quarter_Num"
    )
    dummies = [-0.0029423, 0.0062962, -0.0215654, -0.0202923, -0.0221654]  # As pyfixest gives.
    assert found.tidy().estimate.tolist() == pytest.approx(dummies, abs=5e-7)
    assert found.overall.exact and found.overall.test().pvalue == 4 / 27
