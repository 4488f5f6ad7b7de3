"""Time srperm beside other permutation tests, on the same data and one thread each.

    pip install pyfixest ritest-python    # and R's coin, such as Debian's r-cran-coin
    python -m benchmarks.peers

A peer's set-up is counted once, and the rest of its time is scaled up from fewer permutations.
"""

import os

for _variable in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
    os.environ[f"{_variable}_NUM_THREADS"] = "1"
os.environ["TQDM_DISABLE"] = "1"

# ruff: noqa: E402
import importlib
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import srperm
from benchmarks.data import simulated
from benchmarks.tables import figure, in_turn, power, print_header, print_row, seconds
from srperm.arrays import Array

Data = dict[str, Array]
FEW, SIZE = 3, 10_000
CASES = [(10**3, 10, 0.5), (10**4, 50, 0.5), (10**5, 100, 0.5), (10**6, 1000, 0.5)]
CASES += [(10**6, 1000, None)]


def scaled(time_for: Callable[[int], float], size: int) -> float:
    """The seconds for `SIZE` permutations, from the times for very few and for about `size`."""
    time_for(FEW)  # A first call loads and compiles.
    size, least = min(max(size, 12), SIZE), time_for(FEW)
    return least + (time_for(size) - least) * (SIZE - FEW) / (size - FEW)


def ours(data: Data) -> float:
    """srperm's test and confidence set, with default options and nothing scaled."""

    def call() -> object:
        fit = srperm.fit(**data, progress=False)
        return fit.test(0), fit.confidence_set()

    return float(np.median(in_turn(8, call)[0, 1:]))


def shuffles(data: Data) -> float:
    """The same with the shuffle sampler."""

    def call(size: int) -> object:
        fit = srperm.fit(**data, n_permutations=size, sampler="shuffle", progress=False)
        return fit.test(0), fit.confidence_set()

    # With fewer permutations its blocks are short, and each permutation costs more.
    return scaled(
        lambda size: seconds(partial(call, size)), SIZE if len(data["y"]) < 10**6 else 2048
    )


def coin(data: Data) -> float:
    """R's coin, timed inside R."""
    check = ["Rscript", "-e", "library(coin)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        raise ImportError
    with tempfile.TemporaryDirectory() as folder:
        np.array([data["y"], data["X"], data["strata"]]).tofile(path := Path(folder, "data"))
        command = ["Rscript", str(Path(__file__).with_name("coin.R")), str(path)]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as process:

            def time_for(size: int) -> float:
                print(size, file=process.stdin, flush=True)
                return float(process.stdout.readline())

            return scaled(time_for, 10**9 // len(data["y"]))


def scipy_test(data: Data) -> float:
    """SciPy, vectorised and in batches, permuting one sample as its docs advise for pairings."""
    x, e = (data[name] - data[name].mean() for name in ("X", "y"))

    def wald(values: Array, axis: int) -> Array:
        return (values @ x) ** 2 / (values**2 @ x**2)

    test = partial(
        stats.permutation_test, (e,), wald, permutation_type="pairings", vectorized=True,
        batch=10**6 // x.size, alternative="greater",
    )  # fmt: skip
    return scaled(lambda size: seconds(partial(test, n_resamples=size)), 4 * 10**7 // x.size)


def pyfixest(kind: str, data: Data) -> float:
    """pyfixest, which takes its fast algorithm where it has one. The regression is not counted."""
    feols = importlib.import_module("pyfixest").feols
    model = feols("y ~ X | strata", pd.DataFrame(data), vcov="hetero")
    work = 10**7 if kind == "randomization-c" else 10**6
    return scaled(
        lambda size: seconds(partial(model.ritest, "X", reps=size, type=kind)),
        work // max(len(data["y"]), 10**4),
    )


def ritest(data: Data) -> float:
    """ritest-python on its linear-model path, which needs a dense matrix of strata's dummies."""
    run = importlib.import_module("ritest").ritest
    if len(data["y"]) > 10**5:
        return np.nan
    test = partial(
        run, df=pd.DataFrame(data), permute_var="X", formula="y ~ X + C(strata)", stat="X",
        strata="strata", ci_mode="none", n_jobs=1,
    )  # fmt: skip
    return scaled(lambda size: seconds(partial(test, reps=size)), 10**6 // len(data["y"]))


PEERS: dict[str, tuple[Callable[[Data], float], str]] = {
    "srperm": (ours, "stratified, studentized; a test and a set"),
    'srperm, `sampler="shuffle"`': (shuffles, "the same"),
    "R coin": (coin, "stratified, not studentized; a test"),
    "SciPy `permutation_test`": (scipy_test, "no strata, studentized; a test"),
    "pyfixest `randomization-c`": (
        partial(pyfixest, "randomization-c"),
        "no strata, the coefficient; a test",
    ),
    "pyfixest `randomization-t`": (
        partial(pyfixest, "randomization-t"),
        "no strata, a refit's t; a test",
    ),
    "ritest-python": (ritest, "stratified, a refit's coefficient; a test"),
}


def main() -> None:
    """Print each one's seconds, and in brackets its time over srperm's."""
    warnings.simplefilter("ignore")
    cases, own = [simulated(*case) for case in CASES], []
    titles = [f"{power(n)} rows{'' if treated else ', continuous X'}" for n, _, treated in CASES]
    print_header("seconds (× srperm's)", *titles, "what it computes")
    for name, (peer, computes) in PEERS.items():
        try:
            times = [peer(data) for data in cases]
        except ImportError:
            print_row(name, "not installed", *[""] * len(cases))
            continue
        own = own or times
        cells = [
            "" if np.isnan(t) else figure(t) + ("" if peer is ours else f" ({figure(t / o)})")
            for t, o in zip(times, own, strict=True)
        ]
        print_row(name, *cells, computes)


if __name__ == "__main__":
    main()
