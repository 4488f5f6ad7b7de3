"""Turn a term into coefficients that do not repeat what the model's other terms span."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from srperm.arrays import Floats
from srperm.inputs.assembly import MAX_TESTED
from srperm.inputs.columns.column import Column
from srperm.inputs.formula.tree import Factor, Term
from srperm.inputs.formula.values import LAST, Contrast, as_string, find_level, plain
from srperm.inputs.formula.variables import Variable
from srperm.words import listing

MAX_COLUMNS = 5000
MAX_CROSSED = 10


@dataclass(frozen=True)
class Part:
    """What one factor gives to a coefficient: its numbers, or the dummy of one of its levels."""

    factor: Factor
    column: Column
    level: object = None  # None also for a contrast that weighs several levels.
    labels: Column | None = None  # The factor's own column, if it holds labels.


@dataclass(frozen=True)
class Coefficient:
    """A column of the model matrix, which is the product of its `parts`."""

    column: Column
    parts: tuple[Part, ...]

    @property
    def name(self) -> str:
        """Its name in results."""
        return self.column.name


class Span(NamedTuple):
    """A term spans the product of all of `always` with the contrasts of any of `labels`."""

    always: frozenset[Hashable]
    labels: frozenset[Hashable]


# The factors in a block of coefficients, by position, and whether each leaves out its base.
Block = dict[int, bool]


def span_of(term: Term, variables: Sequence[Variable]) -> Span:
    """What the term spans."""
    keys = list(map(_key, term.factors, variables))
    labels = frozenset(key for key, v in zip(keys, variables, strict=True) if _spans_intercept(v))
    return Span(frozenset(keys) - labels, labels)


def absorbed_span(term: Term) -> Span:
    """What a fixed effect spans."""
    keys = (("labels", factor.plain_column or factor) for factor in term.factors)
    return Span(frozenset(), frozenset(keys))


def _key(factor: Factor, variable: Variable) -> Hashable:
    """``g`` and ``C(g)`` are one factor, unless ``g`` is a number."""
    return ("labels", factor.plain_column or factor) if _has_levels(variable) else factor


def _has_levels(variable: Variable) -> bool:
    return variable.is_labels or bool(variable.answers)


def _spans_intercept(variable: Variable) -> bool:
    return _has_levels(variable) and not variable.contrast.omits_base


def expand(term: Term, variables: Sequence[Variable], taken: Iterable[Span]) -> list[Coefficient]:
    """The term's coefficients, with the first factor's levels varying fastest, as in R."""
    for factor, variable in zip(term.factors, variables, strict=True):
        if variable.is_labels:
            _check_levels(term, factor, variable.columns[0])
    blocks = _blocks(term, variables, taken)
    widths = [v.n_levels or len(v.columns) for v in variables]
    size = sum(math.prod(widths[i] - reduced for i, reduced in block.items()) for block in blocks)
    if size > MAX_COLUMNS:
        raise ValueError(
            f"{term.label} needs {size:,} columns, past the limit of {MAX_COLUMNS:,}; "
            "fixed effects belong after the bar."
        )
    coefficients = []
    for block in blocks:
        parts = [_parts(term.factors[i], variables[i], block[i]) for i in sorted(block)]
        coefficients += [_multiplied(chosen[::-1]) for chosen in product(*reversed(parts))]
    return coefficients


def _check_levels(term: Term, factor: Factor, labels: Column) -> None:
    name, n_levels = factor.column or factor.label, len(labels.levels)
    if n_levels < 2:
        raise ValueError(
            f"{name!r} has only one level in the complete rows, so {term.label} has no contrast."
        )
    if n_levels > MAX_TESTED:
        raise ValueError(
            f"{term.label} needs dummies for {n_levels:,} levels of {name!r}, past the limit "
            f"of {MAX_TESTED}; fixed effects belong after the bar."
        )


def _blocks(term: Term, variables: Sequence[Variable], taken: Iterable[Span]) -> list[Block]:
    """The products of contrasts that neither the intercept nor `taken` holds."""
    own, keys = span_of(term, variables), list(map(_key, term.factors, variables))
    if len(own.labels) > MAX_CROSSED:
        raise ValueError(
            f"{term.label} crosses {len(own.labels)} categories, past the limit of {MAX_CROSSED}; "
            "fixed effects belong after the bar."
        )
    spans = (Span(frozenset(), frozenset()), *taken)
    rivals = {span.labels & own.labels for span in spans if span.always == own.always}
    blocks = []
    for chosen in product(
        *((i, None) if key in own.labels else (i,) for i, key in enumerate(keys))
    ):
        positions = [i for i in chosen if i is not None]
        labels = {keys[i] for i in positions} & own.labels
        # The term's own highest product stays, so that a repeated term is refused as collinear.
        if len(positions) == len(keys) or not any(labels <= rival for rival in rivals):
            blocks.append({i: _has_levels(variables[i]) for i in positions})
    return _joined(blocks)


def _joined(blocks: list[Block]) -> list[Block]:
    """x and x times g's contrasts span the same as x times each level of g, which reads better."""
    joined: list[Block] = []
    for block in sorted(blocks, key=len):
        for smaller in joined:
            extra = block.keys() - smaller.keys()
            if len(extra) == 1 and block == smaller | dict.fromkeys(extra, True):
                others = [other for other in joined if other is not smaller]
                joined = _joined([*others, block | dict.fromkeys(extra, False)])
                break
        else:
            joined.append(block)
    return joined


