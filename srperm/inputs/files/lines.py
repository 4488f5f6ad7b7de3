"""How a text file is laid out, and whether its lines are the rows that were parsed from them."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from srperm.arrays import Ints
from srperm.inputs.columns import cells
from srperm.inputs.columns.cells import MISSING, is_numeral
from srperm.inputs.files.grid import HEADER_ROWS, Header, find_header, is_data
from srperm.inputs.files.hints import Names
from srperm.notes import warn

_SAMPLE_BYTES = 2**20
_SAMPLE_ROWS = 1000


class Dialect(NamedTuple):
    """How a line is split into cells."""

    delimiter: str  # A space stands for any run of spaces.
    has_quotes: bool = True
    escape: str | None = None

    def rows(self, lines: Iterable[str]) -> Any:
        """A ``csv.reader`` of `lines`."""
        if self.delimiter == " ":
            lines = (line.replace("\t", " ").strip() for line in lines)
        return csv.reader(
            lines, delimiter=self.delimiter, skipinitialspace=True, escapechar=self.escape,
            quoting=csv.QUOTE_MINIMAL if self.has_quotes else csv.QUOTE_NONE,
        )  # fmt: skip


class TextForm(NamedTuple):
    """Where the table is in the text."""

    dialect: Dialect
    header: list[str]
    first_row: int  # The number that a spreadsheet would give the first row of data.
    header_lines: int  # A quoted cell may span lines.
    sample: list[list[str]]  # The first rows of data.


def sniff(content: bytes, names: Names, has_quotes: bool = True) -> TextForm:
    """The form under which the header has the most of `names`."""
    end = content.find(b"\n", _SAMPLE_BYTES)
    head = content[: end if end > 0 else None].decode(errors="ignore")
    found: dict[Dialect, Header] = {}
    for delimiter in ",;\t| ":
        if delimiter == " " and any(_is_split(header, names) for header in found.values()):
            break
        escape = "\\" if delimiter in " \t" and re.search(r'\\"[^\s"]', head) else None  # As in R.
        dialect = Dialect(delimiter, has_quotes, escape if has_quotes else None)
        if rows := _take(dialect.rows(io.StringIO(head)), HEADER_ROWS):
            found[dialect] = find_header(rows, names)
    if not found:
        raise ValueError("cannot read the file as a table: it has no header.")
    dialect = max(found, key=lambda dialect: found[dialect][:2])
    rows, index = dialect.rows(io.StringIO(head)), found[dialect].row
    header = _take(rows, index + 1)[-1]
    if names is None and is_data(header):
        sample = [header, *_take(rows, _SAMPLE_ROWS)]
        return TextForm(dialect, [str(i + 1) for i in range(len(header))], index + 1, index, sample)
    header_lines, sample = rows.line_num, _take(rows, _SAMPLE_ROWS)
    return TextForm(
        dialect, _widened(header, sample, dialect, head), index + 2, header_lines, sample
    )


def _is_split(header: Header, names: Names) -> bool:
    """Whether a delimiter has done well enough that spaces need not be tried."""
    if not names:
        return header.filled > 1
    return header.matches > 1 or (header.matches > 0 and header.filled > 1)


def _take(rows: Any, count: int) -> list[list[str]]:
    """Up to `count` rows. A quote that is left open ends them, and is reported later."""
    taken: list[list[str]] = []
    try:
        taken.extend(itertools.islice(rows, count))
    except csv.Error:
        return taken
    return taken


def _widened(header: list[str], sample: list[list[str]], dialect: Dialect, head: str) -> list[str]:
    """The header with a blank name, where every row has one more cell for a known reason."""
    rows = [row for row in sample if any(row)]
    if {len(row) - len(header) for row in rows} != {1}:
        return header
    if not any(row[-1].strip() for row in rows):  # Each row ends with a delimiter.
        return [*header, ""]
    # R gives its row names no header. Among commas, the extra cell might be half of a number.
    first = [row[0] for row in rows]
    are_names = (
        (head.startswith('"') and '\n"' in head)
        or first == [str(i + 1) for i in range(len(rows))]
        or (len(set(first)) == len(rows) and _cannot_be_split(rows, dialect.delimiter))
    )
    return ["", *header] if are_names else header


def _cannot_be_split(rows: list[list[str]], delimiter: str) -> bool:
    """Whether the extra cell is not the second half of a value, such as "New York"."""
    if delimiter != " " or any("." in row[0] and is_numeral(row[0]) for row in rows):
        return delimiter == "\t"
    words = ([not (is_numeral(cell) or cell in MISSING) for cell in row[1:]] for row in rows)
    return any(not any(map(all, itertools.pairwise(row))) for row in words)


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

    def __init__(self, content: bytes, form: TextForm) -> None:
        self.content, self.form, self.start = content, form, 0
        for _ in range(form.header_lines):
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
        return [cell.strip() for cell in next(self.form.dialect.rows([text]), [])]

    def has_leading_zeros(self) -> bool:
        """Whether any cell begins as 007 does, which parsing it as a number would hide."""
        delimiter = ord(self.form.dialect.delimiter)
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
        row: list[str] = next(self.form.dialect.rows([text]), []) if len(text) < _BLOCK else []
        width, earlier = len(self.form.header), self.form.sample[:-1]
        if '"' in text or len(row) >= width or not any(map(cells.is_numeral, row)):
            return ()
        if any(0 < len(other) < width for other in earlier):
            return ()
        note = f"the last row has {len(row)} of {width} cells, so the file may be cut off."
        warn(note)
        return (note,)

    def check(self) -> None:
        """Name the first row that swallows others, or that has too many cells or too few."""
        width, delimiter = len(self.form.header), self.form.dialect.delimiter
        for number, (line, row, text) in enumerate(self._records(), self.form.first_row):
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
        return max((line for line, _, _ in self._records()), default=self.form.header_lines)

    def _records(self) -> Iterator[tuple[int, list[str], list[str]]]:
        """Each row's first line number, its cells and its lines."""
        held: list[str] = []

        def lines() -> Iterator[str]:
            for text in io.TextIOWrapper(self.stream(), encoding="utf-8", newline="\n"):
                held.append(text)
                yield text

        line, limit = self.form.header_lines + 1, csv.field_size_limit(2**31 - 1)
        try:
            for row in self.form.dialect.rows(lines()):
                yield line, row, held
                line += len(held)
                held.clear()
        finally:
            csv.field_size_limit(limit)

    def _swallows(self, text: list[str]) -> bool:
        """Whether a later line of a row is a row itself, with numbers where the others have."""
        width, plain = len(self.form.header), self.form.dialect._replace(has_quotes=False)
        split = [*plain.rows(text[1:]), *(next(self.form.dialect.rows([t])) for t in text[1:])]
        if len(next(plain.rows(text))) < width:  # A stray quote is in a row that is whole.
            return False
        if not self._numeric:
            return all(len(row) == width for row in plain.rows(text))
        numbers = ([row[i].strip() for i in self._numeric] for row in split if len(row) >= width)
        return any(all(map(_is_numeric, n)) and any(map(cells.is_numeral, n)) for n in numbers)

    @cached_property
    def _numeric(self) -> list[int]:
        """The columns that hold numbers in the sample."""
        width = len(self.form.header)
        columns = zip(*(row for row in self.form.sample if len(row) == width), strict=True)
        return [
            i
            for i, column in enumerate(columns)
            if all(map(_is_numeric, column)) and any(map(cells.is_numeral, column))
        ]


def _is_numeric(cell: str) -> bool:
    return cell.strip() in cells.MISSING or cells.is_numeral(cell.strip())
