import numpy as np
import pandas as pd
import pytest

import srperm
from tests import naive_experiments as naive
from tests.helpers import SIDES, quiet
from tests.trials import assert_matches, columns, orbit, small_trial

pytestmark = quiet
DESIGNS = pytest.mark.parametrize(
    ("clusters", "weights"), [(False, False), (True, False), (False, True), (True, True)]
)
ARMS = ((0, 0, 1, 1, 2), (0, 1, 1, 2, 2))
FACTORIAL = ((0, 0, 1, 2, 3, 3), (0, 1, 1, 2, 3))


def with_arms(data):
    t = data["t"].to_numpy()
    return data.assign(arm=np.array([*"ABCD"])[t], a=t % 2, b=t // 2)


@DESIGNS
def test_one_arm_is_permuted_against_its_base_while_the_others_stay(clusters, weights):
    data, options = small_trial(0, ARMS, clusters, weights)
    y, t, s, age, w, unit = columns(data, "y", "t", "s", "age", "w", "unit")
    found = srperm.from_formula(
        "y ~ arm + age | s", with_arms(data), treatment="arm", test="B", **options
    )
    strata, x = naive.dummies(s, t == 2), (t == 1) * 1.0
    e = naive.residual(y - 0.4 * x, [strata, age], w)
    assert_matches(found.test(0.4), naive.statistics(x, e, strata, unit, w))
    summary = found.summary()
    assert (found.names, found.n_obs, found.guarantee) == (("arm[T.B]",), len(data), "exact")
    assert "the base level of 'arm' is 'A'." in summary.coding
    assert "arm[T.C]" in dict(summary.facts)["Held fixed"]


def test_an_arms_ate_averages_over_the_whole_of_each_stratum():
    data, _ = small_trial(0, ((0, 0, 0, 1, 2, 2, 2), (0, 1, 1, 2)))
    means = data.groupby(["s", "t"])["y"].mean().unstack()
    found = srperm.from_formula("y ~ C(t) | s", data, treatment="t", test=1, estimand="ate")
    assert found.estimate[0] == pytest.approx(np.average(means[1] - means[0], weights=[7, 4]))


@pytest.mark.parametrize(
    ("formula", "held"), [("y ~ a + b + age | s", ["b"]), ("y ~ a * b + age | s", ["b", "ab"])]
)
def test_one_factor_is_permuted_within_the_levels_of_the_other(formula, held):
    data = with_arms(small_trial(1, FACTORIAL)[0]).eval("ab = a * b")
    y, a, age, w = columns(data, "y", "a", "age", "w")
    found = srperm.from_formula(formula, data, treatment=["a", "b"], test="a")
    strata = naive.dummies(*columns(data, "s", *held))
    assert_matches(found.test(), naive.statistics(a, naive.residual(y, [strata, age], w), strata))


@pytest.mark.parametrize(("formula", "test"), [("t * old", "t"), ("t:C(old)", "t:C(old)[0]")])
def test_a_main_effect_is_the_effect_at_the_base_of_a_discrete_moderator(formula, test):
    data, _ = small_trial(2, ((0, 1) * 5, (0, 1) * 4))
    y, t, s, old, age, w = columns(data, "y", "t", "s", "old", "age", "w")
    found = srperm.from_formula(f"y ~ {formula} + age | s", data, treatment="t", test=test)
    strata = naive.dummies(s, old, t * old)
    assert found.guarantee == "exact"
    assert_matches(found.test(), naive.statistics(t, naive.residual(y, [strata, age], w), strata))


def plugged_in(data, x, moderators, tested, strata, null, side=0, more=()):
    """The estimate and the statistics for x·moderators[tested], with the other terms plugged in."""
    y, w, unit = columns(data, "y", "w", "unit")
    p = naive.stratum_mean(x, strata, w)
    variance = naive.stratum_mean((x - p) ** 2, strata, w)
    others = [m for j, m in enumerate(moderators) if j != tested]
    h = naive.residual(moderators[tested], others, w * variance.round(12))
    on = [strata, *moderators, *(p * m for m in moderators), *(x * m for m in others), *more]
    r, s = naive.residual(y, on, w), naive.residual(x * moderators[tested], on, w)
    e = naive.residual(h * (r - null * s), [strata], w)
    return (w * s) @ r / ((w * s) @ s), naive.statistics(x, e, strata, unit, w, side=side)


@DESIGNS
@pytest.mark.parametrize(("moderator", "test"), [("age", "t"), ("age", "t:age"), ("old", "old:t")])
def test_plugging_in_equals_the_oracle(clusters, weights, moderator, test):
    data, options = small_trial(3, ((0, 0, 0, 1, 1, 1), (0, 0, 0, 1, 1)), clusters, weights)
    t, m = columns(data, "t", moderator)
    found = srperm.from_formula(
        f"y ~ t * {moderator} | s", data, treatment="t", test=test, **options
    )
    for alternative in ("two-sided", "less"):
        estimate, values = plugged_in(
            data, t, [np.ones(t.size), m], int(test != "t"), naive.dummies(data["s"]), 0.3,
            SIDES[alternative],
        )  # fmt: skip
        assert_matches(found.test(0.3, alternative=alternative), values)
    assert found.estimate[0] == pytest.approx(estimate)
    assert found.guarantee == "large-sample" and "exact" not in str(found.summary()).lower()


@DESIGNS
def test_a_moderators_own_slope_in_each_stratum_stays_out_of_the_variance(clusters, weights):
    data, options = small_trial(3, ((0, 0, 1, 1), (0, 1, 1, 0), (0, 1, 0, 1)), clusters, weights)
    data["y"] += 4 * (data["s"] - 1) * data["age"]
    t, age = columns(data, "t", "age")
    found = srperm.from_formula("y ~ t * age | s", data, treatment="t", test="t:age", **options)
    _, values = plugged_in(data, t, [np.ones(t.size), age], 1, naive.dummies(data["s"]), 0.3)
    assert_matches(found.test(0.3), values)


def test_in_a_factorial_interaction_the_second_factor_joins_the_strata():
    data = with_arms(small_trial(4, FACTORIAL)[0])
    a, b, s, age = columns(data, "a", "b", "s", "age")
    found = srperm.from_formula("y ~ a * b + age | s", data, treatment=["a", "b"], test="a:b")
    estimate, values = plugged_in(
        data, a, [np.ones(a.size), b], 1, naive.dummies(s, b), 0, more=[age]
    )
    assert_matches(found.test(), values)
    assert found.estimate[0] == pytest.approx(estimate)


def test_an_arms_interaction_holds_the_other_arms():
    data = with_arms(small_trial(5, ((0, 0, 0, 1, 1, 2, 2), (0, 0, 1, 1, 1, 2, 2)))[0])
    t, s, age = columns(data, "t", "s", "age")
    found = srperm.from_formula("y ~ arm * age | s", data, treatment="arm", test="arm[T.B]:age")
    estimate, values = plugged_in(
        data, (t == 1) * 1.0, [np.ones(t.size), age], 1, naive.dummies(s, t == 2), 0,
        more=[(t == 2) * age],
    )  # fmt: skip
    assert_matches(found.test(), values)
    assert found.estimate[0] == pytest.approx(estimate)


@DESIGNS
def test_the_joint_test_with_a_moderator_equals_the_oracle(clusters, weights):
    data, options = small_trial(6, ((0, 0, 0, 1, 1, 1), (0, 0, 0, 1, 1)), clusters, weights)
    y, t, s, age, old, w, unit = columns(data, "y", "t", "s", "age", "old", "w", "unit")
    found = srperm.from_formula("y ~ t * age + old | s", data, treatment="t", **options)
    strata, p = naive.dummies(s), np.where(s == 0, 0.5, 0.4)
    nulls = np.array([[0, 0], [1, -0.1]] * 6)
    for null, pvalue in zip(nulls[:2], found.pvalues(nulls), strict=False):
        e = naive.residual(y - t * (null[0] + null[1] * age), [strata, old, age, p * age], w)
        values = naive.statistics(t, e, strata, unit, w, [np.ones(t.size), age - 30])
        assert_matches(found.test(null), values)
        assert pvalue == pytest.approx(naive.pvalue(values))
    assert found.guarantee == "exact" and found.test(found.estimate).statistic < 1e-12


def test_the_joint_test_of_arms_and_their_interactions_equals_the_oracle():
    data, options = small_trial(7, ((0, 0, 1, 1, 2, 2), (0, 1, 2)), clusters=True)
    y, t, s, age, w, unit = columns(data, "y", "t", "s", "age", "w", "unit")
    found = srperm.from_formula("y ~ arm * age | s", with_arms(data), treatment="arm", **options)
    strata, one = naive.dummies(s), np.ones(t.size)
    x = np.array([t == 1, t == 2] * 2, float).T
    e = naive.residual(y, [strata, age], w)
    assert_matches(
        found.test(), naive.statistics(x, e, strata, unit, w, [one, one, age - 30, age - 30])
    )


@pytest.mark.parametrize(
    ("formula", "test", "null", "effect", "blocks"),
    [
        ("C(t) + age", "1", 2, "2 * (t == 1) + age * (t == 2)", ((0, 1, 1, 2), (0, 1, 2))),
        ("C(t) + age", None, [2, 1], "2 * (t == 1) + (t == 2)", ((0, 1, 1, 2), (0, 1, 2))),
        ("t * old + age + site", "t", 2, "2 * t + t * old * age", ((0, 0, 1, 1), (0, 1, 1))),
        ("t * age", None, [2, 0.5], "2 * t + t * age / 2", ((0, 0, 1, 1), (0, 1, 1))),
    ],
)
@pytest.mark.parametrize("weights", [False, True])
def test_the_mean_of_phi_over_all_assignments_is_alpha(
    formula, test, null, effect, blocks, weights
):
    """The terms that are not tested have effects that vary, and that the null says nothing of."""
    data, options = small_trial(8, blocks, clusters=True, weights=weights)
    chances = []
    for dealt in orbit(data):
        dealt["y"] += dealt.eval(effect)
        found = srperm.from_formula(
            f"y ~ {formula} | s", dealt, treatment="t", test=test, **options
        )
        assert found.guarantee == "exact" and found.summary().n_clusters == 7
        chances.append(found.test(null, alpha=0.2).reject_probability)
    assert np.mean(chances) == pytest.approx(0.2)


@pytest.fixture(scope="module")
def star():
    data = srperm.datasets.star_trial().dropna(subset=["math", "age", "free_lunch"])
    return data.assign(small=data["arm"].eq("small") * 1, wave=np.arange(len(data)) % 3)


def dense_estimate(data, x, *others):
    on = [naive.dummies(data["school"]), *others]
    s = naive.residual(np.asarray(x, float), on, np.ones(len(data)))
    return s @ data["math"] / (s @ s)


def test_named_strata_make_the_other_fixed_effects_covariates(star):
    with pytest.raises(
        ValueError, match=r"several fixed effects \(school, wave\).*strata='school'"
    ):
        srperm.from_formula("math ~ small | school + wave", star, treatment="small")
    expected = dense_estimate(star, star["small"], naive.dummies(star["wave"]), star["age"])
    for effects in ("school + wave", "wave"):
        found = srperm.from_formula(
            f"math ~ small + age | {effects}", star, treatment="small", strata="school",
            n_permutations=9,
        )  # fmt: skip
        assert found.estimate[0] == pytest.approx(expected) and found.n_strata == 79
        assert found.summary().covariates == ("age", "wave")


def test_other_methods_fit_the_pooled_regression(star):
    table = srperm.compare(
        "math ~ arm + age | school", star, treatment="arm", test="small", methods=["hc1", "pc"],
        n_permutations=99,
    )  # fmt: skip
    expected = dense_estimate(star, star["small"], star["arm"] == "with_aide", star["age"])
    assert table["estimate"].tolist() == pytest.approx([expected] * 2)


def test_an_instrument_is_the_treatment_and_the_regressors_are_covariates(star):
    data = star.assign(took=star["small"] * (star["wave"] > 0))
    found = srperm.from_formula(
        "math ~ age | school | took ~ small", data, treatment="small", n_permutations=9
    )
    reduced = dense_estimate(data, data["small"], data["age"])
    first = dense_estimate(data.assign(math=data["took"]), data["small"], data["age"])
    assert found.estimate[0] == pytest.approx(reduced / first)


def test_arms_times_a_moderator_alone_holds_the_moderator_as_a_covariate(star):
    fits = [
        srperm.from_formula(f"math ~ {terms} | school", star, treatment="arm", n_permutations=9)
        for terms in ("arm + arm:age", "arm * age")
    ]
    assert fits[0].names == fits[1].names and fits[0].estimate == pytest.approx(fits[1].estimate)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("arm", {"test": "control"}, "test='control' has no coefficient.*base level"),
        ("arm", {"test": "smal"}, "not among the treatment's coefficients"),
        ("arm + age", {"test": "age"}, "is a covariate"),
        ("arm", {"treatment": "am"}, "treatment='am' is a column of no term.*'arm'"),
        ("arm", {"treatment": []}, "treatment must name at least one column"),
        ("arm", {"clusters": "wave"}, "varies inside cluster"),
        ("girl * age", {"treatment": "girl", "clusters": "teacher"}, "'girl' varies inside"),
        ("I(small * age)", {"treatment": "small"}, "mixes the treatment.*small:age"),
        ("age + I(2 * age)", {"treatment": "age", "test": "age"}, "cannot be tested apart from"),
        ("arm", {"estimand": "ate"}, "one arm at a time"),
        ("arm + small", {"test": "small"}, r"covariates \('small'\) explain"),
        ("small | arm", {"treatment": ["small", "arm"]}, "fixed effect arm is built from"),
    ],
)  # fmt: skip
def test_bad_input_names_its_cause(star, formula, options, message):
    with pytest.raises(ValueError, match=message):
        srperm.from_formula(f"math ~ {formula}", star, **{"treatment": "arm"} | options)


def test_an_arm_with_no_rows_is_named(star):
    declared = star.assign(arm=pd.Categorical(star["arm"])).query("arm != 'small'")
    with pytest.raises(ValueError, match="arm 'small' of arm has no rows"):
        srperm.from_formula("math ~ arm", declared, treatment="arm", test="small")
    lost = star.assign(math=star["math"].mask(star["arm"] == "control"))
    with pytest.warns(srperm.InferenceWarning, match="arm 'control' of arm has no complete rows"):
        found = srperm.from_formula("math ~ arm", lost, treatment="arm", n_permutations=99)
    assert "the base level of 'arm' is 'small'." in found.summary().coding
