"""Functions of categories, text and dates. Each works on the levels, and not row by row."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from srperm.inputs.formula.conversions import constants, dates, floats, labels, text
from srperm.inputs.formula.conversions import labels as labels_of
from srperm.inputs.formula.values import (
    LAST,
    Contrast,
    Dates,
    Labels,
    Numbers,
    Source,
    Value,
    as_string,
    as_truth,
    find_level,
)
from srperm.words import nearest


def _level(found: Labels, wanted: Any) -> Any:
    if (position := find_level(found.levels, wanted)) is None:
        hint = nearest(as_string(wanted), map(as_string, found.levels))
        raise ValueError(f"there is no level {wanted!r}; {hint}")
    return found.levels[position]


def _categories(x: Value, named: list[Any]) -> Labels:
    """The labels of `x`. Levels named by strings are sought in its text, if they are not there."""
    found = labels_of(x)
    is_text = isinstance(x, Source) and any(isinstance(level, str) for level in named)
    if is_text and all(find_level(found.levels, level) is None for level in named):
        return text(x)
    return found


def factor(
    x: Value, levels: Value = None, labels: Value = None, *, ordered: bool | None = None,
    contrasts: Value = None,
) -> Labels:  # fmt: skip
    """R's ``factor``. A value that is not among `levels` is missing."""
    if levels is not None and _is_contrast(levels):
        levels, contrasts = None, levels
    wanted = [] if levels is None else constants(levels)
    found = _categories(x, [contrasts.base] if isinstance(contrasts, Contrast) else wanted)
    ordered = found.ordered if ordered is None else ordered
    if levels is not None:
        if len(set(wanted)) < len(wanted):
            raise ValueError("levels names one level twice")
        positions = [find_level(found.levels, level) for level in wanted]
        names = dict(zip(positions, wanted, strict=True))
        found = found.recoded([names.get(i) for i in range(len(found.levels))], wanted)
    elif not np.bincount(found.codes + 1, minlength=len(found.levels) + 1)[1:].all():
        found = found.recoded(found.levels, [v for v in constants(found) if v is not None])
    if labels is not None:
        found = _relabelled(found, constants(labels))
    return _coded(replace(found, ordered=bool(ordered), is_factor=True), contrasts)


def _is_contrast(value: Value) -> bool:
    if isinstance(value, list):
        return any(isinstance(row, list) for row in value)
    return isinstance(value, Contrast | dict)


def _relabelled(found: Labels, names: list[Any]) -> Labels:
    if len(names) != len(found.levels):
        raise ValueError(f"there are {len(found.levels):,} levels, but {len(names):,} labels")
    return found.recoded(names, list(dict.fromkeys(names)))


def _coded(found: Labels, contrasts: Value) -> Labels:
    if contrasts is None:
        return found
    if not _is_contrast(contrasts):
        raise TypeError("the contrasts must be such as Treatment('placebo') or contr.sum")
    if isinstance(contrasts, list | dict):
        contrasts = _contrast("CustomContrasts")(contrasts)
    if contrasts.base not in (None, LAST):
        contrasts = Contrast(_level(found, contrasts.base))
    return replace(found, contrast=contrasts)


def categorical(
    x: Value, contrasts: Value = None, *, levels: Value = None, contr: Value = None
) -> Labels:
    """``C``, as in formulaic and patsy."""
    return factor(x, levels, contrasts=contr if contrasts is None else contrasts)


def indicators(
    x: Value, contrasts: Value = None, *, ref: Value = None, levels: Value = None
) -> Labels:
    """fixest's ``i``. Several levels in `ref` make one base."""
    if ref is None or ref is False:
        return categorical(x, contrasts, levels=levels)
    found = factor(_categories(x, constants(ref)), levels)
    is_first = ref is True and set(map(as_truth, found.levels)) != {True, False}
    base, *merged = found.levels[:1] if is_first else [_level(found, v) for v in constants(ref)]
    if merged:
        if isinstance(x, Source):
            others = ", ".join(map(repr, merged))
            x.notes.append(f"the base level of {x.column.name!r} also takes in {others}.")
        names = [base if level in merged else level for level in found.levels]
        found = found.recoded(names, [level for level in found.levels if level not in merged])
    return replace(found, contrast=Contrast(base, omits_base=True), is_factor=True)


def relevel(x: Value, ref: Value) -> Labels:
    """Move one level to the front. As in R, a number is a position and a string is a level."""
    found = factor(_categories(x, [ref]))
    if isinstance(ref, int) and 1 <= ref <= len(found.levels):
        first = found.levels[ref - 1]
        if find_level(found.levels, ref) not in (None, ref - 1):
            raise ValueError(
                f"ref={ref} could be the level {ref} or the level in that position, {first}; "
                f"write ref='{ref}' or ref='{as_string(first)}'"
            )
    else:
        first = _level(found, ref)
    order = [first, *(level for level in found.levels if level != first)]
    return replace(found.recoded(found.levels, order), is_factor=True, contrast=Contrast(first))


