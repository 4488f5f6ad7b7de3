"""The cells of a worksheet, from either of Excel's formats."""

import io
import posixpath
import re
import zipfile
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol
from xml.etree import ElementTree

from srperm.data.files.hints import reading
from srperm.extras import require

Rows = Sequence[Sequence[Any]]
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_FORMULA = re.compile(
    rb'c r="([A-Z]+)(\d+)"([^>]*)>\s*<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[\w:]+>)\s*'
    rb"(?:<(?:\w+:)?v\b[^>/]*>([^<]*))?"
)


class Span(NamedTuple):
    """The rows of a merged cell, in its first column. All are counted from 0."""

    first_row: int
    last_row: int
    column: int


class Book(Protocol):
    """A workbook. An error cell is its text, such as "#N/A", and an empty one is None or ""."""

    names: list[str]

    def rows(self, sheet: str, limit: int | None = None) -> Rows:
        """The values in the first `limit` rows."""

    def merged(self, sheet: str) -> list[Span]:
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

    def merged(self, sheet: str) -> list[Span]:
        return [
            Span(int(first) - 1, int(last) - 1, self._column_number(letters.decode()) - 1)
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

    def merged(self, sheet: str) -> list[Span]:
        spans = self._book.sheet_by_name(sheet).merged_cells
        return [Span(first, end - 1, column) for first, end, column, _ in spans]

    def unsaved(self, sheet: str) -> dict[int, list[int]]:
        return {}  # This format always stores a value.

    def _value(self, cell: Any) -> Any:
        if cell.ctype == self._xlrd.XL_CELL_ERROR:
            return self._xlrd.error_text_from_code.get(cell.value, "#N/A")
        if cell.ctype == self._xlrd.XL_CELL_DATE:
            return self._xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        is_whole = cell.ctype == self._xlrd.XL_CELL_NUMBER and cell.value.is_integer()
        return int(cell.value) if is_whole else cell.value
