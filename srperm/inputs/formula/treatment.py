"""Take the coefficients that are built from a treatment apart, and find them by name."""

from collections.abc import Sequence

import numpy as np

from srperm.inputs.columns.column import filled
from srperm.inputs.formula.coding import Part
from srperm.inputs.formula.frame import ModelFrame
from srperm.inputs.formula.specification import find_terms
from srperm.inputs.formula.tree import Factor, Term
from srperm.inputs.formula.values import as_string
from srperm.inputs.formula.variables import Evaluator
from srperm.inputs.sample import Component, TreatmentTerm
from srperm.notes import InputError
from srperm.words import nearest


class Treatments:
    """The coefficients of `terms`, which are built from the `assigned` columns."""

    def __init__(self, frame: ModelFrame, terms: list[Term], assigned: Sequence[str]) -> None:
        self._frame, self._assigned = frame, frozenset(assigned)
        specification = frame.specification
        written = specification.regressors + specification.instruments
        # The dummies of all arms times m add up to m, so `arm:m` alone holds a covariate too.
        margins = (self._margin(term) for term in terms)
        self.margins = [t for t in dict.fromkeys(margins) if t is not None and t not in written]
        self._by_term = {term: frame.expand(term, self.margins + written) for term in terms}
        self.coefficients = [c for found in self._by_term.values() for c in found]

    def terms(self) -> list[TreatmentTerm]:
        """Each coefficient, as what was assigned times its moderators."""
        products = [[self._component(part) for part in c.parts] for c in self.coefficients]
        return [
            TreatmentTerm(
                tuple(part for part in parts if part.sources),
                tuple(part for part in parts if not part.sources),
            )
            for parts in products
        ]

    def bases(self) -> dict[str, str]:
        """The level that each label column's coefficients are compared with."""
        parts = [part for c in self.coefficients for part in c.parts if part.labels is not None]
        found = {}
        for factor in dict.fromkeys(part.factor for part in parts):
            coded = [part.level for part in parts if part.factor == factor]
            left = [level for level in self._levels(factor) if level not in map(as_string, coded)]
            found[factor.label] = ", ".join(left)
        return found

    def empty_arms(self, evaluator: Evaluator) -> dict[str, str]:
        """Each arm that the data declare or hold but the complete rows lack, and what to say."""
        found = {}
        for factor in self._arm_factors():
            (column,) = evaluator.variable(factor, "term").columns
            held = list(map(as_string, column.as_labels().levels.tolist()))
            raw = evaluator.table.column(factor.column) if factor.column else column
            declared = list(map(as_string, raw.levels)) if raw.is_category else []
            for level in {*held, *(declared if set(held) <= set(declared) else [])}:
                if level not in self._levels(factor):
                    rows = "complete rows" if level in held else "rows"
                    found[level] = f"the arm {level!r} of {factor.label} has no {rows}"
        return dict(sorted(found.items()))

    def find(self, name: str, empty_arms: dict[str, str]) -> list[int]:
        """The positions of what `test` means by `name`: a coefficient, a term or an arm."""
        names = [coefficient.name for coefficient in self.coefficients]
        if name in names:
            return [names.index(name)]
        if terms := _terms_named(name, list(self._by_term)):
            return [names.index(c.name) for term in terms for c in self._by_term[term]]
        arms = [
            j
            for j, c in enumerate(self.coefficients)
            if len(c.parts) == 1 and c.parts[0].level is not None
            if as_string(c.parts[0].level) == name
        ]
        if len(arms) == 1:
            return arms
        if arms:
            cause = f"could be {' or '.join(names[j] for j in arms)}; name one in full."
        elif empty := [say for arm, say in empty_arms.items() if arm == name or f"{arm}]" in name]:
            cause = f"cannot be tested, as {empty[0]}."
        elif any(name in self._levels(factor) for factor in self._arm_factors()):
            cause = f"has no coefficient of its own, as a base level does not; {nearest('', names)}"
        elif _terms_named(name, self._frame.specification.regressors):
            cause = f"is a covariate, as it is not built from the treatment; {nearest('', names)}"
        else:
            cause = f"is not among the treatment's coefficients; {nearest(name, names)}"
        raise InputError("unknown term", "{test=} {cause}", test=name, cause=cause)

    def _is_assigned(self, factor: Factor) -> bool:
        return not self._assigned.isdisjoint(factor.columns)

    def _is_arms(self, factor: Factor) -> bool:
        return self._is_assigned(factor) and self._frame.is_labels(Term((factor,)))

    def _arm_factors(self) -> list[Factor]:
        return list(dict.fromkeys(f for t in self._by_term for f in t.factors if self._is_arms(f)))

    def _levels(self, factor: Factor) -> list[str]:
        return list(map(as_string, self._frame.factor(factor)[0].levels.tolist()))

    def _margin(self, term: Term) -> Term | None:
        arms = [f for f in term.factors if self._is_assigned(f) and self._frame.has_levels(f)]
        moderators = tuple(factor for factor in term.factors if factor not in arms)
        is_margin = moderators and not any(map(self._is_assigned, moderators))
        return Term(moderators) if is_margin else None

    def _component(self, part: Part) -> Component:
        values = filled(part.column).values
        sources = self._assigned.intersection(part.factor.columns)
        labels = None if part.labels is None else filled(part.labels).values
        if labels is None and not sources and np.isin(values, (0, 1)).all():
            labels = values
        return Component(part.column.name, part.factor.label, values, sources, labels)


def _terms_named(name: str, candidates: list[Term]) -> list[Term]:
    try:
        return find_terms(name, candidates)
    except ValueError:
        return []
