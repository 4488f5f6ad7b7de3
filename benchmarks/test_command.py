"""The command as a whole process, and Ctrl-C."""

import os
import signal
import subprocess
import sys
import threading
import time

import pytest

import srperm
from benchmarks.data import simulated


@pytest.mark.parametrize("compiled", [True, False], ids=["compiled", "first-time"])
def test_demo(compiled, tmp_path, race, report):
    def demo():
        cache = tmp_path / ("kept" if compiled else str(time.monotonic()))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        subprocess.run(
            [sys.executable, "-m", "srperm", "demo"],
            env=environment,
            capture_output=True,
            check=True,
        )

    report("seconds", race(demo, 5 if compiled else 3)[0])


@pytest.mark.parametrize(
    ("n", "n_strata", "sampler"),
    [(10**4, 2, "shuffle"), (10**7, 2, "shuffle"), (10**7, 10**4, "pooled"), (10**7, 2, "pooled")],
)
def test_ctrl_c(n, n_strata, sampler, report):
    data, sent = simulated(n, n_strata) | {"sampler": sampler}, []
    srperm.fit(**data, n_permutations=2)

    def interrupt():
        sent.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    threading.Timer(4, interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        srperm.fit(**data, n_permutations=10**7, progress=False)
    for thread in threading.enumerate():
        if thread.name.startswith("srperm"):
            thread.join()
    report("seconds until all work stops", time.perf_counter() - sent[0])
