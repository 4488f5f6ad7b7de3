"""The files of statistical packages: Stata, SPSS and SAS."""

import io
import re
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from srperm.data.cells import as_seen
from srperm.data.columns import Column
from srperm.data.files.header import locate
from srperm.data.files.hints import Contents, Hints, Names, reading, stored_column
from srperm.extras import require
from srperm.notices import plural


def read_stata(content: bytes, names: Names, hints: Hints) -> Contents:
    """The named columns of a Stata file, with their value labels."""
    reader: Any  # The stubs lack its `read`.
    with reading("Stata data"), pd.read_stata(io.BytesIO(content), iterator=True) as reader:
        if content.startswith(b"<") and b"</stata_dta>" not in content[-4096:]:
            raise EOFError("its closing tag is missing")
        header = list(reader.variable_labels())
        frame = reader.read(convert_categoricals=False, convert_dates=False)
        label_sets = reader.value_labels()
        # pandas has no public way to ask which labels and format a variable has.
        set_names, formats = vars(reader)["_lbllist"], vars(reader)["_fmtlist"]
    columns = []
    for name, i in locate(names, header, hints.optional).items():
        column = stored_column(name, frame.iloc[:, i])
        if column.is_numeric and (match := re.match(r"%-?(t?d|t[cC])", formats[i])):
            column = _stata_dates(column, "D" if match[1].endswith("d") else "ms")
        columns.append(_labelled(column, label_sets.get(set_names[i])))
    return Contents(columns)


def _stata_dates(column: Column, unit: str) -> Column:
    epoch = np.datetime64("1960-01-01").astype(f"M8[{unit}]")
    times = epoch + column.values.astype(f"m8[{unit}]")
    return replace(column, values=times, origin=replace(column.origin, epoch=epoch))


def read_spss(content: bytes, names: Names, hints: Hints) -> Contents:
    """The named columns of an SPSS file, with their value labels and declared missing values."""
    frame, about, stored = _readstat("read_sav", "SPSS data", content, names, hints)
    columns = []
    for name, key in stored.items():
        values, is_declared = frame[key], np.zeros(len(frame), bool)
        for span in about.missing_ranges.get(key, ()):
            is_declared |= values.between(span["lo"], span["hi"]).to_numpy(bool, na_value=False)
        column = stored_column(name, values.mask(is_declared), bare_integers=True)
        if count := int(is_declared.sum()):
            note = f"the file declares {plural(count, 'value')} of {name!r} to be missing."
            column = replace(column, notes=(note,))
        columns.append(_labelled(column, about.variable_value_labels.get(key)))
    return Contents(columns)


def read_sas(content: bytes, names: Names, hints: Hints) -> Contents:
    """The named columns of a SAS data set or transport file."""
    is_transport = content.startswith(b"HEADER")
    with reading("SAS data"):
        if is_transport and len(content) % 80:  # It does not record how many rows it should have.
            raise EOFError("its last record is not whole")
    function = "read_xport" if is_transport else "read_sas7bdat"
    frame, _, stored = _readstat(function, "SAS data", content, names, hints)
    return Contents(
        [stored_column(name, frame[key], bare_integers=True) for name, key in stored.items()]
    )


def _readstat(
    function: str, kind: str, content: bytes, names: Names, hints: Hints
) -> tuple[Any, Any, dict[str, str]]:
    """The frame, its metadata, and the file's spelling of each name."""
    read = getattr(require("pyreadstat", "files"), function)
    options: dict[str, Any] = {"encoding": hints.encoding}
    options |= {"user_missing": True} if function == "read_sav" else {}
    with tempfile.TemporaryDirectory() as folder:  # The content may have been packed, or piped.
        path = Path(folder, "data")
        path.write_bytes(content)
        with reading(kind):
            header = read(str(path), metadataonly=True, **options)[1].column_names
        stored = {name: header[i] for name, i in locate(names, header, hints.optional).items()}
        with reading(kind):
            used = None if names is None else list(set(stored.values()))
            try:
                frame, about = read(str(path), usecols=used, **options)
            except UnicodeDecodeError:
                if hints.encoding:
                    raise
                frame, about = read(str(path), usecols=used, **options | {"encoding": "latin1"})
    return frame, about, stored


def _labelled(column: Column, labels: Mapping[Any, str] | None) -> Column:
    if not labels or not column.is_numeric:
        return column
    known = {float(code): as_seen(text) for code, text in labels.items() if as_seen(text)}
    return replace(column, origin=replace(column.origin, value_labels=known))
