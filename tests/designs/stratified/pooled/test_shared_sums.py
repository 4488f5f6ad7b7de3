"""The shared sampler's tables against direct sums over the same arrangements."""

from functools import partial

import numpy as np
import pytest

import srperm
from srperm.designs.stratified.pooled import sampler, shapes, sharing
from tests.designs.stratified.pooled.pooling import (
    ALONE,
    arrangements,
    blocks,
    direct_table,
    laid_out,
    shared,
)

SIZE = 70
KINDS = {
    "pairs": [(20, [0, 1]), (10, [2, 7])],
    "shapes": [(5, [0, 0, 1, 1]), (4, [0, 0, 0, 1]), (3, [1, 1, 1, 0]), (3, [3, 1, 1, 2, 0, 0])],
    "padded": [(3, np.arange(23) % 3)],
    "pieces and rounds": [(21, [0, 1]), (9, [0, 0, 1])],
    "beside pools and shuffles": [(9, [0, 1]), (2, range(12)), (3, range(5)), (4, [0, 1, 1])],
}


@pytest.fixture(params=KINDS)
def design(request, monkeypatch):
    """X and strata that take each path."""
    if request.param == "pieces and rounds":
        monkeypatch.setattr(shapes, "PIECE_UNITS", 10)
        monkeypatch.setattr(shapes, "ROUND", 30)
    if request.param == "beside pools and shuffles":
        monkeypatch.setattr(shapes, "MAX_CLASSES", 4)
    return blocks(np.random.default_rng(0), *KINDS[request.param])


def columns(x, strata, k):
    """Values that differ from stratum to stratum, in the same shapes."""
    return np.column_stack([x * (1 + strata % 3), np.sin(x + strata)][:k])


def doubting(monkeypatch, everyone):
    monkeypatch.setattr(sampler, "too_close", lambda t, *_: np.full(t.shape[1], everyone))


@pytest.mark.parametrize("by_fft", [True, False])
@pytest.mark.parametrize(("k", "q", "weighted"), [(1, 2, False), (1, 2, True), (2, 3, True)])
def test_every_member_has_the_direct_sums_of_one_arrangement(
    design, k, q, weighted, by_fft, monkeypatch
):
    (x, strata), rng = design, np.random.default_rng(1)
    # Weights differ within pairs and within stratum 1, and otherwise only between strata.
    varies = (np.bincount(strata)[strata] == 2) | (strata == 1)
    weights = 1 + strata + varies * rng.lognormal(size=x.size) if weighted else None
    members = shared(laid_out(columns(x, strata, k), strata, weights)[0], SIZE)
    doubting(monkeypatch, False)
    found, e = arrangements(members), rng.normal(size=(q, x.size))
    doubting(monkeypatch, not by_fft)
    np.testing.assert_allclose(found[0], members.permuted.x, atol=1e-12)
    assert len(np.unique(found.astype(float), axis=0)) > 0.9 * SIZE
    expected = direct_table(found, e[:, np.newaxis])
    np.testing.assert_allclose(members.tabulate(e, ALONE)[0], expected, atol=1e-10)
    alone = members.observed_alone().tabulate(e, ALONE)[0]
    np.testing.assert_allclose(alone, expected[:, :1], atol=1e-12)


def test_the_designs_take_the_paths_that_they_name(design, request):
    members, name = shared(laid_out(*design)[0], SIZE), request.node.callspec.id
    plan = members.circles.plan
    assert plan.savings.size == {"pairs": 1, "shapes": 3, "padded": 1}.get(name, 2)
    assert (plan.shapes.lengths > plan.shapes.n_seats).any() == (name == "padded")
    assert (plan.shapes.n_pieces > 1).all() == (plan.n_rounds > 1) == ("pieces" in name)
    assert (members.shuffled is not None) == (members.rounds is not None) == ("beside" in name)


def test_moderated_copies_of_e_see_the_same_members(design):
    permuted, sources = laid_out(columns(*design, 2), design[1])[0], (0, 0, 1)
    x = arrangements(shared(permuted, SIZE))
    e = np.random.default_rng(2).normal(size=(2, 3, x.shape[2]))
    table = shared(permuted._replace(sources=sources), SIZE).tabulate(e.reshape(2, -1), ALONE)[0]
    np.testing.assert_allclose(table, direct_table(x[:, sources], e), atol=1e-10)


def test_a_table_has_the_same_bits_alone_and_among_others(design):
    members = shared(laid_out(*design)[0], SIZE)
    e = np.random.default_rng(3).normal(size=(14, design[0].size))
    together = members.tabulate(e, ALONE, width=2)
    for j in (0, 3, 6):
        alone = members.tabulate(e[2 * j : 2 * j + 2], ALONE)[0]
        np.testing.assert_allclose(together[j], alone, rtol=0, atol=1e-12 * bool(members.shuffled))


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="the oracle needs extra bits")
@pytest.mark.parametrize(
    "kind", [(60, [0, 1]), (8, np.arange(17) == 0), (25, [-1, 0, 0, 0, 1]), (4, np.arange(29) % 4)]
)
def test_the_bound_on_rounding_is_well_above_the_error(kind):
    rng, worst = np.random.default_rng(0), np.zeros(2)
    x, strata = blocks(rng, kind)
    for scales in (1.0, rng.lognormal(0, 3, x.size)[strata]):
        members = shared(laid_out(x * scales, strata)[0], 100)
        found, first = arrangements(members), np.arange(x.size) == 0
        for y in (rng.normal(size=x.size) + 1e8 * first, rng.lognormal(0, 3, x.size), first + 1.0):
            e = np.array([y - y.mean(), members.permuted.x[0]])
            expected = direct_table(found, e[:, np.newaxis])
            # What the products' own rounding does to any sum of them, direct or not.
            inherent = 2.0**-50 * direct_table(np.abs(found), np.abs(e[:, np.newaxis]))
            for j, precise in enumerate((False, True)):
                sums = partial(members.sums, precise=precise)
                table = sampler.tables_from(sums, members.permuted, e, ALONE, 2)
                errors = (np.abs(table[:, :-1] - expected) - j * inherent)[:, 1:]
                worst[j] = max(worst[j], (errors / (table[:, -1:] + 1e-300)).max())
    assert worst[0] > 0.001 and worst.max() < 1 / 3, worst


def test_an_outlier_with_a_rare_treatment_takes_the_precise_transforms(monkeypatch):
    rng, direct, original = np.random.default_rng(0), [], sharing.Circles.sum_directly
    monkeypatch.setattr(
        sharing.Circles, "sum_directly", lambda *a: direct.append(a[1].size) or original(*a)
    )
    x, strata = blocks(rng, (100, np.arange(60) == 0))
    y = rng.normal(size=x.size) + 1e8 * (np.arange(x.size) == 0)
    fit = partial(srperm.fit, y, x, strata=strata, sampler="shared", n_permutations=2000, rng=0)
    found = fit().test().null_distribution
    assert not direct
    monkeypatch.setattr(sampler, "PRECISE", np.inf)
    expected = fit().test().null_distribution
    assert sum(direct) > 1000
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("kind", [(3000, [0, 1]), (600, np.arange(10) < 3), (1000, range(6))])
def test_ordinary_data_need_no_direct_sums(kind, monkeypatch):
    monkeypatch.delattr(sharing.Circles, "sum_directly")
    rng = np.random.default_rng(0)
    x, strata = blocks(rng, kind)
    for y in (rng.normal(size=x.size), rng.random(x.size) < 0.002, 2 * x):
        srperm.fit(y, x, strata=strata, sampler="shared", n_permutations=500, rng=0).test(1)
