"""The commands, their options and their failures."""

import io
import json
import sys

import pytest

import srperm
from srperm.cli import main
from tests.helpers import run_python

FORMULA = "cdthrte ~ copen + cadmn"


@pytest.fixture
def file(traffic, tmp_path):
    traffic.to_csv(tmp_path / "traffic.csv", index=False)
    return tmp_path / "traffic.csv"


def test_the_demo_as_a_program():
    out = run_python("import runpy; runpy.run_module('srperm', run_name='__main__')", "demo")
    assert all(figure in out for figure in ("-0.4194", "0.1229", "7,380", "[-0.833, 0.242]"))


@pytest.mark.parametrize(
    ("words", "text"),
    [
        (["--version"], srperm.__version__),
        (["--help"], "compare"),
        (["test", "--help"], "--grid LO:HI:STEP"),
    ],
)
def test_help_and_version(run, capsys, words, text):
    with pytest.raises(SystemExit) as stopped:
        run(*words)
    assert stopped.value.code == 0 and text in capsys.readouterr().out


def test_negative_values_work_as_typed(run, file):
    options = [
        "--test",
        "copen",
        "--grid",
        "-1.7:0.3:0.01",
        "--null",
        "-5e-1",
        "--seed",
        4,
        "--format",
        "json",
    ]
    status, out, err = run("test", file, FORMULA, *options)
    result = json.loads(out)
    assert (status, err, result["pvalue"], result["confidence_set"]) == (
        0,
        "",
        5206 / 7380,
        [[-0.83, 0.24]],
    )
    facts = {
        "method": "sr",
        "n_obs": 51,
        "n_dropped": 0,
        "n_strata": 3,
        "n_permutations": 7380,
        "exact": True,
        "seed": 4,
    }
    assert facts.items() <= result.items() and len(result["estimate"]) == 1


def test_options_reach_the_fit(run, tmp_path):
    pupils = srperm.datasets.star_pupils().query("grade == '1'")
    pupils = pupils.assign(w=1 + pupils["teacher"] % 3)
    pupils.to_csv(tmp_path / "pupils.csv")
    options = "--clusters teacher --weights w --alternative greater --level 0.9"
    options += " --permutations 1e3 --seed 2 --threads 1"
    _, out, _ = run(
        "test",
        tmp_path / "pupils.csv",
        "math ~ small | school",
        *options.split(),
        "--format",
        "json",
    )
    fit = srperm.from_formula(
        "math ~ small | school", pupils, clusters="teacher", weights="w", n_permutations=1000, rng=2
    )
    assert out == fit.summary(level=0.9, alternative="greater").to_json() + "\n" and fit.n_dropped


def test_a_joint_test_takes_a_null_and_a_grid_per_coefficient(run, file):
    options = [
        "--null",
        "-0.5,0",
        "--grid",
        "-2:1:0.1",
        "--grid",
        "-1:1:0.1",
        "--method",
        "f",
        "--format",
        "json",
    ]
    result = json.loads(run("test", file, FORMULA, *options)[1])
    assert (result["beta0"], len(result["projections"])) == ([-0.5, 0], 2)


@pytest.mark.parametrize("command", ["test", "compare"])
@pytest.mark.parametrize(
    ("form", "mark"),
    [
        ("text", "dropped"),
        ("json", '"n_dropped": 0'),
        ("csv", "n_dropped"),
        ("markdown", "| --- |"),
        ("latex", r"\end{tabular}"),
        ("html", "</table>"),
    ],
)
def test_formats(run, file, command, form, mark):
    status, out, _ = run(
        command, file, FORMULA, "--test", "copen", "--method", "sr", "--format", form
    )
    assert status == 0 and mark in out and "0.122" in out


@pytest.mark.parametrize("command", ["test", "compare"])
def test_results_and_figures_go_to_files(run, file, command):
    text, figure = file.with_name("out.txt"), file.with_name("out.png")
    options = ["--test", "copen", "--method", "hc3", "--output", text, "--plot", figure]
    assert run(command, file, FORMULA, *options) == (0, "", "")
    assert "[-0.898, 0.058]" in text.read_text() and figure.read_bytes().startswith(b"\x89PNG")


def test_standard_input_and_warnings(run, file, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(file.read_bytes())))
    status, out, err = run("test", "-", "cdthrte ~ copen | state", "--format", "json")
    assert (status, json.loads(out)["confidence_set"]) == (0, [[None, None]])
    assert err.startswith("srperm: warning: the test is trivial") and err.count("\n") == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "required"),
        (["test", "nowhere.csv", FORMULA], "no such file"),
        (["test", ".", FORMULA], "cannot read"),
        (["test", None, "cdthrte ~ copn"], "did you mean 'copen'"),
        (["test", None, "cdthrte"], "must have the form"),
        (["test", None, "state ~ copen"], "'AL' in row 2"),
        (["compare", None, FORMULA, "--method", "f,ols"], "'ols'"),
        *(
            (["test", None, FORMULA, "--test", "copen", *option.split()], message)
            for option, message in [
                ("--level 95", "0.95"),
                ("--grid 1:0:1", "LO <= HI"),
                ("--grid 0:1:1e-12", "past the limit"),
                ("--grid 0:nan:1", "LO:HI:STEP"),
                ("--null x", "not a number"),
                ("--null nan", "finite"),
                ("--permutations 1e13", "past the limit"),
                ("--seed -1", "at least 0"),
                ("--plot x.doc", "must end in"),
                ("--output no/such/x", "folder does not exist"),
                ("--bogus", "unrecognized"),
                ("--sheet a", "Excel"),
                ("--method pc --clusters state", "cannot use clusters"),
                ("--encoding klingon", "not a known"),
            ]
        ),
    ],
)
def test_bad_input_gives_one_line_and_status_2(run, file, words, message):
    status, out, err = run(*(word or file for word in words))
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_a_failed_run_leaves_files_as_they_were(run, file, monkeypatch):
    target, original = file.with_name("out.txt"), file.read_text()
    target.write_text("earlier")
    assert run("test", file, FORMULA, "--output", file)[0] == 2
    assert (
        run(
            "test",
            file,
            FORMULA + " + cspeed",
            "--method",
            "f",
            "--output",
            target,
            "--plot",
            file.with_name("a.png"),
        )[0]
        == 2
    )

    def full_disk(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(main.Path, "write_bytes", full_disk)
    assert run("demo", "--output", target)[0] == 2
    assert {p.name: p.read_text() for p in file.parent.iterdir()} == {
        "out.txt": "earlier",
        file.name: original,
    }


def test_ctrl_c_exits_quietly(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(srperm, "fit", interrupt)
    assert run("demo") == (130, "", "srperm: interrupted.\n")
