"""Ten million rows, ten million permutations, and what a cluster would have to carry."""

import pickle
import time

import numpy as np
import pytest

import srperm
from benchmarks.data import simulated, star_grade_1, whole_test
from benchmarks.tables import peak_bytes
from srperm.runtime.runner import Runner


@pytest.mark.parametrize("labels", ["integer", "text"])
@pytest.mark.parametrize("n_strata", [2, 10**4, 5 * 10**6])
def test_ten_million_rows(n_strata, labels, race, report):
    data = simulated(10**7, n_strata)
    if labels == "text":
        data["strata"] = np.char.add("s", np.arange(n_strata).astype("U7"))[data["strata"]]
    seconds, _ = race(lambda: srperm.fit(**data, n_permutations=1), 2)
    report("seconds to validate and sort", seconds)


@pytest.mark.parametrize("shape", ["2-strata", "10000-strata", "pairs"])
def test_growth_from_a_million_rows_to_ten(shape, race, report):
    def answer(data):
        fit = srperm.fit(**data, rng=0, progress=False)
        return fit.test(), fit.confidence_set()

    small, large = (
        simulated(n, {"2-strata": 2, "10000-strata": 10**4, "pairs": n // 2}[shape], 0.5)
        for n in (10**6, 10**7)
    )
    _, ratios = race(lambda: answer(large), 3, small=lambda: answer(small))
    report("times a million rows", 1 / ratios["small"], "<= 13")
    size = sum(column.nbytes for column in large.values())
    report("memory added / input", peak_bytes(lambda: answer(large)) / size, "<= 6")


def test_ten_million_permutations(race, report):
    data = star_grade_1()

    def run(size=10**7):
        fit = srperm.fit(**data, n_permutations=size, rng=0, progress=False)
        return fit.test(), fit.confidence_set()

    report("seconds, with the set", race(run, 2)[0])
    for size in (10**6, 10**7):
        report(
            f"bytes per permutation at {size:.0e}", peak_bytes(lambda size=size: run(size)) / size
        )


def test_what_a_cluster_carries(report, monkeypatch):
    distributed = pytest.importorskip("distributed")
    data, jobs, run = simulated(10**6, 1000), [], Runner.run
    with monkeypatch.context() as patch:
        patch.setattr(
            Runner, "run", lambda self, job, size: jobs.append(job) or run(self, job, size)
        )
        whole_test(data, 2)
    report("bytes per row, to each worker", len(pickle.dumps(jobs[0])) / 10**6)

    def seconds(size, executor=None, sampler="shuffle"):
        started = time.perf_counter()
        srperm.fit(
            **data,
            n_permutations=size,
            rng=0,
            threads=2,
            executor=executor,
            sampler=sampler,
            progress=False,
        )
        return time.perf_counter() - started

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(n_workers=2, threads_per_worker=1, **local) as client:
        seconds(64, client)
        report("seconds of set-up", min(seconds(1) for _ in range(3)))
        report("seconds of set-up and sending", min(seconds(2, client) for _ in range(3)))
        report("two workers' time over two threads'", seconds(10_000, client) / seconds(10_000))
        pooled = (min(seconds(10_000, on, "pooled") for _ in range(3)) for on in (client, None))
        report("the same, pooled", next(pooled) / next(pooled))
        started = time.perf_counter()
        client.gather(client.map(abs, range(2000)))
        report("milliseconds per empty task", (time.perf_counter() - started) / 2)
