"""Cut a formula into tokens, and build the tree of each part by precedence climbing."""

import ast
import math
import re
import warnings
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple, NoReturn, TypeVar

from srperm.inputs.formula.tree import (
    COMPARISON,
    INFIX,
    PREFIX,
    TAKE_FUNCTIONS,
    Call,
    Collection,
    Index,
    Literal,
    MethodCall,
    Name,
    Node,
    Operation,
    Slice,
    Spread,
)

# Python's \w leaves out combining marks, which many scripts need in ordinary words.
_LETTER = r"[\w\u0300-\u1fff\u200c\u200d\u3099\u309a]"
_TOKEN = re.compile(
    rf"""
    (?P<string>  r?'(?:\\.|[^'\\])*' | r?"(?:\\.|[^"\\])*" )
  | (?P<quoted>  `[^`]+` )
  | (?P<number>  (?:[0-9]+(?:_[0-9]{{3}})*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?
                 (?!{_LETTER}|\.) )
  | (?P<name>    (?:(?:base|dplyr|splines)::)?(?:{_LETTER}|\.)+ )
  | (?P<symbol>  %in% | %/% | %% | (?<=\s)%[^%\s]+%(?=\s) | \*\* | // | [<>=!]= | && | \|\| | ::
                 | [-+*/%@^:<>=!&|~,()\[\]{{}}] )
  | (?P<unknown> \S )
    """,
    re.VERBOSE,
)


class Token(NamedTuple):
    """`kind` is a group of the pattern above, or "end"."""

    kind: str
    text: str
    start: int

    @property
    def end(self) -> int:
        """The position just after the token."""
        return self.start + len(self.text)


def tokenize(formula: str) -> list[Token]:
    """Every token, then one that marks the end."""
    tokens = [Token(str(m.lastgroup), m[0], m.start()) for m in _TOKEN.finditer(formula)]
    return [*tokens, Token("end", "", len(formula))]


SHAPE = "y ~ x + z | fixed effects | endogenous ~ instruments"
MAX_LENGTH = 100_000

_MAX_QUOTED = 1000  # Or every partial sum of a long formula would hold a copy of it.
_N = TypeVar("_N", bound=Node)
_SYNONYMS = {"^": "**", "&&": "&", "||": "|"}
_WORDS = {"True": True, "False": False, "None": None, "NULL": None}
_WORDS_OF_NUMPY = {"np.pi": math.pi, "np.e": math.e, "np.nan": math.nan, "np.inf": math.inf}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_FAMILIES = ("np.", "pd.", "contr.", "as.", "is.")  # Other dotted calls are a column's methods.
_METHOD = re.compile(r"(.*?)\.((?:str\.|dt\.|cat\.)?[^.]+)")
_ATTRIBUTE = re.compile(r"(.+)\.(dt\.(?:year|quarter|month|day|hour|weekday|dayof\w+)|cat\.codes)")
_CONTRAST = re.compile(r"contr\.\w+|Treatment|Sum|Helmert|Diff|Poly")
_TYPE = re.compile(r"(?:np\.)?((?:int|float|bool|str)\d*)_?")
_SLICE = re.compile(r"(?:-?[0-9]+)?(?::(?:-?[0-9]+)?){1,2}")
_ADVICE = {
    "=": "write == to compare",
    "$": "write the column's name alone",
    "if": "write ifelse(condition, yes, no)",
    "in": "write x %in% c(1, 2)",
    **dict.fromkeys("'\"`", "close the quotation"),
}


def parse_parts(formula: str) -> list[list[Node]]:
    """The parts between bars, each as its sides of a tilde."""
    if len(formula) > MAX_LENGTH:
        raise ValueError(f"the formula is past the limit of {MAX_LENGTH:,} characters.")
    try:
        return _parts(_Parser(formula))
    except RecursionError:
        raise ValueError(f"the formula {formula!r:.60}... is nested too deeply.") from None


def _parts(parser: "_Parser") -> list[list[Node]]:
    formula = parser.formula
    parts: list[list[Node]] = [[]]
    while True:
        if parser.next.text in ("", "|", "~"):
            raise ValueError(f"a part of the formula {formula!r} is empty; its form is '{SHAPE}'.")
        parts[-1].append(parser.expression(INFIX["|"] + 1))
        if parser.next.kind == "end":
            return parts
        if parser.accept("|"):
            parts.append([])
        elif not parser.accept("~"):
            parser.fail()


