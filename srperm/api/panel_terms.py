"""How a formula is read in a panel, where the clusters and the periods always have effects."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from srperm.arrays import Array
from srperm.inputs.assembly import group_rows
from srperm.inputs.columns.column import Column, filled
from srperm.inputs.formula.coding import MAX_CROSSED
from srperm.inputs.formula.frame import ModelFrame
from srperm.inputs.formula.tree import Term
from srperm.inputs.groups import Groups, crossed
from srperm.inputs.sample import Sample
from srperm.notes import Note
from srperm.words import listing


class TwoWay:
    """The effects of a panel's clusters, and of its periods within each stratum."""

    def __init__(self, frame: ModelFrame) -> None:
        self._frame, extras = frame, frame.extras
        self._kinds: dict[str, Groups] = {}
        for columns in (extras.get("clusters", []), extras["period"] + extras.get("strata", [])):
            if columns:
                name = " in each ".join(column.name for column in columns)
                groups = [group_rows(filled(column)) for column in columns]
                self._kinds[name] = crossed(groups, frame.n_rows)
        self.periods = [*self._kinds.values()][-1]

    def absorbs(self, *columns: Array) -> bool:
        """Whether the columns are all constant in each cluster, or all in each period."""
        return any(all(map(kind.holds_constant, columns)) for kind in self._kinds.values())

    def margins(self, terms: Sequence[Term]) -> Iterator[Term]:
        """The parts of products that are absorbed, as `treated` is of ``treated:post``."""
        for term in terms:
            for size in range(1, min(len(term.factors), MAX_CROSSED // 2)):
                for factors in itertools.combinations(term.factors, size):
                    columns = (c for factor in factors for c in self._frame.factor(factor))
                    if self.absorbs(*(filled(column).values for column in columns)):
                        yield Term(factors)

    def describe(self, sample: Sample, effects: Mapping[Term, Column]) -> Sample:
        """The sample, with a note on each effect that the formula's own `effects` lack."""
        written = [*map(group_rows, effects.values()), *sample.covariates.factors]
        added = [
            name
            for name, kind in self._kinds.items()
            if not any(own.holds_constant(kind.codes) for own in written)
        ]
        if not added:
            return sample
        template = "fixed effects for {names} are added, as a panel always has them."
        note = Note("added effects", template, names=listing(added))
        own = replace(sample, factors=tuple(written[: len(effects)]), period=None)
        return replace(sample, notes=(*sample.notes, note), written=own)
