"""Fill the pools of a batch of strata by FFT, and bound the rounding error.

Each sum of a table is the correlation of a product of columns of x with one of columns of e.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.designs.stratified.pooled.sizes import Pools
from srperm.inputs.groups import starts_of
from srperm.kernels.pools import PICKED_TOGETHER, cross_spectra, drop_padding, lay_rows
from srperm.linear.algebra import ROUNDING

_BATCH_VALUES = 2**14  # Of one column: enough to repay NumPy's calls, and few enough for the cache.


def group_strata(pools: Pools) -> Iterator[Ints]:
    """The strata of each batch. They have one length of transform; one with a window is alone."""
    is_whole = pools.n_rotations == pools.sizes
    for length in np.unique(pools.lengths[is_whole]):
        strata = (is_whole & (pools.lengths == length)).nonzero()[0]
        together = max(1, _BATCH_VALUES // (length * int(pools.n_orders[strata].mean())))
        if together > PICKED_TOGETHER:
            together -= together % PICKED_TOGETHER
        yield from (strata[first : first + together] for first in range(0, strata.size, together))
    yield from (~is_whole).nonzero()[0][:, np.newaxis]


class Batch(NamedTuple):
    """Strata and their drawn orders. There is a row of e for each, and one of x for each order."""

    pools: Pools
    origins: Ints  # Per stratum, the entry that is not rotated.
    orders: Ints  # Of units, one after another.
    owners: Ints  # The stratum of each row of x.
    x_firsts: Ints  # Where each row's order starts.
    e_firsts: Ints

    @classmethod
    def of(cls, pools: Pools, origins: Ints, orders: Ints, n_drawn: Ints) -> "Batch":
        """Of a stratum's `n_drawn` orders, e takes the first, and x as many as it needs last."""
        edges = starts_of(pools.sizes * n_drawn)
        owners = np.arange(n_drawn.size).repeat(pools.n_orders)
        from_end = pools.n_orders.cumsum()[owners] - np.arange(owners.size)
        x_firsts = edges[1:][owners] - from_end * pools.sizes[owners]
        return cls(pools, origins, orders, owners, x_firsts, edges[:-1])

    @property
    def length(self) -> int:
        """The length of every row."""
        return int(self.pools.lengths[0])

    def blocks(self) -> Iterator[tuple[Ints, Ints]]:
        """Rows of x and of e, as `lay_rows` takes them, whose correlations add up to the pools.

        A block of e is followed by zeros, and its x runs on far enough for the last rotation. A
        whole stratum at its own length needs neither, as the transform is itself circular.
        """
        sizes, _, n_rotations, lengths = self.pools
        n_blocks = int(self.pools.n_blocks[0])
        for block in range(n_blocks):
            begins = sizes * block // n_blocks
            counts = sizes * (block + 1) // n_blocks - begins
            of_x = (
                sizes,
                (begins - self.origins) % sizes,
                np.minimum(counts + n_rotations - 1, lengths),
            )
            yield (
                np.array([self.x_firsts, *(values[self.owners] for values in of_x)]),
                np.array([self.e_firsts, sizes, begins, counts]),
            )


Product = tuple[int, ...]

SHARES = (-1,)  # With weights, the last row of e is each unit's share of its stratum's weight.


class Sum(NamedTuple):
    """The sum over units of the product of these columns of x, and these of e."""

    x: Product
    e: Product


def list_terms(passes: Ints, height: int) -> list[Sum]:
    """The term in each row of the table that `passes` fill."""
    terms = {}
    for i, a, j, b, *rows in passes.tolist():
        met = ([i], [a]), ([j], [b]), ([i, i], [a, a]), ([i, j], [a, b]), ([j, j], [b, b])
        for row, (x, e) in zip(rows, met, strict=True):
            terms[row] = Sum(tuple(sorted(x)), tuple(sorted(e)))
    return [terms[row] for row in range(height)]


def terms_to_centre(terms: Sequence[Sum]) -> list[Sum]:
    """What it takes to give `terms` with x centred at each arrangement's weighted mean."""
    parts = [Sum(x, e) for xs, e in terms for n in (1, 2) for x in combinations(xs, n)]
    return list(dict.fromkeys(parts + [Sum((i,), SHARES) for term in terms for i in term.x]))


