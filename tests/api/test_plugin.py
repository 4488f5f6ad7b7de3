"""Fits as columns of the real maketables."""

import pickle

import numpy as np
import pandas as pd
import pytest

import srperm
from tests.helpers import quiet
from tests.methods.test_fixest import panel

maketables = pytest.importorskip("maketables")
EVERYTHING = "b:.6f se:.6f p:.6f ci95l:.6f ci95u:.6f ci90l:.6f ci90u:.6f"


def cells(*fits, **options):
    table = maketables.ETable(list(fits), **options).df
    return {label: row.tolist() for (_, label), row in table.iterrows()}


def trial(formula, **options):
    data = srperm.datasets.star_trial().query("school < 12")
    return srperm.from_formula(formula, data, treatment="arm", rng=1, n_permutations=500, **options)


def test_a_column_has_our_pvalue_and_sets_and_lines_up_with_pyfixests():
    feols, data = pytest.importorskip("pyfixest").feols, panel().dropna()
    formula = "y ~ D + x | u + state^year"
    ours = srperm.from_formula(formula, data, test="D", clusters="state", method="wild")
    theirs = feols(formula, data, vcov={"CRV1": "state"}, fixef_rm="none")
    rows = cells(ours, theirs, coef_fmt=EVERYTHING)
    own, other = (np.array(cell.split()[:5], float) for cell in rows["D"])
    wide, narrow = ours.confidence_set(), ours.confidence_set(0.9)
    assert own[:2] == pytest.approx(other[:2], abs=2e-6)
    assert own[2:] == pytest.approx([ours.test().pvalue, wide.low, wide.high], abs=1e-6)
    assert rows["D"][0].endswith(f"{narrow.low:.6f} {narrow.high:.6f}")
    assert rows["u"][0] == rows["state^year"][0] == "x"
    assert cells(ours, feols("y ~ D | u", data))["u"] == ["x", "x"]
    assert rows["Observations"] == ["111", "111"] and rows["Clusters"] == ["8", "8"]
    assert (rows["Test"][0], rows["Controls not shown"][0]) == ("wild", "x")
    assert cells(ours, theirs, model_stats=["se_type"])["S.E. type"] == ["by: state"] * 2


@quiet
def test_stars_come_from_the_permutation_test_and_not_from_the_error():
    y, x = np.array([0, 0.1, 0.2, 0.1, 9, 9.1]), np.arange(6) > 3
    ours, robust = cells(srperm.fit(y, {"x": x}), srperm.fit(y, {"x": x}, method="hc1"))["x"]
    assert (ours.count("*"), robust.count("*")) == (1, 3)  # p = 1/15


def test_a_joint_pvalue_stars_no_coefficient():
    joint = trial("math ~ arm | school")
    rows = cells(joint, trial("math ~ arm | school", test="small"))
    assert joint.test().pvalue < 0.01 and rows["Joint p-value"] == ["0.0020", "-"]
    assert ["*" in cell for cell in rows["arm=small"]] == [False, True]
    assert rows["Held fixed"] == ["-", "arm[T.with_aide]"] and rows["Least squares"][1] != "-"


@quiet
def test_a_column_says_what_was_added_and_what_its_ends_leave_out():
    data = panel()
    added = srperm.from_formula("y ~ D", data, treatment="D", clusters="u", period="year")
    no_set = srperm.from_formula("I((x > 0) * D) ~ D", data, effect="ratio")
    weak = srperm.fit(data["x"] + data["D"], data["D"], endog={"v": np.sin(data.index**3)}, rng=0)
    rows = cells(added, no_set, weak, coef_fmt="ci95l:.1f ci95u:.1f")
    assert rows["u"] == rows["year"] == ["x", "-", "-"]
    assert (rows["Test"][1], rows["D"][1]) == ("sr, ratio", "- -")
    assert (rows["v"][2], rows["Instruments"][2]) == ("-inf inf", "D")
    assert rows["Confidence set"][2] == str(weak.confidence_set()) and weak.confidence_set().gaps


def test_variable_labels_are_used_and_users_text_stays_text():
    arm = np.where(np.arange(40) % 2, "z<b>\x1b</b>", "a")
    data = pd.DataFrame({"y": np.sin(range(40)), "arm": arm, "a + b": np.arange(40) // 10})
    data.attrs["variable_labels"] = {"y": "<script>Income</script> & more"}
    fit = srperm.from_formula("y ~ arm | `a + b`", data, treatment="arm")
    page = maketables.ETable([fit]).make("gt").as_raw_html()
    assert "&lt;script&gt;Income&lt;/script&gt; &amp; more" in page and "z&lt;b&gt; &lt;" in page
    assert "<script" not in page and "<b>" not in page and "\x1b" not in page
    assert cells(pickle.loads(pickle.dumps(fit)))["a plus b"] == ["x"]
