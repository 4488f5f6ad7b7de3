"""A guarantee is printed only where it holds, and each remedy for a lost one gives the truth."""

import warnings

import numpy as np
import pandas as pd
import pytest

import srperm
from tests.helpers import assert_rate, quiet

FEW = {"n_permutations": 200, "threads": 1}


def dealt(rng, *blocks):
    """Blocks `s`, each with these counts in the arms of `t`."""
    arms = [rng.permutation(np.arange(len(counts)).repeat(counts)) for counts in blocks]
    s = np.arange(len(arms)).repeat([arm.size for arm in arms])
    return pd.DataFrame({"s": s, "t": np.concatenate(arms), "z": rng.normal(size=s.size)})


def coins(rng, n=2000, draws=199):
    """Chances from 0.2 to 0.8, which also drive the outcome. The effect is 0.4."""
    chance = rng.uniform(0.2, 0.8, n)
    t, others = rng.random(n) < chance, rng.random((n, draws)) < chance[:, np.newaxis]
    y, survey = 3 * chance + 0.4 * t + rng.normal(0, 0.3, n), rng.uniform(0.5, 2, n)
    inverse = 1 / np.where(t, chance, 1 - chance)
    data = {"y": y, "t": t * 1, "inverse": inverse, "survey": survey, "both": inverse * survey}
    return pd.DataFrame(data), others


def fit(formula, data, **options):
    return srperm.from_formula(formula, data, **{"treatment": "t", "rng": 0} | options)


