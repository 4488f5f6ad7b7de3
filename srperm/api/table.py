"""`table`: a trial's results, with exact inference in every cell."""

import warnings
from collections.abc import Sequence
from typing import Unpack

from srperm import arguments
from srperm.notes import InferenceWarning, InputError, warn
from srperm.options import read_options
from srperm.reports.cell import Cell
from srperm.reports.table import ResultsTable
from srperm.types import (
    Alternative,
    Data,
    Effect,
    Missing,
    NamesOrColumns,
    Others,
    StatisticName,
    TableOptions,
)


def table(
    formulas: str | Sequence[str],
    data: Data,
    *,
    treatment: str | Sequence[str],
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
    missing: Missing = "drop",
    **options: Unpack[TableOptions],
) -> ResultsTable:
    """Test each treatment coefficient on each outcome, and adjust for the number of outcomes.

    A cell has its outcome's own complete rows, and equals `from_formula` with that coefficient as
    `test` and the same seed. One that cannot be tested says why, and the rest stand.

    Parameters
    ----------
    formulas
        One formula or a list. ``c(y1, y2) ~ ...`` repeats one for each outcome.
    data, treatment
        As in `from_formula`.
    level, alternative
        As in `Fit.summary`.
    test
        Keep only these coefficients.
    statistic, effect
        As in `fit`.
    contrast, others, subset, strata, clusters, weights, period, covariates, missing
        As in `from_formula`.
    **options
        The other options of `fit`, except `method`, `n_bins` and `randomized`.

    Returns
    -------
    ResultsTable
        A cell for each outcome and coefficient.

    Examples
    --------
    >>> data = srperm.datasets.star().query("grade == '2'")
    >>> results = srperm.table("c(math, read) ~ small | school", data, treatment="small", rng=1)
    >>> results.tidy()[["outcome", "estimate", "pvalue"]].round(4).to_numpy().tolist()
    [['math', 11.5364, 0.0155], ['read', 11.7095, 0.0055]]
    """
    from srperm.api.family import Family, read_outcomes
    from srperm.inputs.formula.dataset import Dataset

    if treatment is None:
        template = "a table needs {treatment=}, the column or columns that were randomized."
        raise InputError("no treatment", template)
    asked = read_options(
        options,
        TableOptions,
        test=test,
        treatment=treatment,
        contrast=contrast,
        others=others,
        statistic=statistic,
        effect=effect,
        missing=missing,
    )
    dataset = Dataset(
        data,
        subset,
        strata=strata,
        clusters=clusters,
        weights=weights,
        period=period,
        covariates=covariates,
    )
    level = arguments.probability("level", level)
    outcomes = read_outcomes(formulas, dataset, asked)
    has_instruments = any(outcome.specification.endogenous for outcome in outcomes)
    arguments.side_of(alternative, 1, has_instruments)

    terms = [outcome.terms for outcome in outcomes]
    cells: dict[tuple[int, str], Cell] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InferenceWarning)  # They come back as the cells' notes.
        for term in dict.fromkeys(term for own in terms for term in own):
            members = [j for j, own in enumerate(terms) if term in own]
            family = Family(term, [outcomes[j] for j in members], dataset, level, alternative)
            cells |= {(j, term): cell for j, cell in zip(members, family.cells, strict=True)}
    ordered = tuple(cells[j, term] for j, own in enumerate(terms) for term in own)
    if all(cell.failure for cell in ordered):
        raise ValueError(ordered[0].failure)
    for caution in dict.fromkeys(n for cell in ordered if cell.is_tested for n in cell.notes):
        warn(caution)
    return ResultsTable(ordered, level, alternative, asked.seed)
