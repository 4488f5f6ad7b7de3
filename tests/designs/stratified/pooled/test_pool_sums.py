"""The pooled sampler's tables against direct sums over the same arrangements."""

from functools import partial

import numpy as np
import pytest

import srperm
from srperm.designs.stratified.pooled import rounds, sampler, sizes
from srperm.designs.stratified.pooled.rounding import too_close
from tests.designs.stratified.pooled.pooling import ALONE, arrangements, direct_table, pooled
from tests.helpers import may_be_lopsided

SIZES = {
    "quick lengths": [8, 8, 8, 8, 8, 20, 45],
    "primes": [23, 31, 97],
    "padded beside quick": [64, 31, 29, 2],
    "mixed with pairs": [2] * 12 + [60, 3, 3, 41],
    "windows": [301, 12, 160],
    "rounds": [37, 10, 3],
}


@pytest.fixture(params=SIZES)
def shape(request, monkeypatch):
    """The strata, and the options that take each path."""
    strata = np.random.default_rng(0).permutation(
        np.arange(len(s := SIZES[request.param])).repeat(s)
    )
    if request.param == "windows":
        monkeypatch.setattr(sizes, "_SHORTEST_WINDOW", 1)
        return strata, {"size": 11}
    if request.param == "rounds":
        monkeypatch.setattr(sizes, "_ROUND", (16, 16))
    return strata, {"size": 70, "smallest": 4 if "pairs" in request.param else 2}


@pytest.mark.parametrize("by_fft", [True, False])
@pytest.mark.parametrize(("k", "q", "weighted"), [(1, 2, False), (1, 2, True), (2, 3, True)])
def test_every_member_has_the_direct_sums_of_one_arrangement(
    shape, k, q, weighted, by_fft, monkeypatch
):
    (strata, options), rng = shape, np.random.default_rng(1)
    weights = rng.lognormal(size=strata.size) if weighted else None
    members, _ = pooled(rng.normal(size=(strata.size, k)), strata, weights=weights, **options)
    monkeypatch.setattr(sampler, "too_close", lambda table, *_: np.zeros(table.shape[1], bool))
    x, e = arrangements(members), rng.normal(size=(q, strata.size))
    monkeypatch.setattr(sampler, "too_close", lambda t, *_: np.full(t.shape[1], not by_fft))
    np.testing.assert_allclose(x[0], members.permuted.x, atol=1e-12)
    assert len(np.unique(x.astype(float), axis=0)) > 0.9 * members.size
    expected = direct_table(x, e[:, np.newaxis])
    np.testing.assert_allclose(members.tabulate(e, ALONE)[0], expected, atol=1e-10)
    np.testing.assert_allclose(members.observed_alone().tabulate(e, ALONE)[0], expected[:, :1])


def test_the_shapes_take_the_paths_that_they_name(shape, request):
    strata, options = shape
    members, _ = pooled(np.arange(strata.size), strata, **options)
    pools, name = members.rounds.pools, request.node.callspec.id
    assert (pools.lengths == pools.sizes).all() == (name == "quick lengths")
    assert (pools.n_blocks > 1).any() == (name == "windows")
    assert (members.shuffled is not None) == ("pairs" in name)
    assert (members.rounds.edges.size > 2) == (name == "rounds")


def test_moderated_copies_of_e_see_the_same_members(shape):
    (strata, options), rng = shape, np.random.default_rng(2)
    members, _ = pooled(rng.normal(size=(strata.size, 2)), strata, **options)
    x, sources = arrangements(members), (0, 0, 1)
    permuted = members.permuted._replace(sources=sources)
    plan = sampler.plan_pools(permuted, members.size)
    moderated = sampler.Pooled(permuted, plan, members.is_pooled, members.size, 0)
    e = rng.normal(size=(2, 3, strata.size))
    table = moderated.tabulate(e.reshape(2, -1), ALONE)[0]
    np.testing.assert_allclose(table, direct_table(x[:, sources], e), atol=1e-10)


def test_a_table_has_the_same_bits_alone_and_among_others(shape):
    (strata, options), rng = shape, np.random.default_rng(3)
    members, _ = pooled(rng.normal(size=strata.size), strata, **options)
    e = rng.normal(size=(14, strata.size))
    together = members.tabulate(e, ALONE, width=2)
    for j in (0, 3, 6):
        alone = members.tabulate(e[2 * j : 2 * j + 2], ALONE)[0]
        np.testing.assert_allclose(together[j], alone, rtol=0, atol=1e-12 * bool(members.shuffled))


