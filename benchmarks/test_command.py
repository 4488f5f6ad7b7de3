"""The command as a whole process, reading a large file, and Ctrl-C."""

import os
import signal
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest

import srperm
from benchmarks.data import simulated
from srperm.cli.commands import read_input
from srperm.cli.parser import parse_arguments


@pytest.mark.parametrize(
    ("compiled", "target"), [(True, 2), (False, 5)], ids=["compiled", "first-time"]
)
def test_demo(compiled, target, tmp_path, race, report):
    def demo():
        cache = tmp_path / ("kept" if compiled else str(time.monotonic()))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        subprocess.run(
            [sys.executable, "-m", "srperm", "demo"],
            env=environment,
            capture_output=True,
            check=True,
        )

    report("seconds", race(demo, 5 if compiled else 3)[0], f"< {target}")


def test_a_csv_of_a_million_rows(tmp_path, race, report):
    path = tmp_path / "large.csv"
    pd.DataFrame(simulated(10**6, 1000, 0.5)).to_csv(path, index=False)
    args = parse_arguments(["test", str(path), "y ~ X | strata"])

    def until_permuting():
        return srperm.from_formula(args.formula, read_input(args), n_permutations=1)

    _, ratios = race(until_permuting, pandas=lambda: pd.read_csv(path))
    report("times pandas.read_csv", 1 / ratios["pandas"], "<= 2")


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
    report("seconds until all work stops", time.perf_counter() - sent[0], "< 1")
