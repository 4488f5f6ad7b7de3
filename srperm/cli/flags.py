"""Put the library's advice in the command's own syntax."""

import ast
import re
import shlex
from dataclasses import replace

from srperm.results.cell import Cell
from srperm.results.summary import Summary

_RENAMED = {"n_permutations": "permutations", "n_bins": "bins", "beta0": "null", "rng": "seed"}
_SAME = (
    "method methods test treatment strata clusters weights period estimand assignments exhaustive "
    "sampler level alternative grid threads"
)
_FLAGS = {name: f"--{_RENAMED.get(name, name)}" for name in [*_SAME.split(), *_RENAMED]}
_TEXT = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_VALUE = rf"{_TEXT}|\[{_TEXT}(?:, {_TEXT})*\]|True|\d+(?:[,.]\d+)*"
_OPTION = re.compile(rf"(?<![\w'\"-])({'|'.join(_FLAGS)})=(?!=)({_VALUE})?")
_CALL = re.compile(rf"call from_formula\(({_TEXT}), data((?:, \w+=(?:{_VALUE}))*)\)")
_WORDS = {
    r"\bsrperm\.table\b": "srperm table",
    r"\buse from_formula\b": "use srperm test",
    r"(?<![\w'\"])(n_permutations|n_bins|beta0)\b(?!['\"])": lambda found: _FLAGS[found[1]],
    r"\bleave (test|estimand|period|sampler|exhaustive|assignments) out\b": r"leave --\1 out",
}


def as_flags(text: str, file: str = "FILE") -> str:
    """`text`, with each option such as ``method='pc'`` written as its flag."""

    def command(call: re.Match[str]) -> str:
        words = shlex.join(["srperm", "test", file, ast.literal_eval(call[1])])
        return " ".join(["run", words, *map(_flag, _OPTION.finditer(call[2]))])

    text = _OPTION.sub(_flag, _CALL.sub(command, text))
    for pattern, words in _WORDS.items():
        text = re.sub(pattern, words, text)  # type: ignore[call-overload]
    return text


def _flag(option: re.Match[str]) -> str:
    flag, written = _FLAGS[option[1]], option[2]
    if written in (None, "True"):
        return flag
    if written[0].isdigit():
        return f"{flag} {written.replace(',', '')}"
    value = ast.literal_eval(written)
    return " ".join(
        f"{flag} {shlex.quote(v)}" for v in ([value] if isinstance(value, str) else value)
    )


def summary_with_flags(summary: Summary, file: str, coding: tuple[str, ...] = ()) -> Summary:
    """The summary with its advice as flags, and with more notes on `coding`."""
    return replace(
        summary,
        notes=tuple(as_flags(note, file) for note in summary.notes),
        facts=tuple((label, as_flags(text, file)) for label, text in summary.facts),
        coding=summary.coding + coding,
    )


def cell_with_flags(cell: Cell, file: str, coding: tuple[str, ...]) -> Cell:
    """`summary_with_flags`, for a cell of a table."""
    if cell.summary is None:
        return replace(cell, failure=as_flags(cell.failure or "", file))
    return replace(cell, summary=summary_with_flags(cell.summary, file, coding))
