"""The whole test against NumPy's bare shuffle, a textbook kernel and the floor; sweeps; threads."""

import threading

import numpy as np
import pytest

import srperm
from benchmarks import yardsticks
from benchmarks.data import simulated, star_grade_1, whole_test

CASES = {
    "continuous-1e4-50": (lambda: simulated(10**4, 50), 20_000, 8),
    "continuous-1e6-1000": (lambda: simulated(10**6, 1000), 1500, 10),
    "continuous-1e6-2": (lambda: simulated(10**6, 2), 1000, 6),
    "half-1e4-50": (lambda: simulated(10**4, 50, 0.5), 20_000, 14),
    "tenth-1e5-100": (lambda: simulated(10**5, 100, 0.1), 20_000, 40),
    "star": (star_grade_1, 200_000, 12),
}
PAPERS_GRID = np.arange(-4000, 4001) / 100


@pytest.mark.parametrize("case", CASES)
def test_one_thread(case, race, report):
    make, size, target = CASES[case]
    data = make()
    rivals = {"NumPy": yardsticks.numpy_shuffle(data), "textbook": yardsticks.textbook_kernel(data)}
    if case.startswith("continuous"):
        rivals["floor"] = yardsticks.swap_floor(data)
    work = size * len(data["y"])
    calls = {name: call for name, (call, _) in rivals.items()}
    seconds, ratios = race(
        lambda: whole_test(data, size), 5 if work > 5e8 and "1e6" in case else 15, **calls
    )
    speed = {name: ratio * work / rivals[name][1] for name, ratio in ratios.items()}
    report("ns per row per permutation", 1e9 * seconds / work)
    report("times NumPy's speed", speed["NumPy"], f">= {target}")
    report("times the textbook's speed", speed["textbook"])
    if "floor" in speed:
        report("times the floor's time", 1 / speed["floor"], "<= 1.5")


@pytest.mark.parametrize("half_width", [40, 10])
def test_sweep(half_width, race, report):
    """The paper's grid, and one that hugs the set, where fewer members can be skipped."""
    fit = srperm.fit(**star_grade_1(), n_permutations=100_000, rng=0, threads=1)
    grid = PAPERS_GRID if half_width == 40 else fit.estimate[0] + PAPERS_GRID / 4
    curve = fit._method.statistic.curve
    deltas = curve.coordinates.deltas(grid[::20, None])[:, 0]
    counts = yardsticks.numpy_sweep(curve.table, deltas)
    assert np.abs(counts - 100_000 * fit.pvalues(grid[::20])).max() < 2
    _, ratios = race(
        lambda: fit.pvalues(grid), numpy=lambda: yardsticks.numpy_sweep(curve.table, deltas)
    )
    report("times NumPy's speed", ratios["numpy"] * grid.size / deltas.size, ">= 15")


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
    """The ceiling is two separate one-thread tests at once, which share nothing but the machine."""
    make, size = THREADED[case]
    data = make()

    def side_by_side():
        other = threading.Thread(target=whole_test, args=(data, size))
        other.start()
        whole_test(data, size)
        other.join()

    def set_up():
        return srperm.fit(**data, n_permutations=1)

    _, ratios = race(
        lambda: whole_test(data, size, 2),
        9,
        one=lambda: whole_test(data, size),
        both=side_by_side,
        set_up=set_up,
    )
    report("times one thread's speed", ratios["one"], ">= 1.85")
    report(
        "the same, less serial set-up", (ratios["one"] - ratios["set_up"]) / (1 - ratios["set_up"])
    )
    report("the machine's ceiling", 2 * ratios["one"] / ratios["both"])


def test_grid_free_set_against_a_test(race, report):
    data = simulated(10**4, 50)
    fit = srperm.fit(**data, rng=0, threads=1)
    _, ratios = race(fit.confidence_set, test=lambda: whole_test(data, 10_000))
    report("times a test's time", 1 / ratios["test"], "<= 1")


def test_grid_free_set_against_the_papers_grid(race, report):
    fit = srperm.fit(**star_grade_1(), n_permutations=100_000, rng=0)
    _, ratios = race(fit.confidence_set, 15, grid=lambda: fit.confidence_set(grid=PAPERS_GRID))
    report("times the grid's time", 1 / ratios["grid"], "<= 1")
