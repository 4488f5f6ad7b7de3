"""Which rows a model keeps, and what reaches the fit."""

import numpy as np
import pandas as pd
import pytest

import srperm
from srperm.inputs.formula.frame import ModelFrame
from srperm.inputs.formula.specification import parse
from srperm.inputs.formula.variables import Evaluator

OPTIONS = {"rng": 0, "n_permutations": 200}


def assert_same(fit, expected):
    assert fit.estimate == pytest.approx(expected.estimate)
    assert (fit.n_obs, fit.test().pvalue) == (expected.n_obs, expected.test().pvalue)


def test_a_change_score_is_the_difference(source):
    data = {"post": [5, 6, 7, 1, 2, 3], "pre": [6, 7, 8, 0, 1, 2], "t": [1, 1, 1, 0, 0, 0]}
    data = source(pd.DataFrame(data))
    for left, estimate in (("post - pre", -2), ("I(post + pre)", 10), ("(post + pre) / 2", 5)):
        assert srperm.from_formula(f"{left} ~ t", data).estimate == pytest.approx([estimate])


@pytest.mark.parametrize(
    ("formula", "by_hand"),
    [
        ("y^(1/3) ~ t", lambda d: (d.y ** (1 / 3), d.t)),
        ("y ~ log(abs(w))^2", lambda d: (d.y, np.log(d.w) ** 2)),
        ("y / w ~ (t == 1)", lambda d: (d.y / d.w, d.t)),
        ("y > 20 ~ t", lambda d: (d.y > 20, d.t)),
        ("I(gappy.isna()) ~ t", lambda d: (d.gappy.isna(), d.t)),
        ("is.na(gappy) ~ t", lambda d: (d.gappy.isna(), d.t)),
        ("gappy ~ lag(x)", lambda d: (d.gappy, d.x.shift())),
        ("rank(y) ~ gappy", lambda d: (d.y.rank(), d.gappy)),
        ("y ~ x - 1 | site", lambda d: (d.y, d.x, d.site)),
        ("y ~ arm + 0 | site", lambda d: (d.y, [d.arm == "drug", d.arm == "placebo"], d.site)),
        ("smoker ~ t", lambda d: (d.smoker == "yes", d.t)),
        ("y ~ I(dose == 1) + I(dose == 2)", lambda d: (d.y, [d.dose == 1, d.dose == 2])),
        (
            "y ~ arm * smoker",
            lambda d: (
                d.y,
                [*(a := [d.arm == "drug", d.arm == "placebo"]), s := d.smoker == "yes"]
                + [arm & s for arm in a],
            ),
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_terms_are_evaluated_and_then_incomplete_rows_dropped(trial, source, formula, by_hand):
    expected = srperm.fit(*by_hand(trial), missing="drop", **OPTIONS)
    assert_same(srperm.from_formula(formula, source(trial), **OPTIONS), expected)


def test_a_column_names_the_joint_test_of_its_terms(trial):
    fit = srperm.from_formula("y ~ I(dose == 1) + t + I(dose == 2)", trial, test="dose", **OPTIONS)
    assert_same(fit, srperm.from_formula("y ~ C(dose) | t", trial, **OPTIONS))


def test_an_outcome_of_two_other_labels_is_offered_a_comparison(trial, source):
    data = source(trial.assign(status=np.where(trial.flag, "alive", "dead")))
    with pytest.raises((TypeError, ValueError), match=r"write I\(status == 'dead'\)"):
        srperm.from_formula("status ~ t", data)
    fit = srperm.from_formula("I(status == 'dead') ~ t", data, **OPTIONS)
    assert_same(fit, srperm.fit(~trial.flag, trial.t, **OPTIONS))


def test_a_column_named_by_an_integer_is_explained(trial):
    data = trial.rename(columns={"x": 2020})
    with pytest.raises(ValueError, match="is the integer 2020"):
        srperm.from_formula("y ~ `2020`", data)
    assert srperm.from_formula("y ~ `2020`", data.rename(columns=str)).names == ("2020",)


@pytest.mark.parametrize(
    ("formula", "note"),
    [
        ("smoker ~ t", "'smoker' is coded 1 for 'yes' and 0 for 'no'"),
        ("factor(grade) ~ t", "is coded 1 for 'high' and 0 for 'low'"),
        ("sqrt(x) ~ t", "sqrt(x) has no value in {negative} rows"),
        ("y ~ I(gappy %in% 1:2)", "%in% is false in {gaps} rows"),
        ("y ~ lag(x)", "follows the order of the rows"),
        ("y ~ as.numeric(grade)", "numbered from 1 in the order low, mid, high"),
        ("y ~ i(dose, ref=0:1)", "base level of 'dose' also takes in 1"),
    ],
)
def test_the_summary_states_what_was_recoded(trial, formula, note):
    summary = srperm.from_formula(formula, trial, method="hc1").summary()
    note = note.format(negative=(trial.x < 0).sum(), gaps=trial.gappy.isna().sum())
    assert note in " ".join(summary.to_text().split())


def test_a_minus_that_removes_nothing_is_warned_of(trial):
    with pytest.warns(srperm.InferenceWarning, match=r"'- w' removes no term.*I\(a - b\)"):
        assert srperm.from_formula("y ~ x - w", trial).names == ("x",)
    with pytest.warns(srperm.InferenceWarning, match="'- w' removes no term.*contrast="):
        fit = srperm.from_formula("y ~ x + t - (t + w)", trial)
    assert fit.names == ("x",) and [note.kind for note in fit.summary().coding] == ["idle minus"]


def test_only_the_rows_that_are_kept_must_be_finite_and_weighted(trial):
    trial["w"] = np.where(trial.gappy.isna(), 0, trial.w)
    for formula, weights in (cases := [("gappy ~ log(w)", None), ("gappy ~ t", "w")]):
        assert srperm.from_formula(formula, trial, weights=weights).n_obs == trial.gappy.count()
    last = trial.gappy.last_valid_index()
    trial.loc[last, "w"] = 0
    for formula, weights in cases:
        with pytest.raises(ValueError, match=f"at position {last};"):
            srperm.from_formula(formula, trial, weights=weights)


def test_optional_terms_and_extras_keep_their_rows_and_their_gaps():
    data = {
        "y": [None, 2.0, 3, 4, 5], "t": [0, None, 0, 1, 1], "w": [1, 1, None, 1, 1],
        "a": ["p", "p", "q", None, "q"], "b": [1, 1, 2, 2, 2],
    }  # fmt: skip
    specification = parse("y ~ t + a:C(b)")
    outcome, crossed = specification.outcomes[0], specification.regressors[1]
    extras = {"weights": "w", "strata": ["b"], "clusters": list("uvwxy"), "period": None}
    frame = ModelFrame(specification, data, extras, optional=(outcome, crossed, "weights"))
    assert frame.kept.tolist() == [True, False, True, True, True]
    columns = [frame.outcome(outcome), frame.extras["weights"][0], frame.groups(crossed)]
    assert [np.flatnonzero(column.missing).tolist() for column in columns] == [[0], [1], [2]]
    assert [c.values.size for c in frame.extras["strata"] + frame.extras["clusters"]] == [4, 4]
    assert ModelFrame(specification, data, extras).kept.tolist() == [False] * 4 + [True]


def test_an_extra_with_another_index_is_refused(trial):
    with pytest.raises(ValueError, match="index of weights differs"):
        ModelFrame(parse("y ~ t"), trial, {"weights": trial.w.sort_values()})


def test_frames_share_evaluated_factors_and_copy_no_complete_column(trial):
    several, evaluator = parse("c(y, w) ~ log(w) + x"), Evaluator(trial)
    frames = [ModelFrame(several.for_outcome(y), evaluator) for y in several.outcomes]
    logged, plain = (term.factors[0] for term in several.regressors)
    assert frames[0].factor(logged)[0].values is frames[1].factor(logged)[0].values
    assert np.shares_memory(frames[0].factor(plain)[0].values, trial.x.to_numpy())


@pytest.mark.parametrize("term", ["a", "a^b", "b^a^c", "id^a^b", "big^negative", "gappy^c"])
def test_crossed_labels_are_equal_exactly_where_all_their_columns_are(term):
    rng, n = np.random.default_rng(0), 200
    data = pd.DataFrame({
        "y": rng.normal(size=n), "a": rng.integers(0, 4, n), "b": rng.choice(list("uvw"), n),
        "c": rng.integers(0, 3, n) / 2, "id": rng.integers(0, 150, n),
        "big": rng.integers(0, 3, n) * 2**61, "negative": rng.integers(-2, 2, n),
        "gappy": pd.array(rng.choice([0, 1, None], n), "Int64"),
    })  # fmt: skip
    specification = parse(f"y ~ 1 | {term}")
    (crossed,) = specification.fixed_effects
    column = ModelFrame(specification, data, optional=[crossed]).groups(crossed)
    expected = data.groupby(term.split("^"), sort=False).ngroup()
    found = pd.Series(column.values).where(column.values >= 0)
    assert pd.factorize(found)[0].tolist() == pd.factorize(expected)[0].tolist()
    assert column.values.max() < len(column.levels)


@pytest.mark.parametrize("right", ["given + given:x", "given * smoker", "given + given:smoker"])
def test_a_treatment_of_yes_and_no_is_the_same_from_any_source(trial, source, right):
    trial["given"] = np.where(trial.t, "yes", "no")
    options = {"treatment": "given", **OPTIONS}
    fits = (srperm.from_formula(f"y ~ {right}", d, **options) for d in (source(trial), trial))
    assert_same(*fits)
