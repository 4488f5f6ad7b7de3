"""Size and power at 5% with supplied draws, beside the test that ignores the design.

There are 100 rows, and the outcome is a baseline score plus noise with half its spread. Neither
test adjusts for the score. Each replication has a new outcome, assignment and 499 draws.
"""

import argparse
import warnings
from collections.abc import Callable

import numpy as np

import srperm
from srperm.arrays import Array

N_ROWS, N_DRAWS, EFFECT = 100, 499, 0.4
Mechanism = Callable[[Array, np.random.Generator], Array]  # The assignment, then the draws.


def rerandomized(score: Array, rng: np.random.Generator) -> Array:
    """Half are treated, again and again until the arms' mean scores are within 0.05."""
    kept = np.empty((0, N_ROWS), bool)
    while len(kept) <= N_DRAWS:
        tries = rng.permuted(np.tile(np.arange(N_ROWS) % 2 == 0, (1000, 1)), axis=1)
        kept = np.vstack([kept, tries[np.abs((2.0 * tries - 1) @ score) < 0.05 * N_ROWS / 2]])
    return kept[: 1 + N_DRAWS].T


def unequal_chances(score: Array, rng: np.random.Generator) -> Array:
    """Each row has its own coin, which favours a high score."""
    return rng.random((N_ROWS, 1 + N_DRAWS)) < 1 / (1 + np.exp(-score[:, np.newaxis]))


MECHANISMS: dict[str, Mechanism] = {
    "rerandomized": rerandomized,
    "unequal chances": unequal_chances,
}


def rejections(mechanism: Mechanism, varies: bool, rng: np.random.Generator) -> list[bool]:
    """Whether each test rejects the true average effect, and whether it rejects zero."""
    score = rng.normal(size=N_ROWS)
    members = mechanism(score, rng)
    x, effects = members[:, 0], EFFECT + varies * rng.normal(size=N_ROWS)
    y = score + rng.normal(size=N_ROWS) / 2 + effects * x
    fits = (
        srperm.fit(y, x, assignments=members[:, 1:]),
        srperm.fit(y, x, n_permutations=1 + N_DRAWS, rng=rng),
    )
    return [fit.test(null).reject for null in (EFFECT, 0) for fit in fits]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=2000)
    replications = parser.parse_args().replications
    warnings.simplefilter("ignore", srperm.InferenceWarning)
    print("Per cent rejected with the draws (and by permuting freely)\n")
    print(f"| design | effect | the true null, {EFFECT} | the false null, 0 |\n{'| --- ' * 4}|")
    for number, (name, mechanism) in enumerate(MECHANISMS.items()):
        for varies in (False, True):
            rng = np.random.default_rng([number, varies])
            found = [rejections(mechanism, varies, rng) for _ in range(replications)]
            cells = "{:.1f} ({:.1f}) | {:.1f} ({:.1f})".format(*100 * np.mean(found, axis=0))
            print(f"| {name} | {'varies' if varies else 'constant'} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
