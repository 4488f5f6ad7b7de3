"""Parquet and Feather, by way of Arrow."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from srperm.data.columns import Column
from srperm.data.files.header import locate
from srperm.data.files.hints import Contents, Hints, Names, reading, stored_column
from srperm.data.levels import object_array
from srperm.extras import require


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
