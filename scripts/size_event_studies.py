"""Size and power of an event study's tests at 5%, beside its usual standard errors.

    python scripts/size_event_studies.py    # the table of docs/event-studies.md

There are 50 clusters over 8 years, with AR(1) shocks. The treated adopt in years 3, 4 and 5.
"""

from functools import partial
from typing import NamedTuple

import hard_designs as hard
import numpy as np
from numpy.random import Generator
from simulating import parser, per_cent, replicate, show, show_header

import srperm

EFFECT = 1.0


class Design(NamedTuple):
    """How many adopt, how their shocks compare with the others', and their effects' growth."""

    n_treated: int
    noisier: float = 1.0
    growth: float = 0.0


DESIGNS = {
    "21 treated": Design(21),
    "10 treated": Design(10),
    "3 treated": Design(3),
    "21 treated, effects grow": Design(21, growth=1),
    "3 treated, effects grow": Design(3, growth=1),
    "10 treated, twice as noisy": Design(10, noisier=2),
    "3 treated, twice as noisy": Design(3, noisier=2),
    "3 treated, half as noisy": Design(3, noisier=0.5),
    "1 treated": Design(1),
    "1 treated, twice as noisy": Design(1, noisier=2),
    "1 large state treated, half as noisy": Design(1, noisier=0.5),
}


def rejections(design: Design, rng: Generator) -> list[bool]:
    """Of the true overall effect and then of zero, by each test; and of the true pre-trends."""
    data = hard.panel(rng, 50, np.resize([3, 4, 5], design.n_treated), noisier=design.noisier)
    gains = (EFFECT + design.growth * data["since"]) * data["t"]
    study = srperm.event_study(
        "y ~ t | g + year", data.assign(y=data["y"] + gains), treatment="t", clusters="g",
        period="year", window=(None, 0), n_permutations=200, rng=rng, threads=1, progress=False,
    )  # fmt: skip
    fit, found = study.overall, []
    for null in gains[data["t"] == 1].mean(), 0.0:
        found += [fit.test(null).reject, abs(fit.estimate[0] - null) > 1.96 * fit.se[0]]
    return [*found, study.pretrend_pvalue <= 0.05]


def main() -> None:
    """Print the table, in per cent."""
    count = parser(__doc__, 1000).parse_args().replications
    show_header(
        "of 50 clusters", "size", "usual errors", "power", "usual errors", "pre-trends: size"
    )
    for name, design in DESIGNS.items():
        rates = replicate(name, partial(rejections, design), count).mean(axis=0)
        show(name, *map(per_cent, rates, (1, 1, 0, 0, 1)))


if __name__ == "__main__":
    main()
