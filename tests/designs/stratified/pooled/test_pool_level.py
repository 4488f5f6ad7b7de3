"""The pooled test has exactly its level, and the noise that it reports."""

import itertools
import math

import numpy as np
import pytest

import srperm
from srperm.designs.stratified.pooled import rounds, sizes
from srperm.designs.stratified.pooled.transforms import list_terms
from srperm.designs.sums import plan_passes
from tests.designs.stratified.pooled.pooling import pooled
from tests.helpers import assert_rate, may_be_lopsided


def leave_out_the_first_shuffle(monkeypatch):
    original = rounds.draw_orders

    def unshuffled(firsts, sizes, counts, streams, draws, out):
        original(firsts, sizes, counts, streams, draws, out)
        for first, size, end, count in zip(
            firsts, sizes, (sizes * counts).cumsum(), counts, strict=True
        ):
            out[end - size * count :][:size] = np.arange(first, first + size)

    monkeypatch.setattr(rounds, "draw_orders", unshuffled)


def every_pool(y, treated, n_orders, window, first_shuffle, monkeypatch):
    """One stratum's pool, (score, variance) by entry, under every assignment and every draw.

    Returns the pools, and the observed sums that go with each. All are equally likely.
    """
    n, drawn, pools, observed = len(y), [], [], []
    monkeypatch.setattr(rounds, "draw_orders", lambda *given: np.copyto(given[-1], drawn[-1]))
    monkeypatch.setattr(rounds, "add_picks", lambda entries, *_: pools.append(entries.copy()))
    terms = list_terms(plan_passes(1, 1, 1).passes, 2)
    shape = sizes.Pools(*np.array([[n], [n_orders], [window or n], [4 if window else n]]))
    orders = list(itertools.permutations(range(n)))
    for chosen in itertools.combinations(range(n), treated):
        x = np.isin(np.arange(n), chosen) - treated / n
        rows = pooled(x, np.zeros(n), 2)[1]  # The design's order, which follows x.
        x, e, unused = x[rows], (y - np.mean(y))[rows], np.zeros(1, np.uint64)
        firsts = orders if first_shuffle else orders[:1]
        for origin, *draw in itertools.product(
            range(window or 1), firsts, *[orders] * (n_orders - 1)
        ):
            drawn.append(np.array(draw, np.uint32).ravel())
            origins = np.array([origin])
            rounds.PoolJob([x], [e], False, shape, unused, unused, origins, 1, True).transform(
                terms
            )
            observed.append([x @ e, x**2 @ e**2])
    return np.array(pools), np.array(observed)


@pytest.mark.parametrize("first_shuffle", [True, False])
@pytest.mark.parametrize(
    "strata",
    [
        [([0, 1, 3, 9, 20], 2, 1, None)],
        [([0, 1, 1, 7], 2, 1, None), ([0, 2, 5], 1, 2, None)],
        [([0, 1, 3, 9, 20], 2, 1, 3)],
    ],
    ids=["one order", "two strata, ties and two orders", "a window"],
)
def test_the_level_is_exact_over_all_of_the_samplers_randomness(strata, first_shuffle, monkeypatch):
    picks, observed = np.zeros((1, 2, 1)), np.zeros((1, 2))
    for stratum in strata:
        pools, own = every_pool(*stratum, first_shuffle, monkeypatch)
        picks = picks[:, None, :, :, None] + pools[None, :, :, None, :]
        observed = (observed[:, None] + own).reshape(-1, 2)
        picks = picks.reshape(len(observed), 2, -1)
    gaps = picks[:, 0] / np.sqrt(picks[:, 1]) - (observed[:, :1] / np.sqrt(observed[:, 1:]))
    above, tied = (gaps > 1e-9).mean(axis=1), (np.abs(gaps) <= 1e-9).mean(axis=1)
    size, budget, level = 10, 2, 0.0  # A one-sided test at 0.2, summed over the picks of 9 members.
    for a in range(budget):
        for t in range(size - a):
            chance = math.comb(size - 1, a) * math.comb(size - 1 - a, t) * above**a * tied**t
            chance = chance * (1 - above - tied).clip(0) ** (size - 1 - a - t)
            level += chance.mean() * min((budget - a) / (t + 1), 1)
    assert (abs(level - 0.2) < 1e-12) if first_shuffle else (abs(level - 0.2) > 0.003), level


