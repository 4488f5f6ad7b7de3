"""Keep a user's text as text in each format, and set numbers as a printer would."""

import html
import re

_SYMBOLS = {
    "α": r"\alpha", "β": r"\beta", "γ": r"\gamma", "δ": r"\delta", "θ": r"\theta", "μ": r"\mu",
    "ρ": r"\rho", "σ": r"\sigma", "τ": r"\tau", "χ": r"\chi", "Δ": r"\Delta", "≤": r"\leq",
    "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "∞": r"\infty", "×": r"\times", "−": "-",
    "²": "^2",
}  # fmt: skip
_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}",
    "[": "{[}", "]": "{]}", "*": "{*}",
}  # fmt: skip
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}
_LATEX |= {character: f"${symbol}$" for character, symbol in _SYMBOLS.items()}
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]+")
_QUOTED = re.compile(r"""(?<![\w!?])(['"])(.*?)\1(?!\w)""")
_NUMBER = r"-?(inf|\d[\d,.]*(e[+-]\d+)?)"
_NUMERIC = re.compile(rf"[(\[<]?{_NUMBER}(, {_NUMBER})?[)\]]?")


def one_line(text: str) -> str:
    """`text` with a space for each run of control characters."""
    return _CONTROLS.sub(" ", text)


def escape_latex(text: str) -> str:
    """`text` as LaTeX, with true minus signs and opening quotes."""
    escaped = "".join(_LATEX.get(character, character) for character in one_line(text))
    escaped = _QUOTED.sub(lambda m: f"`{m[2]}'" if m[1] == "'" else f"``{m[2]}''", escaped)
    escaped = re.sub(r"(?<![\w-])-(?=\d|inf\b)", "$-$", escaped.replace('"', "{''}"))
    return re.sub("-(?=-)", "-{}", escaped).replace(r" \textasciitilde{} ", r" $\sim$ ")


def escape_markdown(text: str) -> str:
    """`text` as a Markdown cell. Brackets are escaped only where they could make a link."""
    special = r"[\\`*_|~$#\[\]]" if re.search(r"\][(\[:]|\[\^", text) else r"[\\`*_|~$#]"
    return html.escape(re.sub(special, r"\\\g<0>", one_line(text)), quote=False)


def escape_html(text: str) -> str:
    """`text` as the content of an element."""
    return html.escape(one_line(text))


def latex_entry(text: str) -> str:
    """A table's entry or heading, which may be a symbol, a number, an interval or words."""
    if text in ("p", "q", "N"):
        return f"${text}$"
    escaped = escape_latex(text)
    return escaped.replace("inf", r"$\infty$") if _is_numeric(text) else escaped


def markdown_entry(text: str) -> str:
    """As `latex_entry`."""
    return text if _is_numeric(text) else escape_markdown(text)


def html_entry(text: str) -> str:
    """As `latex_entry`."""
    if not _is_numeric(text):
        return escape_html(text)
    return re.sub(r"(?<!e)-", "&minus;", html.escape(text)).replace("inf", "&infin;")


def _is_numeric(text: str) -> bool:
    return _NUMERIC.fullmatch(text) is not None