def centre(term: Sum, sums: Mapping[Sum, Floats], total: Floats) -> Floats:
    """Expand Σ(x - m)e or Σ(x - m)(x' - m')ee', where `total` is Σe or Σee'."""
    means = [sums[Sum((i,), SHARES)] for i in term.x]
    centred = sums[Sum(term.x[:1], term.e)] - means[0] * total
    if len(term.x) == 1:
        return centred
    return sums[term] - means[0] * sums[Sum(term.x[1:], term.e)] - means[1] * centred


def centring_error(
    term: Sum, largest: Mapping[Sum, Floats], errors: Mapping[Sum, Floats], total: Floats,
    mass: Floats,
) -> Floats:  # fmt: skip
    """The error of `centre`, to first order, from its parts' largest values and their errors.

    `mass` bounds the sum of the absolute values that make up `total`.
    """
    means = [Sum((i,), SHARES) for i in term.x]
    if len(means) == 1:
        return errors[term] + errors[means[0]] * abs(total) + ROUNDING * largest[means[0]] * mass
    bound = errors[term]
    for mean, other_mean in (means, means[::-1]):
        other = Sum(other_mean.x, term.e)
        in_mean = errors[mean] + ROUNDING * largest[mean]  # The second is for what cancels.
        bound = bound + in_mean * (largest[other] + largest[other_mean] * mass)
        bound = bound + largest[mean] * errors[other]
    return bound


# Two rows of whole numbers, each this many bits long as a vector, have a correlation that even
# Percival's worst case leaves within a half of the true one.
_WHOLE_BITS = 21


class Filled(NamedTuple):
    """Sums by FFT, and for each term a bound on the error of a pick from every pool."""

    sums: Floats  # (terms, entries or members)
    errors: Floats


def relative_error(length: int) -> float:
    """How far a correlation by FFT may be off, as a share of the product of its factors' norms.

    The form is that of Percival's (2003) worst case. The constant is smaller, as the worst case has
    every rounding err the same way; the tests hold it to three times the largest error found.
    """
    return 2.0**-53 * (16 + math.log2(length))


def fill_pools(
    x: Sequence[Floats], e: Sequence[Floats], batch: Batch, terms: Sequence[Sum],
    weighted: bool, precise: bool,
) -> Filled:  # fmt: skip
    """Every entry of the batch's pools. If `precise`, thousands of times closer and slower by 3."""
    parts, pools = terms_to_centre(terms) if weighted else terms, batch.pools
    correlator = _Correlator(x, e, batch, parts, weighted)
    lags, norms = correlator.in_two_parts() if precise else correlator.at_once()
    errors = relative_error(batch.length) * np.maximum.reduceat(
        norms, starts_of(pools.n_orders)[:-1], axis=1
    )
    if (pools.n_rotations == batch.length).all():
        entries = lags.reshape(len(parts), -1)
    else:
        entries = np.empty((len(parts), pools.n_entries.sum()))
        drop_padding(lags, pools.n_rotations[batch.owners], entries)
    if weighted:
        peaks = np.maximum.reduceat(np.abs(entries), starts_of(pools.n_entries)[:-1], axis=1)
        of_e = (a[correlator.e.places] for a in (correlator.totals, correlator.masses))
        sums, largest, off, totals, masses = (
            dict(zip(parts, a, strict=True)) for a in (entries, peaks, errors, *of_e)
        )
        entries = np.array([centre(t, sums, totals[t].repeat(pools.n_entries)) for t in terms])
        errors = np.array([centring_error(t, largest, off, totals[t], masses[t]) for t in terms])
    return Filled(entries, errors.sum(axis=1))


class _Side:
    """The products of x's columns, or of e's, that some terms need."""

    def __init__(self, columns: Sequence[Floats], products: list[Product]) -> None:
        self.columns, self.products = columns, list(dict.fromkeys(products))
        self.places = np.array([self.products.index(product) for product in products])
        # Factors that are not wanted for themselves come last, and are not transformed.
        self.held = list(dict.fromkeys(products + [(j,) for p in products for j in p]))

    def load(self, orders: Ints, rows: Ints, room: Floats) -> Floats:
        """The (products, rows, length) values, written to `room`."""
        out = dict(zip(self.held, room, strict=True))
        for product in sorted(self.held, key=len):
            if len(product) == 1:
                lay_rows(self.columns[product[0]], orders, rows, out[product])
            else:
                np.multiply(out[product[:1]], out[product[1:]], out=out[product])
        return room[: len(self.products)]


