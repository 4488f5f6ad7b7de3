"""Decide whether a column of text holds numbers or labels. Each distinct cell is read once."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from srperm.arrays import Array
from srperm.inputs.columns import cells, dates
from srperm.inputs.columns.levels import object_array, spell
from srperm.inputs.columns.recoding import (
    Origin,
    Recoding,
    answers_note,
    lookalike_notes,
    marker_notes,
    merged_pair,
    merger_note,
    warn_of_slips,
)
from srperm.notes import warn
from srperm.words import in_formula

_MANY = 10  # With this many distinct values, numbers are measurements rather than names of groups.


@dataclass(frozen=True)
class Text:
    """The distinct cells of a column. True numbers may sit among them, as in a worksheet."""

    name: str
    title: str
    levels: Sequence[Any]
    origin: Origin
    is_category: bool
    first: Callable[[Collection[Any]], tuple[Any, str]]  # The first of some cells, and its place.

    def as_numbers(self) -> Recoding:
        """Numbers, or an error that names a cell which is not one."""
        if (recoded := self._answers()) is not None:
            return recoded
        if self._words or self.origin.kind == "array":
            self._refuse_as_numbers("")
        return self._numerals()

    def as_term(self) -> Recoding:
        """Numbers or labels. A column is never taken for labels because of a few stray words."""
        is_typed = self.origin.kind != "untyped file"
        # A frame's own yes and no are two labels, which give the same contrast as 1 and 0.
        if (self.origin.is_file or self._markers) and (recoded := self._answers()) is not None:
            return recoded
        if self.is_category:
            return self.as_labels()
        if not self._words and not (is_typed and self._may_be_codes()):
            return self._numerals()
        numerals, label = len(self._present) - len(self._words), f"C({in_formula(self.name)})"
        as_label = f", or write {label} if the column is a label"
        if amounts := cells.amounts(self._words):
            if self.origin.is_file or len(amounts) >= _MANY:
                self._refuse(
                    amounts, f"which is not a number; write plain numbers, without units{as_label}"
                )
        elif not is_typed and 0 < 4 * numerals < len(self._words):
            strays = [cell for cell, number in self._numbers.items() if number is not None]
            self._refuse(strays, f"a number among words; correct it{as_label}")
        elif not is_typed and (numerals or cells.other_answers(self._words)):
            self._refuse_as_numbers(as_label)
        if self._words and len(self._present) >= _MANY and numerals >= 4 * len(self._words):
            raise ValueError(
                f"{self.title} holds numbers but also {self.first(self._words)[0]!r:.60}; "
                f"correct that value{as_label}."
            )
        recoded = self.as_labels() if is_typed or not self._markers else self._without_markers()
        if numerals or amounts:
            note = f"{self.name!r} holds numbers as text, and is used as labels."
            remedy = "store it as numbers" if self._words else f"write I({in_formula(self.name)})"
            warn(f"{note[:-1]}; write {label} if that is meant, or else {remedy}.")
            return Recoding(recoded.values, False, (*recoded.notes, note))
        return recoded

    def as_labels(self) -> Recoding:
        """Labels. They are numbers where only markers, or a file without types, made them text."""
        is_untyped = self.origin.kind == "untyped file"
        if (is_untyped or self._markers) and not self.is_category:
            if self._are_numerals() and not self._clash():
                return self._numeral_labels()
            if self._markers and (cells.answers(self._present) or self._are_dates()):
                return self._without_markers()
        for cell in sorted(self._markers)[:1]:
            remedy = f"pass --na {cell}" if self.origin.is_file else "replace it with None"
            warn(f"{cell!r} in {self.title} is kept as a label; if it means missing, {remedy}")
        self._warn_of_slips()
        if not is_untyped:
            if len(set(self._seen)) == len(self.levels):
                return Recoding(self.levels, False)
            return Recoding(self._seen, False, lookalike_notes(self.name, self.levels, self._seen))
        # Among words, "1.10" may be a section and not a number, but "1.0" is still "1".
        text = [str(cell) for cell in self.levels]
        if not (whole := set(filter(str.isdigit, text))):
            return Recoding(text, False)
        heads = [cell.rstrip("0")[:-1] if cell.rstrip("0")[-1:] == "." else cell for cell in text]
        merged = [head if head in whole else cell for head, cell in zip(heads, text, strict=True)]
        return Recoding(merged, False, self._merger_notes(text, merged))

    def as_dates(self) -> tuple[Array | None, tuple[str, ...]]:
        """The date in each cell, if all hold one, and notes."""
        notes = marker_notes(self.name, self._markers)
        if (times := dates.iso_dates(self._seen)) is not None:
            return times, notes
        for convention, times in (readings := dates.readings(self._seen)).items():
            if any(other.tobytes() != times.tobytes() for other in readings.values()):
                reason = "which could have the day or the month first; write dates as 2020-02-15"
                self._refuse(self._present, reason)
            return times, (f"{self.name!r} is read as dates, {convention}.", *notes)
        return None, ()

    def dates_merged(self) -> Recoding | None:
        """One label for each date, or None if each has only one spelling."""
        times = dates.iso_dates(self._present)
        if times is not None and np.unique(times).size == times.size:
            return None
        found = {cell: meant for cell in self._present if (meant := dates.meanings(cell))}
        fitting = [order for order in dates.ORDERS if all(order in m for m in found.values())]
        readings = [  # If no order fits all, then each cell has the one that it can have.
            [meant.get(order) or next(iter(meant.values())) for meant in found.values()]
            for order in fitting or dates.ORDERS
        ]
        merged = [[first.setdefault(m, c) for c, m in zip(found, r, strict=True)]
                  for r in readings for first in [dict[Any, Any]()]]  # fmt: skip
        if doubtful := [
            cell for cell, *kept in zip(found, *merged, strict=True) if len(set(kept)) > 1
        ]:
            self._refuse(
                doubtful,
                "which is the date of another cell or not, as the day or the month comes first; "
                "write dates as 2020-02-15",
            )
        if merged[0] == list(found):
            return None
        pair = next(
            (kept, cell) for cell, kept in zip(found, merged[0], strict=True) if kept is not cell
        )
        iso = [str(moment).removesuffix(" 00:00:00") for moment in readings[0]]
        labels = dict(zip(found, iso if readings[0] == readings[-1] else merged[0], strict=True))
        note = "in {!r}, spellings of one date, such as '{}' and '{}', are one label."
        return Recoding(
            [labels.get(c, c) for c in self._seen], False, (note.format(self.name, *pair),)
        )

    @cached_property
    def _seen(self) -> Sequence[Any]:
        if self.origin.kind != "frame":  # Files are trimmed as they are read.
            return self.levels
        return [cells.as_seen(cell) if isinstance(cell, str) else cell for cell in self.levels]

    @cached_property
    def _markers(self) -> frozenset[str]:
        return frozenset() if self.origin.kind == "array" else cells.MISSING & set(self._seen)

    @cached_property
    def _present(self) -> list[Any]:
        return [cell for cell in dict.fromkeys(self._seen) if cell not in self._markers]

    @cached_property
    def _decimal(self) -> str | None:
        own = (cell for cell in self._present if isinstance(cell, str))
        return self.origin.decimal or cells.decimal_mark(own) or self.origin.usual_decimal

    def _number(self, cell: Any) -> Any:
        if isinstance(cell, str):
            return cells.to_number(cell, self._decimal or ".")
        return cell if cells.is_number(cell) else None

    @cached_property
    def _numbers(self) -> dict[Any, Any]:
        return {cell: self._number(cell) for cell in self._present}

    @cached_property
    def _words(self) -> list[Any]:
        return [cell for cell, number in self._numbers.items() if number is None]

    def _are_numerals(self) -> bool:
        """As ``not self._words``, but quick on a great many names."""
        some = self._present[:5]
        is_numeral = [cells.is_number(cell) or cells.is_numeral(str(cell)) for cell in some]
        return bool(some) and all(is_numeral) and not self._words

    def _are_dates(self) -> bool:
        return dates.iso_dates(self._present) is not None or bool(dates.readings(self._present))

    def _may_be_codes(self) -> bool:
        """Whether numerals look as if they were stored as text on purpose."""
        if self._clash():
            return True
        if self._markers or not all(isinstance(cell, str) for cell in self._present):
            return False
        if all(cell.lstrip("-").isdigit() for cell in self._present):
            return True
        return len(self._present) < _MANY and not any("," in cell for cell in self._present)

    def _clash(self) -> tuple[Any, Any] | None:
        """Two cells such as 007 and 7, which differ but would be one number."""
        if not any(map(cells.looks_like_id, self._present)):
            return None
        fits = all(isinstance(n, int) and abs(n) < 2**63 for n in self._numbers.values())
        spellings: dict[Any, Any] = {}
        for cell, number in self._numbers.items():
            other = spellings.setdefault(number if fits else float(number), cell)
            if other != cell and (cells.looks_like_id(cell) or cells.looks_like_id(other)):
                return cell, other
        return None

    def _answers(self) -> Recoding | None:
        if not self._present or (ones := cells.answers(self._present)) is None:
            return None
        coding = dict(zip(self._present, ones, strict=True))
        note = answers_note(self.name, self._present, ones)
        notes = (note, *marker_notes(self.name, self._markers))
        return Recoding(list(map(coding.get, self._seen)), True, notes)

    def _numerals(self) -> Recoding:
        text = [cell for cell in self._present if isinstance(cell, str)]
        if self._decimal is None and (doubtful := list(filter(cells.is_ambiguous, text))):
            # A lone point is a decimal point, unless the file itself suggests otherwise.
            remedy = "pass --decimal . or --decimal ,"
            if self.origin.kind != "untyped file":
                doubtful = [cell for cell in doubtful if "," in cell]
            if not self.origin.is_file:
                remedy = "convert the column to numbers"
            if doubtful:
                reason = "which could have a decimal mark or a thousands separator"
                self._refuse(doubtful, f"{reason}; {remedy}")
        if clash := self._clash():
            self._refuse(
                clash[:1],
                f"which as a number would merge with {clash[1]!r}; "
                f"write C({in_formula(self.name)}) if the column is a label",
            )
        notes = marker_notes(self.name, self._markers)
        if text and self.origin.kind != "untyped file":
            notes = (f"{self.name!r} is stored as text, and is read as numbers.", *notes)
        if not (self.origin.decimal or cells.decimal_mark(text)):
            grouped = (
                c for c in text if ("," in c or self._decimal == ",") and cells.is_ambiguous(c)
            )
            if cell := next(grouped, None):
                notes += (f"{cell!r} in {self.name!r} is read as {self._numbers[cell]}.",)
        return Recoding(list(map(self._numbers.get, self._seen)), True, notes)

    def _numeral_labels(self) -> Recoding:
        present, numbers = self._present, list(self._numbers.values())
        if any(map(cells.looks_like_id, present)) and len(set(numbers)) == len(self._numbers):
            # Zero-padded codes keep their spelling.
            kept = [None if cell in self._markers else str(cell) for cell in self._seen]
            return Recoding(kept, False, marker_notes(self.name, self._markers))
        notes = marker_notes(self.name, self._markers) + self._merger_notes(
            list(self._numbers), numbers
        )
        return Recoding(list(map(self._numbers.get, self._seen)), False, notes)

    def _merger_notes(self, before: Sequence[Any], after: Sequence[Any]) -> tuple[str, ...]:
        pair = len(set(after)) < len(after) and merged_pair(before, after)
        return (merger_note(self.name, *pair),) if pair else ()

    def _without_markers(self) -> Recoding:
        self._warn_of_slips()
        kept = [None if cell in self._markers else cell for cell in self._seen]
        return Recoding(kept, False, marker_notes(self.name, self._markers))

    def _warn_of_slips(self) -> None:
        warn_of_slips(self.title, [cell for cell in self._present if isinstance(cell, str)])

    def _refuse_as_numbers(self, as_label: str) -> NoReturn:
        words, is_array = self._words or self._present, self.origin.kind == "array"
        strays = cells.other_answers(words)
        if cells.amounts(words):
            remedy = "write plain numbers, without units"
        elif len(self._words) == len(self._present) > 1 and not strays:
            chosen, name = max(spell(object_array(words))), in_formula(self.name)
            remedy = f"compare it with {chosen!r}" if is_array else f"write I({name} == {chosen!r})"
            remedy += " for 1 and 0"
            if self.is_category and len(words) > 2 and not is_array:
                remedy += f", or as.numeric({name}) to number its levels in order"
        elif is_array:
            remedy = "convert it to numbers"
        elif self.origin.is_file:
            remedy = "correct it, or declare it missing with --na"
        else:
            remedy = "correct it, or replace it with None"
        if not self.origin.is_file:
            cell, place = self.first(strays or words)
            raise TypeError(
                f"{self.title} must hold real numbers, but it holds labels such as "
                f"{cell!r:.60} {place}; {remedy}."
            )
        expected = "yes or no" if strays else "a number"
        self._refuse(strays or words, f"which is not {expected}; {remedy}{as_label}")

    def _refuse(self, culprits: Collection[Any], reason: str) -> NoReturn:
        cell, place = self.first(culprits)
        raise ValueError(f"{self.title} has {cell!r:.60} {place}, {reason}.")
