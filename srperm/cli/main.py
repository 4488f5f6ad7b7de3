"""Run a command, and turn what goes wrong into one sentence and an exit status."""

import argparse
import gc
import io
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np

import srperm
from srperm.arrays import Floats
from srperm.cli import output
from srperm.cli.parser import MAX_GRID_POINTS, parse_arguments
from srperm.cli.reading import read_input
from srperm.extras import require
from srperm.results.comparison import ComparisonReport

_CONNECT_SECONDS = 10
Outcome = tuple[Any, Callable[[], Any]]  # A report, and a way to draw its figure.


def run_program() -> NoReturn:
    """`main`, as a process of its own."""
    # Imports make a great many objects that never become garbage. Searching them, again and again
    # and once more at exit, would take a fifth of a short run.
    gc.set_threshold(1_000_000)
    status = main()
    gc.freeze()
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``srperm``. Returns 0, or 2 for bad input, 1 for a failed run and 130 for Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", srperm.InferenceWarning)
            warnings.showwarning = _warning_printer()
            _run(parse_arguments(sys.argv[1:] if argv is None else argv))
    except BrokenPipeError:  # As in `srperm ... | head`. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, ImportError, OSError) as error:
        return _fail(str(error), 2)
    except (srperm.WorkerError, MemoryError) as error:
        return _fail(str(error) or "out of memory.", 1)
    except KeyboardInterrupt:
        return _fail("interrupted.", 130)
    return 0


def _fail(message: str, status: int) -> int:
    print("srperm:", " ".join(message.split()), file=sys.stderr)
    return status


def _warning_printer() -> Callable[..., None]:
    seen = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            print(f"srperm: warning: {message}", file=sys.stderr)

    return show


def _run(args: argparse.Namespace) -> None:
    output.check_targets(args.output, args.plot, getattr(args, "file", None))
    with _executor(getattr(args, "scheduler", None)) as executor:
        if args.command == "demo":
            report, draw = _demo()
        else:
            data, options = read_input(args), _options(args)
            analyse = _test if args.command == "test" else _compare
            report, draw = analyse(args, data, options | {"executor": executor})
        output.deliver(getattr(report, f"to_{args.format}")(), args.output, draw, args.plot)


def _options(args: argparse.Namespace) -> dict[str, Any]:
    """The options that `from_formula` and `compare` share."""
    options = {name: getattr(args, name) for name in ("test", "clusters", "weights", "threads")}
    return options | {"n_permutations": args.permutations, "rng": args.seed, "n_bins": args.bins}


def _question(args: argparse.Namespace, n_coefficients: int) -> dict[str, Any]:
    grid = (
        _product(args.grid * n_coefficients if len(args.grid) == 1 else args.grid)
        if args.grid
        else None
    )
    return {"beta0": args.null, "level": args.level, "alternative": args.alternative, "grid": grid}


def _product(axes: list[Floats]) -> Floats:
    if math.prod(map(len, axes)) > MAX_GRID_POINTS:
        raise ValueError(f"the grids together are past the limit of {MAX_GRID_POINTS:,} points.")
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _demo() -> Outcome:
    data = srperm.datasets.traffic()
    fit = srperm.fit(data["cdthrte"], data["copen"], data["cadmn"], rng=1)
    return fit.summary(), fit.plot


def _test(args: argparse.Namespace, data: Any, options: dict[str, Any]) -> Outcome:
    fit = srperm.from_formula(args.formula, data, method=args.method, **options)
    question = _question(args, len(fit.names))
    return fit.summary(**question), lambda: fit.plot(**question)


def _compare(args: argparse.Namespace, data: Any, options: dict[str, Any]) -> Outcome:
    methods = args.method and [name.strip() for names in args.method for name in names.split(",")]
    table = srperm.compare(args.formula, data, methods=methods, **_question(args, 1), **options)
    return ComparisonReport(table), lambda: srperm.plot_comparison(table)


@contextmanager
def _executor(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    client_class = require("distributed", "dask").Client
    try:
        client = client_class(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address!r} ({error}).") from None
    with client:
        yield client