HARD = {
    "normal": lambda rng, n: rng.normal(size=n),
    "rare": lambda rng, n: (np.arange(n) < 2) * 1.0,
    "balanced": lambda rng, n: np.arange(n) % 2.0,
    "outlier": lambda rng, n: rng.normal(size=n) + 1e8 * (np.arange(n) == 0),
    "heavy": lambda rng, n: rng.lognormal(0, 3, n),
}


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="the oracle needs extra bits")
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("n", "size"), [(7, 100), (64, 100), (101, 100), (375, 100), (375, 20)])
def test_the_bound_on_rounding_is_well_above_the_error(n, size, weighted, monkeypatch):
    monkeypatch.setattr(sizes, "_SHORTEST_WINDOW", 1)
    rng, worst = np.random.default_rng(n), np.zeros(2)
    for x_kind in HARD.values():
        weights = rng.lognormal(size=n) if weighted else None
        members, _ = pooled(x_kind(rng, n), np.zeros(n), size, weights=weights)
        x = arrangements(members)
        for e_kind in HARD.values():
            e = np.array([e_kind(rng, n), members.permuted.x[0]])
            e -= e.mean(axis=1, keepdims=True)
            expected = direct_table(x, e[:, np.newaxis])
            # What the products' own rounding does to any sum of them, direct or not.
            inherent = 2.0**-50 * direct_table(np.abs(x), np.abs(e[:, np.newaxis]))
            plain, precise = (
                sampler.tables_from(
                    partial(members.rounds.transform, precise=p), members.permuted, e, ALONE, 2
                )
                for p in (False, True)
            )
            assert weighted or (precise[:, -1] < 1e-4 * plain[:, -1]).all()
            for j, table in enumerate([plain, precise]):
                errors = (np.abs(table[:, :-1] - expected) - j * inherent)[:, 1:]
                worst[j] = max(worst[j], (errors / (table[:, -1:] + 1e-300)).max())
    assert worst[0] > 0.001 and worst.max() < 1 / 3, worst


@pytest.mark.parametrize(("k", "q"), [(1, 1), (1, 2), (2, 1), (2, 3)])
def test_a_member_that_is_not_too_close_keeps_its_statistic_at_every_null(k, q):
    rng = np.random.default_rng(0)
    x, e = rng.normal(size=(400, k, 12)) ** 3, rng.normal(size=(q, 1, 12)) ** 3
    table = direct_table(x * rng.lognormal(size=(400, 1, 1)), e)
    errors = 1e-13 * np.sqrt((table**2).mean(axis=1)) / (k * q) ** 3
    doubtful, (a, b) = too_close(table, errors, k, q), np.tril_indices(q)

    def wald(sums, mix):
        g = np.einsum("iam,a->mi", sums[: k * q].reshape(k, q, -1), mix)
        V, (i, j) = np.empty((400, k, k)), np.tril_indices(k)
        V[:, i, j] = V[:, j, i] = np.einsum(
            "vtm,t->mv", sums[k * q :].reshape(i.size, a.size, -1), mix[a] * mix[b] * (1 + (a != b))
        )
        return np.einsum("mi,mi->m", g, np.linalg.solve(V, g[:, :, np.newaxis])[:, :, 0])

    moves = np.zeros(400)
    for mix in rng.normal(size=(100, q)):
        blurred = table + errors[:, np.newaxis] * rng.choice([-1, 1], table.shape)
        moves = np.maximum(
            moves, abs(wald(blurred, mix) - wald(table, mix)) / (1 + wald(table, mix))
        )
    assert moves[~doubtful].max() < 5e-11 < moves.max() and 10 < doubtful.sum() < 390


@may_be_lopsided
def test_heavy_tails_take_the_precise_transforms_and_few_direct_sums(monkeypatch):
    direct, original = [], rounds.Rounds.sum_directly
    monkeypatch.setattr(
        rounds.Rounds,
        "sum_directly",
        lambda *given: direct.append(given[1].size) or original(*given),
    )
    y, x = np.random.default_rng(0).lognormal(0, 2.5, (2, 20_000))
    found = srperm.fit(y, x, sampler="pooled", n_permutations=2000, rng=0).test().null_distribution
    assert sum(direct) < 100
    monkeypatch.setattr(sampler, "PRECISE", np.inf)
    expected = srperm.fit(y, x, sampler="pooled", n_permutations=2000, rng=0).test()
    assert sum(direct) > 1000
    np.testing.assert_allclose(found, expected.null_distribution, rtol=1e-11, atol=1e-11)


def test_ordinary_data_need_no_direct_sums(monkeypatch):
    monkeypatch.delattr(rounds.Rounds, "sum_directly")
    rng = np.random.default_rng(0)
    X, strata = rng.normal(size=(6000, 2)), np.arange(6000) % 7
    for y in (rng.normal(size=6000), rng.random(6000) < 0.002, 2 * X[:, 0]):
        for x in (X[:, 0], X[:, 0] > 0, X):
            srperm.fit(y, x, strata=strata, sampler="pooled", n_permutations=500, rng=0).test(1)
