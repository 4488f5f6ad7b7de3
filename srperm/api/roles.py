"""Which of a formula's terms are permuted, which make strata, and which are adjusted for."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from srperm.designs.stratified.advice import as_regression
from srperm.inputs.formula.specification import Specification, find_terms
from srperm.inputs.formula.tree import Term
from srperm.inputs.sample import Sample
from srperm.notes import InputError, remedy
from srperm.options import Options
from srperm.words import in_formula, nearest


class Roles(NamedTuple):
    """The terms before the bar and the instruments, by what is done with them."""

    permuted: list[Term]
    controls: list[Term]  # They make strata.
    covariates: list[Term]


def roles_by_test(specification: Specification, test: Sequence[str]) -> Roles:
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
        raise InputError(
            "needless option",
            "with instruments, the endogenous terms are tested together and in their order "
            "({terms}); leave {--test} out.",
            terms=tuple(term.label for term in candidates),
        )
    return Roles(specification.instruments, specification.regressors, [])


def roles_by_treatment(specification: Specification, treatment: Sequence[str]) -> Roles:
    """An experiment's reading: terms built from `treatment` are permuted, the rest adjusted for."""

    def built(terms: list[Term]) -> list[Term]:
        return [term for term in terms if set(term.columns) & set(treatment)]

    regressors, instruments = specification.regressors, specification.instruments
    used = {name: None for term in instruments or regressors for name in term.columns}
    for name in treatment:
        if name not in used:
            place = "instrument" if instruments else "term before the first bar"
            raise InputError(
                "unknown term", "{treatment=} is a column of no {place}; {hint}",
                treatment=name, place=place, hint=nearest(name, used),
            )  # fmt: skip
    if instruments and (built(regressors) or built(instruments) != instruments):
        raise ValueError(
            "with instruments, every instrument must be built from the treatment, and no term "
            "before the first bar may be."
        )
    permuted = built(instruments or regressors)
    return Roles(permuted, [], [term for term in regressors if term not in permuted])


def refuse_moving_effects(effects: Iterable[Term], treatment: Sequence[str]) -> None:
    """Refuse a fixed effect that is built from the treatment."""
    for term in effects:
        if set(term.columns) & set(treatment):
            raise ValueError(
                f"the fixed effect {term.label} is built from the treatment, so it would move with "
                "the assignment; write it before the bar."
            )


def refuse_mixed(roles: Roles, treatment: Sequence[str], is_shared: Callable[[str], bool]) -> None:
    """Refuse a factor that mixes the treatment with a column, unless all units share that."""
    for factor in (factor for term in roles.permuted for factor in term.factors):
        assigned = [name for name in factor.columns if name in treatment]
        others = [name for name in factor.columns if name not in treatment]
        if assigned and (others := [name for name in others if not is_shared(name)]):
            raise InputError(
                "mixed term",
                "{term} mixes the treatment {own!r} with {other!r} in one expression, so they "
                "cannot be told apart; write a product as {product}, or if both were assigned, "
                "pass {treatment=}.",
                term=factor.label, own=assigned[0], other=others[0],
                product=f"{in_formula(assigned[0])}:{in_formula(others[0])}",
                treatment=(*treatment, *others),
            )  # fmt: skip


def refuse_entangled(
    roles: Roles, fixed_effects: list[Term], sample: Sample, options: Options
) -> None:
    """Refuse tested terms that cannot be permuted within the strata of the controls."""
    absorbed = {name for effect in fixed_effects for name in effect.columns}
    for term in roles.permuted:
        for control in roles.controls + fixed_effects:
            if set(term.columns) <= set(control.columns):
                how = "test {x} and {z} jointly, or test {x} within one subgroup at a time"
                if set(term.factors) < set(control.factors) and absorbed.isdisjoint(term.columns):
                    how = "if {x} was randomized, add {treatment=}"
                labels = {"x": term.label, "z": control.label}
                raise InputError(
                    "entangled terms",
                    "the control {z} is built from the tested term {x}, so nothing can be "
                    "permuted: {x} cannot be rearranged while {z} stays fixed{remedies}.",
                    remedies=[
                        *as_regression(sample, options),
                        remedy(how, treatment=term.columns, **labels),
                    ],
                    **labels,
                )
