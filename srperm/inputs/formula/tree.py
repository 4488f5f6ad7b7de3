"""The tree of an expression, how it is written in a coefficient's name, and a model's terms."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

# How tightly each operator binds. The order is R's, with Python's spellings beside their kin.
INFIX = {
    **dict.fromkeys(("|", "or"), 1),
    **dict.fromkeys(("&", "and"), 2),
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), 4),
    **dict.fromkeys(("+", "-"), 5),
    **dict.fromkeys(("*", "/", "//", "%", "@"), 6),
    **dict.fromkeys(("%%", "%/%", "%in%"), 7),
    ":": 8,
    "**": 10,
}
PREFIX = {"!": 3, "not": 3, "-": 9, "+": 9, "~": 9}
COMPARISON = INFIX["=="]
_ATOM = 11

# Methods whose first argument may name a function, and not a column.
TAKE_FUNCTIONS = frozenset({"apply", "map", "transform", "agg", "aggregate", "pipe"})

# A column of the same name comes first. T, F and pi are common names, so they count as columns.
RESERVED = {"TRUE": True, "FALSE": False, "NA": math.nan, "NaN": math.nan, "Inf": math.inf}
_CONSTANTS = RESERVED | {"T": True, "F": False, "pi": math.pi}
_NUMERAL = re.compile(r"0[xX][0-9a-fA-F]+|0[oO][0-7]+|0[bB][01]+|[1-9][0-9]*(_[0-9]+)+")


def constant_named(name: str) -> float | None:
    """What a name such as `pi` or `0x10` stands for, if the data have no such column."""
    return int(name, 0) if _NUMERAL.fullmatch(name) else _CONSTANTS.get(name)


@dataclass(frozen=True, kw_only=True)
class Node:
    """Two nodes are equal if they mean the same, however they were spaced or bracketed."""

    text: str = field(default="", compare=False)  # As the user wrote it, for errors.
    grouped: bool = field(default=False, compare=False)  # Whether it stood in parentheses.


@dataclass(frozen=True)
class Name(Node):
    """A column."""

    name: str
    quoted: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class Literal(Node):
    """A number, a string, a truth value or None."""

    value: float | str | None
    spelling: str = field(compare=False)


@dataclass(frozen=True)
class Operation(Node):
    """A prefix or infix operator."""

    symbol: str
    operands: tuple[Node, ...]


@dataclass(frozen=True)
class Call(Node):
    """A function. `bare` ones have no parentheses, as `Sum` in ``C(g, Sum)``."""

    function: str
    arguments: tuple[Node, ...] = ()
    keywords: tuple[tuple[str, Node], ...] = ()
    bare: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class MethodCall(Node):
    """A method of pandas such as ``x.shift(1)``, or if `bare` an attribute such as ``dt.year``."""

    receiver: Node
    function: str
    arguments: tuple[Node, ...] = ()
    keywords: tuple[tuple[str, Node], ...] = ()
    bare: bool = False


@dataclass(frozen=True)
class Index(Node):
    """``x[rows]``."""

    target: Node
    rows: Node


@dataclass(frozen=True)
class Slice(Node):
    """Python's ``start:stop:step`` of whole numbers, within square brackets."""

    bounds: tuple[int | None, ...]


@dataclass(frozen=True)
class Spread(Node):
    """``*values`` among a call's arguments."""

    values: Node


@dataclass(frozen=True)
class Collection(Node):
    """A list, tuple or set, by its `brackets`. Braces around one item only mark arithmetic."""

    brackets: str
    items: tuple[Node, ...]
    keys: tuple[Node, ...] = ()  # Of a dict.


def children(node: Node) -> tuple[Node, ...]:
    """The nodes directly below, in the order written."""
    match node:
        case Operation(_, operands):
            return operands
        case Call(_, arguments, keywords):
            return (*arguments, *(value for _, value in keywords))
        case MethodCall(receiver, _, arguments, keywords):
            return (receiver, *arguments, *(value for _, value in keywords))
        case Index(target, rows):
            return (target, rows)
        case Spread(values):
            return (values,)
        case Collection(_, items, keys):
            return (*keys, *items)
    return ()


