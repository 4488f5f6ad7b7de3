"""What a source of draws answers, and the rows that it is read in."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from srperm.arrays import Array, Ints
from srperm.inputs.columns.containers import library_of
from srperm.inputs.groups import rows_by_group, starts_of
from srperm.inputs.sample import Sample
from srperm.runtime.runner import Runner

T = TypeVar("T")


class DrawError(ValueError):
    """The draws are at fault, and not the worker that may have found it."""


@dataclass(frozen=True)
class Rows:
    """The sample's rows, with those of each cluster together."""

    order: Ints  # Their positions in the sample,
    given: Ints | None  # and in the user's data; None if they are all of those, in order.
    n_given: int
    starts: Ints | None  # The first row of each cluster, then the number of rows.

    @classmethod
    def of(cls, sample: Sample) -> "Rows":
        """The rows of `sample`."""
        order: Ints = np.arange(sample.n_obs)
        starts, clusters = None, sample.clusters
        if clusters is not None and clusters.count < sample.n_obs:
            sizes = clusters.sizes()
            order = rows_by_group(clusters.codes, sizes, np.arange(clusters.count))
            starts = starts_of(sizes)
        if sample.kept is not None:
            return cls(order, sample.kept.nonzero()[0][order], sample.kept.size, starts)
        return cls(order, order if (np.diff(order) < 0).any() else None, order.size, starts)

    def position(self, row: int) -> int:
        """Where a row is in the user's data."""
        return row if self.given is None else int(self.given[row])

    def starts_within(self, rows: slice) -> Ints | None:
        """`starts` for a run of whole clusters."""
        if self.starts is None:
            return None
        low, high = self.starts.searchsorted([rows.start, rows.stop])
        return self.starts[low : high + 1] - rows.start


class Tile(NamedTuple):
    """A run of whole clusters in a run of draws."""

    rows: slice
    draws: slice


class Block(NamedTuple):
    """A tile's numbers as the kernels take them: read-only, contiguous, and bytes or floats."""

    values: Array
    by_rows: bool  # Whether `values` is (rows, draws), and not (draws, rows).

    @classmethod
    def of(cls, values: Array, by_rows: bool) -> "Block":
        """`values`, which is copied only if the kernels could not read it."""
        values = values.view(np.uint8) if values.dtype == bool else values
        dtype = np.uint8 if values.dtype == np.uint8 else np.float64
        values = np.require(values, dtype, ["C", "A"]).view()
        values.flags.writeable = False
        return cls(values, by_rows)

    @property
    def n_draws(self) -> int:
        """The number of draws."""
        return self.values.shape[self.by_rows]


#: From a tile's rows to the picklable call that is to be made on its block.
Work = Callable[[slice], Callable[[Block], T]]


class DrawSource(ABC):
    """`count` draws of X. Their tiles depend on no runner, so neither does the order of any sum."""

    rows: Rows
    count: int
    is_random: bool  # Whether the seed makes them.
    were_labels = False  # Whether they came as the treatment's labels, and are values of X now.

    @abstractmethod
    def visit(self, work: Work[T], runner: Runner) -> Generator[tuple[Tile, T], None, None]:
        """Each tile in turn, with the result of `work` on it."""

    @abstractmethod
    def draw(self, j: int) -> Array:
        """One draw, in the order of `rows`."""

    @abstractmethod
    def name(self, j: int) -> str:
        """How an error refers to one draw."""


def check_index(given: Any, index: Any, subject: str) -> None:
    """Rows are matched by position, which is a mistake if pandas would match them otherwise."""
    if index is None or library_of(given) != "pandas" or not hasattr(given, "iloc"):
        return
    if len(given) == len(index) and not given.index.equals(index):
        raise DrawError(
            f"the index of {subject} differs from that of the data, so their rows may not match; "
            "align them, or use its .to_numpy() to match rows by position."
        )
