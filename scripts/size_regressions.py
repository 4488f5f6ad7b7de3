"""Size and power of the half-sample test and the wild bootstrap where they are weakest.

    python scripts/size_regressions.py [--replications 1000]

It prints the tables of docs/methods.md and docs/half-sample.md. The second is the evidence for
the threshold of the warning about skew, `srperm.methods.halves.skew.HARMFUL`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.stats import skew
from simulating import parser, per_cent, replicate, show, show_header

import srperm

METHODS = ("half-sample", "wild", "hc1", "hc3")
N_PERMUTATIONS = 512
EDGES = (0.0, 0.05, 0.1, 0.2, 0.3, 0.5, 1.0, np.inf)

Study = dict[str, Any]  # The arguments of `srperm.fit`, with a true coefficient of 0.


class Case(NamedTuple):
    """A way to draw a study, and the effect at which to measure power."""

    draw: Callable[[Generator], Study]
    effect: float


def rows(rng: Generator, n: int, p: int, x: str = "normal", u: str = "normal") -> Study:
    """Independent rows with `p` normal controls."""
    controls = rng.normal(size=(n, p))
    latent = (controls[:, 0] + rng.normal(size=n)) / np.sqrt(2)
    tested = np.exp(latent) if x == "lognormal" else latent
    errors = rng.normal(size=n)
    if "skewed" in u:
        errors = (np.exp(errors) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))
    if "unequal" in u:
        errors *= np.sqrt((1 + tested**2) / (1 + np.e**2))
    return {"y": controls.sum(axis=1) + errors, "X": tested, "Z": controls}


def clustered(rng: Generator, count: int, treated: int, spread: float = 0.0) -> Study:
    """A treatment of whole clusters, of about 10 rows each, with two controls that vary in them."""
    sizes = np.ceil(10 * rng.lognormal(-(spread**2) / 2, spread, count)).astype(int)
    clusters = np.repeat(np.arange(count), sizes)
    errors = 0.5 * rng.normal(size=count)[clusters] + rng.normal(size=clusters.size)
    controls = rng.normal(size=(clusters.size, 2))
    return {"y": errors, "X": clusters < treated, "Z": controls, "clusters": clusters}


def grouped(rng: Generator, count: int, size: int, whole: bool | None = None) -> Study:
    """Equal groups with fixed effects. `whole` overrules the rule for units, either way."""
    groups = np.repeat(np.arange(count), size)
    study = rows(rng, groups.size, 1) | {"strata": groups}
    return (
        study
        if whole is None
        else study | {"clusters": groups if whole else np.arange(groups.size)}
    )


def trial(rng: Generator, n: int, treated: int, outcome: float | str) -> Study:
    """Unequal arms, and an outcome that is binary with this rate, or has this distribution."""
    y = getattr(rng, outcome)(size=n) if isinstance(outcome, str) else rng.random(n) < outcome
    return {"y": y, "X": np.arange(n) < treated, "Z": rng.normal(size=n)}


WEAK_SPOTS = {
    "100 rows, 3 controls": Case(partial(rows, n=100, p=3), 0.4),
    "50 rows, 9 controls": Case(partial(rows, n=50, p=9), 0.6),
    "100 rows, 30 controls": Case(partial(rows, n=100, p=30), 0.5),
    "100 rows, lognormal X, variance grows with X": Case(
        partial(rows, n=100, p=3, x="lognormal", u="unequal"), 0.4
    ),
    "100 rows, lognormal X and errors": Case(
        partial(rows, n=100, p=3, x="lognormal", u="skewed"), 0.25
    ),
    "the same, and variance grows with X": Case(
        partial(rows, n=100, p=3, x="lognormal", u="skewed unequal"), 0.4
    ),
    "1% binary outcome, 500 of 1,000 treated": Case(
        partial(trial, n=1000, treated=500, outcome=0.01), 0.02
    ),
    "1% binary outcome, 100 of 1,000 treated": Case(
        partial(trial, n=1000, treated=100, outcome=0.01), 0.03
    ),
    "50 unequal clusters, 25 treated": Case(
        partial(clustered, count=50, treated=25, spread=1), 0.7
    ),
    "50 clusters, 5 treated": Case(partial(clustered, count=50, treated=5), 0.9),
    "50 clusters, 2 treated": Case(partial(clustered, count=50, treated=2), 1.4),
    "20 clusters, 10 treated": Case(partial(clustered, count=20, treated=10), 0.8),
    "12 clusters, 6 treated": Case(partial(clustered, count=12, treated=6), 1.1),
}  # fmt: skip
SKEWED = [
    *(
        partial(trial, n=n, treated=n // share, outcome=outcome)
        for n in (100, 1000)
        for share in (3, 10)
        for outcome in (10 / n, 0.03 if n > 100 else 0.25, "exponential", "lognormal")
    ),
    *(partial(rows, n=n, p=1, x="lognormal", u="skewed") for n in (50, 200, 1000)),
]
GROUPS = ((30, 2), (20, 5), (20, 19), (10, 5), (200, 20))


def fit(study: Study, method: Any, rng: Generator) -> srperm.Fit:
    """One method on one study."""
    return srperm.fit(**study, method=method, n_permutations=N_PERMUTATIONS, rng=rng, threads=1)


def rejections(case: Case, methods: tuple[str, ...], rng: Generator) -> list[Any]:
    """Of the truth and of a false null. To test -β at a truth of 0 is to test 0 at one of β."""
    study = case.draw(rng)
    return [fit(study, method, rng).pvalues([0, -case.effect]) <= 0.05 for method in methods]


def size_and_power(name: str, case: Case, methods: tuple[str, ...], count: int) -> list[str]:
    """Each method's rates."""
    rates = replicate(name, partial(rejections, case, methods), count).mean(axis=0)
    return [f"{per_cent(size)} / {per_cent(power, 0)}" for size, power in rates]


