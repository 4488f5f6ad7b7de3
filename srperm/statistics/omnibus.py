"""One test of no effect on any of several outcomes (Hansen and Bowers 2008; Young 2019)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from srperm.arrays import Floats
from srperm.designs.base import Design
from srperm.designs.sums import MAX_TABLE_ENTRIES
from srperm.inputs.sample import Sample, Variables
from srperm.kernels.statistic import TOLERANCE, bar
from srperm.linear.algebra import ROUNDING, length, orthonormalise, project_out
from srperm.notes import Note, remedy
from srperm.options import Options
from srperm.statistics import STATISTICS
from srperm.statistics.base import Scores, Statistic
from srperm.statistics.curve import Distribution, fixed_null

_ARITHMETIC = 1e-13  # A bound on what summing and decomposing add to the error of a unit vector.
_MAX_SCORES = MAX_TABLE_ENTRIES // 4  # Their decomposition takes several copies.
_FEW_ROWS = 64  # So many are quicker to decompose without the threads that LAPACK leaves spinning.


def omnibus(
    design: Design, samples: Sequence[Sample], options: Options, known: Sequence[Scores] = ()
) -> tuple[float, Note | None]:
    """The p-value of d'V⁺d for all samples' outcomes, or NaN and the reason that there is none.

    A member's d holds each outcome's Σ x̃e at no effect, and V is the mean of dd' over all members.
    No member has a special place in V, so the test is exact. It is the same for any basis of the
    outcomes, and the statistic is the member's leverage among the members.

    If every outcome's scores are `known`, they nearly always spare a pass over the members.
    """
    reference, kind = design.reference, STATISTICS[options.statistic]
    if known:
        own = np.array([scores.own for scores in known]) / math.sqrt(reference.size)
        basis, errors = _basis(own, np.array([scores.error + design.x_error for scores in known]))
        # Here the sums' rounding is magnified along with the data's, and must not pass for room.
        if not _spans(basis, known[0].other[np.newaxis].copy(), 4 * errors.sum()):
            return _leverage_pvalue(basis, errors), None
    e, roundings = kind.null_rows(design, samples, _no_effect(samples[0]))
    e, errors = _basis(e, np.array([rounding.in_residual for rounding in roundings]))
    if not len(e):
        return 1.0, None
    if len(e) >= reference.size:
        return math.nan, _too_many(len(e), design, reaches_members=True)
    if len(e) * reference.k * reference.size > _MAX_SCORES:
        return math.nan, Note(
            "no omnibus",
            "there is no omnibus test, since {n:#outcome} with {n_permutations=} are past its "
            "limit of {most:,} scores; ask for fewer of either.",
            n=len(e), n_permutations=reference.size, most=_MAX_SCORES,
        )  # fmt: skip
    scores = _scores(design, np.concatenate([e, _any_outcome(design, samples)]), options)
    own, stranger = np.split(scores, [len(e) * reference.k])
    basis, errors = _basis(own, errors.repeat(reference.k) + design.x_error)
    # Once the outcomes span every score that there can be, the statistic no longer reads them.
    if _spans(basis, stranger):
        return math.nan, _too_many(len(basis), design, len(basis) >= reference.size)
    return _leverage_pvalue(basis, errors), None


def at_no_effect(
    design: Design, samples: Sequence[Sample], options: Options, side: int
) -> tuple[list[Distribution], list[Scores]]:
    """What the step-down and `omnibus` need, from one pass, for one tested column."""
    kind = STATISTICS[options.statistic]
    e, roundings = kind.null_rows(design, samples, _no_effect(samples[0]))
    e = np.concatenate([e, _any_outcome(design, samples[:1])])
    *tables, other = _tables(design, e, options)
    distributions, scores = [], []
    for table, rounding in zip(tables, roundings, strict=True):
        if not kind.is_studentized:
            table[1] = 1.0
        distributions.append(fixed_null(table, 1, rounding, side))
        scores.append(Scores(table[0], other[0], rounding.in_residual))
    return distributions, scores


def _spans(basis: Floats, rows: Floats, error: float = 0.0) -> bool:
    """Whether the `rows`, which are spent, are mixes of a `basis` that has this `error`."""
    whole = length(rows.ravel())
    for row in rows:
        project_out(row, basis)
    return length(rows.ravel()) <= (1e-8 + error) * whole


def _leverage_pvalue(basis: Floats, errors: Floats) -> float:
    size = basis.shape[1]
    values = size * np.einsum("jm,jm->m", basis, basis)
    least = bar(values[0], TOLERANCE + np.linalg.norm(errors), False)
    return int(np.count_nonzero(values >= least)) / size


def _tables(design: Design, e: Floats, options: Options) -> Iterator[Floats]:
    """The table of each row of `e`, a pass at a time."""
    for batch in design.reference.batches(len(e), 1):
        yield from design.reference.tabulate(e[batch], options.runner, width=1)


def _no_effect(sample: Sample) -> Floats:
    return np.zeros((len(sample.y), len(sample.coefficients)))


def _basis(rows: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Orthonormal rows that span `rows`, less what is only their rounding, and the new errors."""
    is_sound = errors < 0.25  # The others are constants, whose rounding was scaled up.
    rows, errors = rows[is_sound], errors[is_sound] + _ARITHMETIC
    if not rows.size:
        return rows[:0], errors[:0]
    basis, sizes, mixes = _decompose(rows)
    errors = np.abs(mixes) @ errors
    kept = sizes > 4 * errors
    return np.ascontiguousarray(basis[kept]), errors[kept] / sizes[kept]


def _decompose(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """The singular value decomposition of ``rows.T``, with its basis in rows. `rows` is spent."""
    if len(rows) > _FEW_ROWS:
        basis, sizes, mixes = np.linalg.svd(rows.T, full_matrices=False)
        return basis.T, sizes, mixes
    turns, sizes, mixes = np.linalg.svd(orthonormalise(rows, np.full(len(rows), ROUNDING)))
    return np.einsum("jk,jn->kn", turns, rows), sizes, mixes


def _any_outcome(design: Design, samples: Sequence[Sample]) -> Floats:
    """One row of e with no pattern, from among all that outcomes of these samples could give."""
    rng, total = np.random.default_rng(0x5352), np.zeros((1, 1))
    for sample in samples:
        noise = replace(sample, y=Variables(("noise",), rng.normal(size=(1, sample.n_obs))))
        total = total + Statistic.null_scores(design, noise, _no_effect(noise))[0]
    return total / math.sqrt(len(samples))


def _scores(design: Design, e: Floats, options: Options) -> Floats:
    """Every member's k scores for each row of `e`, scaled so that a typical row has length 1."""
    reference, k = design.reference, design.reference.k
    scores = np.empty((len(e), k, reference.size))
    for j, table in enumerate(_tables(design, e, options)):
        scores[j] = table[:k]
    scores /= math.sqrt(reference.size)
    return scores.reshape(-1, reference.size)


def _too_many(rank: int, design: Design, reaches_members: bool) -> Note:
    remedies = [remedy("test fewer of them together")]
    if reaches_members and design.reference.uses_seed:
        remedies.append(remedy("or raise {--n_permutations}"))
    return Note(
        "no omnibus",
        "there is no omnibus test, since the variables have rank {rank:,}, which is as many "
        "{what}, so its p-value would not depend on their values{remedies}.",
        rank=rank,
        what="as there are arrangements" if reaches_members else "dimensions as the design has",
        remedies=remedies,
    )
