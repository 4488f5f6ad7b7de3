"""Which members an FFT's rounding could move across a tie.

Its error follows a stratum's largest values, and not each member's own sums. Write z for a mix of
the products of a column of x with one of e, g for their sums and G for their Gram matrix. The
statistic is the largest (z'g)² / z'Gz over the z of a null, so errors in g and G that are small
beside G, in every direction, move it by a small share of 1 + W at every null at once.
"""

import numpy as np

from srperm.arrays import Bools, Floats, Ints
from srperm.kernels.statistic import TOLERANCE

_ALLOWED = TOLERANCE / 2
_ENTRIES_AT_ONCE = 2**18


def too_close(table: Floats, errors: Floats, k: int, width: int) -> Bools:
    """The members whose statistic `errors` could move by half the tolerance for ties, at any null.

    `table` is (sums, members) for k scores and mixes of `width` columns; `errors` is (sums,).
    """
    rows, size = _gram_rows(k, width), k * width
    typical = np.sqrt(table[rows.diagonal()].mean(axis=1).clip(1e-300))
    # In units of the products' typical sizes, |z'Δg| ≤ in_score |z| and |z'ΔGz| ≤ in_gram |z|².
    # As 2√W ≤ 1 + W, if z'Gz ≥ λ|z|² then W moves by in_score/√λ + in_gram/λ of 1 + W at most.
    in_score = np.linalg.norm(errors[:size] / typical)
    in_gram = (errors[rows] / np.outer(typical, typical)).sum(axis=1).max()
    root = (in_score + np.sqrt(in_score**2 + 4 * _ALLOWED * in_gram)) / (2 * _ALLOWED)
    # A product that is zero in every pool, as under a perfect fit, has no error to allow for.
    margin = np.where(errors[rows.diagonal()] > 0, (root * typical) ** 2, -1e-200)
    step = max(1, _ENTRIES_AT_ONCE // rows.size)
    blocks = (table[:, first : first + step][rows] for first in range(0, table.shape[1], step))
    return ~np.concatenate([_exceeds(block, margin) for block in blocks])


def _gram_rows(k: int, width: int) -> Ints:
    """The row of the table that holds each entry of G, in the order of `designs.sums`."""

    def triangle(indices: Ints) -> Ints:
        high = np.maximum.outer(indices, indices)
        return high * (high + 1) // 2 + np.minimum.outer(indices, indices)

    scores, columns = np.divmod(np.arange(k * width), width)
    return k * width + triangle(scores) * (width * (width + 1) // 2) + triangle(columns)


def _exceeds(grams: Floats, margin: Floats) -> Bools:
    """Which of (size, size, members) stay positive definite with `margin` off their diagonals."""
    is_definite = np.ones(grams.shape[2], bool)
    for j in range(len(grams)):
        pivot = grams[j, j] - margin[j]
        is_definite &= pivot > 0
        below = grams[j + 1 :, j]
        grams[j + 1 :, j + 1 :] -= below[:, np.newaxis] * (
            below / np.where(is_definite, pivot, np.inf)
        )
    return is_definite
