"""The statistic g'V⁺g for several tested columns.

Each entry of g is a linear polynomial in the null, and each entry of V a quadratic one. A column of
`table` holds one member's coefficients: those of g, then those of V's lower triangle, row by row.
`linear` and `quadratic` hold the monomials at one null.

g lies in the range of V, so every generalised inverse gives the same value. Elimination with a
floor under each pivot is one, and it has no branch, so it vectorises across members.
"""

from typing import Any

import numpy as np

from srperm.arrays import Floats
from srperm.kernels.jit import kernel, sum_kernel
from srperm.kernels.statistic import at_least

BLOCK = 128


def empty_entries(k: int, copies: int) -> Floats:
    """Room, `copies` times over, for a block's g, V, multipliers and statistics."""
    return np.empty((copies, k + k * (k + 1) // 2 + 2, BLOCK))


@kernel
def _evaluate(table: Floats, row: int, first: int, monomials: Floats, out: Floats) -> None:
    """Add the terms in their order, several in each pass so that `out` is seldom stored."""
    out[:] = 0.0
    fused = monomials.size - monomials.size % 4
    for t in range(0, fused, 4):
        a, b = table[row + t, first:], table[row + t + 1, first:]
        c, d = table[row + t + 2, first:], table[row + t + 3, first:]
        u, v, w, x = monomials[t], monomials[t + 1], monomials[t + 2], monomials[t + 3]
        for i in range(out.size):
            out[i] = out[i] + a[i] * u + b[i] * v + c[i] * w + d[i] * x
    for t in range(fused, monomials.size):
        coefficients, monomial = table[row + t, first:], monomials[t]
        for i in range(out.size):
            out[i] += coefficients[i] * monomial


@kernel
def _subtract_product(out: Floats, a: Floats, b: Floats) -> None:
    for i in range(out.size):
        out[i] -= a[i] * b[i]


@kernel
def joint_block(
    table: Floats, first: int, k: int, linear: Floats, quadratic: Floats, floor: float,
    entries: Floats,
) -> int:  # fmt: skip
    """Leave a block's statistics in the last row of `entries`, and return how many there are."""
    size = min(BLOCK, table.shape[1] - first)
    for j in range(k):
        _evaluate(table, j * linear.size, first, linear, entries[j, :size])
    for v in range(k * (k + 1) // 2):
        row = k * linear.size + v * quadratic.size
        _evaluate(table, row, first, quadratic, entries[k + v, :size])
    multiplier, wald = entries[-2, :size], entries[-1, :size]
    wald[:] = 0.0
    for j in range(k):
        score, pivot = entries[j], entries[k + j * (j + 1) // 2 + j]
        for i in range(size):
            pivot[i] = 1.0 / at_least(pivot[i], floor)
            wald[i] += score[i] * score[i] * pivot[i]
        for below in range(j + 1, k):
            row = k + below * (below + 1) // 2
            for i in range(size):
                multiplier[i] = entries[row + j, i] * pivot[i]
            _subtract_product(entries[below, :size], multiplier, score)
            for other in range(j + 1, below + 1):
                shared = entries[k + other * (other + 1) // 2 + j]
                _subtract_product(entries[row + other, :size], multiplier, shared)
    return size


@kernel
def joint_statistics(
    table: Floats, k: int, linear: Floats, quadratic: Floats, floors: Floats, entries: Floats,
    out: Floats,
) -> None:  # fmt: skip
    """Overwrite `out`, which is (nulls, members), with every statistic at each null."""
    for null in range(floors.size):
        for first in range(0, table.shape[1], BLOCK):
            size = joint_block(
                table, first, k, linear[null], quadratic[null], floors[null], entries
            )
            for i in range(size):
                out[null, first + i] = entries[-1, i]


@sum_kernel
def _polynomial(table: Floats, row: int, member: Any, monomials: tuple[float, ...]) -> float:
    """One member's polynomial, whose constant is in `row` and other coefficients below it."""
    value = table[row, member]
    for t in range(len(monomials)):
        value += monomials[t] * table[row + 1 + t, member]
    return value


@sum_kernel
def count_in_plane(table: Floats, first: int, u: float, v: float, floor: float, bar: float) -> int:
    """How many of a block reach `bar`, for two columns and the residual r + u s₁ + v s₂.

    This is `joint_block` written out, in registers and without a division.
    """
    linear, quadratic = (u, v), (2.0 * u, u * u, 2.0 * v, 2.0 * u * v, v * v)
    count = 0
    for member in range(first, min(first + BLOCK, table.shape[1])):
        i = np.uint64(member)
        g1, g2 = _polynomial(table, 0, i, linear), _polynomial(table, 3, i, linear)
        v11 = _polynomial(table, 6, i, quadratic)
        v21 = _polynomial(table, 12, i, quadratic)
        v22 = _polynomial(table, 18, i, quadratic)
        v11 = at_least(v11, floor)
        determinant = at_least(v22 * v11 - v21 * v21, floor * v11)
        rest = g2 * v11 - v21 * g1
        count += g1 * g1 * determinant + rest * rest >= bar * v11 * determinant
    return count
