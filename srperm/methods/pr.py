"""The projection test of DiCiccio and Romano (2017)."""

import itertools

import numpy as np

from srperm.arrays import Floats, Interval, Ints
from srperm.design.design import centre_tested, plain_design
from srperm.design.groups import one_group
from srperm.design.regression import Regression, control_basis
from srperm.design.sample import Sample, Variables
from srperm.design.units import sort_units
from srperm.engine.curve import Curve, Distribution
from srperm.engine.inversion import invert_between
from srperm.engine.settings import Settings
from srperm.guarantee import Guarantee
from srperm.methods.base import Verdict
from srperm.methods.counted import CountedMethod
from srperm.samplers.shuffle import Shuffles

# The search over γ: a lattice out to _RADIUS standard errors, then finer ones about the best point.
_POINTS_PER_AXIS = (1, 65, 13, 7)  # By the number of controls.
MAX_CONTROLS = len(_POINTS_PER_AXIS) - 1
_RADIUS = 4.0
_ROUNDS = 3
_NULLS_AT_ONCE = 256
_SCAN_POINTS = 65


class Projection(CountedMethod):
    """Tests (γ, β) jointly by permuting y - Zγ - xβ freely, and keeps the largest p over γ."""

    title = "Projection permutation test"
    guarantee = Guarantee(
        "exact",
        "Conservative: exact or better if errors are exchangeable and independent of all "
        "regressors, and valid in large samples under heteroskedasticity, provided that the "
        "search over the controls' coefficients finds the largest p-value.",
    )
    symbols = ("U", "U")
    honours = frozenset({"executor", "shuffle"})

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
        regression = Regression(sample)
        self._n_controls = p = regression.n_controls
        if p > MAX_CONTROLS:
            raise ValueError(
                f"method 'pr' searches over the controls' coefficients and can handle at most "
                f"{MAX_CONTROLS}, but there are {p:,}, counting dummies; use method='pc'."
            )
        self.estimate = regression.estimate
        self.resampled = f"residuals under the joint null, permuted among all {sample.n_obs:,} rows"
        names = ("a control",) * p + sample.x.names
        w = Variables(names, np.concatenate([control_basis(sample), sample.x.values]))
        units = sort_units(w.values, one_group(sample.n_obs))
        tested, basis = centre_tested(units, w)
        design = plain_design(units, tested, basis, sample.y.values[0])
        self.sampler = Shuffles(tested, settings.n_permutations, settings.seed, refit=True)
        (table,) = self.sampler.tabulate(design.e, settings.runner)
        self._curve = Curve(table, p + 1, design.frame)
        self._orient_search()

    def _orient_search(self) -> None:
        """The observed U is a quadratic in (γ, β), whose axes centre and scale the search."""
        d, observed = self._n_controls + 1, self._curve.table[:, 0]
        slopes = observed[: d * (d + 1)].reshape(d, d + 1)[:, 1:] @ self._curve.frame.to_delta
        variance = np.zeros((d, d))
        variance[np.tril_indices(d)] = observed[d * (d + 1) :: (d + 1) * (d + 2) // 2]
        root = np.linalg.cholesky(variance + 1e-8 * np.eye(d))  # It reads the lower triangle.
        factor = np.linalg.qr(np.linalg.solve(root, slopes), mode="r")  # U = ‖factor (θ - θ̂)‖²
        self._axes = np.linalg.inv(factor).T
        self._axes[-1] *= np.sign(self._axes[-1, -1])

    def _search(self, nulls: Floats) -> tuple[Ints, Floats]:
        """The largest count found for each null, and the (γ, β) that gives it."""
        p, centre = self._n_controls, self._curve.frame.centre
        error = self._axes[-1, -1]
        distance = np.clip((nulls - centre[-1]) / error, -1e12, 1e12)
        best = centre + distance * self._axes[-1]
        ticks = np.linspace(-1, 1, _POINTS_PER_AXIS[p])
        lattice = np.array(sorted(itertools.product(ticks, repeat=p), key=np.linalg.norm))
        steps = _RADIUS * lattice.reshape(len(lattice), p) @ self._axes[:-1]
        for _ in range(_ROUNDS if p else 1):
            points = best[:, np.newaxis] + steps
            counts = self._curve.counts(points.reshape(-1, p + 1), 0, False, self.settings.runner)
            counts = counts.reshape(len(nulls), -1)
            best = points[np.arange(len(nulls)), counts.argmax(axis=1)]
            steps = steps * min(4 / ticks.size, 0.5)
        return counts.max(axis=1), best

    def distribution(self, null: Floats, side: int) -> Distribution:
        return self._curve.at(self._search(null[np.newaxis])[1][0])

    def counts(self, nulls: Floats, side: int, strict: bool = False) -> Ints:
        batches = np.split(nulls, range(_NULLS_AT_ONCE, len(nulls), _NULLS_AT_ONCE))
        return np.concatenate([self._search(batch)[0] for batch in batches])

    def test(self, null: Floats, alpha: float, side: int) -> Verdict:
        return super().test(null, alpha, side)._replace(reject_probability=None)

    def intervals(self, alpha: float, side: int) -> list[Interval]:
        angles = np.linspace(-1, 1, _SCAN_POINTS) * np.arctan(1e6)
        knots = self.estimate[0] + 3 * self._axes[-1, -1] * np.tan(angles)
        return invert_between(lambda nulls: self.accepts(nulls[:, np.newaxis], alpha, 0), knots)
