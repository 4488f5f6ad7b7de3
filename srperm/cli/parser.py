"""The command's arguments."""

import argparse
import math
import re
import shlex
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import NoReturn, get_args

import numpy as np

from srperm import __version__
from srperm.arguments import SIDES
from srperm.arrays import Floats
from srperm.methods import METHODS
from srperm.notes import Rerun, Syntax
from srperm.options import DEFAULT_PERMUTATIONS
from srperm.types import Effect, Estimand, Others, PlotKind, SamplerName, StatisticName

MAX_GRID_POINTS = 10**7
_FILE_HELP = "CSV or other text, Excel, Stata, SPSS, SAS, Parquet or Feather; - for standard input"
RENAMED = {"n_permutations": "permutations", "n_bins": "bins", "beta0": "null", "rng": "seed"}
_NEEDS = {"id": "assignments", "plot_kind": "plot", "standardize": "plot"}
_PURPOSES = {
    "demo": "run the traffic study on bundled data",
    "test": "test coefficients, and give their confidence set",
    "compare": "show several methods side by side",
    "table": "make a trial's results table, or with no treatment a regression table",
    "balance": "compare a trial's arms on its baseline variables",
    "event-study": "estimate a staggered treatment's effects by event time",
}
_OF_OUTCOMES = ("table", "balance")  # The commands that take several formulas.
_EXAMPLES = """examples:
  srperm demo
  srperm test classes.csv "math ~ small | school" --seed 1
  srperm test states.dta "deaths ~ law + region" --test law --null -0.5 --format json
  srperm test wages.xlsx "lwage ~ black | south | educ ~ nearc4"
  srperm compare classes.csv "math ~ small | school" --plot methods.png
  srperm table trial.csv "c(math, read) ~ arm + age | school" --treatment arm --format latex
  srperm balance trial.csv "c(age, girl, race) ~ arm | school" --treatment arm
  srperm test trial.csv "ill ~ arm | site" --treatment arm --contrast "high - low" --effect ratio
  srperm table growth.dta "income ~ schooling + latitude" --method half-sample
  srperm event-study laws.csv "deaths ~ law" --treatment law --clusters state --period year
"""


class Flags(Syntax):
    """How the command spells an option or a call on `file`."""

    def __init__(self, file: str) -> None:
        self.file = file

    def name(self, option: str) -> str:
        return f"--{RENAMED.get(option, option)}"

    def option(self, option: str, value: object = None) -> str:
        if value is None or value is True:
            return self.name(option)
        values = value if isinstance(value, tuple) else (value,)
        return " ".join(f"{self.name(option)} {shlex.quote(str(one))}" for one in values)

    def function(self, name: str) -> str:
        return f"srperm {'test' if name == 'from_formula' else name.replace('_', '-')}"

    def rerun(self, call: Rerun) -> str:
        flags = (self.option(*option) for option in call.options.items())
        words = self.function(call.function), shlex.join([self.file, call.formula]), *flags
        return " ".join(["run", *words])


