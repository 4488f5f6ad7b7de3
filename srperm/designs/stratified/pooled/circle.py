"""One shape's shared pool: the sums after every turn of its circle, by FFT or directly."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from srperm.arrays import Array, Bools, Floats, Ints
from srperm.designs.stratified.pooled.transforms import Filled, carve, leading_bits, relative_error
from srperm.designs.stratified.shuffle_job import TILE_UNITS
from srperm.kernels.circles import add_lifts, seat_units, sum_turns
from srperm.kernels.draws import GAMMA, empty_draws, fill_draws
from srperm.kernels.shuffle import swap_all, swap_some
from srperm.kernels.sums import add_passes


def advanced(stream: np.uint64, words: int) -> np.uint64:
    """The state that lies `words` further along the stream."""
    return np.uint64((int(stream) + int(words) * int(GAMMA)) % 2**64)


def draw(stream: np.uint64, spans: Ints, times: int = 1) -> Ints:
    """A uniform draw below each of `spans`, `times` over. It takes at most a word for each."""
    count, draws = spans.size * times, empty_draws(spans.size * times)
    draws.spans[:count] = np.tile(spans.astype(np.uint32), times)
    fill_draws(stream, draws, count)
    return draws.offsets[:count]


def shuffle_rows(stream: np.uint64, rows: Ints) -> None:
    """Shuffle each row in place."""
    swap_all(rows.reshape(-1), draw(stream, np.arange(rows.shape[1], 0, -1), len(rows)))


class Seating(NamedTuple):
    """A drawn circle with strata seated round it. `kernels.circles` explains the terms."""

    labels: Ints  # Of each seat.
    seats: Ints  # (strata, units)
    sources: Ints  # (strata, labels)
    turns: Ints  # Of each member.


@dataclass(frozen=True)
class CircleJob:
    """The part of some strata of one shape in one round. It gives the same bits anywhere.

    All strata of the shape have the same `circle_stream`, and so the same labels and turns.
    """

    x: Floats
    e: Floats
    shape: Ints
    moved: Ints  # (strata, classes - 1): the sizes of each stratum's classes but its last.
    n_tables: int
    length: int  # Of the transforms.
    circle_stream: np.uint64
    seat_stream: np.uint64
    n_members: int
    holds_observed: bool  # Whether the first member, who takes no turn, is the observed one.

    def seat(self) -> Seating:
        """Draw the circle, the seats, and a different turn for each member."""
        size, n_strata = int(self.shape.sum()), len(self.moved)
        n_seats = size * self.n_tables
        turns, labels = np.arange(n_seats, dtype=np.uint32), np.empty(n_seats, np.uint8)
        tables = turns.reshape(size, -1).T.copy()
        shuffle_rows(self.circle_stream, tables)
        labels[tables] = np.arange(self.shape.size, dtype=np.uint8).repeat(self.shape)
        later = np.arange(1, self.n_members)
        swap_some(turns, later, draw(advanced(self.circle_stream, n_seats), n_seats - later))

        spans = np.append(np.arange(size, 1, -1), self.n_tables)
        offsets = draw(self.seat_stream, spans, n_strata).reshape(n_strata, size)
        seats, sources = np.empty_like(offsets), np.empty((n_strata, self.shape.size), np.uint32)
        room = np.empty((5, size), np.int64)
        seat_units(self.moved, self.shape, tables, offsets, room, seats, sources)
        if not self.holds_observed:
            shuffle_rows(advanced(self.seat_stream, seats.size), seats)
        return Seating(labels, seats, sources, turns[: self.n_members])

    def transform(self, passes: Ints, height: int, precise: bool = False) -> Filled:
        """The (height, members) sums by FFT, and a bound on each row's rounding error.

        A sum is what it would be if every seat had the last label, plus for each other label the
        correlation of its seats with what that label would add there.
        """
        labels, seats, sources, turns = self.seat()
        usual = self.x.take(sources[:, -1], axis=1).repeat(seats.shape[1], axis=1)
        around, correlations = np.resize(labels, self.length), _Correlations(self.length, precise)
        out, errors = np.empty((height, self.n_members)), np.empty(height)
        for columns, rows in zip(passes[:, :4].tolist(), passes[:, 4:], strict=True):
            (i, a, j, b), wanted = columns, [t for t in range(5) if rows[t] >= 0]
            lifts = correlations.start(turns)
            for label in range(self.shape.size - 1):
                lifts[:] = 0.0
                add_lifts(self.x[i], self.e[a], self.x[j], self.e[b], seats, sources, label, lifts)
                correlations.add(wanted, around == label)
            sums, norms = correlations.finish()
            base = np.zeros((5, 2))[:, 0]  # Strided, so that the kernel is compiled only once.
            add_passes(usual, self.e, 0, seats.size, np.array([[*columns, *range(5)]]), base)
            # The lifts can cancel the base, and leave behind the rounding errors of both.
            u, v = np.sqrt(base[[2, 4]])
            norms += [u, v, u * u, u * v, v * v]
            for t in wanted:
                np.add(base[t], sums[t], out=out[rows[t]])
                errors[rows[t]] = relative_error(self.length) * norms[t]
        if self.holds_observed:
            observed = np.zeros((height, 2))[:, 0]
            add_passes(self.x, self.e, 0, seats.size, passes, observed)
            out[:, 0] = observed
        return Filled(out, errors)

    def sum_directly(self, passes: Ints, height: int, members: Ints) -> Floats:
        """The (height, members) sums of some members, with no FFT."""
        labels, seats, sources, turns = self.seat()
        size, out = seats.shape[1], np.zeros((height, members.size))
        room = np.empty((len(self.x), size * -(-TILE_UNITS // size)))
        twice = np.tile(labels, 2)
        sum_turns(self.x, self.e, seats, sources, twice, turns[members], passes, room, out)
        return out


class _Correlations:
    """Adds up the correlations of five rows of lifts with the seats of one label after another.

    If `precise`, the lifts' leading bits are correlated as whole numbers, exactly, so that only the
    rest can err. Rows of zeros are not transformed.
    """

    def __init__(self, length: int, precise: bool) -> None:
        self.length, self.precise, bins = length, precise, length // 2 * 2 + 2
        self.room, spectra, totals = carve((6, length), (6, bins), (5, bins))
        self.spectra, self.totals = spectra.view(complex), totals.view(complex)

    def start(self, turns: Ints) -> Floats:
        """Begin again, and return the room for the lifts."""
        self.lags = -turns.astype(np.int64)  # As it is the seats' spectrum that is conjugated.
        self.sums, self.norms = np.zeros((5, turns.size)), np.zeros(5)
        return self.room[1:]

    def add(self, wanted: list[int], has_label: Bools) -> None:
        """Add the `wanted` rows of the lifts, which are then spoilt."""
        seats, lifts = self.room[0], self.room[1:]
        seats[:], norms = has_label, _norms(lifts)
        rows = [t for t in wanted if norms[t]]
        if self.precise:
            (high,), (units,) = leading_bits(lifts[np.newaxis, rows])
            whole = np.fft.irfft(np.fft.rfft(high) * np.fft.rfft(seats).conj(), self.length)
            self.sums[rows] += (np.rint(whole[:, self.lags].T / units) * units).T
            lifts[rows] -= high
            norms = _norms(lifts)
        count = 1 + _move_up(lifts, rows)
        of_seats, *of_lifts = np.fft.rfft(self.room[:count], out=self.spectra[:count])
        np.conjugate(of_seats, out=of_seats)
        for t, spectrum in zip(rows, of_lifts, strict=True):
            if self.norms[t]:
                self.totals[t] += np.multiply(spectrum, of_seats, out=spectrum)
            else:
                np.multiply(spectrum, of_seats, out=self.totals[t])
        self.norms[rows] += norms[rows] * math.sqrt(np.count_nonzero(has_label))

    def finish(self) -> tuple[Floats, Floats]:
        """The sums at each turn, and the products of norms that bound their errors."""
        rows = self.norms.nonzero()[0].tolist()
        count = _move_up(self.totals, rows)
        lags = np.fft.irfft(self.totals[:count], self.length, out=self.room[:count])
        self.sums[rows] += lags.take(self.lags, axis=1)
        return self.sums, self.norms


def _norms(rows: Floats) -> Floats:
    return np.sqrt(np.einsum("tn,tn->t", rows, rows))


def _move_up(values: Array, rows: list[int]) -> int:
    """Make `rows` the first ones, as they are transformed faster together, and count them."""
    for place, row in enumerate(rows):
        if place < row:
            values[place] = values[row]
    return len(rows)
