"""Save a pandas frame in each format that is read, and show columns as plain lists."""

import io
import tempfile
from pathlib import Path

import openpyxl
import polars as pl
import pyreadstat


def saved(frame, method, **options):
    getattr(frame, method)(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def readstat(frame, function, **options):
    with tempfile.TemporaryDirectory() as folder:
        getattr(pyreadstat, function)(frame, path := str(Path(folder, "data")), **options)
        return Path(path).read_bytes()


def workbook(rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for span in merged:
        book.active.merge_cells(span)
    return saved(book, "save")


FORMATS = {
    "csv": lambda frame: frame.to_csv(index=False).encode(),
    "csv with an index": lambda frame: frame.to_csv(na_rep="").encode(),
    "european csv": lambda frame: frame.to_csv(index=False, sep=";", decimal=",").encode(),
    "tsv": lambda frame: frame.to_csv(index=False, sep="\t").encode(),
    "excel": lambda frame: saved(frame, "to_excel", index=False, engine="openpyxl"),
    "parquet": lambda frame: saved(frame, "to_parquet"),
    "parquet from polars": lambda frame: saved(pl.from_pandas(frame), "write_parquet"),
    "feather": lambda frame: saved(frame, "to_feather"),
    "feather from polars": lambda frame: saved(pl.from_pandas(frame), "write_ipc"),
    "stata": lambda frame: saved(frame, "to_stata", write_index=False, version=118),
    "spss": lambda frame: readstat(frame, "write_sav"),
    "sas": lambda frame: readstat(frame, "write_xport"),
}


def listed(column):
    """A view's values, with None where one is missing."""
    values = column.values if column.levels is None else column.levels[column.values]
    gaps = [False] * len(values) if column.missing is None else column.missing
    return [None if gap else value for value, gap in zip(values.tolist(), gaps, strict=True)]
