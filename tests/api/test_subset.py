import numpy as np
import pandas as pd
import pytest

import srperm


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 120
    data = pd.DataFrame({"t": np.arange(n) % 2, "age": rng.uniform(10, 30, n)}, np.arange(n) + 7)
    data["town"], data["y"] = rng.choice(["a", "b", "c"], n), rng.normal(size=n)
    data["adult"] = data["age"] >= 18
    data.loc[data.index[:6], "age"] = np.nan
    data.loc[data.index[3:12], "y"] = np.nan
    return data


def assert_same(found, expected):
    assert found.estimate == pytest.approx(expected.estimate) and found.n_obs == expected.n_obs
    assert found.test().null_distribution == pytest.approx(expected.test().null_distribution)


@pytest.mark.parametrize(
    ("subset", "query"),
    [
        ("age >= 18", "age >= 18"),
        ("adult", "adult"),
        ("town == 'a' | age < 15", "town == 'a' | age < 15"),
        ("town %in% c('a', 'c') & !adult", "town != 'b' & ~adult"),
    ],
)
def test_a_subset_is_the_fit_on_its_rows_and_they_are_counted_apart(data, subset, query):
    formula, options = "y ~ t + I(age > median(age, na.rm=TRUE))", {"treatment": "t", "rng": 1}
    found = srperm.from_formula(formula, data, subset=subset, n_permutations=99, **options)
    expected = srperm.from_formula(formula, rows := data.query(query), n_permutations=99, **options)
    assert_same(found, expected)
    assert (found.n_dropped, found.n_excluded) == (expected.n_dropped, len(data) - len(rows))
    summary = found.summary()
    assert subset in summary.coding[0] and summary.to_dict()["n_excluded"] == found.n_excluded


@pytest.mark.parametrize("argument", ["weights", "assignments"])
def test_columns_and_draws_that_are_given_for_all_rows_are_cut_too(data, argument):
    rng, rows = np.random.default_rng(1), data["adult"].to_numpy()
    given = rng.uniform(1, 2, len(data)) if argument == "weights" else rng.integers(0, 2, (120, 99))
    found = srperm.from_formula("y ~ t", data, subset="adult", rng=1, **{argument: given})
    assert_same(found, srperm.from_formula("y ~ t", data[rows], rng=1, **{argument: given[rows]}))


def test_a_table_whose_outcomes_have_different_rows(data):
    options = {"treatment": "t", "rng": 1, "n_permutations": 99}
    found = srperm.table("c(y, age) ~ t", data, subset="town != 'b'", **options).tidy()
    expected = srperm.table("c(y, age) ~ t", data.query("town != 'b'"), **options).tidy()
    names = ["estimate", "pvalue", "pvalue_wy", "n_obs", "n_dropped", "control_mean"]
    pd.testing.assert_frame_equal(found[names], expected[names])


def test_what_is_wrong_with_an_excluded_row_does_not_matter(data):
    spoilt = data.assign(w=np.where(data["adult"], 1, 0))
    assert (
        srperm.from_formula("I(y + log(w)) ~ t", spoilt, subset="adult", weights="w").n_excluded > 0
    )


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("age > 99", "true in no row"),
        ("age", "not a condition"),
        ("age + 1", "not a condition"),
        ("town", "not a condition.*labels"),
        ("town = 'a'", "not a condition.*=="),
        ("1 > 0", "not a condition"),
        ("adult) + I(t", "not a condition"),
        ("", "not a condition"),
        ("agee > 1", "no column 'agee'"),
    ],
)
def test_bad_input_names_its_cause(data, subset, message):
    with pytest.raises(ValueError, match=message):
        srperm.from_formula("y ~ t", data, subset=subset)


def test_a_mask_is_refused_in_one_line(data):
    with pytest.raises(TypeError, match=r"a condition in text.*not Series\.$"):
        srperm.from_formula("y ~ t", data, subset=data["adult"])


@pytest.mark.parametrize("subset", [None, "y > 0"])
def test_the_guarantee_states_its_condition_on_a_subset(data, subset):
    options = {"treatment": "t", "subset": subset, "n_permutations": 99, "rng": 1}
    summary = srperm.from_formula("y ~ t", data, **options).summary()
    table = srperm.table("c(y, age) ~ t", data, **options)
    for text in (summary.guarantee, table.to_markdown(), table.to_csv()):
        assert ("subset must not rest on anything" in text) == bool(subset)
