"""Read a linear combination of coefficients, such as ``(a + b) / 2 - c``."""

import ast
import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from srperm.arrays import Floats
from srperm.notes import InputError

_MAX_LENGTH = 2000
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?=\s*(?:[-+*/)]|$))")
_QUOTED = re.compile(r"""(?:`([^`]+)`|'([^']+)'|"([^"]+)")(?=\s*(?:[-+*/)]|$))""")
_ENDS = re.compile(r"\s*(?:[-+*/)]|$)")


def bad_contrast(contrast: str, cause: str) -> InputError:
    """The refusal of a contrast."""
    return InputError("bad contrast", "{contrast=} {cause}", contrast=contrast, cause=cause)


def read_contrast(text: str, known: Iterable[str], weigh: Callable[[str], Floats]) -> Floats:
    """The weights that `text` gives. `weigh` gives those of one name.

    The `known` names may hold any character, so they are looked for first.
    """
    if len(text) > _MAX_LENGTH:
        raise ValueError(f"the contrast is past the limit of {_MAX_LENGTH:,} characters.")
    tokens = list(_tokens(text, sorted(filter(None, known), key=len, reverse=True)))
    words = (word if is_symbol else f"_{j}" for j, (word, is_symbol) in enumerate(tokens))

    def value(node: ast.expr) -> Floats | float:
        match node:
            case ast.Name(place) if place != "inf":  # That is a number which overflowed.
                return weigh(tokens[int(place[1:])][0])
            case ast.Constant(float(number)):
                return number
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                return value(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left, operator, right):
                a, b = value(left), value(right)
                if isinstance(operator, ast.Add | ast.Sub) and np.ndim(a) == np.ndim(b):
                    return a + b if isinstance(operator, ast.Add) else a - b
                if isinstance(operator, ast.Mult) and np.ndim(a) + np.ndim(b) < 2:
                    return a * b
                if isinstance(operator, ast.Div) and np.ndim(b) == 0 and b:
                    return a / b
        raise SyntaxError

    try:
        weights = value(ast.parse(" ".join(words), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError):
        weights = np.nan
    if not (np.ndim(weights) and np.isfinite(weights).all()):
        cause = "is not a sum of coefficients times numbers, as 'a - b' and '(a + b) / 2' are."
        raise bad_contrast(text, cause)
    return np.asarray(weights)


def _tokens(text: str, known: list[str]) -> Iterator[tuple[str, bool]]:
    """Each word, and whether it is a symbol or a number, and not a name."""
    rest, last = text.strip(), ""
    while rest:
        number, quoted = _NUMBER.match(rest), _QUOTED.match(rest)
        name = next((n for n in known if rest.startswith(n) and _ENDS.match(rest, len(n))), "")
        # Arms may be called 1 and 2, so a number is one only where it multiplies or divides.
        if (
            number
            and not (name and last == "2*")
            and (last in ("*", "/", "2*") or rest[number.end() :].lstrip()[:1] in ("*", "/"))
        ):
            size, word, is_symbol = number.end(), repr(float(number[0])), True
        elif name or quoted:
            word = name or "".join(filter(None, quoted.groups() if quoted else ()))
            size, is_symbol = len(name) or len(word) + 2, False
        elif rest[0] in "+-*/()":
            size, word, is_symbol = 1, rest[0], True
        else:
            size = _name_length(rest)
            word, is_symbol = rest[:size].strip(), False
        yield word, is_symbol
        last = "2*" if word == "*" and last[:1].isdigit() else word if is_symbol else ""
        rest = rest[size:].lstrip()


def _name_length(text: str) -> int:
    """Up to the first operator outside brackets."""
    depth = 0
    for position, character in enumerate(text):
        if not depth and character in "+-*/)":
            return position
        depth += (character in "([") - (character in ")]")
    return len(text)
