"""Excel workbooks, in either format: choose the sheet, and read its table."""

import io
import itertools
import posixpath
import re
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from srperm.inputs.columns import cells
from srperm.inputs.columns.column import Column
from srperm.inputs.files.delimited import mark_shown
from srperm.inputs.files.grid import HEADER_ROWS, Header, contents_of, find_header, is_data, locate
from srperm.inputs.files.hints import Contents, Hints, Names, reading
from srperm.runtime import require
from srperm.words import name_key, nearest, plural

Rows = Sequence[Sequence[Any]]
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_FORMULA = re.compile(
    rb'c r="([A-Z]+)(\d+)"([^>]*)>\s*<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[\w:]+>)\s*'
    rb"(?:<(?:\w+:)?v\b[^>/]*>([^<]*))?"
)


class MergedCells(NamedTuple):
    """The rows of a merged cell, in its first column. All are counted from 0."""

    first_row: int
    last_row: int
    column: int


class Book(Protocol):
    """A workbook. An error cell is its text, such as "#N/A", and an empty one is None or ""."""

    names: list[str]

    def rows(self, sheet: str, limit: int | None = None) -> Rows:
        """The values in the first `limit` rows."""

    def merged(self, sheet: str) -> list[MergedCells]:
        """The merged cells."""

    def unsaved(self, sheet: str) -> dict[int, list[int]]:
        """For each column, the rows whose formula was never calculated."""


def open_book(content: bytes) -> Book:
    """The workbook in an .xlsx or .xls file."""
    is_zip = content.startswith(b"PK")
    library = require("openpyxl" if is_zip else "xlrd", "files")
    with reading("an Excel workbook"):
        return (_Xlsx if is_zip else _Xls)(library, content)


