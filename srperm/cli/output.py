"""Write results whole, or not at all."""

import io
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from srperm.extras import require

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
