"""The cells that hold something, in each sheet of an .xlsx or .xls workbook."""

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from srperm.inputs.files.source import check_size

_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_FORMULA = re.compile(
    rb'c r="([A-Z]+)(\d+)"([^>]*)>\s*<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[\w:]+>)\s*'
    rb"(?:<(?:\w+:)?v\b[^>/]*>([^<]*))?"
)
_STRICT = re.compile(rb"purl\.oclc\.org/ooxml/(\w+)/")  # How Strict Open XML names its schemas.
_STYLES = "xl/styles.xml"  # Unless they are here, openpyxl takes dates for numbers.


@dataclass
class Cells:
    """Rows are counted from 1 and columns from 0. An error cell is its text, such as "#N/A"."""

    rows: dict[int, dict[int, Any]]
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # First and last row, column.
    unsaved: dict[int, list[int]] = field(default_factory=dict)  # Formulas with no value.


class Sheet(NamedTuple):
    """A worksheet. `read` gives its first so many filled rows, or else all that it holds."""

    name: str
    is_hidden: bool
    read: Callable[[int | None], Cells]


def _filled(rows: Iterable[Iterable[Any]], limit: int | None) -> dict[int, dict[int, Any]]:
    found = ({j: v for j, v in enumerate(row) if v is not None and v != ""} for row in rows)
    return dict(islice(((number, row) for number, row in enumerate(found, 1) if row), limit))


def xls_sheets(xlrd: Any, content: bytes, encoding: str | None) -> list[Sheet]:
    """The sheets of a workbook in the binary format."""
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, encoding_override=encoding,
        logfile=io.StringIO(),
    )  # fmt: skip

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        if cell.ctype == xlrd.XL_CELL_DATE:
            shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
            if re.search(r"\[[hms]+\]", shown.lower()):
                return datetime.timedelta(milliseconds=round(cell.value * 86_400_000))
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        is_whole = cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer()
        return int(cell.value) if is_whole else cell.value

    def read(sheet: Any, limit: int | None) -> Cells:
        merged = [(first + 1, last, column) for first, last, column, _ in sheet.merged_cells]
        return Cells(_filled((map(value, row) for row in sheet.get_rows()), limit), merged)

    return [Sheet(s.name, bool(s.visibility), partial(read, s)) for s in book.sheets()]


def xlsx_sheets(openpyxl: Any, content: bytes) -> list[Sheet]:
    """openpyxl streams values quickly, but then tells nothing of merges: those are in the XML."""
    reader = openpyxl.reader.excel.ExcelReader(
        _in_usual_form(content), read_only=True, data_only=True, keep_links=False
    )
    reader.read()
    paths = {entry.name: link.target for entry, link in reader.parser.find_sheets()}
    # XlsxWriter stores 0 for every formula, and asks Excel to calculate them on opening.
    is_stale = b'fullCalcOnLoad="1"' in reader.archive.read(reader.parser.workbook_part_name)

    def column(letters: bytes) -> int:
        return int(openpyxl.utils.column_index_from_string(letters.decode())) - 1

    def read(sheet: Any, limit: int | None) -> Cells:
        sheet.reset_dimensions()  # Some programs record a wrong size.
        cells = Cells(_filled(sheet.iter_rows(values_only=True), limit))
        if limit is None:
            xml = reader.archive.read(paths[sheet.title])
            cells.merged = [(int(a), int(b), column(c)) for c, a, b in _MERGED.findall(xml)]
            cells.unsaved = {column(c): rows for c, rows in _unsaved(xml, is_stale).items()}
        return cells

    sheets = reader.wb.worksheets
    return [Sheet(s.title, s.sheet_state != "visible", partial(read, s)) for s in sheets]


def _in_usual_form(content: bytes) -> io.BytesIO:
    """The workbook as openpyxl needs it: not in the Strict dialect, and with styles in place."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(part.file_size for part in archive.infolist()))
        names = archive.namelist()
        links = b"".join(archive.read(name) for name in names if name.endswith(".rels"))
        if _STYLES in names and not _STRICT.search(links):
            return io.BytesIO(content)
        with zipfile.ZipFile(out := io.BytesIO(), "w") as copy:
            for name in names:
                part = _STRICT.sub(rb"schemas.openxmlformats.org/\1/2006/", archive.read(name))
                copy.writestr(_STYLES if name.lower().endswith("styles.xml") else name, part)
    return out


def _unsaved(xml: bytes, is_stale: bool) -> dict[bytes, list[int]]:
    """For each column's letters, the rows whose formula was never calculated."""
    stored = dict[bytes, dict[int, bytes]]()
    if re.search(rb"[<:]f[ >]", xml):
        for letters, row, attributes, value in _FORMULA.findall(xml):
            is_text = b't="str"' in attributes  # Its value may truly be empty.
            stored.setdefault(letters, {})[int(row)] = b"text" if is_text else value
    unsaved = {}
    for letters, values in stored.items():
        are_zeros = is_stale and set(values.values()) == {b"0"}
        unsaved[letters] = [row for row, value in values.items() if are_zeros or not value]
    return unsaved
