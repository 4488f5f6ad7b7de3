"""The two passes over the draws: how they differ from the observed X, and then their sums."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import numpy as np

from srperm.arrays import Array, Bools, Floats, Ints
from srperm.designs.reference import SingleColumn
from srperm.designs.supplied.draws import Block, DrawSource, Rows
from srperm.kernels.supplied import CHUNK, add_clustered_rows, add_differences, add_draws, add_rows
from srperm.runtime.runner import Runner

# A draw this near the observed X, relative to a typical draw, is that X up to rounding.
_SAME_DRAW = 1e-9
_LARGEST_SQUARE = 1e250  # Sums of these cannot overflow. NaN is not below it either.


@dataclass(frozen=True)
class Survey:
    """Σd and Σd² of d, a draw less the observed X. A row that never differs has exact zeros."""

    x: Floats  # The observed X, in the order of the draws' rows.
    by_row: Floats  # (2, rows)
    by_draw: Floats  # (2, draws)

    @property
    def varies(self) -> Bools:
        """The rows in which the members do not all agree."""
        return self.by_row[1] > 0

    @property
    def has_two_values(self) -> bool:
        """Whether X has two values, and every draw has those alone."""
        x, (totals, squares) = self.x, self.by_row
        others = x.min() + x.max() - 2 * x  # The step to the other value.
        is_two = np.ptp(x) > 0 and ((x == x.min()) | (x == x.max())).all()
        return bool(is_two and np.allclose(squares, totals * others, 1e-6, 0.0))

    @property
    def matches(self) -> Bools:
        """The draws that are the observed X."""
        distances = self.by_draw[1]
        return distances <= _SAME_DRAW**2 * distances.sum() / max(distances.size, 1)


def take_survey(draws: DrawSource, x: Floats, runner: Runner) -> Survey:
    """Read every draw once, and refuse any value that is not a finite number."""

    def work(rows: slice) -> Callable[[Block], tuple[Array, Array]]:
        return partial(_differences, x[rows])

    by_row, by_draw = np.zeros((2, x.size)), np.zeros((2, draws.count))
    with closing(draws.visit(work, runner)) as results:
        for tile, (of_rows, of_draws) in results:
            if not (is_sound := of_draws[1] < np.float64(_LARGEST_SQUARE)).all():
                _refuse(draws, tile.draws.start + int(is_sound.argmin()))
            by_row[:, tile.rows] += of_rows
            by_draw[:, tile.draws] += of_draws
    return Survey(x, by_row, by_draw)


def _differences(x: Floats, block: Block) -> tuple[Array, Array]:
    x = x.astype(np.float32) if _counts_exactly(x, block.values) else x
    of_rows, of_draws = np.zeros((2, x.size), x.dtype), np.zeros((2, block.n_draws), x.dtype)
    zeros = np.zeros(block.n_draws, x.dtype)
    if block.by_rows:
        add_differences(block.values, x, zeros, of_rows, of_draws)
    else:
        add_differences(block.values, zeros, x, of_draws, of_rows)
    return of_rows, of_draws


def _counts_exactly(x: Floats, values: Array) -> bool:
    """Whether every sum is a count that single precision, which is twice as quick, can hold."""
    is_small = values.dtype == np.uint8 and max(values.shape) <= 2**24
    return bool(is_small and values.max(initial=0) <= 1 and ((x == 0) | (x == 1)).all())


def _refuse(draws: DrawSource, j: int) -> NoReturn:
    values = draws.draw(j)
    if np.isfinite(values).all():
        raise ValueError(
            f"{draws.name(j)} is too far from the observed X for its square to be held; give both "
            "in larger units."
        )
    row = int(np.isfinite(values).argmin())
    raise ValueError(
        f"{draws.name(j)} has {'a missing' if np.isnan(values[row]) else 'an infinite'} value at "
        f"position {draws.rows.position(row)}; every draw needs a finite number for each row."
    )


class SuppliedDraws(SingleColumn):
    """Member 0 is `x`, and the draws follow. A score is (draw - `means`) / `scale` times e.

    If the draws are the whole support, `own` is the one that `x` stands in for.
    """

    name = "supplied"
    draws: DrawSource | None = None  # A pickle leaves them out.

    def __init__(
        self, rows: Rows, x: Floats, means: Floats, scale: float,
        draws: DrawSource | None = None, own: int | None = None,
    ) -> None:  # fmt: skip
        self.rows, self.x, self.means, self.scale = rows, x, means, scale
        self.draws, self.own, self.exhaustive = draws, own, own is not None
        self.size = 1 if draws is None else draws.count + (own is None)
        self._is_random = draws is not None and draws.is_random

    def __getstate__(self) -> dict[str, Any]:
        """A fit has its table already. The draws may be huge, or a function that won't pickle."""
        return {name: value for name, value in vars(self).items() if name != "draws"}

    @property
    def uses_seed(self) -> bool:
        return self._is_random

    def five_sums(self, pairs: Floats, runner: Runner) -> Floats:
        pairs = pairs / self.scale

        def work(rows: slice) -> Callable[[Block], Floats]:
            e = np.ascontiguousarray(pairs[:, :, rows])
            return partial(_sums, self.means[rows], e, self.rows.starts_within(rows))

        observed = work(slice(0, self.x.size))(Block.of(self.x[np.newaxis], by_rows=False))
        if self.draws is None:
            return observed
        sums = np.zeros((len(pairs), 5, 1 + self.draws.count))
        sums[:, :, :1] = observed
        with closing(self.draws.visit(work, runner)) as results:
            for tile, part in results:
                sums[:, :, 1:][:, :, tile.draws] += part
        return sums if self.own is None else np.delete(sums, 1 + self.own, axis=2)

    def observed_alone(self) -> "SuppliedDraws":
        return SuppliedDraws(self.rows, self.x, self.means, self.scale)


def _sums(means: Floats, pairs: Floats, starts: Ints | None, block: Block) -> Floats:
    sums = np.zeros((len(pairs), 5, block.n_draws))
    for (r, s), out in zip(pairs, sums, strict=True):
        if not block.by_rows:
            add_draws(block.values, means, r, s, starts, out)
        elif starts is None:
            add_rows(block.values, means, r, s, out)
        else:
            add_clustered_rows(block.values, means, r, s, starts, np.zeros((2, CHUNK)), out)
    return sums
