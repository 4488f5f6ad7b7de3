"""What the operators mean inside a call and on the left side. Missing values behave as in R."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from srperm.formula.values import (
    Dates,
    Labels,
    Numbers,
    Source,
    Value,
    as_number,
    as_string,
    conditions,
    constants,
    dates,
    floats,
    holds_dates,
    is_date,
    is_numeric,
    missing_in,
    natural,
    numbers,
    text,
    truth,
)

MAX_SEQUENCE = 10**6
_DAY = np.timedelta64(1, "D")


def arithmetic(operation: np.ufunc, left: Value, right: Value) -> Value:
    """Always in floats, so that small integers cannot wrap around."""
    if operation in (np.add, np.subtract) and (holds_dates(left) or holds_dates(right)):
        return _date_arithmetic(operation, left, right)
    a, b = numbers(left), numbers(right)
    _check_lengths(a.values, b.values)
    result = operation(a.values, b.values)
    is_whole = "real" not in (a.kind, b.kind) and operation in (np.add, np.subtract, np.multiply)
    return Numbers(result, "whole" if is_whole and not (abs(result) > 2**53).any() else "real")


def _date_arithmetic(operation: np.ufunc, left: Value, right: Value) -> Value:
    """In days, as R's dates are."""
    if not holds_dates(right):
        return Dates(operation(dates(left).values, (floats(right) * 864e8).astype("m8[us]")))
    if operation is np.add:
        return _date_arithmetic(operation, right, numbers(left))
    return Numbers((dates(left).values - dates(right).values) / _DAY)


def _check_lengths(a: Any, b: Any) -> None:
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
    _check_lengths(a, b)
    return truth(operation(a, b), np.isnan(a) | np.isnan(b))


def _comparable(left: Value, right: Value, by_order: bool) -> tuple[Any, Any]:
    """Two arrays that compare as the values should."""
    if isinstance(left, str | int | float) and not isinstance(right, str | int | float):
        return _comparable(right, left, by_order)[::-1]
    if by_order and _is_ordered(left) and (ranks := _ranks(left, right)):
        return ranks
    if holds_dates(right) if by_order else holds_dates(right) and holds_dates(left):
        return dates(left).values, dates(right).values
    if isinstance(right, str):
        found = text(left)
        if by_order or right not in found.levels:
            if as_number(right) is not None and is_numeric(left):
                return floats(left), np.array(float(right))
            if by_order:
                raise ValueError(
                    "the labels have no order; give them one with "
                    "factor(x, levels=c(...), ordered=TRUE), or use %in%"
                )
            _note_absent(left, right)
        return _shared_codes(found, text(right))
    if by_order or (is_numeric(left) and is_numeric(right)):
        return floats(left), floats(right)
    a, b = text(left), text(right)
    if isinstance(right, int | float) and not any(as_number(v) is not None for v in a.levels):
        raise ValueError(f"it compares labels such as {a.levels[0]!r} with a number; quote a label")
    return _shared_codes(a, b)


def _is_ordered(value: Value) -> bool:
    if isinstance(value, Source):
        return value.column.levels is not None and value.column.as_labels().ordered
    return isinstance(value, Labels) and value.ordered


def _ranks(left: Value, right: Value) -> tuple[Any, Any] | None:
    """Positions in the order of `left`. None for a number that is none of its levels."""
    a, b = text(left), text(right)
    if unknown := [level for level in b.levels if level not in a.levels]:
        if is_numeric(left) and is_numeric(right):
            return None
        raise ValueError(f"{unknown[0]!r} is not one of the levels {', '.join(a.levels):.200}")
    return _shared_codes(a, b)


def _shared_codes(a: Labels, b: Labels) -> tuple[Any, Any]:
    position = {level: i for i, level in enumerate(dict.fromkeys(a.levels + b.levels))}
    return a.look_up([position[v] for v in a.levels]), b.look_up([position[v] for v in b.levels])


