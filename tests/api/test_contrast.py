import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import srperm
from tests import naive_experiments as naive
from tests.helpers import SIDES, assert_rate, quiet
from tests.trials import assert_matches, columns, small_trial

DESIGNS = pytest.mark.parametrize(("clusters", "weights"), [(False, False), (True, True)])


@pytest.fixture(scope="module")
def trial():
    """Three arms, whose shares differ between the strata, crossed with a second treatment `b`."""
    rng, n = np.random.default_rng(0), 360
    data = pd.DataFrame({"s": np.arange(n) % 3, "age": rng.normal(size=n)})
    shares = [(0.5, 0.25, 0.25), (0.3, 0.5, 0.2), (0.3, 0.25, 0.45)]
    data["t"] = [rng.choice(3, p=shares[s]) for s in data["s"]]
    data["arm"] = np.array(["control", "food-aid", "small cash"])[data["t"]]
    data["t1"], data["t2"] = (data["t"] == 1) * 1, (data["t"] == 2) * 1
    data["girl"], data["b"] = rng.integers(0, 2, (2, n))
    data["zone"], data["w"] = rng.choice([*"xyz"], n), rng.uniform(0.5, 2, n)
    effect = data["t1"] * (1 + data["s"]) + data["t2"] * (1 + data["girl"]) + data["b"]
    return data.assign(y=effect + data["age"] + rng.normal(size=n))


def fit(formula, data, **options):
    return srperm.from_formula(f"y ~ {formula} | s", data, rng=1, n_permutations=199, **options)


def assert_same(found, expected, scale=1):
    assert found.guarantee == expected.guarantee
    assert found.estimate == pytest.approx(scale * expected.estimate)
    assert found.se == pytest.approx(abs(scale) * expected.se)
    turned = "greater" if scale > 0 else "less"
    for ours, theirs in (("two-sided", "two-sided"), ("greater", turned)):
        a, b = found.test(scale * 0.9, alternative=ours), expected.test(0.9, alternative=theirs)
        assert a.pvalue == b.pvalue and abs(a.statistic) == pytest.approx(abs(b.statistic))


def least_squares(formula, data, contrast):
    model = smf.wls(f"y ~ {formula} + C(s)", data, weights=data["w"]).fit(cov_type="HC1")
    found = model.t_test(contrast)
    return found.effect.item(), found.sd.item()


@pytest.mark.parametrize(
    ("formula", "treatment", "contrast", "scale"),
    [
        ("arm", "arm", "small cash - food-aid", 1),
        ("arm", "arm", "-food-aid+small cash", 1),
        ("arm", "arm", "arm[T.small cash] - `food-aid`", 1),
        ("arm", "arm", "(small cash - food-aid) / 2", 0.5),
        ("C(t)", "t", "2 - 1", 1),
        ("C(t)", "t", "3*2 - 3*1", 3),
        ("t1 + t2", ["t1", "t2"], "t2 - t1", 1),
        ("t1 + t2", ["t1", "t2"], "t1 - t2", -1),
    ],
)
@pytest.mark.parametrize("more", ["age", "age + ({}):girl + girl"])
@quiet
def test_one_arm_less_another_is_the_fit_with_the_second_as_its_base(
    trial, formula, treatment, contrast, scale, more
):
    found = fit(
        f"{formula} + {more.format(formula)}", trial, treatment=treatment, contrast=contrast
    )
    based = "C(t, Treatment(1))"
    assert_same(found, fit(f"{based} + {more.format(based)}", trial, treatment="t", test=2), scale)
    assert found.guarantee == "exact" and found.names == (contrast,)


@pytest.mark.parametrize(
    ("contrast", "scale"),
    [("food-aid - control", 1), ("control - food-aid", -1), ("-2*food-aid", -2)],
)
@pytest.mark.parametrize("formula", ["arm", "arm * age"])
def test_a_contrast_with_the_base_is_the_arms_coefficient(trial, formula, contrast, scale):
    found = fit(formula, trial, treatment="arm", contrast=contrast)
    assert_same(found, fit(formula, trial, treatment="arm", test="food-aid"), scale)


@pytest.mark.parametrize(
    ("formula", "treatment", "contrast", "moved"),
    [
        ("t1 * girl", "t1", "t1 + t1:girl", "t1 * I(1 - girl)"),
        ("t1 * girl", "t1", "girl:t1 + t1", "t1 * I(1 - girl)"),
        ("t1 * zone", "t1", "t1 + t1:z", "t1 * C(zone, Treatment('z'))"),
        ("t1 * b", ["t1", "b"], "t1 + t1:b", "t1 * I(1 - b)"),
        ("(t1 + t2) * girl", ["t1", "t2"], "t1 + t1:girl", "(t1 + t2) * I(1 - girl)"),
    ],
)
def test_a_main_effect_plus_its_interaction_moves_the_moderators_base(
    trial, formula, treatment, contrast, moved
):
    found = fit(f"{formula} + age", trial, treatment=treatment, contrast=contrast)
    assert_same(found, fit(f"{moved} + age", trial, treatment=treatment, test="t1"))
    assert found.guarantee == "exact"


