"""The methods. A new one is a file beside these, and a name in `METHODS` and `MethodName`."""

from srperm.inputs.sample import Sample
from srperm.methods.base import Method
from srperm.methods.cp import CyclicPermutation
from srperm.methods.diciccio_romano import PartialCorrelation, Projection
from srperm.methods.halves.method import HalfSample
from srperm.methods.sign import SignFlips
from srperm.methods.sr import ApproximateRandomization, AsymptoticRandomization, Randomization
from srperm.methods.wald import HC0, HC1, HC3, ClassicalF
from srperm.methods.wild import WildBootstrap
from srperm.notes import InputError, Note
from srperm.options import Options

METHODS: dict[str, type[Method]] = {
    "sr": Randomization,
    "sr-approx": ApproximateRandomization,
    "sr-asymptotic": AsymptoticRandomization,
    "pc": PartialCorrelation,
    "pr": Projection,
    "cp": CyclicPermutation,
    "sign": SignFlips,
    "f": ClassicalF,
    "hc0": HC0,
    "hc1": HC1,
    "hc3": HC3,
    "half-sample": HalfSample,
    "wild": WildBootstrap,
}


def method_for(options: Options, sample: Sample | None = None) -> type[Method]:
    """The method that was asked for. An option or a column that it cannot honour is refused."""
    asked = {
        "n_bins": options.n_bins is not None and Note("use", "use {--n_bins}"),
        "randomized": options.randomized and "use randomized",
        "executor": options.runner.executor is not None and "use executor",
        "assignments": options.assignments is not None and "use assignments",
    }
    for name in ("statistic", "effect", "estimand", "sampler"):
        if (value := getattr(options, name)) != getattr(Options, name):
            need = value if name == "sampler" else name
            asked[need] = Note("use", f"use {{{name}=}}", **{name: value})
    if sample is not None:
        columns = ("period", "endog", "clusters", "weights")
        asked |= {name: getattr(sample, name) is not None and f"use {name}" for name in columns}
        asked["joint"] = len(sample.x) > 1 and "test several columns of X jointly"
    needs = [need for need, phrase in asked.items() if phrase]
    for need in needs:
        if need not in METHODS[options.method].honours:
            able = tuple(name for name, kind in METHODS.items() if kind.honours.issuperset(needs))
            raise InputError(
                "not honoured",
                "method {name!r} cannot {need}" + ("; {able} can." if able else "."),
                name=options.method, need=asked[need], able=able,
            )  # fmt: skip
    return METHODS[options.method]
