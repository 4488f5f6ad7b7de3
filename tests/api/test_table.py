import csv
import html
import io
import json
import pickle
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pytest
import statsmodels.formula.api as smf

import srperm
from srperm.designs.stratified.shuffles import Shuffles
from srperm.statistics.multiplicity import sharpened_qvalues
from tests import naive_experiments as naive
from tests.helpers import quiet
from tests.trials import columns, small_trial

pytestmark = quiet
OPTIONS = {"treatment": "arm", "rng": 3, "n_permutations": 400}


@pytest.fixture(scope="module")
def star():
    return (
        srperm.datasets.star_trial().query("school < 25").assign(w=lambda d: 1 + d["teacher"] % 3)
    )


@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("arm + age | school", {"clusters": "teacher", "weights": "w"}),
        ("arm | school", {"estimand": "ate"}),
        ("I(arm == 'small') + age | school", {"estimand": "ate"}),
        ("arm * girl + age | school", {"clusters": "teacher"}),
        ("arm * age | school", {"sampler": "pooled"}),
    ],
)
def test_each_cell_is_the_single_fit_with_the_same_seed(star, right, options):
    data = star.assign(twin=star["math"] % 17)
    results = srperm.table(
        f"c(math, read_next, twin) ~ {right}", data, level=0.9, **OPTIONS | options
    )
    table = results.tidy()
    assert table["outcome"].unique().tolist() == ["math", "read_next", "twin"]
    for row in table.itertuples():
        fit = srperm.from_formula(
            f"{row.outcome} ~ {right}", data, test=row.term, **OPTIONS | options
        )
        found = fit.confidence_set(0.9)
        assert (row.pvalue, row.n_obs, row.guarantee) == (
            fit.test().pvalue,
            fit.n_obs,
            fit.guarantee,
        )
        assert (row.estimate, row.low, row.high) == pytest.approx(
            (*fit.estimate, found.low, found.high)
        )
    assert (table["pvalue_wy"] >= table["pvalue"]).all()


@pytest.mark.parametrize("clusters", [None, "teacher"])
@pytest.mark.parametrize("weights", [None, "w"])
def test_standard_errors_and_control_means_are_the_conventional_ones(star, clusters, weights):
    data = star.query("arm != 'with_aide'").dropna(subset=["math", "age"])
    w = data["w"] if weights else np.ones(len(data))
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": data["teacher"]}}
    theirs = smf.wls(
        "math ~ small + age + C(school)", data.assign(small=data["arm"].eq("small") * 1), weights=w
    ).fit(**robust if clusters else {"cov_type": "HC1"})
    (cell,) = srperm.table(
        "math ~ arm + age | school", data, clusters=clusters, weights=weights, **OPTIONS
    ).cells
    assert (cell.estimate, cell.se) == pytest.approx((theirs.params["small"], theirs.bse["small"]))
    mean = np.average(data["math"], weights=w * (data["arm"] == "control"))
    assert cell.control_mean == pytest.approx(mean)


