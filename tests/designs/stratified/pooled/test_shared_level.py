"""The test with shared pools has exactly its level, and the noise that it reports."""

import itertools
import math

import numpy as np
import pytest

import srperm
from srperm.designs.stratified.pooled import circle, shapes
from tests.designs.stratified.pooled.pooling import blocks, laid_out, shared
from tests.helpers import assert_rate, may_be_lopsided

SIZE = 3


def every_draw(*spans):
    return np.array(list(itertools.product(*map(range, spans))), np.uint32)


def seating(x, n_tables, monkeypatch, tables, turns, offsets):
    """The sampler's seating of copies of one stratum, when these are its draws."""
    answers = iter([tables, turns, offsets.ravel()])
    monkeypatch.setattr(circle, "draw", lambda *_: next(answers))
    layout, zero = laid_out(x, np.zeros(len(x)))[0].layout, np.uint64(0)
    shape = np.sort(np.unique(x, return_counts=True)[1])
    moved = np.tile(layout.class_sizes, (len(offsets), 1))
    return circle.CircleJob(None, None, shape, moved, n_tables, 0, zero, zero, SIZE, True).seat()


def every_pool(y, values, n_tables, is_fixed, monkeypatch):
    """One stratum's (score, variance) by circle, by assignment and seating, and by turn."""
    size, pools = len(y), []
    offsets = every_draw(*range(size, 1, -1), n_tables)
    offsets[:, :-1] *= not is_fixed
    for assigned in set(itertools.permutations(values)):
        rows = laid_out(assigned, np.zeros(size))[1]  # The design's order, which follows x.
        x, e = (np.array(v)[rows] - np.mean(v) for v in (assigned, y))
        pools.append([])
        for tables in every_draw(*[*range(size, 0, -1)] * n_tables):
            no_turns = np.zeros(SIZE - 1, np.uint32)
            labels, seats, sources, _ = seating(
                assigned, n_tables, monkeypatch, tables, no_turns, offsets
            )
            turned = labels[(seats[:, None] + np.arange(labels.size)[:, None]) % labels.size]
            arranged = x[np.take_along_axis(sources[:, None] % size, turned, axis=2)]
            assert (arranged[:, 0] == x).all()
            pools[-1].append([arranged @ e, arranged**2 @ e**2])
    return np.concatenate(pools, axis=2)


@pytest.mark.parametrize("is_fixed", [False, True], ids=["random seats", "seats in a fixed order"])
@pytest.mark.parametrize(
    ("values", "n_tables", "outcomes"),
    [
        ([0, 0, 1], 2, [[0, 1, 9], [0, 4, 6], [1, 2, 4]]),
        ([0, 0, 1, 1], 1, [[0, 1, 1, 7], [0, 2, 5, 11]]),
        ([0, 1, 5], 2, [[0, 1, 9], [0, 4, 6]]),
    ],
    ids=["two tables", "equal arms and ties", "three values"],
)
def test_the_level_is_exact_over_all_of_the_samplers_randomness(
    values, n_tables, outcomes, is_fixed, monkeypatch
):
    sums = np.zeros((1, 2, 1, 1))
    for y in outcomes:
        pools = every_pool(y, values, n_tables, is_fixed, monkeypatch)
        sums = (sums[:, :, :, None] + pools[:, :, None]).reshape(len(pools), 2, -1, pools.shape[3])
    statistics = (sums[:, 0] / np.sqrt(sums[:, 1])).reshape(-1, n_seats := sums.shape[3])
    tables, offsets = np.zeros(n_seats, np.uint32), np.zeros((1, len(values)), np.uint32)
    levels = []
    for draws in every_draw(n_seats - 1, n_seats - 2):
        turns = seating(values, n_tables, monkeypatch, tables, draws, offsets).turns
        gaps = statistics[:, turns[1:]] - statistics[:, turns[:1]]
        above, tied = (gaps > 1e-9).sum(axis=1), (np.abs(gaps) <= 1e-9).sum(axis=1)
        levels.append(((above == 0) / (1 + tied)).mean())  # A randomized test at 1/3, one-sided.
    miss = abs(np.mean(levels) - 1 / SIZE)
    # Units that each have their own x have only one way to sit at a table.
    assert miss > 1e-4 if is_fixed and len(set(values)) < len(values) else miss < 1e-12, miss


