"""A formula on a table, read as a question about a design: the sample that a method is given."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srperm.api.base_group import BaseGroup, base_group
from srperm.api.contrast import Rewritten
from srperm.api.panel_terms import TwoWay
from srperm.api.roles import (
    Roles,
    refuse_entangled,
    refuse_mixed,
    refuse_moving_effects,
    roles_by_test,
    roles_by_treatment,
)
from srperm.arrays import Bools
from srperm.designs import design_for
from srperm.designs.stratified.advice import ask_for_strata
from srperm.inputs.assembly import MAX_TESTED, Arguments, build_sample
from srperm.inputs.columns.column import Column, filled, lacking
from srperm.inputs.formula.dataset import Dataset
from srperm.inputs.formula.frame import ModelFrame
from srperm.inputs.formula.specification import Specification, parse
from srperm.inputs.formula.treatment import Treatments
from srperm.inputs.formula.tree import Term
from srperm.inputs.sample import Sample
from srperm.linear.variance import counted_as_written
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
        self._refuse_conflicts()
        if treatment:
            refuse_moving_effects(
                [] if self.design.absorbs else specification.fixed_effects, treatment
            )
            self._roles = roles_by_treatment(specification, treatment)
            if specification.endogenous:
                roles_by_test(specification, options.test)
        else:
            self._roles = roles_by_test(specification, options.test)
        if self.design.absorbs:  # Only `strata` makes strata.
            permuted, controls, covariates = self._roles
            self._roles = Roles(permuted, [], controls + covariates)
        self._frame = self._evaluate(rows)
        self._panel = TwoWay(self._frame) if self.design.absorbs else None
        self.treatments = self._read_treatments() if treatment else None
        self.terms = self.treatments.terms() if self.treatments else []
        self.empty_arms = self.treatments.empty_arms(dataset.evaluator) if self.treatments else {}
        self.cautions = [
            Note("empty arm", "{cause}, so it is left out.", cause=text)
            for text in self.empty_arms.values()
            if text.endswith("complete rows")
        ]
        weights = self._read_contrast(options.contrast) if options.contrast else {}
        self._behind: dict[str, tuple[str, ...]] = {}
        self.pooled = self._assemble()
        if treatment:
            self.pooled, self.terms = self.design.testable(self.pooled, self.terms)
        self._as_written = self.pooled.x.names, self.terms
        self.contrast = self._rewrite(options.contrast, weights) if options.contrast else None

    def chosen(self) -> list[int]:
        """The positions of the columns of X that `test` names, by default all."""
        names, test = self.pooled.x.names, self.options.test
        if self.contrast:
            return [self.contrast.position]
        if self.treatments is None or not test or self.specification.endogenous:
            return list(range(len(names)))
        found = [j for name in test for j in self.treatments.find(name, self.empty_arms)]
        wanted = dict.fromkeys(self.treatments.coefficients[j].name for j in found)
        return list(map(self._position, wanted))

    def sample(self, options: Options, chosen: Sequence[int] | None = None) -> Sample:
        """The data as the method of `options` is to see them, to test the `chosen` columns of X."""
        sample, chosen = self.pooled, self.chosen() if chosen is None else chosen
        written = replace(sample.written or sample, x=sample.x).testing(chosen)
        # An average effect is that of the arms that are compared, whatever the method.
        if not (METHODS[options.method].uses_design or (self.terms and options.estimand == "ate")):
            sample = sample.testing(chosen)
        elif self.treatments is None:
            if options.others == "estimate":
                template = "{others=} is about the other terms of a treatment; pass {treatment=}."
                raise InputError("needless option", template, others="estimate")
            refuse_entangled(self._roles, self.specification.fixed_effects, sample, options)
            sample = sample.controlling(chosen)
        else:
            if self.contrast and self.contrast.mixes_arms:
                raise InputError(
                    "bad contrast",
                    "{contrast=} mixes different arms' terms with a moderator; compare the arms "
                    "within one subgroup, by {subset=}, or make one of them the base.",
                    contrast=options.contrast,
                )
            if self.contrast and not self.contrast.moves_a_base:
                options = replace(options, others="estimate")
            sample = self.design.narrow(sample, self.terms, chosen, options)
            if self.contrast and self.contrast.moves_a_base:
                sample = self.contrast.in_plain_words(sample)
        return replace(sample, written=written)

    def base_group(self, term: str) -> BaseGroup | None:
        """The rows that the estimate of `term` compares with, if they are one group."""
        names, terms = self._as_written
        if self.treatments is None or not (self.contrast or term in names or self.pooled.endog):
            return None
        weights = np.eye(1, len(names), names.index(term) if term in names else 0)[0]
        weights = self.contrast.weights if self.contrast else weights
        return base_group(self.treatments.coefficients, terms, weights)

    def _position(self, name: str) -> int:
        if name not in self.pooled.x.names:
            raise ValueError(f"{name!r} cannot be tested, as the panel's effects absorb it.")
        return self.pooled.x.names.index(name)

    def _refuse_conflicts(self) -> None:
        options = self.options
        rivals = {
            "{--test}": options.test,
            "{--assignments}, which are draws of one column": options.assignments is not None,
            "instruments, whose coefficients are tested together": self.specification.endogenous,
        }
        for rival, is_given in rivals.items():
            if options.contrast and is_given:
                template = f"{{contrast=}} cannot be used with {rival}; leave one of them out."
                raise InputError("not honoured", template, contrast=options.contrast)

    def _read_treatments(self) -> Treatments:
        panel, permuted, table = self._panel, self._roles.permuted, self._dataset.evaluator.table

        def is_shared(name: str) -> bool:
            """Whether it is a constant, or like the date, the same for all of a panel's units."""
            if name not in table.names or panel is None:
                return name not in table.names
            return panel.periods.holds_constant(table.column(name).values[self._frame.kept])

        refuse_mixed(self._roles, self.options.treatment, is_shared)
        absorbed = list(panel.margins(permuted)) if panel else []
        return Treatments(self._frame, permuted, self.options.treatment, absorbed)

    def _read_contrast(self, text: str) -> dict[str, float]:
        """Each coefficient's weight. With no treatment, the terms that have one are tested."""
        regressors = self.specification.regressors
        named = self.treatments or Treatments(self._frame, regressors, self.specification.columns)
        weights = named.weights(text, self.empty_arms)
        if not self.treatments:
            tested = named.owners(weights)
            others = [term for term in regressors if term not in tested]
            self._roles = Roles(tested, [], others) if self._panel else Roles(tested, others, [])
        return {name: weight for name, weight in zip(named.names, weights, strict=True) if weight}

    def _rewrite(self, text: str, by_name: dict[str, float]) -> Rewritten:
        weights = np.zeros(len(self.pooled.x))
        weights[list(map(self._position, by_name))] = list(by_name.values())
        contrast = Rewritten(text, weights, self.pooled, self.terms)
        is_one_group = contrast.moves_a_base and abs(weights[contrast.position]) == 1
        if self.options.effect == "ratio" and not (is_one_group and self.terms):
            raise InputError(
                "not honoured",
                "{effect=} compares one arm of a treatment with one other, and {contrast=} is not "
                "that; write it as 'a - b'.",
                effect="ratio", contrast=text,
            )  # fmt: skip
        self.pooled, self.terms = contrast.sample, contrast.terms
        return contrast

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
        written = [column.name for column in columns["Z"] + columns["covariates"]]
        for argument, parts in frame.extras.items():
            if argument != "rows":
                columns[argument] = columns.get(argument, []) + parts
        effects = {term: frame.strata(term) for term in specification.fixed_effects}
        gaps = lacking([*effects.values(), *(c for parts in columns.values() for c in parts)])
        if gaps is not None and gaps.all():
            raise ValueError("no rows are left: every row has a missing value.")
        columns = {argument: list(map(filled, parts)) for argument, parts in columns.items()}
        effects = {term: filled(column) for term, column in effects.items()}
        sample = counted_as_written(
            self._place_effects(columns, effects),
            dummies=written,
            effects={column.name: term.columns for term, column in effects.items()},
        )
        labels = self._dataset.evaluator.table.labels
        notes = [*sample.notes, *(f"{text}." for text in self.empty_arms.values())]
        arms = None if self.options.contrast else self.treatments
        sample = replace(
            sample,
            observed=None if gaps is None else ~gaps,
            notes=tuple(notes),
            labels={name: labels[name] for name in specification.columns if name in labels},
            cautions=tuple(arms.misplaced_bases() if arms else ()),
        )
        return self._panel.describe(sample, effects) if self._panel else sample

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
        if panel := self._panel:
            effects = {t: c for t, c in effects.items() if not panel.absorbs(c.values)}
            refuse_moving_effects(effects, treatment)
        if panel or (treatment and (named or (len(effects) > 1 and not design.needs_strata))):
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
        behind = {name: self._behind.get(name, self.options.treatment) for name in sample.x.names}
        stored, table = None, dataset.evaluator.table
        sources = {name for names in behind.values() for name in names if name in table.names}
        if self.options.assignments is not None and len(sources) == 1:
            stored = table.column(*sources).take(self._frame.kept)
        return replace(
            sample,
            stored=stored,
            kept=None if kept.all() else kept,
            index=dataset.index,
            behind=behind,
            n_excluded=dataset.n_excluded,
        )
