"""Tails, ranks and ratios give the classical answers where those exist."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.contingency_tables import StratifiedTable

import srperm
from tests.helpers import quiet

FIRST = [1.83, 0.50, 1.62, 2.48, 1.68, 1.88, 1.55, 3.06, 1.30]
SECOND = [0.878, 0.647, 0.598, 2.05, 1.06, 1.29, 1.07, 3.14]
WILCOX_TEST = [  # R 4.2's wilcox.test(FIRST, SECOND, conf.int = TRUE), whose estimate is 0.6.
    ("two-sided", 0.95, 0.199588646647, -0.378, 1.183),
    ("two-sided", 0.8, 0.199588646647, 0.01, 0.952),
    ("greater", 0.95, 0.0997943233237, -0.17, math.inf),
    ("less", 0.8, 0.916412998766, -math.inf, 0.81),
]


def events(treated, n_treated, control, n_control):
    """A two-by-two table, as rows."""
    counts = [treated, n_treated - treated, control, n_control - control]
    return {"y": np.repeat([1, 0, 1, 0], counts), "X": np.repeat([1, 1, 0, 0], counts)}


@pytest.mark.parametrize(("alternative", "level", "pvalue", "low", "high"), WILCOX_TEST)
def test_ranks_are_wilcoxons_test_and_interval(alternative, level, pvalue, low, high):
    fit = srperm.fit(FIRST + SECOND, np.arange(17) < 9, statistic="rank", n_permutations=25_000)
    found = fit.confidence_set(level, alternative=alternative)
    assert fit.exact and fit.test(alternative=alternative).pvalue == pytest.approx(pvalue)
    assert [fit.estimate[0], found.low, found.high] == pytest.approx([0.6, low, high], abs=1e-5)
    assert np.isnan(fit.se).all()


def test_ranks_of_mostly_zeros_say_why_and_the_remedy_gives_the_lift():
    rng = np.random.default_rng(0)
    x = np.arange(4000) % 2
    y = (rng.random(4000) < 0.2) * rng.gamma(9, size=4000) * (1 + x / 2)
    with pytest.warns(srperm.InferenceWarning, match="effect='ratio'"):
        assert srperm.fit(y, x, statistic="rank", n_permutations=500, rng=0).estimate == 0
    found = srperm.fit(y, x, effect="ratio", rng=0).confidence_set()
    assert 1.5 in found and 1 not in found


def test_a_lopsided_test_warns_and_equal_tails_find_what_fishers_test_does():
    fit = srperm.fit(**events(8, 100, 9, 900), n_permutations=200_000, rng=0)
    with pytest.warns(srperm.InferenceWarning, match="alternative='equal-tailed'"):
        assert fit.test().pvalue == pytest.approx(0.16, abs=0.01)
    fisher = stats.fisher_exact([[8, 92], [9, 891]], alternative="greater").pvalue
    assert fit.test(alternative="equal-tailed").pvalue == pytest.approx(2 * fisher, abs=1.5e-4)
    both = fit.confidence_set(alternative="equal-tailed")
    assert both.low == fit.confidence_set(0.975, alternative="greater").low > 0
    assert both.high == fit.confidence_set(0.975, alternative="less").high


def test_the_warning_does_not_depend_on_which_arrangement_was_observed():
    for y, is_lopsided in (np.arange(18) < 3, True), (np.arange(18.0), False):
        for first in range(0, 15, 2):
            fit = srperm.fit(y, (np.arange(18) - first) % 18 < 4)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                fit.test()
            assert (
                fit.exact and any("equal-tailed" in str(w.message) for w in caught) == is_lopsided
            )


def test_ratios_are_mantel_and_haenszels():
    tables = [(12, 40, 9, 60), (30, 50, 11, 45), (5, 90, 2, 20)]
    data = pd.concat([pd.DataFrame(events(*t)).assign(s=s) for s, t in enumerate(tables)])
    pooled = StratifiedTable([[[a, m - a], [b, n - b]] for a, m, b, n in tables]).riskratio_pooled
    fit = srperm.from_formula("y ~ X | s", data, effect="ratio", rng=0)
    plain = srperm.from_formula("y ~ X | s", data, sampler=fit.sampler, rng=0)
    assert fit.estimate == pytest.approx([pooled]) and pooled in fit.confidence_set()
    assert fit.test().beta0 == [1] and fit.test().pvalue == plain.test().pvalue


def test_a_ratios_error_is_the_delta_methods():
    fit = srperm.fit(**events(300, 1000, 400, 2000), effect="ratio", n_permutations=20)
    katz = math.sqrt(1 / 300 - 1 / 1000 + 1 / 400 - 1 / 2000)
    assert (fit.estimate[0], fit.se[0]) == pytest.approx((1.5, 1.5 * katz), rel=1e-3)


@quiet
@pytest.mark.parametrize(("counts", "ratio"), [((0, 8, 6, 8), 0), ((6, 8, 0, 8), math.inf)])
def test_an_arm_with_no_event_has_a_ratio_and_a_pvalue_but_no_set(counts, ratio):
    fit = srperm.fit(**events(*counts), effect="ratio", n_permutations=13_000)
    assert fit.estimate == [ratio] and fit.summary().confidence_set is None
    assert fit.test().pvalue == pytest.approx(stats.fisher_exact([[0, 8], [6, 2]]).pvalue)
    with pytest.raises(ValueError, match="positive"):
        fit.confidence_set()


def test_few_events_in_an_arm_get_a_warning():
    with pytest.warns(srperm.InferenceWarning, match="positive in only 4 treated"):
        srperm.fit(**events(4, 100, 30, 100), effect="ratio")


def test_the_unstudentized_test_compares_the_coefficient():
    rng = np.random.default_rng(1)
    x, y = np.arange(12) < 3, rng.lognormal(size=12)
    plain = stats.permutation_test(
        (y[x], y[~x]), lambda a, b: abs(a.mean() - b.mean()), alternative="greater"
    )
    result = srperm.fit(y, x, statistic="unstudentized").test()
    assert (result.statistic, result.pvalue) == pytest.approx((plain.statistic, plain.pvalue))
