"""A formula on a table, read as a question about a design: the sample that a method is given."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srperm.api.roles import refuse_entangled, roles_by_test, roles_by_treatment
from srperm.arrays import Bools
from srperm.designs import design_for
from srperm.designs.stratified.advice import ask_for_strata
from srperm.inputs.assembly import MAX_TESTED, Arguments, build_sample, group_rows
from srperm.inputs.columns.column import Column, filled, lacking
from srperm.inputs.formula.dataset import Dataset
from srperm.inputs.formula.frame import ModelFrame
from srperm.inputs.formula.specification import Specification, parse
from srperm.inputs.formula.treatment import Treatments
from srperm.inputs.formula.tree import Term
from srperm.inputs.sample import Sample
from srperm.methods import METHODS
from srperm.notes import InputError, Note, warn
from srperm.options import Options


def build_model(formula: str, dataset: Dataset, options: Options) -> "Model":
    """The model of a formula with one outcome."""
    specification = parse(formula)
    if len(specification.outcomes) > 1:
        raise InputError(
            "several outcomes",
            "the formula {formula!r:.200} must have one outcome here; for several, use {table()}.",
            formula=formula,
        )
    model = Model(specification, dataset, options)
    for caution in model.cautions:
        warn(caution)
    return model


class Model:
    """One outcome's regression, on its complete rows. Labels stay single columns, unless tested.

    With `rows`, it has just those rows of the table, and the incomplete ones are not observed.
    With no outcome, it describes the assignment alone.
    """

    def __init__(
        self, specification: Specification, dataset: Dataset, options: Options,
        rows: Bools | None = None,
    ) -> None:  # fmt: skip
        self.specification, self._dataset = specification, dataset
        self.options = options = replace(options, formula=specification.text)
        self.design, treatment = design_for(options, dataset.columns), options.treatment
        if treatment:
            absorbed = map(dataset.columns.get, self.design.absorbs)
            names = [name for name in absorbed if isinstance(name, str)]
            self._roles = roles_by_treatment(specification, treatment, names)
            if specification.endogenous:
                roles_by_test(specification, options.test)
        else:
            self._roles = roles_by_test(specification, options.test)
        self._frame = frame = self._evaluate(rows)
        self.treatments = Treatments(frame, self._roles.permuted, treatment) if treatment else None
        self.terms = self.treatments.terms() if self.treatments else []
        self.empty_arms = self.treatments.empty_arms(dataset.evaluator) if self.treatments else {}
        self.cautions = [
            Note("empty arm", "{cause}, so it is left out.", cause=text)
            for text in self.empty_arms.values()
            if text.endswith("complete rows")
        ]
        self._behind: dict[str, tuple[str, ...]] = {}
        self.pooled = self._assemble()
        if treatment:
            self.pooled, self.terms = self.design.testable(self.pooled, self.terms)

    def chosen(self) -> list[int]:
        """The positions of the columns of X that `test` names, by default all."""
        names, test = self.pooled.x.names, self.options.test
        if self.treatments is None or not test or self.specification.endogenous:
            return list(range(len(names)))
        found = [j for name in test for j in self.treatments.find(name, self.empty_arms)]
        wanted = dict.fromkeys(self.treatments.coefficients[j].name for j in found)
        for name in wanted.keys() - set(names):
            raise ValueError(f"{name!r} cannot be tested, as the panel's effects absorb it.")
        return list(map(names.index, wanted))

    def sample(self, options: Options, chosen: Sequence[int] | None = None) -> Sample:
        """The data as the method of `options` is to see them, to test the `chosen` columns of X."""
        sample, chosen = self.pooled, self.chosen() if chosen is None else chosen
        # An average effect is that of the arms that are compared, whatever the method.
        if not (METHODS[options.method].uses_design or (self.terms and options.estimand == "ate")):
            sample = sample.testing(chosen)
        elif self.treatments is None:
            refuse_entangled(self._roles, self.specification.fixed_effects)
        else:
            sample = self.design.narrow(sample, self.terms, chosen, options)
        return sample

    def _evaluate(self, rows: Bools | None) -> ModelFrame:
        specification, roles, extras = self.specification, self._roles, dict(self._dataset.columns)
        terms = {
            "y": specification.outcomes,
            "endog": specification.endogenous,
            "covariates": roles.covariates,
        }
        lacked = [term for name in self.design.may_lack for term in terms.get(name, ())]
        optional: list[Term | str] = [term for term in lacked if term not in roles.permuted]
        optional += self.design.may_lack
        if rows is not None:
            optional, selected = [*specification.terms, *extras], self._dataset.selected
            rows = rows if selected is None else rows[selected]
            extras["rows"] = [Column("rows", "rows", rows, ~rows)]
        evaluator = self._dataset.evaluator
        return ModelFrame(specification, evaluator, extras, self.options.missing, optional)

    def _assemble(self) -> Sample:
        frame, specification, roles = self._frame, self.specification, self._roles
        linear = roles.covariates + (self.treatments.margins if self.treatments else [])
        blank = Column("y", "y", np.zeros(frame.n_rows, bool))
        columns = {
            "y": list(map(frame.outcome, specification.outcomes)) or [blank],
            "X": self._expand(roles.permuted),
            "Z": [column for term in roles.controls for column in frame.controls(term)],
            "covariates": [column for term in linear for column in frame.controls(term)],
            "endog": self._expand(specification.endogenous),
        }
        for argument, parts in frame.extras.items():
            if argument != "rows":
                columns[argument] = columns.get(argument, []) + parts
        effects = {term: frame.strata(term) for term in specification.fixed_effects}
        gaps = lacking([*effects.values(), *(c for parts in columns.values() for c in parts)])
        if gaps is not None and gaps.all():
            raise ValueError("no rows are left: every row has a missing value.")
        columns = {argument: list(map(filled, parts)) for argument, parts in columns.items()}
        effects = {term: filled(column) for term, column in effects.items()}
        sample = self._place_effects(columns, effects)
        notes = [*sample.notes, *(f"{text}." for text in self.empty_arms.values())]
        return replace(sample, observed=None if gaps is None else ~gaps, notes=tuple(notes))

    def _expand(self, terms: list[Term]) -> list[Column]:
        if self.treatments and terms is self._roles.permuted:
            return [coefficient.column for coefficient in self.treatments.coefficients]
        columns: list[Column] = []
        for term in terms:
            for coefficient in self._frame.expand(term):
                columns.append(coefficient.column)
                self._behind.setdefault(coefficient.column.name, term.columns)
            if len(columns) > MAX_TESTED:
                raise InputError(
                    "past a limit",
                    "the tested terms have over {most} coefficients; name fewer with {test=}.",
                    most=MAX_TESTED,
                )
        return columns

    def _place_effects(self, columns: Arguments, effects: dict[Term, Column]) -> Sample:
        """The sample, with each fixed effect among the strata or among the covariates."""
        design, named, treatment = self.design, columns.get("strata", []), self.options.treatment
        if own := [group_rows(c).codes for name in design.absorbs for c in columns.get(name, [])]:
            effects = {
                term: column
                for term, column in effects.items()
                if not any(np.array_equal(group_rows(column).codes, codes) for codes in own)
            }
        if treatment and (named or (len(effects) > 1 and not design.needs_strata)):
            absorbed = [filled(self._frame.groups(term)).as_labels() for term in effects]
            others = [c for c in absorbed if c.name not in {stratum.name for stratum in named}]
            return self._build(columns | {"covariates": columns["covariates"] + others})
        sample = self._build(columns | {"strata": [*effects.values(), *named]})
        if treatment and len(effects) > 1:
            raise ask_for_strata(sample, tuple(term.label for term in effects), self.options)
        return sample

    def _build(self, columns: Arguments) -> Sample:
        sample = build_sample("raise", (), **{key: c for key, c in columns.items() if c})
        dataset = self._dataset
        kept = dataset.among_all(self._frame.kept)
        behind = self._behind or dict.fromkeys(sample.x.names, self.options.treatment)
        return replace(
            sample,
            kept=None if kept.all() else kept,
            index=dataset.index,
            behind=behind,
            n_excluded=dataset.n_excluded,
        )
