"""The rows of a Hadamard matrix as splits of the units, and each half's own regression."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from srperm.arrays import Floats, Ints, pieces
from srperm.designs.reference import seed_words
from srperm.inputs.groups import one_group, rows_by_group, starts_of
from srperm.kernels.halves import ROWS_AT_ONCE, add_products, fit_halves
from srperm.linear.absorb import FixedEffects
from srperm.linear.blocks import Refit
from srperm.linear.regression import Regression
from srperm.methods.signed import basis_errors
from srperm.runtime.runner import Runner, Task, progress_bar

_RECORD_ENTRIES = 2**23  # What the records may hold, beyond the size of the data.
_GATHERED_ENTRIES = 2**18
_TOGETHER = 16  # The members whose halves are fitted side by side.
_BLOCKS = 16  # Each folds all the records once, which is about the cost of the transform.


class Splits:
    """Unit g is in member j's minus half when ``j & labels[g]`` has an odd number of bits."""

    name, noun = None, "split"

    def __init__(self, n_units: int, n_asked: int, seed: int) -> None:
        bits = (n_asked - 1).bit_length()
        self.exhaustive, self.size = n_units <= bits, 2 ** min(n_units, bits)
        self.uses_seed = not self.exhaustive
        self.labels: Ints = np.zeros(n_units, np.int64)
        if self.exhaustive:
            self.labels = 2 ** np.arange(n_units)
        elif bits:
            rng = np.random.default_rng(int(seed_words(seed)[0]))
            drawn = 1 + rng.choice(self.size - 1, min(n_units, self.size - 1), replace=False)
            self.labels = rng.permutation(np.resize(drawn, n_units))


class Halves(NamedTuple):
    """What the controls leave, in the plus and the minus half of some members."""

    products: Floats  # (X, the basis from X on, members, 2)
    noise: Floats  # (members, 2): their rounding error.


@dataclass(frozen=True)
class Reduction:
    """A way to keep `height` numbers of each member."""

    reduce: Callable[[Halves], Floats]
    height: int


