"""Where a column came from, and how its distinct values are to be recoded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from srperm.arrays import Ints


@dataclass(frozen=True)
class Origin:
    """What the source of a column says about its cells.

    `kind` tells how far text is taken at its word. An "array" is an argument of `fit`, whose text
    is labels. A "frame", or a "typed file" such as Parquet, stores text apart from numbers, but a
    few markers may have turned numbers into text. An "untyped file", such as CSV, has only text.
    """

    kind: Literal["array", "frame", "typed file", "untyped file"] = "array"
    decimal: str | None = None  # The decimal mark, where the user or the other columns settle it.
    usual_decimal: str | None = None  # The mark to assume where no cell settles it.
    rows: range | Ints | None = None  # As a spreadsheet would number them.
    value_labels: Mapping[float, str] | None = None
    bare_integers: bool = False  # Whole numbers were written as 10, though stored here as 10.0.
    spellings: tuple[str, str] | None = None  # One number was written in both of these ways.
    epoch: np.datetime64 | None = None  # The file counts its dates from this, in this one's unit.

    @property
    def is_file(self) -> bool:
        """Whether the command's options, such as ``--na``, apply."""
        return self.kind.endswith("file")


class Recoding(NamedTuple):
    """A new value for each distinct value of a column, with None for missing."""

    values: Sequence[object]
    are_numbers: bool
    notes: tuple[str, ...] = ()