def test_the_effect_at_a_value_of_a_continuous_moderator_is_the_main_effect_centred_there(trial):
    found = fit("t1 * age", trial, treatment="t1", contrast="t1 + 1.5 * t1:age")
    assert_same(found, fit("t1 * I(age - 1.5)", trial, treatment="t1", test="t1"))


@pytest.mark.parametrize("contrast", ["(t1 + t2) / 2", "t1 - b", "2*t1 - t2 - b", "-t1 - t2"])
@pytest.mark.parametrize("method", ["sr", "hc1"])
def test_any_other_contrast_is_that_of_least_squares(trial, contrast, method):
    formula = "t1 + t2 + b + age"
    found = fit(
        formula, trial, treatment=["t1", "t2", "b"], contrast=contrast, weights="w", method=method
    )
    assert (*found.estimate, *found.se) == pytest.approx(least_squares(formula, trial, contrast))
    assert found.guarantee == "large-sample"


def test_with_no_treatment_a_contrast_holds_the_rest_as_controls(trial):
    found = fit("arm + age", trial, contrast="small cash - food-aid", weights="w", method="hc1")
    assert (*found.estimate, *found.se) == pytest.approx(
        least_squares("t1 + t2 + age", trial, "t2 - t1")
    )
    both = trial.eval("either = t1 + t2")
    assert_same(fit("t1 + t2", trial, contrast="t2 - t1"), fit("t2 + either", both, test="t2"))
    table = srperm.compare("y ~ t1 + t2 | s", trial, contrast="t2 - t1", methods=["sr", "f"], rng=1)
    assert table["estimate"].notna().all() and table.attrs["term"] == "t2 - t1"


@DESIGNS
@pytest.mark.parametrize("alternative", SIDES)
@quiet
def test_estimating_the_others_permutes_the_terms_residual(clusters, weights, alternative):
    data, options = small_trial(0, ((0, 0, 1, 1, 2), (0, 1, 2, 2)), clusters, weights)
    y, t, s, age, w, unit = columns(data, "y", "t", "s", "age", "w", "unit")
    found = srperm.from_formula(
        "y ~ C(t) + age | s", data, treatment="t", test=1, others="estimate", **options
    )
    strata, x, other = naive.dummies(s), (t == 1) * 1.0, (t == 2) * 1.0
    permuted = naive.residual(x, [strata, other], w).round(10)
    r, slope = (naive.residual(column, [strata, other, age], w) for column in (y, x))
    values = naive.statistics(permuted, r - 0.4 * slope, strata, unit, w, side=SIDES[alternative])
    assert_matches(found.test(0.4, alternative=alternative), values)
    assert found.estimate[0] == pytest.approx((w * slope) @ r / ((w * slope) @ slope))
    assert found.guarantee == "large-sample" and not found.summary().regression_estimate


def test_a_held_estimate_comes_with_the_regressions_own(trial):
    summary = fit("arm", trial, treatment="arm", test="small cash", weights="w").summary()
    own, _ = least_squares("t1 + t2", trial, "t2")
    assert summary.regression_estimate == pytest.approx([own]) and summary.estimate[
        0
    ] != pytest.approx(own)
    assert "by least squares" in str(summary) and "held fixed" in summary.departure
    assert summary.to_dict()["regression_estimate"] == [summary.tidy()["regression_estimate"][0]]


@quiet
def test_the_approximate_test_comes_with_the_regressions_own(trial):
    summary = fit("t1 + age", trial, test="t1", method="sr-approx").summary()
    own, _ = least_squares("t1 + age", trial.assign(w=1), "t1")
    assert summary.regression_estimate == pytest.approx([own]) and "bins" in summary.departure


def test_a_stored_product_has_the_level_and_the_power_of_a_written_one():
    rng, rejected = np.random.default_rng(0), np.zeros(3)
    for _ in range(150):
        a, b = rng.integers(0, 2, (2, 200))
        data = {"a": a, "b": b, "ab": a * b, "y": a + b + 0.8 * a * b + rng.normal(size=200)}
        options = {"n_permutations": 99, "rng": rng}
        stored = srperm.from_formula(
            "y ~ a + b + ab", data, treatment=[*"ab", "ab"], test="ab", **options
        )
        written = srperm.from_formula("y ~ a * b", data, treatment=[*"ab"], test="a:b", **options)
        rejected += [stored.test(0.8).reject, stored.test().reject, written.test().reject]
    assert_rate(rejected[0], 150, 0.05)
    assert rejected[0] > 0 and abs(rejected[1] - rejected[2]) < 12 and rejected[1] > 100


