"""`balance`: a trial's baseline variables, tested as if they were outcomes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

from srperm import arguments
from srperm.methods import method_for
from srperm.notes import InputError
from srperm.options import read_options
from srperm.reports.balance import BalanceTable
from srperm.reports.cell import Cell
from srperm.types import (
    Alternative,
    Data,
    Effect,
    MethodName,
    Missing,
    NamesOrColumns,
    Others,
    StatisticName,
    TableOptions,
)


def balance(
    formula: str | Sequence[str],
    data: Data,
    *,
    treatment: str | Sequence[str],
    method: MethodName = "sr",
    level: float = 0.95,
    test: str | Sequence[str] | None = None,
    contrast: str | None = None,
    others: Others = "hold",
    subset: str | None = None,
    statistic: StatisticName = "studentized",
    effect: Effect = "difference",
    alternative: Alternative = "two-sided",
    strata: NamesOrColumns | None = None,
    clusters: NamesOrColumns | None = None,
    weights: NamesOrColumns | None = None,
    period: NamesOrColumns | None = None,
    covariates: NamesOrColumns | None = None,
    n_bins: int | None = None,
    missing: Missing = "drop",
    **options: Unpack[TableOptions],
) -> BalanceTable:
    """Compare the arms of a trial on its baseline variables, each alone and all together.

    Parameters
    ----------
    formula
        The variables and the design, as in ``c(age, race) ~ arm | school``. A variable that holds
        labels has a row for each of them.
    data, treatment, method, level, test, contrast, others, subset, statistic, effect, alternative
        As in `table`.
    strata, clusters, weights, period, covariates, n_bins, missing, **options
        As in `table`.

    Returns
    -------
    BalanceTable
        Each arm's mean, standardized difference and p-value, and its omnibus p-value.

    Examples
    --------
    >>> data = srperm.datasets.star_trial().query("school < 20")
    >>> found = srperm.balance("c(age, girl) ~ arm | school", data, treatment="arm", test="small")
    >>> found.tidy()[["variable", "control_mean", "treated_mean"]].round(2).to_numpy().tolist()
    [['age', 5.52, 5.52], ['girl', 0.46, 0.51]]
    """
    from srperm.api.cells import variable_labels, warn_of
    from srperm.api.family import run_families
    from srperm.api.levels import with_levels
    from srperm.api.outcomes import read_formulas, read_outcomes
    from srperm.inputs.formula.dataset import Dataset

    asked = read_options(
        options, TableOptions, test=test, treatment=treatment, contrast=contrast, others=others,
        method=method, statistic=statistic, effect=effect, n_bins=n_bins, missing=missing,
    )  # fmt: skip
    if not asked.treatment:
        template = "a balance table needs {treatment=}, the column or columns that were randomized."
        raise InputError("no treatment", template)
    method_for(asked)
    dataset = Dataset(
        data, subset, strata=strata, clusters=clusters, weights=weights, period=period,
        covariates=covariates,
    )  # fmt: skip
    level = arguments.probability("level", level)
    listed, dataset = with_levels(read_formulas(formula, dataset), dataset, asked.treatment)
    found = run_families(read_outcomes(listed, dataset, asked), dataset, level, alternative)
    cells = tuple(map(_without_advice_on_power, found.cells))
    warn_of(cells)
    labels = variable_labels(cells, dataset.evaluator.table.labels)
    return BalanceTable(
        cells, level, alternative, asked.seed, "Balance of the baseline variables", found.omnibus,
        labels, found.notes,
    )  # fmt: skip


def _without_advice_on_power(cell: Cell) -> Cell:
    """Most labels have a rare level, whose lopsided test is no reason to change the table's."""
    if cell.summary is None:
        return cell
    notes = tuple(note for note in cell.notes if getattr(note, "kind", "") != "lopsided")
    return replace(cell, summary=replace(cell.summary, notes=notes))
