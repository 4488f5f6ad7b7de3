"""What operators and comparisons mean inside a call. Missing values behave as in R."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from srperm.arrays import Array
from srperm.inputs.columns.dates import period_ranks
from srperm.inputs.formula.conversions import (
    conditions,
    constants,
    dates,
    declared,
    floats,
    holds_dates,
    is_numeric,
    missing_in,
    natural,
    numbers,
    text,
)
from srperm.inputs.formula.values import (
    Dates,
    Labels,
    Numbers,
    Source,
    Value,
    as_number,
    as_string,
    as_truth,
    is_date,
    truth,
)
from srperm.notes import warn
from srperm.words import nearest, plural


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
    return truth(operation(a, b), np.isnan(a) | np.isnan(b))


def _comparable(left: Value, right: Value, by_order: bool) -> tuple[Array, Array]:
    """Two arrays that compare as the values should."""
    if isinstance(left, str | int | float) and not isinstance(right, str | int | float):
        return _comparable(right, left, by_order)[::-1]
    if by_order and _is_ordered(left) and (ranks := _ranks(left, right)):
        return ranks
    if _are_dates(left, right, by_order):
        return dates(left).values, dates(right).values
    if by_order and not is_numeric(left) and (ranks := _periods(left, right)):
        return ranks
    if isinstance(right, str):
        found = text(left)
        if isinstance(left, Source) and right not in found.levels:
            right = left.column.origin.text_codes.get(right, right)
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


def _periods(left: Value, right: Value) -> tuple[Array, Array] | None:
    """Positions in time, of labels such as "2020Q1"."""
    a, b = text(left), text(right)
    if (ranks := period_ranks(a.levels + b.levels)) is None:
        return None
    return a.look_up(ranks[: len(a.levels)].tolist()), b.look_up(ranks[len(a.levels) :].tolist())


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


MAX_SEQUENCE = 10**6
_DAY = np.timedelta64(1, "D")


def arithmetic(operation: np.ufunc, left: Value, right: Value) -> Value:
    """Always in floats, so that small integers cannot wrap around."""
    if operation in (np.add, np.subtract) and (holds_dates(left) or holds_dates(right)):
        return _date_arithmetic(operation, left, right)
    a, b = numbers(left), numbers(right)
    check_lengths(a.values, b.values)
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


def both(left: Value, right: Value) -> Numbers:
    """False if either is false, even when the other is missing."""
    (true_a, false_a), (true_b, false_b) = conditions(left), conditions(right)
    check_lengths(true_a, true_b)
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
    **{"&": both, "and": both, "|": either, "or": either, "%in%": matches, ":": sequence},
}
UNARY: dict[str, Callable[[Value], Value]] = {
    **dict.fromkeys(("!", "not", "~"), negate),
    "-": partial(arithmetic, np.multiply, -1),
    "+": partial(arithmetic, np.multiply, 1),
}
