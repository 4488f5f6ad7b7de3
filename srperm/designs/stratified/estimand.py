"""How strata are averaged: as the regression does, or by their sizes."""

from dataclasses import replace

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.designs.stratified.advice import check_clusters
from srperm.inputs.groups import Groups
from srperm.inputs.sample import Sample
from srperm.notes import InputError, Note
from srperm.options import Options

_SHARES_DIFFER = 0.2


def weigh_for_ate(sample: Sample, options: Options, populations: Groups | None = None) -> Sample:
    """Weight rows by 1 / (p (1 - p)), so that each stratum counts by its size.

    No rearrangement moves these weights. Where X is free in only some strata of one of
    `populations`, as when two arms of several are compared, those stand for all of it.
    """
    assigned, strata = sample.assigned, sample.strata
    shares = treated_shares(sample)
    if shares is None:
        raise InputError(
            "not two arms",
            "{estimand=} is for one treatment with two values, and {terms} is not that; test one "
            "arm at a time, or leave {--estimand} out.",
            estimand="ate",
            terms=assigned.names,
        )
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


def describe_estimand(sample: Sample) -> str | None:
    """What a summary says of how the strata are averaged, where that matters."""
    if sample.estimand == "ate":
        text = "the average treatment effect: each stratum counts by its size."
        if _units_differ(sample):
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
