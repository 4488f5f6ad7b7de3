"""A real cluster of worker processes, on loopback."""

import os
import signal
import time
from functools import partial

import numpy as np
import pytest
from distributed import Client, LocalCluster, get_worker

import srperm
from srperm.runtime import runner
from srperm.runtime.runner import Runner, Task
from tests.designs.stratified.pooled.test_pool_answers import bits as pooled_bits
from tests.helpers import normal_design
from tests.runtime.test_running import answers, check_map


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


class Probe:
    """A job that reports which process ran it, and how many copies of itself arrived there."""

    height, block, seconds_each = 2, 1, 1.0

    def __init__(self, fails=False):
        self.fails = fails

    def __setstate__(self, state):
        vars(self).update(state)
        os.environ["PROBES"] = str(int(os.environ.get("PROBES", 0)) + 1)

    def __call__(self, first, stop):
        if self.fails:
            raise ZeroDivisionError(f"on {get_worker().name}")
        time.sleep(0.02)
        return np.array([[os.getpid()], [int(os.environ["PROBES"])]]).repeat(stop - first, axis=1)


def after_first_result(monkeypatch, action):
    """Call `action` when a run's first result is in, which is surely mid-run."""
    original, pending = runner.executors.run_on_dask, [action]

    def watched(*arguments):
        results = original(*arguments)
        try:
            for result in results:
                while pending:
                    pending.pop()()
                yield result
        finally:
            results.close()

    monkeypatch.setattr(runner.executors, "run_on_dask", watched)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_the_same_bits_as_a_local_run(client):
    assert answers(executor=client) == answers()
    assert client.submit(abs, -1).result() == 1


def test_the_data_is_not_sent_again_with_each_task(client):
    processes, copies = Runner(executor=client).run(Probe(), 100)
    # Dask may drop an idle worker's copy, every two seconds, and fetch it again.
    assert len(set(processes)) == 2 and copies.max() <= 5


def test_a_workers_error_is_shown(client):
    with pytest.raises(srperm.WorkerError, match="ZeroDivisionError: on"):
        Runner(executor=client).run(Probe(fails=True), 10)


def test_tasks_that_carry_their_own_data(client):
    check_map(Runner(executor=client), srperm.WorkerError)


def test_one_worker_with_another_version_is_named(client):
    def pretend(version):
        import srperm

        srperm.__version__ = version

    odd_one = list(client.nthreads())[:1]
    message = f"worker has srperm 0.0.7 and this process has srperm {srperm.__version__},"
    client.run(pretend, "0.0.7", workers=odd_one)
    try:
        with pytest.raises(srperm.WorkerError, match=message):
            srperm.fit(**normal_design(0), executor=client)
        with pytest.raises(srperm.WorkerError, match=message):
            list(Runner(executor=client).map([Task(partial(time.sleep, 0.02), 1)] * 50, 50, "naps"))
    finally:
        client.run(pretend, srperm.__version__, workers=odd_one)


def test_a_closed_client_is_refused_but_its_fits_live_on(client):
    data = normal_design(0, k=2) | {"rng": 0}
    with Client(client.scheduler.address, set_as_default=False) as brief:
        fit = srperm.fit(**data, executor=brief)
    assert fit.test([0.1, 0.0]).pvalue == srperm.fit(**data).test([0.1, 0.0]).pvalue
    with pytest.raises(ValueError, match="has been shut down"):
        srperm.fit(**data, executor=brief)


def test_ctrl_c_cancels_pending_tasks(client, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    data = normal_design(0, 100_000)
    after_first_result(monkeypatch, interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:  # Its traceback keeps the futures alive.
        srperm.fit(**data, n_permutations=2 * 10**6, sampler="shuffle", executor=client)
    wait_until(lambda: not client.cluster.scheduler.tasks)
    assert caught.traceback and client.submit(abs, -2).result() == 2


def test_the_same_bits_after_a_worker_is_killed(client, monkeypatch):
    data = normal_design(0, 50_000) | {"rng": 1, "n_permutations": 20_000, "sampler": "shuffle"}
    victim = next(iter(client.run(os.getpid).values()))
    after_first_result(
        monkeypatch, lambda: os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
    )
    remote = srperm.fit(**data, executor=client).test().null_distribution
    assert remote.tobytes() == srperm.fit(**data).test().null_distribution.tobytes()
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()


def test_the_pooled_sampler_gives_the_same_bits_on_a_cluster(client):
    assert pooled_bits(executor=client) == pooled_bits(threads=1)
