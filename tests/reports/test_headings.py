"""A table's headings, means and notes are true of the rows that were compared."""

import numpy as np
import pandas as pd
import pytest

import srperm
from tests.helpers import quiet

OPTIONS = {"treatment": "t", "rng": 0, "n_permutations": 200}
FORMATS = ("to_text", "to_html", "to_markdown", "to_latex", "to_csv", "to_json")


@pytest.fixture(scope="module")
def trial():
    rng, row = np.random.default_rng(0), np.arange(240)
    data = pd.DataFrame({"t": row % 2, "m": row // 2 % 2, "z": rng.normal(size=240), "g": row // 4})
    return data.assign(y=10 * data["m"] + 3 * data["t"] + rng.normal(size=240))


@pytest.mark.parametrize(
    ("arms", "control"),
    [(["control", "cash", "training"], "control"), (["placebo", "drug"], "placebo")],
)
def test_a_treated_base_is_named_and_the_remedy_gives_the_controls_mean(arms, control, trial):
    data = trial.assign(t=np.resize(arms, 240))
    with pytest.warns(srperm.InferenceWarning, match=rf"i\(t, ref='{control}'\)"):
        table = srperm.table("y ~ t", data, **OPTIONS)
    heading = " ".join(str(table).splitlines()[2:4])
    assert "Control" not in heading and min(arms) in heading.lower()
    right = srperm.table(f"y ~ i(t, ref='{control}')", data, **OPTIONS).tidy()
    assert right["control_mean"][0] == pytest.approx(data["y"][data["t"] == control].mean())


def test_value_labels_name_the_base(run, trial, tmp_path):
    labels = {"t": {1: "Treatment", 2: "Control"}}
    trial.assign(t=2 - trial["t"]).to_stata(tmp_path / "t.dta", value_labels=labels)
    _, out, err = run("table", tmp_path / "t.dta", "y ~ t", "--treatment", "t")
    assert "Treatment" in out.splitlines()[2] and "Control" not in out.splitlines()[2]
    assert "I(t == 'Treatment')" in err


@quiet
def test_the_mean_is_that_of_the_rows_compared_with_or_none(trial):
    untreated = trial[trial["t"] == 0]
    main = srperm.table("y ~ t * m", trial, **OPTIONS).tidy()["control_mean"][0]
    assert main == pytest.approx(untreated["y"][untreated["m"] == 0].mean())
    assert srperm.table("y ~ C(t, Sum)", trial, **OPTIONS).tidy()["control_mean"].isna().all()
    data = trial.assign(seen=trial["y"].where(trial["t"] == 1))
    both, alone = (srperm.table(f"c({v}) ~ t", data, **OPTIONS).tidy() for v in ("z, seen", "z"))
    assert np.isnan(both["control_mean"][1]) and np.isnan(both["qvalue"][1])
    assert both["qvalue"][0] == alone["qvalue"][0] and both["pvalue_wy"][0] == alone["pvalue_wy"][0]


@quiet
def test_one_outcome_in_two_formulas_has_two_labels(trial):
    text = str(srperm.table(["y ~ t", "y ~ t + m"], trial, **OPTIONS))
    assert "y (1)" in text and "y (2)" in text and "(1) t; (2) t + m" in " ".join(text.split())


@quiet
@pytest.mark.parametrize("method", FORMATS)
def test_every_format_names_two_stages_and_small_errors(method, trial):
    def words(table):
        return " ".join(getattr(table, method)().replace("\\", "").split())

    data = trial.assign(d=trial["t"] + trial["z"])
    text = words(srperm.table("y ~ 1 | d ~ t", data, **OPTIONS))
    assert "2SLS" in text and "Anderson-Rubin" in text
    pairs = trial.assign(t=trial["g"] % 2, pair=trial["g"] // 2)
    text = words(srperm.table("y ~ t | pair", pairs, clusters="g", **OPTIONS))
    assert "only about 0.8 of the estimate" in text


@quiet
def test_outcomes_in_yes_and_no_share_one_note_and_a_constant_has_zeros(trial):
    answers = {f"v{j}": np.where(trial["z"] > j / 9, "yes", "no") for j in range(9)}
    data = trial.assign(**answers, flat=0.1)
    table = srperm.table(f"c({', '.join(answers)}, flat) ~ t + z", data, **OPTIONS)
    assert str(table).count("'yes'") == 1
    assert table.tidy().iloc[-1][["estimate", "low", "high"]].tolist() == [0, 0, 0]


@quiet
def test_chosen_columns_are_printed_in_order_and_an_unknown_one_is_refused(trial):
    table = srperm.table("y ~ t", trial, **OPTIONS)
    assert "| Outcome | p | Estimate |" in table.to_markdown(columns=["pvalue", "estimate"])
    with pytest.raises(ValueError, match=r"estimat.*'estimate'"):
        table.to_latex(columns=["estimat"])


@quiet
def test_sets_in_very_different_units_can_each_be_read(trial):
    data = trial.assign(rupees=1e4 * trial["y"], share=trial["z"] / 100)
    ax = srperm.table("c(rupees, share) ~ t", data, **OPTIONS).plot()
    spans = [np.ptp(line[:, 0]) for lines in ax.collections for line in lines.get_segments()]
    assert len(spans) >= 2 and min(spans) > np.ptp(ax.get_xlim()) / 10
