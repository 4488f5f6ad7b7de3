"""What `fit` takes, and what it refuses."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import srperm
from srperm.methods import METHODS
from tests.helpers import normal_design, quiet

Y, X, S = [3, 1, 4, 1, 5, 9, 2, 6], [1, 0, 0, 1, 1, 0, 1, 0], [0, 0, 0, 0, 1, 1, 1, 1]
BASE = {"y": Y, "X": X, "strata": S}


def frozen(values):
    array = np.array(values, float)
    array.flags.writeable = False
    return array


FORMS = [
    tuple,
    frozen,
    pd.Series,
    pl.Series,
    np.ma.array,
    *(
        lambda v, t=t: np.array(v, t)
        for t in ("i1", "u8", "f2", "f4", ">f8", ">i4", object, np.longdouble)
    ),
    *(lambda v, t=t: pd.Series(v, dtype=t) for t in ("Int64", "Float32", "int64[pyarrow]", object)),
    lambda v: np.repeat(v, 2)[::2],
    lambda v: np.array(v)[:, None],
    lambda v: [[a] for a in v],
    lambda v: pd.DataFrame({"a": v}),
    lambda v: pl.DataFrame({"a": v}),
    lambda v: {"a": v},
    lambda v: [Decimal(a) for a in v],
]


@pytest.mark.parametrize("form", FORMS)
def test_every_container_gives_the_same_answer(form):
    expected = srperm.fit(**BASE).test(1).null_distribution.tolist()
    for arguments in ({"strata": form(S)}, {"Z": form(S)}):
        assert (
            srperm.fit(form(Y), form(X), **arguments).test(1).null_distribution.tolist() == expected
        )


@pytest.mark.parametrize(
    "form", [list, np.array, pd.Series, pl.Series, lambda v: pd.array(v, "boolean")]
)
def test_a_boolean_treatment(form):
    assert (
        srperm.fit(Y, form([x == 1 for x in X]), strata=S).estimate == srperm.fit(**BASE).estimate
    )


@pytest.mark.parametrize("argument", ["Z", "strata"])
@pytest.mark.parametrize(
    ("labels", "count"),
    [
        (["1", "01", "1.0", "1 "], 4),
        (np.array(["1", "01", "1.0", "NA"]), 4),
        ([1, "1", 1.0, 2], 3),
        (2**53 + np.arange(4), 4),
        ([2**53 + 1, 2**53, 0.5, 1], 4),
        ([2**70, 2**70 + 1, -1, -2], 4),
        (np.array([2**64 - 1, 2**64 - 2, 0, 0], np.uint64), 3),
        ([0.0, -0.0, 1.0, 1.0], 2),
        (np.array([0.0, -0.0, 1.0, 1.0]), 2),
    ],
)
def test_labels_are_equal_exactly_when_python_says_so(argument, labels, count):
    doubled = (
        labels.repeat(2) if isinstance(labels, np.ndarray) else [a for a in labels for _ in "ab"]
    )
    assert srperm.fit(Y, X, **{argument: doubled}).n_strata == count


@pytest.mark.parametrize("form", [list, lambda v: pd.Series(v, dtype="Int64"), pl.Series])
def test_large_ids_stay_distinct_beside_a_missing_one(form):
    ids = form([2**60] * 4 + [2**60 + 1] * 3 + [None])
    fit = srperm.fit(Y, X, strata=ids, missing="drop")
    assert (fit.n_strata, fit.n_dropped) == (2, 1)


def test_several_label_columns_are_crossed():
    other = ["a", "a", "b", "b"] * 2
    for strata in (
        [S, other],
        pd.DataFrame({"s": S, "o": other}),
        list(zip(S, other, strict=True)),
    ):
        assert srperm.fit(Y, X, strata=strata).n_strata == 4
    assert srperm.fit(Y, X, other, strata=S).n_strata == 4


def test_many_groups_overflow_the_small_hash_table():
    rows = np.random.default_rng(0).permutation(200_000)
    assert srperm.fit(rows, rows % 2, strata=rows // 2, n_permutations=1).n_strata == 100_000


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA])
@pytest.mark.parametrize("argument", ["y", "X", "Z", "strata", "weights", "clusters", "endog"])
def test_missing_values_raise_or_are_dropped_and_counted(argument, gap):
    full = BASE | {
        "Z": list("aaaabbbb"),
        "weights": Y,
        "clusters": list(range(8)),
        "endog": [2, 0, 1, 3, 1, 0, 4, 1],
    }
    holed = full | {argument: [*full[argument][:7], gap]}
    with pytest.raises(ValueError, match=f"^{argument} has 1 missing .* position 7"):
        srperm.fit(**holed)
    fit = srperm.fit(**holed, missing="drop")
    assert (fit.n_obs, fit.n_dropped) == (7, 1)
    assert (
        fit.estimate == srperm.fit(**{name: values[:7] for name, values in full.items()}).estimate
    )


NAMED = pd.DataFrame({"a": X, "b": Y, "c": np.add(X, Y) * 0.1})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": [np.inf, *Y[1:]], "missing": "drop"}, "y is infinite at position 0"),
        ({"strata": [-np.inf, *S[1:]]}, "strata is infinite"),
        ({"X": X[1:]}, "X has 7 rows but y has 8"),
        ({"y": [], "X": [], "strata": None}, "y is empty"),
        ({"X": np.empty((8, 0))}, "X is empty"),
        ({"y": [np.nan] * 8, "missing": "drop"}, "no rows are left"),
        ({"y": list(map(str, Y))}, "y must hold real numbers"),
        ({"y": [*Y[1:], "oops"]}, "such as 'oops'"),
        ({"y": np.array(Y) * 1j}, "y is complex"),
        ({"y": np.array(Y) + 2**60}, "above 2\\*\\*53"),
        ({"y": NAMED}, "y must be one column"),
        ({"y": None}, "y must be a list"),
        ({"X": np.zeros((8, 1, 1))}, "X must have one or two dimensions"),
        ({"X": [[1, 2], *X[1:]]}, "rows of one length"),
        ({"strata": "school"}, "from_formula"),
        ({"y": pd.Series(Y), "X": pd.Series(X)[::-1]}, "index of X differs from the index of y"),
        ({"n_permutations": 10**13}, "n_permutations.* past the limit"),
        ({"n_permutations": 0}, "n_permutations must be at least 1"),
        ({"n_permutations": 9.5}, "n_permutations must be a whole"),
        ({"n_permutations": True}, "n_permutations must be a whole"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"rng": -1}, "rng must be at least 0"),
        ({"rng": "1"}, "rng must be an integer"),
        ({"method": "ols"}, "method must be one of"),
        ({"missing": "fill"}, "missing must be one of"),
        ({"randomized": "no"}, "randomized must be True or False"),
        ({"executor": 4}, "executor must be"),
        ({"n_bins": 3}, "'sr' cannot use n_bins"),
        ({"n_bins": 3, "method": "sr-approx"}, "no numeric control"),
        ({"X": NAMED}, "'c' is collinear with 'a', 'b'"),
        ({"X": NAMED, "method": "f"}, "'c' is collinear"),
        ({"X": {"x": X, "s": S}}, "'s' does not vary within"),
        ({"clusters": list("ppqqrrss")}, "'X' varies inside cluster 'p'"),
        ({"clusters": [7, 1, 2, 3, 7, 5, 6, 8]}, "cluster 7 spans several strata"),
        (
            {"weights": pd.Series([1] * 7 + [0], name="w")},
            "weights column 'w' must be positive.* position 7",
        ),
        ({"endog": NAMED[["b", "c"]]}, "fewer instruments .* \\(b, c\\)"),
        ({"X": np.zeros((8, 501))}, "past the limit of 500"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        srperm.fit(**BASE | change)


def test_a_table_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="past the limit"):
        srperm.fit(**normal_design(0, k=4), n_permutations=10**8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.confidence_set(95), "level must lie .* write 0.95"),
        (lambda f: f.confidence_set(1), "level must lie"),
        (lambda f: f.test(alpha=np.nan), "alpha must lie"),
        (lambda f: f.test([0, np.nan]), "beta0 must be finite"),
        (lambda f: f.test("0"), "beta0 must hold real numbers"),
        (lambda f: f.test([0, 0, 0]), "beta0 has shape .* 2 coefficient.* a, b"),
        (lambda f: f.test(alternative="up"), "alternative must be one of"),
        (lambda f: f.test(alternative="less"), "joint test of 2 columns"),
        (lambda f: f.pvalues([]), "grid is empty"),
        (lambda f: f.pvalues([0, 1, 2]), "grid has shape"),
        (lambda f: f.plot("pvalues"), "cannot show 2"),
    ],
)
def test_bad_questions_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(srperm.fit(Y, NAMED[["a", "b"]]))


def test_one_sided_tests_are_refused_with_instruments_and_by_pr_and_cp():
    for options, message in [
        ({"endog": Y}, "first stage"),
        ({"method": "pr"}, "no one-sided"),
        ({"method": "cp"}, "no one-sided"),
    ]:
        with pytest.raises(ValueError, match=message):
            srperm.fit(Y, X, **options).test(alternative="greater")


@pytest.mark.parametrize("method", ["pc", "pr", "cp", "sign", "f", "hc0", "hc1", "hc3"])
def test_an_option_that_a_method_cannot_honour_is_an_error(method):
    refused = [{"endog": Y}, {"n_bins": 2}, {"assignments": np.eye(8)}]
    if method[0] not in "fh":
        refused += [{"clusters": range(8)}, {"weights": Y}, {"estimand": "ate"}]
    refused += [{"randomized": True}] * (method != "pc")
    refused += (
        [{"executor": ThreadPoolExecutor()}] if method[0] in "fh" else [{"X": NAMED[["a", "b"]]}]
    )
    for option in refused:
        with pytest.raises(ValueError, match=f"'{method}' cannot .*sr"):
            srperm.fit(**BASE | option, method=method)


@quiet
@pytest.mark.parametrize("method", METHODS)
def test_a_fit_neither_changes_nor_shares_the_callers_arrays_and_can_be_pickled(method):
    data = normal_design(0, 80, 2) | {"Z": np.arange(80.0) % 2}
    before = {name: values.copy() for name, values in data.items()}
    fit = srperm.fit(**data, method=method, rng=0, n_permutations=99)
    expected = str(fit.summary()), fit.diagnostics()
    for name, values in data.items():
        assert (values == before[name]).all()
        values[:] = 0
    for same in (fit, pickle.loads(pickle.dumps(fit))):
        assert (str(same.summary()), same.diagnostics()) == expected
    assert str(pickle.loads(pickle.dumps(fit.summary()))) == expected[0]
