"""A column as it was given, and the views that give it a type for each use."""

import contextlib
import datetime
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from srperm.arrays import Array, Bools, Floats, Ints
from srperm.inputs.columns import cells, dates
from srperm.inputs.columns.levels import (
    chronological_order,
    factorize,
    natural_order,
    number_array,
    object_array,
    spell,
    used_levels,
)
from srperm.inputs.columns.recoding import Labelled, Origin, Recoding, merger_note
from srperm.inputs.columns.text import Text
from srperm.notes import warn
from srperm.words import in_formula

_TIMES = (np.datetime64, np.timedelta64, datetime.date, datetime.time, datetime.timedelta)
_MAX_CHECKED = 5000  # More labels than this, in a frame, are ids: reading each would cost a fit.
_DATES_SOUGHT = 50  # Labels are not dates if none is among so many.


@dataclass(frozen=True)
class Column:
    """One column of an argument or a table. It may share memory with the caller's data.

    Nothing is converted until a view is asked for, since only its use tells whether "yes" is a 1
    or a word. A view adds to `notes` whatever it recodes, and may find more cells `missing`.
    """

    name: str
    title: str  # How an error refers to it.
    values: Array  # Numbers, dates, fixed-width text, or codes into `levels`.
    missing: Bools | None = None
    levels: Any = None
    notes: tuple[str, ...] = ()  # What a summary must say about how it was read or coded.
    ordered: bool = False  # Whether one level is less than another, and not just listed first.
    is_category: bool = False  # Whether `levels` were declared, in an order to be kept.
    origin: Origin = field(default_factory=Origin)

    @property
    def is_numeric(self) -> bool:
        """False for text, categories, dates and other labels."""
        return self.levels is None and self.values.dtype.kind in "biuf"

    @property
    def has_written_dates(self) -> bool:
        """Whether its text begins like dates in a form other than ISO's, such as "15/02/2020"."""
        return self.levels is not None and bool(dates.readings(list(self.levels[:5])))

    def as_numbers(self) -> "Column":
        """Numbers, with yes and no as 1 and 0, or an error that names a cell."""
        if self.origin.value_labels:
            coded, labelled = self.labelled()
            return coded._recoded(labelled.as_numbers())
        if self.is_numeric:
            return self
        if (epoch := self.origin.epoch) is not None:
            counts = np.where(np.isnat(self.values), np.nan, (self.values - epoch).view(np.int64))
            unit = "days" if epoch.dtype == "M8[D]" else "milliseconds"
            note = f"{self.name!r} is used as stored, in {unit} since {epoch.astype('M8[D]')}."
            return replace(self, values=counts, notes=(*self.notes, note), origin=Origin())
        if self.values.dtype.kind == "m":
            note = f"{self.name!r} is a duration, and is used in days."
            days = self.values / np.timedelta64(1, "D")
            return replace(self, values=days, notes=(*self.notes, note), origin=Origin())
        coded, text = self._text()
        if len(coded.levels) and all(isinstance(level, _TIMES) for level in coded.levels):
            raise TypeError(
                f"{self.title} must hold real numbers, but it holds dates or times; "
                "convert them to numbers in a unit of your choice, such as days."
            )
        return coded._recoded(text.as_numbers())

    def as_term(self) -> "Column":
        """What the bare name means among regressors: `as_numbers` or `as_factor`."""
        column = self.as_regressor()
        return column if column.is_numeric else column.as_factor()

    def as_regressor(self) -> "Column":
        """`as_control`, which says of dates whether they are a trend or have a dummy each."""
        column, name = self.as_control(), in_formula(self.name)
        if self.origin.epoch is not None:
            note = f"{self.name!r} is a linear trend; write C({name}) for a dummy for each date."
            return replace(column, notes=(*column.notes, note))
        if column.is_category or not (kind := column._kind_of_time(self.origin)):
            return column
        factor = column.as_factor()
        note = f"{self.name!r} has a dummy for each {kind}"
        trend = f"write as.numeric({name})" if kind == "date" else "store it as a number"
        if (count := len(factor.levels)) > max(5, self.values.size / 5):
            warn(
                f"{note}, which makes {count:,} for {self.values.size:,} rows; {trend} for a "
                f"linear trend, or write C({name}) if the dummies are meant."
            )
        return replace(factor, notes=(*factor.notes, f"{note}; {trend} for a linear trend."))

    def as_control(self) -> "Column":
        """`as_term`, for a use in which the order of labels does not matter."""
        if self.origin.value_labels:
            coded, labelled = self.labelled()
            return coded._recoded(labelled.as_term())
        if self.origin.epoch is not None or self.values.dtype.kind == "m":
            return self.as_numbers()
        if self.levels is None or self.origin.kind == "array":
            return self
        if self._holds_ids() and not any(cells.is_numeral(str(c)[:1]) for c in self.levels[:50]):
            return self
        coded, text = self._text()
        return coded._recoded(text.as_term())

    def as_groups(self) -> "Column":
        """Values that are equal exactly when the labels are. They need not be codes."""
        if self.origin.spellings:
            notes = (*self.notes, merger_note(self.name, *self.origin.spellings))
            return replace(self, notes=notes, origin=replace(self.origin, spellings=None))
        if self.levels is None or self.origin.kind == "array" or self._holds_ids():
            return self
        coded, text = self._text()
        return coded._recoded(text.as_labels())

    def as_labels(self) -> "Column":
        """`as_factor`, with periods such as "2020Q1" or "2011" in the order of time."""
        factor = self.as_factor()
        ranks = None if factor.ordered else dates.period_ranks(factor.levels.tolist())
        if ranks is None or ranks.max(initial=0) + 1 != ranks.size:
            return factor
        codes = np.append(ranks, -1).astype(np.int32)[factor.values]
        return replace(factor, values=codes, levels=factor.levels[ranks.argsort()], ordered=True)

    def as_factor(self) -> "Column":
        """Codes into the levels that occur: in their declared order, or else sorted."""
        if self.origin.value_labels:
            coded, labelled = self.labelled()
            return coded._recoded(labelled.as_labels())
        return self.as_groups()._sorted()

    def as_text(self) -> "Column":
        """Labels whose levels are the text, or the value labels, as written."""
        if self.origin.value_labels:
            coded, labelled = self.labelled()
            return coded._recoded(labelled.as_text())
        labels = self.as_factor()
        if self.levels is not None and self.origin.kind == "untyped file":
            # Spellings of a number stay apart here, but markers are missing as in other views.
            hidden = np.where(labels.values < 0, -1, self.values)
            labels = replace(labels, values=hidden, levels=self.levels, is_category=False)
            labels = labels._recoded(Recoding(spell(labels.levels), False))._sorted()
        return labels._recoded(Recoding(spell(labels.levels), False))

    def as_dates(self) -> "Column | None":
        """The column as ``datetime64``, if it holds dates or their text."""
        if self.levels is None and self.values.dtype.kind != "U":
            return self if self.values.dtype.kind == "M" else None
        coded, text = self._text()
        times, notes = (coded.levels, ()) if coded.levels.dtype.kind == "M" else text.as_dates()
        if times is None:
            return None
        values = np.append(times, np.datetime64("NaT"))[coded.values]
        notes = (*self.notes, *notes)
        return Column(self.name, self.title, values, np.isnat(values), None, notes, True)

    def with_one_spelling(self) -> "Column":
        """The column with one label for each date, if any is written in two ways."""
        if self.levels is None or not any(map(dates.meanings, self.levels[:_DATES_SOUGHT])):
            return self
        coded, text = self._text()
        if (recoding := text.dates_merged()) is None:
            return self
        return replace(coded._recoded(recoding), origin=self.origin)

    def labelled(self) -> tuple["Column", Labelled]:
        """Codes into the numbers that occur, and those numbers with their value labels."""
        coded, labels = self._sorted(), self.origin.value_labels or {}
        return coded, Labelled(self.name, coded.levels.tolist(), labels, self.origin.keeps_codes)

    def take(self, rows: Bools | Ints) -> "Column":
        """The column at `rows`, which is a mask or a list of positions."""
        missing = None if self.missing is None else self.missing[rows]
        origin = self.origin
        if origin.rows is not None:  # Only text is ever refused by its row.
            kept = None if self.levels is None else np.asarray(origin.rows)[rows]
            origin = replace(origin, rows=kept)
        missing = missing if missing is not None and missing.any() else None
        return replace(self, values=self.values[rows], missing=missing, origin=origin)

    def show(self, row: int) -> str:
        """The value at `row`, as the user would write it."""
        value = self.values[row] if self.levels is None else self.levels[self.values[row]]
        if isinstance(value, np.datetime64):
            return repr(spell(np.array([value]))[0])
        value = value.item() if isinstance(value, np.generic) else value
        return repr(str(value) if type(value).__module__.startswith("pandas") else value)

    def place(self, row: int) -> str:
        """Where `row` is, in the source's own terms."""
        rows = self.origin.rows
        return f"at position {row}" if rows is None else f"in row {rows[row]}"

    def write_floats(self, out: Floats) -> None:
        """Copy the numbers to `out`, refusing any that would change on the way."""
        values = self.as_numbers().values
        out[:] = values
        if values.dtype.kind in "iu" and max(out.max(), -out.min()) >= 2.0**53:
            with np.errstate(invalid="ignore"):
                if (out.astype(values.dtype) != values).any():
                    raise ValueError(
                        f"{self.title} holds integers above 2**53, which would be rounded; "
                        "subtract a constant from it, or convert it to floats."
                    )

    def _kind_of_time(self, origin: Origin) -> str | None:
        if self.levels is None:
            return "date" if self.values.dtype.kind == "M" else None
        first = list(self.levels[:5]) if origin.kind != "array" else []
        if first and all(map(dates.meanings, first)):
            return "date"
        return "time" if first and all(map(dates.is_clock, first)) else None

    def _holds_ids(self) -> bool:
        if self.origin.kind != "frame" or len(self.levels) <= _MAX_CHECKED:
            return False
        import pandas as pd

        return not pd.Index(self.levels, tupleize_cols=False).isin(cells.MISSING).any()

    def _coded(self) -> "Column":
        """Codes into an array of the values that occur, with -1 where one is missing."""
        if self.levels is None:
            codes, levels = factorize(self.values, self.missing)
        else:
            codes, levels = used_levels(self.values, self.missing, self.levels)
        return replace(self, values=codes, levels=levels)

    def _sorted(self) -> "Column":
        coded = self._coded()
        codes, levels, ordered, notes = coded.values, coded.levels, self.ordered, self.notes
        if not self.is_category:
            with contextlib.suppress(TypeError):  # Labels of mixed types stay as they first appear.
                order = natural_order(levels)
                # Numbers, times and pandas' periods have an order. Words have only an alphabet.
                ordered = not any(isinstance(level, str | bytes | tuple) for level in levels[:1])
                if not (ordered := ordered or dates.iso_dates(levels.tolist()) is not None):
                    by_date, said = chronological_order(self.name, levels)
                    order, ordered = (order, False) if by_date is None else (by_date, True)
                    notes += said
                codes = np.append(np.argsort(order), -1).astype(np.int32)[codes]
                levels = levels[order]
        if self.origin.bare_integers and levels.dtype.kind == "f":
            levels = object_array([int(n) if n.is_integer() else n for n in levels.tolist()])
        missing = codes < 0
        return Column(
            self.name, self.title, codes, missing if missing.any() else None, levels, notes,
            ordered, is_category=True,
        )  # fmt: skip

    def _text(self) -> tuple["Column", Text]:
        coded = self._coded()
        levels = spell(coded.levels) if coded.levels.dtype.kind in "mM" else coded.levels.tolist()

        def first(culprits: Collection[Any]) -> tuple[Any, str]:
            wanted = set(culprits)
            seen = (cells.as_seen(c) if isinstance(c, str) else c for c in levels)
            found = [a in wanted or b in wanted for a, b in zip(levels, seen, strict=True)]
            row = int(np.array([*found, False])[coded.values].argmax())
            return levels[coded.values[row]], self.place(row)

        return coded, Text(self.name, self.title, levels, self.origin, self.is_category, first)

    def _recoded(self, recoding: Recoding) -> "Column":
        """These codes, with new values in place of their levels."""
        notes = tuple(dict.fromkeys((*self.notes, *recoding.notes)))
        absent = np.array([value is None for value in recoding.values] + [True])
        missing = absent[self.values]
        column = replace(self, missing=missing if missing.any() else None, notes=notes)
        if recoding.are_numbers:
            values = number_array(recoding.values)[self.values]
            if values.dtype.kind == "f" and np.isinf(values).any():
                place = self.place(int(np.isinf(values).argmax()))
                raise ValueError(f"{self.title} is infinite {place}; every value must be finite.")
            return Column(self.name, self.title, values, column.missing, None, notes)
        codes, levels = factorize(object_array(recoding.values), absent[:-1])
        values = np.append(codes, np.int32(-1))[self.values]
        return replace(column, values=values, levels=levels, origin=Origin())


def lacking(columns: Iterable[Column]) -> Bools | None:
    """The rows that have a missing value, or None if there is none."""
    masks = [c.missing for c in columns if c.missing is not None and c.missing.any()]
    return np.logical_or.reduce(masks) if masks else None


def filled(column: Column) -> Column:
    """The column with one of its own values in each gap, for rows that will have no weight."""
    if column.missing is None or column.missing.all():
        return column
    values = column.values.copy()
    values[column.missing] = values[column.missing.argmin()]
    return replace(column, values=values, missing=None)