def test_the_standard_error_with_an_instrument_is_that_of_two_stages(star):
    data = star.dropna(subset=["math"]).assign(z=lambda d: d["arm"].eq("small") * 1.0)
    data["d"] = data["z"] * (data["teacher"] % 4 > 0)
    (cell,) = srperm.table("math ~ 1 | d ~ z", data, **OPTIONS | {"treatment": "z"}).cells
    y, d, z = (column - column.mean() for column in columns(data, "math", "d", "z"))
    errors, n = y - d * (z @ y) / (z @ d), len(data)
    assert cell.term == "d" and cell.estimate == pytest.approx(z @ y / (z @ d))
    assert cell.se == pytest.approx(np.sqrt((z * errors) @ (z * errors) * n / (n - 2)) / (z @ d))


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("clusters", [False, True])
def test_westfall_young_runs_over_common_arrangements_where_a_missing_outcome_scores_zero(
    gaps, clusters
):
    data, options = small_trial(0, ((0, 0, 0, 1, 1, 1), (0, 0, 1, 1)), clusters, weights=True)
    noise = np.random.default_rng(1).normal(size=(3, len(data)))
    data = data.assign(a=data["y"] + noise[0], b=noise[1] + data["t"], c=noise[2])
    if gaps:
        data.loc[[0, 1], "a"] = data.loc[[4], "b"] = np.nan
    formulas = ["c(a, b) ~ t + age | s", "c ~ t | s"]
    table = srperm.table(formulas, data, treatment="t", **options).tidy()
    t, s, age, w, unit = columns(data, "t", "s", "age", "w", "unit")
    tables, strata = [], naive.dummies(s)
    for name in "abc":
        seen = data[name].notna().to_numpy()
        on = [strata, age] if name != "c" else [strata]
        e = naive.residual(data[name].fillna(0).to_numpy(), on, w * seen) * seen
        tables.append(naive.statistics(t, e, strata, unit, w))
    expected = np.maximum(naive.step_down(tables), table["pvalue"])
    assert table["pvalue_wy"].tolist() == pytest.approx(expected.tolist())
    assert table["qvalue"].tolist() == sharpened_qvalues(table["pvalue"].to_numpy()).tolist()


@pytest.mark.parametrize("seed", range(30))
def test_a_q_value_is_the_least_rate_at_which_the_two_stages_reject(seed):
    rng = np.random.default_rng(seed)
    pvalues = np.ceil(rng.random(rng.integers(1, 12)) ** rng.integers(1, 6) * 200) / 200
    for j, q in enumerate(sharpened_qvalues(pvalues)):
        assert q == 1 or naive.two_stage_rejections(pvalues, q * (1 + 1e-9))[j]
        assert not naive.two_stage_rejections(pvalues, q * (1 - 1e-9))[j]


def test_outcomes_with_the_same_rows_share_one_pass_for_each_term(star, monkeypatch):
    passes, fill = [], Shuffles.fill
    monkeypatch.setattr(Shuffles, "fill", lambda *given: passes.append(given[3]) or fill(*given))
    srperm.table("c(math, read, math_next) ~ arm + age | school", star.dropna(), **OPTIONS)
    assert passes == [2, 2]  # For each arm, one serves the tests, the sets and the omnibus test.


def test_an_outcome_that_cannot_be_tested_has_a_note_and_the_rest_stand(star):
    data = star.assign(
        never=np.nan,
        words=np.resize(["a", "b", "c"], len(star)),
        no_small=star["math"].mask(star["arm"] == "small"),
        no_base=star["math"].mask(star["arm"] == "control"),
    )
    results = srperm.table(
        "c(never, math, words, no_small, no_base) ~ arm | school", data, **OPTIONS
    )
    table = results.tidy().set_index(["outcome", "term"])
    assert table["pvalue"].notna().tolist() == [0, 0, 1, 1, 0, 0, 0, 1, 0, 0]
    notes = table["note"].xs("arm[T.small]", level="term")
    assert "missing in every row" in notes["never"] and "words" in notes["words"]
    assert "arm 'small' of arm has no complete rows" in notes["no_small"]
    assert "base level 'control' has no complete rows" in notes["no_base"]
    alone = table.loc[("math", "arm[T.small]")]
    assert alone["pvalue_wy"] == alone["pvalue"]
    assert "never (a)" in results.to_text() and "\n(a) No rows are left" in results.to_text()
    assert json.loads(results.to_json())["cells"][0]["pvalue"] is None
    plt.close(results.plot().figure)


@pytest.mark.parametrize(
    ("formulas", "options", "message"),
    [
        ("c(math, raed) ~ arm | school", {}, "no column 'raed'; did you mean 'read'"),
        ("never ~ arm | school", {}, "'never' is missing in every row"),
        ("math ~ arm | school + girl", {}, "several fixed effects"),
        ("math ~ arm | school", {"clusters": "school"}, "varies inside cluster"),
        (["math ~ arm | school", "read ~ arm | girl"], {}, "must share its strata and clusters"),
        (["math ~ arm", "read ~ girl"], {}, "treatment='arm' is a column of no term"),
        ("math ~ arm", {"missing": "raise"}, "missing value"),
        ([], {}, "formulas is empty"),
    ],
)
def test_a_fault_in_the_call_is_an_error(star, formulas, options, message):
    with pytest.raises(ValueError, match=message):
        srperm.table(formulas, star.assign(never=np.nan), **OPTIONS | options)


