"""What `from_formula` adds to `fit` on a million rows."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import srperm

N = 10**6
OPTIONS = {"rng": 0, "threads": 1, "progress": False, "n_permutations": 2}

# Each formula, with the arguments of `fit` that a user would build for it.
CASES = {
    "numbers": ("y ~ t | school", lambda d: {"y": d["y"], "X": d["t"], "strata": d["school"]}),
    "text-strata": ("y ~ t | town", lambda d: {"y": d["y"], "X": d["t"], "strata": d["town"]}),
    "gaps": ("gappy ~ t | school", lambda d: {"y": d["gappy"], "X": d["t"], "strata": d["school"]}),
    "change-score": (
        "log(y) - log(before) ~ t | school",
        lambda d: {"y": np.log(d["y"]) - np.log(d["before"]), "X": d["t"], "strata": d["school"]},
    ),
    "label-control": ("y ~ t + C(id)", lambda d: {"y": d["y"], "X": d["t"], "strata": d["id"]}),
    "crossed": (
        "y ~ t | school^town",
        lambda d: {"y": d["y"], "X": d["t"], "strata": d[["school", "town"]]},
    ),
    "arms": ("y ~ arm", lambda d: {"y": d["y"], "X": [d["arm"] == "b", d["arm"] == "c"]}),
    "condition": ("y ~ I(arm == 'b')", lambda d: {"y": d["y"], "X": d["arm"] == "b"}),
}


@pytest.fixture(scope="module", params=["pandas", "polars"])
def data(request):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({
        "y": rng.lognormal(size=N), "before": rng.lognormal(size=N), "t": rng.integers(0, 2, N),
        "gappy": np.where(rng.random(N) < 0.1, np.nan, rng.normal(size=N)),
        "school": rng.integers(0, 1000, N), "id": rng.integers(0, N // 10, N),
        "town": rng.choice([f"town {j}" for j in range(50)], N), "arm": rng.choice(list("abc"), N),
    })  # fmt: skip
    return pl.from_pandas(frame) if request.param == "polars" else frame


@pytest.mark.parametrize("case", CASES)
def test_what_a_formula_adds(case, data, race, report):
    formula, by_hand = CASES[case]
    test = "t" if "~ t" in formula else None
    seconds, ratios = race(
        lambda: srperm.from_formula(formula, data, test=test, **OPTIONS),
        fit=lambda: srperm.fit(**by_hand(data), missing="drop", **OPTIONS),
    )
    report("ms more than fit", 1000 * seconds * (1 - ratios["fit"]))
