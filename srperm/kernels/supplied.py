"""Sums over a tile of supplied draws, which is read where it lies, as bytes or as floats.

A tile is stored either by rows, as (rows, draws), or by draws, as (draws, rows). Each way has its
own kernel, whose inner loop follows memory. A row scores (x - mean) r and (x - mean) s. `starts`
has the first row of each cluster and then the number of rows, and `out` is (5, draws).
"""

from numpy import uint64

from srperm.arrays import Array, Floats, Ints
from srperm.kernels.jit import sum_kernel

CHUNK = 512  # The sums of this many draws stay in the nearest cache.


@sum_kernel
def add_differences(x: Array, down: Array, across: Array, lines: Array, places: Array) -> None:
    """Add Σd and Σd² of d = x[i, j] - down[i] - across[j] to `lines` by i, and `places` by j.

    The sums are taken in the precision of the last four arguments.
    """
    totals, squares = places[0], places[1]
    for i in range(x.shape[0]):
        line, offset, total, square = x[i], down[i], lines[0, i], lines[1, i]
        for j in range(line.size):
            d = line[j] - (offset + across[j])
            total += d
            square += d * d
            totals[j] += d
            squares[j] += d * d
        lines[0, i], lines[1, i] = total, square


@sum_kernel
def add_rows(x: Array, means: Floats, r: Floats, s: Floats, out: Floats) -> None:
    """Add the sums of a tile by rows, each its own unit. Two at a time halves the writes."""
    n = x.shape[0]
    for low in range(0, x.shape[1], CHUNK):
        a, b, c, d, f = out[0, low:], out[1, low:], out[2, low:], out[3, low:], out[4, low:]
        for i in range(0, n, 2):
            k, counts = min(i + 1, n - 1), i + 1 < n
            x0, mean0, r0, s0 = x[i, low : low + CHUNK], means[i], r[i], s[i]
            x1, mean1, r1, s1 = x[k, low : low + CHUNK], means[k], r[k] * counts, s[k] * counts
            for j in range(x0.size):
                t0, t1 = x0[j] - mean0, x1[j] - mean1
                u0, v0, u1, v1 = t0 * r0, t0 * s0, t1 * r1, t1 * s1
                a[j] += u0 + u1
                b[j] += v0 + v1
                c[j] += u0 * u0 + u1 * u1
                d[j] += u0 * v0 + u1 * v1
                f[j] += v0 * v0 + v1 * v1


@sum_kernel
def add_clustered_rows(
    x: Array, means: Floats, r: Floats, s: Floats, starts: Ints, room: Floats, out: Floats
) -> None:
    """`add_rows` for clusters. `room` is (2, CHUNK) zeros, and is left so."""
    u, v = room[0], room[1]
    for low in range(0, x.shape[1], CHUNK):
        a, b, c, d, f = out[0, low:], out[1, low:], out[2, low:], out[3, low:], out[4, low:]
        for cluster in range(starts.size - 1):
            for i in range(starts[cluster], starts[cluster + 1]):
                line, mean, ri, si = x[i, low : low + CHUNK], means[i], r[i], s[i]
                for j in range(line.size):
                    u[j] += (line[j] - mean) * ri
                    v[j] += (line[j] - mean) * si
            for j in range(min(CHUNK, a.size)):
                uj, vj = u[j], v[j]
                u[j] = v[j] = 0.0
                a[j] += uj
                b[j] += vj
                c[j] += uj * uj
                d[j] += uj * vj
                f[j] += vj * vj


@sum_kernel
def add_draws(
    x: Array, means: Floats, r: Floats, s: Floats, starts: Ints | None, out: Floats
) -> None:
    """Add the sums of a tile by draws. Without `starts`, each row is its own unit."""
    for j in range(x.shape[0]):
        draw = x[j]
        a = b = c = d = f = 0.0
        if starts is None:
            for i in range(draw.size):
                u, v = (draw[i] - means[i]) * r[i], (draw[i] - means[i]) * s[i]
                a, b, c, d, f = a + u, b + v, c + u * u, d + u * v, f + v * v
        else:
            for cluster in range(starts.size - 1):
                u = v = 0.0
                for row in range(uint64(starts[cluster]), uint64(starts[cluster + 1])):
                    u += (draw[row] - means[row]) * r[row]
                    v += (draw[row] - means[row]) * s[row]
                a, b, c, d, f = a + u, b + v, c + u * u, d + u * v, f + v * v
        for t, total in enumerate((a, b, c, d, f)):
            out[t, j] += total
