"""The cache of compiled kernels never changes an answer, and never stops a run."""

import json
import sys

import pytest

from tests.install.conftest import Installation, finish, output

# Prints the kernel's answer, and how many times it was compiled. `advance` is in another file.
STREAM = """
import json, numpy as np
from srperm.kernels.blocks import _stream
key = np.uint64(0)
print(json.dumps([_stream(key, 1, 1, 0), len(_stream.stats.cache_misses)]))
"""
GAMMA = 0x9E3779B97F4A7C15

# Machine code for one of these types gives nonsense for the other.
COUNT_DOWN = """
import json, sys, numpy as np
from srperm.kernels.shuffle import count_down
arrays = [np.zeros(3, dtype) for dtype in sys.argv[1:]]
for values in arrays:
    count_down(values, 3)
assert all(values.tolist() == [3, 2, 1] for values in arrays), arrays
print(len(count_down.stats.cache_misses))
"""
BOTH = ("uint32", "float64")
AT_A_TERMINAL = "import sys; sys.stderr.isatty = lambda: True\n"


def test_an_upgrade_runs_its_own_kernels_and_uninstalling_leaves_nothing(
    wheel, later_wheel, tmp_path
):
    copy = Installation(tmp_path, wheel)
    assert json.loads(copy.python(STREAM)) == [GAMMA, 1]
    assert json.loads(copy.python(STREAM)) == [GAMMA, 0]
    assert list(copy.home.rglob("srperm/*/*.bin"))

    copy.install(later_wheel)
    assert json.loads(copy.python(STREAM)) == [0, 1]

    copy.pip("uninstall", "--yes", "srperm")
    assert not list(copy.packages.glob("srperm*"))


def test_two_processes_that_save_at_the_same_moment_both_keep_their_kernel(installed, tmp_path):
    # Each has looked in the empty cache and compiled, before either may write.
    meeting = f"""
import os, pathlib, time
from srperm.kernels.cache import KernelCache
def meet(*arguments, save=KernelCache.save_overload, here=pathlib.Path({str(tmp_path)!r})):
    (here / f"{{os.getpid()}}.ready").touch()
    deadline = time.monotonic() + 120
    while len(list(here.glob("*.ready"))) < 3:
        assert time.monotonic() < deadline
        time.sleep(0.001)
    save(*arguments)
KernelCache.save_overload = meet
"""
    racers = [
        installed.start("python", "-c", meeting + COUNT_DOWN, dtype, NUMBA_CACHE_DIR=tmp_path)
        for dtype in (*BOTH, BOTH[0])
    ]
    assert [outcome[:2] for outcome in list(map(finish, racers))] == [(0, "1\n")] * 3
    assert installed.python(COUNT_DOWN, *BOTH, NUMBA_CACHE_DIR=tmp_path) == "0"


@pytest.mark.parametrize(
    "damage",
    [lambda first, second: (b"", second[:-100]), lambda first, second: (second, first)],
    ids=["empty and cut short", "exchanged"],
)
def test_damaged_files_are_compiled_again_and_mended(damage, installed, tmp_path):
    def compilations():
        return int(installed.python(COUNT_DOWN, *BOTH, NUMBA_CACHE_DIR=tmp_path))

    assert compilations() == 2
    files = list(tmp_path.rglob("*.bin"))
    for file, content in zip(files, damage(*(file.read_bytes() for file in files)), strict=True):
        file.write_bytes(content)
    assert [compilations(), compilations()] == [2, 0]


@pytest.mark.parametrize("obstacle", ["no folder", "no room"])
def test_a_cache_that_cannot_be_written_is_explained_once(obstacle, installed, tmp_path):
    # Permissions would not stop a test that runs as root. These do.
    code, folder = AT_A_TERMINAL + COUNT_DOWN, tmp_path / "cache"
    if obstacle == "no folder":
        folder.write_text("a file")
    else:
        pytest.importorskip("resource")
        code = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999))\n" + code
    process = installed.start("python", "-B", "-c", code, *BOTH, NUMBA_CACHE_DIR=folder)
    status, out, errors = finish(process)
    assert (status, out, errors.count("set NUMBA_CACHE_DIR")) == (0, "2\n", 1)
    assert not list(tmp_path.glob("cache/*/*/*"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_child_forked_while_another_thread_compiles_can_compile(installed, tmp_path):
    code = """
import os, signal, threading, time, warnings, numpy as np
from numba.core import event
from srperm.kernels.shuffle import count_down
warnings.simplefilter("ignore", DeprecationWarning)
compiling = threading.Event()
class Slow(event.Listener):
    def on_start(self, _):
        if not compiling.is_set():
            compiling.set()
            time.sleep(0.5)
    def on_end(self, _):
        pass
event.register("numba:compile", Slow())
threading.Thread(target=count_down, args=(np.zeros(3), 3)).start()
compiling.wait()
if os.fork() == 0:
    signal.alarm(60)
    count_down(np.zeros(3, np.int32), 3)
    values = np.zeros(3, np.uint32)
    thread = threading.Thread(target=count_down, args=(values, 3))
    thread.start()
    thread.join()
    print(*values, flush=True)
    os._exit(0)
os.wait()
count_down(np.zeros(3, np.int64), 3)
"""
    assert output(installed.start("python", "-c", code, NUMBA_CACHE_DIR=tmp_path)) == "3 2 1"
