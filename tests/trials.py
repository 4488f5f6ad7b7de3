"""Seeded trials, small enough to enumerate."""

import numpy as np
import pandas as pd
import pytest

from tests import naive_experiments as naive


def small_trial(seed, blocks=((0, 0, 1, 1, 1), (0, 0, 1, 1)), clusters=False, weights=False):
    """`blocks` lists each stratum's assignments `t`. `old` and `age` vary within clusters."""
    rng = np.random.default_rng(seed)
    s = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    t = np.concatenate([rng.permutation(block) for block in blocks])
    unit = rng.permutation(
        np.repeat(np.arange(s.size), rng.integers(2, 5, s.size) if clusters else 1)
    )
    n = unit.size
    data = pd.DataFrame({"s": s[unit], "t": t[unit], "unit": unit})
    data["age"] = rng.normal(30, 5, n)
    data["old"] = rng.permutation(np.arange(n) % 2)
    data["site"] = rng.permutation(np.resize(["north", "south"], n))
    data["w"] = rng.uniform(0.5, 3, n) if weights else 1.0
    data["y"] = rng.normal(size=n) + 0.2 * data["age"] + data["t"] + data["s"]
    options = {"clusters": "unit"} if clusters else {}
    return data, options | ({"weights": "w"} if weights else {})


def columns(data, *names):
    return [data[name].to_numpy() for name in names]


def assert_matches(result, values):
    """The same statistic, reference distribution and p-value as the oracle's `values`."""
    if result.alternative != "two-sided":
        values = np.sign(values) * np.sqrt(np.abs(values))
    sign = -1 if result.alternative == "less" else 1
    assert result.statistic == pytest.approx(sign * values[0], rel=1e-6, abs=1e-7)
    assert np.sort(sign * result.null_distribution) == pytest.approx(np.sort(values), 1e-6, 1e-6)
    assert result.pvalue == pytest.approx(naive.pvalue(values))


def orbit(data, assigned=("t",), strata=("s",)):
    """The data under each assignment that could have been drawn."""
    x, blocks = data[list(assigned)].to_numpy(), naive.dummies(*columns(data, *strata))
    for dealt in naive.arrangements(x, blocks, list(data["unit"])):
        yield data.assign(**dict(zip(assigned, dealt.T, strict=True)))
