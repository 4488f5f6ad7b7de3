"""Evaluate a formula on a table, giving the arguments of `srperm.fit`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from srperm.arrays import Bools
from srperm.data.columns import Column
from srperm.data.gather import MAX_TESTED
from srperm.design.assembly import build_sample
from srperm.design.sample import Call, Sample
from srperm.formula.frame import ModelFrame
from srperm.formula.specification import Specification, find_terms, parse
from srperm.formula.terms import Term


@dataclass(frozen=True)
class Model:
    """The data arguments of `fit`, on the complete rows."""

    columns: dict[str, list[Column]]
    kept: Bools
    call: Call
    entanglement: str | None  # Why the tested terms cannot be permuted, if they cannot.

    def sample(self, method: str = "") -> Sample:
        """The validated data."""
        if self.entanglement and method.startswith("sr"):
            raise ValueError(self.entanglement)
        sample = build_sample("raise", **self.columns)
        return replace(sample, kept=None if self.kept.all() else self.kept, call=self.call)


def build_model(
    formula: str,
    data: object,
    test: str | Sequence[str] | None,
    clusters: object,
    weights: object,
    missing: str,
) -> Model:
    """The model. Among the controls, labels stay single columns and never become dummies."""
    spec = parse(formula)
    if len(spec.outcomes) > 1:
        raise ValueError(
            f"the formula {formula!r:.200} must have one outcome here; for several, make a table."
        )
    tested, controls = choose_tested(spec, test)
    frame = ModelFrame(spec, data, {"clusters": clusters, "weights": weights}, missing)

    def expanded(terms: list[Term]) -> list[Column]:
        columns: list[Column] = []
        for term in terms:
            columns += [coefficient.column for coefficient in frame.expand(term)]
            if len(columns) > MAX_TESTED:
                raise ValueError(
                    f"the tested terms have over {MAX_TESTED} coefficients; name fewer with test=."
                )
        return columns

    columns = {
        "y": [frame.outcome(spec.outcomes[0])],
        "X": expanded(tested),
        "Z": [column for term in controls for column in frame.controls(term)],
        "strata": list(map(frame.strata, spec.fixed_effects)),
        "endog": expanded(spec.endogenous),
    }
    given = {argument: parts for argument, parts in columns.items() if parts} | frame.extras
    call = Call(formula, tuple(dict.fromkeys(name for term in tested for name in term.columns)))
    return Model(given, frame.kept, call, _entanglement(tested, controls + spec.fixed_effects))


def choose_tested(
    specification: Specification, test: str | Sequence[str] | None
) -> tuple[list[Term], list[Term]]:
    """The terms that are permuted, and the controls."""
    candidates = specification.endogenous or specification.regressors
    if not candidates:
        raise ValueError("the formula has no term to test before its first bar.")
    names = [test] if isinstance(test, str) else test
    if names is not None and not (len(names) and all(isinstance(name, str) for name in names)):
        raise ValueError(f"test must name at least one term, not {test!r}.")
    tested = candidates
    if names is not None:
        tested = list(dict.fromkeys(t for name in names for t in find_terms(name, candidates)))
    if not specification.endogenous:
        return tested, [term for term in candidates if term not in tested]
    if tested != candidates:
        raise ValueError(
            "with instruments, the endogenous terms are tested together and in their order "
            f"({', '.join(term.label for term in candidates)}); leave test out."
        )
    return specification.instruments, specification.regressors


def _entanglement(tested: list[Term], controls: list[Term]) -> str | None:
    for term in tested:
        for control in controls:
            if set(term.columns) <= set(control.columns):
                x, z = term.label, control.label
                return (
                    f"the control {z} is built from the tested term {x}, so nothing can be "
                    f"permuted: {x} cannot be rearranged while {z} stays fixed; test {x} and {z} "
                    f"jointly, or test {x} within one subgroup at a time."
                )
    return None
