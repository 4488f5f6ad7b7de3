"""How often a true null is rejected at 5% in a panel, beside clustered standard errors.

There are 30 clusters and 8 periods. A row's error is its cluster's AR(1) shock, with correlation
0.8, plus noise of its own with the same variance. The treated clusters adopt in periods 3 to 7.
"""

import warnings
from typing import NamedTuple

import numpy as np
from simulating import parser, show, show_header

import srperm
from srperm.arrays import Array

N_CLUSTERS, N_PERIODS, CORRELATION = 30, 8, 0.8
N_TREATED = (1, 3, 10)


class Design(NamedTuple):
    """The rows per cell of a treated cluster and of another, and how they are analysed."""

    rows: tuple[int, int] = (1, 1)
    weight: float = 1.0  # Of a treated cluster's rows.
    at_random: bool = False  # Whether the paths are then dealt out by lot.
    as_means: bool = False


DESIGNS = {
    "equal sizes": Design(),
    "unequal sizes, paths drawn by lot": Design((5, 1), at_random=True),
    "the treated have 5 times the weight": Design(weight=5),
    "the treated have 5 times the rows": Design((5, 1)),
    "the same, as cell means": Design((5, 1), as_means=True),
    "the treated have a fifth of the rows": Design((1, 5)),
    "the same, as cell means ": Design((1, 5), as_means=True),
}


def simulate(design: Design, n_treated: int, rng: np.random.Generator) -> dict[str, Array]:
    """One panel in which the treatment has no effect."""
    shocks = rng.normal(size=(N_CLUSTERS, N_PERIODS))
    for t in range(1, N_PERIODS):
        shocks[:, t] = CORRELATION * shocks[:, t - 1] + (1 - CORRELATION**2) ** 0.5 * shocks[:, t]
    is_treated = np.arange(N_CLUSTERS) < n_treated
    starts = np.where(is_treated, rng.integers(2, N_PERIODS - 1, N_CLUSTERS), N_PERIODS)
    starts = rng.permutation(starts) if design.at_random else starts
    clusters, period = np.indices(shocks.shape).reshape(2, -1)
    rows = np.where(is_treated, *design.rows)[clusters]
    if design.as_means:
        noise = rng.normal(size=rows.size) / np.sqrt(rows)
    else:
        clusters, period = clusters.repeat(rows), period.repeat(rows)
        noise = rng.normal(size=rows.sum())
    return {
        "y": shocks[clusters, period] + noise,
        "X": period >= starts[clusters],
        "clusters": clusters,
        "period": period,
        "weights": np.where(is_treated, design.weight, 1.0)[clusters],
    }


def rejections(data: dict[str, Array], rng: np.random.Generator) -> tuple[bool, bool]:
    """Whether the panel test rejects, and whether the test with CR1 errors does."""
    panel = srperm.fit(**data, n_permutations=500, rng=rng, threads=1)
    effects = {"cluster": data["clusters"], "period": data.pop("period")}
    return panel.test().reject, srperm.fit(**data, strata=effects, method="hc1").test().reject


def main() -> None:
    """Print the table."""
    replications = parser(__doc__, 1000).parse_args().replications
    warnings.simplefilter("ignore", srperm.InferenceWarning)
    print("Per cent rejected by the panel test (and with clustered errors)")
    show_header("design", *(f"{n} treated" for n in N_TREATED))
    for number, (name, design) in enumerate(DESIGNS.items()):
        cells = []
        for n_treated in N_TREATED:
            rng = np.random.default_rng([number, n_treated])
            found = [rejections(simulate(design, n_treated, rng), rng) for _ in range(replications)]
            cells.append("{:.1f} ({:.1f})".format(*100 * np.mean(found, axis=0)))
        show(name.strip(), *cells)


if __name__ == "__main__":
    main()
