"""Check the lines of a text file against the rows that were parsed from them."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from srperm.arrays import Ints
from srperm.data import cells
from srperm.data.files.layout import Layout
from srperm.notices import warn

_BLOCK = 2**17  # Bytes that are scanned at once, so that the temporaries stay in cache.


class StrayQuoteError(ValueError):
    """A quote that opens a cell is not closed in its own row."""

    def __init__(self, line: int) -> None:
        super().__init__(
            f"a quote is left open in line {line}, so the rows after it would be read as one "
            "cell; close it or remove it."
        )


class Lines:
    """The text below the header."""

    def __init__(self, content: bytes, layout: Layout) -> None:
        self.content, self.layout, self.start = content, layout, 0
        for _ in range(layout.header_lines):
            self.start = content.find(b"\n", self.start) + 1 or len(content)
        self._bytes = np.frombuffer(content, np.uint8)

    def stream(self) -> io.BytesIO:
        """The text, to be read from its start."""
        stream = io.BytesIO(self.content)
        stream.seek(self.start)
        return stream

    @cached_property
    def _starts(self) -> Ints:
        ends = (
            start + 1 + np.flatnonzero(self._bytes[start : start + _BLOCK] == ord("\n"))
            for start in range(self.start, len(self.content), _BLOCK)
        )
        last = [] if self.content.endswith(b"\n") else [len(self.content)]
        return np.concatenate([[self.start], *ends, np.array(last, int)])

    def are_rows(self, n_rows: int) -> bool:
        """Whether each of the rows is one line."""
        return self.content.find(b'"', self.start) < 0 or len(self._starts) - 1 == n_rows

    def cells_of(self, line: int) -> list[str]:
        """The cells in a line, which is counted from 0."""
        text = self.content[self._starts[line] : self._starts[line + 1]].decode()
        return [cell.strip() for cell in next(self.layout.dialect.rows([text]), [])]

    def has_leading_zeros(self) -> bool:
        """Whether any cell begins as 007 does, which parsing it as a number would hide."""
        delimiter = ord(self.layout.dialect.delimiter)
        for start in range(max(self.start - 1, 0), len(self.content), _BLOCK):
            block = self._bytes[start : start + _BLOCK + 3]
            before = block[:-2]
            opens = (before == delimiter) | (before <= ord('"'))  # Or a line break, or a space.
            found = opens & (block[1:-1] == ord("0")) & (block[2:] - np.uint8(ord("0")) < 10)
            after = block.take(np.flatnonzero(found) + 3, mode="clip")
            if after.tobytes().translate(None, b":/-."):  # Those begin times and dates.
                return True
        return False

    def quotes_labels(self, labels: Iterable[object]) -> bool:
        """Whether plain words among `labels` are written in quotes, and "NA" never is."""
        words = (
            text for text in map(str, labels) if text != "NA" and text.replace(" ", "").isalnum()
        )
        some = [f'"{word}"'.encode() for word in itertools.islice(words, 3)]
        return bool(some) and all(q in self.content for q in some) and b'"NA"' not in self.content

    def notes_on_the_last(self) -> tuple[str, ...]:
        """A note if the text stops in the middle of a row, unlike the rows before it."""
        text = self.content[self.content.rfind(b"\n") + 1 :].decode()
        row: list[str] = next(self.layout.dialect.rows([text]), []) if len(text) < _BLOCK else []
        width, earlier = len(self.layout.header), self.layout.sample[:-1]
        if '"' in text or len(row) >= width or not any(map(cells.is_numeral, row)):
            return ()
        if any(0 < len(other) < width for other in earlier):
            return ()
        note = f"the last row has {len(row)} of {width} cells, so the file may be cut off."
        warn(note)
        return (note,)

    def check(self) -> None:
        """Name the first row that swallows others, or that has too many cells or too few."""
        width, delimiter = len(self.layout.header), self.layout.dialect.delimiter
        for number, (line, row, text) in enumerate(self._records(), self.layout.first_row):
            if len(text) > 1 and self._swallows(text):
                raise StrayQuoteError(line)
            # Spaces leave no trace of an empty cell, so the cells after one would be misplaced.
            if len(row) > width or (delimiter == " " and 0 < len(row) < width):
                remedy = f"a value that holds {delimiter!r} must be in quotes"
                raise ValueError(
                    f"row {number} has {len(row)} cells but the header has {width}; "
                    f"{remedy if len(row) > width else 'write NA for a missing value'}."
                )

    def last_row_line(self) -> int:
        """The line on which the last row begins."""
        return max((line for line, _, _ in self._records()), default=self.layout.header_lines)

    def _records(self) -> Iterator[tuple[int, list[str], list[str]]]:
        """Each row's first line number, its cells and its lines."""
        held: list[str] = []

        def lines() -> Iterator[str]:
            for text in io.TextIOWrapper(self.stream(), encoding="utf-8", newline="\n"):
                held.append(text)
                yield text

        line, limit = self.layout.header_lines + 1, csv.field_size_limit(2**31 - 1)
        try:
            for row in self.layout.dialect.rows(lines()):
                yield line, row, held
                line += len(held)
                held.clear()
        finally:
            csv.field_size_limit(limit)

    def _swallows(self, text: list[str]) -> bool:
        """Whether a later line of a row is a row itself, with numbers where the others have."""
        width, plain = len(self.layout.header), self.layout.dialect._replace(has_quotes=False)
        split = [*plain.rows(text[1:]), *(next(self.layout.dialect.rows([t])) for t in text[1:])]
        if len(next(plain.rows(text))) < width:  # A stray quote is in a row that is whole.
            return False
        if not self._numeric:
            return all(len(row) == width for row in plain.rows(text))
        numbers = ([row[i].strip() for i in self._numeric] for row in split if len(row) >= width)
        return any(all(map(_is_numeric, n)) and any(map(cells.is_numeral, n)) for n in numbers)

    @cached_property
    def _numeric(self) -> list[int]:
        """The columns that hold numbers in the sample."""
        width = len(self.layout.header)
        columns = zip(*(row for row in self.layout.sample if len(row) == width), strict=True)
        return [
            i
            for i, column in enumerate(columns)
            if all(map(_is_numeric, column)) and any(map(cells.is_numeral, column))
        ]


def _is_numeric(cell: str) -> bool:
    return cell.strip() in cells.MISSING or cells.is_numeral(cell.strip())
