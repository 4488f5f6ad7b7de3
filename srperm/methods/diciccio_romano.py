"""The partial correlation and projection tests of DiCiccio and Romano (2017)."""

import itertools

import numpy as np

from srperm.arrays import Bools, Floats, Interval, Ints
from srperm.designs.base import Guarantee, Prepared
from srperm.designs.reference import Reference
from srperm.designs.residuals import centre_permuted, plain_residuals
from srperm.designs.stratified.choice import choose_sampler
from srperm.designs.stratified.shuffles import Shuffles
from srperm.designs.units import sort_units
from srperm.inputs.groups import one_group
from srperm.inputs.sample import Sample, Variables
from srperm.linear.regression import Regression, control_basis
from srperm.methods.base import DRAWN, CountedMethod, Verdict
from srperm.notes import InputError
from srperm.options import Options
from srperm.runtime.runner import Runner
from srperm.statistics.curve import Distribution
from srperm.statistics.inversion import Rule, invert_between
from srperm.statistics.studentized import Studentized


class PartialCorrelation(CountedMethod):
    """The SR statistic with one stratum, on the residuals of x and y on the controls."""

    title = "Partial correlation permutation test"
    guarantee = Guarantee(
        "large-sample",
        "Valid in large samples under heteroskedasticity. Not exact when there are controls.",
    )
    honours = DRAWN | {"one-sided"}

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options)
        regression = Regression(sample)
        x, y = (regression.partialled(j, regression.tested.start) for j in (-2, -1))
        partialled = Variables(sample.x.names, x.reshape(1, -1))
        units = sort_units(partialled.values, one_group(sample.n_obs))
        permuted, basis = centre_permuted(units, partialled, regression.errors[-2:-1])
        residuals = plain_residuals(units, permuted, basis, y, regression.errors[-1])
        prepared = Prepared(residuals, residuals.coordinates.centre, ())
        self.count(Studentized(prepared, choose_sampler(permuted, options, sample), options.runner))
        self.resampled = f"residuals on the controls, permuted among all {sample.n_obs:,} rows"


# The search over γ: a lattice out to _RADIUS standard errors, then finer ones about the best point.
_POINTS_PER_AXIS = (1, 65, 13, 7)  # By the number of controls.
MAX_CONTROLS = len(_POINTS_PER_AXIS) - 1
_RADIUS = 4.0
_ROUNDS = 3
_NULLS_AT_ONCE = 256
_SCAN_POINTS = 65
_WORK_TO_SCREEN = 10**7  # Points times sums. With less, it is quicker to count every member.


class Projection(CountedMethod):
    """Tests (γ, β) jointly by permuting y - Zγ - xβ freely, and keeps the largest p over γ."""

    title = "Projection permutation test"
    guarantee = Guarantee(
        "exact",
        "Conservative: exact or better if errors are exchangeable and independent of all "
        "regressors, and valid in large samples under heteroskedasticity, provided that the "
        "search over the controls' coefficients finds the largest p-value.",
    )
    honours = frozenset({"executor", "shuffle"})

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options)
        regression = Regression(sample)
        p = regression.n_controls
        if p > MAX_CONTROLS:
            raise InputError(
                "past a limit",
                "method 'pr' searches over the controls' coefficients and can handle at most "
                "{most}, but there are {count:,}, counting dummies; use {method=}.",
                most=MAX_CONTROLS, count=p, method="pc",
            )  # fmt: skip
        self.resampled = f"residuals under the joint null, permuted among all {sample.n_obs:,} rows"
        names = ("a control",) * p + sample.x.names
        w = Variables(names, np.concatenate([control_basis(sample), sample.x.values]))
        units = sort_units(w.values, one_group(sample.n_obs))
        permuted, basis = centre_permuted(units, w)
        residuals = plain_residuals(units, permuted, basis, sample.y.values[0])
        reference = Shuffles(permuted._replace(refit=True), options.n_permutations, options.seed)
        prepared = Prepared(residuals, regression.estimate, ())
        self.count(Projected(prepared, reference, options.runner), now=False)

    def test(self, null: Floats, alpha: float, side: int) -> Verdict:
        return super().test(null, alpha, side)._replace(reject_probability=None)


