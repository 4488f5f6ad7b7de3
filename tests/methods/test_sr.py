"""SR on real data, in degenerate designs, and in simulations."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

import srperm
from tests import naive
from tests.helpers import assert_rate, normal_design, quiet, tied_design

WARNING = srperm.InferenceWarning


def test_the_traffic_study(traffic):
    fit = srperm.fit(traffic["cdthrte"], traffic["copen"], traffic["cadmn"])
    assert (fit.n_obs, fit.n_strata, fit.n_permutations, fit.exact) == (51, 3, 7380, True)
    assert (fit.n_uninformative_strata, fit.n_uninformative_rows) == (1, 1)
    result = fit.test(0)
    assert (fit.estimate[0], result.statistic) == pytest.approx((-0.419417, 2.100176), abs=1e-6)
    assert result.pvalue_se == 0
    assert fit.pvalues([0, -1, -0.5]).tolist() == [907 / 7380, 57 / 7380, 5206 / 7380]
    grid = np.arange(-170, 31) / 100
    for level, ends, on_grid in [
        (0.95, (-0.8329, 0.2423), (-0.83, 0.24)),
        (0.9, (-0.7633, 0.0545), (-0.76, 0.05)),
    ]:
        assert fit.confidence_set(level).intervals == [pytest.approx(ends, abs=1e-4)]
        assert fit.confidence_set(level, grid=grid).intervals == [on_grid]
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0


@pytest.mark.parametrize(("outcome", "method", "published"), [
    ("math", "sr", (2.32, 20.77)), ("read", "sr", (3.76, 19.68)),
    ("math", "pc", (3.42, 19.65)), ("read", "pc", (4.71, 18.74)),
])  # fmt: skip
def test_star_grade_2(grade2, outcome, method, published):
    fit = srperm.fit(
        grade2[outcome],
        grade2["small"],
        strata=grade2["school"],
        method=method,
        n_permutations=99_999,
        rng=0,
    )
    found = fit.confidence_set()
    assert (found.low, found.high) == pytest.approx(published, abs=0.15)


@pytest.mark.parametrize(
    ("alpha", "rank"), [(0.29, 71), (1 - 0.9, 90), (1 - 0.82, 82), (0.295, 71)]
)
def test_n_alpha_survives_rounding(alpha, rank):
    fit = srperm.fit(**normal_design(0), n_permutations=100, rng=0)
    result = fit.test(alpha=alpha)
    assert result.critical_value == np.sort(result.null_distribution)[rank - 1]
    assert result.pvalue_se == pytest.approx(math.sqrt(result.pvalue * (1 - result.pvalue) / 100))
    end = fit.confidence_set(1 - alpha).high
    assert fit.pvalues([end, end + 1e-9]).tolist() == [(101 - rank) / 100, (100 - rank) / 100]


@pytest.mark.parametrize("method", ["sr", "sr-asymptotic"])
@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize(
    ("control", "cause"),
    [("continuous", "continuous control.*sr-approx"), ("own", "every stratum")],
)
def test_a_trivial_design(control, cause, k, method):
    data = normal_design(0, 30, k=k, treated=0.5)
    with pytest.warns(WARNING, match=f"trivial.*0 of 30 rows.*{cause}") as caught:
        fit = srperm.fit(
            data["y"], data["X"], data["y"] if control == "continuous" else data["X"], method=method
        )
    assert caught[0].filename == __file__
    result = fit.test(1, alpha=0.1)
    assert (result.pvalue, result.reject) == (1, False)
    assert method != "sr" or result.reject_probability == 0.1
    assert (fit.pvalues(np.ones((40, k))) == 1).all()
    if k == 2:
        region = fit.confidence_set()
        assert region.high.tolist() == [math.inf] * 2 and [1e9, 0] in region
    else:
        for side in ("two-sided", "less"):
            assert fit.confidence_set(alternative=side).intervals == [(-math.inf, math.inf)]


def test_few_rows_to_permute_are_counted():
    with pytest.warns(WARNING, match="only 4 of 12 rows.*sr-approx"):
        srperm.fit(range(12), [0, 1] * 6, [0] * 4 + list(range(1, 9)))


def test_another_warning_does_not_hide_that_nothing_can_be_rejected():
    with pytest.warns(WARNING, match="only 4 of 12 rows"):
        fit = srperm.fit(range(12), [0, 1] * 6, [0] * 4 + list(range(1, 9)), n_permutations=1)
    with pytest.warns(WARNING, match="nothing can be rejected"):
        fit.test()


def test_too_few_arrangements_to_reject():
    fit = srperm.fit([1, 5, 2, 7], [0, 1, 0, 1])
    with pytest.warns(WARNING, match="1/6.*nothing can be rejected"):
        assert not fit.confidence_set().is_bounded


@quiet
def test_the_randomized_test_rejects_with_probability_phi():
    fits = [
        srperm.fit([1, 5, 2, 7], [0, 1, 0, 1], randomized=True, rng=seed) for seed in range(800)
    ]
    results = [fit.test(alpha=0.1) for fit in fits]
    assert results[0].reject_probability == pytest.approx(0.3)
    assert_rate(sum(result.reject for result in results), 800, 0.3)


@quiet
@pytest.mark.parametrize(("k", "m"), [(1, 0), (2, 0), (2, 1)])
def test_the_asymptotic_test_is_w_against_chi_square(k, m):
    data = tied_design(1, k, m, clusters=True, weights=True)
    result = srperm.fit(**data, method="sr-asymptotic").test(0.5)
    wald = float(naive.statistics(**data, beta0=0.5)[0])
    assert (result.statistic, result.pvalue) == pytest.approx((wald, stats.chi2.sf(wald, k)))


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("n_bins", [None, 4])
def test_the_approximate_test_stratifies_on_the_papers_bins(k, n_bins):
    rng = np.random.default_rng(k)
    Z, labels = rng.normal(size=(300, 2)), rng.integers(0, 2, 300)
    X = 0.3 * Z[:, :k] + rng.normal(size=(300, k))
    y = Z @ [1, -2] + labels + rng.normal(size=300)
    index = Z @ np.linalg.lstsq(np.column_stack([Z, X, labels, np.ones(300)]), y)[0][:2]
    correlation = max(abs(np.corrcoef(x, index)[0, 1]) for x in X.T)
    count = n_bins or math.ceil(300 / min(math.sqrt(300), 1 + 2 / correlation))
    bins = np.digitize(index, np.linspace(index.min(), index.max(), count + 1)[1:-1])
    fit = srperm.fit(y, X, Z, strata=labels, method="sr-approx", n_bins=n_bins, rng=0)
    assert fit.n_bins == count and "Not exact" in str(fit.summary())
    assert fit.test().pvalue == srperm.fit(y, X, bins, strata=labels, rng=0).test().pvalue


def test_the_approximate_test_keeps_clusters_whole_and_takes_instruments():
    rng = np.random.default_rng(0)
    clusters = np.arange(600) // 3
    x, z, u = rng.integers(0, 2, 200)[clusters], rng.normal(size=600), rng.normal(size=600)
    endog = 3 * x + z + u
    fit = srperm.fit(
        2 * endog + z + u, x, z, endog=endog, clusters=clusters, method="sr-approx", rng=0
    )
    found = fit.confidence_set(0.99)
    assert 1.7 < found.low < 2 < found.high < 2.3


def test_one_outcome_of_many_has_the_plain_p_value():
    for data in (normal_design(0), normal_design(1, treated=0.2), normal_design(2, k=2)):
        Y = np.random.default_rng(0).normal(size=(200, 20))
        tests = srperm.westfall_young(
            Y, data["X"], strata=data["strata"], rng=4, n_permutations=500
        )
        alone = [srperm.fit(**data | {"y": y}, rng=4, n_permutations=500).test() for y in Y.T]
        assert tests.pvalues.tolist() == [result.pvalue for result in alone]
        largest = np.max([result.null_distribution for result in alone], axis=0)
        assert tests.adjusted_pvalues.min() == np.mean(largest >= largest[0])


def simulate(trials, rejects):
    return sum(bool(rejects(np.random.default_rng(seed))) for seed in range(trials)), trials


def test_size_under_clustered_assignment_with_unequal_clusters():
    sizes = np.array([1, 2, 3, 5, 8, 13, 21, 60] * 2)
    clusters = np.repeat(np.arange(16), sizes)

    def rejects(rng):
        x = np.concatenate([rng.permutation([1, 1, 1, 0, 0, 0, 0, 0]) for _ in "ab"])
        y = (rng.normal(size=16) + np.log(sizes))[clusters] + rng.normal(size=clusters.size)
        return (
            srperm.fit(
                y, x[clusters], strata=clusters // 8, clusters=clusters, n_permutations=200, rng=rng
            )
            .test()
            .reject
        )

    assert_rate(*simulate(2000, rejects), 0.05)


def test_coverage_with_an_irrelevant_instrument():
    def misses(rng):
        x, u, v = rng.normal(size=(3, 60))
        return 2 not in srperm.fit(
            2 * (u + 0.2 * v) + u, x, endog=u + 0.2 * v, n_permutations=100, rng=rng
        ).confidence_set(0.9)

    assert_rate(*simulate(600, misses), 0.1)


def test_family_wise_error_with_correlated_outcomes_some_not_null():
    def errs(rng):
        x = rng.permutation(60) % 2
        Y = (
            rng.normal(size=(60, 1))
            + 0.7 * rng.normal(size=(60, 6))
            + np.outer(x, [3, 3, 0, 0, 0, 0])
        )
        adjusted = srperm.westfall_young(Y, x, n_permutations=200, rng=rng).adjusted_pvalues
        assert adjusted[:2].max() <= 0.05
        return adjusted[2:].min() <= 0.05

    assert_rate(*simulate(1500, errs), 0.05)


def test_size_of_the_approximate_test_on_the_papers_first_continuous_design():
    def rejects(rng):
        z, v, u = rng.normal(size=(3, 100))
        return (
            srperm.fit(
                z + u, (z + v) / math.sqrt(2), z, method="sr-approx", n_permutations=200, rng=rng
            )
            .test()
            .reject
        )

    assert_rate(*simulate(1500, rejects), 0.05)
