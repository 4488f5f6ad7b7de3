"""The algebra of terms: what ``+ - * / : ^ %in%`` mean between the names on a formula's right."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from srperm.inputs.formula.tree import (
    COMPARISON,
    INFIX,
    Call,
    Collection,
    Factor,
    Index,
    Literal,
    Name,
    Node,
    Operation,
    Term,
    calls_numpy,
    columns_of,
    depth_of,
    walk,
)
from srperm.notes import Note
from srperm.words import in_formula

MAX_TERMS = 10_000
MAX_DEPTH = 200


@dataclass
class TermList:
    """Terms in the order written. `intercept` is None unless a 0 or a 1 spoke of it."""

    terms: list[Term]
    intercept: bool | None = None
    notes: list[str] = field(default_factory=list)


def read_terms(node: Node, fixed_effects: bool = False) -> TermList:
    """The terms of one part. Among `fixed_effects`, ``a^b`` crosses two labels, as in fixest."""
    match node:
        case Literal(0 | 1, "0" | "1"):
            return TermList([], bool(node.value))
        case Operation("+" | "-"):
            return _sum(node, fixed_effects)
        case Operation("**", (_, exponent)) if not (fixed_effects and columns_of(exponent)):
            return _power(node, fixed_effects)
        case Operation("%in%", (_, right)) if not columns_of(right):
            return _single(_protected(node))
        case Operation(":", (Literal(), Name()) | (Name(), Literal())):  # Formulaic's 2:x.
            return _single(_protected(_multiplied(node)))
        case Operation("*" | "/" | ":" | "**" | "%in%"):
            return _product(node, fixed_effects)
        case Operation():
            _check_reach(node)
            return _single(_protected(node))
        case Call("i") if slopes := _slopes(node, fixed_effects):
            return TermList([slopes])
    return _single(node)


def read_outcomes(node: Node) -> list[Term]:
    """The left side, where operators are arithmetic and ``c(y1, y2)`` lists several outcomes."""
    if isinstance(node, Call) and node.function in ("c", "cbind") and node.arguments:
        if node.keywords:
            raise ValueError(f"the outcomes in {node.text} cannot be renamed; list them unnamed.")
        return list(dict.fromkeys(map(_outcome, node.arguments)))
    signs, parts = zip(*_summands(node), strict=True)
    if len(parts) > 1 and not node.grouped and all(signs) and all(map(columns_of, parts)):
        raise ValueError(
            f"the left side {node.text!r} could be one outcome or several; write I({node.text}) "
            f"for the sum, or c({', '.join(part.text for part in parts)}) in a table for each."
        )
    return [_outcome(node)]


def _outcome(node: Node) -> Term:
    if isinstance(node, Operation) and node.symbol == ":":  # Between columns, it is no range.
        node = _multiplied(node)
    is_power = isinstance(node, Operation) and node.symbol == "**"
    return Term((_factor(_protected(node) if is_power else node),))


def _factor(node: Node) -> Factor:
    match node:
        case Name("." | "..", quoted=False):
            raise ValueError("'.' for all other columns is not supported; name each column.")
        case Name(name) | Literal(bool() | None, name):  # Alone, even NA or None is a column.
            return Factor(Name(name, quoted=True, text=node.text))
        case Collection("{}", (inner,), ()):
            return _factor(inner)
        case Call("I", (), (_, *_)):
            raise ValueError(f"the = in {node.text} has no meaning; write == to compare.")
        case Index(target, rows) if columns_of(rows):
            slopes = " + ".join(f"i({target.text}, {in_formula(w)})" for w in columns_of(rows))
            raise ValueError(
                f"varying slopes such as {node.text} are not supported; put {target.text} after "
                f"the bar, and {slopes} among the controls before it."
            )
    _check_depth(node)
    if columns_of(node) or any(map(calls_numpy, walk(node))):  # As in np.arange(50), a trend.
        return Factor(node)
    name = node.value if isinstance(node, Literal) and isinstance(node.value, str) else node.text
    raise ValueError(
        f"{node.text} in the formula is a constant, and not a column; for a column of that name, "
        f"write `{name}` in backticks."
    )


def _check_depth(node: Node) -> None:
    if depth_of(node) > MAX_DEPTH:
        raise ValueError(
            f"{node.text:.60}... nests over {MAX_DEPTH} operations; compute it as a column first."
        )


def _single(node: Node) -> TermList:
    return TermList([Term((_factor(node),))])


def _protected(node: Node) -> Call:
    return Call("I", (node,), text=node.text)


def _multiplied(node: Node) -> Node:
    if isinstance(node, Operation) and node.symbol == ":" and columns_of(node):
        return replace(node, symbol="*", operands=tuple(map(_multiplied, node.operands)))
    return node


def _meant_as_arithmetic(node: Node, reason: str) -> ValueError:
    arithmetic = node.text.replace(":", " * ")
    return ValueError(f"{node.text!r} {reason}; for arithmetic, write I({arithmetic}).")


def _summands(node: Node) -> list[tuple[bool, Node]]:
    """Each part of a sum, and whether it is added. A loop, as a formula may have thousands."""
    parts: list[tuple[bool, Node]] = []
    while isinstance(node, Operation) and node.symbol in ("+", "-"):
        added, last = node.symbol == "+", node.operands[-1]
        if added and isinstance(last, Operation) and last.symbol == "-" and len(last.operands) == 1:
            added, last = False, last.operands[0]
        parts.append((added, last))
        if len(node.operands) == 1:
            return parts[::-1]
        node = node.operands[0]
    return [(True, node), *parts[::-1]]


def _sum(node: Node, fixed_effects: bool) -> TermList:
    terms: dict[Term, None] = {}
    total = TermList([])
    for added, summand in _summands(node):
        part = read_terms(summand, fixed_effects)
        total.notes += part.notes
        if part.intercept is not None:
            total.intercept = part.intercept == added
        if added:
            terms |= dict.fromkeys(part.terms)
            _check_count(len(terms))
        elif idle := [term for term in part.terms if terms.pop(term, True)]:
            total.notes.append(
                Note(
                    "idle minus",
                    "'- {terms}' removes no term from the formula, and is ignored; a difference of "
                    "columns is written I(a - b), and one of coefficients needs {contrast=}.",
                    terms=" - ".join(term.label for term in idle[:5]),
                )
            )
    return replace(total, terms=list(terms))


def _check_count(n_terms: int) -> None:
    if n_terms > MAX_TERMS:
        raise ValueError(f"the formula expands to over {MAX_TERMS:,} terms; use fewer products.")


def _crossed(left: list[Term], right: list[Term]) -> list[Term]:
    _check_count(len(left) * len(right))
    return _distinct(Term(tuple(dict.fromkeys(a.factors + b.factors))) for a in left for b in right)


def _distinct(terms: Iterable[Term]) -> list[Term]:
    _check_count(len(found := dict.fromkeys(terms)))
    return list(found)


def _merged(terms: list[Term]) -> list[Term]:
    return [Term(tuple(dict.fromkeys(factor for term in terms for factor in term.factors)))]


def _product(node: Operation, fixed_effects: bool) -> TermList:
    _check_depth(node)
    if not all(map(columns_of, node.operands)):
        raise _meant_as_arithmetic(node, "has a number where a term belongs")
    left, right = sides = [read_terms(operand, fixed_effects) for operand in node.operands]
    allowed = (None, True) if node.symbol == "*" else (None,)
    if any(not side.terms or side.notes or side.intercept not in allowed for side in sides):
        raise _meant_as_arithmetic(node, "is not a product of terms")
    a, b = left.terms, right.terms
    match node.symbol:
        case "*":
            return TermList(_distinct(a + b + _crossed(a, b)))
        case "/":
            return TermList(_distinct(a + _crossed(_merged(a), b)))
        case "%in%":
            return TermList(_crossed(a, _merged(b)))
    return TermList(_crossed(a, b))


def _power(node: Operation, fixed_effects: bool) -> TermList:
    """``x^2`` is a square, as in fixest. ``(a + b + c)^2`` has the interactions of two."""
    base, exponent = node.operands
    if columns_of(base) and columns_of(exponent):
        raise ValueError(
            f"{node.text!r} crosses labels only among the fixed effects; write "
            f"{base.text}:{exponent.text} for an interaction, or I({node.text}) for a power."
        )
    is_terms = isinstance(base, Operation) and base.symbol in ("+", "-", "*", "/", ":", "%in%")
    if not (is_terms and columns_of(base)):
        if fixed_effects:
            raise _meant_as_arithmetic(node, "does not cross two labels")
        return _single(_protected(node))
    try:
        part = read_terms(base, fixed_effects)
    except ValueError:
        part = TermList([])
    order = exponent.value if isinstance(exponent, Literal) else None
    is_plain = len(part.terms) > 1 and part.intercept is None and not part.notes
    if not (is_plain and isinstance(order, int) and order > 0):
        raise _meant_as_arithmetic(node, "is not a sum of terms raised to a whole power")
    terms = part.terms
    for _ in range(min(order, len(terms)) - 1):
        terms = _crossed(terms, part.terms)
    return TermList(terms)


def _check_reach(node: Operation) -> None:
    """Refuse a condition that R would read in a way its author is unlikely to mean."""

    def is_condition(side: Node) -> bool:
        return isinstance(side, Operation) and INFIX.get(side.symbol, 0) <= COMPARISON

    if node.symbol == "|" and not all(map(is_condition, node.operands)):
        raise ValueError(
            f"{node.text} looks like a random effect, which is not supported; put fixed effects "
            f"after a bar with no brackets, or write I{node.text} for either of two conditions."
        )
    for side in () if node.grouped else node.operands:
        if isinstance(side, Operation) and not side.grouped:
            if len(side.operands) == 2 and side.symbol in ("+", "-", "*", "/", ":"):
                raise ValueError(
                    f"in {node.text!r} the {node.symbol!r} would take in all of {side.text!r}; "
                    "put each condition in I()."
                )
            _check_reach(side)


def _slopes(call: Call, fixed_effects: bool) -> Term | None:
    """fixest's ``i(g, w)``, the slope of w in each g, is ``i(g):w``."""
    keywords = dict(call.keywords)
    arguments = [*call.arguments, *([keywords.pop("var")] if "var" in keywords else [])]
    if len(arguments) not in (2, 3) or not columns_of(arguments[1]):
        return None
    if fixed_effects:
        raise ValueError(f"{call.text} holds slopes, so it belongs before the first bar.")
    labels, slope, *base = arguments
    if isinstance(slope, Name) and slope.text.startswith("i."):
        crossed = f"C({labels.text}):C({slope.text[2:]})"
        raise ValueError(f"the prefix i. in {call.text} is not supported; write {crossed}.")
    named = (*(("ref", level) for level in base), *keywords.items())
    return Term((_factor(replace(call, arguments=(labels,), keywords=named)), _factor(slope)))
