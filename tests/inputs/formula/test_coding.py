"""The coefficients of a term: their names, their columns, and what the summary says of them."""

import numpy as np
import pytest

import srperm
from srperm.inputs.formula.frame import ModelFrame
from srperm.inputs.formula.specification import parse
from tests.inputs.formula.reading import assert_columns, coefficients


@pytest.mark.parametrize(
    "factor",
    [
        "i(arm, ref='placebo')",
        "C(arm, Treatment('placebo'))",
        "C(arm, Treatment(reference='placebo'))",
        "C(arm, contr.treatment(base='placebo'))",
        "C(arm, contr.SAS)",
        "C(arm, levels=['placebo', 'diet', 'drug'])",
        "factor(arm, levels=c('placebo', 'diet', 'drug'))",
        "relevel(factor(arm), ref='placebo')",
    ],
)
def test_a_base_level_is_chosen_and_named(trial, source, factor):
    fit = srperm.from_formula(f"y ~ {factor}", source(trial), method="hc1")
    means = trial.groupby("arm").y.mean()
    assert fit.names == (f"{factor}[T.diet]", f"{factor}[T.drug]")
    assert fit.estimate == pytest.approx((means - means["placebo"])[:2].tolist())
    assert "base level of 'arm' is 'placebo'" in fit.summary().to_text()


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("flag + C(dose)", "flag, C(dose)[T.1], C(dose)[T.2]"),
        ("C(flag) + C(x>0)", "C(flag)[T.1], C(x > 0)[T.True]"),
        ("factor(dose*2)", "factor(dose * 2)[T.2.0], factor(dose * 2)[T.4.0]"),
        ("{x*w} + x^2 + I(.5*(x))", "x * w, I(x ** 2), I(0.5 * x)"),
        ('Q("x") + I(arm=="drug")', "Q('x'), I(arm == 'drug')"),
        ("poly(x,2) + poly(w,1,raw=True)", "poly(x, 2)[1], poly(x, 2)[2], poly(w, 1, raw=True)[0]"),
        ("bs(x,df=3)", "bs(x, df=3)[1], bs(x, df=3)[2], bs(x, df=3)[3]"),
        ("C(arm,Sum)", "C(arm, Sum)[S.diet], C(arm, Sum)[S.drug]"),
        ("C(dose,contr.poly)", "C(dose, contr.poly)[.L], C(dose, contr.poly)[.Q]"),
        ("x:smoker", "x:smoker[no], x:smoker[yes]"),
        ("x*smoker", "x, smoker[T.yes], x:smoker[T.yes]"),
        ("grade:smoker", "smoker[T.yes], grade[T.high]:smoker[no], grade[T.high]:smoker[yes]"),
    ],
)
def test_names_are_those_of_the_first_release(trial, right, names):
    assert ", ".join(coefficients(f"y ~ {right}", trial)) == names


def test_i_with_a_second_column_gives_its_slope_in_each_level(trial, source):
    slopes = {level: trial.w * (trial.arm == level) for level in ("diet", "drug", "placebo")}
    found = coefficients("y ~ i(arm, w)", source(trial))
    assert_columns(found, {f"i(arm)[{level}]:w": slope for level, slope in slopes.items()})
    del slopes["drug"]
    found = coefficients("y ~ i(arm, w, ref='drug')", source(trial))
    assert_columns(found, {f"i(arm, ref='drug')[T.{k}]:w": slope for k, slope in slopes.items()})


@pytest.mark.parametrize(
    "right", ["x:smoker", "arm:smoker", "arm / smoker", "smoker / x", "arm * smoker"]
)
def test_yes_and_no_are_two_levels_in_a_product_from_any_source(trial, source, right):
    found, expected = (coefficients(f"y ~ {right}", data) for data in (source(trial), trial))
    np.testing.assert_equal(list(found.values()), list(expected.values()))


def test_fixed_effects_hold_the_margin_of_a_product(trial):
    expected = {
        f"grade[T.high]:site[{site}]": (trial.grade == "high") & (trial.site == site)
        for site in ("east", "north", "south")
    }
    assert_columns(coefficients("y ~ grade:site | site", trial), expected)


def test_a_control_that_omits_a_base_is_not_absorbed_whole(trial):
    cells = [
        (trial.arm == a) & (trial.smoker == s) for a in ("diet", "drug") for s in ("no", "yes")
    ]
    formula = "y ~ x + i(arm, ref='placebo'):smoker"
    fit = srperm.from_formula(formula, trial, test="x", method="hc1")
    assert fit.estimate == pytest.approx(srperm.fit(trial.y, trial.x, cells, method="hc1").estimate)


def test_a_coefficient_is_the_product_of_its_parts(trial):
    specification = parse("y ~ arm * log(w)")
    first, _ = ModelFrame(specification, trial).expand(specification.regressors[-1])
    arm, slope = first.parts
    assert (arm.factor.columns, arm.level, slope.factor.columns) == (("arm",), "drug", ("w",))
    assert arm.labels.levels.tolist() == ["diet", "drug", "placebo"] and slope.labels is None
    np.testing.assert_equal(first.column.values, np.log(trial.w.values) * (trial.arm == "drug"))
    np.testing.assert_equal(first.column.values, arm.column.values * slope.column.values)


def test_the_base_is_the_first_level_among_the_complete_rows(trial):
    trial.loc[trial.arm == "diet", "y"] = np.nan
    assert list(coefficients("y ~ arm", trial)) == ["arm[T.placebo]"]
    with pytest.raises(ValueError, match=r"base level 'diet'.*none of the complete rows"):
        coefficients("y ~ i(arm, ref='diet')", trial)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("i(arm, ref='Placebo')", "no level 'Placebo'; did you mean 'placebo'"),
        ("i(arm, keep='drug')", "unexpected keyword argument 'keep'"),
        ("relevel(factor(dose), ref=2)", "could be the level 2 or the level in that position"),
        ("C(arm, [[1], [0]])", "do not fit the 3 levels"),
        ("C(w > 0)", "only one level"),
        ("C(y):C(x):C(w)", "past the limit of 5,000"),
    ],
)
def test_a_coding_that_cannot_work_is_refused(trial, right, message):
    with pytest.raises(ValueError, match=message):
        coefficients(f"y ~ {right}", trial)
