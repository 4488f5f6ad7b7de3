"""All of NumPy and pandas that a formula can reach. Whatever is not named here is an error.

A name belongs here only if it computes, on any object that has it: it touches no file or setting,
and gives the same result on each call. One that calls a function by its name, as ``agg`` does,
must be among `TAKE_FUNCTIONS`.
"""

import re
from typing import Any

import numpy as np

from srperm.inputs.formula.tree import TAKE_FUNCTIONS


def names(listed: str, prefix: str = "") -> set[str]:
    """The words in `listed`."""
    return {prefix + name for name in listed.split()}


# These have a rule of their own for missing values. Row by row, the result is missing wherever an
# argument is. Every ufunc is of that kind too.
NUMPY_BY_ROW = names(
    "clip round around fix digitize searchsorted interp isclose sinc array asarray float64 float32"
    " int64 int32 polyval ones_like zeros_like full_like"
)
NUMPY_SUMMARIES = names("mean median std var min max sum prod quantile percentile")
NUMPY_SUMMARIES |= {f"nan{name}" for name in NUMPY_SUMMARIES}
NUMPY_SUMMARIES |= names("average amin amax ptp count_nonzero unique")
NUMPY_OTHERS = names(
    "nan_to_num fmin fmax isfinite roll nancumsum argsort linspace arange gradient"
)
METHODS_BY_ROW = (
    names("abs round clip between eq ne lt le gt ge add sub mul div truediv floordiv mod pow")
    | names("map replace isin")
    | names("lower upper title capitalize casefold strip lstrip rstrip len slice get", "str.")
    | names("contains startswith endswith match fullmatch replace count isdigit zfill", "str.")
    | names("year quarter month day hour weekday dayofweek dayofyear day_name month_name", "dt.")
    | {"dt.strftime", "dt.normalize"}
)
SUMMARIES = names("mean median std var min max sum prod count nunique quantile first last size")
METHODS_ACROSS_ROWS = SUMMARIES | names(
    "shift diff pct_change rank cumsum cumprod cummin cummax cumcount ngroup ffill bfill"
    " interpolate duplicated transform"
)
WINDOWS = names("groupby rolling expanding ewm")
METHODS = METHODS_BY_ROW | METHODS_ACROSS_ROWS | WINDOWS

_NUMPY = NUMPY_BY_ROW | NUMPY_SUMMARIES | NUMPY_OTHERS | names("""
    all allclose angle any append argmax argmin argpartition argwhere array_equal asanyarray
    ascontiguousarray astype atleast_1d atleast_2d bincount bool bool_ broadcast_to busday_count
    busday_offset choose column_stack compress concat concatenate convolve copy corrcoef correlate
    cov cross cumprod cumsum cumulative_prod cumulative_sum datetime_as_string delete diag diff dot
    double ediff1d einsum expand_dims extract eye flatnonzero flip flipud float16 full geomspace
    histogram histogram_bin_edges hstack i0 identity imag inner insert int16 int8 int_ intersect1d
    intp is_busday isin isneginf isposinf isreal kron lexsort logspace nanargmax nanargmin
    nancumprod nonzero ones outer pad partition piecewise polyfit ravel real repeat reshape resize
    select setdiff1d shape single size sort squeeze stack take take_along_axis tensordot tile
    timedelta64 trace transpose trapezoid tril triu uint16 uint32 uint64 uint8 union1d unique_values
    unwrap vander vdot vstack where zeros
""")  # fmt: skip
_MODULE = re.compile(r"(emath|linalg|char|strings|fft|polynomial\.[a-z][a-z_]*)\.(\w+)")
_STEPS = {step for name in METHODS for step in name.split(".")} | TAKE_FUNCTIONS | names("""
    T add_categories all any argmax argmin argsort array as_ordered as_unit as_unordered astype at
    autocorr case_when cat categories ceil center codes combine_first convert_dtypes copy corr cov
    date day_of_week day_of_year days days_in_month daysinmonth describe divide divmod dot drop
    drop_duplicates droplevel dropna explode extract factorize fillna find findall flatten floor
    head iat idxmax idxmin iloc index infer_objects is_leap_year is_month_end is_month_start
    is_quarter_end is_quarter_start is_year_end is_year_start isalnum isalpha isascii isdecimal
    islower isna isnull isnumeric isocalendar isspace istitle isupper item join kurt kurtosis ljust
    loc mask microsecond minute mode multiply ngroups nlargest nonzero notna notnull nsmallest nth
    pad partition product radd ravel rdiv reindex remove_categories remove_unused_categories
    removeprefix removesuffix rename rename_categories reorder_categories repeat reset_index reshape
    rfind rfloordiv rindex rjust rmod rmul rpartition rpow rsplit rsub rtruediv searchsorted second
    seconds sem shape skew slice_replace sort_index sort_values split squeeze subtract swapcase tail
    take time to_list to_numpy to_period to_timestamp tolist total_seconds translate transpose
    truncate tz_convert tz_localize unique unstack value_counts values week where
""")  # fmt: skip


def is_method(name: str) -> bool:
    """Whether a formula may use a method or an attribute, such as ``dt.to_period``."""
    return _STEPS.issuperset(name.split("."))


def numpy_function(name: str) -> Any:
    """The function for a name such as ``np.linalg.norm`` or ``np.maximum.accumulate``, or None."""
    family, _, path = name.partition(".")
    first, _, rest = path.partition(".")
    if family != "np":
        return None
    if found := _MODULE.fullmatch(path):  # All that these modules export is mathematics or text.
        module: Any = np
        for step in found[1].split("."):
            module = getattr(module, step, None)
        function = getattr(module, found[2]) if found[2] in getattr(module, "__all__", ()) else None
        return function if callable(function) else None
    if isinstance(function := vars(np).get(first), np.ufunc):
        is_loop = rest in ("reduce", "accumulate", "reduceat", "outer")
        return getattr(function, rest) if is_loop else None if rest else function
    return function if path in _NUMPY else None


def functions_named(value: object) -> Any:
    """What a method such as ``agg`` is given for ``np.mean`` or ``'mean'``, or several.

    pandas would call any attribute that a string names, so nothing else is passed on.
    """
    if isinstance(value, list):
        return list(map(functions_named, value))
    if isinstance(value, dict):
        return {key: functions_named(item) for key, item in value.items()}
    if not isinstance(value, str):
        raise TypeError("its first argument must name a function, such as 'mean' or np.log")
    if value in _STEPS and value not in TAKE_FUNCTIONS:
        return value
    if (function := numpy_function(value)) is None:
        raise ValueError(f"{value!r} is not among the functions that a formula may call")
    return function
