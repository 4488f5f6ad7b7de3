"""The restricted wild cluster bootstrap-t (Cameron, Gelbach and Miller 2008).

As Roodman et al. (2019) saw, a refit needs only each unit's cross products with the regressors,
and its t statistic is a ratio of polynomials in the null.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.designs.base import Guarantee, Prepared, spell_share
from srperm.designs.reference import SingleColumn, seed_words
from srperm.designs.residuals import Residuals
from srperm.inputs.groups import Groups, one_group, starts_of
from srperm.inputs.sample import Sample
from srperm.kernels.products import LANES, ROWS, add_product
from srperm.kernels.wild import add_signed, add_variances, draw_words
from srperm.linear.absorb import MAX_DENSE_LEVELS
from srperm.linear.blocks import Blocks, blocks_of
from srperm.linear.regression import Regression
from srperm.linear.variance import small_sample_factor
from srperm.methods.base import CountedMethod
from srperm.methods.signed import SIGNED, as_regression, null_basis
from srperm.notes import InputError, Note, remedy
from srperm.options import Options
from srperm.runtime.runner import Runner
from srperm.statistics.studentized import Studentized
from srperm.words import plural

_WORD = 64  # Members whose signs one random word holds.
_FEW_TREATED = 4
_MANY_REGRESSORS = 2**14  # Past this, fewer members are refitted together, to spare memory.


class WildBootstrap(CountedMethod):
    """Each unit's residuals under the null get one sign, and the regression is fitted again."""

    guarantee = Guarantee(
        "large-sample",
        "Valid in large samples under heteroskedasticity. Not exact: it can reject too often when "
        "a few units have high leverage, or the outcome is rare or very skewed, and hardly ever "
        "when only a few units are treated.",
    )
    honours, member = SIGNED, "sign vector"

    def __init__(self, sample: Sample, options: Options) -> None:
        sample, facts = as_regression(sample, options)
        super().__init__(sample, options)
        blocks, regression = blocks_of(sample, sample.clusters), Regression(sample)
        _, coordinates, _ = null_basis(regression)
        totals, layout = unit_totals(regression, blocks)
        totals[0] *= math.sqrt(coordinates.rounding.residual_length)
        reference = SignVectors(
            layout, totals[1], sample.n_observed, small_sample_factor(regression),
            options.n_permutations, seed_words(options.seed)[0],
        )  # fmt: skip
        prepared = Prepared(Residuals(totals, coordinates), regression.estimate, ())
        self.count(Studentized(prepared, reference, options.runner))
        self.symbols = ("t²", "t")
        noun, family = ("row", "HC1") if sample.clusters is None else ("cluster", "CR1")
        self.title = "Wild bootstrap" if sample.clusters is None else "Wild cluster bootstrap"
        self._units = plural(blocks.seen.size, noun)
        self.resampled = (
            f"residuals under the null, with a Rademacher sign for each of {self._units}; every "
            f"refit has its own {family} error"
        )
        self.facts = facts
        if reference.exhaustive:
            least = f"{spell_share(2, reference.size)} two-sided, and half of that one-sided"
            self.facts.append(("Smallest p", least))
        if (count := blocks.n_unusual(sample.x.values[0])) <= min(
            _FEW_TREATED, blocks.seen.size / 4
        ):
            note = Note(
                "few treated",
                "all but {count} of the {units} have one value of {terms}, so the bootstrap's "
                "level can be far from the stated one{remedies}.",
                count=count, units=self._units, terms=sample.x.names,
                remedies=[remedy("if it was assigned at random, use {method=}", method="sr")],
            )  # fmt: skip
            self.notes.append(note)

    def why_powerless(self, alpha: float, side: int) -> Note | None:
        size, is_all = self.reference.size, self.reference.exhaustive
        ties = 2 if is_all and not side else 1  # Changing every sign leaves t² as it is.
        if self.rule(alpha).most_extreme >= ties:
            return None
        return Note(
            "powerless",
            "with {size:#sign vector} the p-value is at least {least}, which exceeds "
            "alpha = {alpha:g}, so nothing can be rejected at any null; {how}.",
            size=size, least=spell_share(ties, size), alpha=alpha,
            how=f"{self._units} are too few" if is_all else "ask for more",
        )  # fmt: skip


