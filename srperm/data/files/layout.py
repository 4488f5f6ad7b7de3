"""Work out from its first rows how a text file is laid out."""

import csv
import io
import itertools
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from srperm.data.cells import MISSING, is_numeral
from srperm.data.files.header import HEADER_ROWS, Header, find_header, is_data
from srperm.data.files.hints import Names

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


class Layout(NamedTuple):
    """Where the table is in the text."""

    dialect: Dialect
    header: list[str]
    first_row: int  # The number that a spreadsheet would give the first row of data.
    header_lines: int  # A quoted cell may span lines.
    sample: list[list[str]]  # The first rows of data.


def sniff(content: bytes, names: Names, has_quotes: bool = True) -> Layout:
    """The layout under which the header has the most of `names`."""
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
        return Layout(dialect, [str(i + 1) for i in range(len(header))], index + 1, index, sample)
    header_lines, sample = rows.line_num, _take(rows, _SAMPLE_ROWS)
    return Layout(dialect, _widened(header, sample, dialect, head), index + 2, header_lines, sample)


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
