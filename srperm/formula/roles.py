"""Which of a formula's terms are permuted, which make strata, and which are adjusted for."""

from collections.abc import Sequence
from typing import NamedTuple

from srperm.data.names import in_formula, nearest, spell_names
from srperm.formula.specification import Specification, find_terms
from srperm.formula.terms import Term

Names = str | Sequence[str] | None


class Roles(NamedTuple):
    """The terms before the bar and the instruments, by what is done with them."""

    permuted: list[Term]
    controls: list[Term]  # They make strata.
    covariates: list[Term]


def listed(argument: str, names: Names) -> list[str]:
    """One name or several, as a list."""
    if names is None:
        return []
    given: Sequence[object] = names if isinstance(names, list | tuple) else [names]
    if not given or not all(isinstance(name, str) for name in given):
        what = "column" if argument == "treatment" else "term"
        raise ValueError(f"{argument} must name at least one {what}, not {names!r:.60}.")
    return list(dict.fromkeys(map(str, given)))


def roles_by_test(specification: Specification, test: list[str]) -> Roles:
    """The paper's reading: the terms in `test`, or all, are permuted, and the rest make strata."""
    candidates = specification.endogenous or specification.regressors
    if not candidates:
        raise ValueError("the formula has no term to test before its first bar.")
    tested = list(dict.fromkeys(t for name in test for t in find_terms(name, candidates)))
    if not specification.endogenous:
        return Roles(
            tested or candidates, [t for t in candidates if tested and t not in tested], []
        )
    if tested and tested != candidates:
        raise ValueError(
            "with instruments, the endogenous terms are tested together and in their order "
            f"({', '.join(term.label for term in candidates)}); leave test out."
        )
    return Roles(specification.instruments, specification.regressors, [])


def roles_by_treatment(
    specification: Specification, treatment: list[str], panel: Sequence[str] = ()
) -> Roles:
    """An experiment's reading: terms built from `treatment` are permuted, the rest adjusted for.

    `panel` names the clusters and periods, from which a path may be spelt out.
    """

    def built(terms: list[Term]) -> list[Term]:
        return [term for term in terms if set(term.columns) & set(treatment)]

    regressors, instruments = specification.regressors, specification.instruments
    for term in built([t for t in specification.fixed_effects if t.label not in panel]):
        raise ValueError(
            f"the fixed effect {term.label} is built from the treatment, so it would move with the "
            "assignment; write it before the bar."
        )
    used = {name: None for term in instruments or regressors for name in term.columns}
    for name in treatment:
        if name not in used:
            place = "instrument" if instruments else "term before the first bar"
            raise ValueError(f"treatment={name!r} is a column of no {place}; {nearest(name, used)}")
    if instruments and (built(regressors) or built(instruments) != instruments):
        raise ValueError(
            "with instruments, every instrument must be built from the treatment, and no term "
            "before the first bar may be."
        )
    permuted = built(instruments or regressors)
    for factor in (factor for term in permuted for factor in term.factors):
        assigned = [name for name in factor.columns if name in treatment]
        if assigned and (others := [name for name in factor.columns if name not in treatment]):
            raise ValueError(
                f"{factor.label} mixes the treatment {assigned[0]!r} with {others[0]!r} in one "
                f"expression, so they cannot be told apart; write a product as "
                f"{in_formula(assigned[0])}:{in_formula(others[0])}, or if both were assigned, "
                f"pass treatment={spell_names([*treatment, *others])}."
            )
    return Roles(permuted, [], [term for term in regressors if term not in permuted])


def entanglement(roles: Roles, fixed_effects: list[Term]) -> str | None:
    """Why the tested terms cannot be permuted within the strata of the controls, if so."""
    for term in roles.permuted:
        for control in roles.controls + fixed_effects:
            if set(term.columns) <= set(control.columns):
                x, z = term.label, control.label
                remedy = f"test {x} and {z} jointly, or test {x} within one subgroup at a time"
                if set(term.factors) < set(control.factors) and not set(term.columns) & {
                    name for effect in fixed_effects for name in effect.columns
                }:
                    remedy = f"if {x} was randomized, add treatment={spell_names(term.columns)}"
                return (
                    f"the control {z} is built from the tested term {x}, so nothing can be "
                    f"permuted: {x} cannot be rearranged while {z} stays fixed; {remedy}."
                )
    return None
