"""The observed X and the user's own draws of it, less each row's mean over them all."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.draws.base import Block, Draws, Rows
from srperm.engine.runner import Runner
from srperm.kernels.supplied import CHUNK, add_clustered_rows, add_draws, add_rows
from srperm.samplers.single import SingleColumn


class SuppliedDraws(SingleColumn):
    """Member 0 is `x`, and the draws follow. A score is (draw - `means`) / `scale` times e.

    If the draws are the whole support, `own` is the one that `x` stands in for.
    """

    name = "supplied"

    def __init__(
        self, rows: Rows, x: Floats, means: Floats, scale: float,
        draws: Draws | None = None, own: int | None = None,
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
