"""Draws that a function makes. None is kept, so each is made again for every pass."""

import zlib
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from srperm.arrays import Floats
from srperm.designs.supplied.coding import Codebook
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
from srperm.inputs.columns.column import Column
from srperm.inputs.columns.containers import split_columns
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
    codebook: Codebook | None

    def draw(self, j: int) -> Floats:
        """Draw j, in the order of `rows`."""
        return self.read(j)[0]

    def read(self, j: int) -> tuple[Floats, bool]:
        """Draw j, and whether it came as the treatment's labels."""
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(_SPAWN_KEY, j)))
        try:
            given = self.function(rng)
        except Exception as error:
            raise DrawError(
                f"the assignments function raised {type(error).__name__} ({error}) in draw {j}; it "
                "must take a numpy.random.Generator, and return one value for each row."
            ) from error
        values, were_labels = self._numbers(given, j)
        return values if self.rows.given is None else values[self.rows.given], were_labels

    def run(self, call: Callable[[Block], T], draws: slice) -> tuple[int, T]:
        """A checksum of some draws, and the result of `call` on them."""
        values = np.empty((draws.stop - draws.start, self.rows.order.size))
        for j, out in enumerate(values, draws.start):
            out[:] = self.draw(j)
        return zlib.crc32(values.data), call(Block.of(values, by_rows=False))

    def _numbers(self, given: Any, j: int) -> tuple[Floats, bool]:
        n = self.rows.n_given
        check_index(given, self.index, "what the assignments function returned")
        try:
            values = np.asanyarray(given)
        except (TypeError, ValueError):
            raise _not_numbers(given, j) from None
        if given is None or values.dtype.kind not in "biufOUS":
            raise _not_numbers(given, j)
        if values.shape not in ((n,), (n, 1)):
            raise DrawError(
                f"the assignments function returned shape {values.shape} in draw {j}, but it must "
                f"return one value for each of the data's {n:,} rows, even those that are dropped."
            )
        if values.dtype.kind in "biuf":
            return np.asarray(np.ma.filled(values.astype(np.float64), np.nan)).reshape(n), False
        try:
            (column,) = split_columns(f"draw {j} of the assignments function", values)
            coded = self.codebook.of_labels(column, self.rows) if self.codebook else None
            return _floats(coded or column.as_numbers()), coded is not None
        except DrawError:
            raise
        except (TypeError, ValueError):
            raise _not_numbers(given, j) from None


def _floats(column: Column) -> Floats:
    values = column.values.astype(np.float64)
    return values if column.missing is None else np.where(column.missing, np.nan, values)


def _not_numbers(given: Any, j: int) -> DrawError:
    return DrawError(
        f"the assignments function returned {given!r:.60} in draw {j}, but it must return a number "
        "for each row, or one of the treatment's labels, with none missing."
    )


class FunctionDraws(DrawSource):
    """`count` draws, from generators that the seed fixes.

    The function need not be safe on threads: without an executor, only the caller's thread runs it.
    """

    is_random = True

    def __init__(self, maker: Maker, count: int) -> None:
        self.rows, self.count, self._maker = maker.rows, count, maker
        self._checksums: dict[int, int] = {}
        # This finds most faults at once, and in the caller's process.
        if count:
            first, self.were_labels = maker.read(0)
            if not np.array_equal(first, self.draw(0), equal_nan=True):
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