class _Arguments(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see '{self.prog} --help'.")


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    """The parsed command line. A mistake in it raises ValueError."""
    words: list[str] = []
    for word in argv:  # argparse would take -1.7:0.3:0.01 or -1e-3 for an option.
        is_value = words and words[-1] in ("--grid", "--null", "--na", "--window", "--contrast")
        if is_value and re.match(r"-[^-]" if words[-1] == "--contrast" else r"-[\d.]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    parser = _build_parser()
    args, rest = parser.parse_known_args(words)
    if args.command in _OF_OUTCOMES:  # More formulas may follow the options.
        args.formula += [word for word in rest if "~" in word]
        rest = [word for word in rest if "~" not in word]
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    for option, needed in _NEEDS.items():
        if getattr(args, option, None) and getattr(args, needed) is None:
            raise ValueError(f"--{option.replace('_', '-')} has no use without --{needed}.")
    if getattr(args, "columns", None) and args.format in ("json", "csv"):
        raise ValueError(f"--columns is for printed tables; {args.format} always has every column.")
    return args


def _build_parser() -> argparse.ArgumentParser:
    style = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = _Arguments(
        prog="srperm",
        description="Permutation tests and confidence sets for regression coefficients.",
        epilog=_EXAMPLES,
        **style,  # type: ignore[arg-type]
    )
    parser.add_argument("--version", action="version", version=f"srperm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in _PURPOSES.items():
        command = commands.add_parser(
            name, help=purpose, description=f"{purpose.capitalize()}.",
            epilog=None if name == "demo" else _EXAMPLES, **style,  # type: ignore[arg-type]
        )  # fmt: skip
        if name != "demo":
            _add_question(command, name)
            _add_design(command, name)
            _add_computation(command)
            _add_reading(command)
        _add_output(command, name)
    return parser


# fmt: off
def _add_question(command: argparse.ArgumentParser, name: str) -> None:
    command.add_argument("file", metavar="FILE", help=_FILE_HELP)
    shape = "'y ~ x + z | fixed effects | endogenous ~ instruments'; quote odd names in backticks"
    if name in _OF_OUTCOMES:
        shape = "one or more, such as 'c(y1, y2) ~ arm | school'"
    elif name == "event-study":
        shape = "such as 'y ~ law | state + year'"
    command.add_argument("formula", metavar="FORMULA", nargs="+" if name in _OF_OUTCOMES else None,
                         help=shape)
    add = command.add_argument_group("the test").add_argument
    add("--subset", metavar="CONDITION", help="use only the rows where this holds, as 'age >= 18'")
    add("--level", metavar="L", type=float, default=0.95,
        help="the confidence level (default: 0.95)")
    add("--alternative", choices=SIDES, default="two-sided", help="(default: two-sided)")
    if name == "event-study":
        add("--window", metavar="LO:HI", type=_window,
            help="the first and last event time to show and test (default: all)")
        add("--comparison", choices=["not-yet", "never"], default="not-yet",
            help="compare with the clusters that are not yet treated, or never (default: not-yet)")
        return
    add("--test", metavar="TERM", action="append",
        help="a tested term, or with --treatment an arm or coefficient; repeatable (default: all)")
    add("--contrast", metavar="SUM", help="in place of --test, a combination such as 'a - b'")
    add("--others", choices=get_args(Others), default="hold",
        help="hold the other treatment terms fixed, which is exact, or estimate them as the "
             "regression does (default: hold)")
    known = ", ".join(METHODS)
    if name == "compare":
        add("--method", "--methods", metavar="M", type=_words, action="extend", dest="methods",
            help=f"any of {known}; repeat, or join by commas")
    else:
        add("--method", metavar="M", default="sr", help=f"one of {known} (default: sr)")
        add("--statistic", choices=get_args(StatisticName), default="studentized",
            help="choose it before seeing the result (default: studentized)")
        add("--effect", choices=get_args(Effect), default="difference",
            help="with ratio, the estimate, nulls and sets are ratios (default: difference)")
    add("--bins", metavar="S", type=int, help="the number of bins for sr-approx")
    if name not in _OF_OUTCOMES:
        add("--null", metavar="B", type=_numbers,
            help="the null; B1,B2 for a joint test (default: 0, or for a ratio 1)")
        add("--grid", metavar="LO:HI:STEP", type=_ticks, action="append",
            help="test only these nulls; one per coefficient")


def _add_design(command: argparse.ArgumentParser, name: str) -> None:
    add, is_panel = command.add_argument_group("the design").add_argument, name == "event-study"
    add("--treatment", metavar="COL", action="append", required=is_panel or name == "balance",
        help="a column that was randomized, so that the other terms are covariates; repeatable")
    add("--strata", metavar="COL", action="append",
        help="a column of the groups within which lots were drawn; repeatable")
    add("--clusters", metavar="COL", required=is_panel,
        help="the column of clusters that were assigned whole")
    add("--period", metavar="COL", required=is_panel,
        help="the periods of a panel whose units are the --clusters")
    if is_panel:
        return
    add("--weights", metavar="COL", help="the column of positive row weights")
    add("--estimand", choices=get_args(Estimand), default="coefficient",
        help="ate counts each stratum by its size (default: coefficient)")
    add("--assignments", metavar="FILE",
        help="other draws of the treatment, one to a column, in any format that FILE may have")
    add("--id", metavar="COL", help="the column that matches the rows of --assignments to FILE's")
    add("--exhaustive", action="store_true",
        help="--assignments lists every assignment that could have been drawn")


def _add_computation(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the computation").add_argument
    add("--permutations", metavar="N", type=float, default=DEFAULT_PERMUTATIONS,
        help="the reference set's size (default: %(default)s)")
    add("--seed", metavar="S", type=int, help="(default: drawn, and reported)")
    add("--sampler", choices=get_args(SamplerName), default="auto",
        help="how permutations are drawn; every way is exact (default: auto)")
    add("--threads", metavar="T", type=int, help="use at most this many threads")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")


def _add_reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the file, where it is ambiguous").add_argument
    add("--encoding", metavar="NAME", help="a text file's encoding, such as cp1252")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--na", metavar="TEXT", action="append", default=[],
        help="a word, number or value label that means missing, in any column; repeatable")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def _add_output(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument_group("the output").add_argument
    add("--format", choices=["text", "json", "csv", "markdown", "latex", "html"], default="text",
        help="(default: text)")
    add("--output", metavar="PATH", help="write the result here, not to standard output")
    add("--plot", metavar="OUT.png", help="also save a figure, as PNG, PDF or SVG")
    if name == "test":
        add("--plot-kind", choices=get_args(PlotKind),
            help="the figure; paths is for a panel (default: pvalues, or region for two terms)")
    if name in (*_OF_OUTCOMES, "event-study"):
        add("--columns", metavar="A,B", type=_words, action="extend",
            help="the columns to print, by their names in the CSV format")
    if name in _OF_OUTCOMES:
        add("--title", metavar="TEXT", help="the table's caption")
        add("--label", metavar="NAME=TEXT", action="append", default=[],
            help="a reader's name for an outcome or a term; repeatable")
        add("--variable-labels", action="store_true",
            help="use the variable labels of a Stata, SPSS or SAS file as those names")
    if name == "table":
        add("--standardize", action="store_true",
            help="plot each outcome in standard deviations of its control group")
# fmt: on


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _window(text: str) -> tuple[int, int]:
    if not (ends := re.fullmatch(r"([-+]?\d+):([-+]?\d+)", text.strip())):
        raise argparse.ArgumentTypeError(f"{text!r} must be LO:HI, in whole numbers, such as -4:6")
    return int(ends[1]), int(ends[2])


def _numbers(text: str) -> float | list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, or numbers joined by commas"
        ) from None
    return values[0] if len(values) == 1 else values


def _ticks(text: str) -> Floats:
    """LO:HI:STEP, counted in decimal so that the points are the numbers that the user means."""
    try:
        low, high, step = map(Decimal, text.split(":"))
        if not (
            all(math.isfinite(part) for part in (low, high, step)) and low <= high and step > 0
        ):
            raise ValueError
    except (ValueError, InvalidOperation):
        raise argparse.ArgumentTypeError(
            f"{text!r} must be LO:HI:STEP, with LO <= HI and STEP > 0"
        ) from None
    if high - low >= step * MAX_GRID_POINTS:
        raise argparse.ArgumentTypeError(
            f"{text!r} is past the limit of {MAX_GRID_POINTS:,} points"
        )
    places = -min(int(part.as_tuple().exponent) for part in (low, step))
    ticks = float(low) + float(step) * np.arange(int((high - low) / step) + 1)
    return ticks.round(places) + 0.0 if 0 <= places <= 15 else ticks
