"""Parse ``y ~ x + z | fe1 + fe2 | endog ~ instruments``. Formulaic parses each part."""

import ast
import difflib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import formulaic

Term = Any  # formulaic's: a product of factors, each a column name or a Python expression.
Role = Literal["label", "term", "number"]

_SHAPE = "y ~ x + z | fixed effects | endogenous ~ instruments"
_QUOTED = r"`[^`]*`|'[^']*'|\"[^\"]*\""
_NAME = r"`[^`]*`|[^\W\d][\w.]*"
_AS_CATEGORY = re.compile(rf"(?:C|i|factor)\(\s*({_NAME})\s*(?:,.*)?\)")
_NOT_COLUMNS = {"np", "contr", "Treatment", "Sum", "Helmert", "Diff", "Poly"}


@dataclass(frozen=True)
class Specification:
    """The terms of a formula, by what they are for."""

    outcome: Term
    regressors: list[Term]
    fixed_effects: list[Term]
    endogenous: list[Term]
    instruments: list[Term]

    @property
    def columns(self) -> tuple[str, ...]:
        """Each column that is named."""
        return tuple(self.roles())

    def roles(self) -> dict[str, Role]:
        """Each column that is named, and whether it must be a label, may be one, or is a number."""
        uses: list[tuple[Any, Role]] = [(factor, "number") for factor in self.outcome.factors]
        for term in [*self.regressors, *self.endogenous, *self.instruments]:
            uses += [(factor, "term" if is_lookup(factor) else "label") for factor in term.factors]
        uses += [(factor, "label") for term in self.fixed_effects for factor in term.factors]
        roles: dict[str, Role] = {}
        for factor, role in uses:
            needed: Role = role if named_column(factor) else "number"
            for name in factor_columns(factor):  # Of several uses, the most numeric decides.
                roles[name] = max(needed, roles.get(name, needed), key=get_args(Role).index)
        return roles


