"""Tell a file's format from its first bytes, hand it to its reader, and clean the columns."""

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np

from srperm.arrays import Bools
from srperm.inputs.columns import cells
from srperm.inputs.columns.column import Column
from srperm.inputs.columns.containers import Table, narrowed
from srperm.inputs.columns.levels import factorize, object_array, used_levels
from srperm.inputs.columns.recoding import lookalike_notes, marker_notes
from srperm.inputs.files.delimited import read_delimited
from srperm.inputs.files.hints import Contents, Hints, Names
from srperm.inputs.files.packages import read_feather, read_parquet, read_sas, read_spss, read_stata
from srperm.inputs.files.source import load, to_utf8
from srperm.inputs.files.workbook import read_workbook

Reader = Callable[[bytes, Names, Hints], Contents]

_READERS: dict[bytes, Reader] = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": read_workbook,
    rb"PAR1[\x00-\x1f]": read_parquet,
    rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff": read_feather,
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": read_stata,
    rb"\$FL[23]": read_spss,
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": read_sas,
}
_AS_CSV = "save the table as CSV"
_FROM_R = "in R, save the data frame with write.csv()"
_NOT_READ = {  # What a file that begins so is, and what to do.
    rb"[XB]\n\0\0\0[\2\3]|A\n[23]\n\d+\n": ("an R object (.rds)", _FROM_R),
    rb"RD[XAB][23]\n": ("an R workspace (.rda or .RData)", _FROM_R),
    rb"\x80[\2-\5]": ("a Python pickle", "in Python, save the data frame with to_parquet()"),
    rb"\x93NUMPY": ("a NumPy array, with no column names", f"{_AS_CSV} with a header"),
    rb"\x89HDF": ("an HDF5 file", _AS_CSV),
    rb"MATLAB \d": ("a MATLAB file", _AS_CSV),
    rb"SQLite format": ("an SQLite database", _AS_CSV),
    rb"%PDF-": ("a PDF document", _AS_CSV),
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": ("packed with Zstandard, 7-Zip or RAR", "unpack it"),
    rb"\*\*COMPRESSED\*\*": ("a SAS CPORT file", "save it as .sas7bdat or .xpt"),
    rb"\0{12}\xc2\xea\x81\x63": ("a SAS catalog of formats", "pass the .sas7bdat file"),
    rb"(?s).{40,60}SPSS PORT FILE": ("an SPSS portable file (.por)", "save it as .sav"),
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)": ("HTML or XML", _AS_CSV),
    rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"[^"\n]*"\s*:': ("JSON", _AS_CSV),
}
_NOT_READ_IN_ZIP = {
    "content.xml": ("an OpenDocument file (.ods)", "save it as .xlsx or CSV"),
    "xl/workbook.bin": ("a binary workbook (.xlsb)", "save it as .xlsx or CSV"),
    "word/document.xml": ("a Word document", _AS_CSV),
    "Index/Document.iwa": ("an Apple Numbers file", "export it as .xlsx or CSV"),
}


def read_table(path: str, names: Names = None, hints: Hints | None = None) -> Table:
    """The columns in `names`, under that spelling of their names, or all of them for None."""
    return parse_table(load(path), path, names, hints or Hints())


def parse_table(content: bytes, path: str, names: Names, hints: Hints) -> Table:
    """`read_table`, on what was loaded from `path`."""
    if found := _unsupported(content):
        raise ValueError(f"{path!r} is {found[0]}, which cannot be read; {found[1]}.")
    read = next((read for start, read in _READERS.items() if re.match(start, content)), _read_text)
    if hints.sheet is not None and read is not read_workbook:
        raise ValueError(f"--sheet is for Excel workbooks, and {path!r} is not one.")
    stored, notes, labels = read(content, names, hints)
    if not stored or not stored[0].values.size:
        raise ValueError(f"{path!r} has no {'rows' if stored else 'named columns'}.")
    is_unicode = read in (read_parquet, read_feather) or content.startswith(b"PK")
    if hints.encoding and is_unicode:
        notes += ("--encoding is not used for a file in a format that is always Unicode.",)
    columns = [tidy(column, hints) for column in stored]
    titles, n_rows = [column.name for column in columns], columns[0].values.size
    return Table(titles, n_rows, columns.__getitem__, notes, labels=labels)


