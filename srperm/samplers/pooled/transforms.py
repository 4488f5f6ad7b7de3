"""Fill the pools of a batch of strata by FFT, and bound the rounding error."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from srperm.arrays import Array, Floats, Ints
from srperm.design.groups import starts_of
from srperm.kernels.pools import cross_spectra, drop_padding, lay_rows
from srperm.samplers.pooled.sizes import Pools
from srperm.samplers.pooled.terms import Term, centre, terms_to_centre

Product = tuple[int, ...]


class Batch(NamedTuple):
    """Strata with one length of transform, and their drawn orders. Windowed strata come alone."""

    pools: Pools
    orders: Ints  # Of units. Each stratum's first is that of e, and its last `n_orders` those of x.
    n_drawn: Ints  # Per stratum: its orders,
    origins: Ints  # and the entry that is not rotated.

    def rows(self) -> tuple[Ints, Ints, Ints]:
        """The stratum of each order of x, and where the orders of x and of e start."""
        sizes, n_orders = self.pools.sizes, self.pools.n_orders
        edges, owners = starts_of(sizes * self.n_drawn), np.arange(sizes.size).repeat(n_orders)
        from_end = n_orders.cumsum()[owners] - np.arange(owners.size)
        return owners, edges[1:][owners] - from_end * sizes[owners], edges[:-1]


class Filled(NamedTuple):
    """The pools' sums, and for each term a bound on the error of a pick from every pool."""

    entries: Floats  # (terms, entries)
    errors: Floats


def relative_error(length: int) -> float:
    """How far a correlation by FFT may be off, as a share of the product of its factors' lengths.

    The form is that of Percival's (2003) worst case. The constant is smaller, as the worst case has
    every rounding err the same way; the tests hold it to several times the largest error found.
    """
    return 2.0**-53 * (16 + math.log2(length))


def fill_pools(
    x: Sequence[Floats], e: Sequence[Floats], batch: Batch, terms: Sequence[Term], weighted: bool
) -> Filled:
    """Every entry of the batch's pools, for each of `terms`."""
    parts = terms_to_centre(terms) if weighted else terms
    entries, bounds, totals = _correlate(x, e, batch, parts)
    if weighted:
        n_entries = batch.pools.n_entries
        sums, largest = (dict(zip(parts, a, strict=True)) for a in (entries, bounds))
        spread = {product: total.repeat(n_entries) for product, total in totals.items()}
        sizes = {product: np.abs(total) for product, total in totals.items()}
        entries = np.array([centre(term, sums, spread) for term in terms])
        bounds = np.array([len(t.x) * centre(t, largest, sizes, sign=1) for t in terms])
    return Filled(entries, relative_error(batch.pools.lengths[0]) * bounds.sum(axis=1))


def _correlate(
    x: Sequence[Floats], e: Sequence[Floats], batch: Batch, terms: Sequence[Term]
) -> tuple[Floats, Floats, dict[Product, Floats]]:
    """The entries; and for each stratum, a bound on their size and the sums of e's products."""
    pools, (owners, x_firsts, e_firsts) = batch.pools, batch.rows()
    length, first_rows = int(pools.lengths[0]), starts_of(pools.n_orders)[:-1]
    of_x = _Products(x, [term.x for term in terms], owners.size, length)
    of_e = _Products(e, [term.e for term in terms], e_firsts.size, length)
    pairs = np.array([(of_x.products.index(t.x), of_e.products.index(t.e)) for t in terms])
    spectra = np.empty((len(terms), owners.size, length // 2 + 1), np.complex128)
    bounds, totals = (np.zeros((len(a), e_firsts.size)) for a in (terms, of_e.products))
    for block, (x_rows, e_rows) in enumerate(_blocks(batch, owners, x_firsts, e_firsts)):
        x_lengths = np.maximum.reduceat(of_x.load(batch.orders, x_rows), first_rows, axis=1)
        e_lengths = of_e.load(batch.orders, e_rows)
        bounds += x_lengths[pairs[:, 0]] * e_lengths[pairs[:, 1]]
        u, v = of_x.transform(), of_e.transform()
        totals += v[:, :, 0]
        cross_spectra(u, v, pairs, owners, block > 0, spectra.view(np.float64))
    lags = np.fft.irfft(spectra, length)
    if (pools.n_rotations == length).all():
        entries = lags.reshape(len(terms), -1)
    else:
        entries = np.empty((len(terms), pools.n_entries.sum()))
        drop_padding(lags, pools.n_rotations[owners], entries)
    return entries, bounds, dict(zip(of_e.products, totals, strict=True))


def _blocks(
    batch: Batch, owners: Ints, x_firsts: Ints, e_firsts: Ints
) -> Iterator[tuple[Ints, Ints]]:
    """The rows of x and of e, as `lay_rows` takes them, whose correlations add up to the pools.

    A block of e is followed by zeros, and its x runs on far enough for the last rotation. A whole
    stratum at its own length needs neither, as the transform is itself circular.
    """
    sizes, _, n_rotations, lengths = batch.pools
    n_blocks = int(batch.pools.n_blocks[0])
    for block in range(n_blocks):
        begins = sizes * block // n_blocks
        counts = sizes * (block + 1) // n_blocks - begins
        x_begins = (begins - batch.origins) % sizes
        x_counts = np.minimum(counts + n_rotations - 1, lengths)
        yield (
            np.column_stack([x_firsts, sizes[owners], x_begins[owners], x_counts[owners]]),
            np.column_stack([e_firsts, sizes, begins, counts]),
        )


class _Products:
    """Room for some products of columns, as rows of one length, and for their spectra."""

    def __init__(
        self, columns: Sequence[Floats], products: list[Product], n_rows: int, length: int
    ) -> None:
        self.columns, self.products = columns, list(dict.fromkeys(products))
        # Factors that are not wanted for themselves come last, and are not transformed.
        self.held = list(dict.fromkeys(products + [(j,) for p in products for j in p]))
        self.values = np.empty((len(self.held), n_rows, length))
        self.spectra = np.empty((len(self.products), n_rows, length // 2 + 1), np.complex128)

    def load(self, orders: Ints, rows: Ints) -> Floats:
        """Lay out `rows`, and return their Euclidean lengths."""
        room = dict(zip(self.held, self.values, strict=True))
        for product in sorted(self.held, key=len):
            if len(product) == 1:
                lay_rows(self.columns[product[0]], orders, rows, room[product])
            else:
                np.multiply(room[product[:1]], room[product[1:]], out=room[product])
        values = self.values[: len(self.products)]
        return np.sqrt(np.einsum("prn,prn->pr", values, values))

    def transform(self) -> Array:
        """The spectra, as real and imaginary parts in turn."""
        return np.fft.rfft(self.values[: len(self.products)], out=self.spectra).view(np.float64)
