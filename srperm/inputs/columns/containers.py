"""Take lists, arrays, and pandas or polars objects apart into columns, or into a table of them."""

import datetime
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from srperm.arrays import Array, Bools
from srperm.inputs.columns.cells import is_number
from srperm.inputs.columns.column import Column
from srperm.inputs.columns.levels import object_array
from srperm.inputs.columns.recoding import Origin
from srperm.notes import InputError
from srperm.words import nearest

MAX_ROWS = 2**30
_NUMERIC = "biuf"


def library_of(value: Any) -> str:
    """Which of pandas and polars `value` comes from, if either. It imports neither."""
    for kind in type(value).__mro__:
        if kind.__module__.startswith(("pandas", "polars")):
            return kind.__module__.partition(".")[0]
    return ""


def check_indexes(given: Mapping[str, Any]) -> object:
    """The pandas index that the arguments share, if any has one.

    Rows are matched by position, which is a mistake if pandas would match them otherwise.
    """
    indexes = []
    for argument, value in given.items():
        parts = [value]
        if isinstance(value, Mapping):
            parts = list(value.values())
        elif isinstance(value, list | tuple) and value and library_of(value[0]):
            parts = list(value)
        for part in parts:
            if library_of(part) == "pandas" and hasattr(part, "iloc"):
                indexes.append((argument, part.index))
    for argument, index in indexes[1:]:
        first, expected = indexes[0]
        if len(index) == len(expected) and not index.equals(expected):
            raise ValueError(
                f"the index of {argument} differs from the index of {first}, so their rows may "
                "not match; align them, or pass .to_numpy() to match rows by position."
            )
    return indexes[0][1] if indexes else None


def split_columns(argument: str, value: Any, n_rows: int | None = None) -> list[Column]:
    """The columns of `value`. `n_rows` tells a list of columns from a list of rows."""
    parts = _named_parts(argument, value, n_rows)
    columns = []
    for position, (name, part) in enumerate(parts):
        if isinstance(part, Column):
            columns.append(part if name is None else replace(part, name=str(name)))
            continue
        if name is not None:
            name, title = str(name), f"{argument} column {str(name)!r}"
        elif len(parts) > 1:
            name = title = f"{argument}[{position}]"
        else:
            name = title = argument
        columns.append(read_column(name, title, part).with_one_spelling())
    return columns


def _named_parts(argument: str, value: Any, n_rows: int | None) -> list[tuple[Any, Any]]:
    if isinstance(value, Column):
        return [(None, value)]
    library = library_of(value)
    if library and hasattr(value, "columns"):
        return list(value.items()) if library == "pandas" else [(s.name, s) for s in value]
    if library:
        return [(getattr(value, "name", None) or None, value)]
    if isinstance(value, Mapping):
        return [(name, one_part(argument, part)) for name, part in value.items()]
    if isinstance(value, list | tuple) and value and _is_list_of_columns(value, n_rows):
        return [part for item in value for part in _named_parts(argument, item, None)]
    if isinstance(value, str | bytes) or not hasattr(value, "__len__") or isinstance(value, set):
        hint = "; column names work in from_formula" if isinstance(value, str) else ""
        raise TypeError(
            f"{argument} must be a list, array, series or frame, not {value!r:.60}{hint}."
        )
    if isinstance(value, list | tuple):  # As objects, or NumPy would merge 1 with "1".
        array = np.array(value, dtype=object)
    else:
        array = value if isinstance(value, np.ma.MaskedArray) else np.asarray(value)
    if array.ndim not in (1, 2):
        raise ValueError(f"{argument} must have one or two dimensions, not {array.ndim}.")
    return [(None, array)] if array.ndim == 1 else [(None, part) for part in array.T]


def one_part(argument: str, value: Any) -> Any:
    """The one array or series in `value`."""
    parts = _named_parts(argument, value, None)
    if len(parts) != 1:
        raise ValueError(f"each entry of {argument} must be one column.")
    return parts[0][1]


