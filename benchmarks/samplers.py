"""``sampler="auto"`` against the best sampler: ``python -m benchmarks.samplers``.

Every design is just past the size at which it may pool, and many are near the point of no gain.
"""

from functools import partial

import numpy as np

import srperm
from benchmarks.data import ragged, simulated
from benchmarks.tables import figure, in_turn, print_header, print_row
from srperm.arrays import Array

N = 60_000
SAMPLERS = ("shuffle", "pooled", "shared")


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
    "strata of 2 to 20, any number treated": (lambda: ragged(N, 2, 20), 10_000),
    "strata of 2 to 200, any number treated": (lambda: ragged(N, 2, 200), 10_000),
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
    times = [f"{sampler}, s" for sampler in SAMPLERS]
    print_header("design", "rows", "permutations", *times, "auto takes", "auto / best")
    for name, (make, size) in CASES.items():
        data = make()
        calls = [partial(run, data, size, sampler) for sampler in (*SAMPLERS, "auto")]
        chosen = calls[-1]()  # The median leaves out a round in which another one compiles.
        *each, auto = np.median(in_turn(15, *calls), axis=1)
        rows = f"{len(data['y']):,}"
        print_row(name, rows, f"{size:,}", *map(figure, each), chosen, f"{auto / min(each):.2f}")


if __name__ == "__main__":
    main()
