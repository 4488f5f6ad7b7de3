"""The public names, parameters and flags, in a form that can be recorded and compared."""

import ast
import contextlib
import dataclasses
import inspect
import io
import re
from functools import cache
from typing import Literal, get_args, get_origin, is_typeddict

import srperm
import srperm.types
from srperm.cli.main import main
from tests.released.second import SEEDED, trial

COMMANDS = ("srperm", "srperm demo", "srperm test", "srperm compare", "srperm table")


@cache
def owners():
    """The public modules, and a result of each class: some attributes exist only on an instance."""
    data = trial()
    fit = srperm.fit(data["y"], data["t"], **SEEDED)
    table = srperm.table("y ~ t", data, treatment="t", **SEEDED)
    return {
        "srperm": srperm,
        "srperm.types": srperm.types,
        "srperm.datasets": srperm.datasets,
        "Fit": fit,
        "HypothesisTest": fit.test(),
        "ConfidenceSet": fit.confidence_set(),
        "ConfidenceRegion": srperm.fit(data["y"], data[["t", "b"]], **SEEDED).confidence_set(
            grid=[[0, 0], [0.25, 0.25], [9, 9]]
        ),
        "Diagnostics": fit.diagnostics(),
        "Summary": fit.summary(),
        "MultipleTests": srperm.westfall_young(data[["y", "y2"]], data["t"], **SEEDED),
        "ResultsTable": table,
        "Cell": table.cells[0],
    }


def public_names(owner):
    if owner is srperm.types:  # What it defines, and not what it imports.
        body = ast.parse(inspect.getsource(owner)).body
        aliases = [node.target.id for node in body if isinstance(node, ast.AnnAssign)]
        return aliases + [node.name for node in body if isinstance(node, ast.ClassDef)]
    if inspect.ismodule(owner):
        return owner.__all__
    return [name for name in dir(owner) if name[0] != "_" or name == "__contains__"]


def parameters(function):
    """Each name's kind and default. None stands for no default."""
    return {
        name: [each.kind.name, None if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
    }


def outline(member):
    """What a caller may rely on in one public name."""
    if inspect.isroutine(member):
        return {"parameters": parameters(member)}
    if is_typeddict(member):
        return {"keys": sorted(member.__optional_keys__)}
    if get_origin(member) is Literal:
        return {"values": list(get_args(member))}
    if inspect.isclass(member):
        return {"bases": [c.__name__ for c in member.__mro__[1:-1] if c.__module__ == "builtins"]}
    return {}


def fields(owner):
    return [f.name for f in dataclasses.fields(owner)] if dataclasses.is_dataclass(owner) else []


def flags(command):
    """The flags that the help lists, each with its choices."""
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([*command.split()[1:], "--help"])
    text = re.sub(r"\x1b\[[\d;]*m", "", out.getvalue())
    return {
        flag: re.findall(r"[\w-]+", "".join(re.findall(r"\{.*?\}", entry)[:1]))
        for entry in re.findall(r"^  (-\S+(?: \S+)*)", text, re.MULTILINE)
        for flag in re.findall(r"(?:^|, )(--?[\w-]+)", entry)
    }


def record():
    """The sections of a release's file that describe its surface."""
    return {
        "names": {
            label: {name: outline(getattr(owner, name)) for name in public_names(owner)}
            for label, owner in owners().items()
        },
        "fields": {
            label: [name for name in fields(owner) if name[0] != "_"]
            for label, owner in owners().items()
            if fields(owner)
        },
        "flags": {command: flags(command) for command in COMMANDS},
    }
