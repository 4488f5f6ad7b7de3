"""Every statistic, scale and alternative on every design: the oracle's answer, and the level."""

import _thread
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import cycle

import numpy as np
import pytest

import srperm
from srperm.runtime.runner import Runner
from tests.designs.examples import small_panel, small_trial
from tests.helpers import normal_design, quiet, tied_design
from tests.statistics import naive

SEEDS = 8
ORBIT = 3
CHOICES = [
    (statistic, effect)
    for statistic in ("studentized", "unstudentized", "rank")
    for effect in ("difference", "ratio")
]


def adjusted(data, seed):
    return data | {"covariates": np.random.default_rng(seed).normal(size=len(data["y"]))}


DESIGNS = {
    "strata": tied_design,
    "clusters": lambda seed: tied_design(seed, clusters=True),
    "weights": lambda seed: tied_design(seed, weights=True),
    "covariates": lambda seed: adjusted(tied_design(seed), seed),
    "all three": lambda seed: adjusted(tied_design(seed, clusters=True, weights=True), seed),
    "instrument": lambda seed: tied_design(seed, m=1),
    "panel": lambda seed: small_panel(seed, "ties"),
    "ragged panel": lambda seed: small_panel(seed, "rows", "gaps", "weights", "covariates"),
    "draws": lambda seed: small_trial(seed, "ties", "strata"),
    "adjusted draws": lambda seed: small_trial(seed, "clusters", "weights", "covariates"),
}
CASES = [
    (design, *choice)
    for design in DESIGNS
    for choice in CHOICES
    if (design, choice[1]) != ("instrument", "ratio")
]


def example(design, effect, seed):
    data = DESIGNS[design](seed)
    if effect == "ratio":
        data |= {"X": (data["X"] > data["X"].min()) * 1.0, "y": np.abs(data["y"])}
    return data | {"missing": "drop"}


def alternatives(data):
    return ["two-sided", "equal-tailed", *([] if "endog" in data else ["greater", "less"])]


@quiet
@pytest.mark.parametrize(("design", "statistic", "effect"), CASES)
def test_p_values_estimates_and_sets_are_the_oracles(design, statistic, effect):
    for seed in range(SEEDS):
        data = example(design, effect, seed)
        fit = srperm.fit(**data, statistic=statistic, effect=effect)
        oracle = partial(naive.statistics, data, naive.members(data), statistic, effect)
        nulls = [1, 0.25, 0.5, 2, 7.3] if effect == "ratio" else [0, -4.1, -1, 0.5, 1, 2]
        tables, (estimate,) = [oracle(null) for null in nulls], fit.estimate
        if np.isfinite(estimate) and (effect == "difference" or estimate > 0):
            step = 1e-5 * (abs(estimate) or 1)
            assert oracle(estimate - step)[0] * oracle(estimate + step)[0] <= 1e-12
        for alternative in alternatives(data):
            expected = [naive.pvalue(values, alternative) for values in tables]
            assert fit.pvalues(nulls, alternative=alternative) == pytest.approx(expected)
            summary = fit.summary(level=0.7, alternative=alternative)
            assert summary.test.pvalue == pytest.approx(expected[0])
            if summary.no_set:
                continue
            # A search among ranks finds true ends, but need not find every piece.
            for null, p in zip(nulls[: 1 if statistic == "rank" else None], expected, strict=False):
                assert (null in summary.confidence_set) == (p > 0.3 + 1e-9)
            for end, outward in zip(np.ravel(summary.confidence_set.intervals), cycle([-1, 1])):
                if 1e-3 < abs(end) < 1e3:
                    assert fit.test(end, alternative=alternative).pvalue > 0.3
                    beyond = oracle(end + outward * 1e-4 * max(abs(end), effect == "difference"))
                    assert naive.pvalue(beyond, alternative) <= 0.3 + 1e-9


