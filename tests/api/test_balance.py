"""Balance tables, and the tables of regressions that have no treatment."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import srperm
from tests.helpers import quiet

DESIGN = {"treatment": "arm", "rng": 1, "n_permutations": 500}


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"arm": ["control", "food", "loan"] * 40, "site": np.arange(120) // 30})
    data = data.assign(age=rng.normal(40, 9, 120), job=rng.choice(["farm", "shop", "none"], 120))
    data["y"] = data["age"] / 9 + (data["job"] == "shop") + rng.normal(size=120)
    return data.assign(wage=rng.normal(size=120), age=data["age"].mask(data.index % 17 == 0))


@quiet
def test_each_level_has_a_row_with_each_arms_mean_and_its_own_test(trial):
    found = srperm.balance("c(age, job) ~ arm | site", trial, **DESIGN).tidy()
    columns = {"age": trial["age"]} | {
        j: (trial["job"] == j) * 1.0 for j in ("farm", "none", "shop")
    }
    assert len(found) == 8
    rows = iter(found.itertuples())
    for name, values in columns.items():
        for arm in "food", "loan":
            row, (a, b) = next(rows), (values[trial["arm"] == own] for own in (arm, "control"))
            fit = srperm.from_formula("v ~ arm | site", trial.assign(v=values), test=arm, **DESIGN)
            assert name in row.variable and row.term == f"arm[T.{arm}]"
            assert (row.pvalue, row.n_obs) == (fit.test().pvalue, fit.n_obs)
            gap = (a.mean() - b.mean()) / np.sqrt((a.var() + b.var()) / 2)
            means = row.treated_mean, row.control_mean, row.standardized_difference
            assert means == pytest.approx((a.mean(), b.mean(), gap))


@quiet
def test_the_omnibus_test_is_the_tables_and_is_in_every_format(trial):
    data = trial.assign(age=trial["age"] + 12 * (trial["arm"] == "loan"))
    found = srperm.balance("c(age, wage) ~ arm | site", data, **DESIGN)
    assert found.omnibus == srperm.table("c(age, wage) ~ arm | site", data, **DESIGN).omnibus
    assert found.omnibus["arm[T.loan]"] == 1 / 500 < 0.05 < found.omnibus["arm[T.food]"]
    assert json.loads(found.to_json())["omnibus"] == found.omnibus
    for text in found.to_text(), found.to_html(), found.to_markdown(), found.to_latex():
        assert f"{found.omnibus['arm[T.food]']:.3f}" in text and "mnibus" in text
    assert [tick.get_text() for tick in found.plot().get_yticklabels()] == ["age", "wage"]


def test_balance_needs_a_treatment(trial):
    with pytest.raises(ValueError, match="needs treatment="):
        srperm.balance("age ~ arm", trial, treatment=None)


@quiet
@pytest.mark.parametrize("method", ["half-sample", "wild", "hc1"])
def test_a_regression_table_tests_each_coefficient_alone(method, trial):
    formula, options = "y ~ age + job + wage", {"method": method, "rng": 2, "n_permutations": 512}
    table, usual = (
        srperm.table(formula, trial, **options),
        smf.ols(formula, trial).fit(cov_type="HC1"),
    )
    found = table.tidy().set_index("term")
    assert list(found.index) == ["age", "job[T.none]", "job[T.shop]", "wage"] and not table.omnibus
    assert found["estimate"].tolist() == pytest.approx(usual.params[found.index].tolist())
    assert found["se"].tolist() == pytest.approx(usual.bse[found.index].tolist())
    assert found[["control_mean", "pvalue_wy", "qvalue"]].isna().all(axis=None)
    fit = srperm.from_formula(formula, trial, test="wage", **options)
    ends = fit.test().pvalue, fit.confidence_set().low, fit.confidence_set().high
    assert tuple(found.loc["wage", ["pvalue", "low", "high"]]) == pytest.approx(ends)
    assert srperm.table(formula, trial, test="wage", **options).tidy()["term"].tolist() == ["wage"]


def test_a_trivial_regression_table_names_the_method_that_works(trial):
    with pytest.warns(srperm.InferenceWarning, match="^use method='half-sample'") as caught:
        srperm.table("y ~ age + wage", trial)
    assert len(caught) == 1
    assert srperm.table("y ~ age + wage", trial, method="half-sample").tidy()["pvalue"][0] < 0.001
