"""Piecewise work gives what whole columns give."""

import numpy as np
import pytest

from srperm.arrays import PIECE, gather, subtract_by_run
from srperm.inputs.groups import Groups, starts_of
from srperm.linear.algebra import project_out, rescale


@pytest.mark.parametrize("sizes", [[3, 4], [PIECE, PIECE], [5, 3 * PIECE, 2], [7] * 30_000])
def test_runs_that_cross_pieces(sizes):
    rng, n = np.random.default_rng(0), sum(sizes)
    values, amounts, rows = rng.random(n), rng.random(len(sizes)), rng.permutation(n)
    found = gather(values, rows, np.empty(n))
    subtract_by_run(found, amounts, starts_of(np.array(sizes)))
    assert np.array_equal(found, values[rows] - amounts.repeat(sizes))
    assert Groups(np.arange(len(sizes)).repeat(sizes)[rows], len(sizes)).sizes().tolist() == sizes


def test_the_last_piece_counts():
    values = np.arange(2.0 * PIECE + 1)
    assert rescale(values.copy())[1] == 0
    values[-1] += 0.5
    assert rescale(values.copy())[1] > 0
    expected = values - values.mean()
    project_out(values, np.full((1, values.size), values.size**-0.5))
    np.testing.assert_allclose(values, expected, atol=1e-8)
