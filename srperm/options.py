"""Every argument that is not data, validated once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np

from srperm import arguments
from srperm.notes import InputError
from srperm.runtime.executors import check_executor
from srperm.runtime.runner import Runner
from srperm.types import (
    Assignments,
    Effect,
    Estimand,
    FitOptions,
    MethodName,
    Missing,
    Others,
    SamplerName,
    StatisticName,
)
from srperm.words import nearest

DEFAULT_PERMUTATIONS = 10_000
MAX_PERMUTATIONS = 10**8
_MAX_BINS = 2**40
_CHOICES = {
    "method": get_args(MethodName), "statistic": get_args(StatisticName),
    "effect": get_args(Effect), "estimand": get_args(Estimand), "others": get_args(Others),
    "sampler": get_args(SamplerName), "missing": get_args(Missing),
}  # fmt: skip


@dataclass(frozen=True)
class Options:
    """What was asked for. The public functions' docstrings say what each field means."""

    seed: int
    runner: Runner = field(default_factory=Runner)
    method: MethodName = "sr"
    statistic: StatisticName = "studentized"
    effect: Effect = "difference"
    n_permutations: int = DEFAULT_PERMUTATIONS
    estimand: Estimand = "coefficient"
    sampler: SamplerName = "auto"
    assignments: Assignments | None = None
    exhaustive: bool = False
    randomized: bool = False
    n_bins: int | None = None
    missing: Missing = "raise"
    formula: str | None = None
    test: tuple[str, ...] = ()
    treatment: tuple[str, ...] = ()
    contrast: str | None = None
    others: Others = "hold"
    accepted: frozenset[str] = frozenset()  # The options that the call takes, for advice to offer.

    @property
    def no_effect(self) -> float:
        """The null that is tested when none is given."""
        return 1.0 if self.effect == "ratio" else 0.0

    def __getstate__(self) -> dict[str, Any]:
        """A fit has used its draws already. They may be huge, or a function that won't pickle."""
        return vars(self) | {"assignments": None}


def read_options(options: Mapping[str, Any], known: type = FitOptions, **named: Any) -> Options:
    """Check `options`, which must be among those of `known`, and the caller's `named` ones."""
    for name in options:
        if name not in known.__annotations__:
            raise TypeError(f"there is no option {name!r}; {nearest(name, known.__annotations__)}")
    given = {**options, **named}
    check_executor(given.get("executor"))
    if given.get("treatment") is not None and isinstance(given.get("test"), int | np.integer):
        given["test"] = str(given["test"])  # The level of an arm.
    checked = {name: _checked(name, value) for name, value in given.items()}
    runner = Runner(*(checked.pop(name, None) for name in ("threads", "executor", "progress")))
    seed, accepted = arguments.seed_from(checked.pop("rng", None)), {*known.__annotations__, *named}
    found = Options(seed, runner, accepted=frozenset(accepted), **checked)
    if found.exhaustive and found.assignments is None:
        raise InputError(
            "needless option",
            "{exhaustive=} describes a matrix of assignments, and none was given; permutations "
            "are enumerated whenever {--n_permutations} allows.",
            exhaustive=True,
        )
    return found


def _checked(name: str, value: Any) -> Any:
    if name in _CHOICES:
        return arguments.one_of(name, value, _CHOICES[name])
    match name:
        case "n_permutations":
            return arguments.whole_number(name, value, 1, MAX_PERMUTATIONS)
        case "n_bins" | "threads" if value is not None:
            return arguments.whole_number(name, value, 1, _MAX_BINS)
        case "randomized" | "exhaustive":
            return arguments.flag(name, value)
        case "progress" if value is not None:
            return arguments.flag(name, value)
        case "contrast" if not (value is None or (isinstance(value, str) and value.strip())):
            raise TypeError(f"contrast must be text such as 'a - b', not {value!r:.60}.")
        case "test" | "treatment":
            return arguments.names(name, value)
    return value
