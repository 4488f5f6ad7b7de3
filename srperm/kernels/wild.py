"""The wild bootstrap's refits, from each unit's cross products with the regressors.

Unit g owns the entries from ``starts[g]`` to ``starts[g + 1]``, each for the regressor in
`regressors`. The first is for x. `totals` is (2, entries): the products with two residuals. The
last axis of every other array is the members, so the loops vectorise without reordering a sum.
"""

from typing import Any

from numpy import uint64

from srperm.arrays import Floats, Ints
from srperm.kernels.draws import advance, mix
from srperm.kernels.jit import kernel


@kernel
def draw_words(key: Any, first: int, words: Ints) -> None:
    """Overwrite `words` with those of the stream from `first` on."""
    for i in range(words.size):
        words[i] = mix(advance(key, first + i + 1))


@kernel
def _read_signs(word: Any, signs: Floats) -> None:
    for i in range(signs.size):
        signs[i] = -1.0 if (word >> uint64(i)) & uint64(1) else 1.0


@kernel
def add_signed(
    totals: Floats, starts: Ints, regressors: Ints, words: Ints, signs: Floats, sums: Floats
) -> None:
    """Add the signed `totals` to `sums` (regressors, 2, members). Bit i of `words` is member i."""
    for unit in range(words.size):
        _read_signs(words[unit], signs)
        for entry in range(starts[unit], starts[unit + 1]):
            r, s = totals[0, entry], totals[1, entry]
            of_r, of_s = sums[regressors[entry], 0], sums[regressors[entry], 1]
            for i in range(signs.size):
                of_r[i] += r * signs[i]
                of_s[i] += s * signs[i]


@kernel
def add_variances(
    totals: Floats, of_x: Floats, starts: Ints, regressors: Ints, words: Ints, slopes: Floats,
    u: Floats, v: Floats, out: Floats,
) -> None:  # fmt: skip
    """Add Σu², Σuv and Σv² to `out`, where u and v are a unit's scores after the refit.

    `slopes` (regressors, 2, members) are the refits' coefficients, and `of_x` has the entries'
    products with x. Overwrites `u` and `v`.
    """
    uu, uv, vv = out[0], out[1], out[2]
    for unit in range(words.size):
        _read_signs(words[unit], u)
        r, s = totals[0, starts[unit]], totals[1, starts[unit]]
        for i in range(u.size):
            u[i], v[i] = r * u[i], s * u[i]
        for entry in range(starts[unit], starts[unit + 1]):
            x, of_r, of_s = of_x[entry], slopes[regressors[entry], 0], slopes[regressors[entry], 1]
            for i in range(u.size):
                u[i] -= x * of_r[i]
                v[i] -= x * of_s[i]
        for i in range(u.size):
            uu[i] += u[i] * u[i]
            uv[i] += u[i] * v[i]
            vv[i] += v[i] * v[i]
