"""The object that `srperm.fit` returns."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, get_args, overload

import numpy as np
from numpy.typing import ArrayLike

from srperm import arguments
from srperm.api.departure import departure
from srperm.api.plugin import TableColumn
from srperm.arrays import Floats
from srperm.designs import design_for
from srperm.designs.panel.advice import warn_of_panel
from srperm.figures import Axes
from srperm.inputs.sample import Sample
from srperm.methods import method_for
from srperm.methods.base import Method
from srperm.methods.region import default_mesh
from srperm.methods.tails import EqualTails
from srperm.notes import InputError, Note, warn
from srperm.options import Options
from srperm.reports import plots
from srperm.reports.diagnostics import Diagnostics, diagnose
from srperm.reports.results import (
    ConfidenceRegion,
    ConfidenceSet,
    HypothesisTest,
    region_from_grid,
    region_from_mesh,
    set_from_grid,
)
from srperm.reports.summary import Summary
from srperm.types import Alternative, GuaranteeKind, MethodName, PlotKind

if TYPE_CHECKING:
    import pandas as pd

_PAST_THE_GRID = Note(
    "short grid",
    "the edge of the grid is accepted, so the confidence set runs past it; use a wider grid.",
)
_REPORTED = (  # The attributes that a summary has too.
    "method n_obs n_dropped n_excluded n_strata n_uninformative_rows n_uninformative_strata exact "
    "seed sampler"
)


class Fit(TableColumn):
    """A method fitted to data. Its reference set is fixed, so all that it answers is consistent.

    Attributes
    ----------
    method, names
        The method's name, and those of the coefficients.
    estimate
        One entry per coefficient. For SR it is the within-strata OLS or 2SLS estimate; with ranks,
        Hodges and Lehmann's; and with ``effect="ratio"``, a ratio.
    se
        Each coefficient's conventional standard error, as a table prints it. No test uses it.
    n_obs, n_dropped, n_excluded, n_strata
        The rows used, those dropped for missing values, those outside `subset`, and the strata.
    n_uninformative_rows, n_uninformative_strata
        Those in which X is constant, and which SR therefore leaves out.
    n_permutations, exact
        The size of the reference set (0 if there is none), and whether it has every arrangement.
    sampler
        What drew it: "shuffle", "pooled", "shared" or "supplied"; None if nothing was permuted.
    guarantee
        On the conditions that the summary states: "exact" if the level holds in finite samples,
        "bounded" if twice the level does, or "large-sample". It is "none" if a check has failed.
    n_bins
        The bins of "sr-approx"; otherwise None.
    seed
        Passing this as `rng` repeats the fit.
    """

    def __init__(self, method: Method) -> None:
        sample = method.sample
        self._method = method
        for caution in sample.cautions:
            method.note(caution)
        self.method: MethodName = method.options.method
        self.names = sample.coefficients.names
        self.estimate: Floats = method.estimate.copy()
        self.n_obs, self.n_dropped = sample.n_observed, sample.n_dropped
        self.n_excluded = sample.n_excluded
        self.n_strata = method.strata.count
        self.n_uninformative_rows = method.n_uninformative_rows
        self.n_uninformative_strata = method.n_uninformative_strata
        self.n_permutations = method.n_members(0.05)
        self.exact = method.reference is not None and method.reference.exhaustive
        self.sampler = None if method.reference is None else method.reference.name
        self.guarantee: GuaranteeKind = method.guarantee.kind
        self.n_bins = method.n_bins
        self.seed = method.options.seed

    @property
    def se(self) -> Floats:
        """Each coefficient's conventional standard error."""
        return self._method.conventional_errors()

    def __repr__(self) -> str:
        estimates = ", ".join(
            f"{n}={b:.4g}" for n, b in zip(self.names, self.estimate, strict=True)
        )
        counts = f"n_obs={self.n_obs}, n_strata={self.n_strata}"
        return f"<srperm.Fit by {self.method}: {estimates}; {counts}>"

    def test(
        self,
        beta0: ArrayLike | None = None,
        *,
        alpha: float = 0.05,
        alternative: Alternative = "two-sided",
    ) -> HypothesisTest:
        """Test that the coefficients equal `beta0`.

        Parameters
        ----------
        beta0
            One number for all the coefficients, or one for each. By default no effect, which is 0,
            or for a ratio 1.
        alpha
            The level of the test, which decides `reject` and the critical value.
        alternative
            "two-sided"; or for one coefficient "greater", "less" or "equal-tailed". That doubles
            the smaller one-sided p-value, and suits a rare or skewed outcome with unequal arms.

        Returns
        -------
        HypothesisTest
            The statistic, the p-value and the decision.

        Examples
        --------
        >>> fit = srperm.from_formula("cdthrte ~ copen | cadmn", srperm.datasets.traffic())
        >>> round(fit.test(-1).pvalue, 4)
        0.0077
        """
        return self._test(beta0, arguments.probability("alpha", alpha), alternative)[0]

    def _test(
        self, beta0: ArrayLike | None, alpha: float, alternative: Alternative
    ) -> tuple[HypothesisTest, list[Note]]:
        """The test, and the warnings that it has given."""
        null = arguments.null_point(beta0, self.names, self._method.options.no_effect)
        tests, side = self._tests(alternative)
        verdict = tests.test(null, alpha, side)
        cautions = [note for note in (tests.why_powerless(alpha, side), verdict.caution) if note]
        for caution in cautions:
            warn(caution)
        chance = (
            verdict.reject if verdict.reject_probability is None else verdict.reject_probability
        )
        test = HypothesisTest(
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
        return test, cautions

    def pvalues(self, grid: ArrayLike, *, alternative: Alternative = "two-sided") -> Floats:
        """The p-value at each of many nulls, in one sweep.

        Parameters
        ----------
        grid
            The nulls, with shape (points,) or (points, coefficients).
        alternative
            As in `test`.

        Returns
        -------
        ndarray
            ``test(b).pvalue`` for each b in `grid`.

        Examples
        --------
        >>> fit = srperm.from_formula("cdthrte ~ copen | cadmn", srperm.datasets.traffic())
        >>> fit.pvalues([-1, -0.5, 0]).round(4)
        array([0.0077, 0.7054, 0.1229])
        """
        tests, side = self._tests(alternative)
        return tests.pvalues(arguments.null_grid(grid, self.names), side)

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

        Parameters
        ----------
        level
            The confidence level, such as 0.95.
        grid
            Test only these nulls. One coefficient needs no grid, two get one by default, and more
            need one of shape (points, coefficients).
        alternative
            As in `test`. "greater" gives a lower bound.

        Returns
        -------
        ConfidenceSet or ConfidenceRegion
            A set for one coefficient, and a region for several. A type checker cannot count
            coefficients, so for several use `confidence_region`.

        Raises
        ------
        ValueError
            For a ratio, if an arm has no positive outcome. The data then give no set.

        Examples
        --------
        >>> fit = srperm.from_formula("cdthrte ~ copen | cadmn", srperm.datasets.traffic())
        >>> print(fit.confidence_set(0.9))
        [-0.763, 0.054]
        """
        level, (tests, side) = arguments.probability("level", level), self._tests(alternative)
        alpha = _complement(level)
        if why := self._method.no_set:
            raise InputError(why.kind, why.template, **why.fields)
        if grid is None and len(self.names) > 2:
            raise ValueError(
                f"a confidence region for {len(self.names)} coefficients needs a grid of shape "
                f"(points, {len(self.names)})."
            )
        nulls = None if grid is None else arguments.null_grid(grid, self.names)
        if powerless := tests.why_powerless(alpha, side):
            warn(powerless)
        found: ConfidenceSet | ConfidenceRegion
        if nulls is None and len(self.names) == 1:
            found = ConfidenceSet(tests.intervals(alpha, side), level)
        elif nulls is None:
            mesh = default_mesh(self._method, alpha)
            accepted = tests.accepts(mesh.reshape(-1, 2), alpha, side)
            found = region_from_mesh(self.names, mesh, accepted, level)
            if accepted.all() and (self._method.is_trivial or powerless):
                line = ConfidenceSet([(-math.inf, math.inf)], level)
                found = replace(found, projections=(line, line))
        elif len(self.names) == 1:
            found = set_from_grid(nulls[:, 0], tests.accepts(nulls, alpha, side), level)
        else:
            found = region_from_grid(self.names, nulls, tests.accepts(nulls, alpha, side), level)
        if found.reaches_grid_edge:
            warn(_PAST_THE_GRID)
        return found

    def confidence_region(
        self, level: float = 0.95, *, grid: ArrayLike | None = None
    ) -> ConfidenceRegion:
        """The joint confidence region of several coefficients.

        Parameters
        ----------
        level, grid
            As in `confidence_set`. Two coefficients get a 201 × 201 mesh by default.

        Returns
        -------
        ConfidenceRegion
            The accepted points, and their projection on each coefficient.

        Examples
        --------
        >>> fit = srperm.from_formula("cdthrte ~ copen + cadmn", srperm.datasets.traffic(), rng=1)
        >>> (0, 0) in fit.confidence_region(), (-0.4, -0.2) in fit.confidence_region()
        (False, True)
        """
        found = self.confidence_set(level, grid=grid)
        if not isinstance(found, ConfidenceRegion):
            raise ValueError("a region needs several coefficients; for one, use confidence_set.")
        return found

    def diagnostics(self) -> Diagnostics:
        """Check the least-squares residuals, and count the permutations.

        Returns
        -------
        Diagnostics
            Tests of homoskedasticity and normality, and the strata's counts.

        Examples
        --------
        >>> fit = srperm.from_formula("cdthrte ~ copen | cadmn", srperm.datasets.traffic())
        >>> fit.diagnostics().n_arrangements
        7380
        """
        sample, design = self._method.sample, self._method.design
        return diagnose(
            *design.diagnosed(sample) if design else (sample, None), self._method.strata
        )

    def summary(
        self,
        beta0: ArrayLike | None = None,
        *,
        level: float = 0.95,
        grid: ArrayLike | None = None,
        alternative: Alternative = "two-sided",
    ) -> Summary:
        """Report the test and the confidence set, with the guarantee that they carry.

        Parameters
        ----------
        beta0, alternative
            As in `test`.
        level, grid
            As in `confidence_set`.

        Returns
        -------
        Summary
            A report to print, or to write out as HTML, LaTeX, Markdown, CSV or JSON.

        Examples
        --------
        >>> fit = srperm.from_formula("cdthrte ~ copen | cadmn", srperm.datasets.traffic())
        >>> fit.summary().to_dict()["guarantee_kind"]
        'exact'
        """
        method, sample = self._method, self._method.sample
        level = arguments.probability("level", level)
        alpha = _complement(level)
        test, cautions = self._test(beta0, alpha, alternative)
        found = None
        if not method.no_set and (grid is not None or len(self.names) <= 2):
            found = self.confidence_set(level, grid=grid, alternative=alternative)
        notes = [*method.notes, *cautions]
        if found is not None and found.reaches_grid_edge:
            notes.append(_PAST_THE_GRID)
        own, why = departure(method)
        return Summary(
            **{name: getattr(self, name) for name in _REPORTED.split()},
            title=method.title,
            outcome=sample.y.names[0],
            terms=self.names,
            instruments=() if sample.endog is None else sample.x.names,
            controls=sample.control_names,
            estimate=tuple(method.estimate.tolist()),
            symbol=method.symbols[alternative != "two-sided"],
            test=test,
            level=level,
            confidence_set=found,
            n_clusters=sample.n_clusters,
            weighted=sample.weights is not None,
            n_permutations=method.n_members(alpha),
            randomized=method.options.randomized,
            resampled=method.resampled,
            guarantee=method.guarantee.text,
            guarantee_kind=self.guarantee,
            covariates=sample.covariates.names,
            estimand=sample.estimand,
            uses_seed=method.reference is None or method.reference.uses_seed,
            is_stratified=method.uses_design,
            facts=tuple(method.facts),
            coding=sample.notes,
            notes=tuple(notes),
            statistic_name=method.statistic_name or self.method,
            effect=method.options.effect,
            member=method.member,
            no_set=method.no_set,
            regression_estimate=own,
            departure=why,
        )

    def tidy(
        self,
        beta0: ArrayLike | None = None,
        *,
        level: float = 0.95,
        grid: ArrayLike | None = None,
        alternative: Alternative = "two-sided",
    ) -> "pd.DataFrame":
        """The summary as a data frame.

        Parameters
        ----------
        beta0, level, grid, alternative
            As in `summary`.

        Returns
        -------
        DataFrame
            A row for each coefficient. A joint test's one p-value is in every row, and the column
            `tested` says so.

        Examples
        --------
        >>> fit = srperm.from_formula("cdthrte ~ copen | cadmn", srperm.datasets.traffic())
        >>> fit.tidy()[["low", "high"]].round(2).to_numpy()
        array([[-0.83,  0.24]])
        """
        return self.summary(beta0, level=level, grid=grid, alternative=alternative).tidy()

    def plot(
        self, kind: PlotKind | None = None, *, beta0: ArrayLike | None = None, level: float = 0.95,
        grid: ArrayLike | None = None, alternative: Alternative = "two-sided",
        ax: Axes | None = None,
    ) -> Axes:  # fmt: skip
        """Draw a figure. This needs Matplotlib.

        Parameters
        ----------
        kind
            "pvalues" (the default for one coefficient), "region" (the default for two), "null" for
            the reference distribution at `beta0`, or "paths" for a panel's treatment.
        beta0, level, grid, alternative
            As in `summary`.
        ax
            Matplotlib axes to draw on; by default those of a new figure.

        Returns
        -------
        Axes
            The axes that were drawn on.

        Examples
        --------
        >>> fit = srperm.from_formula("cdthrte ~ copen | cadmn", srperm.datasets.traffic())
        >>> fit.plot().get_ylabel()
        'p-value'
        """
        natural = {1: "pvalues", 2: "region"}.get(len(self.names), "null")
        chosen = arguments.one_of("kind", kind or natural, get_args(PlotKind))
        if chosen == "paths":
            design = self._method.design
            if (drawn := design.plot(self._method.sample, ax) if design else None) is None:
                raise ValueError(
                    f"kind='paths' needs a panel, and this fit has no period; use {natural!r}."
                )
            return drawn
        if chosen == "null":
            alpha = _complement(arguments.probability("level", level))
            test = self.test(beta0, alpha=alpha, alternative=alternative)
            symbol = self._method.symbols[alternative != "two-sided"]
            return plots.plot_null(test, symbol, self._method.member, ax)
        if chosen != natural:
            raise ValueError(
                f"kind={kind!r} cannot show {len(self.names)} coefficient(s); use {natural!r}."
            )
        found = self.confidence_set(level, grid=grid, alternative=alternative)
        if isinstance(found, ConfidenceRegion):
            return plots.plot_region(found, self.estimate, ax)
        estimate, is_ratio = self.estimate[0], self._method.options.effect == "ratio"
        if grid is None:
            grid = plots.curve_nulls(found, estimate, is_ratio)
        nulls = np.unique(np.asarray(grid, float))
        pvalues = self.pvalues(nulls, alternative=alternative)
        return plots.plot_pvalues(nulls, pvalues, found, estimate, self.names[0], is_ratio, ax)

    def _tests(self, alternative: Alternative) -> tuple[Method | EqualTails, int]:
        """What answers for this alternative, and the side to ask it for."""
        sample = self._method.sample
        side = arguments.side_of(alternative, len(sample.x), sample.endog is not None)
        if side and "one-sided" not in self._method.honours:
            template = "method {name!r} has no one-sided form; use {alternative=}."
            raise InputError("not honoured", template, name=self.method, alternative="two-sided")
        return EqualTails(self._method) if side == arguments.EQUAL_TAILS else self._method, side


def fit_sample(sample: Sample, options: Options) -> Fit:
    """`fit`, on data and options that are validated already."""
    kind, sample = method_for(options, sample), replace(sample, written=sample.written or sample)
    method = kind(design_for(options, vars(sample)).weigh(sample, options), options)
    if not kind.uses_design and (caution := warn_of_panel(sample, options)):
        method.note(caution)
    return Fit(method)


def _complement(level: float) -> float:
    """1 - level as a person means it: 0.9 gives 0.1, and not 0.09999999999999998."""
    return round(1 - level, 15) or 1 - level
