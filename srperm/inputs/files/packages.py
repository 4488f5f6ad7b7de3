"""Files that store their columns' types: Stata, SPSS, SAS, Parquet and Feather."""

import codecs
import io
import re
import tempfile
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from srperm.inputs.columns.cells import as_seen
from srperm.inputs.columns.column import Column
from srperm.inputs.columns.containers import check_rows
from srperm.inputs.columns.levels import object_array
from srperm.inputs.files.grid import locate
from srperm.inputs.files.hints import Contents, Hints, Names, reading, stored_column
from srperm.inputs.files.source import warn_of_guess, wrong_encoding
from srperm.notes import InputError
from srperm.runtime import require
from srperm.words import plural

_DURATION = re.compile(r"(?:[DM]?TIME|HHMM|MMSS|HOUR)[\d.]*")  # SPSS's and SAS's formats.


def read_stata(content: bytes, names: Names, hints: Hints) -> Contents:
    """The named columns of a Stata file, with their value labels."""
    reader: Any  # pandas has no public way to set the encoding, or to ask for a variable's format.
    with reading("Stata data"), pd.read_stata(io.BytesIO(content), iterator=True) as reader:
        if content.startswith(b"<") and b"</stata_dta>" not in content[-4096:]:
            raise EOFError("its closing tag is missing")
        if encoding := hints.encoding:
            vars(reader).update(_set_encoding=lambda: None, _encoding=encoding)
            warnings.simplefilter("error", UnicodeWarning)  # Or pandas would fall back on Latin-1.
        try:
            titles = reader.variable_labels()
            check_rows("the file", reader._nobs)
            frame = reader.read(convert_categoricals=False, convert_dates=False)
            label_sets = reader.value_labels()
        except (UnicodeWarning, UnicodeError):
            raise wrong_encoding(encoding or "utf-8", "some of its text is not") from None
        set_names, formats = reader._lbllist, reader._fmtlist
    columns, header = [], list(titles)
    positions = locate(names, header, hints.optional)
    for name, i in positions.items():
        column = stored_column(name, frame.iloc[:, i])
        if column.is_numeric and (match := re.match(r"%-?(t?d|t[cC])", formats[i])):
            column = _stata_dates(column, "D" if match[1].endswith("d") else "ms")
        columns.append(_labelled(column, label_sets.get(set_names[i])))
    return Contents(columns, (), {name: titles[header[i]] for name, i in positions.items()})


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
        column = _from_readstat(name, values.mask(is_declared), about)
        if count := int(is_declared.sum()):
            note = f"the file declares {plural(count, 'value')} of {name!r} to be missing."
            column = replace(column, notes=(note,))
        columns.append(_labelled(column, about.variable_value_labels.get(key)))
    return Contents(columns, (), _variable_labels(about, stored))


def read_sas(content: bytes, names: Names, hints: Hints) -> Contents:
    """The named columns of a SAS data set or transport file."""
    is_transport = content.startswith(b"HEADER")
    with reading("SAS data"):
        if is_transport and len(content) % 80:  # It does not record how many rows it should have.
            raise EOFError("its last record is not whole")
    function = "read_xport" if is_transport else "read_sas7bdat"
    frame, about, stored = _readstat(function, "SAS data", content, names, hints)
    columns = [_from_readstat(name, frame[key], about) for name, key in stored.items()]
    return Contents(columns, (), _variable_labels(about, stored))


def _variable_labels(about: Any, stored: Mapping[str, str]) -> dict[str, str | None]:
    return {name: about.column_names_to_labels.get(key) for name, key in stored.items()}


