import numpy as np
import pandas as pd
import pytest

import srperm
from srperm.linear import absorb
from tests import naive_experiments as naive
from tests.helpers import SIDES, quiet
from tests.trials import assert_matches, columns, orbit, small_trial

pytestmark = quiet
DESIGNS = pytest.mark.parametrize(
    ("clusters", "weights"), [(False, False), (True, False), (False, True), (True, True)]
)


def adjusted(data, column, weights=None):
    on = [naive.dummies(data["s"]), naive.dummies(data["site"]), data["age"]]
    return naive.residual(
        np.asarray(column), on, data["w"].to_numpy() if weights is None else weights
    )


def fit(data, options, x="t", **more):
    given = {argument: data[name] for argument, name in options.items()}
    return srperm.fit(
        data["y"], data[x], strata=data["s"], covariates=data[["age", "site"]], **given, **more
    )


@DESIGNS
@pytest.mark.parametrize("alternative", SIDES)
def test_covariates_equal_the_oracle(clusters, weights, alternative):
    data, options = small_trial(1, clusters=clusters, weights=weights)
    y, t, w, unit = columns(data, "y", "t", "w", "unit")
    found = fit(data, options)
    r, s = adjusted(data, y), adjusted(data, t)
    assert found.exact and found.estimate[0] == pytest.approx((w * s) @ r / ((w * s) @ s))
    for null in (0, 1.5):
        values = naive.statistics(
            t, r - null * s, naive.dummies(data["s"]), unit, w, side=SIDES[alternative]
        )
        assert_matches(found.test(null, alternative=alternative), values)


@DESIGNS
@pytest.mark.parametrize("instrumented", [False, True])
def test_joint_tests_and_instruments_equal_the_oracle(clusters, weights, instrumented):
    data, options = small_trial(2, ((0, 0, 1, 2), (0, 1, 2, 2)), clusters, weights)
    data = data.assign(b=data["t"].eq(1) * 1.0, c=data["t"].eq(2) * 1.0)
    data["d"] = data["t"] + np.random.default_rng(0).normal(size=len(data)) / 3
    y, w, unit = columns(data, "y", "w", "unit")
    x = data[["b", "c"]].to_numpy()
    found = fit(data, options | ({"endog": "d"} if instrumented else {}), ["b", "c"])
    slopes, null = (data[["d"]].to_numpy(), [0.7]) if instrumented else (x, [0.5, -1])
    e = adjusted(data, y - slopes @ null)
    assert_matches(found.test(null), naive.statistics(x, e, naive.dummies(data["s"]), unit, w))
    z, d = (np.array([adjusted(data, c) * np.sqrt(w) for c in m.T]).T for m in (x, slopes))
    fitted = z @ np.linalg.lstsq(z, d, rcond=None)[0]
    expected = np.linalg.lstsq(fitted, adjusted(data, y) * np.sqrt(w), rcond=None)[0]
    assert found.estimate == pytest.approx(expected)


@DESIGNS
def test_westfall_young_with_covariates_equals_the_oracle(clusters, weights):
    data, options = small_trial(3, clusters=clusters, weights=weights)
    Y = data["y"].to_numpy()[:, None] + np.random.default_rng(0).normal(size=(len(data), 3))
    t, w, unit = columns(data, "t", "w", "unit")
    given = {argument: data[name].to_numpy() for argument, name in options.items()}
    found = srperm.westfall_young(Y, t, strata=data["s"], covariates=data[["age", "site"]], **given)
    strata = naive.dummies(data["s"])
    tables = [naive.statistics(t, adjusted(data, y), strata, unit, w) for y in Y.T]
    assert found.adjusted_pvalues == pytest.approx(naive.step_down(tables))


