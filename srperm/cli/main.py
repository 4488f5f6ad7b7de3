"""Run a command, write its results whole or not at all, and turn a fault into one sentence."""

import argparse
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import srperm
from srperm.cli.commands import run_command
from srperm.cli.parser import Flags, parse_arguments
from srperm.notes import speaking
from srperm.runtime import require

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
    try:
        args = parse_arguments(sys.argv[1:] if argv is None else argv)
        with speaking(Flags(getattr(args, "file", "FILE"))), warnings.catch_warnings():
            warnings.simplefilter("always", srperm.InferenceWarning)
            warnings.showwarning = _warning_printer()
            _run(args)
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
    sources = [getattr(args, name, None) for name in ("file", "assignments")]
    check_targets(args.output, args.plot, sources)
    with _executor(getattr(args, "scheduler", None)) as executor:
        report, draw = run_command(args, executor)
        shown = {"columns": args.columns} if getattr(args, "columns", None) else {}
        deliver(getattr(report, f"to_{args.format}")(**shown), args.output, draw, args.plot)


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


_FIGURE_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")


def check_targets(output: str | None, plot: str | None, sources: list[str | None]) -> None:
    """Refuse, before the work starts, files that could not or should not be written."""
    taken = [Path(source).resolve() for source in sources if source]
    for path in map(Path, filter(None, (output, plot))):
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else "its folder does not exist"
            raise ValueError(f"cannot write {str(path)!r}: {cause}.")
        if path.resolve() in taken:
            raise ValueError(f"cannot write {str(path)!r}: this command already uses that file.")
        taken.append(path.resolve())
    if plot:
        if Path(plot).suffix[1:].lower() not in _FIGURE_FORMATS:
            raise ValueError(f"--plot {plot!r} must end in one of {', '.join(_FIGURE_FORMATS)}.")
        require("matplotlib", "plot").use("Agg")


def deliver(text: str, output: str | None, draw: Callable[[], Any], plot: str | None) -> None:
    """Finish everything in memory first, so that a failure leaves no file and prints no result."""
    text = text.rstrip("\n") + "\n"
    files = {output: text.encode()} if output else {}
    if plot:
        figure, image = draw().figure, io.BytesIO()
        figure.savefig(image, format=Path(plot).suffix[1:].lower(), dpi=150)
        require("matplotlib.pyplot", "plot").close(figure)
        files[plot] = image.getvalue()
    for name, content in files.items():
        _replace(Path(name), content)
    if not output:
        sys.stdout.write(text)
        sys.stdout.flush()


def _replace(path: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():  # A pipe or a device cannot be swapped for a file.
        path.write_bytes(content)
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        draft.write_bytes(content)
        draft.replace(target)
    except OSError as error:
        raise OSError(f"cannot write {str(path)!r}: {error.strerror}.") from None
    finally:
        draft.unlink(missing_ok=True)