class Overlap(NamedTuple):
    """How the dummies of further fixed effects overlap those of the largest. All have length 1."""

    first: int  # The largest one's first regressor.
    crosses: Any  # Sparse (largest, others).
    inverse: Floats  # Of the others' Gram matrix, once the largest is removed.

    def solve(self, sums: Floats) -> None:
        """Turn (regressors, columns) cross products into coefficients, in place."""
        main, others = np.split(sums[self.first :], [self.crosses.shape[0]])
        count = len(others)
        strips = (others - self.crosses.T @ main).reshape(count, -1, LANES).swapaxes(0, 1).copy()
        solved = np.zeros((count + ROWS, others.shape[1]))
        add_product(self.inverse, strips, solved)
        others[:] = solved[:count]
        main -= self.crosses @ others


class Entries(NamedTuple):
    """Which regressors each unit has a product with. `kernels.wild` has the layout."""

    starts: Ints
    regressors: Ints
    n_regressors: int
    overlap: Overlap | None  # Without one, the regressors are orthonormal.


def unit_totals(regression: Regression, blocks: Blocks) -> tuple[Floats, Entries]:
    """The units' products of the residual, and of x, with x, the controls and the dummies.

    Effects that are nested in the units stay orthogonal to any signed residual, and get no entry.
    """
    sample, units, basis = regression.sample, blocks.groups, regression.basis
    numeric = np.flatnonzero(regression.factor.diagonal()[:-1])[::-1]
    factors = [*blocks.crossing, *blocks.nested] if blocks.crossing else []
    if not blocks.crossing and not blocks.nested:
        factors = [one_group(sample.n_obs)]
    factors.sort(key=lambda factor: -factor.count)
    if blocks.n_minor_levels > MAX_DENSE_LEVELS:
        raise InputError(
            "past a limit",
            "the wild bootstrap refits the fixed effects in every draw, but those beside the "
            "largest have {count:,} levels, past the limit of {most:,}; use {method=}.",
            count=blocks.n_minor_levels, most=MAX_DENSE_LEVELS, method="f",
        )  # fmt: skip
    weights = sample.regression_weights
    weights = np.ones(sample.n_obs) if weights is None else weights
    dummies = [np.sqrt(weights / np.maximum(f.sums(weights), 1e-300)[f.codes]) for f in factors]
    offsets = numeric.size + starts_of(np.array([factor.count for factor in factors], int))
    cells = {
        j: units.split_by([factor.codes]) if factor.count > 1 else units
        for j, factor in enumerate(factors)
        if not any(factor is nested for nested in blocks.nested)
    }
    owners = {j: units.codes[own.first_rows()] for j, own in cells.items()}
    counts = {j: np.bincount(own, minlength=units.count) for j, own in owners.items()}
    starts = starts_of(sum(counts.values(), np.full(units.count, numeric.size)))
    totals, regressors = np.empty((2, starts[-1])), np.empty(starts[-1], np.int32)

    def enter(places: Ints, regressor: int | Ints, groups: Groups, column: Floats) -> None:
        regressors[places] = regressor
        totals[0, places], totals[1, places] = (groups.sums(column * basis[j]) for j in (-1, -2))

    for j, row in enumerate(numeric):
        enter(starts[:-1] + j, j, units, basis[row])
    free = starts[:-1] + numeric.size
    for j, own in cells.items():
        places, order = np.empty(own.count, np.int64), owners[j].argsort(kind="stable")
        places[order] = np.arange(own.count) + (free - starts_of(counts[j])[:-1]).repeat(counts[j])
        enter(places, offsets[j] + factors[j].codes[own.first_rows()], own, dummies[j])
        free += counts[j]
    overlap = _overlap(factors, dummies, numeric.size) if blocks.n_minor_levels else None
    # A unit with no observed row has only zeros, which the unit before it can carry.
    starts = np.append(starts[blocks.seen], starts[-1])
    return totals, Entries(starts, regressors, int(offsets[-1]), overlap)


