"""The package keeps the shape that docs/development.md describes."""

import ast
from collections import Counter
from typing import get_args

from srperm.methods import METHODS
from srperm.types import MethodName
from tests.conftest import ROOT

LAYERS = [
    "arrays types words notes arguments kernels runtime figures", "options", "inputs", "linear",
    "designs", "statistics", "methods", "reports", "datasets api", "cli __init__ __main__",
]  # fmt: skip
TREES = {
    path.relative_to(ROOT / "srperm"): ast.parse(path.read_text("utf-8"))
    for path in ROOT.glob("srperm/**/*.py")
}


def test_nothing_imports_from_a_layer_above_its_own():
    heights = {name: height for height, names in enumerate(LAYERS) for name in names.split()}
    upward = [
        (path, node.module)
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("srperm.")
        if heights[node.module.split(".")[1]] > heights[path.parts[0].removesuffix(".py")]
    ]
    assert not upward


def test_a_class_name_means_one_thing():
    classes = (n.name for tree in TREES.values() for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in Counter(classes).items() if count > 1] == []


def test_every_method_has_its_name_in_the_public_type():
    assert set(METHODS) == set(get_args(MethodName))
