"""Kernels do not allocate, and run on any processor and without a cache."""

import json

import pytest

from tests.helpers import run_python

ALLOCATIONS = """
import json, numba, numpy as np, srperm
from numba.core.runtime import rtsys
rng = np.random.default_rng(0)
y, X, strata = rng.normal(size=400), rng.normal(size=(400, 2)), np.arange(400) % 4
def allocations(call):
    call()
    before = rtsys.get_allocation_stats().alloc
    call()
    return rtsys.get_allocation_stats().alloc - before
def work(size, x, **options):
    fit = srperm.fit(y, x, strata=strata, n_permutations=size, rng=0, threads=1, **options)
    fit.pvalues(np.zeros((30, len(fit.names))))
cases = [(X[:, 0], {}), (X[:, 0] > 0, {}), (X, {"weights": np.exp(y)})]
control = allocations(numba.njit(lambda: np.empty(3)))
counts = [allocations(lambda: work(size, x, **o)) for x, o in cases for size in (500, 20_000)]
print(json.dumps([control, *counts]))
"""


def test_kernels_allocate_nothing_however_many_permutations():
    control, *counts = json.loads(run_python(ALLOCATIONS, NUMBA_NRT_STATS="1"))
    assert control > 0 and counts == [0] * 6


def test_a_generic_processor_and_a_later_numba_give_the_traffic_result(tmp_path):
    code = """
import sys, numba
numba.version_info = numba.version_info._replace(short=(9, 0))
import srperm
assert "srperm.kernels.compiler" not in sys.modules
data = srperm.datasets.traffic()
print(srperm.fit(data["cdthrte"], data["copen"], data["cadmn"]).test().pvalue * 7380)
"""
    out = run_python(code, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
    assert float(out) == pytest.approx(907)


@pytest.mark.parametrize(("terminal", "notices"), [(True, 1), (False, 0)])
def test_compiling_is_announced_once_and_only_on_a_terminal(terminal, notices, tmp_path):
    code = f"""
import io, sys, numpy as np
from srperm.kernels import draws
sys.stderr = io.StringIO()
sys.stderr.isatty = lambda: {terminal}
draws.mix(np.uint64(1)), draws.advance(np.uint64(1), 2)
print(sys.stderr.getvalue().count("compiling"))
"""
    assert int(run_python(code, NUMBA_CACHE_DIR=str(tmp_path))) == notices


def test_importing_loads_no_heavy_library():
    loaded = set(run_python("import sys, srperm; print(*sys.modules)").split())
    heavy = {
        "pandas",
        "formulaic",
        "matplotlib",
        "tqdm",
        "dask",
        "polars",
        "scipy.stats",
        "pyarrow",
    }
    assert "srperm" in loaded and not heavy & loaded