def test_a_dose_is_tested_beside_its_square(trial):
    found = fit("t + I(t^2)", trial, treatment="t", test="t", weights="w")
    assert found.estimate[0] == pytest.approx(least_squares("t + I(t**2)", trial, "t")[0])
    assert found.guarantee == "large-sample" and found.confidence_set().is_bounded


def test_holding_a_price_warns_of_the_loss_and_the_remedy_restores_the_power():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"a": rng.integers(0, 2, 300), "price": rng.integers(100, 5000, 300) / 100})
    data = data.assign(y=data["a"] - data["price"] / 10 + rng.normal(size=300), s=0, w=1)
    with pytest.warns(srperm.InferenceWarning, match="holding price fixed.*others='estimate'"):
        assert (
            fit("a + price", data, treatment=["a", "price"], test="a").test(alpha=0.5).pvalue > 0.01
        )
    found = fit("a + price", data, treatment=["a", "price"], test="a", others="estimate")
    assert found.estimate[0] == pytest.approx(least_squares("a + price", data, "a")[0])
    assert found.test().pvalue == 1 / 199


@pytest.mark.parametrize("treatment", [None, ["t1", "t2"]])
@pytest.mark.parametrize(
    "test", ["t1 - t2", "t1-t2", "t1 - 1", "t1 - nosuch", "t1 + t2 - (t2 + nosuch)"]
)
def test_a_minus_in_test_is_refused_and_points_to_a_contrast(trial, test, treatment):
    with pytest.raises(ValueError, match=r"minus removes none.*contrast="):
        fit("t1 + t2", trial, test=test, treatment=treatment)


def test_a_minus_that_removes_a_term_still_does(trial):
    assert fit("t1 * b", trial, treatment=["t1", "b"], test="t1 * b - t1:b").names == ("t1", "b")


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("t1 + t2", {"contrast": "t1 - t3"}, "names 't3', which is not among"),
        ("t1 + t2 + age", {"contrast": "t1 - age"}, "names 'age', which is a covariate"),
        ("t1 + t2", {"contrast": "t1 - 1"}, "is a constant"),
        ("t1 + t2", {"contrast": "t1 * t2"}, "not a sum of coefficients"),
        ("t1 + t2", {"contrast": "t1 -"}, "not a sum of coefficients"),
        ("t1 + t2", {"contrast": "t1 / 0"}, "not a sum of coefficients"),
        ("t1 + t2", {"contrast": "1e400 * t1"}, "not a sum of coefficients"),
        ("t1 + t2", {"contrast": "t1 - t1"}, "is zero"),
        ("t1 + t2", {"contrast": "t1 - t2", "test": "t1"}, "cannot be used with test"),
        ("t1 + t2", {"contrast": "t1 + t2", "effect": "ratio"}, "one arm of a treatment"),
        ("t1 + t2", {"contrast": "t1 + t2", "estimand": "ate"}, "held fixed"),
        ("(t1 + t2) * girl", {"contrast": "t1:girl - t2:girl"}, "mixes different arms"),
        ("arm", {"treatment": "arm", "contrast": "arm"}, "has several coefficients"),
        ("arm", {"treatment": "arm", "contrast": "food-aid + control"}, "add up to zero"),
        ("t1 + t2", {"treatment": None, "test": "t1", "others": "estimate"}, "pass treatment="),
        ("t1 + t2", {"others": "guess"}, "others must be one of"),
    ],
)
def test_bad_input_names_its_cause(trial, formula, options, message):
    with pytest.raises(ValueError, match=message):
        fit(formula, trial, **{"treatment": ["t1", "t2"]} | options)


def test_what_a_contrast_holds_fixed_is_said_in_the_formulas_own_terms():
    star = srperm.datasets.star_trial().query("school < 9")
    for formula, contrast, held in [
        ("math ~ arm | school", "small - with_aide", "the base arm"),
        ("math ~ arm * girl | school", "small + small:girl", "arm[T.small] in the other subgroups"),
    ]:
        fit = srperm.from_formula(formula, star, treatment="arm", contrast=contrast, rng=0)
        line = " ".join(str(fit.summary()).partition("Held fixed")[2].split("Uninf")[0].split())
        assert held in line and "(" not in line


@quiet
def test_only_tests_that_were_released_keep_to_the_shuffle_where_pools_are_quicker(trial):
    data = pd.concat([trial] * 30, ignore_index=True)
    options = {"treatment": ["t1", "t2"], "rng": 1}

    def sampler(formula="y ~ t1 + t2 | s", **more):
        return srperm.from_formula(formula, data, **options | more).sampler

    assert sampler(test="t1") == sampler(contrast="t1 - t2") == "shuffle"
    assert sampler("y ~ t1 | s", treatment="t1", others="estimate") == "shuffle"
    assert sampler("y ~ t1 * age | s", treatment="t1", test="t1:age") == "shuffle"
    assert "shuffle" not in (sampler(test="t1", others="estimate"), sampler(contrast="t1 + t2"))
