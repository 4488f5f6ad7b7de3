"""`table`: a trial's results, with exact inference in every cell."""

import warnings
from collections.abc import Sequence
from typing import Unpack

from srperm.design import arguments
from srperm.notices import InferenceWarning, warn
from srperm.options import read_options
from srperm.results.cell import Cell
from srperm.results.table import ResultsTable
from srperm.types import Alternative, Data, Missing, NamesOrColumns, TableOptions


def table(
    formulas: str | Sequence[str],
    data: Data,
    *,
    treatment: str | Sequence[str],
    level: float = 0.95,
    test: str | Sequence[str] | None = None,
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

    `formulas` is one formula or a list, and ``c(y1, y2) ~ ...`` repeats one for each outcome. A
    cell has its outcome's own complete rows, and equals `from_formula` with that coefficient as
    `test` and the same seed. One that cannot be tested says why, and the rest stand. `test` keeps
    only some coefficients. The other arguments are those of `from_formula`.

    Examples
    --------
    >>> import srperm
    >>> data = srperm.datasets.star().query("grade == '2'")
    >>> results = srperm.table("c(math, read) ~ small | school", data, treatment="small", rng=1)
    >>> results.tidy()[["outcome", "estimate", "pvalue"]].round(4).to_numpy().tolist()
    [['math', 11.5364, 0.0155], ['read', 11.7095, 0.0055]]
    """
    from srperm.formula.model import Analysis
    from srperm.tables.family import Family, Question
    from srperm.tables.outcomes import read_outcomes

    if treatment is None:
        raise ValueError("a table needs treatment=, the column or columns that were randomized.")
    request = read_options(options, TableOptions)
    analysis = Analysis.of(
        data, request, test, treatment, missing, strata=strata, clusters=clusters, weights=weights,
        period=period, covariates=covariates,
    )  # fmt: skip
    level = arguments.probability("level", level)
    outcomes = read_outcomes(formulas, analysis)
    has_instruments = any(outcome.specification.endogenous for outcome in outcomes)
    side = arguments.side_of(alternative, 1, has_instruments)
    question = Question(analysis, request, level, alternative, side)

    terms = [outcome.terms for outcome in outcomes]
    cells: dict[tuple[int, str], Cell] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InferenceWarning)  # They come back as the cells' notes.
        for term in dict.fromkeys(term for own in terms for term in own):
            members = [j for j, own in enumerate(terms) if term in own]
            family = Family(term, [outcomes[j] for j in members], question)
            cells |= {(j, term): cell for j, cell in zip(members, family.cells, strict=True)}
    ordered = tuple(cells[j, term] for j, own in enumerate(terms) for term in own)
    if all(cell.failure for cell in ordered):
        raise ValueError(ordered[0].failure)
    for caution in dict.fromkeys(n for cell in ordered if cell.is_tested for n in cell.notes):
        warn(caution)
    return ResultsTable(ordered, level, alternative, request.settings.seed)
