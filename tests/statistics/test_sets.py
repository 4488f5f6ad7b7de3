"""Tests, sweeps and confidence sets agree with each other everywhere."""

import math

import numpy as np
import pytest

import srperm
from srperm.kernels.roots import cubic_roots
from srperm.statistics import curve, inversion
from tests import naive
from tests.helpers import SIDES, normal_design, quiet, tied_design

pytestmark = quiet
SPREAD = np.concatenate(
    [
        np.arange(-60, 61) / 10,
        np.arange(-30, 31) / 3,
        np.tan(np.linspace(-1.57, 1.57, 301)),
        [1e9, -1e9],
    ]
)


def assert_inverts(fit, level=0.8, alternative="two-sided", nulls=SPREAD):
    found = fit.confidence_set(level, alternative=alternative)
    ends = np.array([end for interval in found.intervals for end in interval if math.isfinite(end)])
    for null in np.concatenate([ends, ends + 1e-7, ends - 1e-7, nulls[::40]]):
        assert (null in found) != fit.test(
            null, alpha=round(1 - level, 9), alternative=alternative
        ).reject
    on_grid = fit.confidence_set(level, grid=nulls, alternative=alternative)
    assert [b in found for b in nulls] == [b in on_grid for b in nulls]
    assert all(low < high for low, high in found.gaps)
    return found


@pytest.mark.parametrize("randomized", [False, True])
@pytest.mark.parametrize("alternative", SIDES)
@pytest.mark.parametrize("seed", range(20))
def test_grid_free_sets_on_tied_designs(seed, alternative, randomized):
    fit = srperm.fit(**tied_design(seed, weights=seed % 3 == 0), rng=seed, randomized=randomized)
    for level in (0.5, 0.8):
        assert_inverts(fit, level, alternative)


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("seed", range(8))
def test_grid_free_sets_with_instruments(seed, k):
    assert_inverts(srperm.fit(**tied_design(seed, k, 1), rng=seed, randomized=seed % 2 == 0))


def instrumented(seed, strength, direct=0.0, k=2, n=150):
    rng = np.random.default_rng(seed)
    X, u = rng.normal(size=(n, k)), rng.normal(size=n)
    endog = strength * X.sum(axis=1) + u + 0.3 * rng.normal(size=n)
    return {"y": endog + u + direct * (X[:, 0] - X[:, -1]), "X": X, "endog": endog}


@pytest.mark.parametrize("method", ["sr", "sr-asymptotic"])
def test_empty_split_and_unbounded_sets_are_reported_as_they_are(method):
    def found(data):
        return assert_inverts(srperm.fit(**data, method=method, rng=0, n_permutations=999), 0.95)

    empty = found(instrumented(0, 1.0, direct=1.0))
    assert empty.is_empty and math.isnan(empty.low) and 1.0 not in empty
    weak = [found(instrumented(seed, 0.1, k=k)) for seed in range(6) for k in (1, 2)]
    assert any(s.gaps and (s.low, s.high) == (-math.inf, math.inf) for s in weak)
    narrow = found(instrumented(1, 3000.0))
    assert 1.0 in narrow and narrow.high - narrow.low < 1e-3


def test_an_isolated_accepted_point_is_found():
    isolated = 0
    for seed in range(40):
        data = tied_design(seed)
        for low, high in srperm.fit(**data).confidence_set(0.5).intervals:
            point = round(low / 2 + high / 2, 1) if high - low < 1e-4 else math.inf
            if low <= point <= high < math.inf:
                isolated += 1
                p = [
                    naive.pvalue(naive.statistics(**data, beta0=point + d))
                    for d in (-1e-3, 0, 1e-3)
                ]
                assert max(p[0], p[2]) <= 0.5 < p[1]
    assert isolated


def test_ties_only_at_infinity_add_no_unbounded_piece():
    seen = 0
    for seed in range(40):
        data = tied_design(seed, 1, 1)
        far = [naive.pvalue(naive.statistics(**data, beta0=b)) for b in (-1e15, 1e15)]
        at_infinity = naive.pvalue(naive.statistics(data["endog"][:, 0], data["X"], data["strata"]))
        if max(far) < at_infinity < 1:
            seen += 1
            assert (
                srperm.fit(**data)
                .confidence_set(float(1 - (max(far) + at_infinity) / 2))
                .is_bounded
            )
    assert seen


