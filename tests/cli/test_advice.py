"""Each remedy that a message offers is followed, on the input that drew the message."""

import ast
import json
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import srperm

EITHER = ["method", "treatment"]  # The remedies for an observed X, and for a randomized one.


@pytest.fixture(scope="module")
def trial():
    rng, n = np.random.default_rng(0), 240
    data = pd.DataFrame({"village": np.arange(n) // 10, "age": rng.normal(size=n)})
    data["district"], data["t"] = data["village"] // 6, data["village"] % 2
    data["old"], data["b"], data["pair"] = (
        *rng.integers(0, 2, (2, n)),
        np.arange(n) % 10 + data["village"] // 2 * 10,
    )
    return data.assign(y=data["t"] + data["age"] + rng.normal(size=n))


@pytest.fixture(scope="module")
def panel():
    state, year = np.divmod(np.arange(20 * 6), 6)
    law = (year >= np.where(state < 9, 2 + state % 3, 9)) * 1
    y = np.random.default_rng(0).normal(size=law.size) + law
    return pd.DataFrame({"state": state, "year": 2000 + year, "law": law, "y": y})


def said(call, *arguments, **options):
    """The error or the warnings that a call gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            call(*arguments, **options)
        except ValueError as error:
            return str(error)
    return " ".join(str(warning.message) for warning in caught)


def offered(message):
    """Each option=value in a message."""
    found = re.findall(r"(\w+)=('[^']*'|\[[^\]]*\])", message)
    return [{name: ast.literal_eval(value)} for name, value in found]


def assert_works(fit):
    assert np.isfinite(fit.estimate).all() and fit.confidence_set().is_bounded


@pytest.mark.parametrize(
    ("formula", "options", "cause", "remedies"),
    [
        ("y ~ t + age", {"test": "t"}, "control age.*randomized", [*EITHER, "method"]),
        ("y ~ t * old", {"test": "t"}, "built from the tested term.*randomized", EITHER),
        ("y ~ t * age", {"test": "t"}, "built from the tested term", EITHER),
        ("y ~ t * b", {"test": "t:b"}, "randomized", EITHER),
        ("y ~ t + old | district", {"test": "t", "clusters": "village"}, "spans", EITHER),
        ("y ~ b", {"clusters": "village"}, "varies inside.*randomized within", ["method"]),
        ("y ~ b", {"clusters": "district"}, "varies inside.*make them strata", []),
        ("y ~ t | district + old", {"treatment": "t"}, "several fixed effects", ["strata"]),
        ("y ~ t | pair", {"method": "sr-asymptotic"}, "strata are small, with 2 rows", ["method"]),
        ("y ~ I(t * b)", {"treatment": "t"}, "mixes the treatment", ["treatment"]),
    ],
)  # fmt: skip
def test_each_option_that_is_offered_works(trial, formula, options, cause, remedies):
    message = said(srperm.from_formula, formula, trial, **options)
    assert re.search(cause, message), message
    assert [next(iter(remedy)) for remedy in offered(message)] == remedies
    for remedy in offered(message):
        assert_works(srperm.from_formula(formula, trial, rng=0, **options | remedy))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ t + age", {"test": "t"}),
        ("y ~ win * age", {"test": "win"}),
        ("y ~ b + age", {"test": "b", "clusters": "village"}),
        ("y ~ b + age", {"treatment": "b", "clusters": "village"}),
    ],
)
def test_a_regression_that_cannot_be_permuted_is_led_to_its_own_coefficient(
    trial, formula, options
):
    data = trial.assign(win=(trial["age"] > 0) * 1)
    remedy = offered(said(srperm.from_formula, formula, data, **options))[0]
    assert remedy == {"method": "half-sample"}
    fit = srperm.from_formula(formula, data, rng=0, **options | remedy)
    assert fit.estimate[0] == pytest.approx(smf.ols(formula, data).fit().params.iloc[1])
    assert fit.estimate[0] in fit.confidence_set() and fit.confidence_set().is_bounded


def test_a_discontinuity_that_is_called_a_treatment_is_led_out_of_it(trial):
    data, call = trial.assign(win=(trial["age"] > 0) * 1), {"test": "win", "treatment": "win"}
    remedy = {"method": "half-sample"}
    assert offered(said(srperm.from_formula, "y ~ win * age", data, **call)) == [remedy]
    fit = srperm.from_formula("y ~ win * age", data, rng=0, **call | remedy)
    assert fit.estimate[0] == pytest.approx(smf.ols("y ~ win * age", data).fit().params["win"])


def test_only_the_instrument_is_offered_as_the_treatment(trial):
    data = trial.assign(dose=trial["b"] * 3 + trial["old"])
    remedies = offered(said(srperm.from_formula, "y ~ age | dose ~ b", data))
    assert remedies[:2] == [{"method": "half-sample"}, {"treatment": "b"}]
    first, second = (srperm.from_formula("y ~ age | dose ~ b", data, **r) for r in remedies[:2])
    assert first.estimate == pytest.approx(second.estimate)


def test_arrays_are_told_to_move_a_continuous_control_to_the_covariates(trial):
    message = said(srperm.fit, trial["y"], trial["t"], trial["age"])
    assert "if t was randomized, pass age as covariates=" in message
    assert_works(srperm.fit(trial["y"], trial["t"], covariates=trial["age"], rng=0))


def test_an_approximate_test_is_not_offered_where_it_is_trivial_too(trial, panel):
    assert "sr-approx" not in said(srperm.from_formula, "y ~ law | state + year", panel)
    assert "sr-approx" not in said(srperm.from_formula, "y ~ t * b", trial, test="t:b")
    assert "sr-approx" not in said(srperm.fit, trial["y"], trial["t"], trial["village"])


@pytest.mark.parametrize(
    "options",
    [{}, {"treatment": "law"}, {"clusters": "state"}, {"method": "pc"}, {"method": "hc1"}],
)
@pytest.mark.parametrize("effects", ["state + year", "year + state"])
def test_two_way_effects_get_the_call_for_a_panel(panel, effects, options):
    message = said(srperm.from_formula, f"y ~ law | {effects}", panel, **options)
    (call,) = re.findall(r"from_formula\(.*\)", message)
    assert "clusters='state', period='year'" in call
    assert_works(eval(call, {"from_formula": srperm.from_formula, "data": panel}))


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("income + law", {}),
        ("income + law", {"test": "law"}),
        ("early * late", {}),
        ("early * late + income", {"test": "early:late"}),
        ("early * late", {"treatment": "early"}),
        ("I(early * late)", {}),
        ("I(state < 9 & year > 2002) + income", {}),
    ],
)
def test_the_call_for_a_panel_works_however_the_treatment_is_spelt(panel, terms, options):
    data = panel.assign(early=(panel.state < 9) * 1, late=(panel.year > 2002) * 1)
    data["income"] = np.random.default_rng(1).normal(size=len(data))
    formula = f"y ~ {terms} | state + year"
    (call,) = re.findall(r"from_formula\(.*\)", said(srperm.from_formula, formula, data, **options))
    fit = eval(call, {"from_formula": srperm.from_formula, "data": data})
    x = data.law if "law" in terms else data.early * data.late
    others = pd.get_dummies(data[["state", "year"]].astype(str)).assign(income=data.income)
    matrix = np.c_[x, others if "income" in terms else others.drop(columns="income")].astype(float)
    assert fit.estimate == pytest.approx(np.linalg.lstsq(matrix, data.y)[0][:1])


def test_the_command_gives_that_call_as_a_command(run, panel, tmp_path):
    panel.to_csv(path := tmp_path / "my laws.csv", index=False)
    _, _, warning = run("test", path, "y ~ law | state + year")
    words = shlex.split(re.search(r"run srperm (.*)\.\n", warning)[1])
    status, report, warning = run(*words, "--format", "json")
    assert (status, warning) == (0, "") and json.loads(report)["pvalue"] < 0.5


def test_the_command_offers_flags_in_warnings_errors_and_notes(run, trial, tmp_path):
    trial.to_csv(path := tmp_path / "trial.csv", index=False)
    _, report, warning = run("test", path, "y ~ t + age", "--test", "t", "--format", "json")
    _, _, error = run("table", path, "y ~ t | district + old", "--treatment", "t")
    for text, flag in [
        (warning, "--method sr-approx"),
        (report, "--treatment t"),
        (error, "--strata district"),
    ]:
        assert flag in text and not re.search(r"\w='", text)


def test_a_joint_p_value_says_that_it_is_joint(trial):
    summary = srperm.from_formula("y ~ t + b", trial, n_permutations=99).summary()
    assert summary.tidy()["tested"].tolist() == ["joint test of t, b"] * 2
    assert "joint test of t, b" in summary.to_csv() and "Joint p-value" in str(summary)