def _read_text(content: bytes, names: Names, hints: Hints) -> Contents:
    return read_delimited(to_utf8(content, hints.encoding, names or ()), names, hints)


def _unsupported(content: bytes) -> tuple[str, str] | None:
    if content.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(content)):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.namelist()
        return next((found for name, found in _NOT_READ_IN_ZIP.items() if name in members), None)
    if content.startswith(b"\xd0\xcf") and "EncryptedPackage".encode("utf-16-le") in content:
        return "a workbook with a password", "save a copy without one"
    return next((found for start, found in _NOT_READ.items() if re.match(start, content)), None)


def tidy(column: Column, hints: Hints) -> Column:
    """The column as its author sees it, with a note of each change."""
    if hints.decimal:
        column = replace(column, origin=replace(column.origin, decimal=hints.decimal))
    if column.values.dtype == np.float32:
        # Restore the decimals that were typed, and with them their ties.
        codes, distinct = factorize(column.values, column.missing)
        is_whole = (distinct == np.rint(distinct)) & (abs(distinct) < 2**53)
        typed = np.where(is_whole, distinct, distinct.astype(str).astype(float))
        column = replace(column, values=np.append(typed, np.nan)[codes])
    declared = {cells.as_seen(marker) for marker in hints.missing}
    values = (_marker_value(marker, hints.decimal) for marker in declared)
    numbers = {value for value in values if value is not None}
    if column.levels is not None:
        declared |= {code for label, code in column.origin.text_codes.items() if label in declared}
        return _tidy_text(column, declared, numbers)
    labels = column.origin.value_labels or {}
    numbers |= {code for code, label in labels.items() if label in declared}
    if not (numbers and column.is_numeric):
        return column
    hidden = np.isin(column.values, list(numbers))
    if column.missing is not None:
        hidden &= ~column.missing
    found = [f"{value:.15g}" for value in np.unique(column.values[hidden])]
    if column.values.dtype.kind == "f":
        column = replace(column, values=np.where(hidden, np.nan, column.values))
    return _without(column, hidden, found)


def _marker_value(marker: str, decimal: str | None) -> float | None:
    values = (cells.to_number(marker, mark) for mark in (decimal or ".", ".", ","))
    return next((value for value in values if value is not None), None)


def _without(column: Column, hidden: Bools, markers: Collection[str]) -> Column:
    missing = hidden if column.missing is None else hidden | column.missing
    return replace(column, missing=missing, notes=column.notes + marker_notes(column.name, markers))


def _tidy_text(column: Column, declared: set[str], numbers: set[float]) -> Column:
    codes, levels = used_levels(column.values, column.missing, column.levels)
    written = levels.tolist()
    seen = [cells.as_seen(cell) if type(cell) is str else _as_cell(cell) for cell in written]
    gone = (declared | cells.SPREADSHEET_ERRORS | {""}).intersection(seen)
    if numbers:
        mark = column.origin.decimal or column.origin.usual_decimal
        gone |= {cell for cell in seen if _value(cell, mark) in numbers}
    if seen == written and not gone:
        return column
    absent = np.array([cell in gone for cell in seen], bool)
    merged, levels = factorize(object_array(seen), absent)
    codes = np.append(merged, np.int32(-1))[codes]
    notes = column.notes
    if len(levels) + absent.sum() < len(seen):
        notes += lookalike_notes(column.name, written, seen)
    column = replace(column, values=codes, levels=levels, notes=notes)
    column = _without(column, codes < 0, [str(cell) for cell in gone])
    if any(isinstance(cell, datetime.timedelta) for cell in seen):  # The markers had hidden them.
        return replace(narrowed(column), notes=column.notes, origin=column.origin)
    return column


def _as_cell(value: Any) -> Any:
    """A date among text becomes text too, so that the column can still be read as dates."""
    if isinstance(value, bytes):
        return cells.as_seen(value.decode(errors="backslashreplace"))
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.date) else value


def _value(cell: Any, decimal: str | None) -> Any:
    if not isinstance(cell, str):
        return cell
    return None if cells.looks_like_id(cell) else _marker_value(cell, decimal)