def _is_list_of_columns(value: Any, n_rows: int | None) -> bool:
    if isinstance(value[0], Column):
        return True
    return len(value) != n_rows and all(
        hasattr(item, "__len__") and not isinstance(item, str | bytes) and len(item) == n_rows
        for item in value
    )


def check_rows(title: str, n_rows: int) -> None:
    """Refuse more rows than the kernels can number."""
    if n_rows > MAX_ROWS:
        message = "{title} has {n_rows:,} rows, past the limit of {limit:,}."
        raise InputError("too many rows", message, title=title, n_rows=n_rows, limit=MAX_ROWS)


def read_column(name: str, title: str, part: Any) -> Column:
    """One array or series, in the plainest form that loses nothing."""
    check_rows(title, len(part))
    if library := library_of(part):
        return (_from_polars if library == "polars" else _from_pandas)(name, title, part)
    if isinstance(part, np.ma.MaskedArray):
        filled = part.filled(np.zeros(1, part.dtype)[0])
        return _masked(_from_array(name, title, filled), np.ma.getmaskarray(part))
    return _from_array(name, title, part)


def _masked(column: Column, hidden: Array) -> Column:
    return replace(column, missing=hidden if column.missing is None else hidden | column.missing)


def _from_polars(name: str, title: str, series: Any) -> Column:
    import polars as pl

    dtype, nulls = series.dtype, series.is_null().to_numpy()
    if dtype == pl.Enum:
        codes = series.to_physical().cast(pl.Int32).fill_null(-1).to_numpy()
        levels = object_array(dtype.categories.to_list())
        return Column(name, title, codes, nulls, levels, ordered=True, is_category=True)
    if dtype in (pl.String, pl.Categorical):  # A Categorical has no order of its own.
        text = series.cast(pl.String)
        distinct = text.drop_nulls().unique(maintain_order=True)
        codes = text.cast(pl.Enum(distinct)).to_physical().cast(pl.Int32).fill_null(-1).to_numpy()
        return Column(name, title, codes, nulls, object_array(distinct.to_list()))
    if dtype.is_float() or dtype == pl.Date or (dtype == pl.Datetime and not dtype.time_zone):
        return _from_array(name, title, series.to_numpy())
    if dtype == pl.Boolean or (dtype.is_integer() and "128" not in str(dtype)):
        column = _from_array(name, title, series.fill_null(strategy="zero").to_numpy())
        return _masked(column, nulls) if series.null_count() else column
    return _from_objects(name, title, object_array(series.to_list()))


def _from_pandas(name: str, title: str, series: Any) -> Column:
    import pandas as pd

    dtype = series.dtype
    if isinstance(dtype, np.dtype):
        return _from_array(name, title, series.to_numpy())
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type"):
        return _from_dictionary(name, title, series)
    if isinstance(dtype, pd.CategoricalDtype):
        codes = np.asarray(pd.Categorical(series).codes, np.int32)
        kind = dtype.categories.dtype
        is_plain = isinstance(kind, np.dtype)
        levels = dtype.categories.to_numpy() if is_plain else dtype.categories
        return Column(
            name, title, codes, codes < 0, levels, ordered=bool(dtype.ordered), is_category=True
        )
    if isinstance(dtype, pd.SparseDtype):
        return _from_array(name, title, np.asarray(series))
    if dtype.kind in _NUMERIC:
        plain = np.dtype(getattr(dtype, "numpy_dtype", float))
        values = series.to_numpy(dtype=plain, na_value=plain.type(0).item())
        return _masked(_from_array(name, title, values), np.asarray(series.isna()))
    column = _from_labels(name, title, series)
    return column if pd.api.types.is_string_dtype(dtype) else narrowed(column)


