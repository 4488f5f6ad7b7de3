"""Run a command, and turn what goes wrong into one sentence and an exit status."""

import argparse
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import srperm
from srperm.cli import output
from srperm.cli.commands import run_command
from srperm.cli.flags import as_flags
from srperm.cli.parser import parse_arguments
from srperm.extras import require

_CONNECT_SECONDS = 10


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
    file = "FILE"
    try:
        args = parse_arguments(sys.argv[1:] if argv is None else argv)
        file = getattr(args, "file", file)
        with warnings.catch_warnings():
            warnings.simplefilter("always", srperm.InferenceWarning)
            warnings.showwarning = _warning_printer(file)
            _run(args)
    except BrokenPipeError:  # As in `srperm ... | head`. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, ImportError, OSError) as error:
        return _fail(as_flags(str(error), file), 2)
    except (srperm.WorkerError, MemoryError) as error:
        return _fail(str(error) or "out of memory.", 1)
    except KeyboardInterrupt:
        return _fail("interrupted.", 130)
    return 0


def _fail(message: str, status: int) -> int:
    print("srperm:", " ".join(message.split()), file=sys.stderr)
    return status


def _warning_printer(file: str) -> Callable[..., None]:
    seen = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            print(f"srperm: warning: {as_flags(str(message), file)}", file=sys.stderr)

    return show


def _run(args: argparse.Namespace) -> None:
    sources = [getattr(args, name, None) for name in ("file", "assignments")]
    output.check_targets(args.output, args.plot, sources)
    with _executor(getattr(args, "scheduler", None)) as executor:
        report, draw = run_command(args, executor)
        output.deliver(getattr(report, f"to_{args.format}")(), args.output, draw, args.plot)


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