@quiet
@pytest.mark.parametrize(("design", "statistic", "effect"), CASES)
def test_the_level_holds_over_a_whole_orbit(design, statistic, effect):
    data = example(design, effect, ORBIT)
    if "assignments" in data:
        data["assignments"] = data["assignments"][:, :11]
    drawn, base, found = naive.members(data), data["y"], []
    for j, x in enumerate(drawn.T):
        dose = x + np.arange(x.size) % 3 if "endog" in data else x
        world = data | {"X": x, "y": base * 3**x if effect == "ratio" else base + 3 * dose}
        world |= {"endog": dose} if "endog" in data else {}
        world |= {"assignments": np.delete(drawn, j, axis=1)} if "assignments" in data else {}
        fit = srperm.fit(**world, statistic=statistic, effect=effect)
        found.append([fit.pvalues([3], alternative=one)[0] for one in alternatives(data)])
    for pvalues in np.transpose(found):
        assert all(np.mean(pvalues <= p) <= p + 1e-12 for p in pvalues)
    assert np.min(found) < 0.5


def skewed(n=400):
    data = normal_design(0, n, treated=0.5)
    return data | {"y": np.exp(data["y"] / 3), "rng": 0}


def bits(fit):
    found = fit.confidence_set(alternative="equal-tailed")
    return fit.estimate.tolist(), fit.test(1.1).null_distribution.tobytes(), found


@pytest.mark.parametrize("sampler", ["shuffle", "pooled"])
@pytest.mark.parametrize(("statistic", "effect"), CHOICES[1:5])
def test_threads_executors_and_pickles_change_no_bit(statistic, effect, sampler):
    options = {"statistic": statistic, "effect": effect, "sampler": sampler, "n_permutations": 2000}
    expected = bits(srperm.fit(**skewed(), **options, threads=1))
    assert bits(srperm.fit(**skewed(), **options, threads=3)) == expected
    with ThreadPoolExecutor(2) as pool:
        fit = srperm.fit(**skewed(), **options, executor=pool)
        assert bits(fit) == expected
    assert bits(pickle.loads(pickle.dumps(fit))) == expected


def test_a_search_among_ranks_shows_one_bar(capsys):
    fit = srperm.fit(**skewed(), statistic="rank", n_permutations=999, progress=True)
    capsys.readouterr()
    fit.confidence_set()
    shown = capsys.readouterr().err
    assert " nulls" in shown and shown.count("\n") == 1
    srperm.fit(**skewed(), statistic="rank", n_permutations=999, progress=False).summary()
    assert not capsys.readouterr().err


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_stops_a_search_among_ranks_and_leaves_the_fit_usable(monkeypatch):
    fit, passes = srperm.fit(**skewed(), statistic="rank", n_permutations=999), []
    expected, run = bits(fit), Runner.run

    def interrupting(*arguments):
        passes.append(_thread.interrupt_main())
        return run(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Runner, "run", interrupting)
        fit.confidence_set()
    assert len(passes) <= 1 and bits(fit) == expected


@quiet
@pytest.mark.parametrize("value", [0.0, 0.1, 1e9 / 7])
@pytest.mark.parametrize("design", ["strata", "all three", "ragged panel", "adjusted draws"])
@pytest.mark.parametrize("statistic", ["studentized", "unstudentized", "rank"])
def test_a_constant_outcome_has_an_estimate_and_a_set_of_zeros(statistic, design, value):
    data = example(design, "difference", 0)
    fit = srperm.fit(**data | {"y": data["y"] * 0 + value}, statistic=statistic)
    assert fit.estimate == 0 and fit.test().pvalue == 1
    for alternative in alternatives(data):
        found = fit.confidence_set(0.5, alternative=alternative)
        assert 0 in found and set(np.abs(np.ravel(found.intervals))) <= {0, np.inf}


@pytest.mark.parametrize(("statistic", "effect"), CHOICES[1:5])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"X": np.arange(800).reshape(400, 2) ** 2 % 7}, "one tested column"),
        ({"method": "hc1"}, "'hc1' cannot use .*; sr can"),
    ],
)
def test_what_a_choice_cannot_do_is_refused_by_name(statistic, effect, change, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        srperm.fit(**skewed() | change, statistic=statistic, effect=effect)
    assert repr(statistic) in str(caught.value) or repr(effect) in str(caught.value)
