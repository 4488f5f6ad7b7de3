"""Summaries and plots."""

import csv
import io
import json
import math
import sys
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest

import srperm
from srperm.reports.numbers import format_intervals
from tests.helpers import normal_design, quiet


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def named(name):
    data = normal_design(0)
    return srperm.fit(
        {name: data["y"]},
        {name: data["X"][:, 0]},
        {name: data["strata"]},
        rng=5,
        n_permutations=999,
    )


def test_the_summary_tells_a_referee_what_was_done(traffic):
    text = str(
        srperm.from_formula("cdthrte ~ copen + cadmn", traffic, test="copen", rng=12).summary()
    )
    facts = [
        "copen = 0",
        "-0.4194",
        "0.1229 (exact",
        "7,380",
        "[-0.833, 0.242]",
        "0 dropped",
        "permuted among 50 rows",
    ]
    assert all(
        fact in text for fact in [*facts, "1 row in 1 stratum", "12 (", "Exact in finite samples"]
    )
    assert "Monte Carlo error" in str(named("x").summary())


def test_gaps_and_infinite_ends_are_shown():
    rng = np.random.default_rng(3)
    x, u, v = rng.normal(size=(3, 80))
    v -= x * (x @ v) / (x @ x)
    summary = srperm.fit(2 * x + u, x, endog=v + 0.02 * x, rng=0).summary()
    assert summary.confidence_set.gaps and " and [" in str(summary) and "Outer ends" in str(summary)
    stored = json.loads(summary.to_json(), parse_constant=pytest.fail)["confidence_set"]
    assert stored[0][0] is None and stored[-1][1] is None


@pytest.mark.parametrize(
    ("intervals", "text"),
    [
        ([], "empty"),
        ([(-math.inf, math.inf)], "(-inf, inf)"),
        ([(1.2341e-12, 3e-12)], "[1.234e-12, 3e-12]"),
        ([(1e6 + 0.1, 1e6 + 0.3)], "[1000000.100, 1000000.300]"),
        ([(-1e-9, 4.0)], "[0.00, 4.00]"),
        ([(0.0, 9.0), (9.0002, 9.0003)], "[0.0000, 9.0000] and [9.0002, 9.0003]"),
    ],
)
def test_sets_are_written_with_the_digits_that_matter(intervals, text):
    assert format_intervals(intervals) == text


def test_names_stay_text_in_html():
    name = "<script>alert('&')</script>"
    table = ElementTree.fromstring(named(name).summary()._repr_html_())
    assert {node.tag for node in table.iter()} == {"table", "caption", "tbody", "tr", "th", "td"}
    assert name in table[0].text


def test_names_stay_text_in_latex_and_markdown():
    latex = named("\\input{x}_50% & $#~^\n").summary().to_latex()
    assert r"\textbackslash{}input\{x\}\_50\% \& \$\#\textasciitilde{}\textasciicircum{}" in latex
    assert all(line.replace(r"\&", "").count("&") == 1 for line in latex.splitlines()[3:-2])
    markdown = named("a|b\n*c* [d](e) <i>").summary().to_markdown()
    assert r"a\|b \*c\* \[d\](e) &lt;i&gt;" in markdown
    assert all(line.replace(r"\|", "").count("|") == 3 for line in markdown.splitlines()[2:])


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@SUM(A1)", "\t=a", ' =HYPERLINK("x","y")'])
def test_names_never_become_spreadsheet_formulas(name):
    fit = named(name)
    (row,) = csv.DictReader(io.StringIO(fit.summary().to_csv()))
    assert row["term"] == "'" + name and float(row["low"]) == fit.confidence_set().low
    assert fit.tidy()["term"].tolist() == json.loads(fit.summary().to_json())["terms"] == [name]


@pytest.mark.parametrize("k", [2, 3])
def test_a_joint_summary_has_a_row_per_coefficient(k):
    fit = srperm.fit(**normal_design(0, k=k), rng=0, n_permutations=499)
    table = fit.tidy()
    assert table["estimate"].tolist() == fit.estimate.tolist()
    assert table["low"].notna().all() == (k == 2) and set(table["pvalue"]) == {fit.test().pvalue}


