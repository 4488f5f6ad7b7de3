"""How a trial was written down leaves its answer the same, up to sign and scale."""

import numpy as np
import pandas as pd
import pytest

import srperm
from tests.helpers import quiet

SEEDS = range(4)
ALL = {"n_permutations": 10**4}  # Every design here is enumerated, so no seed plays a part.


def trial(seed, arms=(0, 1, 1, 0, 0), n_blocks=3):
    rng = np.random.default_rng(seed)
    t = np.concatenate([rng.permutation(arms) for _ in range(n_blocks)])
    block, age = np.arange(t.size) // len(arms), rng.normal(size=t.size)
    y = block + age + t + rng.standard_t(3, t.size)
    return pd.DataFrame({"y": y, "t": t, "age": age, "block": block, "region": block // 2})


def answer(formula, data, scale=1.0, **options):
    """The p-value, and the estimate and the set's ends in the units of the plain coding."""
    fit = srperm.from_formula(formula, data, **ALL | options)
    found = fit.confidence_set(0.8)
    assert fit.exact
    ends = sorted([found.low * scale, found.high * scale])
    return pytest.approx([fit.test().pvalue, fit.estimate[0] * scale, *ends], rel=1e-4)


@quiet
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "options",
    [{}, {"statistic": "unstudentized"}, {"statistic": "rank"}, {"estimand": "ate"}],
    ids=str,
)
def test_a_recoded_treatment(seed, options):
    data, options = trial(seed), options | {"treatment": "t"}
    plain, t = answer("y ~ t + age | block", data, **options).expected, data["t"]
    codings = [
        ("t", t == 1, 1), ("t", 1 - t, -1), ("t", t + 1, 1), ("t", 7 - 20 * t, -20),
        ("t", t.map({0: "aspirin", 1: "zinc"}), 1), ("t", t.map({0: "zinc", 1: "aspirin"}), -1),
        ("t", pd.Categorical(t.map({0: "a", 1: "b"}), ["b", "a"]), -1),
        ("I(t == 0)", t, -1), ("C(t)", t, 1), ("i(t, ref=1)", t, -1), ("C(t, Sum)", t, -2),
    ]  # fmt: skip
    for term, values, scale in codings:
        assert plain == answer(f"y ~ {term} + age | block", data.assign(t=values), scale, **options)


@pytest.mark.parametrize("seed", SEEDS)
def test_renamed_and_reordered_arms(seed):
    data = trial(seed, arms=(0, 0, 1, 1, 2, 2))
    formula, design = "y ~ t + age | block", {"treatment": "t"}
    plain = answer("y ~ C(t) + age | block", data, test="2", **design).expected
    names = np.random.default_rng(seed).permutation(["cash", "food", "loan"]).tolist()
    labels = data["t"].map(dict(enumerate(names)))
    for values in labels, pd.Categorical(labels, names), pd.Categorical(labels, names[::-1]):
        renamed = data.assign(t=values)
        assert plain == answer(formula, renamed, contrast=f"{names[2]} - {names[0]}", **design)
        assert plain == answer(formula, renamed, -1, contrast=f"{names[0]} - {names[2]}", **design)
    dummies = data.assign(a=data["t"] == 1, b=data["t"] == 2)
    assert plain == answer("y ~ a + b + age | block", dummies, test="b", treatment=["a", "b"])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_redundant_fixed_effect(seed):
    data = trial(seed).assign(copy=lambda d: "b" + d["block"].astype(str))
    plain = answer("y ~ t | block", data).expected
    for effects in "block + region", "region + block", "block + copy", "block^region":
        assert plain == answer(f"y ~ t | {effects}", data)
        assert plain == answer(f"y ~ t | {effects}", data, treatment="t", strata="block")
    assert plain == answer("y ~ t + factor(region) | block", data, treatment="t")
    with pytest.raises(ValueError, match="only you know within which of them lots were drawn"):
        answer("y ~ t | region + block", data, treatment="t")


@pytest.mark.parametrize("seed", SEEDS)
def test_a_redundant_fixed_effect_in_a_panel(seed):
    rng = np.random.default_rng(seed)
    unit, year = np.divmod(np.arange(8 * 4), 4)
    start = rng.permutation([1, 1, 2, 3, 9, 9, 9, 9])[unit]
    data = pd.DataFrame({"unit": unit, "year": year, "law": (year >= start) * 1, "start": start})
    data = data.assign(y=data["law"] + rng.normal(size=unit.size), region=unit // 4, era=year // 2)
    design = {"treatment": "law", "clusters": "unit", "period": "year"}
    plain = answer("y ~ law | unit + year", data, **design).expected
    for effects in "unit + year + region", "era + year + unit", "start + year", "year":
        assert plain == answer(f"y ~ law | {effects}", data, **design)
