"""Draw the manual's figures."""

from pathlib import Path

import numpy as np

import srperm

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "figures"

laws = srperm.from_formula("cdthrte ~ copen + cadmn", srperm.datasets.traffic(), test="copen")
laws.plot().figure.savefig(FOLDER / "traffic.png", dpi=100)

formula = "c(math, read, math_next, read_next) ~ arm + girl + free_lunch + age | school"
results = srperm.table(
    formula, srperm.datasets.star_trial(), treatment="arm", clusters="teacher", rng=1
)
results.plot(standardize=True).figure.savefig(FOLDER / "star.png", dpi=100)

state, year = np.indices((40, 10)).reshape(2, -1)
since = year - np.where(state < 12, 4 + state % 3, np.inf)
shocks = np.random.default_rng(1).normal(0, 0.4, (40, 10)).cumsum(axis=1).ravel()
deaths = shocks - 0.5 * (since + 1).clip(0)
study = srperm.event_study(
    "deaths ~ law | state + year",
    {"deaths": deaths, "law": since >= 0, "state": state, "year": year},
    treatment="law", clusters="state", period="year", window=(-4, 3), rng=1,
)  # fmt: skip
study.plot().figure.savefig(FOLDER / "events.png", dpi=100)
