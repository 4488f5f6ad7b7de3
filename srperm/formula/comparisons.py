"""Compare numbers, dates, labels and ordered categories, as R does."""

import math
from collections.abc import Callable

import numpy as np

from srperm.arrays import Array
from srperm.data.names import in_formula, nearest
from srperm.formula.conversions import (
    constants,
    dates,
    declared,
    floats,
    holds_dates,
    is_numeric,
    missing_in,
    text,
)
from srperm.formula.levels import as_number, as_string, as_truth, is_date
from srperm.formula.values import Dates, Labels, Numbers, Source, Value, truth
from srperm.notices import plural, warn


def check_lengths(a: Array, b: Array) -> None:
    """Refuse to recycle a short side, as R would."""
    if a.size != b.size and 1 not in (a.size, b.size):
        raise ValueError(
            f"its sides have {a.size:,} and {b.size:,} values; "
            "to match any of several values, use %in%"
        )


def compare(operation: np.ufunc, left: Value, right: Value) -> Numbers:
    """A comparison, which is missing where either side is."""
    if any(isinstance(side, list) and len(side) > 1 for side in (left, right)):
        raise ValueError("it compares with several values at once; to match any of them, use %in%")
    left, right = (side[0] if isinstance(side, list) else side for side in (left, right))
    if any(isinstance(side, float) and math.isnan(side) for side in (left, right)):
        raise ValueError("a comparison with a missing value is always missing; use is.na()")
    a, b = _comparable(left, right, by_order=operation not in (np.equal, np.not_equal))
    check_lengths(a, b)
    _check_codes(operation, left, right)
    _check_codes(lambda x, y: operation(y, x), right, left)
    return truth(operation(a, b), np.isnan(a) | np.isnan(b))


def _comparable(left: Value, right: Value, by_order: bool) -> tuple[Array, Array]:
    """Two arrays that compare as the values should."""
    if isinstance(left, str | int | float) and not isinstance(right, str | int | float):
        return _comparable(right, left, by_order)[::-1]
    if by_order and _is_ordered(left) and (ranks := _ranks(left, right)):
        return ranks
    if _are_dates(left, right, by_order):
        return dates(left).values, dates(right).values
    if isinstance(right, str):
        found = text(left)
        if by_order or right not in found.levels:
            number = as_number(right) if as_truth(right) is None else as_truth(right)
            if number is not None and is_numeric(left):
                return floats(left), np.array(float(number))
            if by_order:
                raise ValueError(
                    "the labels have no order; give them one with "
                    "factor(x, levels=c(...), ordered=TRUE), or use %in%"
                )
            _warn_of_absent(left, right, found.levels)
        return _shared_codes(found, text(right))
    if by_order or (is_numeric(left) and is_numeric(right)):
        return floats(left), floats(right)
    a, b = text(left), text(right)
    if isinstance(right, int | float) and not any(as_number(v) is not None for v in a.levels):
        raise ValueError(f"it compares labels such as {a.levels[0]!r} with a number; quote a label")
    return _shared_codes(a, b)


def _are_dates(left: Value, right: Value, by_order: bool) -> bool:
    """Text that only begins like dates may still be tested for equality with any word."""
    is_stored = isinstance(left, Source) and left.column.values.dtype.kind == "M"
    if isinstance(right, str) and (by_order or is_stored or isinstance(left, Dates)):
        return holds_dates(left) or (by_order and is_date(right))
    return holds_dates(right) and (by_order or holds_dates(left))


def _check_codes(operation: Callable[[Array, float], Array], value: Value, number: Value) -> None:
    """Yes and no are read as 1 and 0, but a user of Stata may have their codes in mind."""
    if not (isinstance(value, Source) and isinstance(number, int | float)):
        return
    column = value.column
    if labelled := column.origin.value_labels:
        differ = operation(column.values, number) != operation(floats(value), number)
        if (differ & ~missing_in(value)).any():
            label = labelled.get(number, next(iter(labelled.values())))
            raise ValueError(
                f"{number} could be a code of {column.name!r}, or its value with yes as 1 and no "
                f"as 0; compare with a label, as in {in_formula(column.name)} == {label!r}"
            )


def _is_ordered(value: Value) -> bool:
    if isinstance(value, Source):
        column = value.column
        return column.ordered or bool(column.origin.value_labels)
    return isinstance(value, Labels) and value.ordered


def _ranks(left: Value, right: Value) -> tuple[Array, Array] | None:
    """Positions in the order of `left`. None where the sides compare as numbers or dates."""
    is_coded = isinstance(left, Source) and left.column.origin.value_labels
    if is_coded and not isinstance(right, str):
        return None
    a, b = text(left if is_coded else declared(left)), text(right)
    if unknown := [level for level in b.levels if level not in a.levels]:
        if all(map(is_numeric, (left, right))) or all(map(holds_dates, (left, right))):
            return None
        raise ValueError(f"{unknown[0]!r} is not one of the levels {', '.join(a.levels):.200}")
    return _shared_codes(a, b)


def _shared_codes(a: Labels, b: Labels) -> tuple[Array, Array]:
    position = {level: i for i, level in enumerate(dict.fromkeys(a.levels + b.levels))}
    return a.look_up([position[v] for v in a.levels]), b.look_up([position[v] for v in b.levels])


def _warn_of_absent(value: Value, level: str, levels: list[str]) -> None:
    """A misspelt label would make a control that is false in every row."""
    name = repr(value.column.name) if isinstance(value, Source) else "a comparison"
    note = f"no row of {name} is {level!r}"
    warn(f"{note}; {nearest(level, levels)}")
    if isinstance(value, Source):
        value.notes.append(f"{note}.")


def is_in(value: Value, options: Value) -> Numbers:
    """R's ``%in%``, which is never missing."""
    wanted = constants(options)
    present = [option for option in wanted if option is not None and option == option]
    is_coded = isinstance(value, Source) and value.column.origin.value_labels
    if present and holds_dates(value) and all(map(is_date, present)):
        found = np.isin(dates(value).values, [dates(as_string(v)).values for v in present])
    elif is_numeric(value) and not is_coded and not any(isinstance(v, str) for v in present):
        found = np.isin(floats(value), present)
    else:
        found = np.zeros((), bool)
        for option in present:
            found = found | (compare(np.equal, value, option).values == 1)
    return truth(np.where(missing_in(value), len(present) < len(wanted), found))


def matches(value: Value, options: Value) -> Numbers:
    """`is_in`, with a note if that keeps rows which a comparison would drop."""
    found, lost = is_in(value, options), missing_in(value)
    if isinstance(value, Source) and lost.any() and not found.values[lost].any():
        rows = plural(int(lost.sum()), "row")
        value.notes.append(f"%in% is false in {rows} where {value.column.name!r} is missing.")
    return found
