"""Where a column came from, how its values are recoded, and what a summary says of that."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from srperm.arrays import Ints
from srperm.inputs.columns import cells
from srperm.notes import InputError, Note, warn
from srperm.words import in_formula, listing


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
    text_codes: Mapping[str, str] = field(default_factory=dict)  # By their value labels.
    keeps_codes: bool = False  # Even those labelled yes and no are numbers as they stand.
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


def marker_notes(name: str, markers: Collection[str]) -> tuple[str, ...]:
    """The note that `markers` were read as missing. An empty cell needs none."""
    if not (shown := sorted(set(markers) - {""})):
        return ()
    verb = "is" if len(shown) == 1 else "are"
    return (f"in {name!r}, {listing(map(repr, shown))} {verb} read as missing.",)


def coded_note(names: tuple[str, ...], one: str | None, zero: str | None) -> Note:
    """The note that words were read as 1 and 0. A table merges those that differ only in names."""
    subject = "'{names}' is" if len(names) == 1 else "{names} are"
    parts = ["1 for {one!r}"] * (one is not None) + ["0 for {zero!r}"] * (zero is not None)
    return Note("coded", f"{subject} coded {listing(parts)}.", names=names, one=one, zero=zero)


def answers_note(name: str, words: Sequence[object], ones: Sequence[int]) -> Note:
    """`coded_note`, for the words of one column, which may spell yes or no in several ways."""
    pairs = sorted(zip(map(str, words), ones, strict=True))
    one, zero = ("/".join(word for word, n in pairs if n == wanted) or None for wanted in (1, 0))
    return coded_note((name,), one, zero)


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


@dataclass(frozen=True)
class Labelled:
    """The codes that occur in a column, in increasing order, and the labels of any of them."""

    name: str
    codes: Sequence[float]
    labels: Mapping[float, str]
    keeps_codes: bool = False

    @property
    def has_two_codings(self) -> bool:
        """Whether all codes are labelled yes or no, and are not already 1 and 0 for those."""
        return cells.answers(self._words() or [""]) not in (None, self.codes)

    def refuse_guess(self, expression: str) -> InputError:
        """The error for an expression that `has_two_codings` leaves in doubt."""
        words = self._words() or []
        pairs = list(zip(cells.answers(words) or (), words, self.codes, strict=True))
        (one, word, yes), (_, _, no) = max(pairs), min(pairs)
        return InputError(
            "two codings",
            "in {expression}, {name!r} could be a code, or 1 for yes and 0 for no; in its place "
            "write ({test}) for 1 and 0, or ifelse({test}, {yes:g}, {no:g}) for the file's codes.",
            expression=expression, name=self.name, yes=yes, no=no,
            test=f"{in_formula(self.name)} {'==' if one else '!='} {word!r}",
        )  # fmt: skip

    def as_numbers(self) -> Recoding:
        """1 and 0 for yes and no, whatever their codes. Otherwise the codes, with a warning."""
        words = self._words()
        if words and not self.keeps_codes and (ones := cells.answers(words)):
            return Recoding(ones, True, (answers_note(self.name, words, ones),))
        labelled = [code for code in self.codes if code in self.labels]
        if not labelled:
            return Recoding(self.codes, True)
        coding = listing(f"{_spell(code)} for {self.labels[code]!r}" for code in labelled)
        note = f"{self.name!r} has value labels, but its codes are used as numbers: {coding}"
        if not set(self.codes) <= {0, 1}:
            share = f"I({in_formula(self.name)} == {self.labels[labelled[0]]!r})"
            warn(f"{note}; pass --na with any that means missing, or write {share} for 1 and 0.")
        return Recoding(self.codes, True, (f"{note}.",))

    def as_term(self) -> Recoding:
        """Categories if all codes have labels, unless the codes already measure the contrast."""
        words = self._words()
        if not words or cells.answers(words) or self.codes[-1] - self.codes[0] in (0, 1):
            return self.as_numbers()
        note = f"{self.name!r} has value labels and is read as categories"
        warn(f"{note}; write I({in_formula(self.name)}) to use its codes.")
        return Recoding(words, False, (f"{note}.",))

    def as_labels(self) -> Recoding:
        """The labels if they tell all the codes apart, and otherwise the codes."""
        if words := self._words():
            return Recoding(words, False, (f"{self.name!r} is read by its value labels.",))
        return Recoding(self.codes, False)

    def as_text(self) -> Recoding:
        """Each code's label, or else the code as text."""
        text = [self.labels.get(code, _spell(code)) for code in self.codes]
        return Recoding(text, False, (f"{self.name!r} is read by its value labels.",))

    def _words(self) -> list[str] | None:
        words = [self.labels[code] for code in self.codes if code in self.labels]
        return words if len(set(words)) == len(self.codes) else None


def _spell(code: float) -> str:
    return str(int(code) if code == int(code) else code)