def silent(formula, data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", srperm.InferenceWarning)
        return fit(formula, data, **options)


@pytest.mark.parametrize("weights", ["inverse", "both"])
def test_weights_that_follow_the_draws_void_it_and_the_remedy_gives_the_effect(weights):
    data, draws = coins(np.random.default_rng(0))
    with pytest.warns(srperm.InferenceWarning, match="weights depend on t.*estimand='ate'"):
        wrong = fit("y ~ t", data, assignments=draws, weights=weights)
    assert wrong.guarantee == "none" and "Exact" not in wrong.summary().guarantee
    kept = {"weights": "survey"} if weights == "both" else {}
    right = silent("y ~ t", data, assignments=draws, estimand="ate", **kept)
    assert right.guarantee == "exact" and right.estimate[0] == pytest.approx(0.4, abs=0.06)
    assert ("weights must not depend" in right.summary().guarantee) == bool(kept)


def test_the_average_effect_with_draws_weights_each_row_by_its_chance():
    data, draws = coins(np.random.default_rng(1), 60, 49)
    draws[:3] = data["t"].to_numpy()[:3, np.newaxis]
    with pytest.warns(srperm.InferenceWarning, match="3 rows have the same t in all 50"):
        found = fit("y ~ t", data, assignments=draws, estimand="ate")
    y, t = data["y"].to_numpy()[3:], data["t"].to_numpy()[3:]
    p = np.column_stack([t, draws[3:]]).mean(axis=1)
    w = 1 / (p * (1 - p))
    rise, run = (w * (t - p) @ (v - np.average(v, weights=w)) for v in (y, t))
    assert found.estimate[0] == pytest.approx(rise / run)


def test_weights_that_follow_the_strata_and_a_survey_void_it():
    rng = np.random.default_rng(2)
    data = dealt(rng, (400, 100), (100, 400))
    p, survey = data.groupby("s")["t"].transform("mean"), rng.uniform(0.5, 2, len(data))
    data = data.assign(y=data["z"] + 0.4 * data["t"], survey=survey)
    data["w"] = survey / np.where(data["t"], p, 1 - p)
    with pytest.warns(srperm.InferenceWarning, match="weights depend on t"):
        assert fit("y ~ t | s", data, weights="w").guarantee == "none"
    right = silent("y ~ t | s", data, weights="survey", estimand="ate")
    assert right.guarantee == "exact" and 0.4 in right.confidence_set()


def test_sampling_weights_that_differ_by_arm_can_be_kept_by_the_remedy():
    rng = np.random.default_rng(2)
    data = dealt(rng, (2000, 2000))
    data["y"] = data["z"] + 0.4 * data["t"]
    data["w"] = np.where(data["t"] & (data["y"] < 0), 4, 1)  # Low outcomes are undersampled.
    data = data[rng.random(len(data)) < 1 / data["w"]]
    with pytest.warns(srperm.InferenceWarning, match="sampling weights, use method='half-sample'"):
        assert fit("y ~ t", data, weights="w").guarantee == "none"
    assert 0.4 in silent("y ~ t", data, weights="w", method="half-sample").confidence_set()
    assert 0.4 not in fit("y ~ t", data).confidence_set()


@quiet
def test_the_average_effect_in_pairs_of_unequal_clusters_is_consistent():
    rng = np.random.default_rng(3)
    pairs = dealt(rng, *[(1, 1)] * 3000).assign(size=lambda d: rng.choice([10, 40], len(d)))
    data = pairs.loc[pairs.index.repeat(pairs["size"])].reset_index(names="g")
    gains = data["size"] == 40
    data["y"] = gains * data["t"] + rng.normal(0, 0.2, len(data))
    found = fit("y ~ t | s", data, clusters="g", estimand="ate", **FEW)
    assert found.estimate[0] == pytest.approx(gains.mean(), abs=0.02)  # Centring would give 0.68.
    assert gains.mean() in found.confidence_set()


@quiet
def test_a_moderator_whose_own_effect_differs_by_stratum_leaves_the_level():
    rng, rejected = np.random.default_rng(4), 0
    for _ in range(300):
        data = dealt(rng, *[(200, 50)] * 4)
        errors = rng.normal(size=len(data)) * (1 + 2 * data["t"])
        data["y"] = np.where(data["s"] % 2, 4, -4) * data["z"] + errors
        rejected += fit("y ~ t * z | s", data, test="t:z", rng=rng, **FEW).test().reject
    assert_rate(rejected, 300, 0.05)


@pytest.mark.parametrize(
    ("blocks", "cluster", "claim"),
    [
        ([(40, 20)] * 3, 1, "Valid in large samples for an average effect"),
        ([(1, 1)] * 50, 1, "Valid in large samples for an average effect"),
        ([(2, 1)] * 50, 1, "no claim for an average effect, as that needs large strata"),
        ([(3, 1)] * 50, 1, "no claim for an average effect, as that needs large strata"),
        ([(9, 3)], 20, "no claim for an average effect, as an arm has only 3 of the clusters"),
    ],
)
def test_an_average_effect_is_claimed_only_where_it_holds(blocks, cluster, claim):
    rng = np.random.default_rng(5)
    units = dealt(rng, *blocks)
    data = units.loc[units.index.repeat(cluster)].reset_index(names="g")
    data["y"], design = rng.normal(size=len(data)), {"clusters": "g"} if cluster > 1 else {}
    found = silent("y ~ t | s", data, **design)
    assert found.guarantee == "exact" and claim in found.summary().guarantee
    for statistic in "unstudentized", "rank":
        text = silent("y ~ t | s", data, statistic=statistic, **design).summary().guarantee
        assert "Valid in large samples" not in text


def test_a_covariate_built_from_the_treatment_voids_it_and_the_remedies_restore_it():
    rng = np.random.default_rng(6)
    data = dealt(rng, *[(60, 60, 60)] * 2).assign(m=lambda d: rng.integers(0, 2, len(d)))
    data = data.assign(a=data["t"] == 1, b=data["t"] == 2, am=(data["t"] == 1) * data["m"])
    data["y"] = data["z"] + data["a"] + 3 * data["b"]
    for formula, name in ("y ~ a + b | s", "b"), ("y ~ a + m + am | s", "am"):
        with pytest.warns(srperm.InferenceWarning, match=f"covariate {name} .*stored product"):
            assert fit(formula, data, treatment="a").guarantee == "none"
    arms = silent("y ~ a + b | s", data, treatment=["a", "b"], test="a")
    assert arms.guarantee == "exact" and 1 in arms.confidence_set()
    product = silent("y ~ a + m + a:m | s", data[~data["b"]], treatment="a", test="a")
    assert product.guarantee == "exact" and 1 in product.confidence_set()


def test_honest_trials_with_awkward_weights_and_covariates_raise_no_alarm():
    rng = np.random.default_rng(7)
    for _ in range(150):
        data = dealt(rng, (45, 5), (10, 10), (3, 27))
        n = len(data)
        data = data.assign(y=data["z"], w=rng.lognormal(0, 2, n), rare=rng.random(n) < 0.03)
        data = data.assign(wide=rng.standard_cauchy(n), label=rng.integers(0, 12, n))
        found = fit("y ~ t + rare + wide + C(label) | s", data, weights="w", n_permutations=20)
        assert found.guarantee == "exact"


CODINGS = [
    ("t", {0: 0, 1: 1}, 1),
    ("i(t, ref=1)", {0: 0, 1: 1}, -1),
    ("I(t == 0)", {0: 0, 1: 1}, -1),
    ("t", {0: 1, 1: 2}, 1),
    ("C(t)", {0: 2, 1: 1}, -1),
    ("t", {0: "placebo", 1: "drug"}, -1),
    ("i(t, ref='placebo')", {0: "placebo", 1: "drug"}, 1),
]


def unequal_chances():
    rng = np.random.default_rng(8)
    chance = np.where(np.arange(200) < 100, 0.7, 0.3)
    t, draws = rng.random(200) < chance, rng.random((200, 199)) < chance[:, np.newaxis]
    return pd.DataFrame({"y": 3 * chance + rng.normal(size=200), "t": t * 1}), draws * 1


@quiet
@pytest.mark.parametrize(("term", "values", "sign"), CODINGS)
def test_draws_in_the_treatments_own_values_are_coded_as_it_is(term, values, sign):
    data, draws = unequal_chances()
    plain, recode = fit("y ~ t", data, assignments=draws), np.vectorize(values.get)
    data, remaining = data.assign(t=recode(data["t"])), recode(draws)
    found = fit(f"y ~ {term}", data, assignments=remaining)
    assert found.test().pvalue == plain.test().pvalue and found.guarantee == "exact"
    assert found.estimate == pytest.approx(sign * plain.estimate)


def test_zeros_and_ones_for_a_column_of_labels_say_which_is_one_and_are_checked():
    data, draws = unequal_chances()
    plain = fit("y ~ t", data, assignments=draws)
    data["t"] = np.where(data["t"], "drug", "placebo")
    with pytest.warns(srperm.InferenceWarning) as caught:
        assert fit("y ~ t", data, assignments=draws).guarantee == "none"
    assert any("1 means that t is 'placebo'" in str(w.message) for w in caught)
    right = silent("y ~ i(t, ref='placebo')", data, assignments=draws)
    assert right.test().pvalue == plain.test().pvalue
    assert "1 means that t is 'drug'" in right.summary().resampled


def test_a_draw_with_a_value_that_the_treatment_lacks_is_refused():
    data, draws = unequal_chances()
    labels = np.where(draws, "drug", "placebo")
    labels[5, 7] = "drugs"
    with pytest.raises(ValueError, match="'drugs' at position 5, which cannot be coded"):
        fit("y ~ t", data.assign(t=np.where(data["t"], "drug", "placebo")), assignments=labels)


def test_estimated_arms_in_small_strata_share_one_guarantee_with_its_caveat():
    data = dealt(np.random.default_rng(0), *[(2, 1, 1)] * 20)
    table = srperm.table("z ~ C(t) | s", data, treatment="t", others="estimate", rng=0, **FEW)
    caveat = "other terms. With strata this small, it can reject too often if effects vary."
    assert table.to_markdown().count(caveat) == 1
