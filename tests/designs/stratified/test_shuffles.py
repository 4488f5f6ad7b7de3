"""Every way of summing agrees with plain NumPy, at the thresholds between them too."""

import numpy as np
import pytest

import srperm
from srperm.designs.stratified import shuffle_job
from srperm.designs.stratified.design import Stratified
from srperm.designs.stratified.shuffle_job import plan_shuffles
from srperm.designs.sums import plan_passes
from srperm.inputs.assembly import build_sample
from srperm.options import Options
from srperm.runtime.runner import Runner
from tests.helpers import normal_design


def prepare(size, **data):
    sample = build_sample(**data)
    design = Stratified(sample, Options(5, n_permutations=size, sampler="shuffle"))
    return design.prepare(sample).residuals, design.reference


def recover_arrangements(reference):
    """Each member's centred x, read off as its scores against unit vectors."""
    tables = reference.tabulate(np.eye(reference.permuted.layout.n_units), Runner(), width=1)
    return tables[:, : reference.k].T


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize(
    ("n", "n_strata", "treated", "size"),
    [(60, 3, None, 50), (90, 2, 0.15, 50), (80, 30, 0.5, 6000), (14, 2, 0.3, 60)],
)
def test_sums_are_those_of_a_rearrangement_within_strata(
    n, n_strata, treated, size, k, weighted, monkeypatch
):
    monkeypatch.setattr(shuffle_job, "TILE_UNITS", 16)
    data = normal_design(n + k, n, n_strata, k, treated)
    residuals, reference = prepare(
        size, **data, weights=np.exp(data["y"] % 1) if weighted else None
    )
    permuted, e = reference.permuted, residuals.e
    x = recover_arrangements(reference)
    np.testing.assert_allclose(x[0], permuted.x, atol=1e-12)
    for low, high in zip(permuted.layout.starts, permuted.layout.starts[1:], strict=False):
        block = x[:, :, low:high]
        weights = permuted.weights[low:high] if weighted else None
        np.testing.assert_allclose(np.average(block, 2, weights), 0, atol=1e-12)
        mixed = np.einsum("k,mkn->mn", np.pi ** np.arange(k), block)  # Rows must move whole.
        np.testing.assert_allclose(np.ptp(np.diff(np.sort(mixed)), axis=0), 0, atol=1e-11)
    (i, j), (a, b) = np.tril_indices(k), np.tril_indices(k + 1)
    scores = np.einsum("mkn,qn->kqm", x, e).reshape(-1, reference.size)
    variances = np.einsum("mvn,pn->vpm", x[:, i] * x[:, j], e[a] * e[b]).reshape(-1, reference.size)
    (table,) = reference.tabulate(e, Runner())
    np.testing.assert_allclose(table, np.vstack([scores, variances]), atol=1e-11)


@pytest.mark.parametrize("n", [1023, 1025, 2049, 4100, shuffle_job.LARGE_STRATUM + 1])
@pytest.mark.parametrize("treated", [None, 0.5, 0.1])
def test_long_strata_give_the_plain_statistic_by_both_routes(n, treated):
    data = normal_design(n, n, 1, treated=treated)
    result = srperm.fit(**data, n_permutations=40, rng=1).test(0)
    x, e = data["X"][:, 0] - data["X"].mean(), data["y"] - data["y"].mean()
    assert result.statistic == pytest.approx((x @ e) ** 2 / (x**2 @ e**2), rel=1e-9)
    residuals, reference = prepare(40, **data)
    five, separate = (np.concatenate(reference.tabulate(residuals.e, Runner(), w)) for w in (2, 1))
    np.testing.assert_allclose(five[[0, 2, 1, 4]], separate, rtol=1e-9, atol=1e-9)
    assert 0.4 < result.null_distribution[1:].mean() < 2


def job_for(size, x, strata):
    residuals, reference = prepare(size, y=np.arange(len(x)) ** 2, X=x, strata=strata)
    job = plan_shuffles(
        reference.permuted, residuals.e, reference.selection, plan_passes(1, 2, 2).passes, 5
    )
    return shuffle_job.plan_lookup(reference.permuted.layout, job) or job


def test_paths_are_chosen_at_their_thresholds():
    assert [job_for(99, np.minimum(np.arange(100), top), [0] * 100).sparse for top in (70, 71)] == [
        True,
        False,
    ]
    edge = 2 * 50 * shuffle_job.MEMBERS_PER_ENTRY
    jobs = [job_for(size, np.arange(100) % 2, np.arange(100) // 2) for size in (edge - 1, edge)]
    assert [type(job) for job in jobs] == [shuffle_job.ShuffleJob, shuffle_job.LookupJob]
    rows = [np.arange(n) for n in (shuffle_job.MAX_ENTRIES, shuffle_job.MAX_ENTRIES + 2)]
    assert [type(job_for(10**6, i % 2, i // 2)) for i in rows] == [
        shuffle_job.LookupJob,
        shuffle_job.ShuffleJob,
    ]


def test_ties_survive_long_sorted_sums():
    # A 2 x 2 table with no association: W is exactly 0, so every arrangement reaches it.
    x, y = np.repeat([0, 1], 150_000), np.tile(np.repeat([0.1, 0.7], [50_000, 100_000]), 2)
    assert srperm.fit(y, x, n_permutations=50, rng=0).test().pvalue == 1
    y[0] = 0.7
    result = srperm.fit(y, x, n_permutations=1500, rng=0).test()
    assert result.pvalue == 1 and result.reject_probability == 0