class _Parser:
    def __init__(self, formula: str) -> None:
        self.formula, self.tokens, self.position = formula, tokenize(formula), 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def accept(self, text: str) -> bool:
        found = self.next.text == text
        self.position += found
        return found

    def fail(self, advice: str = "") -> NoReturn:
        token = self.next
        if token.kind == "end":
            problem, advice = "it ends too soon", advice or "complete its last term"
        else:
            problem = f"{token.text!r} has no meaning at character {token.start + 1}"
            advice = _ADVICE.get(token.text, advice)
        advice = advice or "put a name with spaces or symbols in backticks"
        raise ValueError(f"cannot parse {self.formula!r}: {problem}; {advice}.")

    def close(self, opener: str) -> None:
        if not self.accept(_CLOSERS[opener]):
            self.fail(f"close the {opener!r}" if self.next.text in ("", ")", "]", "}", "~") else "")

    def since(self, first: Token, node: _N) -> _N:
        """The node, with the text from `first` to the last token read."""
        start, end = first.start, self.tokens[self.position - 1].end
        if end - start > _MAX_QUOTED:
            return replace(node, text=f"{self.formula[start : start + 60]}...")
        return replace(node, text=self.formula[start:end])

    def expression(self, weakest: int = 0) -> Node:
        """Read on while the operators bind at least as tightly as `weakest`."""
        first, left, compared = self.next, self.operand(), False
        while INFIX.get(symbol := _SYNONYMS.get(self.next.text, self.next.text), -1) >= weakest:
            power = INFIX[symbol]
            if compared and power == COMPARISON:
                self.fail("join two comparisons with &")
            self.take()
            right = self.expression(power + (symbol != "**"))
            left = self.since(first, Operation(symbol, (left, right)))
            compared = power == COMPARISON
        if weakest == 0 and self.accept("if"):
            condition = self.expression(1)
            if not self.accept("else"):
                self.fail(_ADVICE["if"])
            return self.since(first, Call("ifelse", (condition, left, self.expression())))
        return left

    def operand(self) -> Node:
        first = self.next
        if first.text in PREFIX and (first.kind == "symbol" or self.negates()):
            self.take()
            return self.since(first, Operation(first.text, (self.expression(PREFIX[first.text]),)))
        node = self.since(first, self.atom())
        while True:
            if self.accept("["):
                axes = [self.axis()]
                while self.accept(","):
                    axes.append(self.axis())
                self.close("[")
                node = Index(node, axes[0] if len(axes) == 1 else Collection("()", tuple(axes)))
            elif self.next.kind == "name" and self.next.text.startswith("."):
                node = self.method(node, self.take().text[1:])
            else:
                return node
            node = self.since(first, node)

    def axis(self) -> Node:
        """What selects along one axis, within square brackets."""
        ahead = (token.text for token in self.tokens[self.position :])
        texts = list(takewhile(lambda text: text not in (",", "]"), ahead))
        if not _SLICE.fullmatch(text := "".join(texts)):
            return self.expression()
        self.position += len(texts)
        return Slice(tuple(int(bound) if bound else None for bound in text.split(":")), text=text)

    def negates(self) -> bool:
        """Whether `not` is the operator here, and no column's name."""
        after = self.tokens[self.position + 1]
        return after.text == "(" or after.kind not in ("symbol", "end")

    def atom(self) -> Node:
        if self.next.kind in ("end", "unknown", "symbol") and self.next.text not in _CLOSERS:
            self.fail()
        kind, text, _ = self.take()
        if kind == "number":
            digits = text.rstrip("L").replace("_", "")
            number = int(digits) if digits.isdigit() and len(digits) < 20 else float(digits)
            return Literal(number, repr(number))
        if kind == "string":
            string = _unquote(text)
            return Literal(string, repr(string))
        if kind == "quoted":
            return Name(text[1:-1], quoted=True)
        return self.word(text.rpartition("::")[2]) if kind == "name" else self.bracketed(text)

    def word(self, word: str) -> Node:
        if word == "np.c_" and self.accept("["):
            return Call(word, *self.arguments("["))
        if self.next.text != "(":
            if word in _WORDS or word in _WORDS_OF_NUMPY:
                return Literal((_WORDS | _WORDS_OF_NUMPY)[word], word)
            if found := _ATTRIBUTE.fullmatch(word):
                return MethodCall(Name(found[1], text=found[1]), found[2], bare=True)
            return Name(word)
        has_arguments = self.tokens[self.position + 1].text != ")"
        is_function = word.startswith(_FAMILIES) and (has_arguments or word.startswith("contr."))
        if not is_function and (found := _METHOD.fullmatch(word)):
            return self.method(Name(found[1], text=found[1]), found[2])
        self.take()
        return _with_contrast(Call(word, *self.arguments("(")))

    def method(self, receiver: Node, function: str) -> MethodCall:
        if not self.accept("("):
            return MethodCall(receiver, function, bare=True)
        arguments, keywords = self.arguments("(")
        if function == "astype":
            arguments = tuple(map(_as_type, arguments))
        first = arguments[0] if arguments and function in TAKE_FUNCTIONS else None
        if isinstance(first, Name) and (function == "apply" or first.name.startswith("np.")):
            arguments = (Literal(first.name, first.name), *arguments[1:])
        return MethodCall(receiver, function, arguments, keywords)

    def arguments(self, opener: str) -> tuple[tuple[Node, ...], tuple[tuple[str, Node], ...]]:
        arguments: list[Node] = []
        keywords: dict[str, Node] = {}
        while self.next.text != _CLOSERS[opener]:
            named = self.next.kind in ("name", "quoted", "string")
            if named and self.tokens[self.position + 1].text == "=":
                if self.next.text in keywords:
                    self.fail("give each argument once")
                key, _ = self.take().text, self.take()
                keywords[key] = _as_flag(self.expression())
            else:
                arguments.append(
                    Spread(self.expression()) if self.accept("*") else self.expression()
                )
            if not self.accept(","):
                break
        self.close(opener)
        return tuple(arguments), tuple(keywords.items())

    def bracketed(self, opener: str) -> Node:
        keys, items, comma = [], [], False
        while self.next.text != _CLOSERS[opener]:
            if opener == "{" and self.has_key():
                keys.append(self.operand())
                self.take()
            items.append(self.expression())
            if not (comma := self.accept(",")):
                break
        if not items or len(keys) not in (0, len(items)):
            self.fail("complete what is in the brackets")
        self.close(opener)
        if opener == "(" and len(items) == 1 and not comma:
            return replace(items[0], grouped=True)
        return Collection(opener + _CLOSERS[opener], tuple(items), tuple(keys))

    def has_key(self) -> bool:
        ahead = [token.text for token in self.tokens[self.position : self.position + 3]]
        return ahead[1 + (ahead[0] == "-") :][:1] == [":"]


