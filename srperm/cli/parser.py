"""The command's arguments."""

import argparse
import math
import re
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import NoReturn

import numpy as np

from srperm import __version__
from srperm.arrays import Floats
from srperm.cli.reading import FILE_HELP, add_reading_options
from srperm.design.arguments import SIDES
from srperm.methods import METHODS

MAX_GRID_POINTS = 10**7
_EXAMPLES = """examples:
  srperm demo
  srperm test classes.csv "math ~ small | school" --seed 1
  srperm test states.dta "deaths ~ law + region" --test law --null -0.5 --format json
  srperm test wages.xlsx "lwage ~ black | south | educ ~ nearc4"
  srperm compare classes.csv "math ~ small | school" --plot methods.png
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see '{self.prog} --help'.")


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    """The parsed command line. A mistake in it raises ValueError."""
    words: list[str] = []
    for word in argv:  # argparse would take -1.7:0.3:0.01 or -1e-3 for an option.
        if words and words[-1] in ("--grid", "--null", "--na") and re.match(r"-[\d.]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return _build_parser().parse_args(words)


def _build_parser() -> argparse.ArgumentParser:
    style = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = _Parser(
        prog="srperm",
        description="Permutation tests and confidence sets for regression coefficients.",
        epilog=_EXAMPLES,
        **style,  # type: ignore[arg-type]
    )
    parser.add_argument("--version", action="version", version=f"srperm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    purposes = {
        "demo": "run the traffic study on bundled data",
        "test": "test coefficients, and give their confidence set",
        "compare": "show several methods side by side",
    }
    for name, purpose in purposes.items():
        command = commands.add_parser(
            name, help=purpose, description=f"{purpose.capitalize()}.",
            epilog=None if name == "demo" else _EXAMPLES, **style,  # type: ignore[arg-type]
        )  # fmt: skip
        if name != "demo":
            _add_analysis(command, several=name == "compare")
            add_reading_options(command)
        _add_output(command)
    return parser


def _add_analysis(command: argparse.ArgumentParser, several: bool) -> None:
    command.add_argument("file", metavar="FILE", help=FILE_HELP)
    command.add_argument(
        "formula", metavar="FORMULA",
        help="'y ~ x + z | fixed effects | endogenous ~ instruments'; quote odd names in backticks",
    )  # fmt: skip
    add = command.add_argument_group("the test").add_argument
    add(
        "--test",
        metavar="TERM",
        action="append",
        help="a tested term; repeatable (default: all before the bar)",
    )
    add(
        "--null",
        metavar="B",
        type=_numbers,
        default=0.0,
        help="the null; B1,B2 for a joint test (default: 0)",
    )
    add(
        "--level",
        metavar="L",
        type=float,
        default=0.95,
        help="the confidence level (default: 0.95)",
    )
    add("--alternative", choices=SIDES, default="two-sided", help="(default: two-sided)")
    add(
        "--grid",
        metavar="LO:HI:STEP",
        type=_ticks,
        action="append",
        help="test only these nulls; one per coefficient",
    )
    known = ", ".join(METHODS)
    if several:
        add(
            "--method",
            "--methods",
            metavar="M",
            action="append",
            help=f"any of {known}; repeat, or join by commas",
        )
    else:
        add("--method", metavar="M", default="sr", help=f"one of {known} (default: sr)")
    add("--clusters", metavar="COL", help="the column of clusters that were assigned whole")
    add("--weights", metavar="COL", help="the column of positive row weights")
    add("--bins", metavar="S", type=int, help="the number of bins for sr-approx")
    add = command.add_argument_group("the computation").add_argument
    add(
        "--permutations",
        metavar="N",
        type=float,
        default=10_000,
        help="the reference set's size (default: 10000)",
    )
    add("--seed", metavar="S", type=int, help="(default: drawn, and reported)")
    add("--threads", metavar="T", type=int, help="use at most this many threads")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")


def _add_output(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the output").add_argument
    add(
        "--format",
        choices=["text", "json", "csv", "markdown", "latex", "html"],
        default="text",
        help="(default: text)",
    )
    add("--output", metavar="PATH", help="write the result here, not to standard output")
    add("--plot", metavar="OUT.png", help="also save a figure, as PNG, PDF or SVG")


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
