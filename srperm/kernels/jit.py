"""How kernels are compiled and cached."""

import gc
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from srperm.kernels.cache import KernelCache, tell_once

F = TypeVar("F", bound=Callable[..., Any])

# Raise this once the tests pass with a later Numba. Until then that one gets its own compiler,
# which gives the same results after a longer first run.
NEWEST_KNOWN_NUMBA = (0, 68)
_IS_KNOWN = numba.version_info.short <= NEWEST_KNOWN_NUMBA
if _IS_KNOWN:
    from srperm.kernels.compiler import Kernel, helper_type

_ALWAYS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without Numba's runtime a kernel cannot allocate, and threads that slice one array do not
# fight over its reference count.
_BARE = _ALWAYS | {"_nrt": False}


class _Dispatcher(Kernel if _IS_KNOWN else CPUDispatcher):  # type: ignore[misc]
    def __reduce__(self) -> str:
        """Pickle by name, so that a worker uses its own kernel and its own cache."""
        return self.py_func.__qualname__


def _compile(function: F, options: dict[str, Any]) -> F:
    if numba.config.DISABLE_JIT:
        return function
    compiled = _Dispatcher(function, locals={}, targetoptions=options)
    package, _, module = function.__module__.rpartition(".")
    if package == __package__:  # The cache's key covers no other source.
        compiled._cache = KernelCache(f"{module}.{function.__name__}", options.get("_nrt", True))
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile with strict IEEE arithmetic, so that results match NumPy's bit for bit."""
    return _compile(function, _BARE | {"fastmath": False})


def sum_kernel(function: F) -> F:
    """Compile a loop whose additions may be reordered and fused, which lets it vectorise."""
    return _compile(function, _BARE | {"fastmath": {"reassoc", "contract"}})


def parallel_kernel(function: F) -> F:
    """Compile a ``prange`` wrapper. Call it only inside `runtime.threads.parallel_region`."""
    return _compile(function, _ALWAYS | {"parallel": True})


def formula(function: F) -> F:
    """Share a function between NumPy, on arrays, and the kernels, on scalars."""
    if _IS_KNOWN:
        vars(function)["_numba_type_"] = helper_type(function, _BARE | {"fastmath": False})
        return function
    return cast(F, register_jitable(error_model="numpy", fastmath=False, _nrt=False)(function))


class _Compiling(event.Listener):
    """Says why the first run is slow, and holds off the garbage collector, which slows it more.

    Numba calls this under its compiler lock, so one thread at a time.
    """

    _paused_for: Any = None

    def on_start(self, happened: Any) -> None:
        if isinstance(happened.data["dispatcher"], _Dispatcher):
            tell_once("compiling for this machine, which takes a few seconds.")
            if gc.isenabled():
                gc.disable()
                self._paused_for = happened.data["dispatcher"]

    def on_end(self, happened: Any) -> None:
        if happened.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


event.register("numba:compile", _Compiling())


def _hold_across_forks(lock: Any) -> None:
    """Make a fork wait for `lock`, which a child could otherwise never take from its holder."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )


# The last one is taken first, which is Numba's own order.
if _IS_KNOWN:
    from llvmlite.binding import ffi

    _hold_across_forks(ffi.lib._lock._lock)
with suppress(ImportError):
    from numba.core.compiler_lock import global_compiler_lock

    _hold_across_forks(global_compiler_lock)
