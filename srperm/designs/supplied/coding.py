"""Draws in the treatment's own values or labels, coded as the formula codes the treatment."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial

import numpy as np

from srperm.arrays import Array, Floats
from srperm.designs.supplied.draws import Block, DrawError, DrawSource, Rows, T, Tile, Work
from srperm.inputs.columns import cells
from srperm.inputs.columns.column import Column
from srperm.inputs.columns.levels import spell
from srperm.inputs.sample import Sample
from srperm.runtime.runner import Runner
from srperm.words import listing

_DRAWS_INSPECTED = 32
_FEW_VALUES = 20  # With more, a column and X may have the same values by a lag, and not by a code.
_TRUTHS = {"false": 0.0, "true": 1.0}


@dataclass(frozen=True)
class Lookup:
    """A map from the sorted numbers `keys` to `values`, which gives NaN for any other number."""

    keys: Floats
    values: Floats

    def __call__(self, numbers: Array) -> Array:
        if numbers.dtype == np.uint8:
            table = self(np.arange(int(numbers.max(initial=0)) + 1.0))
            is_bits = np.isin(table[int(numbers.min(initial=0)) :], (0, 1)).all()
            return ((table == 1).view(np.uint8) if is_bits else table).take(numbers)
        if not self.keys.size:
            return np.full(numbers.shape, np.nan)
        nearest = ((self.keys[1:] + self.keys[:-1]) / 2).searchsorted(numbers)
        is_known = np.isclose(numbers, self.keys[nearest], 2e-7, 0.0)  # Even in single precision.
        return np.where(is_known, self.values[nearest], np.nan)

    def knows(self, numbers: Floats) -> bool:
        """Whether all are among the keys."""
        return not np.isnan(self(numbers)).any()


@dataclass(frozen=True)
class Codebook:
    """The value of the tested `term` for each number and label of the data's `column`."""

    column: str
    term: str
    numbers: Lookup
    labels: dict[str, float]
    levels: dict[float, list[str]]  # For each value of the term, how the column shows it.

    @classmethod
    def of(cls, sample: Sample) -> "Codebook | None":
        """None unless X is a function of one column of the data, and not just that column."""
        stored, x = sample.stored, sample.x.values[0]
        if stored is None or stored.values.dtype.kind not in "biufUS":
            return None
        named = stored.origin.value_labels or {}
        if stored.is_numeric and not named and np.array_equal(stored.values, x):
            return None
        _, firsts, codes = np.unique(stored.values, return_index=True, return_inverse=True)
        if not np.array_equal(x[firsts][codes], x):
            return None
        firsts = firsts if stored.missing is None else firsts[~stored.missing[firsts]]
        numbers, labels, levels = {}, {}, dict[float, list[str]]()
        for text, value in zip(_texts(stored, firsts), x[firsts].tolist(), strict=True):
            number = _TRUTHS.get(text.casefold(), cells.to_number(text, "."))
            if number is not None:
                numbers[float(number)] = value
            if (label := text if number is None else named.get(number)) is not None:
                labels[cells.as_seen(label)] = value
            levels.setdefault(value, []).append(text if label is None else repr(label))
        keys = sorted(numbers)
        lookup = Lookup(np.array(keys, float), np.array([numbers[key] for key in keys], float))
        return cls(stored.name, sample.x.names[0], lookup, labels, levels)

    def of_labels(self, draw: Column, rows: Rows) -> Column | None:
        """A draw as values of the term, or None if it has none of the column's labels."""
        if draw.is_numeric or not self.labels:
            return None
        _, firsts, codes = np.unique(draw.values, return_index=True, return_inverse=True)
        loose = {label.casefold(): value for label, value in self.labels.items()}
        texts = _texts(draw, firsts)
        table = np.array([self.labels.get(t, loose.get(t.casefold(), np.nan)) for t in texts])
        if np.isnan(table).all():
            return None
        values = table[codes]
        used = np.arange(values.size) if rows.given is None else rows.given
        used = used if draw.missing is None else used[~draw.missing[used]]
        if (unknown := used[np.isnan(values[used])]).size:
            raise self.refusal(draw.title, repr(texts[codes[unknown[0]]]), int(unknown[0]))
        missing = np.isnan(values) if draw.missing is None else np.isnan(values) | draw.missing
        is_bits = self.levels.keys() == {0, 1}
        return Column(draw.name, draw.title, values == 1 if is_bits else values, missing)

    def interpret(self, draws: DrawSource) -> tuple[DrawSource, str]:
        """The draws as values of the term, and a clause that says how they were read.

        Numbers that could be values of the term are taken so, unless the column has just the same
        ones: then ``I(t == 0)`` recodes the draws of t as it recodes t.
        """
        own, values = f", coded from {self.column} as the data are", np.array(sorted(self.levels))
        numbers, as_is = self.numbers, Lookup(values, values)
        if draws.were_labels:
            return draws, own
        if not draws.count or (numbers.keys.size and np.array_equal(numbers.keys, numbers.values)):
            return draws, ""
        seen = np.empty(0)
        for j in range(min(draws.count, _DRAWS_INSPECTED)):
            draw = draws.draw(j)
            seen = np.union1d(seen, draw[np.isfinite(draw)])
            if not (as_is.knows(seen) and numbers.knows(seen)):
                break
        is_same = np.array_equal(numbers.keys, values) and values.size <= _FEW_VALUES
        is_bits = self.levels.keys() == {0, 1}
        if not as_is.knows(seen):
            if numbers.knows(seen) or is_bits:  # Any other value is then refused by name.
                return Recoded(draws, numbers if numbers.keys.size else as_is, self), own
        elif is_same:
            return Recoded(draws, numbers, self), own
        elif is_bits and numbers.knows(seen):  # A later draw may yet show another arm.
            draws = Recoded(draws, as_is, self)
        if is_bits:
            return draws, f", where 1 means that {self.column} is {' or '.join(self.levels[1][:5])}"
        return draws, f", taken as values of {self.term}"

    def refusal(self, draw: str, value: str, position: int) -> DrawError:
        """The error for a value that cannot be coded."""
        known = listing([level for levels in self.levels.values() for level in levels], 6)
        return DrawError(
            f"{draw} has {value} at position {position}, which cannot be coded as {self.term} is; "
            f"write every draw in the values that {self.column} has in the rows used ({known}), or "
            f"every draw in those of {self.term}."
        )


