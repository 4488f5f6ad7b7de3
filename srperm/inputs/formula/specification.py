"""Read ``y ~ x + z | fe1 + fe2 | endog ~ instruments`` into terms."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from srperm.inputs.formula.algebra import TermList, read_outcomes, read_terms
from srperm.inputs.formula.evaluate import check_calls
from srperm.inputs.formula.grammar import SHAPE, parse_parts, tokenize
from srperm.inputs.formula.tree import Name, Node, Operation, Term, columns_of, spell
from srperm.notes import InputError
from srperm.words import in_formula, nearest


@dataclass(frozen=True)
class Specification:
    """The terms of a formula, by what they are for, each list in the order written."""

    text: str
    outcomes: list[Term]
    regressors: list[Term]
    fixed_effects: list[Term]
    endogenous: list[Term]
    instruments: list[Term]
    notes: tuple[str, ...] = ()  # What a summary must say about how the formula was read.

    @property
    def terms(self) -> list[Term]:
        """Every term, the outcomes first."""
        right = self.regressors + self.fixed_effects + self.endogenous + self.instruments
        return list(dict.fromkeys(self.outcomes + right))

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that the formula reads."""
        return tuple(dict.fromkeys(name for term in self.terms for name in term.columns))

    def for_outcome(self, outcome: Term) -> "Specification":
        """The formula with just this one of its outcomes."""
        if self.outcomes == [outcome]:
            return self
        node = outcome.factors[0].node
        left = in_formula(node.name) if isinstance(node, Name) else spell(node)
        if isinstance(node, Operation) and node.symbol in ("+", "|", "or"):
            left = f"({left})"
        depth = 0
        for token in tokenize(self.text):
            depth += (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))
            if token.text == "~" and not depth:
                break
        return replace(self, text=f"{left} {self.text[token.start :]}", outcomes=[outcome])


def parse(formula: str) -> Specification:
    """The specification, or an error that says what is wrong with the formula."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text such as 'y ~ x | school', not {formula!r:.60}.")
    first, *rest = parse_parts(formula) if "~" in formula else [[]]
    instrumented = rest.pop() if rest and len(rest[-1]) == 2 else []
    if len(first) != 2 or len(rest) > 1 or any(len(part) != 1 for part in rest):
        raise ValueError(
            f"the formula {formula!r:.200} must have the form '{SHAPE}'; "
            "the last two parts are optional."
        )
    outcomes = read_outcomes(first[0])
    fixed = read_terms(rest[0][0], fixed_effects=True) if rest else TermList([])
    parts = [_with_intercept(node, fixed) for node in (first[1], *instrumented)]
    if not all(part.terms for part in parts[1:]):
        raise ValueError(
            f"the last part of the formula {formula!r:.200} must be 'endogenous ~ instruments'."
        )
    regressors, endogenous, instruments = [*(part.terms for part in parts), [], []][:3]
    notes = tuple(note for part in (*parts, fixed) for note in part.notes)
    found = Specification(
        formula, outcomes, regressors, fixed.terms, endogenous, instruments, notes
    )
    for factor in dict.fromkeys(factor for term in found.terms for factor in term.factors):
        check_calls(factor.node)
    return found


def _with_intercept(node: Node, fixed: TermList) -> TermList:
    """Fixed effects hold the intercept, so beside them ``- 1`` changes nothing."""
    part = read_terms(node)
    if part.intercept is False and not fixed.terms:
        raise ValueError(
            f"{node.text!r} removes the intercept, which every method here needs; "
            "take out the 0 or the -1."
        )
    return part


def find_terms(name: str, candidates: Sequence[Term]) -> list[Term]:
    """The terms that `test` means by `name`: a label, the column behind some, or a formula."""
    exact = [term for term in candidates if term.label == name]
    wrapped = [t for t in candidates if len(t.factors) == 1 and t.factors[0].column == name]
    built = [term for term in candidates if term.columns == (name,)]
    if exact or wrapped or built:
        return exact or wrapped or built
    try:
        ((node,),) = parse_parts(name)
        listed = read_terms(node)
        # A part that selects no term would be dropped, and another hypothesis would be tested.
        is_whole = not listed.notes and listed.intercept is None
        known = {column for term in candidates for column in term.columns}
        terms = listed.terms if is_whole and known.issuperset(columns_of(node)) else []
    except ValueError:
        terms = []
    if not terms or any(term not in candidates for term in terms):
        hint = nearest(name, (term.label for term in candidates))
        raise unknown_term(name, f"is not among the terms that can be tested; {hint}")
    return [candidates[candidates.index(term)] for term in terms]


def unknown_term(name: str, cause: str) -> InputError:
    """The refusal of a name in `test`. One with a minus is pointed to a contrast."""
    if "-" in re.sub(r"\[.*?\]|\w\(.*?\)", "", name):
        return InputError(
            "difference in test",
            "{test=} is no term, and its minus removes none; give a difference of coefficients as "
            "{contrast=}, and a value to test against as {--beta0}.",
            test=name,
        )
    return InputError("unknown term", "{test=} {cause}", test=name, cause=cause)