class _Correlator:
    """Gives a batch's (terms, orders, length) correlations, and the norms that bound their errors.

    With `weighted` it also leaves each stratum's sums of e's products in `totals`, and the sums of
    their absolute values in `masses`.
    """

    def __init__(
        self,
        x: Sequence[Floats],
        e: Sequence[Floats],
        batch: Batch,
        terms: Sequence[Sum],
        weighted: bool,
    ) -> None:
        self.batch, self.length, self.weighted = batch, batch.length, weighted
        self.x, self.e = _Side(x, [t.x for t in terms]), _Side(e, [t.e for t in terms])
        n_rows, n_strata, bins = batch.owners.size, batch.origins.size, self.length // 2 * 2 + 2
        self.x_room, self.e_room, self.u, self.v, self.spectra, self.lags = carve(
            (len(self.x.held), n_rows, self.length), (len(self.e.held), n_strata, self.length),
            (len(self.x.products), n_rows, bins), (len(self.e.products), n_strata, bins),
            (len(terms), n_rows, bins), (len(terms), n_rows, self.length),
        )  # fmt: skip
        self.totals, self.masses = np.zeros((2, len(self.e.products), n_strata))

    def at_once(self) -> tuple[Floats, Floats]:
        """Add up the blocks' spectra, and invert them once."""
        norms = np.zeros(self.lags.shape[:2])
        for block, rows in enumerate(self.batch.blocks()):
            norms += self._cross(*self._load(*rows), add=block > 0)
        return self._invert(), norms

    def in_two_parts(self) -> tuple[Floats, Floats]:
        """Correlate the leading bits as whole numbers, exactly, so that only the rest can err."""
        lags, norms = np.zeros_like(self.lags), np.zeros(self.lags.shape[:2])
        for rows in self.batch.blocks():
            x, e = self._load(*rows)
            (x_high, x_units), (e_high, e_units) = leading_bits(x), leading_bits(e)
            units = self._paired(x_units, e_units)[:, :, np.newaxis]
            self._cross(x_high, e_high, add=False)
            lags += np.rint(self._invert() / units) * units
            norms += self._cross(x_high, e - e_high, add=False)
            norms += self._cross(x - x_high, e, add=True)
            lags += self._invert()
        return lags, norms

    def _load(self, x_rows: Ints, e_rows: Ints) -> tuple[Floats, Floats]:
        e = self.e.load(self.batch.orders, e_rows, self.e_room)
        if self.weighted:
            self.totals += e.sum(axis=2)
            self.masses += np.abs(e).sum(axis=2)
        return self.x.load(self.batch.orders, x_rows, self.x_room), e

    def _cross(self, x: Floats, e: Floats, add: bool) -> Floats:
        np.fft.rfft(x, out=self.u.view(np.complex128))
        np.fft.rfft(e, out=self.v.view(np.complex128))
        owners = self.batch.owners
        cross_spectra(self.u, self.v, self.x.places, self.e.places, owners, add, self.spectra)
        return self._paired(_norms(x), _norms(e))

    def _invert(self) -> Floats:
        return np.fft.irfft(self.spectra.view(np.complex128), self.length, out=self.lags)

    def _paired(self, of_x: Floats, of_e: Floats) -> Floats:
        return of_x[self.x.places] * of_e[self.e.places][:, self.batch.owners]


def _norms(values: Floats) -> Floats:
    return np.sqrt(np.einsum("prn,prn->pr", values, values))


def leading_bits(values: Floats) -> tuple[Floats, Floats]:
    """Each row rounded to whole multiples of a power of two, and that power."""
    units = np.ldexp(1.0, np.frexp(_norms(values) + 1e-100)[1] - _WHOLE_BITS)
    return np.rint(values / units[:, :, np.newaxis]) * units[:, :, np.newaxis], units


def carve(*shapes: tuple[int, ...]) -> list[Floats]:
    """Arrays in one allocation, which the allocator keeps, where it would give several back."""
    sizes = [math.prod(shape) for shape in shapes]
    rest, arrays = np.empty(sum(sizes)), []
    for shape, size in zip(shapes, sizes, strict=True):
        arrays.append(rest[:size].reshape(shape))
        rest = rest[size:]
    return arrays