def _unquote(text: str) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # An unknown escape stands for itself.
        try:
            return str(ast.literal_eval(text))
        except (SyntaxError, ValueError):
            raise ValueError(f"cannot parse the string {text}; double each backslash.") from None


def _as_flag(node: Node) -> Node:
    """R's users write ``raw=T``."""
    if isinstance(node, Name) and node.text in ("T", "F"):
        return Literal(node.name == "T", node.name, text=node.text)
    return node


def _as_type(node: Node) -> Node:
    found = _TYPE.fullmatch(node.text)
    return Literal(found[1], node.text, text=node.text) if found else node


def _with_contrast(call: Call) -> Call:
    """Only where `C` takes its contrasts is `Sum` or `Treatment` something other than a column."""

    def resolve(node: Node) -> Node:
        if not (isinstance(node, Name) and _CONTRAST.fullmatch(node.text)):
            return node
        is_column = call.function == "i" and "." not in node.name
        return node if is_column else Call(node.name, bare=True, text=node.text)

    if call.function not in ("C", "factor", "i"):
        return call
    arguments = (*call.arguments[:1], *map(resolve, call.arguments[1:]))
    keywords = tuple((k, resolve(v) if k.startswith("contr") else v) for k, v in call.keywords)
    return replace(call, arguments=arguments, keywords=keywords)
