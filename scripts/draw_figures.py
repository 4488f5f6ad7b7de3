"""Draw the tutorial's figures."""

from pathlib import Path

import srperm

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "figures"

laws = srperm.from_formula("cdthrte ~ copen + cadmn", srperm.datasets.traffic(), test="copen")
laws.plot().figure.savefig(FOLDER / "traffic.png", dpi=100)

formula = "c(math, read, math_next, read_next) ~ arm + girl + free_lunch + age | school"
results = srperm.table(
    formula, srperm.datasets.star_trial(), treatment="arm", clusters="teacher", rng=1
)
results.plot(standardize=True).figure.savefig(FOLDER / "star.png", dpi=100)
