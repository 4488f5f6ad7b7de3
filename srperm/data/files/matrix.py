"""Read a whole file as one matrix of numbers, such as many draws of an assignment."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from srperm.arrays import Array
from srperm.data.columns import Column
from srperm.data.files.formats import read_table
from srperm.data.files.hints import Hints, reading
from srperm.data.names import name_key


class Matrix(NamedTuple):
    """A file's numbers, with a row for each of its rows, and the columns that identify those."""

    values: Array
    ids: dict[str, Column]
    notes: tuple[str, ...]


def read_matrix(path: str, hints: Hints, ids: Collection[str] = ()) -> Matrix:
    """All columns as numbers, apart from any named in `ids`. A .npy file is mapped, not loaded."""
    if _is_npy(path):
        with reading("a NumPy array"):
            values = np.load(path, mmap_mode="r")
        if values.ndim != 2 or values.dtype.kind not in "biuf":
            raise ValueError(
                f"{path!r} must hold a matrix of real numbers, not {values.dtype} of shape "
                f"{values.shape}."
            )
        return Matrix(values, {}, ())
    table, wanted = read_table(path, None, hints), {name_key(name): name for name in ids}
    found, columns = {}, []
    for name in table.names:
        if name_key(name) in wanted:
            found[wanted[name_key(name)]] = table.column(name)
            continue
        columns.append(column := table.column(name).as_numbers())
        if column.missing is not None and column.missing.any():
            place = table.column(name).place(int(column.missing.argmax()))
            raise ValueError(f"{column.title} of {path!r} has no value {place}; fill it in.")
    if not columns:
        raise ValueError(f"{path!r} has no column of numbers beside {', '.join(map(repr, found))}.")
    notes = dict.fromkeys(note for column in (*found.values(), *columns) for note in column.notes)
    return Matrix(np.array([column.values for column in columns]).T, found, tuple(notes)[:5])


def _is_npy(path: str) -> bool:
    if not Path(path).is_file():  # A pipe could not be read again.
        return False
    with open(path, "rb") as file:
        return file.read(6) == b"\x93NUMPY"
