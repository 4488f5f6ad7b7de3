"""The cyclic permutation test of Lei and Bickel (2021)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from srperm.arrays import Array, Bools, Floats, Interval, Ints
from srperm.designs.base import Guarantee
from srperm.designs.reference import seed_words
from srperm.inputs.sample import Sample
from srperm.kernels.cyclic import draw_order, score_orders, separation
from srperm.kernels.draws import empty_draws
from srperm.kernels.statistic import TOLERANCE
from srperm.linear.regression import Regression, control_basis
from srperm.methods.base import Method, Verdict
from srperm.notes import Note
from srperm.options import Options

N_ORDERS = 1000
MAX_WORK = 10**8  # For one order: rows x columns x (columns + rotations).
_DEFAULT_ALPHA = 0.05


class Contrasts(NamedTuple):
    """The statistics S_j at β₀ = β̂, in the coefficient's units and less a common shift."""

    values: Floats
    scale: float  # ‖ε‖, which turns them into the units of y.
    tolerance: float
    order: Ints


@dataclass(frozen=True)
class OrderSearch:
    """The job of scoring random row orders. It never sees y."""

    columns: Floats  # An orthonormal basis of the controls, then x's residual at length 1.
    n_blocks: int
    key: np.uint64
    height = block = 1

    @property
    def work(self) -> int:
        """Roughly the operations for one order."""
        return self.columns.size * (len(self.columns) + self.n_blocks)

    @property
    def seconds_each(self) -> float:
        """Roughly the time for one order."""
        return 5e-10 * self.work

    def room(self) -> tuple[Array, Floats, Floats]:
        """The roots, blocks and spectrum that `separation` takes."""
        p, n = self.columns.shape
        width = p * (n // self.n_blocks)
        roots = np.exp(-2j * np.pi * np.arange(self.n_blocks) / self.n_blocks)
        return roots, np.empty((self.n_blocks, width)), np.zeros((self.n_blocks // 2 + 1, 2, width))

    def __call__(self, first: int, stop: int) -> Floats:
        n, out = self.columns.shape[1], np.empty((1, stop - first))
        order = np.empty(n, np.uint32)
        score_orders(self.columns, self.key, first, empty_draws(n), order, *self.room(), out[0])
        return out


class CyclicPermutation(Method):
    """Compares m + 1 rotations of one contrast, built so that only the first moves with β₀."""

    title = "Cyclic permutation test"
    guarantee = Guarantee(
        "exact", "Exact if errors are exchangeable. Not valid under heteroskedasticity."
    )
    symbols = ("D", "D")
    honours = frozenset({"executor", "shuffle"})

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options)
        self._regression = Regression(sample)
        self.estimate = self._regression.estimate
        self.resampled = f"blocks of rows, rotated, in the best of {N_ORDERS:,} random row orders"
        self._n_controls = self._regression.n_controls
        self._searched: dict[int, Contrasts | None] = {}

    def n_members(self, alpha: float) -> int:
        return max(math.ceil(1 / alpha - 1e-9), 2)

    def contrasts(self, alpha: float) -> Contrasts | None:
        """The test at this level, or None if it has no power."""
        n_blocks = self.n_members(alpha)
        if n_blocks not in self._searched:
            has_room = self.sample.n_obs // n_blocks > self._n_controls
            self._searched[n_blocks] = self._search(n_blocks) if has_room else None
        return self._searched[n_blocks]

    def _search(self, n_blocks: int) -> Contrasts | None:
        regression, n, t = self._regression, self.sample.n_obs, self.sample.n_obs // n_blocks
        p = self._n_controls + 1
        if n * p * (p + n_blocks) > MAX_WORK:
            raise ValueError(
                f"method 'cp' with {n:,} rows, {p - 1:,} controls and {n_blocks:,} rotations is "
                "past its limit: rows x columns x (columns + rotations) must be at most "
                f"{MAX_WORK:,}."
            )
        columns = np.concatenate([control_basis(self.sample), regression.basis[-2:-1]])
        search = OrderSearch(columns, n_blocks, seed_words(self.options.seed)[0])
        order = np.empty(n, np.uint32)
        best = int(self.options.runner.run(search, N_ORDERS).argmax())
        draw_order(search.key, best, empty_draws(n), order)
        roots, blocks, spectrum = search.room()
        square = separation(columns, order, roots, blocks, spectrum)
        if square == 0:
            return None
        # The contrast is x's residual over its squared length, frequency by frequency.
        contrast = spectrum[:, 0, -t:] + 1j * spectrum[:, 1, -t:]
        contrast[1:] /= (np.abs(contrast[1:]) ** 2).sum(axis=1, keepdims=True)
        x_length, r_length = regression.factor.diagonal()[-2:]
        residual = np.fft.rfft(
            regression.basis[-1, order[: n_blocks * t]].reshape(n_blocks, t), axis=0
        )
        values = np.fft.irfft((contrast.conj() * residual).sum(axis=1), n_blocks) * (
            r_length / x_length
        )
        scale = math.sqrt(square) * x_length
        rounding = regression.errors[-1] + abs(self.estimate[0]) * regression.errors[-2]
        return Contrasts(values, scale, (TOLERANCE * r_length + rounding) / scale, order)

    def why_powerless(self, alpha: float, side: int) -> Note | None:
        if self.contrasts(alpha) is not None and self.n_members(alpha) > 2:
            return None
        return Note(
            "powerless",
            "the cyclic permutation test has no power here at alpha = {alpha:g}, so nothing can "
            "be rejected: it needs alpha below 0.5 and about {size:,} rows for each of {count:,} "
            "regressors, and there are {n_obs:,} rows.",
            alpha=alpha, size=self.n_members(alpha), count=self._n_controls + 1,
            n_obs=self.sample.n_obs,
        )  # fmt: skip

    def _distances(self, null: float, contrasts: Contrasts) -> Floats:
        values = contrasts.values.copy()
        values[0] -= null - self.estimate[0]
        return np.abs(values - np.median(values))

    def _counts(self, nulls: Floats, alpha: float) -> Ints:
        contrasts = self.contrasts(alpha)
        if contrasts is None:
            return np.full(len(nulls), self.n_members(alpha))
        # The median of all is that of the others with S_0 put in, which takes no sorting.
        moved, others = contrasts.values[0] - (nulls[:, 0] - self.estimate[0]), contrasts.values[1:]
        padded = np.concatenate([[-np.inf], np.sort(others), [np.inf]])
        middle = (others.size // 2, (others.size + 1) // 2)
        median = sum(np.clip(moved, padded[i], padded[i + 1]) / 2 for i in middle)
        bar = np.abs(moved - median) * (1 - 1e-15) - contrasts.tolerance
        return 1 + sum(
            (np.abs(other - median) >= bar for other in others), np.zeros(len(nulls), int)
        )

    def pvalues(self, nulls: Floats, side: int) -> Floats:
        return self._counts(nulls, _DEFAULT_ALPHA) / self.n_members(_DEFAULT_ALPHA)

    def accepts(self, nulls: Floats, alpha: float, side: int) -> Bools:
        return self._counts(nulls, alpha) > 1

    def test(self, null: Floats, alpha: float, side: int) -> Verdict:
        contrasts, size = self.contrasts(alpha), self.n_members(alpha)
        count = int(self._counts(null[np.newaxis], alpha)[0])
        distances = np.zeros(size)
        if contrasts is not None:
            distances = self._distances(null[0], contrasts) * contrasts.scale
        return Verdict(distances[0], count / size, count == 1, np.sort(distances)[-2], distances)

    def intervals(self, alpha: float, side: int) -> list[Interval]:
        contrasts = self.contrasts(alpha)
        if contrasts is None or contrasts.values.size == 2:
            return [(-math.inf, math.inf)]
        first, others = contrasts.values[0], contrasts.values[1:]
        ends = []
        for sign in (1, -1):  # S_0 is rejected only as the largest or the smallest of all.
            median = np.median(np.append(others, sign * np.inf))
            reach = np.abs(others - median).max() + contrasts.tolerance
            ends.append(float(self.estimate[0] + first - median - sign * reach))
        return [(ends[0], ends[1])]
