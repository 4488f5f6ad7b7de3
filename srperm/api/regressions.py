"""A regression table: each coefficient is tested alone, with the other terms as controls."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from srperm.api.cells import failed, filling
from srperm.api.model import Model
from srperm.api.outcomes import each_outcome, refuse_several_endogenous, try_model
from srperm.arguments import side_of
from srperm.inputs.formula.dataset import Dataset
from srperm.inputs.formula.specification import Specification, find_terms
from srperm.inputs.sample import Sample
from srperm.linear.regression import Regression
from srperm.linear.variance import standard_error
from srperm.methods import method_for
from srperm.methods.base import attempt
from srperm.notes import InputError, Note
from srperm.options import Options
from srperm.reports.cell import Cell, Untested
from srperm.types import Alternative, MethodName
from srperm.words import listing, nearest

_EXOGENOUS = Note(
    "exogenous",
    "the Anderson-Rubin test is of the endogenous term alone, so a control has only its 2SLS "
    "estimate and standard error.",
)
_ANY_REGRESSION: MethodName = "half-sample"


def regression_cells(
    formulas: Sequence[Specification], dataset: Dataset, options: Options, level: float,
    alternative: Alternative,
) -> tuple[Cell, ...]:  # fmt: skip
    """A cell for each outcome and coefficient."""
    side_of(alternative, 1, any(whole.endogenous for whole in formulas))
    entries: list[tuple[Cell, Model | None]] = []
    met: set[str] = set()
    for specification, _, blank in each_outcome(formulas):
        for cell, model, names in _coefficients(specification, blank, dataset, options):
            met |= names
            if not options.test or names.intersection(options.test):
                entries.append((cell, model))
    for name in options.test:
        if name not in met:
            template = "{test=} is not among the terms that can be tested; {hint}"
            raise InputError("unknown term", template, test=name, hint=nearest(name, sorted(met)))
    if all(cell.untested for cell, _ in entries):
        template = "with instruments only the endogenous term has a test; name it in {--test} too."
        raise InputError("unknown term", template)
    cells: list[Cell] = []
    curable = []
    n_tests = sum(model is not None for _, model in entries)
    with filling(n_tests, level, alternative, options.runner) as filler:
        for cell, model in entries:
            sample = attempt(_alone, model, cell.term) if model else None
            if isinstance(sample, ValueError):
                cell = failed(cell, sample)
            elif model and sample:
                filler.check_size(sample, model.options)
                cell = filler.fill(cell, sample, model.options)
                if cell.summary and not cell.is_tested and _is_curable(sample, options):
                    curable.append(len(cells))
            cells.append(cell)
    return _with_unshown(_with_one_remedy(cells, curable, options))


def _coefficients(
    specification: Specification, blank: Cell, dataset: Dataset, options: Options
) -> Iterator[tuple[Cell, Model | None, set[str]]]:
    """Each coefficient's cell, the model that tests its term, and its names in `test`."""
    everything = specification.endogenous + specification.regressors
    if not everything:
        raise ValueError("the formula has no term to test before its first bar.")
    if options.contrast:
        model = Model(specification, dataset, options)
        yield replace(blank, term=options.contrast), model, set()
        return
    meant = {name: attempt(find_terms, name, everything) for name in options.test}
    for term in specification.endogenous[:1] or specification.regressors:
        own = {name for name, terms in meant.items() if isinstance(terms, list) and term in terms}
        tested = () if specification.endogenous else (term.label,)
        found = try_model(specification, dataset, replace(options, test=tested))
        if isinstance(found, ValueError):
            yield failed(replace(blank, term=term.label), found), None, own | {term.label}
            continue
        refuse_several_endogenous(found.pooled)
        for name in found.pooled.coefficients.names:
            yield replace(blank, term=name), found, own | {name}
    if specification.endogenous and specification.regressors:
        for cell in _exogenous(specification, blank, dataset, options):
            yield cell, None, {cell.term, cell.term.partition("[")[0]}


def _exogenous(
    specification: Specification, blank: Cell, dataset: Dataset, options: Options
) -> Iterator[Cell]:
    """The controls of an instrumented regression, each of which is its own instrument."""
    controls = specification.regressors
    endogenous, instruments = specification.endogenous, specification.instruments
    whole = replace(
        specification,
        regressors=[],
        endogenous=endogenous + controls,
        instruments=instruments + controls,
    )
    try:
        model = Model(whole, dataset, replace(options, test=()))
        sample = model.design.as_regression(model.pooled)
        regression = Regression(sample)
        errors = standard_error(regression)
    except ValueError as error:
        yield from (failed(replace(blank, term=term.label), error) for term in controls)
        return
    found = zip(
        sample.coefficients.names, regression.estimate.tolist(), errors.tolist(), strict=True
    )
    for name, estimate, se in list(found)[1:]:
        untested = Untested(estimate, sample.n_observed, _EXOGENOUS)
        yield replace(blank, term=name, se=se, untested=untested)


def _alone(model: Model, name: str) -> Sample:
    names = model.pooled.x.names
    return model.sample(model.options, None if model.pooled.endog else [names.index(name)])


def _is_curable(sample: Sample, options: Options) -> bool:
    """Whether a test that is trivial within strata would not be in the regression."""
    other = replace(options, method=_ANY_REGRESSION, sampler="auto", n_bins=None)
    found = attempt(method_for, other, sample), attempt(Regression, sample)
    return not any(isinstance(part, ValueError) for part in found)


def _with_one_remedy(cells: list[Cell], trivial: list[int], options: Options) -> list[Cell]:
    """Replace the notes of the `trivial` cells, one for each term, by one for them all."""
    if trivial:
        note = Note(
            "trivial",
            "use {method=} for this table: under {used!r} the test of {terms} is trivial (p = 1), "
            "as it compares only rows whose other terms are all equal, and finds none to compare.",
            method=_ANY_REGRESSION, used=options.method,
            terms=listing(dict.fromkeys(cells[j].term for j in trivial)),
        )  # fmt: skip
        for j in trivial:
            summary = cells[j].summary
            cells[j] = replace(cells[j], summary=summary and replace(summary, notes=(note,)))
    return cells


def _with_unshown(cells: Sequence[Cell]) -> tuple[Cell, ...]:
    """Give each cell the controls and fixed effects that have no row in its regression's panel."""
    shown = {(c.label, name) for c in cells for name in (c.term, c.term.partition("[")[0])}

    def unshown(cell: Cell) -> tuple[str, ...]:
        names = (*cell.summary.controls, *cell.summary.covariates) if cell.summary else ()
        return tuple(name for name in names if (cell.label, name) not in shown)

    return tuple(replace(cell, unshown=unshown(cell)) for cell in cells)