def _readstat(
    function: str, kind: str, content: bytes, names: Names, hints: Hints
) -> tuple[Any, Any, dict[str, str]]:
    """The frame, its metadata, and the file's spelling of each name."""
    read = getattr(require("pyreadstat", "files"), function)
    read = partial(read, user_missing=True) if function == "read_sav" else read
    with tempfile.TemporaryDirectory() as folder:  # The content may have been packed, or piped.
        path = Path(folder, "data")
        path.write_bytes(content)
        for encoding in _encodings(hints.encoding):
            try:
                found = _read_columns(
                    partial(read, str(path), encoding=encoding), kind, names, hints
                )
            except InputError as error:
                if error.note.kind != "wrong encoding":
                    raise
                failure = error
            else:
                if encoding and not hints.encoding:
                    warn_of_guess(encoding)
                return found
    raise failure


def _encodings(given: str | None) -> list[str | None]:
    """Those to try. None is the file's own, and iconv knows only some of Python's names."""
    if given is None:
        return [None, "cp1252", "latin1"]
    return [given, codecs.lookup(given).name.replace("mac-roman", "macintosh")]


def _read_columns(
    read: partial[Any], kind: str, names: Names, hints: Hints
) -> tuple[Any, Any, dict[str, str]]:
    def part(**options: Any) -> Any:
        with reading(kind):
            try:
                return read(**options)
            except Exception as error:
                # ReadStat's errors differ only in their words.
                if isinstance(error, UnicodeError) or re.search("encoding|character", str(error)):
                    raise wrong_encoding(hints.encoding or "text", error) from None
                raise

    about = part(metadataonly=True)[1]
    check_rows("the file", about.number_rows or 0)
    header, formats = about.column_names, about.original_variable_types
    stored = {name: header[i] for name, i in locate(names, header, hints.optional).items()}
    frame, about = part(usecols=None if names is None else list(set(stored.values())))
    # As times of day, which is how pyreadstat would give them, their hours would wrap at 24.
    if spans := [key for key in frame if _DURATION.fullmatch(formats.get(key) or "")]:
        frame[spans] = part(usecols=spans, disable_datetime_conversion=True)[0][spans]
    return frame, about, stored


def _from_readstat(name: str, values: Any, about: Any) -> Column:
    shown_as = about.original_variable_types.get(values.name) or ""
    if _DURATION.fullmatch(shown_as) and values.dtype.kind == "f":
        values = (values.to_numpy() * 1e6).round().astype("m8[us]")
    return stored_column(name, values, bare_integers=True)


def _labelled(column: Column, labels: Mapping[Any, str] | None) -> Column:
    known = {code: as_seen(text) for code, text in (labels or {}).items() if as_seen(text)}
    if known and column.is_numeric:
        known = {float(code): text for code, text in known.items()}
        return replace(column, origin=replace(column.origin, value_labels=known))
    if not known or column.levels is None:
        return column
    codes = {text: as_seen(str(code)) for code, text in known.items()}
    cells = [as_seen(str(level)) for level in column.levels]
    if all(re.fullmatch("|0|-?[1-9][0-9]{0,8}", code) for code in (*codes.values(), *cells)):
        # SPSS lets text have labels too. Where it is numerals, they mean what numbers would.
        numbers = np.array([*(float(cell or "nan") for cell in cells), np.nan])[column.values]
        coded = replace(stored_column(column.name, numbers, True), notes=column.notes)
        return _labelled(coded, {code: text for code, text in known.items() if as_seen(code)})
    return replace(column, origin=replace(column.origin, text_codes=codes))


def read_parquet(content: bytes, names: Names, hints: Hints) -> Contents:
    """The named columns of a Parquet file."""
    arrow, parquet = require("pyarrow", "files"), require("pyarrow.parquet", "files")
    with reading("Parquet"):
        file = parquet.ParquetFile(arrow.BufferReader(content))
        header, about = file.schema_arrow.names, file.metadata
        in_groups = sum(about.row_group(i).num_rows for i in range(about.num_row_groups))
        check_rows("the file", max(about.num_rows, in_groups))
    positions = locate(names, _without_index(header), hints.optional)
    with reading("Parquet"):
        used = list({header[i]: None for i in positions.values()})
        # Text is much quicker to read as the codes that it is stored in.
        kinds = (arrow.string(), arrow.large_string())
        text = [field.name for field in file.schema_arrow if field.type in kinds]
        file = parquet.ParquetFile(arrow.BufferReader(content), read_dictionary=text)
        table = file.read(used)
    return _arrow_columns(table, {name: header[i] for name, i in positions.items()}, text)


