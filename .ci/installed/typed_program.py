"""A user's program, for ``mypy --strict``, which fails if an ignored error is not there."""

from typing import assert_type

import srperm

data = srperm.datasets.traffic()
y, x = [0.5, 1.5, 1.0, 3.0], [0, 0, 1, 1]

for fit in srperm.fit(y, x, method="pc"), srperm.from_formula("cdthrte ~ copen", data, rng=1):
    assert_type(fit.confidence_set().low, float)
    assert_type(fit.test().pvalue, float)

srperm.fit(y, x, method="rs")  # type: ignore[arg-type]
srperm.fit(y, x, n_permutation=999)  # type: ignore[call-arg]
srperm.from_formula("cdthrte ~ copen", data, method="rs")  # type: ignore[arg-type]
srperm.from_formula("cdthrte ~ copen", data, n_permutation=999)  # type: ignore[call-arg]