def sorted_pvalues(trials, monkeypatch):
    """Rows arrive sorted by a trending outcome, and a third of each block is treated at random."""
    monkeypatch.setattr(shapes, "_FEWEST_SEATS", 1)
    rng, y, strata = np.random.default_rng(0), np.arange(2400) ** 1.5, np.arange(2400) // 6
    options = {"strata": strata, "sampler": "shared", "n_permutations": 20, "threads": 1}
    treated = (rng.permuted(np.tile([0, 0, 1], (400, 2)), axis=1).ravel() for _ in range(trials))
    fits = (srperm.fit(y, x, rng=seed, **options) for seed, x in enumerate(treated))
    return np.array([fit.test(alternative="greater").pvalue for fit in fits])


@pytest.mark.parametrize("path", ["one round", "pieces and rounds"])
def test_the_level_holds_when_rows_are_sorted_by_a_trending_outcome(path, monkeypatch):
    if path != "one round":
        monkeypatch.setattr(shapes, "ROUND", 7)
        monkeypatch.setattr(shapes, "PIECE_UNITS", 1500)
    pvalues = sorted_pvalues(300, monkeypatch)
    for alpha in (0.1, 0.25, 0.5, 0.75):
        assert_rate((pvalues <= alpha).sum(), pvalues.size, alpha)


def test_with_seats_in_a_fixed_order_the_level_fails_on_sorted_rows(monkeypatch):
    original = circle.seat_units

    def in_order(moved, shape, tables, offsets, *rest):
        offsets[:, :-1] = 0
        original(moved, shape, tables, offsets, *rest)

    monkeypatch.setattr(circle, "seat_units", in_order)
    pvalues = sorted_pvalues(200, monkeypatch)
    with pytest.raises(AssertionError):
        assert_rate((pvalues <= 0.25).sum(), pvalues.size, 0.25)


def test_the_observed_member_joins_a_round_in_proportion_to_its_length(monkeypatch):
    monkeypatch.setattr(shapes, "ROUND", 2)
    permuted = laid_out(*blocks(np.random.default_rng(0), (4, [0, 1])))[0]
    rounds = np.array([shared(permuted, 3, seed).circles.rounds for seed in range(300)])
    for other in (1, 2):  # One round has two members, and the other has one.
        assert_rate((rounds[:, 0] == rounds[:, other]).sum(), 300, 1 / 3)


def design(name):
    rng = np.random.default_rng(5)
    ragged = [(3, np.arange(size) < treated) for size in (3, 6, 9) for treated in (1, 2)]
    kinds = {"pairs": [(600, [0, 1])], "shapes": ragged, "dominant among shapes": ragged}
    x, strata = blocks(rng, *kinds.get(name, [(150, np.arange(8) < 4)]))
    y = rng.normal(size=x.size)
    if "dominant" in name:
        y *= np.where(strata == strata.max(), 30, 1)
    if name == "an outlier":
        y[0] += 1e8
    return {"y": y > 2.3 if name == "a rare outcome" else y, "X": x, "strata": strata}


@pytest.mark.parametrize(
    "name",
    [
        "pairs",
        "a rare outcome",
        "an outlier",
        "a dominant block",
        "shapes",
        "dominant among shapes",
    ],
)
@may_be_lopsided
def test_the_reported_error_is_the_spread_over_seeds(name):
    data, size = design(name), 600
    fits = [srperm.fit(**data, sampler="shared", n_permutations=size, rng=s) for s in range(150)]
    null = 0 if name == "an outlier" else fits[0].confidence_set(0.7).low
    pvalues, reported = np.array([(t.pvalue, t.pvalue_se) for t in (f.test(null) for f in fits)]).T
    shuffled = srperm.fit(**data, sampler="shuffle", n_permutations=10**5, rng=0).test(null)
    binomial = math.sqrt(shuffled.pvalue * (1 - shuffled.pvalue) / size)
    assert abs(pvalues.mean() - shuffled.pvalue) < 0.4 * binomial + 1 / size
    assert 0.7 < pvalues.std() / reported.mean() < 1.17  # The spread's own error is 6%.
    assert max(reported.mean(), pvalues.std()) < 1.25 * binomial
