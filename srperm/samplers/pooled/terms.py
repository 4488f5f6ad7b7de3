"""The sums of a table, as correlations of a product of columns of x with one of columns of e."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from srperm.arrays import Floats, Ints
from srperm.design.algebra import ROUNDING

Product = tuple[int, ...]

SHARES = (-1,)  # With weights, the last row of e is each unit's share of its stratum's weight.


class Term(NamedTuple):
    """The sum over units of the product of these columns of x, and these of e."""

    x: Product
    e: Product


def list_terms(passes: Ints, height: int) -> list[Term]:
    """The term in each row of the table that `passes` fill."""
    terms = {}
    for i, a, j, b, *rows in passes.tolist():
        met = ([i], [a]), ([j], [b]), ([i, i], [a, a]), ([i, j], [a, b]), ([j, j], [b, b])
        for row, (x, e) in zip(rows, met, strict=True):
            terms[row] = Term(tuple(sorted(x)), tuple(sorted(e)))
    return [terms[row] for row in range(height)]


def terms_to_centre(terms: Sequence[Term]) -> list[Term]:
    """What it takes to give `terms` with x centred at each arrangement's weighted mean."""
    parts = [Term(x, e) for xs, e in terms for n in (1, 2) for x in combinations(xs, n)]
    return list(dict.fromkeys(parts + [Term((i,), SHARES) for term in terms for i in term.x]))


def centre(term: Term, sums: Mapping[Term, Floats], total: Floats) -> Floats:
    """Expand Σ(x - m)e or Σ(x - m)(x' - m')ee', where `total` is Σe or Σee'."""
    means = [sums[Term((i,), SHARES)] for i in term.x]
    centred = sums[Term(term.x[:1], term.e)] - means[0] * total
    if len(term.x) == 1:
        return centred
    return sums[term] - means[0] * sums[Term(term.x[1:], term.e)] - means[1] * centred


def centring_error(
    term: Term, largest: Mapping[Term, Floats], errors: Mapping[Term, Floats], total: Floats,
    mass: Floats,
) -> Floats:  # fmt: skip
    """The error of `centre`, to first order, from its parts' largest values and their errors.

    `mass` bounds the sum of the absolute values that make up `total`.
    """
    means = [Term((i,), SHARES) for i in term.x]
    if len(means) == 1:
        return errors[term] + errors[means[0]] * abs(total) + ROUNDING * largest[means[0]] * mass
    bound = errors[term]
    for mean, other_mean in (means, means[::-1]):
        other = Term(other_mean.x, term.e)
        in_mean = errors[mean] + ROUNDING * largest[mean]  # The second is for what cancels.
        bound = bound + in_mean * (largest[other] + largest[other_mean] * mass)
        bound = bound + largest[mean] * errors[other]
    return bound