def test_the_p_value_curve_marks_the_set():
    fit = named("$\\bad{ cost$")
    ax, found = fit.plot(), fit.confidence_set()
    ax.figure.canvas.draw()
    nulls, pvalues = ax.lines[0].get_data()
    assert (pvalues == fit.pvalues(nulls)).all() and nulls[0] < found.low < found.high < nulls[-1]
    assert ax.patches[0].get_x() == found.low


def test_the_null_distribution_marks_the_observed_value():
    fit, (_, own) = named("x"), plt.subplots()
    assert fit.plot("null", beta0=0.2, ax=own) is own
    assert own.lines[0].get_xdata()[0] == fit.test(0.2).statistic
    assert sum(bar.get_height() for bar in own.patches) == pytest.approx(1)


def test_the_region_is_drawn_around_the_estimate():
    fit = srperm.fit(**normal_design(0, k=2), rng=0, n_permutations=499)
    lattice = np.stack(np.meshgrid(*[np.linspace(-1, 1, 60)] * 2), -1).reshape(-1, 2)
    for grid in (None, lattice):
        (outline,) = fit.plot(grid=grid).collections[0].get_paths()
        assert outline.contains_point(fit.estimate) and not outline.contains_point(
            fit.estimate + 0.5
        )


@quiet
def test_methods_side_by_side(grade2):
    table = srperm.compare("math ~ small | school", grade2, methods=["sr", "pr", "cp"], rng=0)
    ax = srperm.plot_comparison(table)
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["sr", "pr", "cp"]
    assert list(ax.lines[0].get_xdata()) == table.loc["sr", ["low", "high"]].tolist()
    assert [text.get_text() for text in ax.texts] == ["could not run"]


def test_a_missing_extra_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r'pip install "srperm\[plot\]"'):
        named("x").plot()


def positive(**options):
    data = normal_design(0, treated=0.5)
    return srperm.fit(**data | {"y": np.exp(data["y"] / 3)}, rng=0, n_permutations=999, **options)


@pytest.mark.parametrize("statistic", ["studentized", "unstudentized", "rank"])
@pytest.mark.parametrize("effect", ["difference", "ratio"])
def test_every_format_names_the_statistic_and_the_scale(statistic, effect):
    summary = positive(statistic=statistic, effect=effect).summary()
    (row,) = csv.DictReader(io.StringIO(summary.to_csv()))
    for record in (row, json.loads(summary.to_json())):
        assert (record["statistic_name"], record["effect"]) == (statistic, effect)
    if (statistic, effect) != ("studentized", "difference"):
        for text in (str(summary), summary.to_html(), summary.to_latex(), summary.to_markdown()):
            assert f"{statistic}; the effect is a {effect}" in text
    assert ("ratio for X = 1 " in str(summary)) == (effect == "ratio")
    assert ("multiplies every row's" in summary.guarantee) == (effect == "ratio")
    assert ("no claim for an average" in summary.guarantee) == (statistic != "studentized")


@quiet
@pytest.mark.parametrize(
    ("method", "name"),
    [("hc1", "studentized"), ("wild", "studentized"), ("sign", "unstudentized"), ("cp", "cp")],
)
def test_other_methods_name_their_statistics(method, name):
    assert positive(method=method).summary().to_dict()["statistic_name"] == name


def test_a_ratio_is_plotted_on_a_log_axis():
    fit = positive(effect="ratio")
    ax, found = fit.plot(), fit.confidence_set()
    nulls, pvalues = ax.lines[0].get_data()
    assert ax.get_xscale() == "log" and ax.get_xlabel().startswith("ratio")
    assert (pvalues == fit.pvalues(nulls)).all() and nulls[0] < found.low < found.high < nulls[-1]
    assert np.diff(np.log(nulls)) == pytest.approx(np.log(nulls[1] / nulls[0]))
    for alternative in ("greater", "less"):  # One end is infinite, or 0.
        left, right = fit.plot(alternative=alternative).get_xlim()
        assert 0.5 < left < fit.estimate[0] < right < 2
