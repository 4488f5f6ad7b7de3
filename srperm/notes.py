"""Warnings, notes and errors as values, which are put into words in Python's syntax or a command's.

Templates are those of ``str.format``, with the additions that docs/development.md lists.
"""

import inspect
import string
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from srperm.words import plural


class Rerun(NamedTuple):
    """A whole call that would work: a public function, its formula and its options."""

    function: str
    formula: str
    options: Mapping[str, object]


class Syntax:
    """How Python spells an option or a call. The command has its own."""

    def name(self, option: str) -> str:
        """An option, spoken of."""
        return option

    def option(self, option: str, value: object = None) -> str:
        """An option as it is passed, with its value if it has one."""
        if isinstance(value, tuple):
            value = value[0] if len(value) == 1 else list(value)
        shown = "" if value is None else f"{value:,}" if type(value) is int else repr(value)
        return f"{option}={shown}"

    def function(self, name: str) -> str:
        """A public function, spoken of."""
        return f"srperm.{name}"

    def rerun(self, call: Rerun) -> str:
        """An instruction to make a call."""
        options = (self.option(*option) for option in call.options.items())
        return f"call {call.function}({', '.join([repr(call.formula), 'data', *options])})"


_PYTHON = Syntax()
_syntax = ContextVar("syntax", default=_PYTHON)


@contextmanager
def speaking(syntax: Syntax) -> Iterator[None]:
    """Let every note that is made inside read in `syntax`."""
    token = _syntax.set(syntax)
    try:
        yield
    finally:
        _syntax.reset(token)


class Note(str):
    """A `kind` and its `fields`. As a string, it is their words in the caller's syntax.

    A user's text belongs in a field, and never in the template.
    """

    kind: str
    template: str
    fields: dict[str, Any]

    def __new__(cls, kind: str, template: str, /, **fields: Any) -> "Note":
        note = super().__new__(cls, _Wording(_syntax.get(), fields).format(template))
        note.kind, note.template, note.fields = kind, template, fields
        return note

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, Any]]:
        return (self.kind, self.template), self.fields

    def words(self, syntax: Syntax) -> str:
        """The note in another syntax."""
        return _Wording(syntax, self.fields).format(self.template)

    def relabel(self, labels: Mapping[str, str]) -> "Note":
        """The note with a reader's labels in its tuples of names."""

        def relabelled(value: Any) -> Any:
            if isinstance(value, Note):
                return value.relabel(labels)
            return tuple(labels.get(v, v) for v in value) if type(value) is tuple else value

        return Note(self.kind, self.template, **{k: relabelled(v) for k, v in self.fields.items()})


def remedy(template: str, /, **fields: Any) -> Note:
    """What to try. It goes in the `remedies` of a note or an error."""
    return Note("remedy", template, **fields)


class _Wording(string.Formatter):
    def __init__(self, syntax: Syntax, fields: Mapping[str, Any]) -> None:
        self.syntax, self.fields = syntax, fields

    def get_value(self, key: Any, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        if key.endswith("="):
            return self.syntax.option(key[:-1], self.fields.get(key[:-1]))
        if key.endswith("()"):
            return self.syntax.function(key[:-2])
        return self.syntax.name(key[2:]) if key.startswith("--") else self.fields[key]

    def format_field(self, value: Any, spec: str) -> str:
        if isinstance(value, Note):
            return value.words(self.syntax)
        if isinstance(value, Rerun):
            return self.syntax.rerun(value)
        if isinstance(value, list):
            return "".join(f"; {self.format_field(clause, '')}" for clause in value)
        if isinstance(value, tuple):
            return ", ".join(value)
        return plural(value, *spec[1:].split("/")) if spec[:1] == "#" else format(value, spec)


class InputError(ValueError):
    """Input that cannot be used, with the `note` that says why. It is made as a `Note` is."""

    def __init__(self, kind: str, template: str, /, **fields: Any) -> None:
        self.note = Note(kind, template, **fields)
        super().__init__(self.note)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ("", ""), {"note": self.note, "args": self.args}


class InferenceWarning(UserWarning):
    """The answer stands, but it needs care: the test is trivial, say, or the grid too short."""


def warn(note: str) -> None:
    """Warn at the line of the user's code that led here."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("srperm."):
        level, frame = level + 1, frame.f_back
    warnings.warn(InferenceWarning(note), stacklevel=level)
