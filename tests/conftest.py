"""Settings that must come before Numba is imported, and the bundled data as fixtures."""

import os
import signal
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
os.environ.setdefault("NUMBA_CACHE_DIR", str(ROOT / ".numba_cache"))  # Not the user's own.
os.environ.setdefault("NUMBA_NUM_THREADS", "4")  # So that threads differ on any machine.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")  # Spinning would starve the other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"


def pytest_configure(config):
    # Set here, since naming our category in pyproject.toml would import Numba too early.
    config.addinivalue_line("filterwarnings", "error::srperm.InferenceWarning")


@pytest.fixture
def interruptible():
    """Let Ctrl-C raise even in a background job, which a shell starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def traffic():
    import srperm

    return srperm.datasets.traffic()


@pytest.fixture
def grade2():
    import srperm

    return srperm.datasets.star().query("grade == '2'").reset_index(drop=True)


@pytest.fixture
def run(capsys):
    """Run the command; returns its status, standard output and standard error."""
    from srperm.cli.main import main

    return lambda *arguments: (main(list(map(str, arguments))), *capsys.readouterr())
