"""Find the header, and the wanted columns in it."""

from collections.abc import Sequence
from typing import NamedTuple

from srperm.data.cells import MISSING, answers, as_seen, is_numeral
from srperm.data.files.hints import Names
from srperm.data.names import name_key, nearest

HEADER_ROWS = 60


class Header(NamedTuple):
    """A row that may be the header. Of two, the greater is the likelier."""

    matches: int
    filled: int
    row: int  # Counted from 0.


def find_header(rows: Sequence[Sequence[str]], names: Names) -> Header:
    """The first row with the most of `names`, or else the first that is as wide as the table."""
    wanted = set(map(name_key, names or ()))
    matches = [len(wanted.intersection(map(name_key, row))) if wanted else 0 for row in rows]
    filled = [sum(map(bool, map(str.strip, row))) for row in rows]
    if any(matches):
        index = matches.index(max(matches))
    else:  # A column of row names may have no header.
        widest = max(filled)
        index = next(i for i, n in enumerate(filled) if n >= min(widest, max(widest - 1, 2)))
    return Header(matches[index], filled[index], index)


def is_data(row: Sequence[str]) -> bool:
    """Whether a first row holds values. pandas names a matrix's columns 0, 1, 2 and so on."""
    filled = [cell for cell in map(str.strip, row) if cell]
    counts = ([str(i + start) for i in range(len(filled))] for start in (0, 1))
    if all(is_numeral(cell) or cell in MISSING for cell in filled):
        return not (len(filled) > 2 and filled in counts)
    # No two columns have one name, so a row's own name may come before values that repeat.
    rest = filled[1:]
    return bool(answers(filled)) or (all(map(is_numeral, rest)) and len(set(rest)) < len(rest))


def locate(names: Names, header: Sequence[str], optional: Sequence[str] = ()) -> dict[str, int]:
    """The position of each name. An exact match wins over one that differs in case or spacing."""
    written = list(map(as_seen, header))
    if names is None:
        positions = {name: i for i, name in enumerate(written) if name}
        names = [name for i, name in enumerate(written) if name and positions[name] != i][:1]
        if not names:
            return positions
    keys, positions = list(map(name_key, header)), {}
    for name in (*names, *(name for name in optional if name in written)):
        found = [i for i, cell in enumerate(written) if cell == name]
        wanted = name_key(name)
        found = found or [i for i, key in enumerate(keys) if key == wanted]
        if not found and any(written) and all(map(is_numeral, filter(None, written))):
            raise ValueError(
                f"the file has no column {name!r}, as its first row holds only numbers; "
                "add a row of names above it."
            )
        if not found:
            raise ValueError(
                f"the file has no column {name!r}; {nearest(name, filter(None, written))}"
            )
        if len(found) > 1:
            raise ValueError(
                f"the file has {len(found)} columns named {name!r}; rename all but one."
            )
        positions[name] = found[0]
    return positions
