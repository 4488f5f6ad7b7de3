"""Bring the data arguments of one analysis together, row by row."""

from collections.abc import Mapping
from typing import Any

from srperm.data.columns import Column
from srperm.data.containers import library_of, split_columns

MAX_TESTED = 500
_VIEWS = {  # Every other argument is numbers.
    "Z": Column.as_control,
    "covariates": Column.as_term,
    "strata": Column.as_groups,
    "clusters": Column.as_groups,
    "period": Column.as_labels,
}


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


def typed_columns(given: Mapping[str, Any], outcome: str) -> tuple[dict[str, list[Column]], int]:
    """The columns of each argument of `fit`, typed for its use, and their common length."""
    check_indexes(given)
    columns: dict[str, list[Column]] = {}
    n = None
    for argument, value in given.items():
        columns[argument] = parts = split_columns(argument, value, n)
        if not parts and argument not in ("Z", "strata", "covariates"):
            raise ValueError(f"{argument} is empty: it has no columns.")
        if len(parts) > MAX_TESTED and argument in ("X", "endog"):
            raise ValueError(
                f"{argument} has {len(parts):,} columns, past the limit of {MAX_TESTED}; "
                "is it transposed?"
            )
        if len(parts) > 1 and argument in ("y", "clusters", "weights", "period"):
            hint = "; for several outcomes use westfall_young" if argument == "y" else ""
            raise ValueError(f"{argument} must be one column, not {len(parts)}{hint}.")
        n = parts[0].values.size if n is None else n
        if n == 0:
            raise ValueError(f"{outcome} is empty: it has no rows.")
        for column in parts:
            if column.values.size != n:
                raise ValueError(
                    f"{column.title} has {column.values.size:,} rows but {outcome} has {n:,}; "
                    "their lengths must be equal."
                )
    for argument, parts in columns.items():
        columns[argument] = [_typed(argument, column) for column in parts]
    for column in columns.get("weights", []):
        _check_positive(column)
    return columns, columns[outcome][0].values.size


def _typed(argument: str, column: Column) -> Column:
    try:
        return _VIEWS.get(argument, Column.as_numbers)(column)
    except TypeError as error:
        if argument != "X" or column.origin.kind != "array":
            raise
        raise TypeError(
            f"{str(error).rstrip('.')}, or use from_formula for a categorical treatment."
        ) from None


def _check_positive(weights: Column) -> None:
    bad = weights.values <= 0
    if weights.missing is not None:
        bad &= ~weights.missing
    if bad.any():
        row = int(bad.argmax())
        raise ValueError(
            f"{weights.title} must be positive, but it is {weights.show(row)} "
            f"{weights.place(row)}; remove the rows that should have no weight."
        )


def complete_rows(columns: dict[str, list[Column]], missing: str) -> dict[str, list[Column]]:
    """Drop the rows that have a missing value, or refuse them."""
    lost = None
    for column in (c for parts in columns.values() for c in parts):
        if column.missing is None or not column.missing.any():
            continue
        if missing == "raise":
            raise ValueError(
                f"{column.title} has {column.missing.sum():,} missing value(s) (NaN), the first "
                f"at position {column.missing.argmax()}; "
                "pass missing='drop' to leave such rows out."
            )
        if column.missing.all():
            raise ValueError(f"no rows are left: {column.title} is missing in every row.")
        lost = column.missing if lost is None else lost | column.missing
    if lost is None:
        return columns
    if lost.all():
        raise ValueError("no rows are left: every row has a missing value.")
    return {argument: [c.take(~lost) for c in parts] for argument, parts in columns.items()}