def _texts(column: Column, rows: Array) -> list[str]:
    values = column.values[rows]
    if column.levels is not None:
        values = np.append(np.asarray(column.levels, object), "")[values]
    return list(map(cells.as_seen, spell(values)))


class Recoded(DrawSource):
    """Other draws, with each number looked up as it is read."""

    def __init__(self, draws: DrawSource, lookup: Lookup, codebook: Codebook) -> None:
        self.rows, self.count, self.is_random = draws.rows, draws.count, draws.is_random
        self._draws, self._lookup, self._codebook = draws, lookup, codebook

    def visit(self, work: Work[T], runner: Runner) -> Generator[tuple[Tile, T], None, None]:
        return self._draws.visit(lambda rows: partial(_look_up, work(rows), self._lookup), runner)

    def draw(self, j: int) -> Array:
        given = self._draws.draw(j)
        values = self._lookup(given)
        if (is_unknown := np.isnan(values) & np.isfinite(given)).any():
            row = int(is_unknown.argmax())
            raise self._codebook.refusal(self.name(j), f"{given[row]:g}", self.rows.position(row))
        return values

    def name(self, j: int) -> str:
        return self._draws.name(j)


def _look_up(call: Callable[[Block], T], lookup: Lookup, block: Block) -> T:
    return call(Block.of(lookup(block.values), block.by_rows))
