"""The object that `srperm.fit` returns."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, get_args, overload

import numpy as np
from numpy.typing import ArrayLike

from srperm.arrays import Floats
from srperm.design import arguments
from srperm.design.paths import read_paths
from srperm.guarantee import GuaranteeKind
from srperm.methods.base import Method
from srperm.methods.region import default_mesh
from srperm.notices import warn
from srperm.results import plots
from srperm.results.diagnostics import Diagnostics, diagnose
from srperm.results.figures import window
from srperm.results.hypothesis import HypothesisTest
from srperm.results.paths_plot import plot_paths
from srperm.results.sets import (
    ConfidenceRegion,
    ConfidenceSet,
    region_from_grid,
    region_from_mesh,
    set_from_grid,
)
from srperm.results.summary import Summary
from srperm.types import Alternative, MethodName, PlotKind

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_PAST_THE_GRID = (
    "the edge of the grid is accepted, so the confidence set runs past it; use a wider grid."
)
_CURVE_POINTS = 401


class Fit:
    """A method fitted to data. Its reference set is fixed, so all that it answers is consistent.

    Attributes
    ----------
    method, names
        The method's name, and those of the coefficients.
    estimate
        One entry per coefficient. For SR it is the within-strata OLS or 2SLS estimate.
    n_obs, n_dropped, n_strata
        The rows used, the rows dropped for missing values, and the strata.
    n_uninformative_rows, n_uninformative_strata
        Those in which X is constant, and which SR therefore leaves out.
    n_permutations, exact
        The size of the reference set (0 if there is none), and whether it has every arrangement.
    sampler
        What drew it: "shuffle", "pooled" or "supplied"; None if nothing was permuted.
    guarantee
        "exact" if the level holds in finite samples, on the conditions that the summary states,
        and otherwise "large-sample".
    n_bins
        The bins of "sr-approx"; otherwise None.
    seed
        Passing this as `rng` repeats the fit.
    """

    def __init__(self, name: MethodName, method: Method) -> None:
        sample = method.sample
        self._method = method
        self.method = name
        self.names = sample.coefficients.names
        self.estimate: Floats = method.estimate.copy()
        self.n_obs, self.n_dropped = sample.n_observed, sample.n_dropped
        self.n_strata = method.strata.count
        self.n_uninformative_rows = method.n_uninformative_rows
        self.n_uninformative_strata = method.n_uninformative_strata
        self.n_permutations = method.n_members(0.05)
        self.exact = method.sampler is not None and method.sampler.exhaustive
        self.sampler = None if method.sampler is None else method.sampler.name
        self.guarantee: GuaranteeKind = method.guarantee.kind
        self.n_bins = method.n_bins
        self.seed = method.settings.seed

    def __repr__(self) -> str:
        estimates = ", ".join(
            f"{n}={b:.4g}" for n, b in zip(self.names, self.estimate, strict=True)
        )
        counts = f"n_obs={self.n_obs}, n_strata={self.n_strata}"
        return f"<srperm.Fit by {self.method}: {estimates}; {counts}>"

    def test(
        self, beta0: ArrayLike = 0, *, alpha: float = 0.05, alternative: Alternative = "two-sided"
    ) -> HypothesisTest:
        """Test that the coefficients equal `beta0`: one number for all, or one for each.

        `alternative` is "two-sided", or for one coefficient "greater" or "less".
        """
        null = arguments.null_point(beta0, self.names)
        alpha, side = arguments.probability("alpha", alpha), self._side(alternative)
        self._warn_if_powerless(alpha, side)
        verdict = self._method.test(null, alpha, side)
        chance = (
            verdict.reject if verdict.reject_probability is None else verdict.reject_probability
        )
        return HypothesisTest(
            beta0=null,
            alpha=alpha,
            alternative=alternative,
            statistic=float(verdict.statistic),
            pvalue=float(verdict.pvalue),
            pvalue_se=float(verdict.pvalue_se),
            reject=bool(verdict.reject),
            reject_probability=float(chance),
            critical_value=float(verdict.critical_value),
            null_distribution=verdict.null_distribution,
        )

    def pvalues(self, grid: ArrayLike, *, alternative: Alternative = "two-sided") -> Floats:
        """``test(b).pvalue`` for each b in `grid`, which is (points,) or (points, coefficients)."""
        return self._method.pvalues(arguments.null_grid(grid, self.names), self._side(alternative))

    @overload
    def confidence_set(
        self, level: float = 0.95, *, grid: None = None, alternative: Alternative = "two-sided"
    ) -> ConfidenceSet: ...
    @overload
    def confidence_set(
        self, level: float = 0.95, *, grid: ArrayLike, alternative: Alternative = "two-sided"
    ) -> ConfidenceSet | ConfidenceRegion: ...
    def confidence_set(
        self, level: float = 0.95, *, grid: ArrayLike | None = None,
        alternative: Alternative = "two-sided",
    ) -> ConfidenceSet | ConfidenceRegion:  # fmt: skip
        """The nulls that the test does not reject.

        One coefficient gives a `ConfidenceSet`, and needs no grid. Several give a
        `ConfidenceRegion` on a (points, coefficients) `grid`, which for two is chosen if need be.
        A type checker cannot count coefficients, so for several use `confidence_region`.
        """
        level, side = arguments.probability("level", level), self._side(alternative)
        alpha = _complement(level)
        if grid is None and len(self.names) > 2:
            raise ValueError(
                f"a confidence region for {len(self.names)} coefficients needs a grid of shape "
                f"(points, {len(self.names)})."
            )
        nulls = None if grid is None else arguments.null_grid(grid, self.names)
        self._warn_if_powerless(alpha, side)
        found: ConfidenceSet | ConfidenceRegion
        if nulls is None and len(self.names) == 1:
            found = ConfidenceSet(self._method.intervals(alpha, side), level)
        elif nulls is None:
            mesh = default_mesh(self._method, alpha)
            accepted = self._method.accepts(mesh.reshape(-1, 2), alpha, side)
            found = region_from_mesh(self.names, mesh, accepted, level)
            if accepted.all() and (
                self._method.is_trivial or self._method.why_powerless(alpha, side)
            ):
                line = ConfidenceSet([(-math.inf, math.inf)], level)
                found = replace(found, projections=(line, line))
        elif len(self.names) == 1:
            found = set_from_grid(nulls[:, 0], self._method.accepts(nulls, alpha, side), level)
        else:
            found = region_from_grid(
                self.names, nulls, self._method.accepts(nulls, alpha, side), level
            )
        if found.reaches_grid_edge:
            warn(_PAST_THE_GRID)
        return found

    def confidence_region(
        self, level: float = 0.95, *, grid: ArrayLike | None = None
    ) -> ConfidenceRegion:
        """`confidence_set`, for several coefficients."""
        found = self.confidence_set(level, grid=grid)
        if not isinstance(found, ConfidenceRegion):
            raise ValueError("a region needs several coefficients; for one, use confidence_set.")
        return found

    def diagnostics(self) -> Diagnostics:
        """Tests of homoskedasticity and normality on the OLS residuals, and the strata's counts."""
        sample, strata = self._method.sample, self._method.strata
        return diagnose(sample.absorbing(strata) if sample.focus.held else sample, strata)

    def summary(
        self,
        beta0: ArrayLike = 0,
        *,
        level: float = 0.95,
        grid: ArrayLike | None = None,
        alternative: Alternative = "two-sided",
    ) -> Summary:
        """A report on the test of `beta0` and the confidence set."""
        method, sample = self._method, self._method.sample
        level, side = arguments.probability("level", level), self._side(alternative)
        alpha = _complement(level)
        test = self.test(beta0, alpha=alpha, alternative=alternative)
        found = None
        if grid is not None or len(self.names) <= 2:
            found = self.confidence_set(level, grid=grid, alternative=alternative)
        notes = [*method.notes, method.why_powerless(alpha, side)]
        if found is not None and found.reaches_grid_edge:
            notes.append(_PAST_THE_GRID)
        return Summary(
            method=self.method,
            title=method.title,
            outcome=sample.y.names[0],
            terms=self.names,
            instruments=() if sample.endog is None else sample.x.names,
            controls=sample.control_names,
            estimate=tuple(method.estimate.tolist()),
            symbol=method.symbols[abs(side)],
            test=test,
            level=level,
            confidence_set=found,
            n_obs=self.n_obs,
            n_dropped=self.n_dropped,
            n_strata=self.n_strata,
            n_clusters=sample.n_clusters,
            weighted=sample.weights is not None,
            n_uninformative_rows=self.n_uninformative_rows,
            n_uninformative_strata=self.n_uninformative_strata,
            n_permutations=method.n_members(alpha),
            exact=self.exact,
            randomized=method.settings.randomized,
            seed=self.seed,
            resampled=method.resampled,
            guarantee=method.guarantee.text,
            guarantee_kind=self.guarantee,
            covariates=sample.covariates.names,
            estimand=sample.estimand,
            sampler=self.sampler,
            uses_seed=method.sampler is None or method.sampler.uses_seed,
            facts=tuple(method.facts),
            coding=sample.notes,
            notes=tuple(filter(None, notes)),
        )

    def tidy(
        self,
        beta0: ArrayLike = 0,
        *,
        level: float = 0.95,
        grid: ArrayLike | None = None,
        alternative: Alternative = "two-sided",
    ) -> "pd.DataFrame":
        """The summary as a data frame, with one row per coefficient."""
        return self.summary(beta0, level=level, grid=grid, alternative=alternative).tidy()

    def plot(
        self, kind: PlotKind | None = None, *, beta0: ArrayLike = 0, level: float = 0.95,
        grid: ArrayLike | None = None, alternative: Alternative = "two-sided",
        ax: "Axes | None" = None,
    ) -> "Axes":  # fmt: skip
        """Draw a figure and return its Matplotlib axes.

        `kind` is "pvalues" (the default for one coefficient), "region" (the default for two),
        "null" for the reference distribution at `beta0`, or "paths" for a panel's treatment.
        """
        natural = {1: "pvalues", 2: "region"}.get(len(self.names), "null")
        chosen = arguments.one_of("kind", kind or natural, get_args(PlotKind))
        if chosen == "paths":
            sample = self._method.sample
            if sample.period is None:
                raise ValueError(
                    f"kind='paths' needs a panel, and this fit has no period; use {natural!r}."
                )
            paths = read_paths(sample)
            return plot_paths(paths, paths.count(sample.observed) > 0, ax)
        if chosen == "null":
            alpha = _complement(arguments.probability("level", level))
            test = self.test(beta0, alpha=alpha, alternative=alternative)
            return plots.plot_null(test, self._method.symbols[alternative != "two-sided"], ax)
        if chosen != natural:
            raise ValueError(
                f"kind={kind!r} cannot show {len(self.names)} coefficient(s); use {natural!r}."
            )
        found = self.confidence_set(level, grid=grid, alternative=alternative)
        if isinstance(found, ConfidenceRegion):
            return plots.plot_region(found, self.estimate, ax)
        nulls = self._curve_nulls(found) if grid is None else np.unique(np.asarray(grid, float))
        pvalues = self.pvalues(nulls, alternative=alternative)
        return plots.plot_pvalues(nulls, pvalues, found, self.estimate[0], self.names[0], ax)

    def _curve_nulls(self, found: ConfidenceSet) -> Floats:
        """Nulls that cover the set's finite ends, and as far on the estimate's other side."""
        ends = np.append(np.ravel(found.intervals), self.estimate)
        ends = ends[np.isfinite(ends)]
        if not math.isfinite(found.high - found.low):
            ends = np.append(ends, 2 * self.estimate - ends)
        return np.linspace(*window(ends, (-1, 1), 0.35), _CURVE_POINTS)

    def _side(self, alternative: Alternative) -> int:
        sample = self._method.sample
        side = arguments.side_of(alternative, len(sample.x), sample.endog is not None)
        if side and "one-sided" not in self._method.honours:
            raise ValueError(
                f"method {self.method!r} has no one-sided form; use alternative='two-sided'."
            )
        return side

    def _warn_if_powerless(self, alpha: float, side: int) -> None:
        if reason := self._method.why_powerless(alpha, side):
            warn(reason)


def _complement(level: float) -> float:
    """1 - level as a person means it: 0.9 gives 0.1, and not 0.09999999999999998."""
    return round(1 - level, 15) or 1 - level