def _overlap(factors: list[Groups], dummies: list[Floats], first: int) -> Overlap:
    from scipy import sparse
    from scipy.linalg import lapack

    main, *rest = (
        sparse.csr_array((dummy, factor.codes, np.arange(dummy.size + 1)))
        for factor, dummy in zip(factors, dummies, strict=True)
    )
    others = sparse.hstack(rest, format="csr")
    crosses = (main.T @ others).tocsr()
    gram = (others.T @ others - crosses.T @ crosses).toarray()
    # Cholesky's pivots pick the dummies that are not redundant. The rest get coefficient 0.
    root, pivots, rank, _ = lapack.dpstrf(gram, tol=1e-10)
    inverse, kept = np.zeros(gram.shape), pivots[:rank] - 1
    if rank:
        upper = np.triu(lapack.dpotri(root[:rank, :rank])[0])
        inverse[np.ix_(kept, kept)] = upper + np.triu(upper, 1).T
    return Overlap(first, crosses, inverse)


@dataclass
class SignVectors(SingleColumn):
    """Every sign vector if `n_asked` allows, or else independent ones. The first is all plus."""

    name: ClassVar[Any] = None
    noun: ClassVar[str] = "sign vector"

    entries: Entries
    of_x: Floats
    n_rows: int
    correction: float  # From CR0 to CR1.
    n_asked: int
    key: np.uint64

    def __post_init__(self) -> None:
        n_units = self.entries.starts.size - 1
        self.exhaustive = n_units < self.n_asked.bit_length()
        self.size = 2**n_units if self.exhaustive else self.n_asked

    def five_sums(self, pairs: Floats, runner: Runner) -> Floats:
        return np.stack([runner.run(Refits(self, totals), self.size) for totals in pairs])

    def observed_alone(self) -> "SignVectors":
        return replace(self, n_asked=1)

    def words(self, first: int) -> Ints:
        """For each unit, the signs of the 64 members from `first` on, with 1 for minus."""
        n_units = self.entries.starts.size - 1
        if self.exhaustive:
            bits = np.arange(first, first + _WORD) >> np.arange(n_units)[:, np.newaxis] & 1
            return (bits.astype(np.uint64) << np.arange(_WORD, dtype=np.uint64)).sum(axis=1)
        words = np.empty(n_units, np.uint64)
        draw_words(self.key, first // _WORD * n_units, words)
        return words if first else words & ~np.uint64(1)


@dataclass(frozen=True)
class Refits:
    """The job of taking each sign vector's five sums."""

    reference: SignVectors
    totals: Floats
    height, block = 5, _WORD

    @property
    def seconds_each(self) -> float:
        """Roughly the time for one member."""
        overlap = self.reference.entries.overlap
        dense = 0 if overlap is None else overlap.inverse.size // 4 + 2 * overlap.crosses.nnz
        return 2e-7 + 6e-10 * (self.totals.shape[1] + dense)

    def __call__(self, first: int, stop: int) -> Floats:
        reference, totals = self.reference, self.totals
        starts, regressors, n_regressors, overlap = reference.entries
        lanes = _WORD if n_regressors <= _MANY_REGRESSORS else 8
        out, (u, v) = np.empty((5, stop - first + lanes)), np.empty((2, lanes))
        for member in range(first, stop, lanes):
            words = reference.words(member - member % _WORD) >> np.uint64(member % _WORD)
            slopes, sums = np.zeros((n_regressors, 2, lanes)), np.zeros((5, lanes))
            add_signed(totals, starts, regressors, words, u, slopes)
            sums[:2] = slopes[0]
            if overlap is not None:
                overlap.solve(slopes.reshape(n_regressors, -1))
            add_variances(totals, reference.of_x, starts, regressors, words, slopes, u, v, sums[2:])
            out[:, member - first :][:, :lanes] = sums
        out = out[:, : stop - first]
        # Where signs leave x as it is, the variance is the same at every null. Keep those ties.
        out[3:, out[4] < 1e-24] = 0.0
        out[:2] *= math.sqrt(reference.n_rows)
        out[2:] *= reference.n_rows * reference.correction
        return out
