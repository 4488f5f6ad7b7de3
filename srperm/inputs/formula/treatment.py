"""Take the coefficients that are built from a treatment apart, and find them by name."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from srperm.arrays import Floats
from srperm.inputs.columns.column import filled
from srperm.inputs.formula.coding import Coefficient, Part
from srperm.inputs.formula.contrast import bad_contrast, read_contrast
from srperm.inputs.formula.frame import ModelFrame
from srperm.inputs.formula.specification import find_terms, unknown_term
from srperm.inputs.formula.tree import Factor, Term
from srperm.inputs.formula.values import as_number, as_string
from srperm.inputs.formula.variables import Evaluator
from srperm.inputs.sample import Component, TreatmentTerm
from srperm.notes import InputError, Note
from srperm.words import in_formula, nearest

_CONTROL = re.compile(
    r"(\d+\W*)?(pure\W)?(controls?|ctrl|placebo|sham|comparison|untreated|none|no\W?treatment"
    r"|usual\W?care|standard\W?(of\W)?care|wait(ing)?\W?list)(\W?(group|arm))?".replace(
        r"\W", "[ _.-]"
    ),
    re.IGNORECASE,
)


class Treatments:
    """The coefficients of `terms`, which are built from the `assigned` columns.

    They do not repeat the `absorbed` terms, which the model spans without naming them.
    """

    def __init__(
        self, frame: ModelFrame, terms: list[Term], assigned: Sequence[str],
        absorbed: Sequence[Term] = (),
    ) -> None:  # fmt: skip
        self._frame, self._assigned = frame, frozenset(assigned)
        specification = frame.specification
        written = specification.regressors + specification.instruments
        # The dummies of all arms times m add up to m, so `arm:m` alone holds a covariate too.
        margins = (self._margin(term) for term in terms)
        self.margins = [t for t in dict.fromkeys(margins) if t is not None and t not in written]
        self._by_term = {
            term: frame.expand(term, [*absorbed, *self.margins, *written]) for term in terms
        }
        self.coefficients = [c for found in self._by_term.values() for c in found]

    @property
    def names(self) -> list[str]:
        """The coefficients' names."""
        return [coefficient.name for coefficient in self.coefficients]

    def terms(self) -> list[TreatmentTerm]:
        """Each coefficient, as what was assigned times its moderators."""
        return [TreatmentTerm.of(list(map(self._component, c.parts))) for c in self.coefficients]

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

    def misplaced_bases(self) -> Iterator[Note]:
        """A warning for each treatment whose control arm, by its name, is not its default base."""
        bases = self.bases()
        for factor in self._arm_factors():
            base, column = bases.get(factor.label), factor.plain_column
            controls = [level for level in self._levels(factor) if _CONTROL.fullmatch(level)]
            if column and base in self._levels(factor) and controls and base not in controls:
                yield Note(
                    "misplaced base",
                    "effects are measured against {base!r}, the first level of {column}, and not "
                    "against {control!r}; to change that, write {term} in the formula.",
                    base=base, column=column, control=controls[0],
                    term=f"i({in_formula(column)}, ref={controls[0]!r})",
                )  # fmt: skip

    def find(self, name: str, empty_arms: dict[str, str]) -> list[int]:
        """The positions of what `test` means by `name`: a coefficient, a term or an arm."""
        found = self._find(name, empty_arms)
        if not isinstance(found, str):
            return found
        if name in empty_arms or any(name in self._levels(f) for f in self._arm_factors()):
            raise InputError("unknown term", "{test=} {cause}", test=name, cause=found)
        raise unknown_term(name, found)

    def weights(self, contrast: str, empty_arms: dict[str, str]) -> Floats:
        """Each coefficient's weight in a contrast. An arm stands for its effect."""
        bases = [factor for factor in self._arm_factors() if self.bases().get(factor.label)]
        levels = [self.bases()[factor.label] for factor in bases]
        names, size = self.names, len(self.coefficients)

        def weigh(name: str) -> Floats:
            found = self._find(name, empty_arms)
            if isinstance(found, str) and levels.count(name) == 1:
                found = [size + levels.index(name)]
            if isinstance(found, str) or len(found) > 1:
                cause = found if isinstance(found, str) else "has several coefficients; name one."
                if as_number(name) is not None and isinstance(found, str):
                    cause = "is a constant; give it as the null that is tested."
                raise bad_contrast(contrast, f"names {name!r}, which {cause}")
            return np.eye(1, size + len(bases), found[0])[0]

        arms = [level for factor in self._arm_factors() for level in self._levels(factor)]
        weights = read_contrast(contrast, [*names, *arms], weigh)
        for factor, level, own in zip(bases, levels, weights[size:], strict=True):
            is_arm = [[part.factor for part in c.parts] == [factor] for c in self.coefficients]
            if own and not np.isclose(weights[:size][is_arm].sum(), -own):
                cause = f"names the base {level!r}, so the arms' weights must add up to zero."
                raise bad_contrast(contrast, cause)
        if not weights[:size].any():
            raise bad_contrast(contrast, "is zero, whatever the coefficients are.")
        return weights[:size]

    def owners(self, weights: Floats) -> list[Term]:
        """The terms that have a coefficient with a weight."""
        terms = [term for term, own in self._by_term.items() for _ in own]
        return list(dict.fromkeys(terms[j] for j in np.flatnonzero(weights)))

    def _find(self, name: str, empty_arms: dict[str, str]) -> list[int] | str:
        """The positions that `name` stands for, or the reason that there are none."""
        names = self.names
        if name in names:
            return [names.index(name)]
        if terms := _terms_named(name, list(self._by_term)):
            return [names.index(c.name) for term in terms for c in self._by_term[term]]
        arms = [j for j, c in enumerate(self.coefficients) if _goes_by(c, name)]
        if len(arms) == 1:
            return arms
        if arms:
            return f"could be {' or '.join(names[j] for j in arms)}; name one in full."
        if empty := [say for arm, say in empty_arms.items() if arm == name or f"{arm}]" in name]:
            return f"cannot be tested, as {empty[0]}."
        if any(name in self._levels(factor) for factor in self._arm_factors()):
            return f"has no coefficient of its own, as a base level does not; {nearest('', names)}"
        if _terms_named(name, self._frame.specification.regressors):
            return f"is a covariate, as it is not built from the treatment; {nearest('', names)}"
        return f"is not among the treatment's coefficients; {nearest(name, names)}"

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


def _goes_by(coefficient: Coefficient, name: str) -> bool:
    """Whether `name` gives each of its parts, in any order, by its name or by its level."""
    words = [name] if len(coefficient.parts) == 1 else [word.strip() for word in name.split(":")]
    spellings = [
        {part.column.name} | ({as_string(part.level)} if part.level is not None else set())
        for part in coefficient.parts
    ]
    return (
        len(words) == len(spellings)
        and all(own.intersection(words) for own in spellings)
        and set(words) <= set().union(*spellings)
    )


def _terms_named(name: str, candidates: list[Term]) -> list[Term]:
    try:
        return find_terms(name, candidates)
    except ValueError:
        return []
