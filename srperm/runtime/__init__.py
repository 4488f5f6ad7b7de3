"""Where work runs: threads, executors and progress. No result depends on any of it."""

import importlib
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import `module`, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, which is not installed; "
            f'run: pip install "srperm[{extra}]"'
        ) from error
