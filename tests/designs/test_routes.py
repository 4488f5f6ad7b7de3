"""Formulas, tables, the command and a Dask cluster reach the same test as `fit`."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import srperm
from tests.conftest import ROOT
from tests.designs import naive
from tests.designs.examples import small_panel, small_trial, staggered
from tests.helpers import quiet

pytestmark = quiet
PANEL = {"treatment": "X", "clusters": "clusters", "period": "period"}


def two_outcomes(data):
    """A frame in which each of y and y2 lacks a row of its own."""
    frame = pd.DataFrame({name: v for name, v in data.items() if name != "assignments"})
    frame["y2"] = frame["X"] + np.random.default_rng(0).normal(size=len(frame))
    frame.loc[2, "y"] = frame.loc[11, "y2"] = np.nan
    return frame


def assert_table_equals(table, own, common):
    """`own` has each outcome's estimate and t, and `common` its t on the rows of both."""
    tidy, wald = table.tidy(), np.array(common) ** 2
    assert tidy["estimate"].tolist() == pytest.approx([estimate for estimate, _ in own])
    assert tidy["pvalue"].tolist() == [naive.pvalue(t) for _, t in own]
    first = wald[:, 0].argmax()
    assert tidy["pvalue_wy"][first] == max(naive.pvalue(wald.max(axis=0)), tidy["pvalue"][first])


def test_a_panels_table_equals_the_oracle():
    data = small_panel(1, "rows")
    frame = two_outcomes(data)
    table = srperm.table("c(y, y2) ~ X | clusters + period", frame, strata="strata", **PANEL)
    own = [naive.panel(**data | {"y": frame[name].to_numpy()}) for name in ("y", "y2")]
    assert_table_equals(table, own, [t for _, t in own])


def test_a_table_with_supplied_draws_equals_the_oracle():
    data = small_trial(1, "clusters")
    frame, draws = two_outcomes(data), data["assignments"]
    table = srperm.table(
        "c(y, y2) ~ X", frame, treatment="X", clusters="clusters", assignments=draws
    )
    own = [naive.supplied(**data | {"y": frame[name].to_numpy()}) for name in ("y", "y2")]
    assert_table_equals(table, own, [t for _, t in own])


@pytest.mark.parametrize(
    ("formula", "given", "message", "remedy"),
    [
        ("y ~ X + z | clusters + period", {}, "name it with treatment=", {}),
        ("y ~ X | period^half", {"strata": "late"}, "let strata= name", {"strata": "half"}),
    ],
)
def test_the_remedies_for_a_panels_formula_work(formula, given, message, remedy):
    frame = pd.DataFrame(staggered([1, 2, 9, 9] * 2, 4))
    frame["z"], frame["half"] = np.sin(frame.index), frame["clusters"] // 4
    frame["late"] = (frame["period"] > 1) * frame["half"]
    with pytest.raises(ValueError, match=message):
        srperm.from_formula(formula, frame, clusters="clusters", period="period", **given)
    assert srperm.from_formula(formula, frame, **PANEL, **remedy).exact


def test_the_command_matches_a_file_of_draws_by_id(tmp_path):
    data = small_trial(2)
    ids = np.arange(23) + 100
    pd.DataFrame({"id": ids, "y": data["y"], "X": data["X"]}).to_csv(
        tmp_path / "d.csv", index=False
    )
    draws = pd.DataFrame(data["assignments"] * 1).add_prefix("X").assign(id=ids)
    draws.sample(frac=1, random_state=0).to_stata(tmp_path / "draws.dta", write_index=False)
    words = [tmp_path / "d.csv", "y ~ X", "--assignments", tmp_path / "draws.dta", "--id", "id"]
    done = subprocess.run(
        [sys.executable, "-m", "srperm", "test", *words, "--format", "json"],
        cwd=ROOT, capture_output=True, text=True, check=True,
    )  # fmt: skip
    assert json.loads(done.stdout)["pvalue"] == naive.pvalue(naive.supplied(**data)[1])


def test_a_dask_cluster_changes_no_bit_and_names_a_functions_error():
    distributed = pytest.importorskip("distributed")
    trial = small_trial(3, "clusters")
    cases = [
        staggered(np.arange(60) % 7, 5),
        trial,
        trial | {"assignments": lambda r: r.random(23)},
    ]
    options = {"n_permutations": 200, "rng": 1}

    def seldom_fails(rng):
        return rng.random(23 + (rng.random() < 0.05))

    with distributed.Client(n_workers=1, host="127.0.0.1", dashboard_address=None) as client:
        for case in cases:
            here, there = (srperm.fit(**case, **options, executor=e) for e in (None, client))
            assert np.array_equal(here.test().null_distribution, there.test().null_distribution)
        with pytest.raises(ValueError, match=r"returned shape \(24,\) in draw [1-9]"):
            srperm.fit(**trial | {"assignments": seldom_fails}, **options, executor=client)
