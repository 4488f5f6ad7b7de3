"""What an expression evaluates to, on every row."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import srperm
from srperm.inputs.files import read_table
from tests.inputs.formula.reading import values

NAN = np.nan


@pytest.mark.parametrize(
    ("expression", "by_hand"),
    [
        ("-x^2", lambda d: -(d.x**2)),
        ("w^2^-1", lambda d: d.w**0.5),
        ("2 * dose %% 2", lambda d: 2 * (d.dose % 2)),
        ("2 * dose % 3", lambda d: (2 * d.dose) % 3),
        ("t & flag", lambda d: (d.t == 1) & d.flag),
        ("dose & 1", lambda d: d.dose > 0),
        ("x > 0 & w > 1 | t == 1", lambda d: ((d.x > 0) & (d.w > 1)) | (d.t == 1)),
        ("!x > 0 & flag", lambda d: (d.x <= 0) & d.flag),
        ("~(x > 0) & flag", lambda d: (d.x <= 0) & d.flag),
        ("(x > 0) + flag", lambda d: 1 * (d.x > 0) + d.flag),
        ("flag == TRUE", lambda d: d.flag),
        ("flag == T", lambda d: d.flag),
        ("flag == 'TRUE'", lambda d: d.flag),
        ("smoker == 'yes'", lambda d: d.smoker == "yes"),
        ("x * smoker", lambda d: d.x * (d.smoker == "yes")),
        ("dose == '1'", lambda d: d.dose == 1),
        ("arm %in% c('drug', 'diet')", lambda d: d.arm != "placebo"),
        ("dose %in% 1:2", lambda d: d.dose > 0),
        ("day >= '2020-02-15'", lambda d: d.day >= "2020-02-15"),
        ("'2020-02-10' == day", lambda d: d.day == "2020-02-10"),
        ("day - as.Date('2020-01-01')", lambda d: d.day.dt.day_of_year - 1),
        ("month(day) + day.dt.day", lambda d: d.day.dt.month + d.day.dt.day),
        ("factor(grade, c('low', 'mid', 'high'), ordered=TRUE) > 'mid'", lambda d: d.grade > "mid"),
        ("gappy > 0", lambda d: (d.gappy > 0).where(d.gappy.notna())),
        ("ifelse(is.na(gappy), 0, gappy)", lambda d: d.gappy.fillna(0)),
        ("gappy.fillna(gappy.mean())", lambda d: d.gappy.fillna(d.gappy.mean())),
        ("np.where(gappy > 0, 1, 0)", lambda d: (d.gappy > 0).where(d.gappy.notna())),
        ("rank(gappy)", lambda d: d.gappy.rank()),
        ("lag(gappy, 2)", lambda d: d.gappy.shift(2)),
        ("gappy.groupby(site).shift(1)", lambda d: d.gappy.groupby(d.site).shift(1)),
        ("ave(gappy, site)", lambda d: d.gappy.groupby(d.site).transform("mean")),
        ("scale(gappy)", lambda d: (d.gappy - d.gappy.mean()) / d.gappy.std()),
        ("y / sd(y[t == 0])", lambda d: d.y / d.y[d.t == 0].std()),
        ("rowMeans(cbind(x, gappy), na.rm=TRUE)", lambda d: d[["x", "gappy"]].mean(axis=1)),
        ("pmin(y, quantile(y, 0.9))", lambda d: d.y.clip(upper=d.y.quantile(0.9))),
        ("np.clip(x, None, np.median(w))", lambda d: d.x.clip(upper=d.w.median())),
        ("np.log1p(w) + log(w, 2) + exp10(t)", lambda d: np.log1p(d.w) + np.log2(d.w) + 10**d.t),
        ("x.apply(np.sin).round(1)", lambda d: np.sin(d.x).round(1)),
        ("arm.map({'drug': 2, 'diet': 1})", lambda d: d.arm.map({"drug": 2, "diet": 1})),
        ("arm.str.startswith('d').astype(int)", lambda d: d.arm != "placebo"),
        ("grepl('th$', site) + nchar(arm)", lambda d: (d.site != "east") + d.arm.str.len()),
        ("cut(x, c(-1, 0, 1)) == '(0,1]'", lambda d: (d.x > 0).where((d.x > -1) & (d.x <= 1))),
        ("x.multiply(gappy) / w.skew()", lambda d: d.x * d.gappy / d.w.skew()),
        ("x.clip(*x.quantile([0.1, 0.9]))", lambda d: d.x.clip(*d.x.quantile([0.1, 0.9]))),
        ("x.groupby(arm).transform(np.mean)", lambda d: d.x.groupby(d.arm).transform("mean")),
        ("site.str.split('t').str[0] == 'eas'", lambda d: d.site == "east"),
        ("day.dt.isocalendar().week", lambda d: d.day.dt.strftime("%V").astype(int)),
        ("dose - dose.mode()[0]", lambda d: d.dose - d.dose.value_counts().sort_index().idxmax()),
        ("np.c_[x, gappy] @ [1, 2]", lambda d: d.x + 2 * d.gappy),
        ("np.vstack([x, w]).T.sum(axis=1)", lambda d: d.x + d.w),
        ("np.linalg.norm(np.c_[x, w], axis=1)", lambda d: np.hypot(d.x, d.w)),
        ("x * 0x10 + 0b11 - 1_0", lambda d: d.x * 16 - 7),
        ("1 + x if w.mean() > 0 else w", lambda d: 1 + d.x),
        ("x if t == 1 else w if flag else 0", lambda d: np.where(d.t == 1, d.x, d.w * d.flag)),
        ("x - x[:5].mean()", lambda d: d.x - d.x.iloc[:5].mean()),
        ("x - x.to_numpy()[1:3].sum()", lambda d: d.x - d.x.iloc[1] - d.x.iloc[2]),
        ("y - mean(y[dose %in% 1:2])", lambda d: d.y - d.y[d.dose > 0].mean()),
        ("arm.str.upper().str[:2] == 'DR'", lambda d: d.arm == "drug"),
        ("np.c_[x, w][:, 1]", lambda d: d.w),
        ("x[::-1]", lambda d: d.x.to_numpy()[::-1]),
        ("np.flip(x)", lambda d: d.x.to_numpy()[::-1]),
        ("divmod(dose, 2)[1]", lambda d: d.dose % 2),
        ("np.maximum.accumulate(x)", lambda d: d.x.cummax()),
        ("np.int8(gappy > 0)", lambda d: (d.gappy > 0).where(d.gappy.notna())),
        ("np.all([gappy > 0, flag], 0)", lambda d: (d.flag & (d.gappy > 0)).mask(d.gappy.isna())),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)  # fmt: skip
def test_an_expression_is_the_same_from_every_source(trial, source, expression, by_hand):
    expected = np.asarray(by_hand(trial), float)
    np.testing.assert_allclose(values(expression, source(trial)), expected, atol=1e-12)


def test_a_colon_on_the_left_and_a_basis_after_the_bar(trial):
    def estimate(formula):
        return srperm.from_formula(formula, trial, method="hc1").estimate

    assert estimate("x:w ~ t") == pytest.approx(estimate("I(x * w) ~ t"))
    assert estimate("y ~ t | poly(dose, 2)") == pytest.approx(estimate("y ~ t | dose"))


def test_a_term_may_be_made_from_the_order_of_the_rows():
    data = {"y": [1.0, 3, 2, 6, 9, 7], "trend": range(6), "g": [1, 1, 1, 2, 2, 2]}
    for made, named in (("np.arange(6)", "trend"), ("C(np.repeat([1, 2], 3))", "C(g)")):
        fits = [srperm.from_formula(f"y ~ {term}", data) for term in (made, named)]
        assert fits[0].estimate == pytest.approx(fits[1].estimate)
        assert fits[0].test().pvalue == fits[1].test().pvalue


def test_a_numeral_that_could_be_a_name_is_the_column_or_else_is_noted():
    data = {"y": [1.0, 3, 2, 6], "x": [0, 1, 2, 4]}
    assert values("x + 2019_20", data | {"2019_20": [1] * 4}).tolist() == [1, 2, 3, 5]
    summary = srperm.from_formula("y ~ I(x + 2019_20)", data, method="hc1").summary()
    assert "2019_20 is read as the number 201920" in " ".join(str(summary).split())


def test_missing_conditions_follow_three_valued_logic():
    data = {"a": [NAN, NAN, NAN, 1], "b": [0, 1, NAN, 1]}
    np.testing.assert_equal(values("a & b", data), [0, NAN, NAN, 1])
    np.testing.assert_equal(values("a | b", data), [NAN, 1, NAN, 1])
    np.testing.assert_equal(values("a %in% 1", data), [0, 0, 0, 1])


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_an_ordered_category_compares_by_its_declared_levels(library):
    levels, grades = ["low", "mid", "high"], ["high", "low", None]
    data = pd.DataFrame({"g": pd.Categorical(grades, levels, ordered=True)})
    if library == "polars":
        data = pl.DataFrame({"g": pl.Series(grades, dtype=pl.Enum(levels))})
    np.testing.assert_equal(values("g >= 'mid'", data), [1, 0, NAN])
    np.testing.assert_equal(values("as.numeric(g)", data), [3, 1, NAN])
    with pytest.raises(ValueError, match="'top' is not one of the levels low, mid, high"):
        values("g < 'top'", data)


def test_written_dates_compare_as_dates():
    data = {"day": ["15/02/2020", "01/03/2020", "28/12/2019"]}
    assert values("day >= '2020-02-10'", data).tolist() == [1, 1, 0]
    assert values("day == '2020-02-15'", data).tolist() == [1, 0, 0]


def test_a_code_that_could_mean_yes_or_no_is_refused(tmp_path):
    labels = {"smoker": {1: "No", 2: "Yes"}, "school": {1: "none", 2: "basic", 3: "college"}}
    path = str(tmp_path / "survey.dta")
    pd.DataFrame({"smoker": [1, 2, 2], "school": [3, 1, 2]}).to_stata(path, value_labels=labels)
    data = read_table(path)
    for expression in ("smoker == 1", "2 == smoker", "smoker > 1", "smoker %in% c(2)"):
        with pytest.raises(ValueError, match=r"could be a code.*smoker == '(No|Yes)'"):
            values(expression, data)
    assert values("smoker == 'Yes'", data).tolist() == [0, 1, 1]
    assert values("school >= 'basic'", data).tolist() == [1, 0, 1]


@pytest.mark.parametrize("name", ["Treatment", "Sum", "np", "contr", "log", "C", "T", "pi", "a.b"])
def test_a_name_is_a_column_unless_it_is_called(source, name):
    data = source(pd.DataFrame({name: [1.0, 4.0], "y": [1, 2]}))
    assert values(f"np.sqrt({name}) + log({name}, 2)", data).tolist() == [1, 4]


def test_a_label_that_no_row_has_is_warned_of(trial):
    with pytest.warns(srperm.InferenceWarning, match="no row of 'arm' is 'Drug'.*mean 'drug'"):
        assert not values("arm == 'Drug'", trial).any()


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("arm > 'diet'", "labels have no order"),
        ("arm == 1", "compares labels such as 'diet' with a number"),
        ("dose == c(1, 2)", "use %in%"),
        ("gappy == NA", r"use is.na\(\)"),
        ("day == '2020/02/10'", "year-month-day"),
        ("max(x, 0)", "pmax"),
        ("mean(x)", "one value for each row"),
        ("x[1]", "only a condition"),
        ("x - mean(x[1:5])", "only a condition"),
        ("x if flag", "write ifelse"),
        ("np.arange(7)", "one value for each row"),
        ("x:w", r"write \* for a product"),
        ("log(x, bass=2)", "arguments do not fit log"),
        ("log(arm)", "cannot evaluate log\\(arm\\): column 'arm' must hold real numbers"),
        ("np.add(x, w, y)", "no use for"),
        ("x.groupby(arm).mean()", "write transform"),
        ("x.apply(eval)", r"eval\(\) is not among"),
        ("x.agg('to_csv', 'f')", "'to_csv' is not among"),
        ("x.pipe(np.save)", "'np.save' is not among"),
        ("x + np.random.rand(3)", "np.random.rand.. is not among"),
        ("x.sample(3)", "'sample' is not among"),
        ("x.value_counts()", "one value for each row"),
        ("1 / t", "infinite"),
    ],
)
def test_an_expression_without_a_meaning_is_refused(trial, expression, message):
    with pytest.raises(ValueError, match=message):
        values(expression, trial)
