"""Remove fixed effects by weighted least squares, without building their dummies."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.inputs.groups import Groups, one_group

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import SuperLU

MAX_DENSE_LEVELS = 5000
ITERATE_ABOVE = 400  # Past this many levels, a dense solve costs more than iterating.
_PATIENCE = 500
_LEVERAGE_ENTRIES = 2**21


class FixedEffects:
    """The projection off an intercept and any number of additive label columns.

    The column with the most levels is removed by demeaning, whatever its size. The others are
    solved through the Gram matrix of their demeaned dummies. A row may have weight zero.
    """

    def __init__(
        self, factors: Sequence[Groups], n_rows: int, weights: Floats | None = None
    ) -> None:
        self.main, *others = sorted(factors, key=lambda f: -f.count) or [one_group(n_rows)]
        self.others = [f for f in others if not self.main.holds_constant(f.codes)]
        self.weights = weights
        self.roots = None if weights is None else np.sqrt(weights)
        self._shares = _reciprocal(self._totals(self.main))
        self._firsts = self.main.first_rows()
        self._offsets = np.cumsum([0] + [factor.count for factor in self.others])
        self._n_levels = int(self._offsets[-1])
        self._iterates = self._n_levels > ITERATE_ABOVE
        self._factors: SuperLU | None = None

    def shift(self, values: Floats) -> None:
        """Subtract each main group's first value in place, which loses no digits to an offset."""
        self.main.subtract(values, values[self._firsts])

    def remove(self, values: Floats) -> None:
        """Replace `values` by their residuals."""
        for _ in range(2):  # The second pass removes what rounding left of the first.
            self._demean(values)
            if self.others:
                weighted = values if self.weights is None else values * self.weights
                effects = self._solve(np.concatenate([f.sums(weighted) for f in self.others]))
                for factor, offset in zip(self.others, self._offsets, strict=False):
                    factor.subtract(values, effects[offset:])
        if self.others:
            self._demean(values)

    @property
    def rank(self) -> int:
        """The number of free effects, the intercept among them."""
        rank = int(np.count_nonzero(self._shares))
        if not self.others:
            return rank
        if not self._iterates or len(self.others) > 1:
            return rank + self._root.shape[1]
        # With two columns, each connected set of levels has one effect too many.
        from scipy.sparse import block_array, csgraph

        links = self._crosses > 0
        n_sets = csgraph.connected_components(block_array([[None, links], [links.T, None]]))[0]
        return int(self.main.count + self._n_levels - n_sets)

    def leverage(self) -> Floats:
        """The diagonal of the dummies' hat matrix."""
        leverage = self._shares[self.main.codes]
        if self.others:
            step = max(1, _LEVERAGE_ENTRIES // self._n_levels)
            for first in range(0, leverage.size, step):
                basis = self._others_basis(np.arange(first, min(first + step, leverage.size)))
                leverage[first : first + step] += (basis * basis).sum(axis=1)
        return leverage if self.weights is None else leverage * self.weights

    def basis_at(self, rows: Ints) -> Floats:
        """Some rows of an orthonormal basis of the weighted dummies, less its zero columns."""
        codes = self.main.codes[rows]
        levels = np.unique(codes)
        basis = (codes[:, np.newaxis] == levels) * np.sqrt(self._shares[levels])
        if self.others:
            basis = np.hstack([basis, self._others_basis(rows)])
        return basis if self.roots is None else basis * self.roots[rows, np.newaxis]

    def _totals(self, factor: Groups) -> Floats:
        return factor.sizes().astype(float) if self.weights is None else factor.sums(self.weights)

    def _demean(self, values: Floats) -> None:
        weighted = values if self.weights is None else values * self.weights
        self.main.subtract(values, self.main.sums(weighted) * self._shares)

    def _others_basis(self, rows: Ints) -> Floats:
        dummies = sum(
            self._root[offset + factor.codes[rows]]
            for factor, offset in zip(self.others, self._offsets, strict=False)
        )
        return np.asarray(dummies - self._means[self.main.codes[rows]] @ self._root)

    def _cross(self, first: Groups, second: Groups) -> "csr_array":
        """The total weight in each cell of two label columns."""
        from scipy import sparse

        weights = np.ones(first.codes.size) if self.weights is None else self.weights
        return sparse.csr_array((weights, (first.codes, second.codes)), (first.count, second.count))

    @cached_property
    def _crosses(self) -> "csr_array":
        from scipy import sparse

        return sparse.hstack([self._cross(self.main, f) for f in self.others], format="csr")

    @cached_property
    def _means(self) -> "csr_array":
        """The other dummies' means in each main group."""
        from scipy import sparse

        return sparse.csr_array(sparse.diags_array(self._shares) @ self._crosses)

    @cached_property
    def _raw_gram(self) -> "csr_array":
        """The Gram matrix of the other dummies, before they are demeaned."""
        from scipy import sparse

        blocks = [
            [
                sparse.diags_array(self._totals(a)) if a is b else self._cross(a, b)
                for b in self.others
            ]
            for a in self.others
        ]
        return sparse.block_array(blocks, format="csr")

    def _gram(self) -> Floats:
        """The Gram matrix of the demeaned dummies. A panel's cells are too full to keep sparse."""
        main, (other, *more) = self.main, self.others
        if more or main.count * other.count > 2 * main.codes.size:
            return np.asarray((self._raw_gram - self._crosses.T @ self._means).toarray())
        cells = main.codes * np.int64(other.count) + other.codes
        crosses = np.bincount(cells, self.weights, main.count * other.count).reshape(main.count, -1)
        crosses = crosses * np.sqrt(self._shares)[:, np.newaxis]
        return np.asarray(np.diag(self._totals(other)) - np.einsum("gi,gj->ij", crosses, crosses))

    @cached_property
    def _root(self) -> Floats:
        """The demeaned dummies times this are an orthonormal basis of their span."""
        if self._n_levels > MAX_DENSE_LEVELS:
            raise ValueError(
                f"the label columns other than the largest have {self._n_levels:,} levels "
                f"together, past the limit of {MAX_DENSE_LEVELS:,} for this method."
            )
        scale = np.sqrt(_reciprocal(np.concatenate(list(map(self._totals, self.others)))))
        values, vectors = np.linalg.eigh(self._gram() * scale * scale[:, np.newaxis])
        kept = values > 1e-10
        return np.asarray(scale[:, np.newaxis] * vectors[:, kept] / np.sqrt(values[kept]))

    def _solve(self, totals: Floats) -> Floats:
        """The other columns' effects, from their totals of a demeaned column."""
        if not self._iterates:
            return self._root @ (self._root.T @ totals)
        from scipy.sparse import diags_array, linalg

        # The Gram matrix is singular. A ridge near rounding size keeps noise in its null space
        # from growing, and the second pass of `remove` takes out the little that it leaves.
        diagonal = self._raw_gram.diagonal()
        ridge = np.where(diagonal > 0, 1e-13 * diagonal, 1.0)

        def times_gram(v: Floats) -> Floats:
            return np.asarray(self._raw_gram @ v - self._crosses.T @ (self._means @ v) + ridge * v)

        if self._factors is None:
            gram = linalg.LinearOperator(self._raw_gram.shape, times_gram, dtype=float)
            guess = diags_array(1 / (diagonal + ridge))
            effects, failed = linalg.cg(gram, totals, rtol=1e-9, maxiter=_PATIENCE, M=guess)
            if not failed:
                return np.asarray(effects)
            # Iterating is slow where levels are linked in long chains, and those factor sparsely.
            matrix = self._raw_gram - self._crosses.T @ self._means + diags_array(ridge)
            self._factors = linalg.splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A")
        return np.asarray(self._factors.solve(totals))


def _reciprocal(totals: Floats) -> Floats:
    return np.divide(1.0, totals, out=np.zeros(totals.size), where=totals > 0)


def dummy_columns(factors: Sequence[Groups], n_rows: int) -> Floats:
    """Dense dummies for all levels but the first, for the few methods that cannot absorb them."""
    blocks = [factor.codes == np.arange(1, factor.count)[:, np.newaxis] for factor in factors]
    return np.concatenate([np.empty((0, n_rows)), *blocks])
