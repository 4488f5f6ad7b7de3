"""Names for array types, and ways through long columns that keep temporaries in cache."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Array = NDArray[Any]
Interval = tuple[float, float]


PIECE = 2**16


def pieces(size: int, length: int = PIECE) -> Iterator[slice]:
    """Slices that cover ``range(size)``."""
    return (slice(first, min(first + length, size)) for first in range(0, size, length))


def gather(column: Floats, rows: Ints, out: Floats) -> Floats:
    """Write ``column[rows]`` to `out`, and return it."""
    for piece in pieces(rows.size):
        column.take(rows[piece], out=out[piece], mode="clip")
    return out


def subtract_by_run(values: Floats, amounts: Floats, starts: Ints) -> None:
    """Take each of `amounts` from its run of `values`. `starts` ends with the number of values."""
    if values.size <= PIECE:
        values -= amounts.repeat(starts[1:] - starts[:-1])
        return
    for piece in pieces(values.size):
        low, high = starts.searchsorted(piece.start, "right") - 1, starts.searchsorted(piece.stop)
        edges = np.clip(starts[low : high + 1], piece.start, piece.stop)
        values[piece] -= amounts[low:high].repeat(np.diff(edges))
