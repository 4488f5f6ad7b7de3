"""Recognise a panel that was not declared as one, and spell the call that would test it."""

import itertools
from collections.abc import Iterator

import numpy as np

from srperm.data.names import spell_names
from srperm.design.groups import Groups
from srperm.design.sample import Sample

_MAX_COLUMNS = 50  # Of X, among which to look for the treatment.


def warn_of_panel(sample: Sample, method: str) -> str | None:
    """A warning for a method that is given a panel's rows with no clusters."""
    if sample.clusters is not None or not (call := panel_call(sample)):
        return None
    return (
        f"this looks like a panel, but method {method!r} takes its rows as independent, and so can "
        f"reject far too often; to permute whole treatment paths, {call}."
    )


def panel_call(sample: Sample) -> str | None:
    """The call for a panel, if two fixed effects look like units and periods.

    Real paths seldom change, which tells units from periods, and a treatment from a covariate.
    """
    call, n_columns = sample.call, len(sample.assigned)
    if sample.period is not None or sample.endog is not None:
        return None
    if n_columns > (1 if call.formula is None else _MAX_COLUMNS):
        return None
    names = sample.control_names[len(sample.controls) :]
    pairs = itertools.permutations(zip(names, sample.factors, strict=False), 2)
    found = [
        (switches, -unit.count, j, unit_name, period_name)
        for (unit_name, unit), (period_name, period) in pairs
        for j, switches in _paths(sample, unit, period)
    ]
    if not found:
        return None
    *_, j, unit_name, period_name = min(found)
    if call.formula is None:
        return f"pass {unit_name} as clusters= and {period_name} as period=, in place of strata"
    return (
        f"call from_formula({call.formula!r}, data, treatment={spell_names(_columns(sample, j))}, "
        f"clusters={unit_name!r}, period={period_name!r})"
    )


def _columns(sample: Sample, j: int) -> tuple[str, ...]:
    """The data's columns behind one of X."""
    return sample.call.behind.get(sample.assigned.names[j], sample.call.tested_columns)


def _paths(sample: Sample, unit: Groups, period: Groups) -> Iterator[tuple[int, int]]:
    """Each column of X that could be the one treatment term, and the most changes in a path."""
    if sample.clusters is not None and not (
        sample.clusters.count == unit.count and unit.holds_constant(sample.clusters.codes)
    ):
        return
    cells, x = unit.split_by([period.codes]), sample.assigned.values
    if 2 * cells.count < unit.count * period.count:
        return
    moving = [j for j in range(len(x)) if unit.varies(x[j]).any() and period.varies(x[j]).any()]
    behind = {j: set(_columns(sample, j)) for j in moving}
    alone = [j for j in moving if all(behind[j].isdisjoint(behind[i]) for i in moving if i != j)]
    if not (paths := [j for j in alone if cells.holds_constant(x[j])]):
        return
    order = np.lexsort((period.codes, unit.codes))
    units = unit.codes[order]
    is_same_unit = units[1:] == units[:-1]
    for j in paths:
        path = x[j, order]
        yield j, int(np.bincount(units[1:], (path[1:] != path[:-1]) & is_same_unit).max())