def cut(
    x: Value, breaks: Value, labels: Value = None, include_lowest: bool = False, right: bool = True
) -> Labels:
    """R's ``cut``: intervals between `breaks`, or that many of equal width."""
    values, edges = floats(x), np.sort(floats(breaks).ravel())
    if edges.size == 1:
        if not 2 <= edges[0] <= values.size:
            raise ValueError("the number of intervals must be between 2 and the number of rows")
        low, high = np.nanmin(values), np.nanmax(values)
        edges = np.linspace(low, high, int(edges[0]) + 1)
        edges[[0, -1]] += (low - high) / 1000, (high - low) / 1000
    if not (np.diff(edges) > 0).all():
        raise ValueError("the breaks must all differ")
    codes = edges.searchsorted(values, "left" if right else "right") - 1
    if include_lowest:
        codes[values == edges[0 if right else -1]] = 0 if right else edges.size - 2
    codes[codes >= edges.size - 1] = -1
    found = Labels(codes, _intervals(edges.tolist(), right, include_lowest))
    if labels is not None:
        numbered = list(range(1, edges.size))
        found = _relabelled(found, numbered if labels is False else constants(labels))
    return replace(found, is_factor=True)


def _intervals(edges: list[float], right: bool, closed: bool) -> list[str]:
    for digits in range(3, 18):
        ends = [f"{edge:.{digits}g}".replace("inf", "Inf") for edge in edges]
        if len(set(ends)) == len(ends):
            break
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(ends)]
    if closed and right:
        names[0] = "[" + names[0][1:]
    elif closed:
        names[-1] = names[-1][:-1] + "]"
    return names


def cross(parts: list[Labels], separator: str) -> Labels:
    """One level for each combination that occurs, with the first part's varying fastest."""
    codes = np.array(np.broadcast_arrays(*(part.codes for part in parts)))
    cells = np.zeros(codes.shape[1], np.intp)
    for part in codes[::-1]:
        _, first, cells = np.unique(
            cells * (part.max() + 2) + part + 1, return_index=True, return_inverse=True
        )
    complete = (codes[:, first] >= 0).all(axis=0)
    names = [
        separator.join(as_string(part.levels[code]) for part, code in zip(parts, cell, strict=True))
        for cell in codes[:, first[complete]].T
    ]
    return Labels(np.where(complete, complete.cumsum() - 1, -1)[cells], names, is_factor=True)


def interaction(x: Value, *others: Value, sep: str = ".", drop: bool = True) -> Labels:
    """R's ``interaction``."""
    return cross([labels_of(part) for part in (x, *others)], sep)


def _contrast(name: str) -> Callable[..., Contrast]:
    def build(*arguments: Value, **options: Value) -> Contrast:
        from formulaic.transforms import contrasts

        scheme = getattr(contrasts, name)(*arguments, **options)
        return Contrast(scheme=scheme, omits_base=name == "CustomContrasts")

    return build


def _treatment(base: Value = None, *, reference: Value = None) -> Contrast:
    return Contrast(reference if base is None else base)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "C": categorical,
    "i": indicators,
    "factor": factor,
    "as.factor": lambda x: factor(x),
    "ordered": lambda x, levels=None, labels=None: factor(x, levels, labels, ordered=True),
    "as.ordered": lambda x: factor(x, ordered=True),
    "relevel": relevel,
    "cut": cut,
    "interaction": interaction,
    **dict.fromkeys(("Treatment", "contr.treatment"), _treatment),
    "contr.SAS": lambda base=LAST: Contrast(base),
    **dict.fromkeys(("Sum", "contr.sum"), _contrast("SumContrasts")),
    **dict.fromkeys(("Helmert", "contr.helmert"), _contrast("HelmertContrasts")),
    **dict.fromkeys(("Poly", "contr.poly"), _contrast("PolyContrasts")),
    **dict.fromkeys(("Diff", "contr.diff"), _contrast("DiffContrasts")),
    "contr.custom": _contrast("CustomContrasts"),
}


def _test(x: Value, holds: Callable[[str], bool], if_missing: float = np.nan) -> Numbers:
    found = text(x)
    return Numbers(found.look_up(list(map(holds, found.levels)), if_missing), "logical")


def grepl(pattern: str, x: Value, ignore_case: bool = False, fixed: bool = False) -> Numbers:
    """Whether a regular expression occurs. As in R, it does not in a missing value."""
    if "[:" in pattern and not fixed:
        raise ValueError("classes such as [:digit:] are not supported; write [0-9] or the like")
    found = re.compile(re.escape(pattern) if fixed else pattern, re.I if ignore_case else 0)
    return _test(x, lambda level: found.search(level) is not None, if_missing=0.0)


def paste(x: Value, *others: Value, sep: str = " ") -> Labels:
    """Joined text, which is missing if any part is."""
    return cross([text(part) for part in (x, *others)], sep).renamed(str)


def nchar(x: Value) -> Numbers:
    """The number of characters."""
    found = text(x)
    return Numbers(found.look_up(list(map(len, found.levels))), "whole")


def _calendar(field: str) -> Callable[[Value], Numbers]:
    def read(x: Value) -> Numbers:
        days = labels(dates(x))
        return Numbers(days.look_up([getattr(day, field) for day in days.levels]), "whole")

    return read


FUNCTIONS |= {
    "as.character": lambda x: text(x).renamed(str),
    "tolower": lambda x: text(x).renamed(str.lower),
    "toupper": lambda x: text(x).renamed(str.upper),
    "trimws": lambda x: text(x).renamed(str.strip),
    "substr": lambda x, start, stop: text(x).renamed(lambda s: s[max(start, 1) - 1 : max(stop, 0)]),
    "startsWith": lambda x, prefix: _test(x, lambda level: level.startswith(prefix)),
    "endsWith": lambda x, suffix: _test(x, lambda level: level.endswith(suffix)),
    "grepl": grepl,
    "nchar": nchar,
    "paste": paste,
    "paste0": lambda x, *others: paste(x, *others, sep=""),
    "as.Date": lambda x: Dates(dates(x).values.astype("datetime64[D]")),
    **{field: _calendar(field) for field in ("year", "month", "day")},
}
