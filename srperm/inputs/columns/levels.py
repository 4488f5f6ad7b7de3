"""Arrays of the distinct values of a column, and codes into them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from srperm.arrays import Array, Bools, Ints
from srperm.inputs.columns import dates
from srperm.notes import warn


def object_array(values: Sequence[object]) -> Array:
    """One entry for each value, even if the values are tuples."""
    return np.fromiter(values, object, len(values))


def number_array(values: Sequence[Any]) -> Array:
    """Integers if all fit, or else floats. One more entry, for code -1, stands for missing."""
    if all(value is None or (type(value) is int and abs(value) < 2**63) for value in values):
        return np.array([*(value or 0 for value in values), 0], np.int64)
    return np.array([*(np.nan if value is None else value for value in values), np.nan], float)


def factorize(values: Array, missing: Bools | None) -> tuple[Ints, Array]:
    """Codes, with -1 where a value is missing, and the levels in their order of appearance."""
    import pandas as pd

    present = values if missing is None else values[~missing]
    if values.dtype.kind in "mM":  # pandas has no unit as coarse as a day.
        codes, levels = pd.factorize(present.view(np.int64))
        levels = whole_days(levels.view(values.dtype))
    else:
        codes, levels = pd.factorize(present.astype(present.dtype.newbyteorder("="), copy=False))
    if missing is None:
        return codes.astype(np.int32), levels
    spread = np.full(values.size, -1, np.int32)
    spread[~missing] = codes
    return spread, levels


def used_levels(codes: Ints, missing: Bools | None, levels: Any) -> tuple[Ints, Array]:
    """The same labels in the same order, without the levels that no row has."""
    if not isinstance(levels, np.ndarray):
        levels = object_array(levels.tolist() if hasattr(levels, "tolist") else levels)
    if missing is not None and missing.any():
        codes = np.where(missing, -1, codes)
    used = np.zeros(len(levels) + 1, bool)
    used[codes[:1000]] = True
    if not used[:-1].all():  # Most often the first rows have them all.
        used[codes] = True
    used = used[:-1]
    if used.all():
        return codes, levels
    return np.append(used.cumsum() - 1, -1).astype(np.int32)[codes], levels[used]


def natural_order(levels: Array) -> Ints:
    """The order that sorts numbers, dates or text. Values of mixed types raise TypeError."""
    if levels.dtype != object:
        return np.argsort(levels, kind="stable")
    return np.array(sorted(range(len(levels)), key=levels.tolist().__getitem__), np.intp)


def chronological_order(name: str, levels: Array) -> tuple[Ints | None, tuple[str, ...]]:
    """The order of text such as "15/02/2020", if it is dates that have only one, and a note."""
    orders = [
        np.argsort(times, kind="stable") for times in dates.readings(levels.tolist()).values()
    ]
    if not orders:
        return None, ()
    if all(np.array_equal(order, orders[0]) for order in orders):
        return orders[0], (f"{name!r} is put in order as dates.",)
    note = f"{name!r} is put in order as text, since its dates may have the day or the month first"
    warn(f"{note}; if their order matters, write them as 2020-02-15.")
    return None, (f"{note}.",)


def whole_days(times: Array) -> Array:
    """Dates without their time, if all are at midnight, so that every source names them alike."""
    if times.dtype.kind != "M":
        return times
    days = times.astype("datetime64[D]")
    return days if ((days == times) | np.isnat(times)).all() else times


def spell(levels: Array) -> list[str]:
    """Each level as text: 10 for 10.0, as R has it, and dates in ISO form."""
    if levels.dtype.kind == "M":
        return [str(time.item()).removesuffix(" 00:00:00") for time in levels.astype("M8[us]")]
    if levels.dtype.kind == "m":
        return list(map(str, levels))
    return list(map(_spelt, levels.tolist()))


def _spelt(level: object) -> str:
    if isinstance(level, bytes):  # As pandas reads the text of a SAS file.
        return level.decode(errors="replace")
    return str(int(level) if isinstance(level, float) and level.is_integer() else level)
