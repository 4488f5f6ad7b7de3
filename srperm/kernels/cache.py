"""Compiled kernels on disk, one file for each kernel and signature.

Numba's own cache misses a change to a callee in another file, shares an index that two processes
can race for, raises on a damaged file, and lives in the package's folder. Here a folder's name
stands for everything that shapes the machine code, and a file is published whole or not at all.
Whatever goes wrong with the cache, the kernel is compiled again.
"""

import hashlib
import os
import pickle
import re
import shutil
import sys
import time
import uuid
from contextlib import suppress
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

try:
    from numba.core.caching import NullCache
except ImportError:
    NullCache = object  # type: ignore[assignment, misc, unused-ignore]

KEPT_FOLDERS = 8  # Enough for a few environments and kinds of processor that share a home.
_IN_USE_SECONDS = 3600
_CODE_SETTINGS = ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK", "DEBUGINFO_DEFAULT")


@cache
def tell_once(message: str) -> None:
    """Explain a wait to a person at a terminal, and keep it out of logs and pipes."""
    if sys.stderr and sys.stderr.isatty():
        print("srperm:", message, file=sys.stderr)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _read_sources() -> str:
    files = (file for file in resources.files(__package__).iterdir() if file.name.endswith(".py"))
    return _digest(sorted((f.name, f.read_text("utf-8")) for f in files if f.name[0] != "."))


# Read at import, so that a running process never files its old code under an upgrade's name.
SOURCE_DIGEST = _read_sources()


def cache_root() -> Path:
    """``srperm`` inside ``NUMBA_CACHE_DIR``, or else inside the user's cache folder."""
    if numba.config.CACHE_DIR:
        base = Path(numba.config.CACHE_DIR)
    elif sys.platform == "win32":
        base = Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    elif sys.platform == "darwin":
        base = Path.home() / "Library" / "Caches"
    else:
        base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return base / "srperm"


@cache
def _folder(processor: tuple[str, ...]) -> Path:
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(numba.config, name, None) for name in _CODE_SETTINGS]
    folder = cache_root() / _digest(SOURCE_DIGEST, versions, settings, processor)
    with suppress(OSError):
        os.utime(folder)  # Marks it as in use.
    return folder


def _prune(root: Path) -> None:
    """Remove the folders that were used longest ago, but none that may be in use now."""
    ours = [path for path in root.iterdir() if re.fullmatch("[0-9a-f]{24}", path.name)]
    for used, folder in sorted((path.stat().st_mtime, path) for path in ours)[:-KEPT_FOLDERS]:
        if used < time.time() - _IN_USE_SECONDS:
            shutil.rmtree(folder, ignore_errors=True)


def _checksum(path: Path, payload: bytes) -> bytes:
    """It covers the file's name too, so that a misplaced file counts as damaged."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + payload).digest()


def _publish(path: Path, payload: bytes) -> None:
    is_new = not path.parent.is_dir()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(_checksum(path, payload) + payload)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if is_new:
        _prune(path.parent.parent)


class KernelCache(NullCache):
    """Takes the place of a dispatcher's cache.

    It leans on Numba's private names, so any failure in a later Numba only means no cache.
    """

    def __init__(self, name: str, uses_runtime: bool) -> None:
        self._name, self._uses_runtime = name, uses_runtime

    def _path(self, signature: Any, context: Any) -> Path:
        folder = _folder(context.codegen().magic_tuple())
        return folder / f"{self._name}-{_digest(signature)}.bin"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None if no sound file holds it."""
        with suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            path = self._path(signature, context)
            content = path.read_bytes()
            checksum, payload = content[:32], content[32:]
            if checksum == _checksum(path, payload):
                if self._uses_runtime:
                    rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep the compiled kernel, if the folder and Numba allow."""
        try:
            from numba.core.serialize import dumps

            if not compiled.library.has_dynamic_globals:  # Those are addresses in this process.
                _publish(self._path(signature, compiled.target_context), dumps(compiled._reduce()))
        except Exception as error:
            remedy = "upgrade srperm, which does not know this version of Numba"
            if isinstance(error, OSError | RuntimeError):  # The second is for a user with no home.
                remedy = "set NUMBA_CACHE_DIR to a folder that you can write to"
            tell_once(
                f"the compiled code cannot be saved, so every run will compile it again; {remedy}."
            )
