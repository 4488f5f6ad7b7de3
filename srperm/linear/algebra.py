"""Scaling and orthogonalising columns, with an account of their rounding error.

Products go through ``einsum``, since BLAS would start threads that the user did not ask for.
"""

import math

import numpy as np

from srperm.arrays import Floats, pieces

# A generous bound on the relative error of a stored value after a few operations on it.
ROUNDING = 4 * float(np.finfo(np.float64).eps)


def length(values: Floats) -> float:
    """The Euclidean norm."""
    return math.sqrt(np.einsum("i,i", values, values))


def rescale(values: Floats) -> tuple[float, float]:
    """Bring `values` near 1 in place, exactly, so that their squares cannot overflow.

    Returns the power of two that they were divided by, and the typical rounding error that they
    arrived with, in the new units. Whole numbers have none, however large their offset.
    """
    largest = max(values.max(), -values.min())
    whole = largest <= 2.0**53 and values[0].is_integer()
    whole = whole and all((values[p] == np.rint(values[p])).all() for p in pieces(values.size))
    scale = math.ldexp(1.0, math.frexp(largest)[1] - 1)
    values /= scale
    return scale, 0.0 if whole else ROUNDING * length(values) / math.sqrt(values.size)


def project_out(column: Floats, basis: Floats) -> Floats:
    """Replace `column` by its residual on orthonormal rows, and return its coefficients."""
    total = np.zeros(len(basis))
    for _ in range(2):  # The second pass removes what rounding left of the first.
        overlap = np.einsum("ji,i->j", basis, column)
        for piece in pieces(column.size):
            column[piece] -= np.einsum("j,ji->i", overlap, basis[:, piece])
        total += overlap
    return total


def normalise(column: Floats, error: float) -> float:
    """Scale `column` to length 1 and return its old length; zero it if it is rounding `error`."""
    size = length(column)
    if size <= 4 * error:
        column[:] = 0.0
        return 0.0
    column /= size
    return size


def orthonormalise(columns: Floats, errors: Floats) -> Floats:
    """Gram-Schmidt in place on (columns, rows); returns R, with old columns = R' @ new columns.

    `errors` bounds the length of each column's rounding error. A column that depends on the earlier
    ones, up to rounding, becomes zero and has a zero on R's diagonal.
    """
    factor = np.zeros((len(columns), len(columns)))
    relative_errors = np.zeros(len(columns))
    for j, column in enumerate(columns):
        error = errors[j]
        if j:
            factor[:j, j] = project_out(column, columns[:j])
            error += np.abs(factor[:j, j]) @ relative_errors[:j]
        factor[j, j] = size = normalise(column, error)
        relative_errors[j] = errors[j] / size if size else 0.0
    return factor
