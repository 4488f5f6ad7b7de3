"""When Numba's thread pool is safe to use.

Its workqueue layer aborts if two Python threads enter it together, and GNU OpenMP kills a forked
child of a process that has started it. In both cases the caller runs the serial kernel instead.
"""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numba


def _pool_started() -> bool:
    try:
        numba.threading_layer()
    except ValueError:
        return False
    return True


_lock = threading.Lock()
# A child that imports srperm after the fork has missed the hook below.
_inherited_pool = _pool_started() and multiprocessing.parent_process() is not None


def _after_fork() -> None:
    global _inherited_pool, _lock
    _inherited_pool = _pool_started()
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def available_threads() -> int:
    """Numba's setting, read without starting its pool."""
    if _pool_started() and not _inherited_pool:
        return int(numba.get_num_threads())
    return int(numba.config.NUMBA_NUM_THREADS)


@contextmanager
def parallel_region(threads: int) -> Iterator[int]:
    """Yield how many threads a ``prange`` may use here. On 1, call the serial kernel."""
    lock = _lock
    if threads == 1 or _inherited_pool or not lock.acquire(blocking=False):
        yield 1
        return
    try:
        yield threads
    finally:
        lock.release()