def read_feather(content: bytes, names: Names, hints: Hints) -> Contents:
    """The named columns of a Feather file or an Arrow stream."""
    arrow, feather = require("pyarrow", "files"), require("pyarrow.feather", "files")
    with reading("Feather"):
        source, is_stream = arrow.BufferReader(content), content.startswith(b"\xff")
        if content.startswith(b"ARROW1"):
            file = (
                require("pyarrow.dataset", "files")
                .IpcFileFormat()
                .make_fragment(arrow.py_buffer(content))
            )
            check_rows("the file", file.count_rows())
        table = (
            arrow.ipc.open_stream(source).read_all() if is_stream else feather.read_table(source)
        )
    header = table.column_names
    positions = locate(names, _without_index(header), hints.optional)
    return _arrow_columns(table, {name: header[i] for name, i in positions.items()})


def _without_index(header: list[str]) -> list[str]:
    return ["" if name.startswith("__index_level_") else name for name in header]


def _arrow_columns(table: Any, stored: Mapping[str, str], text: Collection[str] = ()) -> Contents:
    """The columns of an Arrow table, given the file's spelling of each name."""
    kinds = dict.fromkeys(text, "text")
    for about in (table.schema.pandas_metadata or {}).get("columns", ()):
        if str(about["numpy_type"]).startswith("dictionary"):
            kinds[about["name"]] = "dictionary"
        elif about["pandas_type"] == "categorical":
            kinds[about["name"]] = "category"
    return Contents([_from_arrow(name, table, key, kinds.get(key)) for name, key in stored.items()])


def _from_arrow(name: str, table: Any, stored_name: str, saved_as: str | None) -> Column:
    import pyarrow as pa

    values, field = table[stored_name], table.field(stored_name)
    if pa.types.is_dictionary(field.type):
        metadata = {key.decode().rstrip("2"): text for key, text in (field.metadata or {}).items()}
        plain = values.cast(pa.dictionary(pa.int32(), field.type.value_type, field.type.ordered))
        if saved_as == "dictionary":
            return stored_column(name, pd.Series(pd.arrays.ArrowExtensionArray(plain)))
        column = stored_column(name, plain.to_pandas())
        if "_PL_ENUM_VALUES" in metadata:
            return _in_order(column, _enum_levels(metadata["_PL_ENUM_VALUES"]))
        # polars lists a Categorical's levels as they happened to arrive.
        is_polars = any(key.startswith("_PL_") for key in metadata)
        return replace(column, is_category=saved_as != "text" and not is_polars)
    if saved_as == "category":  # Parquet keeps only text as a dictionary.
        column = stored_column(name, values.to_pandas(integer_object_nulls=True).astype("category"))
        return replace(column, notes=(f"{name!r} was saved as a category, and is read as one.",))
    if isinstance(field.type, pa.ExtensionType):  # As pandas saves periods and intervals.
        return stored_column(name, values.to_pandas())
    is_number = pa.types.is_floating(field.type) or pa.types.is_integer(field.type)
    if is_number and not values.null_count:
        return stored_column(name, values.to_numpy())
    if field.type == pa.string_view():
        values = values.cast(pa.large_string())
    return stored_column(name, pd.Series(pd.arrays.ArrowExtensionArray(values)))


def _enum_levels(encoded: bytes) -> list[str]:
    """The levels of a polars Enum, each stored as its length in bytes, a semicolon and its text."""
    levels = []
    while encoded:
        size, _, rest = encoded.partition(b";")
        levels.append(rest[: int(size)].decode())
        encoded = rest[int(size) :]
    return levels


def _in_order(column: Column, levels: list[str]) -> Column:
    codes = np.append(pd.Index(levels).get_indexer(column.levels), -1)[column.values]
    return replace(column, values=codes, levels=object_array(levels), ordered=True)
