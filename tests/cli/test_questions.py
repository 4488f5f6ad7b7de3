"""Each statistic, scale, method and kind of table gives from the command what it does in Python."""

import json

import numpy as np
import pandas as pd
import pytest

import srperm
from srperm.cli.parser import Flags
from srperm.notes import speaking
from tests.helpers import quiet

pytestmark = quiet
FORMATS = ("text", "json", "csv", "markdown", "latex", "html")
TRIAL = {"treatment": "arm", "clusters": "teacher"}
FEW = {"rng": 2, "n_permutations": 256}


def flags(options):
    names = {"rng": "seed", "n_permutations": "permutations"}
    return [word for key, value in options.items() for word in (f"--{names.get(key, key)}", value)]


@pytest.fixture
def star(tmp_path):
    data = srperm.datasets.star_trial().query("school < 15")
    data.to_csv(tmp_path / "star.csv", index=False)
    return pd.read_csv(tmp_path / "star.csv"), tmp_path / "star.csv"


@pytest.mark.parametrize(
    "options",
    [
        {"test": "small", "statistic": "rank"},
        {"test": "small", "statistic": "unstudentized"},
        {"test": "small", "effect": "ratio"},
        {"test": "small", "others": "estimate"},
        {"test": "small", "subset": "free_lunch == 1 & girl == 0"},
        {"test": "small", "method": "half-sample"},
        {"test": "small", "method": "wild"},
        {"contrast": "-with_aide + small"},
    ],
    ids=lambda options: list(options.values())[-1],
)
def test_an_option_in_a_test_and_in_a_table(run, star, options):
    formula, options = "math ~ arm + age | school", TRIAL | FEW | options
    with speaking(Flags("star.csv")):
        summary = srperm.from_formula(formula, star[0], **options).summary()
        table = srperm.table(formula, star[0], **options)
        for command, expected in ("test", summary), ("table", table):
            for name in FORMATS:
                status, out, _ = run(command, star[1], formula, *flags(options), "--format", name)
                assert (status, out.strip()) == (0, getattr(expected, f"to_{name}")().strip())
    assert table.tidy()["pvalue"].tolist() == [summary.test.pvalue]


def test_equal_tails(run, star):
    options = TRIAL | FEW | {"test": "small"}
    words = *flags(options), "--alternative", "equal-tailed", "--format", "json"
    report = json.loads(run("test", star[1], "math ~ arm | school", *words)[1])
    fit = srperm.from_formula("math ~ arm | school", star[0], **options)
    assert report["pvalue"] == 2 * min(fit.test(alternative=a).pvalue for a in ("less", "greater"))


def test_a_comparison_counts_the_rows_outside_a_subset(run, star):
    words = "--subset", "girl == 1", "--method", "f,wild"
    out = run("compare", star[1], "math ~ free_lunch", *words)[1]
    assert f"{(star[0]['girl'] != 1).sum()} outside the subset" in out


@pytest.mark.parametrize("name", FORMATS)
def test_balance(run, star, tmp_path, name):
    formula, options = "c(age, girl) ~ arm | school", TRIAL | FEW
    words = *flags(options), "--format", name, "--plot", tmp_path / "b.png"
    expected = getattr(srperm.balance(formula, star[0], **options), f"to_{name}")()
    assert run("balance", star[1], formula, *words)[:2] == (0, expected.rstrip() + "\n")
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")


def test_a_regression_table_with_chosen_columns_and_the_files_labels(run, star, tmp_path):
    labels = {"age": "Age in years", "girl": "A girl"}
    star[0].to_stata(tmp_path / "star.dta", variable_labels=labels, write_index=False)
    words = "--method", "half-sample", "--columns", "estimate,pvalue", "--variable-labels"
    words += "--label", "girl=Female"
    status, out, _ = run("table", tmp_path / "star.dta", "math ~ age + girl", *words)
    assert status == 0 and "Age in years" in out and "Female" in out and "A girl" not in out
    assert "95% set" not in out


def test_an_outcome_that_fails_is_reported_on_standard_error(run, star, tmp_path):
    data = star[0].assign(dose=star[0]["math"] - 500)
    data.to_csv(tmp_path / "dose.csv", index=False)
    words = "--treatment", "girl", "--effect", "ratio"
    status, _, err = run("table", tmp_path / "dose.csv", "c(math, dose) ~ girl", *words)
    assert status == 0 and "warning" in err and "dose" in err


@pytest.mark.parametrize("name", FORMATS)
def test_an_event_study(run, tmp_path, name):
    state, year = np.divmod(np.arange(20 * 7), 7)
    law = (year >= np.where(state < 9, 3 + state % 3, 9)) * 1
    y = law + np.random.default_rng(0).normal(size=law.size).round(3)
    data = pd.DataFrame({"state": state, "year": year, "law": law, "y": y.round(3)})
    data.to_csv(tmp_path / "laws.csv", index=False)
    options = FEW | {"treatment": "law", "clusters": "state", "period": "year"}
    options["comparison"] = "never"
    words = *flags(options), "--window", "-3:2", "--format", name, "--plot", tmp_path / "e.png"
    study = srperm.event_study("y ~ law | state + year", data, window=(-3, 2), **options)
    status, out, _ = run("event-study", tmp_path / "laws.csv", "y ~ law | state + year", *words)
    assert (status, out.strip()) == (0, getattr(study, f"to_{name}")().strip())
    assert (tmp_path / "e.png").read_bytes().startswith(b"\x89PNG")
