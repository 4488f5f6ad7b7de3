"""Draws that are the columns of a matrix, which is read in place."""

import itertools
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from srperm.arrays import Array, Ints
from srperm.designs.supplied.coding import Codebook
from srperm.designs.supplied.draws import Block, DrawSource, Rows, T, Tile, Work, check_index
from srperm.inputs.columns.column import Column
from srperm.inputs.columns.containers import library_of, split_columns
from srperm.runtime.runner import Runner, Task

TILE_BYTES = 2**22
MAX_TILE_DRAWS = 2**14
_SECONDS_PER_ENTRY = 4e-10


class MatrixDraws(DrawSource):
    """The columns of a matrix that has a row for each of the user's rows."""

    is_random = False

    def __init__(self, given: object, rows: Rows, index: Any, codebook: Codebook | None) -> None:
        check_index(given, index, "assignments")
        matrix = _as_matrix(given, rows.n_given)
        if isinstance(matrix, list):
            is_whole = all(column.values.size == rows.n_given for column in matrix)
            coded = [codebook.of_labels(c, rows) if codebook and is_whole else None for c in matrix]
            self.were_labels = any(coded)
            matrix = _stacked([a or b.as_numbers() for a, b in zip(coded, matrix, strict=True)])
        _check_shape(matrix.shape, rows)
        self.rows, self.count, self._matrix = rows, matrix.shape[1], matrix
        self._by_rows = abs(matrix.strides[1]) < abs(matrix.strides[0])

    def visit(self, work: Work[T], runner: Runner) -> Generator[tuple[Tile, T], None, None]:
        tiles, n = list(self._tiles()), self.rows.order.size

        def task(tile: Tile) -> Task[T]:
            values, rows = self._cut(tile)
            call = partial(_run, work(tile.rows), values, rows, self._by_rows)
            # The bar counts whole draws, of which a tile may hold a part.
            width = tile.draws.stop - tile.draws.start
            return Task(call, width * tile.rows.stop // n - width * tile.rows.start // n)

        seconds = _SECONDS_PER_ENTRY * n * self.count
        with closing(runner.map(map(task, tiles), self.count, "draws", seconds)) as results:
            yield from zip(tiles, results, strict=True)

    def draw(self, j: int) -> Array:
        column = self._matrix[slice(None) if self.rows.given is None else self.rows.given, j]
        return _unmasked(column).astype(float)

    def name(self, j: int) -> str:
        return f"column {j} of assignments"

    def _tiles(self) -> Iterator[Tile]:
        n, starts = self.rows.order.size, self.rows.starts
        entries = TILE_BYTES // (1 if self._matrix.dtype in (bool, np.uint8) else 8)
        if self._by_rows:
            largest = 1 if starts is None else int(np.diff(starts).max())
            width = max(1, min(self.count, MAX_TILE_DRAWS, entries // largest))
            cuts = np.append(np.arange(0, n, max(1, entries // width)), n)
            cuts = cuts if starts is None else np.unique(starts[starts.searchsorted(cuts)])
        else:
            width, cuts = max(1, entries // self.rows.n_given), np.array([0, n])
        for first in range(0, self.count, width):
            draws = slice(first, min(first + width, self.count))
            yield from (Tile(slice(*ends), draws) for ends in itertools.pairwise(cuts.tolist()))

    def _cut(self, tile: Tile) -> tuple[Array, Ints | None]:
        """No more of the matrix than a task needs, and the rows that it must still pick out."""
        given = self.rows.given
        if not self._by_rows:
            return self._matrix[:, tile.draws].T, given
        return self._matrix[tile.rows if given is None else given[tile.rows], tile.draws], None


def _run(call: Callable[[Block], T], values: Array, rows: Ints | None, by_rows: bool) -> T:
    return call(Block.of(_unmasked(values if rows is None else values.take(rows, 1)), by_rows))


def _unmasked(values: Array) -> Array:
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values


def _as_matrix(given: Any, n_rows: int) -> Array | list[Column]:
    """A view of `given` if it is an array of numbers, and otherwise its columns."""
    if hasattr(given, "toarray"):
        raise TypeError("assignments cannot be a sparse matrix; pass its .toarray().")
    if isinstance(given, str | bytes) or not hasattr(given, "__len__"):
        raise TypeError(
            "assignments must be a matrix with one draw in each column, or a function of a "
            f"numpy.random.Generator that returns one draw, not {given!r:.60}."
        )
    library = library_of(given)
    if isinstance(given, Mapping) or (library and not _is_uniform(given)):
        return split_columns("assignments", given, n_rows)
    try:
        matrix = given if isinstance(given, np.ma.MaskedArray) else np.asarray(given)
    except ValueError:
        raise ValueError("assignments must be a matrix, but its rows differ in length.") from None
    if matrix.dtype.kind in "biuf" or matrix.ndim != 2 or not matrix.size:
        return matrix
    return split_columns("assignments", matrix)


def _is_uniform(coordinates: Any) -> bool:
    """Whether a pandas frame has one plain numeric type, so that it may be an array already."""
    kinds = (
        set(coordinates.dtypes)
        if library_of(coordinates) == "pandas" and coordinates.ndim == 2
        else set()
    )
    return len(kinds) == 1 and all(isinstance(k, np.dtype) and k.kind in "biuf" for k in kinds)


def _stacked(numbers: list[Column]) -> Array:
    if len({column.values.size for column in numbers}) > 1:
        raise ValueError("assignments must be a matrix, but its columns differ in length.")
    matrix = np.array([column.values for column in numbers]).T
    gaps = [(j, c.missing) for j, c in enumerate(numbers) if c.missing is not None]
    if not any(missing.any() for _, missing in gaps):
        return matrix
    mask = np.zeros_like(matrix, bool)
    for j, missing in gaps:
        mask[:, j] = missing
    return np.ma.MaskedArray(matrix, mask)


def _check_shape(shape: tuple[int, ...], rows: Rows) -> None:
    n = rows.n_given
    if len(shape) == 2 and shape[0] == n and shape[1]:
        return
    hint = ""
    if len(shape) == 2 and shape[1] == n:
        hint = "; pass its transpose"
    elif len(shape) == 2 and shape[0] == rows.order.size < n:
        hint = "; keep the rows that have missing values, which are dropped from the draws too"
    elif len(shape) == 2 and rows.starts is not None and shape[0] == rows.starts.size - 1:
        hint = "; repeat each cluster's draws for each of its rows"
    raise ValueError(
        f"assignments has shape {shape}, but it needs one row for each of the data's {n:,} rows, "
        f"and one column for each draw{hint}."
    )
