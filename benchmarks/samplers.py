"""``sampler="auto"`` against the better of the two samplers: ``python -m benchmarks.samplers``.

Every design is just past the size at which it may pool, and many are near the point of no gain.
"""

from functools import partial

import numpy as np

import srperm
from benchmarks.data import simulated
from benchmarks.tables import figure, in_turn, print_header, print_row
from srperm.arrays import Array

N = 60_000


def among_pairs() -> dict[str, Array]:
    """Half of the rows in one stratum, and the rest in pairs."""
    data = simulated(N, N // 2)
    data["strata"][data["strata"] < N // 4] = -1
    return data


CASES = {
    "pairs": (lambda: simulated(N, N // 2, 0.5), 10_000),
    "blocks of 4, half treated": (lambda: simulated(N, N // 4, 0.5), 10_000),
    "blocks of 8, half treated": (lambda: simulated(N, N // 8, 0.5), 10_000),
    "blocks of 6, continuous X": (lambda: simulated(N, N // 6), 10_000),
    "strata of 30, half treated": (lambda: simulated(N, N // 30, 0.5), 10_000),
    "one huge stratum among pairs": (among_pairs, 10_000),
    "2 strata, 1 in 10,000 treated": (lambda: simulated(10**6, 2, 0.0001), 10_000),
    "2 strata, 1 in 1,000 treated": (lambda: simulated(10**6, 2, 0.001), 10_000),
    "2 strata, 1 in 100 treated": (lambda: simulated(10**6, 2, 0.01), 10_000),
    "1,000 strata, a tenth treated": (lambda: simulated(10**6, 1000, 0.1), 599),
    "100 strata, three tested columns": (lambda: simulated(N, 100, k=3), 10_000),
}


def run(data: dict[str, Array], size: int, sampler: str) -> str | None:
    """A whole test. Returns the sampler's name."""
    fit = srperm.fit(**data, n_permutations=size, sampler=sampler, rng=0, progress=False)
    fit.test(0)
    return fit.sampler


def main() -> None:
    """Print each design's times."""
    print_header(
        "design", "rows", "permutations", "shuffle, s", "pooled, s", "auto takes", "auto / better"
    )
    for name, (make, size) in CASES.items():
        data = make()
        calls = [partial(run, data, size, sampler) for sampler in ("shuffle", "pooled", "auto")]
        chosen = calls[-1]()  # The median leaves out a round in which the other one compiles.
        shuffle, pooled, auto = np.median(in_turn(3, *calls), axis=1)
        print_row(
            name, f"{len(data['y']):,}", f"{size:,}", figure(shuffle), figure(pooled), chosen,
            f"{auto / min(shuffle, pooled):.2f}",
        )  # fmt: skip


if __name__ == "__main__":
    main()