def fit_splits(
    regression: Regression, refit: Refit, splits: Splits, reduction: Reduction, runner: Runner
) -> Floats:
    """The (height, members) table.

    Members that share their high bits make a pass, which needs a record for each value of the
    labels' low bits. There is one pass, unless the records would outgrow the data.
    """
    q = refit.n_columns
    width = refit.swept.count * (q + 1) + q * (q + 1) // 2
    room = (_RECORD_ENTRIES + regression.basis.size // 2) // width
    span = splits.size
    if min(span, splits.labels.size) > room:
        span = 1 << room.bit_length() - 1
    tally = Tally(regression, refit, splits.labels, span, width)
    is_whole = span == splits.size
    each = runner if is_whole else Runner(runner.threads, runner.executor, False)
    table, total = np.empty((reduction.height, splits.size)), None
    n_controls = q - len(regression.basis) + regression.tested.start
    with progress_bar(splits.size, "splits", False if is_whole else runner.progress) as advance:
        for members in pieces(splits.size, span):
            records = tally.records(members.start, Runner(runner.threads, None, False))
            total = records.sum(axis=0) if total is None else total
            job = HalfFits(
                records, tally.slots, total, tally.rounding, n_controls,
                len(regression.sample.x), span, reduction,
            )  # fmt: skip
            table[:, members] = each.run(job, span)
            del records, job
            advance(span)
    return table


class Tally:
    """Adds up the rows' cross products, by the low bits of their units' labels."""

    def __init__(
        self, regression: Regression, refit: Refit, labels: Ints, span: int, width: int
    ) -> None:
        self.regression, self.refit, self.width = regression, refit, width
        sample, units = regression.sample, refit.blocks.groups
        self.labels = np.full(units.count, labels[0])  # A unit with no observed row adds nothing.
        self.labels[refit.blocks.seen] = labels
        low = (self.labels & (span - 1)).astype(np.int32)[units.codes]
        sizes = np.bincount(low)
        self.slots = np.flatnonzero(sizes)
        self.rows, self.starts = rows_by_group(low, sizes, self.slots), starts_of(sizes[self.slots])
        self.weights = sample.regression_weights
        self.scales = [  # They give each dummy length 1.
            np.maximum(f.sizes() if self.weights is None else f.sums(self.weights), 1e-300) ** -0.5
            for f in (refit.swept, *refit.dense)
        ]
        # Columns have length 1, so a sum of m terms is off by about m / 4 roundings at the worst.
        longest = ROWS_AT_ONCE + int(sizes.max()) + self.slots.size
        self.rounding = np.full(1 + refit.n_columns, np.finfo(float).eps * longest / 4)
        stop, first = regression.tested.stop, 1 + refit.n_columns - len(regression.basis)
        lengths = regression.factor.diagonal()[:stop]
        errors = basis_errors(regression)[:stop] / np.where(lengths > 0, lengths, np.inf)
        self.rounding[first : first + stop] += errors**2

    def records(self, first: int, runner: Runner) -> Floats:
        """The (slots, width) records, with the signs that member `first` gives."""
        records = np.zeros((self.slots.size, self.width))
        marks = np.arange(0, self.rows.size, max(_GATHERED_ENTRIES // self.refit.n_columns, 2**12))
        edges = np.unique(np.append(self.starts.searchsorted(marks), self.slots.size)).tolist()
        tasks = (
            Task(partial(self._add, self.starts[low : high + 1], first, records[low:high]), 1)
            for low, high in pairwise(edges)
        )
        for _ in runner.map(tasks, len(edges) - 1, "pieces", 4e-9 * self.regression.basis.size):
            pass
        return records

    def _add(self, starts: Ints, first: int, records: Floats) -> None:
        rows, refit, basis = self.rows[starts[0] : starts[-1]], self.refit, self.regression.basis
        weights = None if self.weights is None else self.weights[rows]
        roots = 1.0 if weights is None else np.sqrt(weights)
        columns = np.empty((refit.n_columns, rows.size))
        basis.take(rows, axis=1, out=columns[-len(basis) :], mode="clip")
        if refit.dense:
            self._write_dummies(rows, weights, columns[: -len(basis)])
            columns[: -len(basis)] *= roots
        signs = np.ones(rows.size)
        if first:
            signs -= 2 * (
                np.bitwise_count(self.labels[refit.blocks.groups.codes[rows]] & first) & 1
            )
        levels = refit.swept.codes[rows]
        dummy = self.scales[0][levels] * roots
        add_products(columns, signs, dummy, levels, starts - starts[0], records)

    def _write_dummies(self, rows: Ints, weights: Floats | None, out: Floats) -> None:
        """The dummies, less the nested effects. `rows` are whole units, so those are whole too."""
        at = 0
        for factor, scales in zip(self.refit.dense, self.scales[1:], strict=True):
            is_level = factor.codes[rows] == np.arange(1, factor.count)[:, np.newaxis]
            np.multiply(is_level, scales[1:, np.newaxis], out=out[at : at + len(is_level)])
            at += len(is_level)
        if nested := self.refit.blocks.nested:
            factors = [one_group(rows.size).split_by([factor.codes[rows]]) for factor in nested]
            effects = FixedEffects(factors, rows.size, weights)
            for column in out:
                effects.remove(column)


@dataclass(frozen=True)
class HalfFits:
    """The job of fitting both halves of each member of a pass."""

    records: Floats
    labels: Ints
    total: Floats
    rounding: Floats
    n_controls: int
    k: int
    size: int
    reduction: Reduction

    @property
    def height(self) -> int:
        """The numbers that are kept of each member."""
        return self.reduction.height

    @property
    def block(self) -> int:
        """The members of one transform. It fixes the order of sums, so threads have no say."""
        return min(1 << (max(self.labels.size // _BLOCKS, _TOGETHER) - 1).bit_length(), self.size)

    @property
    def seconds_each(self) -> float:
        """Roughly the time for one member."""
        joint = 0.0 if self.k == 1 else 2e-6 + 2e-7 * self.k**2
        return joint + self.total.size * (5e-9 + 2e-10 * self.rounding.size)

    def __call__(self, first: int, stop: int) -> Floats:
        q, width, lanes = self.rounding.size - 1, self.total.size, 2 * min(self.block, _TOGETHER)
        left = q - self.n_controls
        upper = np.triu_indices(left)
        out = np.empty((upper[0].size + left, 2 * (stop - first)))
        fit_halves(
            self.records, self.labels, self.total, self.rounding, first, self.n_controls,
            np.empty((self.block, width)), np.empty((width, lanes)), np.empty((1 + q, lanes)),
            np.empty((2, lanes)), out,
        )  # fmt: skip
        products, errors = np.split(out.reshape(len(out), -1, 2), [-left])
        places = np.empty((left, left), np.intp)
        places[upper] = places.T[upper] = np.arange(upper[0].size)
        noise = np.sqrt(errors[: self.k].max(axis=0) * errors.sum(axis=0))
        return self.reduction.reduce(Halves(products[places[: self.k]], noise))