def walk(node: Node) -> Iterator[Node]:
    """The node and all below it, in the order written."""
    pending = [node]
    while pending:
        yield (node := pending.pop())
        pending += reversed(children(node))


def depth_of(node: Node) -> int:
    """The number of levels in the tree."""
    depth, level = 0, [node]
    while level:
        depth, level = depth + 1, [child for parent in level for child in children(parent)]
    return depth


def calls_numpy(node: Node) -> bool:
    """Whether the node is a call such as ``np.log(x)``."""
    return isinstance(node, Call) and node.function.startswith("np.")


def column_of(node: Node) -> str | None:
    """The column, if the node is nothing but its name."""
    match node:
        case Name(name) | Call("Q", (Literal(str(name)),)):
            return name if name not in RESERVED or getattr(node, "quoted", True) else None
    return None


def columns_of(node: Node) -> tuple[str, ...]:
    """The columns that an expression reads."""
    return tuple(dict.fromkeys(name for name in map(column_of, walk(node)) if name is not None))


def spell(node: Node) -> str:
    """The expression with regular spacing and no needless brackets."""
    match node:
        case Name(name, quoted):
            return f"`{name}`" if quoted or "." in name else name
        case Literal(_, spelling):
            return spelling
        case Operation(symbol, (operand,)):
            return ("not " if symbol == "not" else symbol) + _within(operand, PREFIX[symbol])
        case Operation(symbol, (left, right)):
            return _spell_infix(symbol, left, right)
        case Call("np.c_", arguments):
            return f"np.c_[{', '.join(map(spell, arguments))}]"
        case Call(function):
            return function + _spell_arguments(node)
        case MethodCall(receiver, function):
            return f"{_within(receiver, _ATOM)}.{function}{_spell_arguments(node)}"
        case Index(target, Collection("()", axes)):
            return f"{_within(target, _ATOM)}[{', '.join(map(spell, axes))}]"
        case Index(target, rows):
            return f"{_within(target, _ATOM)}[{spell(rows)}]"
        case Slice(bounds):
            return ":".join("" if bound is None else str(bound) for bound in bounds)
        case Spread(values):
            return f"*{spell(values)}"
    assert isinstance(node, Collection)
    items = list(map(spell, node.items))
    if node.keys:
        items = [f"{spell(key)}: {item}" for key, item in zip(node.keys, items, strict=True)]
    comma = "," if node.brackets == "()" and len(items) == 1 else ""
    return f"{node.brackets[0]}{', '.join(items)}{comma}{node.brackets[1]}"


def _spell_infix(symbol: str, left: Node, right: Node) -> str:
    power = INFIX[symbol]
    on_left, on_right = power + (symbol == "**" or power == COMPARISON), power + (symbol != "**")
    if symbol in ("&", "|"):  # With comparisons in brackets, R and Python read these alike.
        on_left += COMPARISON * (_binding(left) == COMPARISON)
        on_right += COMPARISON * (_binding(right) == COMPARISON)
    gap = "" if symbol == ":" else " "
    return f"{_within(left, on_left)}{gap}{symbol}{gap}{_within(right, on_right)}"


def _spell_arguments(call: Call | MethodCall) -> str:
    named = (f"{key}={spell(value)}" for key, value in call.keywords)
    return "" if call.bare else f"({', '.join([*map(spell, call.arguments), *named])})"


def _binding(node: Node) -> int:
    if isinstance(node, Operation):
        return (PREFIX if len(node.operands) == 1 else INFIX)[node.symbol]
    return _ATOM


def _within(node: Node, power: int) -> str:
    return spell(node) if _binding(node) >= power else f"({spell(node)})"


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