def sorted_pvalues(trials, n, size):
    """Rows arrive sorted by a trending outcome, and half of them are treated at random."""
    rng, y = np.random.default_rng(0), np.arange(n) ** 1.5
    options = {"sampler": "pooled", "n_permutations": size, "threads": 1}
    fits = (srperm.fit(y, rng.permutation(n) % 2, rng=seed, **options) for seed in range(trials))
    return np.array([fit.test(alternative="greater").pvalue for fit in fits])


@pytest.mark.parametrize("path", ["whole", "window", "rounds"])
def test_the_level_holds_when_rows_are_sorted_by_a_trending_outcome(path, monkeypatch):
    monkeypatch.setattr(sizes, "_SHORTEST_WINDOW", 1)
    if path == "rounds":
        monkeypatch.setattr(sizes, "_ROUND", (7, 7))
    pvalues = sorted_pvalues(400, {"whole": 120, "window": 200, "rounds": 24}[path], 20)
    for alpha in (0.1, 0.25, 0.5, 0.75):
        assert_rate((pvalues <= alpha).sum(), pvalues.size, alpha)


def test_without_the_first_shuffle_the_level_fails_on_sorted_rows(monkeypatch):
    leave_out_the_first_shuffle(monkeypatch)
    pvalues = sorted_pvalues(200, 120, 20)
    with pytest.raises(AssertionError):
        assert_rate((pvalues <= 0.25).sum(), pvalues.size, 0.25)


def test_the_observed_member_joins_a_round_in_proportion_to_its_length():
    permuted, pools = (
        (members := pooled(np.arange(9), np.zeros(9), 5)[0]).permuted,
        members.rounds.pools,
    )
    firsts = [rounds.Rounds(permuted, pools, 3, 2, np.uint64(key)).edges[1] for key in range(900)]
    assert_rate(firsts.count(2), 900, 2 / 3)


def design(name):
    rng = np.random.default_rng(5)
    counts = {
        "one stratum": [700],
        "many strata": [50] * 60,
        "window": [6000],
        "small and dominant": [20] + [150] * 20,
        "dominant among its like": [12] * 150,
        "an outlier": [40] * 50,
    }[name]
    strata = np.arange(len(counts)).repeat(counts)
    y = rng.normal(size=strata.size) * np.where(strata == 0, 300 if "dominant" in name else 1, 1)
    y[0] += 1e8 * (name == "an outlier")
    return {"y": y, "X": rng.normal(size=strata.size), "strata": strata}


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("one stratum", 1.25),
        ("many strata", 1.25),
        ("window", 1.25),
        ("small and dominant", 1.25),
        ("dominant among its like", 4),
        ("an outlier", 1.25),
    ],
)
@may_be_lopsided
def test_the_reported_error_is_the_spread_over_seeds(name, limit, monkeypatch):
    monkeypatch.setattr(sizes, "_SHORTEST_WINDOW", 1)
    data, size = design(name), 400
    fits = [srperm.fit(**data, sampler="pooled", n_permutations=size, rng=s) for s in range(200)]
    found = fits[0].confidence_set(0.6)
    nulls = (0, 0) if name == "an outlier" else (found.low, found.low / 4 + 3 * found.high / 4)
    for null, alternative in zip(nulls, ("two-sided", "less"), strict=True):
        tests = [fit.test(null, alternative=alternative) for fit in fits]
        pvalues, reported = np.array([(test.pvalue, test.pvalue_se) for test in tests]).T
        binomial = math.sqrt(pvalues.mean() * (1 - pvalues.mean()) / size)
        assert 0.6 < pvalues.std() / reported.mean() < 1.15  # The spread's own error is 5%.
        assert reported.mean() < limit * binomial


def test_pools_grow_with_the_number_of_permutations():
    strata = np.arange(40).repeat(np.arange(10, 410, 10))
    for size in (1000, 10_000, 10**6):
        members = pooled(np.random.default_rng(0).normal(size=strata.size), strata, size)[0]
        n_rounds, pools = members.rounds.edges.size - 1, members.rounds.pools
        assert pools.noise(members.leverages, members.leverages) / n_rounds * size < 1 / 3
        assert pools.n_entries.min() * n_rounds * 12 >= size
