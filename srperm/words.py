"""Names, counts and lists, as a sentence or a formula spells them."""

import difflib
import unicodedata
from collections.abc import Iterable

_OPENING_WORDS = frozenset({
    "a", "an", "the", "in", "with", "only", "no", "one", "all", "each", "every", "some", "there",
    "this", "these", "column", "row", "rows",
})  # fmt: skip


def name_key(name: str) -> str:
    """A name without the differences that people do not mean: case, spacing, Unicode form."""
    text = unicodedata.normalize("NFKC", name).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split()).casefold()


def nearest(name: str, options: Iterable[object]) -> str:
    """The end of an error about an unknown name."""
    by_key = {str(option).casefold(): str(option) for option in options}
    if close := difflib.get_close_matches(name.casefold(), by_key, 1, 0.5):
        return f"did you mean {by_key[close[0]]!r}?"
    listed = ", ".join(f"{option!r:.40}" for option in list(by_key.values())[:12])
    return f"there are {listed or 'none'}{', ...' if len(by_key) > 12 else '.'}"


def in_formula(name: str) -> str:
    """A column's name as a formula must spell it."""
    return name if name.replace(".", "_").isidentifier() and name[0] != "." else f"`{name}`"


def listing(items: Iterable[str], limit: int = 5) -> str:
    """The first few of `items`, joined as in a sentence."""
    *first, last = items
    if len(first) >= limit:
        return f"{', '.join(first[:limit])} and {len(first) + 1 - limit:,} more"
    return f"{', '.join(first)} and {last}" if first else last


def plural(count: int, noun: str, nouns: str | None = None) -> str:
    """A count with its noun, as in "1 row" or "2,000 rows"."""
    return f"{count:,} {noun if count == 1 else nouns or noun + 's'}"


def sentence(note: str) -> str:
    """A note with a capital, unless it may begin with the name of a column.

    A template's own words are never a user's. Of bare text, only the first word can tell.
    """
    starts_plainly = getattr(note, "template", "")[:1].isalpha()
    starts_plainly |= note.partition(" ")[0] in _OPENING_WORDS
    return note[0].upper() + note[1:] if starts_plainly else note
