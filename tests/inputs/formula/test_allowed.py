"""A formula reaches only the functions that are listed, however it names one."""

import re

import numpy as np
import pandas as pd
import pytest

from srperm.inputs.formula.functions import FUNCTIONS, allowed
from tests.conftest import ROOT
from tests.inputs.formula.reading import values

DATA = {"x": [1.0, 2, 4, 8], "g": [1, 1, 2, 2], "word": ["to_csv"] * 4}
RECEIVERS = ["x", "(x).T", "x.groupby(g)", "x.rolling(2)", "x.reset_index()", "x.describe()"]
ARGUMENTS = [
    "'to_csv', 0, FILE",
    "'to_csv', FILE",
    "func='to_csv', path_or_buf=FILE",
    "['to_csv'], path_or_buf=FILE",
    "func=('mean', 'to_csv'), path_or_buf=FILE",
    "{'x': 'to_csv'}, path_or_buf=FILE",
    "{'x': ['mean', ['a', 'to_csv']]}, path_or_buf=FILE",
    "*['to_csv'], path_or_buf=FILE",
    "word, path_or_buf=FILE",
    "word.unique(), path_or_buf=FILE",
    "word.max(), path_or_buf=FILE",
    "named='to_csv'",
    "'agg', 'to_csv', path_or_buf=FILE",
    "'transform', 'to_csv', path_or_buf=FILE",
    "func='eval', expr='x.to_csv(\"out\")'",
    "func='np.save', file=FILE",
]


@pytest.mark.parametrize("method", ["agg", "aggregate", "transform", "apply", "pipe", "map"])
def test_no_way_of_naming_a_function_reaches_one_that_acts(method, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reached = []
    for owner in (pd.Series, pd.DataFrame):
        for name in ("to_csv", "eval"):
            monkeypatch.setattr(owner, name, lambda *a, **k: reached.append(a), raising=False)
    for receiver in RECEIVERS:
        for arguments in ARGUMENTS:
            with pytest.raises((ValueError, TypeError)):
                values(f"{receiver}.{method}({arguments.replace('FILE', repr('out'))})", DATA)
    assert not reached and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("x / x.agg('sum')", [1 / 15, 2 / 15, 4 / 15, 8 / 15]),
        ("x.groupby(g).transform(func='max')", [2, 2, 8, 8]),
        ("x - x.agg(['min', 'max']).mean()", [-3.5, -2.5, -0.5, 3.5]),
        ("x.pipe(np.log2) + x.transform(func='cumsum')", [1, 4, 9, 18]),
        ("g.map(x.groupby(g).agg('mean'))", [1.5, 1.5, 6, 6]),
        ("np.polynomial.polynomial.polyval(x, [1, 2])", [3, 5, 9, 17]),
    ],
)
def test_a_function_that_computes_can_be_named_in_any_of_those_ways(expression, expected):
    np.testing.assert_allclose(values(expression, DATA), expected)


@pytest.mark.parametrize(
    "name",
    ["np.save", "np.add.at", "np.linalg.test", "np.polynomial.set_default_printstyle",
     "np.polynomial.polynomial.np", "np.vectorize", "np.bmat", "np.lib.format.open_memmap"],
)  # fmt: skip
def test_the_rest_of_numpy_is_out_of_reach(name):
    assert allowed.numpy_function(name) is None


def test_the_manual_names_every_function():
    page = re.sub("`{2,}", "", (ROOT / "docs/formulas.md").read_text("utf-8"))
    code = " ".join(re.findall("`([^`\n]+)`", page))
    assert set(FUNCTIONS) - set(re.findall(r"[\w.]+", code)) == set()