class _Xlsx:
    """openpyxl streams values quickly, but then tells nothing of merges: those are in the XML."""

    def __init__(self, openpyxl: Any, content: bytes) -> None:
        self._book = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )
        self._column_number = openpyxl.utils.column_index_from_string
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        self._index = self._archive.read("xl/workbook.xml")
        self.names = [sheet.title for sheet in self._book.worksheets]

    def rows(self, sheet: str, limit: int | None = None) -> Rows:
        self._book[sheet].reset_dimensions()  # Some programs record a wrong size.
        return list(self._book[sheet].iter_rows(max_row=limit, values_only=True))

    def merged(self, sheet: str) -> list[MergedCells]:
        return [
            MergedCells(int(first) - 1, int(last) - 1, self._column_number(letters.decode()) - 1)
            for letters, first, last in _MERGED.findall(self._xml(sheet))
        ]

    def unsaved(self, sheet: str) -> dict[int, list[int]]:
        xml, stored = self._xml(sheet), dict[bytes, dict[int, bytes]]()
        if not re.search(rb"[<:]f[ >]", xml):
            return {}
        for letters, row, attributes, value in _FORMULA.findall(xml):
            is_text = b't="str"' in attributes  # Its value may truly be empty.
            stored.setdefault(letters, {})[int(row) - 1] = b"text" if is_text else value
        # XlsxWriter stores 0 for every formula, and asks Excel to calculate them on opening.
        has_zeros = b'fullCalcOnLoad="1"' in self._index
        return {
            self._column_number(letters.decode()) - 1: (
                list(values)
                if has_zeros and set(values.values()) == {b"0"}
                else [row for row, value in values.items() if not value]
            )
            for letters, values in stored.items()
        }

    def _xml(self, sheet: str) -> bytes:
        entries = ElementTree.fromstring(self._index).iterfind(".//{*}sheet")
        entry = next(entry for entry in entries if entry.get("name") == sheet)
        key = next(value for name, value in entry.items() if name.endswith("}id"))
        links = ElementTree.fromstring(self._archive.read("xl/_rels/workbook.xml.rels"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        return self._archive.read(posixpath.normpath(posixpath.join("/xl", target))[1:])


class _Xls:
    def __init__(self, xlrd: Any, content: bytes) -> None:
        self._xlrd = xlrd
        self._book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, logfile=io.StringIO()
        )
        self.names = self._book.sheet_names()

    def rows(self, sheet: str, limit: int | None = None) -> Rows:
        cells = self._book.sheet_by_name(sheet)
        return [list(map(self._value, cells.row(i))) for i in range(cells.nrows)[:limit]]

    def merged(self, sheet: str) -> list[MergedCells]:
        spans = self._book.sheet_by_name(sheet).merged_cells
        return [MergedCells(first, end - 1, column) for first, end, column, _ in spans]

    def unsaved(self, sheet: str) -> dict[int, list[int]]:
        return {}  # This format always stores a value.

    def _value(self, cell: Any) -> Any:
        if cell.ctype == self._xlrd.XL_CELL_ERROR:
            return self._xlrd.error_text_from_code.get(cell.value, "#N/A")
        if cell.ctype == self._xlrd.XL_CELL_DATE:
            return self._xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        is_whole = cell.ctype == self._xlrd.XL_CELL_NUMBER and cell.value.is_integer()
        return int(cell.value) if is_whole else cell.value


_KIND = "an Excel workbook"


def read_workbook(content: bytes, names: Names, hints: Hints) -> Contents:
    """The named columns of the one sheet that has them."""
    book = open_book(content)
    sheet, header = _choose_sheet(book, names, hints.sheet)
    with reading(_KIND):
        rows, merged, unsaved = book.rows(sheet), book.merged(sheet), book.unsaved(sheet)
    titles, first = _titles(rows, header.row, merged, names)
    if names is None and is_data(titles):
        titles, first = [str(i + 1) if cell else "" for i, cell in enumerate(titles)], header.row
    positions = locate(names, titles, hints.optional)
    for name, position in positions.items():
        if bad := [row for row in unsaved.get(position, ()) if row >= first]:
            raise ValueError(
                f"column {name!r} has a formula with no stored value in row {bad[0] + 1}; open "
                "the workbook in Excel or LibreOffice and save it, so that its values are stored."
            )
    grid = np.full((len(rows), max(map(len, rows))), None, object)
    for out, row in zip(grid, rows, strict=True):
        out[: len(row)] = row
    grid[grid == ""] = None
    filled = _fill_down(grid, [span for span in merged if span.first_row >= first])
    frame = pd.DataFrame(grid[first:], dtype=object)
    columns, notes, _ = contents_of(frame, positions, first + 1)
    shown = {mark for column in columns if (mark := mark_shown(_text_cells(column)))}
    usual = min(shown) if len(shown) == 1 else None

    def finish(column: Column) -> Column:
        column = replace(column, origin=replace(column.origin, usual_decimal=usual))
        if count := filled.get(positions[column.name]):
            note = f"merged cells in {column.name!r} are filled down, in {plural(count, 'row')}."
            return replace(column, notes=(note,))
        return column

    return Contents(list(map(finish, columns)), notes)


def _choose_sheet(book: Book, names: Names, wanted: str | None) -> tuple[str, Header]:
    if wanted is not None and wanted not in book.names:
        raise ValueError(f"the workbook has no sheet {wanted!r}; {nearest(wanted, book.names)}")
    with reading(_KIND):
        heads: Mapping[str, Rows] = {
            sheet: book.rows(sheet, HEADER_ROWS) for sheet in book.names if wanted in (None, sheet)
        }
    text = {sheet: list(map(_as_text, rows)) for sheet, rows in heads.items()}
    found = {sheet: find_header(rows, names) for sheet, rows in text.items() if any(map(any, rows))}
    if not found:
        raise ValueError("the workbook's sheet is empty.")
    complete = [sheet for sheet, header in found.items() if header.matches == len(names or ())]
    if len(complete) > 1:
        remedy = "pass --sheet" if names else "save the one that is meant in a file of its own"
        what = "these columns" if names else "a table"
        raise ValueError(f"sheets {complete[0]!r} and {complete[1]!r} both have {what}; {remedy}.")
    return max(found.items(), key=lambda item: item[1][:2])


def _titles(rows: Rows, row: int, merged: list[MergedCells], names: Names) -> tuple[list[str], int]:
    """The header's cells, and the first row of data. Merged cells may make it several rows deep."""
    spans = [span for span in merged if span.first_row <= row <= span.last_row]
    top = min((span.first_row for span in spans), default=row)
    end = max((span.last_row for span in spans), default=row) + 1
    wanted, titles = set(map(name_key, names or ())), []
    for stack in itertools.zip_longest(*map(_as_text, rows[top:end]), fillvalue=""):
        titles.append(max(reversed(stack), key=lambda cell: (name_key(cell) in wanted, cell != "")))
    return titles, end


def _as_text(row: Any) -> list[str]:
    return ["" if cell is None else str(cell) for cell in row]


def _text_cells(column: Column) -> set[str]:
    levels = () if column.levels is None else column.levels
    return {cell.strip() for cell in levels if isinstance(cell, str)} - cells.MISSING


def _fill_down(grid: Any, merged: list[MergedCells]) -> dict[int, int]:
    """Copy each merged cell to the rows that it covers. Returns the count for each column."""
    filled: dict[int, int] = {}
    is_used = pd.notna(grid).any(axis=1) if merged else np.zeros(0, bool)
    for first, last, column in merged:
        if first < len(grid) and column < grid.shape[1] and grid[first, column] is not None:
            below = first + 1 + np.flatnonzero(is_used[first + 1 : last + 1])
            grid[below, column] = grid[first, column]
            filled[column] = filled.get(column, 0) + below.size
    return filled