@DESIGNS
@pytest.mark.parametrize("estimand", ["coefficient", "ate"])
def test_the_mean_of_phi_over_an_orbit_is_alpha(clusters, weights, estimand):
    data, options = small_trial(4, ((0, 0, 0, 1), (0, 0, 1, 1)), clusters, weights)
    untreated = data["y"] + data["age"] ** 2 / 50  # The linear model is wrong.
    chances = [
        fit(dealt.assign(y=untreated + 2 * dealt["t"]), options, estimand=estimand)
        .test(2, alpha=0.15)
        .reject_probability
        for dealt in orbit(data)
    ]
    assert len(chances) == 24 and np.mean(chances) == pytest.approx(0.15)


@pytest.mark.parametrize("clusters", [False, True])
def test_the_ate_weights_strata_by_their_share_of_units(clusters):
    data, options = small_trial(5, ((0, 0, 0, 0, 1), (0, 0, 1, 1)), clusters)
    y, t, unit = columns(data, "y", "t", "unit")
    w = np.where(data["s"] == 0, 1 / (0.2 * 0.8), 4.0)
    found = fit(data, options, estimand="ate")
    values = naive.statistics(t, adjusted(data, y, w), naive.dummies(data["s"]), unit, w)
    assert_matches(found.test(), values)
    assert ("only approximates" in str(found.summary()).replace("\n", " ")) == clusters


def unequal_shares():
    rng = np.random.default_rng(0)
    s = np.repeat([0, 1], [100, 300])
    t = np.concatenate([np.arange(100) < 10, np.arange(300) < 150]) * 1.0
    return pd.DataFrame({"s": s, "t": t, "y": rng.normal(size=400) + t * (1 + 4 * s)})


def test_the_ate_is_the_average_of_the_strata_by_size():
    data = unequal_shares()
    gaps = data.groupby(["s", "t"])["y"].mean().unstack().diff(axis=1)[1.0]
    found = srperm.from_formula("y ~ t | s", data, estimand="ate", n_permutations=10)
    assert found.estimate[0] == pytest.approx(np.average(gaps, weights=[100, 300]))
    plain = srperm.from_formula("y ~ t | s", data, n_permutations=10).summary()
    assert "estimand='ate'" in dict(plain.facts)["Estimand"]


def test_inverse_probability_weights_are_not_called_exact_and_the_remedy_gives_their_estimate():
    data = unequal_shares()
    p = data.groupby("s")["t"].transform("mean")
    data["ipw"] = data["t"] / p + (1 - data["t"]) / (1 - p)
    with pytest.warns(srperm.InferenceWarning, match="inverse-probability.*estimand='ate'"):
        weighted = srperm.from_formula("y ~ t | s", data, weights="ipw", n_permutations=100)
    assert weighted.guarantee == "none" and "Exact" not in str(weighted.summary())
    remedy = srperm.from_formula("y ~ t | s", data, estimand="ate", n_permutations=100)
    assert remedy.guarantee == "exact" and remedy.estimate == pytest.approx(weighted.estimate)


def test_a_printed_table_gives_the_reason_for_no_guarantee_once_and_its_record_the_remedy():
    data = unequal_shares().assign(w=lambda rows: 1 + rows["t"] * np.linspace(1, 2, len(rows)))
    with pytest.warns(srperm.InferenceWarning, match="if they undo unequal chances"):
        table = srperm.table("y ~ t | s", data, treatment="t", weights="w", n_permutations=100)
    printed = table.to_markdown()
    assert "Guarantee: none" in printed and printed.count("weights depend on t") == 1
    assert "estimand" not in printed and "estimand='ate'" in table.tidy()["note"][0]


def test_a_continuous_x_does_not_make_all_weights_look_like_inverse_probabilities():
    """A χ² of 18 is rare, but not rare enough for weights that lack their form."""
    rng = np.random.default_rng(0)
    x, noise = np.linalg.qr(np.c_[np.ones(400), rng.normal(size=(400, 2))])[0][:, 1:].T
    weights = 1 + np.sqrt(18 / 400) * x + np.sqrt(382 / 400) * noise
    assert srperm.fit(rng.normal(size=400), x, weights=weights, rng=0).guarantee == "exact"