def test_one_sided_sets_are_bounds():
    fit = srperm.fit(**normal_design(0), rng=0)
    lower, upper = (assert_inverts(fit, 0.95, side) for side in ("greater", "less"))
    assert -math.inf < lower.low < fit.estimate[0] < upper.high < math.inf
    assert (upper.low, lower.high) == (-math.inf, math.inf)


@pytest.mark.parametrize(
    "data",
    [
        normal_design(0),
        normal_design(1, 30, treated=0.3),
        *(instrumented(s, 0.1, k=1) for s in range(3)),
    ],
)
@pytest.mark.parametrize("randomized", [False, True])
def test_screening_changes_nothing(data, randomized, monkeypatch):
    fit = srperm.fit(
        **data, rng=0, n_permutations=inversion.MEMBERS_TO_SCREEN, randomized=randomized
    )
    nulls = SPREAD[np.arange(curve.NULLS_TO_SCREEN) % SPREAD.size]

    def answers():
        sets = [fit.confidence_set(level).intervals for level in (0.2, 0.8, 0.95, 0.999)]
        return sets, [
            fit.pvalues(nulls, alternative=a).tolist() for a in SIDES if "endog" not in data
        ]

    screened = answers()
    monkeypatch.setattr(inversion, "MEMBERS_TO_SCREEN", math.inf)
    monkeypatch.setattr(curve, "NULLS_TO_SCREEN", math.inf)
    assert answers() == screened


@pytest.mark.parametrize("k", [1, 2, 3, 6])
def test_pvalues_equal_single_tests_in_any_order(k):
    fit = srperm.fit(**normal_design(k, k=k), rng=0, n_permutations=700)
    grid = np.random.default_rng(0).normal(0, 0.08, (60, k))
    expected = [fit.test(b).pvalue for b in grid]
    assert fit.pvalues(grid[:3]).tolist() == expected[:3]
    assert fit.pvalues(grid).tolist() == expected


def test_a_grid_whose_edge_is_accepted_warns():
    fit = srperm.fit(**normal_design(0), rng=0)
    with pytest.warns(srperm.InferenceWarning, match="runs past"):
        found = fit.confidence_set(grid=[5, fit.estimate[0], 4])
    assert found.intervals == [(fit.estimate[0],) * 2]


@pytest.mark.parametrize("method", ["sr", "f", "sr-asymptotic"])
@pytest.mark.parametrize("likeness", [0, 300])
def test_the_default_region_frames_the_accepted_points(method, likeness):
    data = normal_design(0, k=2)
    data["X"][:, 1] = 1e3 * (data["X"][:, 1] + likeness * data["X"][:, 0])
    fit = srperm.fit(**data, rng=0, n_permutations=999, method=method)
    region = fit.confidence_set()
    assert not region.reaches_grid_edge and 0.3 < region.accepted.mean() < 0.8
    assert (region.accepted == (fit.pvalues(region.grid) > 0.05)).all()
    assert [len(p.intervals) for p in region.projections] == [1, 1]
    assert (region.low == region.points.min(axis=0)).all()
    assert fit.estimate in region and region.high * 9 - 8 * region.low not in region


def test_a_region_on_a_grid_has_projections_for_any_k():
    fit = srperm.fit(**normal_design(0, k=3), rng=0, n_permutations=499)
    grid = np.stack(np.meshgrid(*[np.linspace(-0.5, 0.5, 11)] * 3), -1).reshape(-1, 3)
    region, inside = fit.confidence_set(grid=grid), grid[fit.pvalues(grid) > 0.05]
    assert (region.points == inside).all() and (region.high == inside.max(axis=0)).all()
    with pytest.raises(ValueError, match="needs a grid"):
        fit.confidence_set()


@pytest.mark.parametrize(
    "roots", [(1, 2, 3), (-1e9, 1e-3, 2), (0, 0, 5), (1e-8, -1e-8, 1e14), (0, 0, 0)]
)
def test_cubic_roots(roots):
    np.testing.assert_allclose(
        sorted(cubic_roots(*np.poly(roots))), sorted(roots), rtol=1e-9, atol=1e-12
    )


def test_a_cubic_that_lost_its_leading_terms():
    assert sorted(cubic_roots(0.0, 1.0, -3.0, 2.0), key=abs)[:2] == pytest.approx([1, 2])
    assert min(cubic_roots(0.0, 0.0, 2.0, -1.0), key=lambda x: abs(x - 0.5)) == pytest.approx(0.5)
