"""What each command computes: a report, and a way to draw its figure."""

import argparse
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

import srperm
from srperm.arrays import Floats
from srperm.cli.parser import MAX_GRID_POINTS, RENAMED
from srperm.figures import Axes
from srperm.reports.comparison import ComparisonReport
from srperm.reports.report import Report

if TYPE_CHECKING:
    from srperm.inputs.columns.containers import Table
    from srperm.inputs.files import DrawFile

Answer = tuple[Report, Callable[[], Axes]]
_COLUMN_OPTIONS = ("clusters", "weights", "treatment", "strata", "period", "id")
_OPTIONS = (  # A command passes on those that it has a flag for.
    "test", "contrast", "others", "subset", "method", "methods", "statistic", "effect", "n_bins",
    "window", "comparison", "treatment", "strata", "clusters", "weights", "period", "estimand",
    "exhaustive", "n_permutations", "rng", "sampler", "threads",
)  # fmt: skip


def run_command(args: argparse.Namespace, executor: object) -> Answer:
    """The answer of the command that `args` name."""
    if args.command == "demo":
        traffic = srperm.datasets.traffic()
        fit = srperm.fit(traffic["cdthrte"], traffic["copen"], traffic["cadmn"], rng=1)
        return fit.summary(), fit.plot
    data = read_input(args)
    notes: tuple[str, ...] = ()
    flags = {name: RENAMED.get(name, name) for name in _OPTIONS}
    options = {name: getattr(args, flag) for name, flag in flags.items() if flag in args}
    if getattr(args, "assignments", None) is not None:
        options["assignments"], notes = read_assignments(args, data)
    analyse = {"test": _test, "compare": _compare, "event-study": _events}.get(args.command, _table)
    return analyse(args, options | {"data": data, "executor": executor}, notes)


def _test(args: argparse.Namespace, options: dict[str, Any], notes: tuple[str, ...]) -> Answer:
    fit = srperm.from_formula(args.formula, **options)
    question = _question(args, len(fit.names))
    summary = _with_coding(fit.summary(**question), notes)
    return summary, lambda: fit.plot(args.plot_kind, **question)


def _compare(args: argparse.Namespace, options: dict[str, Any], notes: tuple[str, ...]) -> Answer:
    table = srperm.compare(args.formula, **_question(args, 1), **options)
    table.attrs["notes"] += notes
    return ComparisonReport(table), lambda: srperm.plot_comparison(table)


def _table(args: argparse.Namespace, options: dict[str, Any], notes: tuple[str, ...]) -> Answer:
    make = getattr(srperm, args.command)
    table = make(args.formula, level=args.level, alternative=args.alternative, **options)
    cells = (replace(c, summary=c.summary and _with_coding(c.summary, notes)) for c in table.cells)
    table = replace(table, cells=tuple(cells))
    if args.variable_labels and not table.variable_labels:
        raise ValueError("--variable-labels has no use, as the file labels none of these columns.")
    names = [name for cell in table.cells for name in (cell.outcome, cell.term)]
    labels = dict(table.variable_labels if args.variable_labels else {})
    table = table.relabel(labels | dict(_label(text, names) for text in args.label), args.title)
    shape = {"standardize": args.standardize} if "standardize" in args else {}
    return table, lambda: table.plot(**shape)


def _events(args: argparse.Namespace, options: dict[str, Any], notes: tuple[str, ...]) -> Answer:
    study = srperm.event_study(
        args.formula, level=args.level, alternative=args.alternative, **options
    )
    return study, study.plot


def _with_coding(summary: srperm.Summary, notes: tuple[str, ...]) -> srperm.Summary:
    return replace(summary, coding=summary.coding + notes)


def _label(text: str, names: list[str]) -> tuple[str, str]:
    """NAME=TEXT, where either side may hold an equals sign of its own."""
    if "=" not in text:
        raise ValueError(f"--label {text!r} must be NAME=TEXT.")
    known = (name for name in names if text.startswith(f"{name}="))
    name = max(known, key=len, default=text.partition("=")[0])
    return name, text[len(name) + 1 :]


def _question(args: argparse.Namespace, n_coefficients: int) -> dict[str, Any]:
    axes = args.grid * n_coefficients if args.grid and len(args.grid) == 1 else args.grid
    grid = _product(axes) if axes else None
    return {"beta0": args.null, "level": args.level, "alternative": args.alternative, "grid": grid}


def _product(axes: list[Floats]) -> Floats:
    if math.prod(map(len, axes)) > MAX_GRID_POINTS:
        raise ValueError(f"the grids together are past the limit of {MAX_GRID_POINTS:,} points.")
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def read_input(args: argparse.Namespace) -> "Table":
    """The columns that the formula, or each of several, and the options name."""
    from srperm.inputs.files import Hints, read_table
    from srperm.inputs.formula.dataset import parse_condition
    from srperm.inputs.formula.specification import parse
    from srperm.inputs.formula.tree import columns_of, constant_named

    formulas = [parse(formula) for formula in _listed(args.formula)]
    named = [name for option in _COLUMN_OPTIONS for name in _listed(getattr(args, option, None))]
    read = [name for formula in formulas for name in formula.columns]
    read += () if args.subset is None else columns_of(parse_condition(args.subset))
    used = dict.fromkeys([*read, *named])
    # Inside an expression, T, F and pi are constants unless the file has such a column.
    alone = {f.column for formula in formulas for term in formula.terms for f in term.factors}
    constants = (name for name in used if constant_named(name) is not None)
    optional = tuple(name for name in constants if name not in {*alone, *named})
    hints = Hints(args.encoding, args.decimal, frozenset(args.na), args.sheet, optional)
    return read_table(args.file, [name for name in used if name not in optional], hints)


def read_assignments(args: argparse.Namespace, data: "Table") -> "DrawFile":
    """The draws of ``--assignments``, with a row for each row of `data`."""
    from srperm.inputs.files import Hints, read_draws

    return read_draws(args.assignments, data, args.id, Hints(args.encoding, args.decimal))


def _listed(value: str | list[str] | None) -> list[str]:
    return [value] if isinstance(value, str) else value or []
