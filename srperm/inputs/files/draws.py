"""Read other draws of an assignment: a matrix with a row for each row of the data."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from srperm.arrays import Array, Ints
from srperm.inputs.columns import cells
from srperm.inputs.columns.column import Column
from srperm.inputs.columns.containers import Table
from srperm.inputs.columns.levels import spell
from srperm.inputs.files.formats import parse_table
from srperm.inputs.files.grid import locate
from srperm.inputs.files.hints import Hints, reading
from srperm.inputs.files.source import load
from srperm.notes import InferenceWarning
from srperm.words import listing, plural

_NPY = b"\x93NUMPY"


class DrawFile(NamedTuple):
    """An n × R matrix in the data's row order, and what a summary must say of its reading."""

    values: Array
    notes: tuple[str, ...] = ()


def read_draws(
    path: str, data: Table, id_name: str | None = None, hints: Hints | None = None
) -> DrawFile:
    """The draws in a file, matched to the rows of `data` by the column `id_name`, or by position.

    The matrix has the smallest type that holds its values, which is ``bool`` for 0 and 1. A .npy
    file keeps its own type, and is mapped into memory without being read.
    """
    ids = None if id_name is None else data.column(id_name)
    content = None if _is_npy(path) else load(path)
    with _about(path):
        if content is None or content.startswith(_NPY):
            if ids is not None:
                raise ValueError("a NumPy array has no ids; leave out --id to match by position.")
            draws = DrawFile(_read_array(path if content is None else io.BytesIO(content)))
        else:
            draws = _from_table(parse_table(content, path, None, hints or Hints()), data, ids)
        _check_shape(draws.values, data.n_rows)
    return draws


