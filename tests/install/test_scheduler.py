"""The installed command, with a Dask worker that is a process of another installation."""

import json
import os
from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster

import srperm
from tests.install.conftest import LATER, Installation, finish, output

CACHE = {"NUMBA_CACHE_DIR": os.environ["NUMBA_CACHE_DIR"]}  # The suite's, which spares compiling.


@contextmanager
def scheduler_with_a_worker(installation):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, silence_logs=50, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        worker = installation.start(
            "python", "-m", "distributed.cli.dask_worker", cluster.scheduler_address,
            "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard", "--no-nanny",
            "--nthreads=1", **CACHE,
        )  # fmt: skip
        try:
            client.wait_for_workers(1, timeout=120)
            yield cluster.scheduler
        finally:
            worker.kill()
            worker.communicate()


@pytest.fixture
def command(installed, grade2, tmp_path):
    grade2.to_csv(tmp_path / "star.csv")
    arguments = "test", tmp_path / "star.csv", "math ~ small | school", "--seed=1", "--format=json"
    return lambda *more: installed.start("srperm", *arguments, *more, **CACHE)


def test_a_scheduler_gives_the_local_report(installed, command):
    local = json.loads(output(command()))
    with scheduler_with_a_worker(installed) as scheduler:
        assert json.loads(output(command("--scheduler", scheduler.address))) == local
        assert scheduler.n_tasks > 0


def test_a_worker_with_another_version_is_named(later_wheel, command, tmp_path):
    with scheduler_with_a_worker(Installation(tmp_path, later_wheel)) as scheduler:
        status, out, errors = finish(command("--scheduler", scheduler.address))
    assert (status, out) == (1, "")
    assert f"worker has srperm {LATER} and this process has srperm {srperm.__version__}," in errors
