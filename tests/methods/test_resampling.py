"""PC, PR, Sign and CP against plain oracles."""

import itertools
import math

import numpy as np
import pytest

import srperm
from tests import naive
from tests.helpers import SIDES, assert_rate, quiet
from tests.statistics.test_sets import assert_inverts

pytestmark = quiet


def small(seed, n, p=1):
    rng = np.random.default_rng(seed)
    return rng.integers(0, 9, n) / 10, rng.permutation(n) % 4 * 1.0, rng.normal(size=(n, p)).round()


def residuals(values, controls):
    matrix = np.column_stack([np.ones(len(values)), controls])
    return values - matrix @ np.linalg.lstsq(matrix, values)[0]


def exact_residuals(values, control):
    values, control = (np.array(list(map(naive.exact, a))) for a in (values, control))
    values, control = values - values.mean(), control - control.mean()
    return values - control * (control @ values) / (control @ control)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("alternative", SIDES)
def test_pc(seed, alternative):
    y, x, z = small(seed, 6)
    fit = srperm.fit(y, x, z, method="pc")
    r_y, r_x = exact_residuals(y, z[:, 0]), exact_residuals(x, z[:, 0])
    for null in (0, 0.2):
        values = naive.statistics(r_y, r_x, [0] * 6, null, side=SIDES[alternative])
        assert fit.test(null, alternative=alternative).pvalue == float(naive.pvalue(values))
    assert_inverts(fit, 0.8, alternative)


@pytest.mark.parametrize("seed", range(4))
def test_sign(seed):
    y, x, z = small(seed, 8)
    fit = srperm.fit(y, x, z, method="sign")
    r_y, r_x = exact_residuals(y, z[:, 0]), exact_residuals(x, z[:, 0])
    for null in (0, 0.2):
        terms = r_x * (r_y - naive.exact(null) * r_x) / (r_x @ r_x)
        values = [terms @ signs for signs in itertools.product([1, -1], repeat=8)]
        upper, lower = naive.pvalue(values), naive.pvalue([-value for value in values])
        expected = [min(1, 2 * min(upper, lower)), upper, lower]
        assert [fit.test(null, alternative=a).pvalue for a in SIDES] == list(map(float, expected))
        np.testing.assert_allclose(
            np.sort(fit.test(null).null_distribution), sorted(map(float, values)), atol=1e-12
        )
    for alternative in SIDES:
        assert_inverts(fit, 0.8, alternative)


def pr_pvalues(y, w, thetas):
    """The joint p-value at each θ, over all permutations."""
    w = w - w.mean(axis=0)
    orders, found = np.array(list(itertools.permutations(range(len(y))))), []
    for theta in thetas:
        v = (y - w @ theta)[orders]
        score, eps = v @ w, residuals(v.T, w).T
        variance = np.einsum("ni,nj,mn->mij", w, w, eps**2)
        U = np.einsum("mi,mi->m", score, np.linalg.solve(variance, score[..., None])[..., 0])
        found.append(np.mean(U[0] * (1 - 1e-9) <= U))
    return np.array(found)


@pytest.mark.parametrize("seed", range(3))
def test_pr_without_controls_is_exactly_the_oracle(seed):
    y, x = np.random.default_rng(seed).normal(size=(2, 6))
    nulls = np.array([-1, 0, 0.4])
    assert (
        srperm.fit(y, x, method="pr").pvalues(nulls).tolist()
        == pr_pvalues(y, x[:, None], nulls[:, None]).tolist()
    )


@pytest.mark.parametrize(("p", "ticks"), [(1, 601), (2, 25)])
@pytest.mark.parametrize("seed", range(2))
def test_pr_finds_the_largest_p_value_over_the_controls(seed, p, ticks):
    rng = np.random.default_rng(seed)
    y, w = rng.normal(size=6 + p - 1), rng.normal(size=(6 + p - 1, 1 + p))
    fit = srperm.fit(y, w[:, 0], w[:, 1:], method="pr")
    theta = np.linalg.lstsq(w - w.mean(axis=0), y)[0]
    null = theta[0] + 0.5
    thetas = [
        [null, *theta[1:] + step]
        for step in itertools.product(np.linspace(-1.5, 1.5, ticks), repeat=p)
    ]
    best = pr_pvalues(y, w, thetas).max()
    assert best - 0.005 <= fit.test(null).pvalue <= best + 0.02
    assert fit.pvalues([null]) == fit.test(null).pvalue