def parse(formula: Any) -> Specification:
    """The specification, or an error that says what is wrong with the formula."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text such as 'y ~ x | school', not {formula!r:.60}.")
    first, *rest = (_split(part, "~") for part in _split(formula, "|"))
    instrumented = rest.pop() if rest and len(rest[-1]) == 2 else []
    if len(first) != 2 or len(rest) > 1 or any(len(part) != 1 for part in rest):
        raise ValueError(
            f"the formula {formula!r} must have the form '{_SHAPE}'; "
            "the last two parts are optional."
        )
    outcomes = parse_terms(first[0])
    if len(outcomes) != 1:
        raise ValueError(
            f"the formula {formula!r} must have one outcome; for several use westfall_young."
        )
    # Among fixed effects, fixest's a^b crosses two labels.
    fixed = parse_terms(":".join(_split(rest[0][0], "^")), may_be_zero=True) if rest else []
    endogenous, instruments = map(parse_terms, instrumented) if instrumented else ([], [])
    if instrumented and not (endogenous and instruments):
        raise ValueError(
            f"the last part of the formula {formula!r} must be 'endogenous ~ instruments'."
        )
    return Specification(outcomes[0], parse_terms(first[1]), fixed, endogenous, instruments)


def parse_terms(text: str, may_be_zero: bool = False) -> list[Term]:
    """The terms of one part, without the intercept."""
    if may_be_zero and text.strip() == "0":
        return []
    if not text.strip():
        raise ValueError(f"a part of the formula is empty; its form is '{_SHAPE}'.")
    try:
        terms = list(formulaic.Formula(_spell_out_powers(_quote_dotted(text)), _ordering="none"))
        for term in terms:
            term_columns(term)
    except Exception as error:
        reason = str(error).strip().splitlines()[0].rstrip(".")
        raise ValueError(
            f"cannot parse {text.strip()!r} in the formula ({reason}); put a name with spaces or "
            "symbols in backticks."
        ) from None
    if all(term != "1" for term in terms):
        raise ValueError(f"{text.strip()!r} removes the intercept, which every method here needs.")
    return [term for term in terms if term != "1"]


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
        tested = list(dict.fromkeys(term for name in names for term in _find(name, candidates)))
    if not specification.endogenous:
        return tested, [term for term in candidates if term not in tested]
    if tested != candidates:
        raise ValueError(
            "with instruments, the endogenous terms are tested together and in their order "
            f"({', '.join(map(label, candidates))}); leave test out."
        )
    return specification.instruments, specification.regressors


def label(term: Term) -> str:
    """A term as the user would write it, less any backticks around plain names."""
    return ":".join(factor.expr for factor in term.factors)


def is_lookup(factor: Any) -> bool:
    """Whether a factor is a bare column name."""
    return bool(factor.eval_method.value == "lookup")


def named_column(factor: Any) -> str | None:
    """The column, if a factor is just that or wraps it as a category."""
    if is_lookup(factor):
        return str(factor.expr)
    match = _AS_CATEGORY.fullmatch(factor.expr)
    return match[1].strip("`") if match else None


def factor_columns(factor: Any) -> list[str]:
    """The columns that a factor reads."""
    if is_lookup(factor):
        return [factor.expr]
    code = re.sub(_QUOTED, lambda m: f"Q({m[0][1:-1]!r})" if m[0][0] == "`" else m[0], factor.expr)
    nodes = list(ast.walk(ast.parse(code.strip(), mode="eval")))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    called = {id(call.func) for call in calls}
    quoted = [ast.literal_eval(c.args[0]) for c in calls if getattr(c.func, "id", "") == "Q"]
    bare = [node.id for node in nodes if isinstance(node, ast.Name) and id(node) not in called]
    return [name for name in bare if name not in _NOT_COLUMNS] + quoted


def term_columns(term: Term) -> list[str]:
    """The columns that a term reads."""
    return list(dict.fromkeys(name for factor in term.factors for name in factor_columns(factor)))


def nearest(name: str, options: Iterable[Any]) -> str:
    """The end of an error about an unknown name."""
    by_key = {str(option).casefold(): str(option) for option in options}
    if close := difflib.get_close_matches(name.casefold(), by_key, 1, 0.5):
        return f"did you mean {by_key[close[0]]!r}?"
    listed = ", ".join(f"{option!r:.40}" for option in list(by_key.values())[:12])
    return f"there are {listed or 'none'}{', ...' if len(by_key) > 12 else '.'}"


def _find(name: str, candidates: list[Term]) -> list[Term]:
    exact = [term for term in candidates if label(term) == name]
    wrapped = [t for t in candidates if len(t.factors) == 1 and named_column(t.factors[0]) == name]
    if exact or wrapped:
        return exact or wrapped
    try:
        terms = parse_terms(name)
    except ValueError:
        terms = []
    if not terms or any(term not in candidates for term in terms):
        hint = nearest(name, map(label, candidates))
        raise ValueError(f"test={name!r} is not among the terms that can be tested; {hint}")
    return [candidates[candidates.index(term)] for term in terms]


def _depths(text: str) -> list[int]:
    """How deep in brackets each character lies. Quoted text counts as deep."""
    depths, depth = [], 0
    for character in re.sub(_QUOTED, lambda m: "(" + " " * (len(m[0]) - 2) + ")", text):
        depth += character in "([{"
        depths.append(depth)
        depth -= character in ")]}"
    return depths


def _split(text: str, separator: str) -> list[str]:
    cuts = [i for i, depth in enumerate(_depths(text)) if depth == 0 and text[i] == separator]
    return [text[a + 1 : b] for a, b in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


def _quote_dotted(text: str) -> str:
    """R's users write log(class.size), which Python would take for an attribute."""
    dotted = r"(?<![\w.])(?!np\.|contr\.)([^\W\d]\w*(?:\.\w+)+)(?![\w.(])"
    return re.sub(rf"{dotted}|{_QUOTED}", lambda m: f"`{m[1]}`" if m[1] else m[0], text)


def _spell_out_powers(text: str) -> str:
    """fixest reads x^2 as a square. Formulaic would drop the power; Python would take an xor."""
    text = re.sub(rf"{_QUOTED}|\^", lambda m: "**" if m[0] == "^" else m[0], text)

    def protect(match: re.Match[str]) -> str:
        before = text[: match.start()]
        in_call = re.search(r"\w\(|\{", before) and _depths(before + " ")[-1]
        return f"I({match[0]})" if match[1] and not in_call else match[0]

    return re.sub(
        rf"(?<![\w.])((?:{_NAME})(?:\([^()]*\))?)\s*\*\*\s*[\d.]+|{_QUOTED}", protect, text
    )
