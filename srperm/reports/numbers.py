"""Numbers, written with the digits that matter."""

import itertools
import math
from collections.abc import Sequence

from srperm.arrays import Interval


def resolution(intervals: Sequence[Interval]) -> int | None:
    """The decimal places that show a set's half-width to three figures, if it has one."""
    ends = [end for interval in intervals for end in interval if math.isfinite(end)]
    half_width = (ends[-1] / 2 - ends[0] / 2 or abs(ends[0])) if ends else 0.0
    return 2 - math.floor(math.log10(half_width)) if half_width else None


def format_number(value: float, places: int | None = None) -> str:
    """`value` to `places` decimals, or to four figures; in exponent form if that is shorter."""
    if math.isnan(value):
        return "undefined"
    if places is None or not math.isfinite(value):
        return f"{value + 0.0:.4g}"
    if -4 <= places <= 8:
        return f"{value:z.{max(places, 0)}f}"
    figures = places + 1 + math.floor(math.log10(abs(value))) if value else 1
    return f"{value:z.{min(max(figures, 1), 15)}g}"


def format_interval(interval: Interval, places: int | None) -> str:
    """A closed interval, open at an infinite end."""
    low, high = interval
    opening, closing = "(" if math.isinf(low) else "[", ")" if math.isinf(high) else "]"
    return f"{opening}{format_number(low, places)}, {format_number(high, places)}{closing}"


def format_intervals(intervals: Sequence[Interval]) -> str:
    """A union of intervals, with enough places that every gap shows."""
    if not intervals:
        return "empty"
    places = resolution(intervals)
    for left, right in itertools.pairwise(intervals):
        places = max(
            places or 0, min(-math.floor(math.log10(right[0] - left[1])), (places or 0) + 8)
        )
    return " and ".join(format_interval(interval, places) for interval in intervals)


def format_pvalue(pvalue: float) -> str:
    """Four decimals, two figures for a very small value, and a bound for one that underflows."""
    if pvalue < 1e-300:
        return "< 1e-300"
    return f"{pvalue:.4f}" if pvalue >= 1e-4 else f"{pvalue:.1e}"


def format_level(level: float) -> str:
    """A confidence level in per cent."""
    return f"{100 * level:.10g}%"


def format_entry(value: object, places: int | None = None) -> str:
    """Any value of a record, as a table prints it. One that does not apply is blank."""
    if isinstance(value, float):
        return "" if math.isnan(value) else format_number(value, places)
    return "" if value is None else f"{value:,}" if type(value) is int else str(value)


def format_rounded_pvalue(pvalue: float) -> str:
    """Three decimals, as journals have them."""
    return "<0.001" if pvalue < 0.001 else format_entry(pvalue, 3)