class Projected(Studentized):
    """The joint statistic of (γ, β), at the γ that gives each β its largest p-value."""

    symbols = ("U", "U")

    def __init__(self, prepared: Prepared, reference: Reference, runner: Runner) -> None:
        super().__init__(prepared, reference, runner)
        self._orient_search()

    def _orient_search(self) -> None:
        """The observed U is a quadratic in (γ, β), whose axes centre and scale the search."""
        d, observed = self.k, self.curve.table[:, 0]
        slopes = observed[: d * (d + 1)].reshape(d, d + 1)[:, 1:] @ self.curve.coordinates.to_delta
        variance = np.zeros((d, d))
        variance[np.tril_indices(d)] = observed[d * (d + 1) :: (d + 1) * (d + 2) // 2]
        root = np.linalg.cholesky(variance + 1e-8 * np.eye(d))  # It reads the lower triangle.
        factor = np.linalg.qr(np.linalg.solve(root, slopes), mode="r")  # U = ‖factor (θ - θ̂)‖²
        self._axes = np.linalg.inv(factor).T
        self._axes[-1] *= np.sign(self._axes[-1, -1])

    def _least_observed(self, nulls: Floats) -> Floats:
        """For each null, the (γ, β) at which the search starts."""
        centre = self.curve.coordinates.centre
        distance = np.clip((nulls - centre[-1]) / self._axes[-1, -1], -1e12, 1e12)
        return np.asarray(centre + distance * self._axes[-1])

    def _search(self, nulls: Floats) -> tuple[Ints, Floats]:
        """The largest count found for each null, and the (γ, β) that gives it."""
        p, best = self.k - 1, self._least_observed(nulls)
        ticks = np.linspace(-1, 1, _POINTS_PER_AXIS[p])
        lattice = np.array(sorted(itertools.product(ticks, repeat=p), key=np.linalg.norm))
        steps = _RADIUS * lattice.reshape(len(lattice), p) @ self._axes[:-1]
        for _ in range(_ROUNDS if p else 1):
            points = best[:, np.newaxis] + steps
            counts = self._counts_on_lattices(points)
            best = points[np.arange(len(nulls)), counts.argmax(axis=1)]
            steps = steps * min(4 / ticks.size, 0.5)
        return counts.max(axis=1), best

    def _counts_on_lattices(self, points: Floats) -> Ints:
        """The count at each (null, point), though it may be 0 where it is not a null's largest."""
        if points.shape[1] * self.curve.table.size >= _WORK_TO_SCREEN:
            return np.array([self._screened_counts(lattice) for lattice in points])
        counts = self.curve.counts(points.reshape(-1, self.k), 0, False, self.runner)
        return counts.reshape(len(points), -1)

    def _screened_counts(self, lattice: Floats) -> Ints:
        """Skip the members that cannot count, and the points that cannot beat the centre."""
        ceilings = self.curve.ceilings(lattice[-(2 ** (self.k - 1)) :])[1:]  # The corners are last.
        bars = self.curve.bars(lattice, 0)
        members = np.flatnonzero(ceilings >= bars.min())
        curve, counts = self.curve.subset(1 + members), np.zeros(len(lattice), np.int64)
        counts[:1] = curve.counts(lattice[:1], 0, False, self.runner)
        hopeful = curve.size - np.sort(ceilings[members]).searchsorted(bars) > counts[0]
        counts[hopeful] = curve.counts(lattice[hopeful], 0, False, self.runner)
        return counts

    def at(self, null: Floats, side: int) -> Distribution:
        return self.curve.at(self._search(null[np.newaxis])[1][0])

    def counts(self, nulls: Floats, side: int, strict: bool = False) -> Ints:
        batches = np.split(nulls, range(_NULLS_AT_ONCE, len(nulls), _NULLS_AT_ONCE))
        return np.concatenate([self._search(batch)[0] for batch in batches])

    def standard_error(self, share: float, null: Floats) -> float:
        return self.reference.binomial_error(share)

    def intervals(self, rule: Rule, side: int) -> list[Interval]:
        def accepts(nulls: Floats) -> Bools:
            """The search can only raise a count, so a null that stands at its start needs none."""
            starts = self._least_observed(nulls[:, np.newaxis])
            stands: Bools = rule.accepts(self.curve.counts(starts, 0, False, self.runner), None)
            if not stands.all():
                stands[~stands] = rule.accepts(self.counts(nulls[~stands, np.newaxis], 0), None)
            return stands

        angles = np.linspace(-1, 1, _SCAN_POINTS) * np.arctan(1e6)
        knots = self.estimate[0] + 3 * self._axes[-1, -1] * np.tan(angles)
        return invert_between(accepts, knots)
