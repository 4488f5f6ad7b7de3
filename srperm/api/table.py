"""`table`: a trial's results or a regression's, with a test and a set in every cell."""

from collections.abc import Sequence
from typing import Unpack

from srperm import arguments
from srperm.methods import method_for
from srperm.options import read_options
from srperm.reports.table import ResultsTable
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


def table(
    formulas: str | Sequence[str],
    data: Data,
    *,
    treatment: str | Sequence[str] | None = None,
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
) -> ResultsTable:
    """Test each coefficient alone on each outcome.

    With a `treatment` this is a trial's table, of the treatment's coefficients, adjusted for the
    number of outcomes. Without one it is a regression table, of all the terms before the bar.

    A cell has its outcome's own complete rows, and equals `from_formula` with that coefficient as
    `test` and the same seed. One that cannot be tested says why and warns, and the rest stand.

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
    method, statistic, effect, n_bins
        As in `fit`. Only "sr" gives Westfall and Young's p-values and the omnibus test.
    contrast, others, subset, strata, clusters, weights, period, covariates, missing
        As in `from_formula`.
    **options
        The other options of `fit`, except `randomized`.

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
    from srperm.api.cells import variable_labels, warn_of
    from srperm.api.family import Findings, run_families
    from srperm.api.outcomes import read_formulas, read_outcomes
    from srperm.api.regressions import regression_cells
    from srperm.inputs.formula.dataset import Dataset

    asked = read_options(
        options, TableOptions, test=test, treatment=treatment, contrast=contrast, others=others,
        method=method, statistic=statistic, effect=effect, n_bins=n_bins, missing=missing,
    )  # fmt: skip
    method_for(asked)
    dataset = Dataset(
        data, subset, strata=strata, clusters=clusters, weights=weights, period=period,
        covariates=covariates,
    )  # fmt: skip
    level, listed = arguments.probability("level", level), read_formulas(formulas, dataset)
    if asked.treatment:
        found = run_families(read_outcomes(listed, dataset, asked), dataset, level, alternative)
        title = "Treatment effects" + ", with randomization inference" * (method == "sr")
    else:
        found = Findings(regression_cells(listed, dataset, asked, level, alternative), {}, ())
        title = "Regression coefficients"
    warn_of(found.cells)
    labels = variable_labels(found.cells, dataset.evaluator.table.labels)
    return ResultsTable(
        found.cells, level, alternative, asked.seed, title, found.omnibus, labels, found.notes,
        is_regression=not asked.treatment,
    )  # fmt: skip
