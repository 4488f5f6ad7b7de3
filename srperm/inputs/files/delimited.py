"""CSV, TSV and their kin. pandas parses; the first rows tell it how."""

import csv
import itertools
import re
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from srperm.inputs.columns import cells
from srperm.inputs.columns.column import Column
from srperm.inputs.columns.containers import MAX_ROWS, check_rows
from srperm.inputs.columns.recoding import marker_notes, merged_pair
from srperm.inputs.files.grid import contents_of, locate
from srperm.inputs.files.hints import Contents, Hints, Names
from srperm.inputs.files.lines import Lines, StrayQuoteError, TextForm, sniff
from srperm.notes import warn

# What pandas may parse as a number: nothing with a leading zero, or too long for a float.
_PLAIN = {
    mark: re.compile(
        rf"[-+]?(?:(?:0|[1-9]\d{{0,14}})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark in ".,"
}
_WORD = re.compile(r"(?!true|false|inf|nan)[^\W\d]", re.IGNORECASE)
_ROWS_LOOKED_UP = 200  # Rows with a missing number, whose lines are read again for the marker.


def read_delimited(content: bytes, names: Names, hints: Hints) -> Contents:
    """The named columns of UTF-8 text."""
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if len(content) > MAX_ROWS:
        check_rows("the file", content.count(b"\n") - 1)
    form = sniff(content, names)
    try:
        return _read(Lines(content, form), names, hints)
    except StrayQuoteError:
        # Many programs write tabs with no quoting at all, so that a quote is just a character.
        widths = {line.count(b"\t") for line in content.split(b"\n")[form.header_lines :] if line}
        if form.dialect.delimiter != "\t" or widths != {len(form.header) - 1}:
            raise
        if re.search(rb'(?m)(?:^|\t)"[^\t\n]*"(?:\t|$)', content):
            raise
        return _read(Lines(content, sniff(content, names, has_quotes=False)), names, hints)


def _read(lines: Lines, names: Names, hints: Hints) -> Contents:
    form, delimiter = lines.form, lines.form.dialect.delimiter
    positions = locate(names, form.header, hints.optional)
    if not lines.content[lines.start : lines.start + 2**16].strip():
        raise ValueError("the file has a header but no rows.")
    samples = _samples(form, positions.values())
    markers = cells.MISSING | {cell for cell in hints.missing if not cells.is_numeral(cell)}
    shown = {mark for sample in samples.values() if (mark := mark_shown(sample - markers))}
    # Between commas, "1,3" beside a column of decimal points is a list, and not a number.
    settled = hints.decimal or ("." if delimiter == "," and "." in shown else None)
    mark = settled or (min(shown) if len(shown) == 1 else "," if delimiter == ";" else ".")

    # pandas may read a column as numbers only where that cannot lose or misread anything.
    plain = {
        i
        for i, sample in samples.items()
        if all(map(_PLAIN[mark].fullmatch, sample - markers))
        and (settled or likely_mark(sample - markers, shown, delimiter) == mark)
    }
    pointed = {i for i in plain if any(mark in cell for cell in samples[i] - markers)}
    if names is not None and plain - pointed and lines.has_leading_zeros():
        plain = pointed
    frame = _parse(lines, mark, samples.keys() - plain, markers)
    if rounded := {i for i in plain - pointed if _may_be_rounded(frame[i])}:
        frame = _parse(lines, mark, samples.keys() - (plain - rounded), markers)
    are_rows = lines.are_rows(len(frame))
    if not are_rows or (delimiter == " " and frame[len(form.header) - 1].isna().any()):
        lines.check()

    def is_blank(row: int) -> bool:
        return not are_rows or not any(lines.cells_of(row))

    def finish(column: Column) -> Column:
        position = positions[column.name]
        sample, origin = samples[position], replace(column.origin, decimal=settled)
        if column.levels is None:
            if column.missing is not None:
                found = sample | (_late_cells(lines, column, position) if are_rows else set())
                column = replace(column, notes=marker_notes(column.name, found & markers))
            written = sorted(sample - markers)
            pair = merged_pair(written, (cells.to_number(cell, mark) for cell in written))
            is_bare = not any(re.fullmatch(r"-?\d+[.,]0*", cell) for cell in sample)
            origin = replace(origin, bare_integers=is_bare, spellings=pair)
        else:
            column = _without_bare_na(column, lines)
            likely = likely_mark(map(str, column.levels), shown, delimiter)
            origin = replace(origin, usual_decimal=likely)
        column = replace(column, origin=origin)
        return column if settled or shown else _with_second_opinion(column, sample, form, mark)

    frame.index += form.first_row
    columns, notes, _ = contents_of(frame, form.header, positions, is_blank)
    return Contents(list(map(finish, columns)), notes + lines.notes_on_the_last())


def _without_bare_na(column: Column, lines: Lines) -> Column:
    """R quotes every label, so among those NA without quotes can only be missing."""
    labels = column.levels.tolist()
    if "NA" not in labels or not lines.quotes_labels(labels):
        return column
    missing = (column.values < 0) | (column.values == labels.index("NA"))
    return replace(column, missing=missing, notes=marker_notes(column.name, ["NA"]))


def _with_second_opinion(column: Column, sample: set[str], form: TextForm, mark: str) -> Column:
    """Unused columns may spare "1.700" a refusal, or raise a warning, but change no reading."""
    doubtful = sorted(filter(cells.is_ambiguous, sample))
    if not doubtful or not (other := mark_of_measurements(form.sample)):
        return column
    own = mark if column.levels is None else column.origin.usual_decimal
    note = f"{doubtful[0]!r} in {column.name!r} is read as "
    note += f"{cells.to_number(doubtful[0], own or other)}"
    if own and own != other:
        warn(f"{note}, though other columns have the decimal mark {other!r}; see --decimal.")
    elif own:
        return column
    origin = replace(column.origin, usual_decimal=own or other)
    return replace(column, notes=(*column.notes, f"{note}."), origin=origin)


def _samples(form: TextForm, positions: Collection[int]) -> Mapping[int, set[str]]:
    """The distinct cells in the first rows of each column."""
    return {i: {row[i].strip() for row in form.sample if i < len(row)} for i in positions}


def _categories(form: TextForm) -> dict[int, Any]:
    """Columns of a few words, which parse faster as categories. 007 would become 7 in one."""
    rows, found = form.sample, {}
    for position, cell in enumerate(rows[0][: len(form.header)] if len(rows) > 500 else ()):
        is_word = cell.strip() not in cells.MISSING and _WORD.match(cell.strip())
        if is_word and 2 * len(_samples(form, [position])[position]) < len(rows):
            found[position] = "category"
    return found


def _may_be_rounded(values: Any) -> bool:
    return values.dtype.kind == "f" and bool((np.abs(values.to_numpy()) >= 2.0**53).any())


def _late_cells(lines: Lines, column: Column, position: int) -> set[str]:
    """How some of a numeric column's missing values were written."""
    assert column.missing is not None and column.origin.rows is not None
    gaps = np.flatnonzero(column.missing)
    some = gaps[:: 1 + gaps.size // _ROWS_LOOKED_UP].tolist()
    rows = (lines.cells_of(column.origin.rows[i] - lines.form.first_row) for i in some)
    return {row[position] for row in rows if position < len(row)}


def _parse(lines: Lines, mark: str, text: Collection[int], markers: Collection[str]) -> Any:
    width, dialect, missing = len(lines.form.header), lines.form.dialect, sorted(markers)
    options: dict[str, Any] = {
        "sep": r"\s+" if dialect.delimiter == " " else dialect.delimiter,
        "quoting": csv.QUOTE_MINIMAL if dialect.has_quotes else csv.QUOTE_NONE,
        "escapechar": dialect.escape,
        "names": range(width),
        "decimal": mark,
        "dtype": dict.fromkeys(text, object) | _categories(lines.form) or None,
        "na_values": {i: [""] if i in text else missing for i in range(width)} if text else missing,
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            return pd.read_csv(
                lines.stream(), header=None, index_col=False, keep_default_na=False,
                skipinitialspace=True, skip_blank_lines=False, low_memory=False, **options,
            )  # fmt: skip
    except (pd.errors.ParserError, pd.errors.ParserWarning):
        lines.check()
        raise StrayQuoteError(lines.last_row_line()) from None


_MEASUREMENT = re.compile(r"-?(?:0|3[2-9]|[4-9]\d|\d{3}|\d+[.,]\d{3})[.,]\d+|-\d+[.,]\d+")


def mark_shown(column: Collection[str]) -> str | None:
    """The decimal mark that a column's cells settle, if it holds nothing but numbers."""
    return cells.decimal_mark(column) if all(map(cells.is_numeral, column)) else None


def likely_mark(column: Iterable[str], shown: Collection[str], delimiter: str) -> str | None:
    """The mark of a column, given those `shown` by the columns in use. None if it is in doubt."""
    marked = [cell.strip() for cell in column if "." in cell or "," in cell]
    if own := cells.decimal_mark(marked):
        return own
    doubtful = {
        mark for cell in filter(cells.is_ambiguous, marked) for mark in ".," if mark in cell
    }
    if delimiter == ",":  # Another column's "1,3" may be a list, so it can only raise a doubt.
        return None if doubtful and set(shown) == {","} else "."
    if len(shown) == 1:
        return min(shown)
    # 1.234 is a decimal except where semicolons hint at a decimal comma, and 1,234 the reverse.
    usual = "," if delimiter == ";" else "."
    return usual if doubtful <= {usual} else None


def mark_of_measurements(rows: Sequence[Sequence[str]]) -> str | None:
    """The mark in columns of figures such as "70,5" and "0,25", which are no lists or dates."""
    marks = set()
    for column in itertools.zip_longest(*rows, fillvalue=""):
        distinct = {cell.strip() for cell in column} - cells.MISSING
        if sum(map(bool, map(_MEASUREMENT.fullmatch, distinct))) >= 3:
            marks.add(mark_shown(distinct))
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None
