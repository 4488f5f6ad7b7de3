"""Checks on the arguments that are not data."""

import numbers
from collections.abc import Collection
from typing import Any, TypeVar, cast

import numpy as np

from srperm.arrays import Floats
from srperm.notes import InputError

Name = TypeVar("Name", bound=str)

EQUAL_TAILS = 2  # Not a side of its own: both one-sided tests, each at half the level.
SIDES = {"two-sided": 0, "greater": 1, "less": -1, "equal-tailed": EQUAL_TAILS}
MAX_GRID_POINTS = 10**8


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """An integer in range. A float such as 1e5 passes if it is whole."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    number: Any = value
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise _refusal(name, "must be a whole number, not {value!r}.", value=value)
    if number < least:
        raise _refusal(name, "must be at least {least}, not {value}.", least=least, value=value)
    if most is not None and number > most:
        template = f"{{{name}=}} is past the limit of {{most:,}}."
        raise InputError("past a limit", template, most=most, **{name: int(number)})
    return int(number)


def _refusal(name: str, template: str, **fields: Any) -> InputError:
    return InputError("bad value", f"{{--{name}}} {template}", **fields)


def names(name: str, value: Any) -> tuple[str, ...]:
    """None, one name or several."""
    given = value if isinstance(value, list | tuple) else [value]
    if value is not None and not (given and all(isinstance(one, str) for one in given)):
        what = "column" if name == "treatment" else "term"
        raise ValueError(f"{name} must name at least one {what}, not {value!r:.60}.")
    return () if value is None else tuple(dict.fromkeys(map(str, given)))


def probability(name: str, value: Any) -> float:
    """A number strictly between 0 and 1."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number between 0 and 1, not {value!r}.")
    share = float(value)
    if not 0 < share < 1:
        hint = f"; for {share:g}% write {share / 100:g}" if 1 < share < 100 else ""
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value}{hint}.")
    # A float32 0.05 stands for 0.05, and not for 0.05000000075.
    return float(str(value)) if isinstance(value, np.floating) else share


def one_of(name: str, value: Any, options: Collection[Name]) -> Name:
    """One of a few names."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return cast(Name, value)


def flag(name: str, value: Any) -> bool:
    """True or False, and nothing that merely looks like them."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def seed_from(rng: Any) -> int:
    """The integer that fixes a fit. Passing it back as `rng` repeats the fit."""
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        # Below 2**53, so that it survives any reader of JSON.
        return int(np.random.default_rng(rng).integers(2**53))
    if isinstance(rng, bool) or not isinstance(rng, numbers.Integral):
        raise TypeError(f"rng must be an integer, a numpy.random.Generator or None, not {rng!r}.")
    return whole_number("rng", rng, 0)


def finite_numbers(name: str, value: Any) -> Floats:
    """A new float array with no NaN or infinity."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError
        if array.size > MAX_GRID_POINTS:
            raise OverflowError
        array = array.astype(np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold real numbers, in rows of one length.") from None
    except OverflowError:
        raise ValueError(
            f"{name} is past the limit of {MAX_GRID_POINTS:,} finite values."
        ) from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but it holds {array[~np.isfinite(array)][0]}.")
    return array


def null_point(beta0: Any, names: Collection[str], default: float = 0.0) -> Floats:
    """One value per coefficient. A single number stands for all of them."""
    point = finite_numbers("beta0", default if beta0 is None else beta0)
    if point.ndim == 0:
        return np.full(len(names), point)
    if point.shape != (len(names),):
        raise _refusal(
            "beta0", "has shape {shape}, but it needs one value for each of the {count} "
            "coefficient(s): {names}.",
            shape=str(point.shape), count=len(names), names=tuple(names),
        )  # fmt: skip
    return point


def null_grid(grid: Any, names: Collection[str]) -> Floats:
    """A (points, coefficients) array of nulls."""
    points = finite_numbers("grid", grid)
    if points.size == 0:
        raise ValueError("grid is empty; it needs at least one point.")
    if points.ndim <= 1 and len(names) == 1:
        return points.reshape(-1, 1)
    if points.ndim != 2 or points.shape[1] != len(names):
        raise ValueError(
            f"grid has shape {points.shape}, but it needs one row per point and one column for "
            f"each of the {len(names)} coefficient(s): {', '.join(names)}."
        )
    return points


def side_of(alternative: Any, n_tested: int, instrumented: bool) -> int:
    """The entry of `SIDES`, unless the test has no direction."""
    side = SIDES[one_of("alternative", alternative, SIDES)]
    if abs(side) == 1 and instrumented:
        raise InputError(
            "no direction",
            "{alternative=} cannot be used with instruments, where the direction of a one-sided "
            "test depends on the unknown sign of the first stage; use 'two-sided'.",
            alternative=alternative,
        )
    if side and n_tested > 1:
        raise InputError(
            "no direction",
            "{alternative=} needs one-sided tests, but a joint test of {count} columns has no "
            "direction; use 'two-sided', or test one column.",
            alternative=alternative,
            count=n_tested,
        )
    return side
