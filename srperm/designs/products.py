"""With the members written out as a matrix, many columns' sums are two matrix products."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from srperm.arrays import Floats
from srperm.kernels.products import LANES, ROWS, add_product

MEMBERS_AT_ONCE = 128
SECONDS_PER_TERM = 5e-11


class Dealer(Protocol):
    """Writes out one centred column of x, for any range of members that starts on a `block`."""

    @property
    def block(self) -> int: ...
    @property
    def seconds_each(self) -> float: ...
    def __call__(self, first: int, stop: int) -> Floats:
        """The members, in the strips of `kernels.products`."""


def stride(dealer: Dealer) -> int:
    """The members that are written out together."""
    return dealer.block * max(1, MEMBERS_AT_ONCE // dealer.block)


def deal(dealer: Dealer, first: int, stop: int) -> Iterator[tuple[slice, Floats]]:
    """A few members at a time: their places, counted from `first`, and their strips."""
    for low in range(first, stop, stride(dealer)):
        high = min(low + stride(dealer), stop)
        yield slice(low - first, high - first), dealer(low, high)


def multiply(e: Floats, strips: Floats) -> Floats:
    """Σxe for each row of `e` and each lane of `strips`."""
    out = np.zeros((len(e) + -len(e) % ROWS, len(strips) * LANES))
    add_product(np.ascontiguousarray(e), strips, out)
    return out[: len(e)]


@dataclass(frozen=True)
class ProductJob:
    """Gives the tables of any range of members. `e` and `squares` are (tables, sums, units)."""

    dealer: Dealer
    e: Floats
    squares: Floats

    @classmethod
    def of(cls, dealer: Dealer, e: Floats, width: int) -> "ProductJob":
        """The job for one table for each `width` rows of `e`."""
        e, (a, b) = e.reshape(-1, width, e.shape[1]), np.tril_indices(width)
        return cls(dealer, e, e.take(a, axis=1) * e.take(b, axis=1))

    @property
    def height(self) -> int:
        """The number of sums in all."""
        return len(self.e) * (self.e.shape[1] + self.squares.shape[1])

    @property
    def block(self) -> int:
        """Fewer members than this would leave lanes empty."""
        return stride(self.dealer)

    @property
    def seconds_each(self) -> float:
        """A rough time per member, from which tasks are sized."""
        return self.dealer.seconds_each + SECONDS_PER_TERM * (self.e.size + self.squares.size)

    def __call__(self, first: int, stop: int) -> Floats:
        """The (sums, members) table of members `first` to `stop`."""
        n_tables, width, n_units = self.e.shape
        out = np.empty((n_tables, self.height // n_tables, stop - first))
        for members, strips in deal(self.dealer, first, stop):
            for e, part in (
                (self.e, out[:, :width, members]),
                (self.squares, out[:, width:, members]),
            ):
                sums = multiply(e.reshape(-1, n_units), strips)
                part[:] = sums[:, : part.shape[2]].reshape(part.shape)
                strips *= strips
        return out.reshape(self.height, -1)
