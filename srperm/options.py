"""Validate the options of an analysis, before any work on its data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args

from srperm.data.names import nearest
from srperm.design import arguments
from srperm.design.estimand import weigh_for_ate
from srperm.design.sample import Sample
from srperm.engine.executors import check_executor
from srperm.engine.reference import MAX_PERMUTATIONS
from srperm.engine.runner import Runner
from srperm.engine.settings import DEFAULT_PERMUTATIONS, Settings
from srperm.methods import METHODS
from srperm.types import Estimand, FitOptions, MethodName, SamplerName

_MAX_BINS = 2**40
_PHRASES = {
    "joint": "test several columns of X jointly",
    "estimand": "use estimand='ate'",
    "shuffle": "use sampler='shuffle'",
    "pooled": "use sampler='pooled'",
}


@dataclass(frozen=True)
class Request:
    """The validated options of a fit."""

    method: MethodName
    estimand: Estimand
    settings: Settings

    def weigh(self, sample: Sample) -> Sample:
        """The sample with the weights of the estimand, unless it has them already."""
        return sample if sample.estimand == self.estimand else weigh_for_ate(sample)

    def check_honoured(self, sample: Sample | None = None) -> None:
        """Refuse each option that was given, but that the method cannot honour."""
        settings = self.settings
        given = {
            "n_bins": settings.n_bins is not None,
            "randomized": settings.randomized,
            "executor": settings.runner.executor is not None,
            "assignments": settings.assignments is not None,
            "estimand": self.estimand != "coefficient",
            settings.sampler: settings.sampler != "auto",
        }
        if sample is not None:
            columns = ("period", "endog", "clusters", "weights")
            given |= {name: getattr(sample, name) is not None for name in columns}
            given["joint"] = len(sample.x) > 1
        asked = {option for option, is_given in given.items() if is_given}
        for option in (o for o in given if o in asked - METHODS[self.method].honours):
            able = [name for name, kind in METHODS.items() if asked <= kind.honours]
            raise ValueError(
                f"method {self.method!r} cannot {_PHRASES.get(option, f'use {option}')}"
                + (f"; {', '.join(able)} can." if able else ".")
            )


def read_options(options: Mapping[str, Any], known: type = FitOptions) -> Request:
    """Check the options that are not data. `known` lists those that the caller takes."""
    for name in options:
        if name not in known.__annotations__:
            raise TypeError(f"there is no option {name!r}; {nearest(name, known.__annotations__)}")
    get = options.get
    method = arguments.one_of("method", get("method", "sr"), get_args(MethodName))
    check_executor(get("executor"))
    threads, progress, n_bins = get("threads"), get("progress"), get("n_bins")
    settings = Settings(
        n_permutations=arguments.whole_number(
            "n_permutations", get("n_permutations", DEFAULT_PERMUTATIONS), 1, MAX_PERMUTATIONS
        ),
        randomized=arguments.flag("randomized", get("randomized", False)),
        n_bins=None if n_bins is None else arguments.whole_number("n_bins", n_bins, 1, _MAX_BINS),
        sampler=arguments.one_of("sampler", get("sampler", "auto"), get_args(SamplerName)),
        assignments=get("assignments"),
        exhaustive=arguments.flag("exhaustive", get("exhaustive", False)),
        seed=arguments.seed_from(get("rng")),
        runner=Runner(
            threads=None if threads is None else arguments.whole_number("threads", threads, 1),
            executor=get("executor"),
            progress=None if progress is None else arguments.flag("progress", progress),
        ),
    )
    if settings.exhaustive and settings.assignments is None:
        raise ValueError(
            "exhaustive=True describes a matrix of assignments, and none was given; permutations "
            "are enumerated whenever n_permutations allows."
        )
    estimand = arguments.one_of("estimand", get("estimand", "coefficient"), get_args(Estimand))
    return Request(method, estimand, settings)
