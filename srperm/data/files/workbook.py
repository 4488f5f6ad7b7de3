"""Excel workbooks: choose the sheet, and read its table."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from srperm.data import cells
from srperm.data.columns import Column
from srperm.data.files.decimals import mark_shown
from srperm.data.files.grid import contents_of
from srperm.data.files.header import HEADER_ROWS, Header, find_header, is_data, locate
from srperm.data.files.hints import Contents, Hints, Names, reading
from srperm.data.files.sheets import Book, Rows, Span, open_book
from srperm.data.names import name_key, nearest
from srperm.notices import plural

_KIND = "an Excel workbook"


def read_workbook(content: bytes, names: Names, hints: Hints) -> Contents:
    """The named columns of the one sheet that has them."""
    book = open_book(content)
    sheet, header = _choose_sheet(book, names, hints.sheet)
    with reading(_KIND):
        rows, merged, unsaved = book.rows(sheet), book.merged(sheet), book.unsaved(sheet)
    titles, first = _titles(rows, header.row, merged, names)
    if names is None and is_data(titles):
        titles, first = [str(i + 1) if cell else "" for i, cell in enumerate(titles)], header.row
    positions = locate(names, titles, hints.optional)
    for name, position in positions.items():
        if bad := [row for row in unsaved.get(position, ()) if row >= first]:
            raise ValueError(
                f"column {name!r} has a formula with no stored value in row {bad[0] + 1}; open "
                "the workbook in Excel or LibreOffice and save it, so that its values are stored."
            )
    grid = np.full((len(rows), max(map(len, rows))), None, object)
    for out, row in zip(grid, rows, strict=True):
        out[: len(row)] = row
    grid[grid == ""] = None
    filled = _fill_down(grid, [span for span in merged if span.first_row >= first])
    frame = pd.DataFrame(grid[first:], dtype=object)
    columns, notes = contents_of(frame, positions, first + 1)
    shown = {mark for column in columns if (mark := mark_shown(_text_cells(column)))}
    usual = min(shown) if len(shown) == 1 else None

    def finish(column: Column) -> Column:
        column = replace(column, origin=replace(column.origin, usual_decimal=usual))
        if count := filled.get(positions[column.name]):
            note = f"merged cells in {column.name!r} are filled down, in {plural(count, 'row')}."
            return replace(column, notes=(note,))
        return column

    return Contents(list(map(finish, columns)), notes)


def _choose_sheet(book: Book, names: Names, wanted: str | None) -> tuple[str, Header]:
    if wanted is not None and wanted not in book.names:
        raise ValueError(f"the workbook has no sheet {wanted!r}; {nearest(wanted, book.names)}")
    with reading(_KIND):
        heads: Mapping[str, Rows] = {
            sheet: book.rows(sheet, HEADER_ROWS) for sheet in book.names if wanted in (None, sheet)
        }
    text = {sheet: list(map(_as_text, rows)) for sheet, rows in heads.items()}
    found = {sheet: find_header(rows, names) for sheet, rows in text.items() if any(map(any, rows))}
    if not found:
        raise ValueError("the workbook's sheet is empty.")
    complete = [sheet for sheet, header in found.items() if header.matches == len(names or ())]
    if len(complete) > 1:
        remedy = "pass --sheet" if names else "save the one that is meant in a file of its own"
        what = "these columns" if names else "a table"
        raise ValueError(f"sheets {complete[0]!r} and {complete[1]!r} both have {what}; {remedy}.")
    return max(found.items(), key=lambda item: item[1][:2])


def _titles(rows: Rows, row: int, merged: list[Span], names: Names) -> tuple[list[str], int]:
    """The header's cells, and the first row of data. Merged cells may make it several rows deep."""
    spans = [span for span in merged if span.first_row <= row <= span.last_row]
    top = min((span.first_row for span in spans), default=row)
    end = max((span.last_row for span in spans), default=row) + 1
    wanted, titles = set(map(name_key, names or ())), []
    for stack in itertools.zip_longest(*map(_as_text, rows[top:end]), fillvalue=""):
        titles.append(max(reversed(stack), key=lambda cell: (name_key(cell) in wanted, cell != "")))
    return titles, end


def _as_text(row: Any) -> list[str]:
    return ["" if cell is None else str(cell) for cell in row]


def _text_cells(column: Column) -> set[str]:
    levels = () if column.levels is None else column.levels
    return {cell.strip() for cell in levels if isinstance(cell, str)} - cells.MISSING


def _fill_down(grid: Any, merged: list[Span]) -> dict[int, int]:
    """Copy each merged cell to the rows that it covers. Returns the count for each column."""
    filled: dict[int, int] = {}
    is_used = pd.notna(grid).any(axis=1) if merged else np.zeros(0, bool)
    for first, last, column in merged:
        if first < len(grid) and column < grid.shape[1] and grid[first, column] is not None:
            below = first + 1 + np.flatnonzero(is_used[first + 1 : last + 1])
            grid[below, column] = grid[first, column]
            filled[column] = filled.get(column, 0) + below.size
    return filled
