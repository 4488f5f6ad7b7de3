"""Take lists, arrays, and pandas or polars objects apart into plain columns."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from srperm.arrays import Array, Bools, Floats

MAX_ROWS = 2**30
_NUMERIC = "biuf"


@dataclass(frozen=True)
class Column:
    """One column of an argument. It may share memory with the caller's data."""

    name: str
    title: str  # How an error refers to it.
    values: Array  # Numbers, fixed-width text, or codes into `levels`.
    missing: Bools | None = None
    levels: Any = None
    notes: tuple[str, ...] = ()  # What a summary must say about how it was read or coded.

    @property
    def is_numeric(self) -> bool:
        """False for text, categories, dates and other labels."""
        return self.levels is None and self.values.dtype.kind in _NUMERIC

    def take(self, rows: Bools) -> "Column":
        """The column at `rows`, none of which is missing."""
        return replace(self, values=self.values[rows], missing=None)

    def show(self, row: int) -> str:
        """The value at `row`, as the user would write it."""
        value = self.values[row] if self.levels is None else self.levels[self.values[row]]
        return repr(value.item() if isinstance(value, np.generic) else value)

    def write_floats(self, out: Floats) -> None:
        """Copy the numbers to `out`, refusing any that would change on the way."""
        if not self.is_numeric:
            shown = self.show(self._first_label())
            raise TypeError(
                f"{self.title} must hold real numbers, but it holds labels such as {shown}; "
                "convert it, or use from_formula for a categorical treatment."
            )
        out[:] = self.values
        if self.values.dtype.kind in "iu" and max(out.max(), -out.min()) >= 2.0**53:
            with np.errstate(invalid="ignore"):
                if (out.astype(self.values.dtype) != self.values).any():
                    raise ValueError(
                        f"{self.title} holds integers above 2**53, which would be rounded; "
                        "subtract a constant from it, or convert it to floats."
                    )

    def _first_label(self) -> int:
        if self.levels is None:
            return 0
        is_label = np.fromiter((not _is_number(level) for level in self.levels), bool)
        return int(is_label[self.values].argmax())


def library_of(value: Any) -> str:
    """Which of pandas and polars `value` comes from, if either. It imports neither."""
    for kind in type(value).__mro__:
        if kind.__module__.startswith(("pandas", "polars")):
            return kind.__module__.partition(".")[0]
    return ""


def split_columns(argument: str, value: Any, n_rows: int | None = None) -> list[Column]:
    """The columns of `value`. `n_rows` tells a list of columns from a list of rows."""
    parts = _named_parts(argument, value, n_rows)
    columns = []
    for position, (name, part) in enumerate(parts):
        if name is not None:
            name, title = str(name), f"{argument} column {str(name)!r}"
        elif len(parts) > 1:
            name = title = f"{argument}[{position}]"
        else:
            name = title = argument
        if len(part) > MAX_ROWS:
            raise ValueError(f"{title} has {len(part):,} rows, past the limit of {MAX_ROWS:,}.")
        columns.append(_read(name, title, part))
    return columns


def _named_parts(argument: str, value: Any, n_rows: int | None) -> list[tuple[Any, Any]]:
    library = library_of(value)
    if library and hasattr(value, "columns"):
        return list(value.items()) if library == "pandas" else [(s.name, s) for s in value]
    if library:
        return [(getattr(value, "name", None) or None, value)]
    if isinstance(value, Mapping):
        return [(name, _one_part(argument, part)) for name, part in value.items()]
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


def _one_part(argument: str, value: Any) -> Any:
    parts = _named_parts(argument, value, None)
    if len(parts) != 1:
        raise ValueError(f"each entry of {argument} must be one column.")
    return parts[0][1]


def _is_list_of_columns(value: Any, n_rows: int | None) -> bool:
    return len(value) != n_rows and all(
        hasattr(item, "__len__") and not isinstance(item, str | bytes) and len(item) == n_rows
        for item in value
    )


def _read(name: str, title: str, part: Any) -> Column:
    library = library_of(part)
    if library == "polars":
        if part.dtype.is_float() or (not part.null_count() and part.dtype.is_integer()):
            return _from_array(name, title, part.to_numpy())
        return _from_objects(name, title, np.fromiter(part.to_list(), object, len(part)))
    if library == "pandas":
        if part.dtype.kind not in _NUMERIC + "c" and part.dtype != object:
            return _from_labels(name, title, part)
        if not isinstance(part.dtype, np.dtype):  # A nullable dtype.
            plain = getattr(part.dtype, "numpy_dtype", float)
            part = np.ma.array(part.to_numpy(dtype=plain, na_value=0), mask=np.asarray(part.isna()))
        else:
            part = part.to_numpy()
    if isinstance(part, np.ma.MaskedArray):
        hidden = np.ma.getmaskarray(part)
        column = _from_array(name, title, part.filled(np.zeros(1, part.dtype)[0]))
        return replace(
            column, missing=hidden if column.missing is None else hidden | column.missing
        )
    return _from_array(name, title, part)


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


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | Decimal | np.bool_)


def _from_objects(name: str, title: str, values: Array) -> Column:
    """Python objects are numbers if all are, and if a machine type holds them exactly."""
    if len(values) and isinstance(values[0], str):
        return _from_labels(name, title, values)
    kinds = set(map(type, values))
    if kinds <= {float, np.float64}:
        return _from_array(name, title, values.astype(np.float64))
    column = _from_labels(name, title, values)
    if not all(map(_is_number, column.levels)):
        return column
    whole = all(isinstance(level, numbers.Integral) for level in column.levels)
    try:
        levels = np.array([*column.levels, 0], dtype=np.int64 if whole else np.float64)
    except OverflowError:
        return column
    if np.unique(levels[:-1]).size < len(column.levels):
        return column
    return replace(_from_array(name, title, levels[column.values]), missing=column.missing)


def _from_labels(name: str, title: str, values: Any) -> Column:
    import pandas as pd

    try:
        codes, levels = pd.factorize(values)
    except TypeError as error:
        raise TypeError(
            f"{title} must hold numbers or hashable labels, in rows of one length ({error})."
        ) from None
    return Column(name, title, codes.astype(np.int32), codes < 0, levels)
