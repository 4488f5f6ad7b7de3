"""Every half's regression, from cross products and one Walsh-Hadamard transform.

A *record* holds the cross products of some rows. For each level of one fixed effect, it has the
dummy's product with itself and with the q columns. Then comes the upper triangle of the columns'
own products, row by row.
"""

from srperm.arrays import Floats, Ints
from srperm.kernels.jit import kernel, sum_kernel

ROWS_AT_ONCE = 256  # They stay in cache, and their sums stay accurate.


@sum_kernel
def _signed_dot(signs: Floats, left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(signs.size):
        total += signs[i] * left[i] * right[i]
    return total


@kernel
def add_products(
    columns: Floats, signs: Floats, dummy: Floats, levels: Ints, starts: Ints, records: Floats
) -> None:
    """Add each run of rows of the (q, rows) `columns` to its record, with the rows' `signs`.

    `dummy` is each row's entry in the dummy of its level.
    """
    q = columns.shape[0]
    for slot in range(records.shape[0]):
        record = records[slot]
        for low in range(starts[slot], starts[slot + 1], ROWS_AT_ONCE):
            high = min(low + ROWS_AT_ONCE, starts[slot + 1])
            for row in range(low, high):
                own, signed = record[levels[row] * (q + 1) :], signs[row] * dummy[row]
                own[0] += signed * dummy[row]
                for j in range(q):
                    own[1 + j] += signed * columns[j, row]
            at = record.size - q * (q + 1) // 2
            for i in range(q):
                for j in range(i, q):
                    left, right = columns[i, low:high], columns[j, low:high]
                    record[at] += _signed_dot(signs[low:high], left, right)
                    at += 1


@kernel
def _add_multiple(out: Floats, times: float, values: Floats) -> None:
    for i in range(out.size):
        out[i] += times * values[i]


@kernel
def _transform(records: Floats, labels: Ints, first: int, out: Floats) -> None:
    """Overwrite `out` with the plus half less the minus half, for the members from `first` on.

    Their number is a power of two, so they share their high bits, whose signs are folded in first.
    """
    size = out.shape[0]
    out[:] = 0.0
    for slot in range(labels.size):
        bits, sign = first & labels[slot], 1.0
        while bits:
            bits, sign = bits & (bits - 1), -sign
        _add_multiple(out[labels[slot] & (size - 1)], sign, records[slot])
    step = 1
    while step < size:
        for member in range(size):
            if not member & step:
                low, high = out[member], out[member + step]
                for i in range(low.size):
                    low[i], high[i] = low[i] + high[i], low[i] - high[i]
        step *= 2


@kernel
def _partial_out(
    row: Floats, error: Floats, triangle: Floats, errors: Floats, room: Floats
) -> None:
    """Take one column out of the later ones, in the halves where it is more than its `error`.

    `row` has its products with itself and with them. Overwrites their `triangle` and `errors`.
    """
    inverse, slope, at = room[0], room[1], 0
    for h in range(slope.size):
        inverse[h] = 1.0 / row[0, h] if row[0, h] > error[h] else 0.0
    for j in range(errors.shape[0]):
        for h in range(slope.size):
            slope[h] = row[1 + j, h] * inverse[h]
            errors[j, h] += slope[h] * slope[h] * error[h]
        for i in range(j, errors.shape[0]):
            out, products = triangle[at], row[1 + i]
            for h in range(slope.size):
                out[h] -= slope[h] * products[h]
            at += 1


@kernel
def fit_halves(
    records: Floats, labels: Ints, total: Floats, rounding: Floats, first: int, n_controls: int,
    differences: Floats, halves: Floats, errors: Floats, room: Floats, out: Floats,
) -> None:  # fmt: skip
    """Partial the fixed effect and the first `n_controls` columns out of each half on its own.

    Overwrites `out`, which has a column for the plus and then the minus half of each member from
    `first` on. It gets the triangle of the other columns, then the error of each one's square.
    `rounding` is that error in a record, for a dummy and then for each column.

    The rest is room to work in: `differences` (block, record), and for the halves that are fitted
    side by side, `halves` (record, halves), `errors` (1 + q, halves) and `room` (2, halves).
    """
    block, q, lanes = differences.shape[0], errors.shape[0] - 1, halves.shape[1]
    for member in range(0, out.shape[1] // 2, lanes // 2):
        if member % block == 0:
            _transform(records, labels, first + member, differences)
        own = differences[member % block :]
        for i in range(total.size):
            for j in range(lanes // 2):
                halves[i, 2 * j] = 0.5 * (total[i] + own[j, i])
                halves[i, 2 * j + 1] = 0.5 * (total[i] - own[j, i])
        for j in range(q + 1):
            errors[j] = rounding[j]
        at = total.size - q * (q + 1) // 2
        for level in range(0, at, q + 1):
            _partial_out(halves[level:], errors[0], halves[at:], errors[1:], room)
        for j in range(n_controls):
            _partial_out(halves[at:], errors[1 + j], halves[at + q - j :], errors[2 + j :], room)
            at += q - j
        for i in range(out.shape[0]):
            kept = halves[at + i] if at + i < total.size else errors[q + 1 + i - out.shape[0]]
            for h in range(lanes):
                out[i, 2 * member + h] = kept[h]


@kernel
def count_opposed(forms: Floats, monomials: Floats, values: Floats, counts: Floats) -> None:
    """Overwrite `counts` with the members whose form is at most 0, at each row of `monomials`.

    `forms` is (monomials, members). `values` is left holding them at the last row.
    """
    for point in range(counts.size):
        values[:] = 0.0
        for j in range(forms.shape[0]):
            _add_multiple(values, monomials[point, j], forms[j])
        count = 0
        for member in range(values.size):
            count += values[member] <= 0.0
        counts[point] = count
