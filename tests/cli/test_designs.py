"""The flags that describe a design give what the same options give in Python."""

import json

import numpy as np
import pandas as pd
import pytest

import srperm
from tests.helpers import quiet

pytestmark = quiet
FEW = ("--seed", 2, "--permutations", 300, "--format", "json")


@pytest.fixture
def star(tmp_path):
    data = srperm.datasets.star_trial().query("school < 15")
    data.to_csv(tmp_path / "star.csv", index=False)
    return data, tmp_path / "star.csv"


def test_one_arm_with_named_strata_an_estimand_and_a_sampler(run, star):
    formula = "math ~ arm + age | school + girl"
    options = {
        "treatment": "arm",
        "test": "small",
        "strata": "school",
        "estimand": "ate",
        "sampler": "pooled",
    }
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    report = json.loads(run("test", star[1], formula, *flags, *FEW)[1])
    fit = srperm.from_formula(formula, star[0], rng=2, n_permutations=300, **options)
    assert report["confidence_set"] == [list(piece) for piece in fit.confidence_set().intervals]
    assert (report["sampler"], report["estimand"]) == ("pooled", "ate")


def test_a_table_with_formulas_on_both_sides_of_the_flags(run, star, tmp_path):
    formulas = ["c(math, read) ~ arm | school", "math_next ~ arm + age | school"]
    flags = ("--treatment", "arm", "--clusters", "teacher", "--plot", tmp_path / "t.png", *FEW)
    flags += ("--label", "math=Maths = sums")
    status, report, _ = run("table", star[1], formulas[0], *flags, formulas[1])
    expected = srperm.table(
        formulas, star[0], treatment="arm", clusters="teacher", rng=2, n_permutations=300
    )
    assert status == 0 and json.loads(report) == json.loads(
        expected.relabel({"math": "Maths = sums"}).to_json()
    )
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("command", ["test", "table"])
def test_assignments_are_matched_by_id(run, tmp_path, command):
    rng = np.random.default_rng(0)
    draws = rng.random((40, 100)) < np.linspace(0.2, 0.8, 40)[:, None]
    data = pd.DataFrame(
        {"id": np.arange(40), "t": draws[:, 0] * 1, "y": rng.normal(size=40).round(4)}
    )
    data.loc[3, "y"] = np.nan
    data.to_csv(tmp_path / "data.csv", index=False)
    pd.DataFrame(draws[:, 1:] * 1).add_prefix("d").assign(id=data["id"])[::-1].to_csv(
        tmp_path / "draws.csv", index=False
    )
    flags = (
        "--treatment",
        "t",
        "--assignments",
        tmp_path / "draws.csv",
        "--id",
        "id",
        "--format",
        "json",
    )
    report = json.loads(run(command, tmp_path / "data.csv", "y ~ t", *flags)[1])
    cell = report if command == "test" else report["cells"][0]
    fit = srperm.fit(data["y"], data["t"], assignments=draws[:, 1:], missing="drop")
    assert (cell["pvalue"], cell["n_permutations"]) == (fit.test().pvalue, 100)


@pytest.mark.parametrize("terms", ["law", "treated * post", "treated:I(year > 2)"])
def test_a_panel_in_each_command(run, tmp_path, terms):
    state, year = np.divmod(np.arange(60), 5)
    data = pd.DataFrame(
        {"state": state, "year": year, "treated": (state < 3) * 1, "post": (year > 2) * 1}
    )
    data = data.assign(
        law=data["treated"] * data["post"], y=np.random.default_rng(0).normal(size=60).round(4)
    )
    data.loc[7, "y"] = np.nan
    data.to_csv(tmp_path / "panel.csv", index=False)
    fit = srperm.fit(data["y"], data["law"], clusters=state, period=year, missing="drop")
    call = (
        tmp_path / "panel.csv", f"y ~ {terms} | state + year", "--clusters", "state", "--period",
        "year", "--treatment", "law" if terms == "law" else "treated", "--format", "json",
    )  # fmt: skip
    test, table, compare = (
        json.loads(run(name, *call)[1]) for name in ("test", "table", "compare")
    )
    methods = {row["method"]: row for row in compare["methods"]}
    assert (
        test["pvalue"]
        == table["cells"][0]["pvalue"]
        == methods["sr"]["pvalue"]
        == fit.test().pvalue
    )
    assert methods["f"]["estimate"] == pytest.approx(fit.estimate[0])
    width = methods["hc1"]["high"] - methods["hc1"]["low"]
    assert table["cells"][0]["se"] == pytest.approx(width / 2 / 1.959964)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["balance", "math ~ arm"], "required: --treatment"),
        (["table", "math ~ arm", "--treatment", "arm", "--null", "1"], "unrecognized"),
        (["table", "math ~ arm", "--columns", "se", "--format", "csv"], "always has every column"),
        (["table", "math ~ girl", "--variable-labels"], "labels none of these columns"),
        (["test", "math ~ arm", "--treatment", "arm", "--test", "small - with_aide"], "--contrast"),
        (["test", "math ~ arm", "--treatment", "arm", "--contrast", "small - big"], "'big'"),
        (["test", "math ~ girl", "--subset", "age > 99"], "--subset 'age > 99'"),
        (["test", "math ~ girl", "--subset", "age"], "--subset age"),
        (["test", "I(math - 500) ~ girl", "--effect", "ratio"], "negative"),
        (["event-study", "math ~ girl", "--window", "3"], "must be LO:HI"),
        (["test", "c(math, read) ~ arm"], "use srperm table"),
        (["test", "math ~ arm", "--id", "teacher"], "--id has no use without --assignments"),
        (["test", "math ~ arm", "--exhaustive"], "--exhaustive describes"),
        (["test", "math ~ arm", "--treatment", "arm", "--test", "x"], "--test x is not among"),
    ],
)
def test_bad_flags_get_one_line_and_status_2(run, star, words, message):
    status, out, err = run(words[0], star[1], *words[1:])
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err
