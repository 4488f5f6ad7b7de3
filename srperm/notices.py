"""Warnings about results that are valid but may not be what the user hoped for."""

import inspect
import warnings

_OPENING_WORDS = frozenset({
    "a", "an", "the", "in", "with", "only", "no", "one", "all", "each", "every", "some", "there",
    "this", "these", "column", "row", "rows",
})  # fmt: skip


class InferenceWarning(UserWarning):
    """The answer stands, but it needs care: the test is trivial, say, or the grid too short."""


def warn(message: str) -> None:
    """Warn at the line of the user's code that led here."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("srperm."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, InferenceWarning, stacklevel=level)


def plural(count: int, noun: str, nouns: str | None = None) -> str:
    """A count with its noun, as in "1 row" or "2,000 rows"."""
    return f"{count:,} {noun if count == 1 else nouns or noun + 's'}"


def sentence(note: str) -> str:
    """A note with a capital, unless it may begin with the name of a column."""
    starts_plainly = note.partition(" ")[0] in _OPENING_WORDS
    return note[0].upper() + note[1:] if starts_plainly else note
