"""The whole shuffle test against NumPy's bare shuffle, and two threads against one."""

import numpy as np
import pytest

from benchmarks.data import simulated, whole_test

CASES = {
    "continuous-1e4-50": ((10**4, 50), 20_000),
    "continuous-1e6-1000": ((10**6, 1000), 1500),
    "continuous-1e6-2": ((10**6, 2), 1000),
    "half-1e4-50": ((10**4, 50, 0.5), 20_000),
    "tenth-1e5-100": ((10**5, 100, 0.1), 20_000),
}


@pytest.mark.parametrize("case", CASES)
def test_one_thread(case, race, report):
    """NumPy's side has no strata and no statistic."""
    design, size = CASES[case]
    data, n, rng = simulated(*design), design[0], np.random.default_rng(0)
    rows = rng.random((4 * 10**6 // n, n))
    seconds, ratios = race(
        lambda: whole_test(data, size),
        5 if n == 10**6 else 15,
        numpy=lambda: rng.permuted(rows, axis=1, out=rows),
    )
    report("ns per row per permutation", 1e9 * seconds / (size * n))
    report("times NumPy's speed", ratios["numpy"] * size / len(rows))


def one_huge_stratum():
    data = simulated(2 * 10**5, 20_000)
    data["strata"][: 10**5] = -1
    return data


THREADED = {
    "continuous-1e4-50": (lambda: simulated(10**4, 50), 50_000),
    "one-huge-stratum": (one_huge_stratum, 5000),
    "199-permutations-of-1e6": (lambda: simulated(10**6, 1000), 199),
}


@pytest.mark.parametrize("case", THREADED)
def test_two_threads(case, race, report):
    make, size = THREADED[case]
    data = make()
    _, ratios = race(lambda: whole_test(data, size, 2), 9, one=lambda: whole_test(data, size))
    report("times one thread's speed", ratios["one"])
