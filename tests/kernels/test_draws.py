"""Draws are exactly uniform, and every arrangement is equally likely."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import srperm
from srperm.designs.stratified import shuffle_job
from srperm.kernels import draws, shuffle
from tests import naive
from tests.helpers import quiet

pytestmark = quiet
UNLIKELY = 1e-4


def draw(spans, key=1):
    room = draws.empty_draws(len(spans))
    room.spans[: len(spans)] = spans
    draws.fill_draws(np.uint64(key), room, len(spans))
    return room.offsets[: len(spans)]


def splitmix(state):
    z = state % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def test_draws_are_lemires_on_splitmix_words():
    spans = np.random.default_rng(0).integers(1, 2**32, 3001)
    words = [splitmix(7 + (i + 1) * 0x9E3779B97F4A7C15) for i in range(1501)]
    halves = [half for word in words for half in (word % 2**32, word >> 32)]
    rejected = changed = 0
    for offset, half, span in zip(draw(spans, 7).tolist(), halves, spans.tolist(), strict=False):
        if half * span % 2**32 >= 2**32 % span:
            assert offset == half * span >> 32
        else:
            rejected, changed = rejected + 1, changed + (offset != half * span >> 32)
            assert offset < span
    assert changed == rejected > 100


def test_rejection_removes_the_bias_of_an_awkward_span():
    # Without rejection, one residue mod 3 would be twice as likely as each other one.
    offsets = draw(np.full(90_000, 3 * 2**30))
    for half in (offsets[::2], offsets[1::2]):
        assert stats.chisquare(np.bincount(half % 3)).pvalue > UNLIKELY


@pytest.mark.parametrize("size", [5, shuffle.PREFETCH_ABOVE, shuffle.PREFETCH_ABOVE + 1])
def test_swaps_are_fisher_yates_with_or_without_prefetching(size):
    offsets, values, expected = draw(np.arange(size, 0, -1)), np.arange(size), list(range(size))
    for i, offset in enumerate(offsets.tolist()):
        expected[i], expected[i + offset] = expected[i + offset], expected[i]
    shuffle.swap_all(values, offsets)
    assert values.tolist() == expected


def identify(values, table):
    """The index in `table` of each value."""
    order = np.argsort(table)
    found = order[np.searchsorted((table[order][1:] + table[order][:-1]) / 2, values)]
    np.testing.assert_allclose(values, table[found], atol=1e-9)
    return found


@pytest.mark.parametrize("path", ["all", "unusual", "lookup"])
@pytest.mark.parametrize("tile", [2, 1024])
@pytest.mark.parametrize("x", [[0, 1, 3, 0, 2, 7], [1, 0, 0, 2, 2, 5]])
def test_independent_draws_are_uniform_across_strata_and_members(path, tile, x, monkeypatch):
    monkeypatch.setattr("srperm.designs.reference._RARE_REPEATS", 1e-9)
    monkeypatch.setattr(shuffle_job, "TILE_UNITS", tile)
    monkeypatch.setattr(shuffle_job, "SPARSE_SHARE", 0 if path == "all" else 1)
    monkeypatch.setattr(shuffle_job, "MEMBERS_PER_ENTRY", 1 if path == "lookup" else 1e9)
    data = {"y": [0.3, 1.9, -0.74, 5.1, 0.23, 1.17], "X": x, "strata": [0, 0, 0, 1, 1, 1]}
    signed = np.array(list(map(float, naive.statistics(**data, side=1))))
    t = (
        srperm.fit(**data, n_permutations=100_001, rng=3)
        .test(alternative="greater")
        .null_distribution
    )
    picks = identify(t * np.abs(t), signed)
    assert picks[0] == 0
    # Uniform over the product of the strata's arrangements is independence across strata.
    assert stats.chisquare(np.bincount(picks[1:], minlength=signed.size)).pvalue > UNLIKELY
    for earlier, later in ((picks[1::2], picks[2::2]), picks[1:].reshape(2, -1)):
        pairs = np.bincount(earlier * signed.size + later, minlength=signed.size**2)
        assert stats.chisquare(pairs).pvalue > UNLIKELY


@pytest.mark.parametrize("size", [4, 20])
def test_distinct_draws_are_distinct_and_uniform(size):
    data = {"y": [0.3, 1.9, -0.74, 5.1, 0.23, 1.17], "X": [0, 1, 1, 0, 0, 3], "strata": [0] * 6}
    signed = np.array(list(map(float, naive.statistics(**data, side=1))))
    tally = np.zeros(signed.size)
    for seed in range(600):
        fit = srperm.fit(**data, n_permutations=size, rng=seed)
        t = fit.test(alternative="greater").null_distribution
        picks = identify(t * np.abs(t), signed)
        assert (picks[0], len(set(picks)), fit.exact) == (0, size, False)
        tally[picks] += 1
    assert stats.chisquare(tally[1:]).pvalue > UNLIKELY


def test_the_kind_of_reference_set_changes_exactly_at_its_thresholds():
    def kind(n_rows, size):  # One treated row has n_rows arrangements.
        x = np.arange(n_rows) == 0
        return srperm.fit(
            np.arange(n_rows), x, n_permutations=size
        )._method.reference.selection.kind

    cases = [(50, 50), (51, 50), (5000, 5), (5001, 5)]
    assert list(itertools.starmap(kind, cases)) == [
        "enumerated",
        "distinct",
        "distinct",
        "independent",
    ]


def test_enumeration_reaches_every_pair_of_a_long_stratum():
    y = np.random.default_rng(0).normal(size=300)
    fit = srperm.fit(y, np.arange(300) % 150 == 7, n_permutations=math.comb(300, 2))
    e, (i, j), share = y - y.mean(), np.triu_indices(300, 1), 2 / 300
    variance = share**2 * (e @ e) + (1 - 2 * share) * (e[i] ** 2 + e[j] ** 2)
    expected = np.sort((e[i] + e[j]) ** 2 / variance)
    np.testing.assert_allclose(np.sort(fit.test().null_distribution), expected, atol=1e-10)
