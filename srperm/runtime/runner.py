"""Share work out over threads or an executor, in pieces short enough for Ctrl-C and a bar."""

import math
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from srperm.arrays import Floats
from srperm.runtime import executors
from srperm.runtime.executors import Results
from srperm.runtime.threads import available_threads, parallel_region

_TASK_SECONDS = 0.05
_REMOTE_TASK_SECONDS = 0.25  # Sending a task costs far more than starting one on a thread.
_TASKS_PER_WORKER = 16
_LOADED_TASKS_PER_WORKER = 4  # Those that carry their own data hold memory while they wait.
_WORTH_THREADS_SECONDS = 2e-3

T = TypeVar("T")
Range = tuple[int, int]


class Job(Protocol):
    """Gives `height` numbers for each index of any range that starts at a multiple of `block`."""

    @property
    def height(self) -> int: ...
    @property
    def block(self) -> int: ...
    @property
    def seconds_each(self) -> float: ...
    def __call__(self, first: int, stop: int) -> Floats: ...


class Task(NamedTuple, Generic[T]):
    """A picklable call that carries its own data, and its share of the progress bar."""

    call: Callable[[], T]
    amount: int


@dataclass(frozen=True)
class Runner:
    """Where work runs. No result depends on any of it."""

    threads: int | None = None
    executor: Any = None
    progress: bool | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """An executor cannot be pickled, so a restored fit does any further work locally."""
        return Runner, (self.threads, None, self.progress)

    def run(self, job: Job, size: int) -> Floats:
        """The job's (height, size) table."""
        workers = self._count_workers(size * job.seconds_each)
        seconds = _TASK_SECONDS if self._open_executor() is None else _REMOTE_TASK_SECONDS
        calls = (partial(job, *bounds) for bounds in _split(job, size, seconds, workers))
        out, first = np.empty((job.height, size)), 0
        with (
            progress_bar(size, "permutations", self.progress) as advance,
            closing(self._results(calls, workers, _TASKS_PER_WORKER, job)) as results,
        ):
            for result in results:
                length = result.shape[1]
                if length == size:
                    out = result
                else:
                    out[:, first : first + length] = result
                first += length
                advance(length)
        return out

    def map(
        self, tasks: Iterable[Task[T]], total: int, unit: str, seconds: float = math.inf
    ) -> Results[T]:
        """Yield the tasks' results in order. Their amounts add up to `total`.

        `tasks` is read lazily in the caller's thread, a few per worker ahead of the results.
        `seconds` is a rough time for all of them, so that brief work starts no threads. A task's
        exception is raised as it is, or on the user's executor as the cause of a `WorkerError`.
        """
        amounts: deque[int] = deque()

        def calls() -> Iterator[Callable[[], T]]:
            for task in tasks:
                amounts.append(task.amount)
                yield task.call

        workers = self._count_workers(seconds)
        with (
            progress_bar(total, unit, self.progress) as advance,
            closing(self._results(calls(), workers, _LOADED_TASKS_PER_WORKER)) as results,
        ):
            for result in results:
                advance(amounts.popleft())
                yield result

    def sweep(self, size: int, seconds_each: float, visit: Callable[[slice, int], None]) -> None:
        """Call ``visit(points, n_threads)`` on batches of a grid, where ``prange`` is safe."""
        threads = self._threads_for(size * seconds_each)
        batch = threads * min(max(1, int(2 * _TASK_SECONDS / seconds_each)), 2**16)
        with (
            parallel_region(threads) as n_threads,
            progress_bar(size, "nulls", self.progress) as advance,
        ):
            for first, stop in _ranges(size, batch):
                visit(slice(first, stop), n_threads)
                advance(stop - first)

    def _open_executor(self) -> Any:
        """A fit may be asked more after its executor's ``with`` block, and then works locally."""
        return None if executors.is_shut_down(self.executor) else self.executor

    def _threads_for(self, seconds: float) -> int:
        if seconds < _WORTH_THREADS_SECONDS:
            return 1
        available = available_threads()
        return min(self.threads or available, available)

    def _count_workers(self, seconds: float) -> int:
        if self._open_executor() is None:
            return self._threads_for(seconds)
        return executors.count_workers(self.executor, available_threads())

    def _results(
        self, calls: Iterator[Callable[[], T]], workers: int, each: int, shared: Job | None = None
    ) -> Results[T]:
        executor = self._open_executor()
        if executors.is_dask_client(executor):
            return executors.run_on_dask(executor, calls, each * workers, shared)
        if executor is not None:
            return executors.run_on_pool(executor, calls, each * workers)
        if workers > 1:
            return executors.run_on_threads(workers, calls, each * workers)
        return (call() for call in calls)


def _split(job: Job, size: int, seconds: float, workers: int) -> Iterator[Range]:
    """Whole blocks, about `seconds` long, and enough of them that workers finish together."""
    length = seconds / job.seconds_each
    if workers > 1:
        length = min(length, max(size / (_TASKS_PER_WORKER * workers), 5e-4 / job.seconds_each))
    return _ranges(size, job.block * max(1, int(length / job.block)))


def _ranges(size: int, length: int) -> Iterator[Range]:
    return ((first, min(first + length, size)) for first in range(0, size, length))


_DELAY_SECONDS = 1.0


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def progress_bar(total: int, unit: str, show: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with each amount of work done. tqdm is loaded only if needed."""
    wanted = _someone_is_watching() if show is None else show
    due = time.monotonic() + (0.0 if show else _DELAY_SECONDS)
    bar: Any = None
    done = 0

    def advance(amount: int) -> None:
        nonlocal bar, done
        done += amount
        if bar is not None:
            bar.update(amount)
        elif wanted and time.monotonic() >= due:
            with warnings.catch_warnings():  # A notebook without widgets gets the text bar.
                warnings.simplefilter("ignore")
                from tqdm.auto import tqdm
            bar = tqdm(
                total=total, initial=done, unit=f" {unit}", unit_scale=True, leave=bool(show)
            )

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()
