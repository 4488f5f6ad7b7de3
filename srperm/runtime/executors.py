"""Run calls on an executor or a Dask cluster, which stays the caller's to close."""

import itertools
import pickle
import sys
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from operator import call
from typing import Any, TypeVar

from srperm.kernels.cache import SOURCE_DIGEST

T = TypeVar("T")
Results = Generator[T, None, None]

# A worker with another version may lack any function of ours, or give it another meaning. So the
# check travels as source text, and nothing is unpickled until it has passed.
_VERSION = """(
    __import__("srperm").__version__,
    getattr(__import__("sys").modules.get("srperm.kernels.cache"), "SOURCE_DIGEST", None),
)"""
_CHECKED_CALL = f"""(
    found := {_VERSION},
    list(found) == expected and __import__("pickle").loads(function)(*arguments),
)"""


class WorkerError(RuntimeError):
    """Work failed on the user's executor. If a task raised an exception, that is the cause."""


def is_dask_client(executor: Any) -> bool:
    """Whether `executor` is a Dask client, found without importing Dask."""
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


def check_executor(executor: Any) -> None:
    """Refuse anything that cannot run tasks."""
    if not (executor is None or isinstance(executor, Executor) or is_dask_client(executor)):
        raise TypeError(
            "executor must be a dask.distributed.Client or a concurrent.futures.Executor, "
            f"not {executor!r}."
        )
    if is_shut_down(executor):
        raise ValueError(
            "the executor has been shut down, so it can run nothing; pass an open one, or "
            "executor=None to run on this machine's threads."
        )


def is_shut_down(executor: Any) -> bool:
    """Whether its owner has closed it, where that can be told. A pool that broke does not count."""
    if is_dask_client(executor):
        return executor.status in ("closing", "closed")
    is_closed = any(
        getattr(executor, flag, 0) is True for flag in ("_shutdown", "_shutdown_thread")
    )
    return is_closed and not getattr(executor, "_broken", False)


def count_workers(executor: Any, default: int) -> int:
    """How many tasks can run at once, where the executor says."""
    if is_dask_client(executor):
        with _blaming_the_executor():
            return max(1, sum(executor.nthreads().values()))
    return int(getattr(executor, "_max_workers", default))


def run_on_threads(threads: int, calls: Iterable[Callable[[], T]], queued: int) -> Results[T]:
    """Yield each call's result in order, with at most `queued` calls taken but not yet answered.

    Closing the generator cancels the rest. Kernels release the GIL, so plain threads serve, and
    they are safe after a fork.
    """
    pool = ThreadPoolExecutor(threads, thread_name_prefix="srperm")
    try:
        yield from _in_order(pool.submit, _result, calls, queued)
    finally:
        pool.shutdown(wait=False)


def run_on_pool(pool: Executor, calls: Iterable[Callable[[], T]], queued: int) -> Results[T]:
    """`run_on_threads` for the user's executor."""
    blame = _blaming_the_executor()
    if isinstance(pool, ThreadPoolExecutor):
        return _in_order(blame(pool.submit), blame(_result), calls, queued)

    def submit(function: Callable[[], T]) -> Any:
        return pool.submit(eval, _CHECKED_CALL, _parcel(function))

    return _in_order(blame(submit), _checked_result, calls, queued)


def run_on_dask(
    client: Any, calls: Iterable[Callable[[], T]], queued: int, shared: Any = None
) -> Results[T]:
    """`run_on_pool` for a Dask client. With `shared`, each call is a ``partial`` of that object.

    `shared` is one node of the graph, so it reaches each worker once. Scattered data would die with
    its worker; the scheduler can rebuild a node.
    """

    @_blaming_the_executor()
    def send(*arguments: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(*arguments, key=f"srperm-{uuid.uuid4().hex}")

    @_blaming_the_executor()
    def submit(function: Any) -> Any:
        parcel = _parcel(function) if shared is None else _parcel(call, node, *function.args)
        return send(eval, _CHECKED_CALL, parcel)

    node = None
    if shared is not None:
        with _blaming_the_executor():
            # Dask unpickles the node before any task can check, so ask the workers first.
            versions = client.run(partial(eval, _VERSION, {}), on_error="ignore")
            for version in versions.values():
                _check_version(version)
            node = send(pickle.loads, _pickled(shared))
    try:
        yield from _in_order(submit, _checked_result, calls, queued)
    finally:
        if node is not None:
            node.cancel()


def _in_order(
    submit: Callable[[Any], Any], result: Callable[[Any], T], calls: Iterable[Any], queued: int
) -> Results[T]:
    """Keep a bounded queue of tasks, since a long run may have millions."""
    waiting, pending = iter(calls), deque[Any]()
    try:
        while True:
            for function in itertools.islice(waiting, queued - len(pending)):
                pending.append(submit(function))
            if not pending:
                return
            yield result(pending[0])
            pending.popleft()
    finally:
        for future in pending:
            future.cancel()


def _result(future: Any) -> Any:
    # Without a timeout, Windows would not deliver Ctrl-C.
    while isinstance(future, Future) and not future.done():
        wait([future], timeout=0.2)
    return future.result()


def _pickled(value: Any) -> bytes:
    import cloudpickle  # It can also send a user's lambda, or a function from a notebook.

    return cloudpickle.dumps(value, protocol=5)


def _own_version() -> tuple[str, str]:
    return sys.modules["srperm"].__version__, SOURCE_DIGEST


def _parcel(function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
    """The variables of `_CHECKED_CALL`, in lists because Dask reads a tuple as a task."""
    expected = list(_own_version())
    return {"expected": expected, "function": _pickled(function), "arguments": list(arguments)}


def _checked_result(future: Any) -> Any:
    with _blaming_the_executor():
        version, result = _result(future)
    _check_version(version)
    return result


def _check_version(found: tuple[str, str | None]) -> None:
    (theirs, their_kernels), (ours, our_kernels) = found, _own_version()
    if (theirs, their_kernels) != (ours, our_kernels):
        build = "another build of " if theirs == ours else ""
        raise WorkerError(
            f"a worker has {build}srperm {theirs} and this process has srperm {ours}, so their "
            "numbers could differ; install the same version everywhere and restart the workers."
        )


@contextmanager
def _blaming_the_executor() -> Iterator[None]:
    try:
        yield
    except WorkerError:
        raise
    except CancelledError as error:
        raise WorkerError(
            "the executor cancelled a task before it ended; keep it open until the call returns."
        ) from error
    except Exception as error:
        raise WorkerError(
            f"a task failed on the executor with {type(error).__name__}: {error}"
        ) from error
