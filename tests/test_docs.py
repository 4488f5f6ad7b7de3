"""The examples in the manual and in docstrings run, and print what they show."""

import doctest
import inspect
import re
import shlex
import subprocess
import sys

import matplotlib.pyplot as plt
import pytest

import srperm
from srperm.cli.main import main
from tests.conftest import ROOT
from tests.helpers import quiet

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@quiet
@pytest.mark.parametrize("page", pages_with("pycon"))
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    failed, attempted = doctest.DocTestRunner(optionflags=FLAGS).run(examples)
    plt.close("all")
    assert attempted and not failed


@pytest.mark.parametrize("page", pages_with("console"))
def test_command_examples(page, grade2, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    grade2.to_csv("classes.csv", index=False)
    srperm.datasets.star_trial().to_csv("star.csv", index=False)
    for example in "".join(blocks(page, "console")).split("$ ")[1:]:
        command, _, shown = example.partition("\n")
        assert main(shlex.split(command)[1:]) == 0
        assert doctest.OutputChecker().check_output(shown, capsys.readouterr().out, FLAGS)


def public_callables():
    functions = [getattr(srperm, name) for name in srperm.__all__]
    methods = [value for name, value in vars(srperm.Fit).items() if not name.startswith("_")]
    return [
        pytest.param(f, id=f.__qualname__) for f in functions + methods if inspect.isfunction(f)
    ]


@pytest.mark.parametrize("function", public_callables())
def test_a_docstring_names_every_parameter_and_its_example_runs(function):
    text = inspect.getdoc(function)
    listed = re.findall(r"\w+", " ".join(re.findall(r"(?m)^[\w*, ]+$", text.split("Returns")[0])))
    assert set(inspect.signature(function).parameters) - {"self"} <= set(listed)
    assert "Returns\n-------" in text
    examples = doctest.DocTestParser().get_doctest(
        text, {"srperm": srperm}, function.__name__, None, 0
    )
    failed, attempted = doctest.DocTestRunner(optionflags=FLAGS).run(examples)
    plt.close("all")
    assert attempted and not failed


def test_links_lead_somewhere():
    links = [
        (page, target)
        for page in PAGES
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    ]
    assert links and not [link for link in links if not (link[0].parent / link[1]).exists()]


def test_the_replication_script(tmp_path):
    options = [
        "--quick",
        "--replications",
        "2",
        "--designs",
        "1",
        "3p",
        "--workers",
        "1",
        "--out",
        tmp_path,
    ]
    subprocess.run([sys.executable, ROOT / "scripts" / "replicate.py", *options], check=True)
    assert "| f | [-0.83, -0.01] | [-0.83, -0.01] |" in (tmp_path / "tables.md").read_text("utf-8")
    assert sorted(path.name for path in tmp_path.glob("*.png")) == ["power-1.png", "power-3p.png"]
