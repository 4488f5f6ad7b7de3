"""The command's options for its file, and the reading of it."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from srperm.data.files import Draws
    from srperm.data.table import Table

FILE_HELP = "CSV or other text, Excel, Stata, SPSS, SAS, Parquet or Feather; - for standard input"
_COLUMN_OPTIONS = ("clusters", "weights", "treatment", "strata", "period", "id")


def add_reading_options(command: argparse.ArgumentParser) -> None:
    """The options that settle what a file leaves open."""
    add = command.add_argument_group("the file, where it is ambiguous").add_argument
    add("--encoding", metavar="NAME", help="a text file's encoding, such as cp1252")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add(
        "--na",
        metavar="TEXT",
        action="append",
        default=[],
        help="a word, number or value label that means missing, in any column; repeatable",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def read_input(args: argparse.Namespace) -> "Table":
    """The columns that the formula, or each of several, and the options name."""
    from srperm.data.files import Hints, read_table
    from srperm.formula.specification import parse
    from srperm.formula.tree import constant_named

    formulas = [parse(formula) for formula in _listed(args.formula)]
    named = [name for option in _COLUMN_OPTIONS for name in _listed(getattr(args, option, None))]
    used = dict.fromkeys([*(name for formula in formulas for name in formula.columns), *named])
    # Inside an expression, T, F and pi are constants unless the file has such a column.
    alone = {f.column for formula in formulas for term in formula.terms for f in term.factors}
    constants = (name for name in used if constant_named(name) is not None)
    optional = tuple(name for name in constants if name not in {*alone, *named})
    hints = Hints(args.encoding, args.decimal, frozenset(args.na), args.sheet, optional)
    return read_table(args.file, [name for name in used if name not in optional], hints)


def read_assignments(args: argparse.Namespace, data: "Table") -> "Draws":
    """The draws of ``--assignments``, with a row for each row of `data`."""
    from srperm.data.files import Hints, read_draws

    return read_draws(args.assignments, data, args.id, Hints(args.encoding, args.decimal))


def _listed(value: str | list[str] | None) -> list[str]:
    return [value] if isinstance(value, str) else value or []
