"""Each statistic, scale and contrast, with its set, against the default test and set."""

import numpy as np
import pandas as pd
import pytest

import srperm
from benchmarks.data import simulated


def trial(n):
    """Half are treated, in strata of 200. The treated are in one of two arms."""
    data = pd.DataFrame(simulated(n, n // 200, 0.5))
    arm = data["X"] * np.random.default_rng(1).integers(1, 3, n)
    return data.assign(y=np.exp(data["y"] / 2), a=(arm == 1) * 1.0, b=(arm == 2) * 1.0)


def answer(data, formula="y ~ X | strata", alternative="two-sided", **options):
    options = {"treatment": "X", "rng": 0, "progress": False} | options
    fit = srperm.from_formula(formula, data, **options)
    return fit.test(alternative=alternative), fit.confidence_set(alternative=alternative)


ARMS = {"formula": "y ~ a + b | strata", "treatment": ["a", "b"]}
ASKED = {  # What is asked, and the default test of the same formula.
    "equal-tails": ({"alternative": "equal-tailed"}, {}),
    "ratio": ({"effect": "ratio"}, {}),
    "unstudentized": ({"statistic": "unstudentized"}, {}),
    "arm-less-arm": (ARMS | {"contrast": "a - b"}, ARMS | {"test": "a"}),
    "mean-of-arms": (ARMS | {"contrast": "(a + b) / 2"}, ARMS | {"test": "a"}),
}


@pytest.mark.parametrize("n", [10**4, 10**6])
@pytest.mark.parametrize("name", ASKED)
def test_beside_the_default(name, n, race, report):
    data, (asked, default) = trial(n), ASKED[name]
    _, ratios = race(lambda: answer(data, **asked), 9, default=lambda: answer(data, **default))
    report("times the default", 1 / ratios["default"], "<= 1.3")


@pytest.mark.parametrize("n", [10**4, 10**5])
def test_ranks(n, race, report):
    small, data = trial(10**4), trial(n)
    seconds, ratios = race(lambda: answer(data, statistic="rank"), default=lambda: answer(small))
    report("seconds", seconds)
    report("times the default, per row", 10**4 / n / ratios["default"], "<= 5")
