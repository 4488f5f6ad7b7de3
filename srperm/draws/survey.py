"""The first pass over the draws: how they differ from the observed X, by row and by draw."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import NoReturn

import numpy as np

from srperm.arrays import Array, Bools, Floats
from srperm.draws.base import Block, Draws
from srperm.engine.runner import Runner
from srperm.kernels.supplied import add_differences

# A draw this near the observed X, relative to a typical draw, is that X up to rounding.
_SAME_DRAW = 1e-9
_LARGEST_SQUARE = 1e250  # Sums of these cannot overflow. NaN is not below it either.
_ENOUGH_DRAWS = 19  # To be the most extreme of fewer members than 20 is no surprise.
_RARE = 0.01
_FAR = 6  # Standard deviations.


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
    def matches(self) -> Bools:
        """The draws that are the observed X."""
        distances = self.by_draw[1]
        return distances <= _SAME_DRAW**2 * distances.sum() / max(distances.size, 1)

    def stray_rows(self) -> Bools | None:
        """The rows in which all draws agree and X differs, unless that could well be chance.

        If X is one more draw, then each member is as likely as any other to be alone in a row.
        """
        (totals, squares), count = self.by_row, self.by_draw.shape[1]
        is_stray = self.varies & np.isclose(totals * totals, count * squares, 1e-9, 0.0)
        n_stray = np.count_nonzero(is_stray)
        if not n_stray or count < _ENOUGH_DRAWS:
            return None
        n_others = np.count_nonzero(self.varies & np.isclose(totals * totals, squares, 1e-9, 0.0))
        chance = (n_stray + n_others) / (n_stray * (count + 1))  # Markov's bound.
        return is_stray if not n_others or chance <= _RARE else None

    def stray_total(self) -> tuple[float, float] | None:
        """The range of the draws' totals, if that of X lies far outside it."""
        gaps = self.by_draw[0]
        if gaps.size < _ENOUGH_DRAWS or gaps.min() <= 0 <= gaps.max():
            return None
        rounding = 1e-6 * np.abs(self.x).sum()  # As of draws kept in single precision.
        if abs(gaps.mean()) <= _FAR * gaps.std() + rounding:
            return None
        return float(self.x.sum() + gaps.min()), float(self.x.sum() + gaps.max())


def take_survey(draws: Draws, x: Floats, runner: Runner) -> Survey:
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


def _refuse(draws: Draws, j: int) -> NoReturn:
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
