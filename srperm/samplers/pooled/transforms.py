"""Fill the pools of a batch of strata by FFT, and bound the rounding error."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.design.groups import starts_of
from srperm.kernels.pools import cross_spectra, drop_padding, lay_rows
from srperm.samplers.pooled.batch import Batch
from srperm.samplers.pooled.terms import Product, Term, centre, centring_error, terms_to_centre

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
    x: Sequence[Floats], e: Sequence[Floats], batch: Batch, terms: Sequence[Term],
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
        terms: Sequence[Term],
        weighted: bool,
    ) -> None:
        self.batch, self.length, self.weighted = batch, batch.length, weighted
        self.x, self.e = _Side(x, [t.x for t in terms]), _Side(e, [t.e for t in terms])
        n_rows, n_strata, bins = batch.owners.size, batch.origins.size, self.length // 2 * 2 + 2
        self.x_room, self.e_room, self.u, self.v, self.spectra, self.lags = _carve(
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
            (x_high, x_units), (e_high, e_units) = _leading_bits(x), _leading_bits(e)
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


def _leading_bits(values: Floats) -> tuple[Floats, Floats]:
    """Each row rounded to whole multiples of a power of two, and that power."""
    units = np.ldexp(1.0, np.frexp(_norms(values) + 1e-100)[1] - _WHOLE_BITS)
    return np.rint(values / units[:, :, np.newaxis]) * units[:, :, np.newaxis], units


def _carve(*shapes: tuple[int, ...]) -> list[Floats]:
    """Arrays in one allocation, which the allocator keeps, where it would give several back."""
    sizes = [math.prod(shape) for shape in shapes]
    rest, arrays = np.empty(sum(sizes)), []
    for shape, size in zip(shapes, sizes, strict=True):
        arrays.append(rest[:size].reshape(shape))
        rest = rest[size:]
    return arrays