def test_a_table_keeps_its_drawn_seed_for_any_executor_and_can_be_pickled(star):
    call = ("c(math, read) ~ arm | school", star)
    first = srperm.table(
        *call, treatment="arm", test="small", alternative="greater", n_permutations=300
    )
    with ThreadPoolExecutor(2) as pool:
        again = srperm.table(
            *call, treatment="arm", test="small", alternative="greater", n_permutations=300,
            rng=first.seed, executor=pool,
        )  # fmt: skip
    assert pickle.loads(pickle.dumps(first)).to_json() == again.to_json()
    assert again.tidy()["high"].tolist() == [np.inf] * 2


NAMES = ["=1+1", "<b>&amp;</b>", r"50% $x_1^2$ \input{a} #~", "[a](b) | *c*"]


@pytest.fixture(scope="module")
def odd(star):
    data = star.dropna().assign(
        **{name: star["math"] + j * star["read"] for j, name in enumerate(NAMES)}
    )
    data["arm"] = data["arm"].replace({"small": "s_1 & <i>$", "with_aide": r"w\bad}"})
    outcomes = ", ".join(f"`{name}`" for name in NAMES)
    return srperm.table(f"c({outcomes}) ~ arm * girl | school", data, **OPTIONS)


def test_names_stay_text_in_every_format(odd):
    page, markdown = odd.to_html(), odd.to_markdown()
    assert (
        all(html.escape(name) in page for name in NAMES) and "<b>" not in page and "<i>" not in page
    )
    assert r"\[a\](b) \| \*c\*" in markdown and "<b>" not in markdown and "<i>" not in markdown
    rows = list(csv.DictReader(io.StringIO(odd.to_csv())))
    assert [row["outcome"] for row in rows[::4]] == ["'=1+1", *NAMES[1:]]
    assert [cell["outcome"] for cell in json.loads(odd.to_json())["cells"][::4]] == NAMES
    assert r"\input" not in odd.to_latex()
    ax = odd.plot(standardize=True)
    ax.figure.canvas.draw()
    assert [label.get_text().replace(r"\$", "$") for label in ax.get_yticklabels()] == NAMES
    assert len(ax.get_legend().get_texts()) == 4
    plt.close(ax.figure)


def test_the_notes_say_what_was_permuted_and_which_cells_are_not_exact(odd):
    notes = " ".join(odd.to_dict()["notes"])
    assert "permuted among" in notes and "seed 3" in notes and "robust (HC1)" in notes
    assert "(a) Valid in large samples only" in notes
    assert odd.tidy()["guarantee"][:4].tolist() == ["exact"] * 2 + ["large-sample"] * 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX")
def test_the_latex_compiles_with_no_package_and_fits_the_page(odd, tmp_path):
    body = rf"\documentclass{{article}}\begin{{document}}{odd.to_latex()}\end{{document}}"
    (tmp_path / "t.tex").write_text(body, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Overfull \\hbox" not in done.stdout, done.stdout


def test_labels_replace_names_in_the_rows_and_the_notes(star):
    results = srperm.table("c(math, read) ~ arm | school", star, **OPTIONS)
    labels = {"math": "Maths", "arm[T.small]": "Small class", "arm[T.with_aide]": "Aide"}
    text = " ".join(results.relabel(labels, "Class size").to_text().split())
    assert text.startswith("Class size") and "Maths" in text and "arm[" not in text
    assert "Resampled: Small class, permuted" in text and "held fixed: Aide." in text
    with pytest.raises(ValueError, match="no outcome or term 'maths' to label; did you mean"):
        results.relabel({"maths": "Maths"})
