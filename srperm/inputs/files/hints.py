"""What the readers are told, and what they hand back."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from srperm.inputs.columns.column import Column
from srperm.inputs.columns.containers import read_column
from srperm.inputs.columns.recoding import Origin
from srperm.notes import InputError

Names = Collection[str] | None  # The wanted columns, or None for all.


@dataclass(frozen=True)
class Hints:
    """What the user has said about the file."""

    encoding: str | None = None
    decimal: str | None = None
    missing: frozenset[str] = frozenset()
    sheet: str | None = None
    optional: tuple[str, ...] = ()  # Columns that are also wanted, if they have just these names.

    def __post_init__(self) -> None:
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"{self.encoding!r} is not a known text encoding.") from None


class Contents(NamedTuple):
    """The wanted columns as the file stores them, notes on the whole, and variable labels."""

    columns: list[Column]
    notes: tuple[str, ...] = ()
    labels: Mapping[str, str | None] | None = None


def stored_column(name: str, values: Any, bare_integers: bool = False) -> Column:
    """A column of a format that stores its type."""
    origin = Origin("typed file", rows=range(1, len(values) + 1), bare_integers=bare_integers)
    return replace(read_column(name, f"column {name!r}", values), origin=origin)


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Readers fail on a damaged file in many ways, and warn about things that we do not use."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (MemoryError, InputError):
        raise
    except Exception as error:
        reason = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
        raise ValueError(
            f"cannot read the file as {kind}, so it may be cut off or damaged ({reason:.120}); "
            "copy or save it again."
        ) from None
