"""The data that the benchmarks share."""

import numpy as np

import srperm
from srperm.arrays import Array
from srperm.types import SamplerName


def simulated(n: int, n_strata: int, treated: float | None = None, k: int = 1) -> dict[str, Array]:
    """Equal strata in shuffled rows. X is normal, or binary with this share treated in each."""
    rng = np.random.default_rng(0)
    position, strata = np.divmod(rng.permutation(n), n_strata)
    if treated is None:
        x = rng.normal(size=n if k == 1 else (n, k))
    else:
        x = (position < treated * n / n_strata) * 1.0
    return {"y": rng.normal(size=n), "X": x, "strata": strata}


def ragged(n: int, smallest: int, largest: int) -> dict[str, Array]:
    """About n shuffled rows in strata of any size in a range, with any number treated."""
    rng = np.random.default_rng(0)
    sizes = rng.integers(smallest, largest + 1, 2 * n // (smallest + largest))
    strata = np.arange(sizes.size).repeat(sizes)
    position = np.arange(strata.size) - (sizes.cumsum() - sizes)[strata]
    x, order = position < rng.integers(1, sizes)[strata], rng.permutation(strata.size)
    return {"y": rng.normal(size=x.size), "X": x[order] * 1.0, "strata": strata[order]}


def star_grade_1() -> dict[str, Array]:
    """109 classes in 25 schools."""
    data = srperm.datasets.star().query("grade == '1'")
    y, x, strata = (data[name].to_numpy() for name in ("math", "small", "school"))
    return {"y": y, "X": x * 1.0, "strata": strata}


def whole_test(
    data: dict[str, Array], size: int, threads: int = 1, sampler: SamplerName = "shuffle"
) -> float:
    """All that a user waits for: validating, sorting, permuting and testing."""
    options = {"rng": 0, "threads": threads, "sampler": sampler, "progress": False}
    return srperm.fit(**data, n_permutations=size, **options).test(0).pvalue
