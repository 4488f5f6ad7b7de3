"""What each command computes: a report, and a way to draw its figure."""

import argparse
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

import srperm
from srperm.arrays import Floats
from srperm.cli.flags import as_flags, cell_with_flags, summary_with_flags
from srperm.cli.parser import MAX_GRID_POINTS
from srperm.cli.reading import read_assignments, read_input
from srperm.results.comparison import ComparisonReport
from srperm.results.markup import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Outcome = tuple[Report, Callable[[], "Axes"]]
_SHARED = (
    "test", "treatment", "strata", "clusters", "weights", "period", "estimand", "exhaustive",
    "sampler", "threads",
)  # fmt: skip


def run_command(args: argparse.Namespace, executor: object) -> Outcome:
    """The outcome of the command that `args` name."""
    if args.command == "demo":
        traffic = srperm.datasets.traffic()
        fit = srperm.fit(traffic["cdthrte"], traffic["copen"], traffic["cadmn"], rng=1)
        return fit.summary(), fit.plot
    data = read_input(args)
    notes: tuple[str, ...] = ()
    options = {name: getattr(args, name) for name in _SHARED}
    options |= {"n_permutations": args.permutations, "rng": args.seed, "executor": executor}
    if args.assignments is not None:
        options["assignments"], notes = read_assignments(args, data)
    analyse = {"test": _test, "compare": _compare, "table": _table}[args.command]
    return analyse(args, options | {"data": data}, notes)


def _test(args: argparse.Namespace, options: dict[str, Any], notes: tuple[str, ...]) -> Outcome:
    fit = srperm.from_formula(args.formula, method=args.method, n_bins=args.bins, **options)
    question = _question(args, len(fit.names))
    summary = summary_with_flags(fit.summary(**question), args.file, notes)
    return summary, lambda: fit.plot(args.plot_kind, **question)


def _compare(args: argparse.Namespace, options: dict[str, Any], notes: tuple[str, ...]) -> Outcome:
    methods = args.method and [name.strip() for names in args.method for name in names.split(",")]
    table = srperm.compare(
        args.formula, methods=methods, n_bins=args.bins, **_question(args, 1), **options
    )
    table["note"] = [as_flags(note, args.file) for note in table["note"]]
    table.attrs["notes"] += notes
    return ComparisonReport(table), lambda: srperm.plot_comparison(table)


def _table(args: argparse.Namespace, options: dict[str, Any], notes: tuple[str, ...]) -> Outcome:
    table = srperm.table(args.formula, level=args.level, alternative=args.alternative, **options)
    table = replace(table, cells=tuple(cell_with_flags(c, args.file, notes) for c in table.cells))
    names = [name for cell in table.cells for name in (cell.outcome, cell.term)]
    table = table.relabel(dict(_label(text, names) for text in args.label), args.title)
    return table, lambda: table.plot(standardize=args.standardize)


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
