"""What compiling costs: the first ``srperm demo``, and the pause on each path that comes after it.

Figures are the CPU seconds of a whole process. A pause is a path's first run less its second.
"""

import os
import resource
import shutil
import subprocess
import sys

import pytest

DEMO = ("-m", "srperm", "demo")
SETUP = """
import numpy as np, srperm
rng, row = np.random.default_rng(0), np.arange(2000)
y, x, z, w = rng.normal(size=(4, row.size))
treated, strata, unit = x > 0, row % 10, row % 200
"""
PATHS = {
    "binary": "y, treated, strata=strata",
    "continuous": "y, x, strata=strata",
    "pairs": "y[:100], row[:100] % 2, strata=row[:100] // 2",
    "joint": "y, np.c_[x, z], strata=strata",
    "joint-binary": "y, np.c_[x > 1, x < -1], strata=strata",
    "joint-of-three": "y, np.c_[x, z, w], strata=strata",
    "clustered": "y, treated[unit], strata=strata, clusters=row % 200 + 200 * (row % 1400 < 200)",
    "instrument": "y, treated, strata=strata, endog=x + z",
    "weights": "y, x, strata=strata, weights=np.exp(z)",
    "pooled": "y, treated, strata=strata, sampler='pooled'",
    "pooled-continuous": "y, x, strata=strata, sampler='pooled'",
    "pooled-joint": "y, np.c_[x, z], strata=strata, sampler='pooled'",
    "panel": "y, row // 200 > unit % 12, clusters=unit, period=row // 200",
    "assignments": "y, treated, assignments=lambda rng: rng.permutation(treated)",
}


def cpu_seconds(arguments, cache):
    def so_far():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, environment = so_far(), os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=True)
    return so_far() - before


@pytest.fixture(scope="module")
def after_demo(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    cpu_seconds(DEMO, cache)
    return cache


def test_first_demo(tmp_path, report):
    times = sorted(cpu_seconds(DEMO, tmp_path / str(trial)) for trial in range(3))
    report("CPU seconds", times[1])


@pytest.mark.parametrize("path", PATHS)
def test_pause(path, after_demo, tmp_path, report):
    cache = shutil.copytree(after_demo, tmp_path / "cache")
    program = ("-c", f"{SETUP}srperm.fit({PATHS[path]}, rng=0).summary()")
    first, second = cpu_seconds(program, cache), cpu_seconds(program, cache)
    report("CPU seconds", first - second)
