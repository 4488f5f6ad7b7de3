"""What a summary says about cells that were not taken as written."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from srperm.data import cells
from srperm.data.names import listing
from srperm.notices import warn


def marker_notes(name: str, markers: Collection[str]) -> tuple[str, ...]:
    """The note that `markers` were read as missing. An empty cell needs none."""
    if not (shown := sorted(set(markers) - {""})):
        return ()
    verb = "is" if len(shown) == 1 else "are"
    return (f"in {name!r}, {listing(map(repr, shown))} {verb} read as missing.",)


def merged_pair(before: Iterable[Any], after: Iterable[Any]) -> tuple[Any, Any] | None:
    """The first two cells that were written differently, and have become one value."""
    spellings: dict[Any, Any] = {}
    for cell, value in zip(before, after, strict=True):
        if str(other := spellings.setdefault(value, cell)) != str(cell):
            return other, cell
    return None


def merger_note(name: str, first: object, second: object) -> str:
    """The note that two spellings of a number are one label. 1.1 and 1.10 may be two sections."""
    note = f"in {name!r}, spellings of one number, such as {first!r} and {second!r}, are one label"
    if (cells.to_number(str(first), ".") or 0) % 1:
        warn(f"{note}; if they differ, put a letter before each.")
    return f"{note}."


def lookalike_notes(name: str, written: Iterable[Any], seen: Iterable[Any]) -> tuple[str, ...]:
    """The note that cells which differ only in what nobody can see are one value."""
    pairs = [(cell, value) for cell, value in zip(written, seen, strict=True) if value != ""]
    if not pairs or not (pair := merged_pair(*zip(*pairs, strict=True))):
        return ()
    return (
        f"in {name!r}, spellings that look the same, such as {pair[0]!r} and {pair[1]!r}, "
        "are one value.",
    )


def warn_of_slips(title: str, labels: Sequence[str]) -> None:
    """Warn if two labels differ only as a slip in typing would make them."""
    keys = list(map(cells.loosely if len(labels) < 5000 else str.casefold, labels))
    if len(set(keys)) < len(keys) and (pair := merged_pair(labels, keys)):
        warn(f"{pair[0]!r} and {pair[1]!r} in {title} are kept as different labels.")
