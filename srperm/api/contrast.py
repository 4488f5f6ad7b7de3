"""Rewrite a regression so that a contrast of its coefficients is one of them.

If θ = Σ cₖβₖ, then Σ xₖβₖ is θ xⱼ/cⱼ, plus βₖ (xₖ - xⱼcₖ/cⱼ) for each other k.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srperm.arrays import Array, Floats
from srperm.inputs.groups import one_group
from srperm.inputs.sample import Component, Sample, TreatmentTerm, Variables, product


class Rewritten:
    """`sample` and `terms`, rewritten so that column `position` of X carries the contrast.

    `terms` is empty if no treatment was named.
    """

    def __init__(
        self, text: str, weights: Floats, sample: Sample, terms: Sequence[TreatmentTerm]
    ) -> None:
        self.weights, self.terms = weights, list(terms)
        self.position = j = leading(weights, terms)
        self._names, self._x = list(sample.x.names), sample.x.values.copy()
        ratios = {k: weights[k] / weights[j] for k in np.flatnonzero(weights).tolist() if k != j}
        pairs = [(terms[k], ratio) for k, ratio in ratios.items() if terms]
        # Whether it is a coefficient of the same model, with an arm or a subgroup as the new base.
        is_swap = len(pairs) == 1 and _is_other_arm(terms[j], *pairs[0])
        self.moves_a_base = is_swap or all(_is_subgroup(terms[j], *pair) for pair in pairs)
        self.mixes_arms = any(_mixes_arms(terms[j], term) for term, _ in pairs)
        self._written = {
            *sample.x.names,
            *(n for t in terms for p in t.parts for n in (p.name, p.factor)),
        }
        self._rest = "the base arm" if is_swap else f"{sample.x.names[j]} in the other subgroups"
        if is_swap:
            self._pool_arms(terms[j].assigned[0], pairs[0][0].assigned[0])
        else:
            for k, ratio in ratios.items():
                self._subtract(k, ratio, j)
        self._x[j] /= weights[j]
        behind = dict(zip(self._names, map(sample.behind.get, sample.x.names), strict=True))
        self._names[j], behind[text] = text, sample.tested_columns
        self.sample = replace(
            sample,
            x=Variables(tuple(self._names), self._x),
            behind={name: behind[name] or () for name in self._names},
        )

    def in_plain_words(self, sample: Sample) -> Sample:
        """`sample`, saying what it comes to when the rewritten terms are held fixed."""
        held = (name if name in self._written else self._rest for name in sample.focus.held)
        return replace(sample, focus=replace(sample.focus, held=tuple(dict.fromkeys(held))))

    def _subtract(self, k: int, ratio: float, j: int) -> None:
        self._x[k] -= ratio * self._x[j]
        self._names[k] = _spell(self._names[k], ratio, self._names[j])
        if self.terms:
            self.terms[k] = _difference(self.terms[k], ratio, self.terms[j])

    def _pool_arms(self, first: Component, second: Component) -> None:
        """Put both arms together in place of the second, in its products too."""
        names = [_names(term) for term in self.terms]
        for k, own in enumerate(names):
            if second.name in own and (twin := own - {second.name} | {first.name}) in names:
                self._subtract(k, -1.0, names.index(twin))


def leading(weights: Floats, terms: Sequence[TreatmentTerm]) -> int:
    """The term that is to carry a contrast: one of the lowest order, and if possible added."""
    return min(
        np.flatnonzero(weights).tolist(),
        key=lambda k: (len(terms[k].parts) if terms else 0, weights[k] < 0),
    )


def _names(term: TreatmentTerm) -> set[str]:
    return {part.name for part in term.parts}


def _is_dummy(values: Array) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def _is_other_arm(first: TreatmentTerm, second: TreatmentTerm, ratio: float) -> bool:
    if ratio != -1 or len(first.parts) + len(second.parts) > 2:
        return False
    a, b = first.assigned[0].values, second.assigned[0].values
    return _is_dummy(a) and _is_dummy(b) and not np.logical_and(a, b).any()


def _is_subgroup(main: TreatmentTerm, other: TreatmentTerm, ratio: float) -> bool:
    more = [part for part in other.parts if part.name not in _names(main)]
    return ratio == 1 and _names(main) < _names(other) and all(_is_dummy(p.values) for p in more)


def _mixes_arms(first: TreatmentTerm, second: TreatmentTerm) -> bool:
    differ = {p.name for p in first.assigned} != {p.name for p in second.assigned}
    return differ and bool(first.moderators or second.moderators)


def _spell(name: str, ratio: float, other: str) -> str:
    times = "" if abs(ratio) == 1 else f"{abs(ratio):g} * "
    return f"({name} {'-' if ratio > 0 else '+'} {times}{other})"


def _difference(term: TreatmentTerm, ratio: float, other: TreatmentTerm) -> TreatmentTerm:
    """``term - ratio * other``, as the parts that they share times one new part."""
    shared, n = _names(term) & _names(other), term.parts[0].values.size
    left, right = ([p for p in each.parts if p.name not in shared] for each in (term, other))
    rest, labels = left + right, None
    sources = frozenset().union(*(part.sources for part in rest))
    if not sources and all(part.labels is not None for part in rest):
        labels = one_group(n).split_by(p.labels for p in rest if p.labels is not None).codes
    first, second = (":".join(part.name for part in parts) or "1" for parts in (left, right))
    new = Component(
        _spell(first, ratio, second), ":".join(dict.fromkeys(part.factor for part in rest)),
        product(left, n) - ratio * product(right, n), sources, labels,
    )  # fmt: skip
    return TreatmentTerm.of([*(part for part in term.parts if part.name in shared), new])
