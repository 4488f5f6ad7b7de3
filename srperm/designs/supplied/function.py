"""Draws that a function makes. None is kept, so each is made again for every pass."""

import zlib
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from srperm.arrays import Floats
from srperm.designs.supplied.draws import (
    Block,
    DrawError,
    DrawSource,
    Rows,
    T,
    Tile,
    Work,
    check_index,
)
from srperm.runtime.executors import WorkerError
from srperm.runtime.runner import Runner, Task

TILE_DRAWS = 32
TILE_ENTRIES = 2**20
_SPAWN_KEY = 0x5344  # Sets the draws apart from a ``default_rng(seed)`` that made the data.


@dataclass(frozen=True)
class Maker:
    """Makes draw j from a generator of its own, on any machine."""

    function: Callable[[np.random.Generator], Any]
    seed: int
    rows: Rows
    index: Any

    def draw(self, j: int) -> Floats:
        """Draw j, in the order of `rows`."""
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(_SPAWN_KEY, j)))
        try:
            given = self.function(rng)
        except Exception as error:
            raise DrawError(
                f"the assignments function raised {type(error).__name__} ({error}) in draw {j}; it "
                "must take a numpy.random.Generator, and return one value for each row."
            ) from error
        values = self._numbers(given, j)
        return values if self.rows.given is None else values[self.rows.given]

    def run(self, call: Callable[[Block], T], draws: slice) -> tuple[int, T]:
        """A checksum of some draws, and the result of `call` on them."""
        values = np.empty((draws.stop - draws.start, self.rows.order.size))
        for j, out in enumerate(values, draws.start):
            out[:] = self.draw(j)
        return zlib.crc32(values.data), call(Block.of(values, by_rows=False))

    def _numbers(self, given: Any, j: int) -> Floats:
        n = self.rows.n_given
        check_index(given, self.index, "what the assignments function returned")
        try:
            values = np.asanyarray(given)
            if values.dtype.kind not in "biufO" or given is None:
                raise TypeError
            values = values.astype(np.float64)
        except (TypeError, ValueError):
            raise DrawError(
                f"the assignments function returned {given!r:.60} in draw {j}, but it must return "
                "a number for each row, with none missing."
            ) from None
        if values.shape not in ((n,), (n, 1)):
            raise DrawError(
                f"the assignments function returned shape {values.shape} in draw {j}, but it must "
                f"return one value for each of the data's {n:,} rows, even those that are dropped."
            )
        return np.asarray(np.ma.filled(values, np.nan)).reshape(n)


class FunctionDraws(DrawSource):
    """`count` draws, from generators that the seed fixes.

    The function need not be safe on threads: without an executor, only the caller's thread runs it.
    """

    is_random = True

    def __init__(self, maker: Maker, count: int) -> None:
        self.rows, self.count, self._maker = maker.rows, count, maker
        self._checksums: dict[int, int] = {}
        # This finds most faults at once, and in the caller's process.
        if count and not np.array_equal(self.draw(0), self.draw(0), equal_nan=True):
            raise _not_repeatable()

    def visit(self, work: Work[T], runner: Runner) -> Generator[tuple[Tile, T], None, None]:
        rows = slice(0, self.rows.order.size)
        call, width = work(rows), max(1, min(TILE_DRAWS, TILE_ENTRIES // rows.stop))
        runs = [slice(j, min(j + width, self.count)) for j in range(0, self.count, width)]
        tasks = (Task(partial(self._maker.run, call, run), run.stop - run.start) for run in runs)
        try:
            with closing(runner.map(tasks, self.count, "draws", seconds=0.0)) as results:
                for run, (checksum, result) in zip(runs, results, strict=True):
                    if self._checksums.setdefault(run.start, checksum) != checksum:
                        raise _not_repeatable()
                    yield Tile(rows, run), result
        except WorkerError as error:
            if isinstance(error.__cause__, DrawError):
                raise error.__cause__ from error.__cause__.__cause__
            raise

    def draw(self, j: int) -> Floats:
        return self._maker.draw(j)

    def name(self, j: int) -> str:
        return f"draw {j} of the assignments function"


def _not_repeatable() -> DrawError:
    return DrawError(
        "the assignments function is not repeatable: it gave different draws from equal "
        "generators, and each draw is made twice; take all randomness from the generator that it "
        "is given, and change nothing outside it (use rng.permutation, not rng.shuffle)."
    )
