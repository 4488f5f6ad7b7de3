"""Blocks of rows that are independent of each other, and how fixed effects lie across them."""

from typing import NamedTuple

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.inputs.groups import Groups, one_group
from srperm.inputs.sample import Sample
from srperm.linear.absorb import MAX_DENSE_LEVELS, FixedEffects
from srperm.notes import InputError, Note, remedy

MAX_COLUMNS = 250  # Refitted in each half, beside the largest fixed effect.
MAX_LEVELS_BY_COLUMNS = 50_000
_MANY_LEVELS, _SOME_LEVELS, _FEW_ROWS = 200, 20, 20
_ENOUGH_UNITS = 13  # A treatment of six units, against seven, can just reject at 5%.


class Blocks(NamedTuple):
    """The units that get one sign each: clusters, a fixed effect's levels, or else rows."""

    groups: Groups
    seen: Ints  # The units that have an observed row.
    nested: tuple[Groups, ...]  # The fixed effects whose every level lies within one unit.
    crossing: tuple[Groups, ...]  # The others, from the largest down.
    source: str | None = None  # The fixed effect that supplies the units, if one does.

    @property
    def n_minor_levels(self) -> int:
        """The levels of the fixed effects beside the largest, if not all are nested."""
        counts = [factor.count for factor in self.nested + self.crossing]
        return sum(counts) - max(counts) if self.crossing else 0

    def n_unusual(self, x: Floats) -> int:
        """The units in which x ever leaves the one end of its range, or the other if fewer do.

        Those are the units that are ever treated, as a rule.
        """
        marks = (self.groups.sums(x != end)[self.seen] for end in (x.min(), x.max()))
        return min(int(np.count_nonzero(mark)) for mark in marks)


def blocks_of(sample: Sample, groups: Groups | None, source: str | None = None) -> Blocks:
    """The units of `groups`, or the rows if it is None. Fewer than two are refused."""
    noun = "row" if groups is None else "cluster"
    groups = groups or Groups(np.arange(sample.n_obs, dtype=np.int32), sample.n_obs)
    is_seen = np.ones(groups.count) if sample.observed is None else groups.sums(sample.observed)
    if (seen := np.flatnonzero(is_seen)).size < 2:
        template = "there is only one {noun}, and the test compares independent {noun}s."
        raise InputError("too few units", template, noun=noun)
    nested: list[Groups] = []
    crossing: list[Groups] = []
    for factor in sorted(sample.linear_factors(), key=lambda f: -f.count):
        if not any(finer.holds_constant(factor.codes) for finer in nested + crossing):
            (nested if factor.holds_constant(groups.codes) else crossing).append(factor)
    return Blocks(groups, seen, tuple(nested), tuple(crossing), source)


class Refit(NamedTuple):
    """What each half of the units must fit for itself, beside the numeric controls."""

    blocks: Blocks
    swept: Groups  # Its dummies stay orthogonal in any half. It may be just the intercept.
    dense: tuple[Groups, ...]  # These enter as columns.
    n_columns: int  # Their dummies, the numeric controls, X, any endogenous columns, and y.


def plan_refit(sample: Sample) -> Refit:
    """The units and the regression of the half-sample test. One past the limits is refused."""
    blocks = blocks_of(sample, *_choose_units(sample))
    swept, dense = one_group(sample.n_obs), blocks.crossing
    if dense and _is_balanced(dense[0], blocks.nested, sample):
        swept, dense = dense[0], dense[1:]
    numeric = sample.controls + sample.covariates.numeric + sample.covariates.derived
    n_columns = len(numeric) + len(sample.x) + len(sample.endog or ()) + 1
    n_columns += sum(factor.count - 1 for factor in dense)
    if n_columns > MAX_COLUMNS:
        cause = "{count:,} columns, counting dummies, past the limit of {most:,}"
        count, most = n_columns, MAX_COLUMNS
    elif swept.count * n_columns > MAX_LEVELS_BY_COLUMNS:
        cause = "a fixed effect of {count:,} levels, past the limit of {most:,} for this model"
        count, most = swept.count, MAX_LEVELS_BY_COLUMNS // n_columns
    else:
        return Refit(blocks, swept, dense, n_columns)
    raise InputError(
        "past a limit",
        f"the half-sample test refits the controls in every half, but there are too many: {cause}"
        "{remedies}.",
        count=count, most=most, remedies=_past_limit(sample, blocks),
    )  # fmt: skip


def _past_limit(sample: Sample, blocks: Blocks) -> list[Note]:
    remedies = []
    if blocks.crossing:
        how = "pass {clusters=} that hold whole each level of {names}, which then need no refit"
        names = tuple(_name_of(factor, sample) for factor in (*blocks.nested, blocks.crossing[0]))
        remedies.append(remedy(how, names=names))
    if sample.endog is None:
        is_wild = len(sample.x) == 1 and blocks.n_minor_levels <= MAX_DENSE_LEVELS
        remedies.append(remedy("use {method=}", method="wild" if is_wild else "f"))
    return remedies


def can_halve(sample: Sample) -> bool:
    """Whether the half-sample test is within its limits, with enough data to be worth offering."""
    try:
        blocks, swept, _, n_columns = plan_refit(sample)
    except InputError:
        return False
    n_free = sample.n_observed - (blocks.nested[0].count if blocks.nested else 0)
    return blocks.seen.size >= _ENOUGH_UNITS and n_free >= 3 * (n_columns + swept.count - 1)


def _choose_units(sample: Sample) -> tuple[Groups | None, str | None]:
    """Refitting small groups in each half wastes power, so they are kept whole."""
    if sample.clusters is None and (factors := sample.linear_factors()):
        largest = max(factors, key=lambda factor: factor.count)
        are_small = sample.n_observed < _FEW_ROWS * largest.count
        if largest.count >= (_SOME_LEVELS if are_small else _MANY_LEVELS):
            return largest, _name_of(largest, sample)
    return sample.clusters, None


def _name_of(factor: Groups, sample: Sample) -> str:
    names = sample.control_names[len(sample.controls) :]
    if len(names) != len(sample.factors):  # A design has put its own effects in their place.
        names = ()
    named = [
        *zip(sample.factors, names, strict=False),
        *zip(sample.covariates.factors, sample.covariates.factor_names, strict=False),
    ]
    return next((name for own, name in named if own is factor), "a fixed effect")


def _is_balanced(factor: Groups, nested: tuple[Groups, ...], sample: Sample) -> bool:
    """Whether removing `nested` maps the span of the dummies to itself, as in a balanced panel.

    Then in any half the two can be removed in turn. One arbitrary column in the span decides it.
    """
    if not nested:
        return True
    column = np.random.default_rng(0).random(factor.count)[factor.codes]
    weights = sample.regression_weights
    for effects in (nested, (factor,)):
        FixedEffects(effects, sample.n_obs, weights).remove(column)
    return bool(np.abs(column if weights is None else column[weights > 0]).max() < 1e-13)