def _from_dictionary(name: str, title: str, series: Any) -> Column:
    import pyarrow as pa

    encoded = pa.array(series.array)
    kind = pa.dictionary(pa.int32(), encoded.type.value_type, encoded.type.ordered)
    column = _from_pandas(name, title, encoded.cast(kind).to_pandas())
    # Encoding text lists the levels as they first appear, which is no order that anyone chose.
    record = np.maximum.accumulate(np.append(-1, column.values))
    is_encoding = np.diff(record).max(initial=0) <= 1 and record[-1] + 1 == len(column.levels)
    return replace(column, is_category=column.ordered or not is_encoding)


def _from_array(name: str, title: str, values: Array) -> Column:
    kind = values.dtype.kind
    if kind == "c":
        raise TypeError(f"{title} is complex, but it must hold real numbers.")
    if kind in "mM":
        return Column(name, title, values, np.isnat(values))
    if kind not in _NUMERIC + "US":
        return _from_objects(name, title, values.astype(object, copy=False))
    if kind != "f" or np.isfinite(values).all():
        return Column(name, title, values)
    if np.isinf(values).any():
        row = np.isinf(values).argmax()
        raise ValueError(f"{title} is infinite at position {row}; every value must be finite.")
    return Column(name, title, values, np.isnan(values))


def _from_objects(name: str, title: str, values: Array) -> Column:
    if len(values) and isinstance(values[0], str):
        return _from_labels(name, title, values)
    if set(map(type, values)) <= {float, np.float64}:
        return _from_array(name, title, values.astype(np.float64))
    return narrowed(_from_labels(name, title, values))


def narrowed(column: Column) -> Column:
    """Objects are numbers, dates or durations if all are, and a machine type keeps them apart."""
    levels = column.levels
    if all(map(is_number, levels)):
        whole = all(isinstance(level, numbers.Integral | np.bool_) for level in levels)
        try:
            plain = np.array([*levels, 0], dtype=np.int64 if whole else np.float64)
        except OverflowError:
            return column
    elif all(isinstance(level, datetime.date) for level in levels):
        # A comparison with a date means the time on the clock where the data were recorded.
        local = [t.replace(tzinfo=None) if hasattr(t, "tzinfo") else t for t in levels]
        plain = np.array([*local, "NaT"], "datetime64[us]")
    elif any(isinstance(level, datetime.timedelta | np.timedelta64) for level in levels):
        # A worksheet shows a duration of less than a day as it does a time of day.
        spans = [_since_midnight(t) if isinstance(t, datetime.time) else t for t in levels]
        if not all(isinstance(span, datetime.timedelta | np.timedelta64) for span in spans):
            return column
        plain = np.array([*spans, "NaT"], "timedelta64[us]")
    else:
        return column
    if np.unique(plain[:-1]).size < len(levels):
        return column
    narrow = _from_array(column.name, column.title, plain[column.values])
    return replace(narrow, missing=column.missing)


def _since_midnight(time: datetime.time) -> datetime.timedelta:
    return datetime.datetime.combine(datetime.date.min, time, None) - datetime.datetime.min


def _from_labels(name: str, title: str, values: Any) -> Column:
    import pandas as pd

    try:
        codes, levels = pd.factorize(values)
    except (TypeError, NotImplementedError) as error:
        raise TypeError(
            f"{title} must hold numbers or hashable labels, in rows of one length ({error})."
        ) from None
    return Column(name, title, codes.astype(np.int32), codes < 0, levels)


