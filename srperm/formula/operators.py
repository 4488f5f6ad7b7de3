"""What the operators mean inside a call and on the left side. Missing values behave as in R."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from srperm.formula.comparisons import check_lengths, compare, matches
from srperm.formula.conversions import (
    conditions,
    dates,
    floats,
    holds_dates,
    natural,
    numbers,
    text,
)
from srperm.formula.values import Dates, Labels, Numbers, Value, truth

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
