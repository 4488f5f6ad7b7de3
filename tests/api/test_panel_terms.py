import numpy as np
import pandas as pd
import pytest

import srperm

PANEL = {"clusters": "u", "period": "year", "n_permutations": 99, "rng": 0}


@pytest.fixture(scope="module")
def data():
    """Regions have their own trends and their own shares treated. Each cell has two pupils."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"pupil": np.arange(60).repeat(6), "year": np.tile(np.arange(2011, 2017), 60)}
    )
    data["u"], data["region"] = data["pupil"] // 2, data["pupil"] // 30
    data["ever"] = np.isin(data["u"], [*range(11), 20, 21, 22]) * 1
    data["g"] = np.where(data["ever"], 2013 + data["u"] % 3, 9999)
    data["D"], data["late"] = (data["year"] >= data["g"]) * 1, (data["year"] >= 2014) * 1
    data["phase"] = np.where(data["late"], "later", "earlier")
    data["shift"], data["size"] = rng.integers(0, 3, len(data)), data["u"] % 4
    trend = data["region"] * (data["year"] - 2011)
    return data.assign(y=2 * data["D"] + trend + data["shift"] + rng.normal(size=len(data)))


def least_squares(data, x, *effects):
    dummies = pd.get_dummies(data[list(effects)].astype(str)).to_numpy(float)
    return np.linalg.lstsq(np.c_[x, dummies], data["y"])[0][0]


@pytest.mark.parametrize("question", [{"treatment": "D"}, {"test": "D"}])
@pytest.mark.parametrize(
    "effects", ["u + year + region", "ever + year", "g + year", "pupil + year", "u + year + shift"]
)
def test_a_formulas_other_effects_are_covariates_and_make_no_strata(data, effects, question):
    fit = srperm.from_formula(f"y ~ D | {effects}", data, **question, **PANEL)
    expected = least_squares(data, data["D"], *{"u", "year", *effects.split(" + ")})
    assert fit.estimate[0] == pytest.approx(expected) and fit.n_strata == 1


def test_a_control_makes_no_strata_either(data):
    fit = srperm.from_formula("y ~ D + size | u + year", data, test="D", **PANEL)
    assert fit.estimate[0] == pytest.approx(least_squares(data, data["D"], "u", "year"))


@pytest.mark.parametrize(
    ("effects", "options", "added"),
    [
        ("year", {}, "u"),
        ("ever + late", {}, "u and year"),
        ("u + year", {"strata": "region"}, "year in each region"),
    ],
)
def test_each_effect_that_is_added_is_named_in_every_format(data, effects, options, added):
    formula, said = f"y ~ D | {effects}", f"effects for {added} are added"
    summary = srperm.from_formula(formula, data, treatment="D", **PANEL, **options).summary()
    table = srperm.table(formula, data, treatment="D", **PANEL, **options)
    for kind in ("text", "html", "latex", "markdown", "json", "csv"):
        assert said in " ".join(getattr(summary, f"to_{kind}")().split())
    assert said in " ".join(table.to_text().split())
    if not options:
        expected = least_squares(data, data["D"], *effects.split(" + "))
        assert summary.regression_estimate == pytest.approx([expected])


@pytest.mark.parametrize(
    ("term", "treatment", "x"),
    [
        ("I(ever * (year >= 2014))", "ever", "ever * late"),
        ("I(ever * late)", "ever", "ever * late"),
        ("I(year >= g)", "g", "D"),
        ("ever:phase", "ever", "ever * late"),
        ("C(ever):phase", "ever", "ever * late"),
        ("ever * phase", "ever", "ever * late"),
    ],
)
@pytest.mark.parametrize("effects", ["u + year", "ever + year"])
def test_a_path_may_be_spelt_from_the_treatment_and_the_date(data, term, treatment, x, effects):
    fit = srperm.from_formula(f"y ~ {term} | {effects}", data, treatment=treatment, **PANEL)
    assert fit.estimate == pytest.approx([least_squares(data, data.eval(x), "u", "year")])


def test_what_differs_between_clusters_cannot_travel_with_a_path(data):
    with pytest.raises(ValueError, match="mixes the treatment 'D' with 'size'"):
        srperm.from_formula("y ~ I(D * size) | u + year", data, treatment="D", **PANEL)
    with pytest.raises(ValueError, match="fixed effect D is built from the treatment"):
        srperm.from_formula("y ~ D | u + year + D", data, treatment="D", **PANEL)
