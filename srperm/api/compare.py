"""`compare`: several methods on one regression."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack, get_args

from numpy.typing import ArrayLike

from srperm import arguments
from srperm.api.fit import fit_sample
from srperm.methods import METHODS
from srperm.notes import InferenceWarning, InputError
from srperm.options import Options, read_options
from srperm.reports.results import ConfidenceSet
from srperm.types import (
    Alternative,
    CompareOptions,
    Data,
    MethodName,
    Missing,
    NamesOrColumns,
    Others,
)

if TYPE_CHECKING:
    import pandas as pd

    from srperm.api.model import Model

DEFAULT_METHODS: tuple[MethodName, ...] = (
    "sr", "pc", "pr", "cp", "sign", "f", "hc0", "hc1", "hc3", "half-sample", "wild",
)  # fmt: skip


def compare(
    formula: str,
    data: Data,
    *,
    test: str | Sequence[str] | None = None,
    treatment: str | Sequence[str] | None = None,
    contrast: str | None = None,
    others: Others = "hold",
    subset: str | None = None,
    methods: MethodName | Sequence[MethodName] | None = None,
    level: float = 0.95,
    beta0: ArrayLike | None = None,
    alternative: Alternative = "two-sided",
    grid: ArrayLike | None = None,
    strata: NamesOrColumns | None = None,
    clusters: NamesOrColumns | None = None,
    weights: NamesOrColumns | None = None,
    period: NamesOrColumns | None = None,
    covariates: NamesOrColumns | None = None,
    endog: NamesOrColumns | None = None,
    missing: Missing = "drop",
    **options: Unpack[CompareOptions],
) -> "pd.DataFrame":
    """Run several methods on one regression, side by side.

    In a panel, the methods that only fit a regression fit the one with two-way effects.

    Parameters
    ----------
    formula, data, test, treatment, contrast, others, subset
        As in `from_formula`.
    methods
        The methods' names. By default, all but "sr-approx" and "sr-asymptotic".
    level, beta0, alternative, grid
        As in `Fit.summary`.
    strata, clusters, weights, period, covariates, endog, missing
        As in `from_formula`.
    **options
        The other options of `fit`. `n_bins`, `sampler` and `executor` go to the methods that have
        a use for them.

    Returns
    -------
    DataFrame
        A row for each method, with `estimate`, `pvalue`, the set's outer ends `low` and `high`, and
        a `note`. A method that cannot run has its reason in `note`, and a joint test has only its
        p-value. ``attrs`` holds the seed, the counts of rows and the notes on coding.

    Examples
    --------
    >>> data = srperm.datasets.traffic()
    >>> table = srperm.compare("cdthrte ~ copen + cadmn", data, test="copen", methods=["sr", "f"])
    >>> table[["low", "high"]].round(2).to_numpy().tolist()
    [[-0.83, 0.24], [-0.83, -0.01]]
    """
    import pandas as pd

    from srperm.api.model import build_model
    from srperm.inputs.formula.dataset import Dataset

    asked = read_options(
        options,
        CompareOptions,
        test=test,
        treatment=treatment,
        contrast=contrast,
        others=others,
        missing=missing,
        method="sr",
    )
    names, seed = _method_names(methods, asked.n_bins), asked.seed
    dataset = Dataset(
        data, subset, strata=strata, clusters=clusters, weights=weights, period=period,
        covariates=covariates, endog=endog,
    )  # fmt: skip
    model = build_model(formula, dataset, asked)  # Bad data is the caller's error, and no method's.
    sample = model.pooled.testing(model.chosen())
    terms = sample.coefficients.names
    question: dict[str, Any] = {
        "beta0": arguments.null_point(beta0, terms),
        "alternative": alternative,
    }
    question["level"] = arguments.probability("level", level)
    question["grid"] = None if grid is None else arguments.null_grid(grid, terms)
    arguments.side_of(alternative, len(sample.x), sample.endog is not None)

    rows = [_row(model, _own_options(model.options, name), question) for name in names]
    table = pd.DataFrame(rows, index=pd.Index(names, name="method"))
    table.attrs = {
        "outcome": sample.y.names[0],
        "term": ", ".join(terms),
        "level": question["level"],
    }
    table.attrs |= {"beta0": float(question["beta0"][0]), "seed": seed, "n_obs": sample.n_observed}
    table.attrs |= {"n_dropped": sample.n_dropped, "n_excluded": sample.n_excluded}
    table.attrs["notes"] = list(sample.notes)
    return table


def _method_names(
    methods: MethodName | Sequence[MethodName] | None, n_bins: int | None
) -> list[MethodName]:
    if methods is None:
        methods = DEFAULT_METHODS if n_bins is None else ("sr-approx", *DEFAULT_METHODS)
    listed = [methods] if isinstance(methods, str) else methods
    names = list(
        dict.fromkeys(arguments.one_of("each of methods", m, get_args(MethodName)) for m in listed)
    )
    if not names:
        raise ValueError("methods is empty; name at least one.")
    if n_bins is not None and "sr-approx" not in names:
        template = "{--n_bins} is for method 'sr-approx', which is not among methods."
        raise InputError("needless option", template)
    return names


def _own_options(options: Options, method: MethodName) -> Options:
    """`options`, less what only says how to compute and is of no use to `method`."""
    honours, runner = METHODS[method].honours, options.runner
    return replace(
        options,
        method=method,
        n_bins=options.n_bins if "n_bins" in honours else None,
        sampler=options.sampler if options.sampler in honours else "auto",
        runner=runner if "executor" in honours else replace(runner, executor=None),
    )


def _row(model: "Model", options: Options, question: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(("estimate", "pvalue", "low", "high"), math.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InferenceWarning)  # They come back as the summary's notes.
        try:
            sample = model.sample(options)
            if not METHODS[options.method].uses_design:
                sample = model.design.as_regression(sample)
            summary = fit_sample(sample, options).summary(**question)
        except (ValueError, MemoryError) as error:
            return row | {"note": str(error)}
    row["pvalue"], found, notes = summary.test.pvalue, summary.confidence_set, list(summary.notes)
    if isinstance(found, ConfidenceSet):
        row |= {"estimate": summary.estimate[0], "low": found.low, "high": found.high}
        if found.is_empty:
            notes.append("the set is empty.")
        elif found.gaps:
            widest = max(high - low for low, high in found.gaps)
            notes.append(
                f"the outer ends of {len(found.intervals)} intervals, with gaps up to "
                f"{widest:.2g} wide."
            )
    else:
        notes.append(f"a joint test of {len(summary.terms)} coefficients has no single interval.")
    return row | {"note": " ".join(notes)}
