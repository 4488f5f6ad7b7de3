"""Excel workbooks, in either format: choose the sheet, and read its table."""

import itertools
from bisect import bisect_right
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from srperm.inputs.columns.cells import MISSING
from srperm.inputs.columns.column import Column
from srperm.inputs.files.delimited import mark_shown
from srperm.inputs.files.grid import HEADER_ROWS, contents_of, find_header, is_data, locate
from srperm.inputs.files.hints import Contents, Hints, Names, reading
from srperm.inputs.files.sheets import Cells, Sheet, xls_sheets, xlsx_sheets
from srperm.notes import warn
from srperm.runtime import require
from srperm.words import name_key, nearest, plural

_KIND = "an Excel workbook"


def read_workbook(content: bytes, names: Names, hints: Hints) -> Contents:
    """The named columns of the one sheet that has them."""
    is_zip = content.startswith(b"PK")
    library = require("openpyxl" if is_zip else "xlrd", "files")
    with reading(_KIND):
        if is_zip:
            sheets = xlsx_sheets(library, content)
        else:
            sheets = xls_sheets(library, content, hints.encoding)
    sheet, header_row = _choose_sheet(sheets, names, hints.sheet)
    with reading(_KIND):
        cells = sheet.read(None)
    titles, first = _titles(cells, header_row, names)
    if names is None and is_data(list(titles.values())):
        titles, first = {column: str(column + 1) for column in titles}, header_row
    filled = _fill_down(cells, first)
    rows = {number: row for number, row in cells.rows.items() if number >= first}
    # Stray cells far from the table would otherwise make it as large as the whole sheet.
    strays = sorted(set().union(*rows.values()) - set(titles))[: len(titles) + 1]
    kept = sorted([*titles, *strays])
    header = [titles.get(column, "") for column in kept]
    positions = locate(names, header, hints.optional)
    for name, position in positions.items():
        if bad := [row for row in cells.unsaved.get(kept[position], ()) if row >= first]:
            raise ValueError(
                f"column {name!r} has a formula with no stored value in row {bad[0]}; open "
                "the workbook in Excel or LibreOffice and save it, so that its values are stored."
            )
    grid = np.array([list(map(row.get, kept)) for row in rows.values()], object)
    frame = pd.DataFrame(grid.reshape(len(rows), len(kept)), list(rows), dtype=object)
    columns, notes, _ = contents_of(frame, header, positions)
    shown = {mark for column in columns if (mark := mark_shown(_text_cells(column)))}
    usual = min(shown) if len(shown) == 1 else None

    def finish(column: Column) -> Column:
        column = replace(column, origin=replace(column.origin, usual_decimal=usual))
        if count := filled[kept[positions[column.name]]]:
            note = f"merged cells in {column.name!r} are filled down, in {plural(count, 'row')}."
            return replace(column, notes=(note,))
        return column

    if len(sheets) > 1 or sheet.is_hidden:
        notes = (f"the {'hidden ' * sheet.is_hidden}sheet {sheet.name!r} is read.", *notes)
    if sheet.is_hidden and hints.sheet is None:
        warn(f"sheet {sheet.name!r} is hidden, and may be out of date; no other has these columns.")
    return Contents(list(map(finish, columns)), notes)


def _choose_sheet(sheets: list[Sheet], names: Names, wanted: str | None) -> tuple[Sheet, int]:
    """The sheet, and the number of its header's row."""
    if wanted not in (None, *(known := [sheet.name for sheet in sheets])):
        raise ValueError(f"the workbook has no sheet {wanted!r}; {nearest(str(wanted), known)}")
    with reading(_KIND):
        heads = {s: s.read(HEADER_ROWS).rows for s in sheets if wanted in (None, s.name)}
    found = {
        sheet: find_header([list(map(str, row.values())) for row in rows.values()], names)
        for sheet, rows in heads.items()
        if rows
    }
    if not found:
        raise ValueError("the workbook's sheet is empty.")
    complete = [s.name for s, header in found.items() if header.matches == len(names or ())]
    if len(complete) > 1:
        remedy = "pass --sheet" if names else "save the one that is meant in a file of its own"
        what = "these columns" if names else "a table"
        raise ValueError(f"sheets {complete[0]!r} and {complete[1]!r} both have {what}; {remedy}.")
    sheet, header = max(found.items(), key=lambda item: item[1][:2])
    return sheet, list(heads[sheet])[header.row]


def _titles(cells: Cells, row: int, names: Names) -> tuple[dict[int, str], int]:
    """The header's cells, and the first row of data. Merged cells may make it several rows deep."""
    spans = [(first, last) for first, last, _ in cells.merged if first <= row <= last]
    top, bottom = min(depth := [row, *itertools.chain(*spans)]), max(depth)
    wanted, titles = set(map(name_key, names or ())), dict[int, str]()
    for number in filter(cells.rows.__contains__, range(top, bottom + 1)):
        for column, cell in cells.rows[number].items():  # The lowest, unless another is wanted.
            if name_key(str(cell)) in wanted or name_key(titles.get(column, "")) not in wanted:
                titles[column] = str(cell)
    return titles, bottom + 1


def _text_cells(column: Column) -> set[str]:
    levels = () if column.levels is None else column.levels
    return {cell.strip() for cell in levels if isinstance(cell, str)} - MISSING


def _fill_down(cells: Cells, start: int) -> Counter[int]:
    """Copy each merged cell to the rows that it covers. Returns the count for each column."""
    filled, numbers = Counter[int](), sorted(cells.rows)
    for first, last, column in cells.merged:
        value: Any = cells.rows.get(first, {}).get(column)
        if first >= start and value is not None:
            for number in numbers[bisect_right(numbers, first) : bisect_right(numbers, last)]:
                cells.rows[number][column] = value
                filled[column] += 1
    return filled