@contextmanager
def _about(path: str) -> Iterator[None]:
    """Two files are in play, so an error must say which one it means."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"cannot use {path!r} as draws: {error}") from None


def _is_npy(path: str) -> bool:
    if not Path(path).is_file():  # A pipe could not be read again.
        return False
    with open(path, "rb") as file:
        return file.read(len(_NPY)) == _NPY


def _read_array(source: str | io.BytesIO) -> Array:
    with reading("a NumPy array of numbers"):
        values = np.load(source, mmap_mode="r" if isinstance(source, str) else None)
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise ValueError(
            f"it holds {values.dtype} of shape {values.shape}, and not a matrix of real numbers."
        )
    return values


def _check_shape(values: Array, n_rows: int) -> None:
    if len(values) != n_rows:
        remedy = "give it a row for each row of the data, or match them with --id"
        if values.shape[1] == n_rows:
            remedy = "transpose it, so that each draw is a column"
        raise ValueError(
            f"it has {plural(len(values), 'row')} and the data have {n_rows:,}; {remedy}."
        )


def _from_table(table: Table, data: Table, ids: Column | None) -> DrawFile:
    names, rows, notes = list(table.names), None, table.notes
    if ids is not None:
        own = table.column(names.pop(locate([ids.name], names)[ids.name]))
        rows, note = match_ids(ids, own)
        notes += (note,)
    if not names:
        raise ValueError("it has no column but the ids.")
    with warnings.catch_warnings():  # Each of thousands of columns would give the same one.
        warnings.simplefilter("ignore", InferenceWarning)
        columns = [_numbers(table.column(name)) for name in names]
    # The first recoding stands for those of the other columns.
    notes += next((c.notes for c in columns if c.notes != table.notes), ())[len(table.notes) :]
    notes += _check_are_draws(columns)
    values = _stacked([column.values for column in columns])
    if rows is None:
        values, note = _settle_first_row(values, names, data.n_rows)
        notes += (note,)
    return DrawFile(values if rows is None else values[rows], notes)


def _numbers(column: Column) -> Column:
    try:
        numbers = column.as_numbers()
    except ValueError as error:
        # The usual remedies, such as a formula's I() or --na, do not apply to this file.
        fault, _, remedy = str(error).rpartition("; ")
        if "--decimal" not in remedy:
            remedy = "write draws as numbers, such as 1 and 0, and name an id column with --id."
        raise ValueError(f"{fault}; {remedy}") from None
    if numbers.missing is not None and numbers.missing.any():
        place = column.place(int(numbers.missing.argmax()))
        raise ValueError(f"{column.title} has no value {place}; fill it in.")
    return numbers


def _check_are_draws(columns: Sequence[Column]) -> tuple[str, ...]:
    """Refuse an id or a stratum that was saved beside the draws, as it would count as one."""
    stems = [re.sub(r"\d+", "", column.name) for column in columns]
    usual, count = Counter(stems).most_common(1)[0]
    odd = [i for i, stem in enumerate(stems) if stem != usual] if 2 * count > len(stems) else []
    first = columns[0].values
    is_key = (first == first // 1).all() and np.unique(first).size == first.size > 2
    suspects = set(odd) | ({0} if is_key else set())
    others = [column.values for i, column in enumerate(columns) if i not in suspects]
    if not (suspects and others):
        return ()
    low, high = min(v.min() for v in others), max(v.max() for v in others)
    for column in (columns[i] for i in sorted(suspects)):
        if column.values.min() < low or column.values.max() > high:
            naming = "" if column.name.isdigit() else f", or pass --id {column.name} if it has ids"
            raise ValueError(
                f"{column.title} has values that no draw has, so it is not one; remove it{naming}."
            )
    return tuple(f"{columns[i].title} is used as one of the draws." for i in odd[:3])


def _stacked(columns: Sequence[Array]) -> Array:
    """The columns side by side, in the smallest type that changes no value."""
    low, high = min(float(c.min()) for c in columns), max(float(c.max()) for c in columns)
    dtype: type = np.float64
    if all(c.dtype.kind != "f" or (c == np.rint(c)).all() for c in columns):
        kinds = (np.int8, np.uint8, np.int16, np.uint16, np.int32, np.uint32, np.int64)
        fitting = (k for k in kinds if np.iinfo(k).min <= low and high <= np.iinfo(k).max)
        dtype = bool if low >= 0 and high <= 1 else next(fitting, np.float64)
    elif max(-low, high) < 1e38 and all((c.astype(np.float32) == c).all() for c in columns):
        dtype = np.float32
    out: Array = np.empty((len(columns), columns[0].size), dtype)
    for row, column in zip(out, columns, strict=True):
        row[:] = column
    return out.T


def _settle_first_row(values: Array, names: Sequence[str], n_rows: int) -> tuple[Array, str]:
    """A first row of 0, 1, 2 may number the columns or be data, and only the count can tell."""
    for start in (0, 1):
        count = np.arange(start, start + len(names))
        if len(values) == n_rows + 1 and (values[0] == count).all():
            return _stacked(list(values[1:].T)), "the draws' first row is read as their header."
        is_short = len(values) == n_rows - 1 and len(names) > 2 and names == list(map(str, count))
        if is_short and values.min() <= count[0] and count[-1] <= values.max():
            values = np.vstack([count.astype(values.dtype), values])
    return values, "the draws are matched to the data's rows by position."


def match_ids(wanted: Column, found: Column) -> tuple[Ints, str]:
    """For each of the data's rows, the row of a file that has its id, and a note that says so.

    Rows of the data may share an id, as those of a cluster do. Rows of the file may not.
    """
    name = repr(wanted.name)
    wanted_codes, wanted_ids = _ids(wanted, "the data")
    found_codes, found_ids = _ids(found, "the file")
    if len(found_ids) < found_codes.size:
        code = int(np.bincount(found_codes).argmax())
        first, second = (found.place(int(i)) for i in np.flatnonzero(found_codes == code)[:2])
        raise ValueError(
            f"its {name} is {found_ids[code]!r} {first} and again {second}; give each id one row."
        )
    keys = wanted_ids, found_ids
    if set(wanted_ids) != set(found_ids):
        keys = _unpadded(wanted_ids), _unpadded(found_ids)
    position = dict(zip(keys[1], np.argsort(found_codes).tolist(), strict=True))
    if absent := [
        repr(i) for i, key in zip(wanted_ids, keys[0], strict=True) if key not in position
    ]:
        raise ValueError(f"it has no row for the data's {name} {listing(absent, 3)}; add each.")
    known = set(keys[0])
    if extra := [repr(i) for i, key in zip(found_ids, keys[1], strict=True) if key not in known]:
        raise ValueError(
            f"it has {name} {listing(extra, 3)}, which the data lack; remove such rows, or add "
            "them to the data with no outcome."
        )
    shared = ", and rows with one id share a draw" if len(wanted_ids) < wanted_codes.size else ""
    rows = np.array([position[key] for key in keys[0]])[wanted_codes]
    return rows, f"the draws are matched to the data's rows by {name}{shared}."


def _ids(column: Column, where: str) -> tuple[Ints, list[str]]:
    """Codes into the distinct ids, each spelt as it would be in any format."""
    with warnings.catch_warnings():  # A doubtful id shows as a mismatch.
        warnings.simplefilter("ignore", InferenceWarning)
        labels = replace(column, origin=replace(column.origin, value_labels=None)).as_factor()
    if labels.missing is not None and labels.missing.any():
        place = column.place(int(labels.missing.argmax()))
        raise ValueError(f"{column.title} of {where} has no id {place}; fill it in.")
    return labels.values, spell(labels.levels)


def _unpadded(ids: Sequence[str]) -> list[str]:
    """7 for 007, which a format that stores numbers has lost, unless that would merge two ids."""
    plain = [str(int(i)) if cells.looks_like_id(i) else i for i in ids]
    return plain if len(set(plain)) == len(plain) else list(ids)
