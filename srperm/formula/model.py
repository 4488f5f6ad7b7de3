"""Evaluate a formula on a table, giving the sample that a method is fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from srperm.arrays import Bools
from srperm.data.columns import Column
from srperm.data.gaps import filled, lacking
from srperm.data.gather import MAX_TESTED
from srperm.design import advice
from srperm.design.assembly import build_sample, group_rows
from srperm.design.focus import focus
from srperm.design.panel_terms import path_terms
from srperm.design.sample import Call, Sample
from srperm.formula.frame import ModelFrame
from srperm.formula.roles import Names, entanglement, listed, roles_by_test, roles_by_treatment
from srperm.formula.specification import Specification, parse
from srperm.formula.terms import Term
from srperm.formula.treatment import Treatments
from srperm.formula.variables import Evaluator
from srperm.notices import warn
from srperm.options import Request

Arguments = dict[str, list[Column]]


@dataclass(frozen=True)
class Analysis:
    """What goes with a formula: the data, and the arguments that refer to its columns."""

    evaluator: Evaluator
    test: list[str]
    treatment: list[str]
    extras: Mapping[str, object]  # Arguments of `fit`, as names or as columns.
    missing: str
    is_supplied: bool  # Whether the user supplies the assignments.

    @classmethod
    def of(
        cls, data: object, request: Request, test: Names, treatment: Names, missing: str,
        **extras: object,
    ) -> "Analysis":  # fmt: skip
        """The analysis that the arguments of a public function describe."""
        if treatment is not None and isinstance(test, int | np.integer):
            test = str(test)  # The level of an arm.
        return cls(
            Evaluator(data), listed("test", test), listed("treatment", treatment), extras, missing,
            request.settings.assignments is not None,
        )  # fmt: skip

    @property
    def panel(self) -> list[str]:
        """The names of a panel's clusters and periods, where they were given as names."""
        given = [self.extras.get("clusters"), self.extras.get("period")]
        return [] if given[1] is None else [name for name in given if isinstance(name, str)]


def build_model(formula: str, analysis: Analysis) -> "Model":
    """The model of a formula with one outcome."""
    specification = parse(formula)
    if len(specification.outcomes) > 1:
        raise ValueError(
            f"the formula {formula!r:.200} must have one outcome here; for several, use "
            "srperm.table."
        )
    model = Model(specification, analysis)
    for caution in model.cautions:
        warn(caution)
    return model


class Model:
    """One outcome's regression, on its complete rows. Labels stay single columns, unless tested.

    With `rows`, it has just those rows of the table, and the incomplete ones are not observed.
    With no outcome, it describes the assignment alone.
    """

    def __init__(
        self, specification: Specification, analysis: Analysis, rows: Bools | None = None
    ) -> None:
        self.specification, self._analysis = specification, analysis
        treatment = analysis.treatment
        if treatment:
            self._roles = roles_by_treatment(specification, treatment, analysis.panel)
            if specification.endogenous:
                roles_by_test(specification, analysis.test)
        else:
            self._roles = roles_by_test(specification, analysis.test)
        self._frame = frame = self._evaluate(rows)
        self.treatments = Treatments(frame, self._roles.permuted, treatment) if treatment else None
        self.terms = self.treatments.terms() if self.treatments else []
        self.empty_arms = self.treatments.empty_arms(analysis.evaluator) if self.treatments else {}
        self.cautions = [
            f"{text}, so it is left out."
            for text in self.empty_arms.values()
            if text.endswith("complete rows")
        ]
        self._behind: dict[str, tuple[str, ...]] = {}
        self.pooled = self._assemble()
        if treatment and self.pooled.period is not None:
            self.pooled, self.terms = path_terms(self.pooled, self.terms)
        if analysis.is_supplied and self.terms and self.terms[0].moderators:
            raise ValueError(
                f"assignments are draws of one column, and {self.pooled.x.names[0]} is a product; "
                "compute it as a column, and supply draws of that."
            )

    def chosen(self) -> list[int]:
        """The positions of the columns of X that `test` names, by default all."""
        names, test = self.pooled.x.names, self._analysis.test
        if self.treatments is None or not test or self.specification.endogenous:
            return list(range(len(names)))
        found = [j for name in test for j in self.treatments.find(name, self.empty_arms)]
        wanted = dict.fromkeys(self.treatments.coefficients[j].name for j in found)
        for name in wanted.keys() - set(names):
            raise ValueError(f"{name!r} cannot be tested, as the panel's effects absorb it.")
        return list(map(names.index, wanted))

    def sample(self, request: Request, chosen: Sequence[int] | None = None) -> Sample:
        """The data as the request's method is to see them, to test the `chosen` columns of X."""
        sample, chosen = self.pooled, self.chosen() if chosen is None else chosen
        # An average effect is that of the arms that are compared, whatever the method.
        if not (request.method.startswith("sr") or (self.terms and request.estimand == "ate")):
            return sample.testing(chosen)
        if self.treatments is None:
            if reason := entanglement(self._roles, self.specification.fixed_effects):
                raise ValueError(reason)
        elif sample.period is None and not self._analysis.is_supplied:
            return focus(sample, self.terms, chosen, request.estimand)
        return sample  # A panel or supplied draws take one term, and say so.

    def _evaluate(self, rows: Bools | None) -> ModelFrame:
        specification, analysis = self.specification, self._analysis
        extras = dict(analysis.extras)
        optional: list[Term | str] = []
        if rows is not None:
            extras["rows"] = [Column("rows", "rows", rows, ~rows)]
            optional = [*specification.terms, *analysis.extras]
        elif extras.get("period") is not None:  # A path needs X in every period.
            optional = [*specification.outcomes, *specification.endogenous, *self._roles.covariates]
            optional = [term for term in optional if term not in self._roles.permuted]
            optional += ["covariates", "weights", "endog"]
        return ModelFrame(specification, analysis.evaluator, extras, analysis.missing, optional)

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
                raise ValueError(
                    f"the tested terms have over {MAX_TESTED} coefficients; name fewer with test=."
                )
        return columns

    def _place_effects(self, columns: Arguments, effects: dict[Term, Column]) -> Sample:
        """The sample, with each fixed effect among the strata or among the covariates."""
        analysis, named = self._analysis, columns.get("strata", [])
        if "period" in columns:  # A panel absorbs its clusters and its periods anyway.
            own = [group_rows(c).codes for c in columns["period"] + columns.get("clusters", [])]
            effects = {
                term: column
                for term, column in effects.items()
                if not any(np.array_equal(group_rows(column).codes, codes) for codes in own)
            }
        if analysis.treatment and (named or (analysis.is_supplied and len(effects) > 1)):
            absorbed = [filled(self._frame.groups(term)).as_labels() for term in effects]
            others = [c for c in absorbed if c.name not in {stratum.name for stratum in named}]
            return self._build(columns | {"covariates": columns["covariates"] + others})
        sample = self._build(columns | {"strata": [*effects.values(), *named]})
        if analysis.treatment and len(effects) > 1:
            raise ValueError(advice.ask_for_strata(sample, [term.label for term in effects]))
        return sample

    def _build(self, columns: Arguments) -> Sample:
        sample = build_sample("raise", **{key: parts for key, parts in columns.items() if parts})
        kept, treatment = self._frame.kept, tuple(self._analysis.treatment)
        tested = dict.fromkeys(name for term in self._roles.permuted for name in term.columns)
        call = Call(self.specification.text, treatment or tuple(tested), treatment, self._behind)
        index = self._analysis.evaluator.table.index
        return replace(sample, kept=None if kept.all() else kept, index=index, call=call)