def _parts(factor: Factor, variable: Variable, reduced: bool) -> list[Part]:
    if variable.answers and not reduced:
        (ones,) = variable.columns
        names = [f"{factor.label}[{word}]" for word in variable.answers]
        return [Part(factor, combined(n, ones.values == i, [ones])) for i, n in enumerate(names)]
    if not variable.is_labels:
        return [Part(factor, column) for column in variable.columns]
    labels, contrast = variable.columns[0], variable.contrast
    levels = list(map(plain, labels.levels))

    def part(name: str, values: Floats, level: object, note: str = "") -> Part:
        notes = (*labels.notes, note) if note else labels.notes
        return Part(factor, Column(name, name, values, labels.missing, None, notes), level, labels)

    if contrast.scheme is not None and (reduced or contrast.omits_base):
        matrix, pattern = _coding_matrix(factor, contrast, levels)
        order = listing(map(_shown, levels), 10)
        note = f"{factor.label} codes the levels in the order {order}."
        return [
            part(pattern.format(name=factor.label, field=field), row[labels.values], None, note)
            for field, row in matrix.items()
        ]
    base = _base(factor, contrast, levels) if reduced else None
    subject = repr(factor.column) if factor.column else factor.label
    note = "" if base is None else f"the base level of {subject} is {_shown(levels[base])}."
    return [
        part(f"{factor.label}[{'T.' * reduced}{level}]", labels.values == code, level, note)
        for code, level in enumerate(levels)
        if code != base
    ]


def _shown(level: object) -> str:
    return repr(level) if isinstance(level, str) else as_string(level)


def _base(factor: Factor, contrast: Contrast, levels: list[object]) -> int:
    if contrast.base is None or contrast.base is LAST:
        return 0 if contrast.base is None else len(levels) - 1
    if (position := find_level(levels, contrast.base)) is None:
        raise ValueError(
            f"the base level {_shown(contrast.base)} of {factor.label} is in none of the complete "
            f"rows; choose among {listing(map(_shown, levels))}."
        )
    return position


def _coding_matrix(
    factor: Factor, contrast: Contrast, levels: list[object]
) -> tuple[dict[object, Floats], str]:
    """Each contrast's weight on each level, and the pattern of its name."""
    try:
        matrix = contrast.scheme.get_coding_matrix(levels, reduced_rank=True)
    except (ValueError, TypeError, LookupError):
        raise ValueError(
            f"the contrasts of {factor.label} do not fit the {len(levels)} levels in the complete "
            f"rows, which are {listing(map(_shown, levels))}."
        ) from None
    weights = {field: column.to_numpy(float) for field, column in matrix.items()}
    return weights, contrast.scheme.get_factor_format(levels, reduced_rank=True)


def _multiplied(parts: tuple[Part, ...]) -> Coefficient:
    if len(parts) == 1:
        return Coefficient(parts[0].column, parts)
    columns = [part.column for part in parts]
    name = ":".join(column.name for column in columns)
    values, scratch = np.ones(columns[0].values.size), np.empty(columns[0].values.size)
    with np.errstate(over="ignore", invalid="ignore"):
        for column in columns:
            column.write_floats(scratch)
            values *= scratch
    return Coefficient(check_finite(combined(name, values, columns)), parts)


def combined(name: str, values: np.ndarray, sources: Sequence[Column]) -> Column:
    """A column that has the gaps and the notes of all its `sources`."""
    gaps = [column.missing for column in sources if column.missing is not None]
    notes = tuple(dict.fromkeys(note for column in sources for note in column.notes))
    return Column(name, name, values, reduce(np.logical_or, gaps) if gaps else None, None, notes)


def check_finite(column: Column, among: np.ndarray | None = None) -> Column:
    """The column, if it is infinite in none of the rows `among`."""
    if column.values.dtype.kind == "f":
        infinite = np.isinf(column.values)
        if (infinite := infinite if among is None else infinite & among).any():
            raise ValueError(
                f"{column.title} is infinite in {infinite.sum():,} row(s), the first at position "
                f"{infinite.argmax()}; every value must be finite, so change the expression or "
                "remove those rows."
            )
    return column


def noted(column: Column, notes: Sequence[str]) -> Column:
    """The column with more notes."""
    return replace(column, notes=tuple(dict.fromkeys((*column.notes, *notes))))
