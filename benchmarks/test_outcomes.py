"""Westfall-Young over thousands of outcomes, beside one matrix product and beside nilearn."""

import numpy as np
import pytest

import srperm
from benchmarks.tables import peak_bytes

SHAPES = pytest.mark.parametrize(("n", "n_outcomes"), [(200, 10**4), (2000, 10**3)])


def study(n, n_outcomes):
    rng = np.random.default_rng(0)
    return rng.normal(size=(n, n_outcomes)), rng.permutation(n) % 2 * 1.0


def adjusted(y, x, **options):
    return srperm.westfall_young(y, x, rng=0, progress=False, **options)


@SHAPES
def test_beside_one_product(n, n_outcomes, race, report):
    (y, x), draws = study(n, n_outcomes), np.random.default_rng(1).random((10**4, n))
    seconds, ratios = race(lambda: adjusted(y, x), product=lambda: draws @ y)
    report("seconds", seconds)
    report("times NumPy's product", 1 / ratios["product"], "<= 3.5")


@SHAPES
@pytest.mark.filterwarnings("ignore")
def test_beside_nilearn(n, n_outcomes, race, report):
    """The peer takes one step, with the classical t, on the number of jobs that suits it best."""
    peer, (y, x) = pytest.importorskip("nilearn.mass_univariate").permuted_ols, study(n, n_outcomes)
    jobs = {
        f"{count} jobs": lambda count=count: peer(x[:, None], y, n_perm=9999, n_jobs=count)
        for count in (1, 2)
    }
    _, ratios = race(lambda: adjusted(y, x), 2, **jobs)
    report("times faster", min(ratios.values()))


@pytest.mark.parametrize("size", [1000, 10_000])
def test_the_memory_of_100_000_outcomes(size, report):
    y, x = study(200, 10**5)
    report(
        "memory added / input", peak_bytes(lambda: adjusted(y, x, n_permutations=size)) / y.nbytes
    )
