"""The terms of a model, and the factors that each is a product of."""

from dataclasses import dataclass
from functools import cached_property

from srperm.formula.tree import (
    Call,
    Name,
    Node,
    column_of,
    columns_of,
    spell,
)

_AS_LABELS = ("C", "i", "factor", "as.factor", "ordered", "as.ordered", "relevel")


@dataclass(frozen=True)
class Factor:
    """A column, or an expression in columns."""

    node: Node

    @cached_property
    def label(self) -> str:
        """Its name in results."""
        return self.node.name if isinstance(self.node, Name) else spell(self.node)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The columns that it reads."""
        return columns_of(self.node)

    @property
    def column(self) -> str | None:
        """The column, if the factor is just that, or wraps it as a category as ``C(g)`` does."""
        node = self.node
        while isinstance(node, Call) and node.function in _AS_LABELS and node.arguments:
            node = node.arguments[0]
        return column_of(node)

    @property
    def plain_column(self) -> str | None:
        """`column`, if the factor says nothing about its levels or their coding."""
        match self.node:
            case Call("C" | "i" | "factor" | "as.factor", (inner,), ()):
                return column_of(inner)
        return column_of(self.node)


@dataclass(frozen=True, eq=False)
class Term:
    """A product of factors. ``a:b`` equals ``b:a``."""

    factors: tuple[Factor, ...]

    @property
    def label(self) -> str:
        """Its name in results."""
        return ":".join(factor.label for factor in self.factors)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that it reads."""
        return tuple(dict.fromkeys(name for factor in self.factors for name in factor.columns))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Term) and set(self.factors) == set(other.factors)

    def __hash__(self) -> int:
        return hash(frozenset(self.factors))