def test_weights_in_matched_pairs_and_weights_by_stratum_are_not_mistaken_for_those():
    rng = np.random.default_rng(0)
    y, t = rng.normal(size=40), np.tile([0, 1], 20)
    for strata, weights in [
        (np.arange(40) // 2, rng.uniform(1, 2, 40)),
        (np.arange(40) // 20,) * 2,
    ]:
        assert srperm.fit(y, t, strata=strata, weights=weights + 1).guarantee == "exact"


def test_collinear_covariates_and_their_units_change_nothing():
    data, options = small_trial(6, clusters=True, weights=True)
    more = data[["age", "site", "s"]].assign(
        age=data["age"] * 1e6 + 1e9, twice=data["age"] * 2, one=1.0, again=data["site"]
    )
    found = srperm.fit(
        data["y"], data["t"], strata=data["s"], covariates=more, clusters=data["unit"],
        weights=data["w"],
    )  # fmt: skip
    expected = fit(data, options)
    assert found.test().null_distribution == pytest.approx(expected.test().null_distribution)
    assert found.confidence_set(0.8).low == pytest.approx(expected.confidence_set(0.8).low)


@pytest.mark.parametrize("shape", ["crossed", "chained", "three"])
def test_labels_with_many_levels_are_absorbed_as_their_dummies_would_be(shape, monkeypatch):
    monkeypatch.setattr(absorb, "ITERATE_ABOVE", 10)
    monkeypatch.setattr(absorb, "_PATIENCE", 5 if shape == "chained" else 500)
    rng, n = np.random.default_rng(0), 600
    s = np.arange(n) // 10
    labels = [(np.arange(n) + 5) // 12] if shape == "chained" else [rng.integers(0, 40, n)]
    labels += [rng.integers(0, 15, n)] * (shape == "three")
    y, t, w = rng.normal(size=n), rng.integers(0, 2, n), rng.uniform(1, 9, n)
    covariates = {f"g{j}": pd.Categorical(g) for j, g in enumerate(labels)}
    found = srperm.fit(y, t, strata=s, covariates=covariates, weights=w, n_permutations=5)
    on = [naive.dummies(g) for g in (s, *labels)]
    r, x = naive.residual(y, on, w), naive.residual(t, on, w)
    scores = naive.residual(t, on[:1], w) * w * r
    assert found.estimate[0] == pytest.approx((w * x) @ r / ((w * x) @ x), 1e-9)
    assert found.test().statistic == pytest.approx(scores.sum() ** 2 / (scores @ scores), 1e-9)


def test_covariates_that_explain_the_treatment_are_named():
    data, _ = small_trial(7)
    covariates = data[["age", "old"]].assign(leak=2 * data["t"] - data["old"])
    with pytest.raises(ValueError, match=r"covariates \('old', 'leak'\) explain 't' completely"):
        srperm.fit(data["y"], data["t"], strata=data["s"], covariates=covariates)


def test_covariates_that_predict_the_treatment_get_a_warning_whose_remedies_run():
    rng = np.random.default_rng(0)
    z = rng.normal(size=300)
    data = pd.DataFrame(
        {"z": z, "t": (z + rng.normal(size=300) > 0) * 1, "y": z + rng.normal(size=300)}
    )
    with pytest.warns(srperm.InferenceWarning, match="far beyond chance.*sr-approx.*pc"):
        srperm.from_formula("y ~ t + z", data, treatment="t", n_permutations=99)
    for method in ("sr-approx", "pc"):
        found = srperm.from_formula("y ~ t + z", data, test="t", method=method, n_permutations=99)
        assert found.confidence_set().is_bounded
    data["t"] = rng.permutation(data["t"])
    assert not srperm.from_formula("y ~ t + z", data, treatment="t", rng=0).summary().notes
