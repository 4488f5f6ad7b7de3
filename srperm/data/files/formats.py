"""Tell a file's format from its first bytes, and hand it to its reader."""

import io
import re
import zipfile
from collections.abc import Callable

from srperm.data.files.arrow import read_feather, read_parquet
from srperm.data.files.delimited import read_delimited
from srperm.data.files.hints import Contents, Hints, Names
from srperm.data.files.packages import read_sas, read_spss, read_stata
from srperm.data.files.source import load, to_utf8
from srperm.data.files.tidy import tidy
from srperm.data.files.workbook import read_workbook
from srperm.data.table import Table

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
    stored, notes = read(content, names, hints)
    if not stored or not stored[0].values.size:
        raise ValueError(f"{path!r} has no {'rows' if stored else 'named columns'}.")
    columns = [tidy(column, hints) for column in stored]
    return Table([c.name for c in columns], columns[0].values.size, columns.__getitem__, notes)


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
