"""Cut a formula into tokens that keep their place in the text."""

import re
from typing import NamedTuple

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