def skewed_trial(draw: Callable[[Generator], Study], rng: Generator) -> list[float]:
    """skew(x̃) skew(e) / √n, and whether the half-sample test rejects, warns, or only rejects."""
    study = draw(rng)
    result = fit(study, "half-sample", rng)
    summary, controls = result.summary(), np.column_stack([np.ones(len(study["y"])), study["Z"]])
    both = np.column_stack([study["X"], study["y"] - study["X"] * result.estimate[0]])
    left = both - controls @ np.linalg.lstsq(controls, both)[0]
    is_warned = any(note.kind == "skewed scores" for note in summary.notes)
    index = abs(skew(left).prod()) / np.sqrt(len(left))
    return [index, summary.test.reject, is_warned, summary.test.reject and not is_warned]


def by_skew(count: int) -> None:
    """The size in designs with skewed errors, grouped by their typical skewness of the estimate."""
    found = [replicate(f"skew {i}", partial(skewed_trial, d), count) for i, d in enumerate(SKEWED)]
    bins = np.digitize([np.nanmedian(trials[:, 0]) for trials in found], EDGES)
    rates = np.array([trials[:, 1:].mean(axis=0) for trials in found])
    show_header("skewness of the estimate", "designs", "size", "warned", "rejected with no warning")
    for b in np.unique(bins):
        own = map(per_cent, rates[bins == b].mean(axis=0))
        show(f"{EDGES[b - 1]:g} to {EDGES[b]:g}", str(np.sum(bins == b)), *own)


def main() -> None:
    """Print the tables."""
    count = parser(__doc__, 1000).parse_args().replications
    show_header("size / power", *METHODS)
    for name, case in WEAK_SPOTS.items():
        show(name, *size_and_power(name, case, METHODS, count))
    by_skew(count)
    show_header("groups", "rows in each", "kept whole", "refitted")
    for n_groups, size in GROUPS:
        draws = (partial(grouped, count=n_groups, size=size, whole=w) for w in (True, False))
        cases = (Case(draw, 4 / np.sqrt(n_groups * (size - 1))) for draw in draws)
        rates = (size_and_power("units", case, METHODS[:1], count)[0] for case in cases)
        show(str(n_groups), str(size), *rates)


if __name__ == "__main__":
    main()
