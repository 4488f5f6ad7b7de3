"""`from_formula` and `compare`."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import srperm
from tests.helpers import quiet


@pytest.fixture
def data():
    rng, n = np.random.default_rng(0), 240
    return pd.DataFrame(
        {
            "y": np.exp(rng.normal(size=n)),
            "x": rng.normal(size=n),
            "d": rng.normal(size=n),
            "z": rng.integers(1, 4, n),
            "g": rng.choice(["US", "UK", "EU"], n),
            "h": rng.integers(0, 2, n),
            "arm": rng.choice(["b", "control", "a"], n),
            "flag": rng.random(n) < 0.5,
            "durée d'étude | ~": rng.normal(size=n),
            "unused": np.nan,
        }
    )


def dummies(values):
    return pd.get_dummies(values, drop_first=True)


CASES = [
    ("y ~ x + z", "x", lambda d: (d.y, d.x, d.z, None)),
    ("y ~ x + z | g + h", ["x"], lambda d: (d.y, d.x, d.z, d[["g", "h"]])),
    ("y ~ x + d | g^h", None, lambda d: (d.y, d[["x", "d"]], None, d.g + d.h.astype(str) + "!")),
    (
        "log(y) ~ I(x * 2) + C(z) + g",
        "I(x*2)",
        lambda d: (np.log(d.y), 2 * d.x, None, d[["z", "g"]]),
    ),
    ("y ~ x + x^2 | 0", None, lambda d: (d.y, [d.x, d.x**2], None, None)),
    ("y ~ x + z + I(z^2)", "x", lambda d: (d.y, d.x, [d.z, d.z**2], None)),
    ("y ~ arm | g", None, lambda d: (d.y, dummies(d.arm), None, d.g)),
    ("y ~ factor(z) + flag", "z", lambda d: (d.y, dummies(d.z), d.flag, None)),
    ("y ~ flag * h", "flag + h:flag", lambda d: (d.y, [d.flag, d.flag * d.h], d.h, None)),
    (
        "y ~ x * arm",
        ["x", "x:arm"],
        lambda d: (d.y, [d.x, d.x * (d.arm == "b"), d.x * (d.arm == "control")], d.arm, None),
    ),
    ("y ~ x | I(z > 1):g", None, lambda d: (d.y, d.x, None, d.g + (d.z > 1).astype(str))),
    ("y ~ `durée d'étude | ~` + h", "durée d'étude | ~", lambda d: (d.y, d.iloc[:, -2], d.h, None)),
    (
        "sqrt(y) ~ abs(`durée d'étude | ~`)",
        None,
        lambda d: (d.y**0.5, d.iloc[:, -2].abs(), None, None),
    ),
]


@pytest.mark.parametrize("method", ["sr", "hc1"])
@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize(("formula", "test", "by_hand"), CASES, ids=[case[0] for case in CASES])
def test_a_formula_is_the_fit_built_by_hand(data, formula, test, by_hand, library, method):
    options = {"method": method, "rng": 0, "n_permutations": 200}
    y, X, Z, strata = by_hand(data)
    expected = srperm.fit(y, X, Z, strata=strata, **options)
    frame = pl.from_pandas(data) if library == "polars" else data
    fit = srperm.from_formula(formula, frame, test=test, **options)
    assert fit.estimate == pytest.approx(expected.estimate)
    assert fit.test(0.1).pvalue == pytest.approx(expected.test(0.1).pvalue)


@pytest.mark.parametrize(
    "formula",
    ["y ~ h | g | d ~ x + flag", "y ~ h + g | d ~ x + flag", "y ~ 1 | g + h | d ~ x + flag"],
)
def test_instruments(data, formula):
    expected = srperm.fit(data.y, data[["x", "flag"]], data[["h", "g"]], endog=data.d, rng=0)
    fit = srperm.from_formula(formula, data, rng=0)
    assert (fit.names, fit.test(1).pvalue) == (("d",), expected.test(1).pvalue)


def test_incomplete_rows_are_dropped_and_counted(data):
    data = data.assign(w=data.z * 1.0, id=np.arange(240)).set_axis(np.arange(240) // 2)
    data.iloc[0, 0], data.iloc[1, 4], data.iloc[2, -2], data.iloc[3, 0] = np.nan, None, np.nan, -1
    for weights in ("w", data["w"], data["w"].tolist()):
        fit = srperm.from_formula("log(y) ~ x | g", data, weights=weights, clusters="id")
        rest = data.iloc[4:]
        assert (fit.n_dropped, fit.summary().n_dropped, fit.n_obs) == (4, 4, 236)
        assert fit.estimate == pytest.approx(
            srperm.fit(np.log(rest.y), rest.x, strata=rest.g, weights=rest.w).estimate, rel=1e-12
        )
    with pytest.raises(ValueError, match="'y' has 1 missing"):
        srperm.from_formula("y ~ x", data, missing="raise")


def test_the_order_of_categories_sets_the_baseline_and_unused_ones_are_ignored(data):
    data["arm"] = pd.Categorical(data["arm"], ["never", "control", "b", "a"])
    assert srperm.from_formula("y ~ arm", data).names == ("arm[T.b]", "arm[T.a]")
    assert len(srperm.from_formula("y ~ C(arm, contr.treatment('a'))", data).names) == 2


def test_dotted_names_work_inside_transforms(data):
    fit = srperm.from_formula("np.log(a.b) ~ x.1^2", data.rename(columns={"y": "a.b", "x": "x.1"}))
    assert fit.estimate == pytest.approx(srperm.fit(np.log(data.y), data.x**2).estimate)


def test_small_integers_do_not_wrap_around(data):
    data["age"] = (40 * data["z"]).astype(np.int8)
    assert (
        srperm.from_formula("y ~ age^2", data).estimate
        == srperm.fit(data.y, data.age**2.0).estimate
    )


@pytest.mark.parametrize("formula", ["y ~ x | g", "y ~ x + C(g)", "y ~ x + h | g^h"])
def test_fixed_effects_never_become_dummies(formula):
    rows = np.arange(400_000)  # Dummies would take 300 GB.
    frame = pd.DataFrame({"y": rows % 7, "x": rows % 2, "g": rows // 4, "h": 0})
    assert srperm.from_formula(formula, frame, test="x", n_permutations=2).n_strata == 100_000


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ arn", {}, "no column 'arn'; did you mean 'arm'"),
        ("log(Y) ~ x", {}, "did you mean 'y'"),
        ("y ~ x", {"clusters": "flags"}, "did you mean 'flag'"),
        ("y ~ x + arm", {"test": "arms"}, "not among the terms.*'arm'"),
        ("y ~ x + x:z", {"test": "x"}, "x:z is built from the tested term x.*treatment="),
        ("y x", {}, "must have the form"),
        ("y ~ x | g | h", {}, "must have the form"),
        ("y + d ~ x", {}, "one outcome"),
        ("y ~ x - 1", {}, "intercept"),
        ("y ~ 1 | g", {}, "no term to test"),
        ("y ~ x | ", {}, "is empty"),
        ("y ~ x + (z", {}, "cannot parse"),
        ("y ~ nothing(x)", {}, "cannot evaluate nothing"),
        ("y ~ log(h)", {}, "infinite"),
        ("arm ~ x", {}, "'arm' must hold real numbers"),
        ("y ~ h | d ~ x", {"test": "h"}, "not among the terms"),
        ("y ~ x", {"weights": [1, 2]}, "weights has 2 rows"),
    ],
)
def test_mistakes_are_named(data, formula, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        srperm.from_formula(formula, data, **options)


def test_a_stray_word_does_not_make_a_column_categorical(data):
    data["x"] = ["oops", *data["x"].astype(str)[1:]]
    with pytest.raises(ValueError, match="'x' holds numbers but also 'oops'"):
        srperm.from_formula("y ~ h + x", data, test="h")


@quiet
def test_compare_keeps_the_rows_that_can_run(grade2):
    table = srperm.compare("math ~ small | school", grade2, level=0.9, rng=3)
    assert list(table) == ["estimate", "pvalue", "low", "high", "note"]
    assert table.loc["pr"].isna().sum() == 4 and "at most 3" in table.loc["pr", "note"]
    assert "no power" in table.loc["cp", "note"]
    for method in table.index.drop("pr"):
        fit = srperm.from_formula("math ~ small | school", grade2, method=method, rng=3)
        found = fit.confidence_set(0.9)
        expected = [fit.estimate[0], fit.test(alpha=0.1).pvalue, found.low, found.high]
        assert table.loc[method].tolist()[:4] == expected


def test_compare_with_options_that_some_methods_lack(data):
    table = srperm.compare(
        "y ~ x + z", data, test="x", weights="z", methods=["sr", "sr-approx", "pc"], n_bins=2
    )
    assert table["pvalue"].notna().tolist() == [True, True, False]
    joint = srperm.compare("y ~ arm", data, methods=["f", "pc"])
    assert joint["pvalue"].notna().tolist() == [True, False] and "joint" in joint.loc["f", "note"]
    for bad in (
        {"methods": ["ols"]},
        {"level": 5},
        {"beta0": [0, 1]},
        {"n_bins": 2, "methods": ["f"]},
    ):
        with pytest.raises(ValueError):
            srperm.compare("y ~ x", data, **bad)
