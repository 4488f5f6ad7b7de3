"""Files that store their columns' types: Stata, SPSS, SAS, Parquet and Feather."""

import io
import re
import tempfile
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from srperm.inputs.columns.cells import as_seen
from srperm.inputs.columns.column import Column
from srperm.inputs.columns.levels import object_array
from srperm.inputs.files.grid import locate
from srperm.inputs.files.hints import Contents, Hints, Names, reading, stored_column
from srperm.runtime import require
from srperm.words import plural


def read_stata(content: bytes, names: Names, hints: Hints) -> Contents:
    """The named columns of a Stata file, with their value labels."""
    reader: Any  # The stubs lack its `read`.
    with reading("Stata data"), pd.read_stata(io.BytesIO(content), iterator=True) as reader:
        if content.startswith(b"<") and b"</stata_dta>" not in content[-4096:]:
            raise EOFError("its closing tag is missing")
        titles = reader.variable_labels()
        frame = reader.read(convert_categoricals=False, convert_dates=False)
        label_sets = reader.value_labels()
        # pandas has no public way to ask which labels and format a variable has.
        set_names, formats = vars(reader)["_lbllist"], vars(reader)["_fmtlist"]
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
        column = stored_column(name, values.mask(is_declared), bare_integers=True)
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
    columns = [stored_column(name, frame[key], bare_integers=True) for name, key in stored.items()]
    return Contents(columns, (), _variable_labels(about, stored))


def _variable_labels(about: Any, stored: Mapping[str, str]) -> dict[str, str | None]:
    return {name: about.column_names_to_labels.get(key) for name, key in stored.items()}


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


def read_parquet(content: bytes, names: Names, hints: Hints) -> Contents:
    """The named columns of a Parquet file."""
    arrow, parquet = require("pyarrow", "files"), require("pyarrow.parquet", "files")
    with reading("Parquet"):
        file = parquet.ParquetFile(arrow.BufferReader(content))
        header = file.schema_arrow.names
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
