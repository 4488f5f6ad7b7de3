"""What the cache's key must cover, and what it clears away. `tests/install` tries it in use."""

import ast
import os
import time

from srperm.kernels import cache
from tests.conftest import ROOT
from tests.helpers import run_python


def imports(path):
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    names = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    return names | {a.name for node in nodes if isinstance(node, ast.Import) for a in node.names}


def test_all_that_shapes_a_kernel_lies_in_the_folder_that_the_key_covers():
    kernels = set(ROOT.glob("srperm/kernels/*.py"))
    used = {name for path in kernels for name in imports(path) if name.startswith("srperm")}
    # The one exception holds only the aliases for annotations.
    assert {name for name in used if not name.startswith("srperm.kernels")} == {"srperm.arrays"}
    others = set(ROOT.glob("srperm/**/*.py")) - kernels
    assert not [path for path in others if "srperm.kernels.jit" in imports(path)]


def test_a_new_folder_displaces_the_stalest_but_nothing_of_the_users(tmp_path):
    folders = [tmp_path / f"{days:024x}" for days in range(1, cache.KEPT_FOLDERS + 3)]
    for days, folder in enumerate([*folders, tmp_path / "notes"], 1):
        folder.mkdir()
        os.utime(folder, (time.time() - days * 86_400,) * 2)
    cache._publish(tmp_path / ("f" * 24) / "kernel.bin", b"code")
    kept = {*folders[: cache.KEPT_FOLDERS - 1], tmp_path / "notes", tmp_path / ("f" * 24)}
    assert set(tmp_path.iterdir()) == kept


def test_a_numba_without_the_private_names_compiles_with_no_cache(tmp_path):
    code = """
import numba.core.compiler as compiler
del compiler.CompileResult._reduce, compiler.CompileResult._rebuild
from srperm.kernels.sums import dot
import numpy as np
print(dot(np.ones(3), np.arange(3.0)))
"""
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "3.0\n"
    assert not list(tmp_path.rglob("*.bin"))
