"""How strata are averaged: as the regression does, or by their sizes."""

import math
from dataclasses import replace

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.designs.stratified.advice import check_clusters
from srperm.inputs.groups import Groups, one_group
from srperm.inputs.sample import Sample, Variables
from srperm.linear.regression import Regression
from srperm.notes import InputError, Note
from srperm.options import Options

_SHARES_DIFFER = 0.2
_MOST_TILT = 0.5  # The bias is then a fifth of a standard error if size alone settles the effect.


def weigh_for_ate(sample: Sample, options: Options, populations: Groups | None = None) -> Sample:
    """Weight rows by 1 / (p (1 - p)), so that each stratum counts by its size.

    No rearrangement moves these weights. Where X is free in only some strata of one of
    `populations`, as when two arms of several are compared, those stand for all of it.
    """
    assigned, strata = sample.assigned, sample.strata
    shares = treated_shares(sample)
    if shares is None:
        raise not_two_arms(assigned.names)
    check_clusters(sample, strata, options)
    is_free = (shares > 0) & (shares < 1)
    weights = np.divide(1, shares * (1 - shares), out=np.full(shares.size, 4.0), where=is_free)
    if populations is not None:
        home = Groups(populations.codes[strata.first_rows()], populations.count)
        sizes = np.bincount(strata.codes[_first_rows_of_units(sample)], minlength=strata.count)
        free = np.maximum(home.sums(sizes * is_free), 1)
        weights *= (home.sums(sizes * 1.0) / free)[home.codes]
        # The other rows serve only the covariates' regression, with their population's weight.
        typical = (home.sums(weights * sizes * is_free) / free)[home.codes]
        weights = np.where(is_free, weights, np.maximum(typical, 4.0))
    weights = weights[strata.codes] * (1.0 if sample.weights is None else sample.weights)
    return replace(sample, weights=weights, estimand="ate")


def not_two_arms(terms: tuple[str, ...]) -> InputError:
    """The refusal of an average effect for any other treatment."""
    return InputError(
        "not two arms",
        "{estimand=} is for one treatment with two values, and {terms} is not that; test one arm "
        "at a time, or leave {--estimand} out.",
        estimand="ate",
        terms=terms,
    )


def is_tilted(strata: Groups, totals: Floats, unevenness: float = 0.0) -> bool:
    """Whether strata's effects would bias an average over units whose weights are `totals`.

    Centring within a stratum of n units takes about 1/n of each one's weight, and more from the
    large: a pair counts by the harmonic mean of its sizes. With S strata of G units in all, whose
    weights have a coefficient of variation c, the bias is of order c S / √G standard errors.
    `unevenness` is any further part of c.
    """
    n_units, count = totals.size, int(np.count_nonzero(sizes := strata.sizes()))
    if count < 2:
        return False
    gaps = totals / (strata.sums(totals) / np.maximum(sizes, 1))[strata.codes] - 1
    spread = math.sqrt(gaps @ gaps / max(n_units - count, 1) + unevenness**2)
    return spread * count > _MOST_TILT * math.sqrt(n_units)


def pooled_effects(sample: Sample) -> Groups | None:
    """The fixed effects for an average effect, if the strata's own would bias it.

    The strata in which X varies then share an intercept, and each unit's total is set against
    x - p, which no stratum's level is correlated with.
    """
    if sample.estimand != "ate" or sample.moderation is not None or sample.weights is None:
        return None
    strata, weights, shares = sample.strata, sample.weights, treated_shares(sample)
    assert shares is not None
    is_free, homes = (shares > 0) & (shares < 1), strata.codes[_first_rows_of_units(sample)]
    totals = weights if sample.clusters is None else sample.clusters.sums(weights)
    if not is_tilted(Groups(homes[is_free[homes]], strata.count), totals[is_free[homes]]):
        return None
    return one_group(sample.n_obs).split_by([np.where(is_free[strata.codes], -1, strata.codes)])


def averaging(sample: Sample) -> Sample:
    """The sample whose regression gives the average effect.

    Where strata are pooled, x - p is an instrument, and this is the second stage. Its outcome is
    shifted so that its residuals are those of the two stages together.
    """
    if (effects := pooled_effects(sample)) is None:
        return sample.absorbing(sample.strata)
    x, shares = sample.x.values, treated_shares(sample)
    assert shares is not None
    recentred = Variables(sample.x.names, (x == x.max()) - shares[sample.strata.codes])
    clusters = sample.focus.whole_clusters or sample.clusters
    sample = replace(sample.absorbing(effects), clusters=clusters)
    both = replace(sample, x=recentred, endog=sample.coefficients)
    if sample.endog is not None:
        return both
    stages = Regression(both)
    own, slope = stages.factor[stages.tested.start, stages.tested.start : -1]
    fitted = recentred.values * (slope / own)
    y = replace(sample.y, values=sample.y.values + (fitted - x) * stages.estimate[0])
    return replace(sample, x=replace(recentred, values=fitted), y=y)


def treated_shares(sample: Sample) -> Floats | None:
    """Each stratum's share of units at the higher value of X, if X is one column with two."""
    if len(sample.assigned) > 1:
        return None
    rows = _first_rows_of_units(sample)
    x = sample.assigned.values[0, rows]
    is_high = x == x.max()
    if not (is_high | (x == x.min())).all():
        return None
    of_units = Groups(sample.strata.codes[rows], sample.strata.count)
    return of_units.sums(is_high * 1.0) / np.maximum(of_units.sizes(), 1)


def describe_estimand(sample: Sample, is_pooled: bool = False) -> str | None:
    """What a summary says of how the strata are averaged, where that matters."""
    if sample.estimand == "ate":
        text = "the average treatment effect: each stratum counts by its size."
        if is_pooled:
            text += (
                " The strata are small and their units differ in size or weight, so their fixed "
                "effects would bias it, and are left out."
            )
        elif _units_differ(sample):
            text += (
                " As the units' sizes or weights differ, the estimate only approximates that "
                "average, and poorly with few units."
            )
        return text
    shares = treated_shares(sample) if sample.endog is None and sample.moderation is None else None
    shares = np.empty(0) if shares is None else shares[(shares > 0) & (shares < 1)]
    variances = shares * (1 - shares)
    if not shares.size or variances.min() > (1 - _SHARES_DIFFER) * variances.max():
        return None
    return Note(
        "unequal shares",
        "the regression coefficient. Strata treat from {least:.0%} to {most:.0%} of their units, "
        "and those nearer to half count for more; {estimand=} counts each by its size.",
        least=shares.min(), most=shares.max(), estimand="ate",
    )  # fmt: skip


def _first_rows_of_units(sample: Sample) -> Ints | slice:
    return slice(None) if sample.clusters is None else sample.clusters.first_rows()


def _units_differ(sample: Sample) -> bool:
    """Whether two units of one stratum have different total weights."""
    if sample.weights is None:
        return False
    totals = sample.weights if sample.clusters is None else sample.clusters.sums(sample.weights)
    of_units = Groups(sample.strata.codes[_first_rows_of_units(sample)], sample.strata.count)
    return not np.allclose(totals, totals[of_units.first_rows()][of_units.codes], 1e-9, 0.0)