class Table:
    """A table that reads each column when it is first asked for, so unused ones cost nothing."""

    def __init__(
        self,
        names: Sequence[object],
        n_rows: int,
        read: Callable[[int], Column],
        notes: Sequence[str] = (),
        index: object = None,
        labels: Mapping[str, Any] | None = None,
    ) -> None:
        self.names = tuple(map(str, names))
        self.n_rows = n_rows
        self.notes = tuple(notes)  # About the table as a whole. Each column carries them too.
        self.index = index  # A pandas frame's, against which other arguments are checked.
        self.labels: Mapping[str, str] = {  # Variable labels, as Stata, SPSS and SAS keep them.
            name: text
            for name, label in (labels or {}).items()
            if isinstance(label, str) and (text := " ".join(label.split()))
        }
        self._keys, self._read = list(names), read
        self._positions: dict[object, list[int]] = {}
        for position, key in enumerate(names):
            self._positions.setdefault(key, []).append(position)
        self._columns: dict[str, Column] = {}

    @property
    def in_use(self) -> list[str]:
        """The columns that have been read."""
        return list(self._columns)

    def column(self, name: str) -> Column:
        """The column as it is stored. One of its views gives it a type."""
        if name not in self._columns:
            column = self._read(self._position(name))
            if column.values.size != self.n_rows or not self.n_rows:
                raise ValueError(
                    f"{column.title} has {column.values.size:,} rows, "
                    f"and the data have {self.n_rows or 'none'}."
                )
            column = column.with_one_spelling()
            self._columns[name] = replace(column, notes=(*self.notes, *column.notes))
        return self._columns[name]

    def select(self, take: Callable[[Column], Column], rows: Bools, notes: list[str]) -> "Table":
        """The table of some `rows`, to which `take` cuts each column."""
        size, said = int(np.count_nonzero(rows)), (*self.notes, *notes)
        return Table(self._keys, size, lambda j: take(self._read(j)), said, labels=self.labels)

    def _position(self, name: str) -> int:
        found = self._positions.get(name, [])
        if len(found) > 1:
            raise ValueError(
                f"the data have {len(found)} columns named {name!r}; rename all but one."
            )
        if found:
            return found[0]
        if name in self.names:
            key = self._keys[self.names.index(name)]
            kind = "integer" if hasattr(key, "__index__") else type(key).__name__
            raise ValueError(
                f"the name of column {name} is the {kind} {name}, and not text; give the columns "
                "names that are text, as data.rename(columns=str) does."
            )
        raise ValueError(f"the data have no column {name!r}; {nearest(name, self.names)}")


def as_table(data: object) -> Table:
    """The table in a pandas or polars frame, or in a mapping from names to columns."""
    if isinstance(data, Table):
        return data
    if isinstance(data, Mapping):
        return _from_mapping(data)
    if type(data).__name__ == "LazyFrame":
        raise TypeError("data is a lazy frame; call .collect() on it first.")
    frame: Any = data
    if not (library_of(data) and hasattr(data, "head") and hasattr(data, "columns")):
        raise TypeError(f"data must be a pandas or polars data frame, not {type(data).__name__}.")
    names = list(frame.columns)
    if library_of(data) == "polars":
        return Table(names, len(frame), lambda i: _column(names[i], frame.to_series(i)))
    # Where maketables and pandas.read_spss leave them. A label outlives a column that is dropped.
    found = (frame.attrs.get(key) for key in ("column_names_to_labels", "variable_labels"))
    labels = {n: of[n] for of in found if isinstance(of, Mapping) for n in names if n in of}
    return Table(
        names, len(frame), lambda i: _column(names[i], frame.iloc[:, i]), (), frame.index, labels
    )


def _from_mapping(data: Mapping[Any, Any]) -> Table:
    names, parts = list(data), list(data.values())
    sized = [part for part in parts if hasattr(part, "__len__") and not isinstance(part, str)]
    used: dict[str, Any] = {}

    def read(position: int) -> Column:
        name = names[position]
        used[f"column {name!r}"] = parts[position]
        check_indexes(used)
        return _column(name, one_part(f"column {name!r}", parts[position]))

    return Table(names, len(sized[0]) if sized else 0, read)


def _column(name: str, part: Any) -> Column:
    column = read_column(name, f"column {name!r}", part)
    if column.values.dtype.kind == "U":
        column = read_column(name, column.title, part.astype(object))
    return replace(column, origin=Origin("frame"))