def test_traffic(traffic):
    def ends(method, level):
        fit = srperm.fit(
            traffic["cdthrte"],
            traffic["copen"],
            traffic["cadmn"],
            method=method,
            n_permutations=99_999,
            rng=0,
        )
        found = fit.confidence_set(level)
        return found.low, found.high

    assert ends("pc", 0.95) == pytest.approx((-0.86, 0.21), abs=0.02)
    assert ends("pc", 0.90) == pytest.approx((-0.77, 0.03), abs=0.02)
    assert ends("pr", 0.95) == pytest.approx((-0.97, 0.19), abs=0.03)


def test_pr_refuses_many_controls(grade2):
    with pytest.raises(ValueError, match="at most 3, but there are 17"):
        srperm.from_formula("math ~ small | school", grade2, method="pr")


def cp_contrasts(x, Z, m):
    """Each η_j, and ‖ε‖, by the one large regression of the definition."""
    n, t = len(x), len(x) // (m + 1)
    rotations = [
        np.eye(n)[np.append(np.roll(np.arange((m + 1) * t), -j * t), np.arange((m + 1) * t, n))]
        for j in range(m + 1)
    ]
    blocks = np.hstack([(P - rotations[m]) @ np.column_stack([x, Z]) for P in rotations[:m]])
    eps = blocks[:, 0] - blocks[:, 1:] @ np.linalg.lstsq(blocks[:, 1:], blocks[:, 0])[0]
    return np.array([P.T @ eps for P in rotations]) / np.linalg.norm(eps), np.linalg.norm(eps)


@pytest.mark.parametrize(
    ("alpha", "n", "p"), [(0.05, 87, 2), (0.1, 43, 1), (0.15, 30, 2), (0.2, 11, 0)]
)
def test_cp(alpha, n, p):
    y, x, Z = small(n, n, p)
    fit = srperm.fit(y, x, Z, method="cp", rng=0)
    order, m = fit._method.contrasts(alpha).order, math.ceil(1 / alpha) - 1
    etas, size = cp_contrasts(x[order], Z[order], m)
    for null in np.linspace(-0.4, 0.4, 17):
        S = etas @ (y - null * x)[order]
        D = np.abs(S - np.median(S))
        result = fit.test(null, alpha=alpha)
        assert result.pvalue == np.mean(D[0] - 1e-12 <= D)
        np.testing.assert_allclose(np.sort(result.null_distribution), np.sort(D), atol=1e-9)
        assert result.reject == (result.pvalue <= alpha) != (null in fit.confidence_set(1 - alpha))
    ((low, high),) = fit.confidence_set(1 - alpha).intervals
    near = [low - 1e-7, low + 1e-7, high - 1e-7, high + 1e-7]
    assert [fit.test(b, alpha=alpha).reject for b in near] == [True, False, False, True]
    others = [np.random.default_rng(seed).permutation(n) for seed in range(20)]
    assert size >= np.quantile([cp_contrasts(x[o], Z[o], m)[1] for o in others], 0.9)
    assert (
        srperm.fit(y[::-1], x, Z, method="cp", rng=0)._method.contrasts(alpha).order == order
    ).all()


def test_cp_holds_its_size_under_cauchy_errors():
    def rejects(rng):
        x, z = np.exp(rng.normal(size=(2, 33)))
        return (
            srperm.fit(5 * z + rng.standard_cauchy(33), x + z, z, method="cp", rng=rng)
            .test(alpha=0.1)
            .reject
        )

    assert_rate(sum(rejects(np.random.default_rng(seed)) for seed in range(1000)), 1000, 0.1)


def test_cp_says_when_it_has_no_power(grade2):
    fit = srperm.from_formula("math ~ small | school", grade2, method="cp")
    with pytest.warns(srperm.InferenceWarning, match="no power"):
        assert fit.confidence_set().intervals == [(-math.inf, math.inf)]
    assert fit.pvalues([0, 1e6]).tolist() == [1, 1]