def _note_absent(value: Value, level: str) -> None:
    if isinstance(value, Source):
        value.notes.append(f"no row of {value.column.name} is {level!r}.")


def is_in(value: Value, options: Value) -> Numbers:
    """R's ``%in%``, which is never missing."""
    wanted = constants(options)
    present = [option for option in wanted if option is not None and option == option]
    if present and holds_dates(value) and all(map(is_date, present)):
        found = np.isin(dates(value).values, [dates(as_string(v)).values for v in present])
    elif is_numeric(value) and not any(isinstance(option, str) for option in present):
        found = np.isin(floats(value), present)
    else:
        found = np.zeros((), bool)
        for option in present:
            found = found | (compare(np.equal, value, option).values == 1)
    return truth(np.where(missing_in(value), len(present) < len(wanted), found))


def both(left: Value, right: Value) -> Numbers:
    """False if either is false, even when the other is missing."""
    (true_a, false_a), (true_b, false_b) = conditions(left), conditions(right)
    _check_lengths(true_a, true_b)
    return truth(true_a & true_b, ~((true_a & true_b) | false_a | false_b))


def either(left: Value, right: Value) -> Numbers:
    """True if either is true, even when the other is missing."""
    return negate(both(negate(left), negate(right)))


def negate(value: Value) -> Numbers:
    """Logical not."""
    true, false = conditions(value)
    return truth(false, ~(true | false))


def choose(test: Value, yes: Value, no: Value) -> Value:
    """R's ``ifelse``. Only the branch that is chosen has to be present."""
    true, false = conditions(test)
    branches: list[Value] = [math.nan if branch is None else branch for branch in (yes, no)]
    if not any(isinstance(branch, str) for branch in branches):
        branches = list(map(natural, branches))
    if all(isinstance(branch, Dates) for branch in branches):
        first, second = (branch.values for branch in branches)
        return Dates(np.where(true, first, np.where(false, second, np.datetime64("NaT"))))
    if any(isinstance(branch, str | Labels) for branch in branches):
        a, b = map(text, branches)
        levels = sorted({*a.levels, *b.levels})
        first, second = (side.recoded(side.levels, levels).codes for side in (a, b))
        return Labels(np.where(true, first, np.where(false, second, -1)), levels)
    x, y = map(numbers, branches)
    values = np.where(true, x.values, np.where(false, y.values, np.nan))
    return Numbers(values, x.kind if x.kind == y.kind else "real")


def sequence(start: Value, stop: Value, by: Value = None) -> list[float]:
    """From `start` to `stop`, both included."""
    if not all(isinstance(end, int | float) for end in (start, stop)):
        raise TypeError("here ':' makes a range of numbers, such as 1:3; write * for a product")
    step = by or (1 if stop >= start else -1)
    if not 0 <= (n_steps := (stop - start) / step) < MAX_SEQUENCE:
        raise ValueError(f"a range must have between 1 and {MAX_SEQUENCE:,} values")
    return [start + i * step for i in range(int(n_steps + 1e-10) + 1)]


_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power}
_ARITHMETIC |= {"%%": np.mod, "%": np.mod, "%/%": np.floor_divide, "//": np.floor_divide}
_COMPARISONS = {"==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal}
_COMPARISONS |= {">": np.greater, ">=": np.greater_equal}

BINARY: dict[str, Callable[[Value, Value], Value]] = {
    **{symbol: partial(arithmetic, ufunc) for symbol, ufunc in _ARITHMETIC.items()},
    **{symbol: partial(compare, ufunc) for symbol, ufunc in _COMPARISONS.items()},
    **{"&": both, "and": both, "|": either, "or": either, "%in%": is_in, ":": sequence},
}
UNARY: dict[str, Callable[[Value], Value]] = {
    **dict.fromkeys(("!", "not", "~"), negate),
    "-": partial(arithmetic, np.multiply, -1),
    "+": partial(arithmetic, np.multiply, 1),
}
