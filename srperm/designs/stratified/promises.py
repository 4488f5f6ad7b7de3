"""What assignment within strata can promise, and the checks that can take it away."""

from functools import partial

import numpy as np

from srperm.designs.base import Grounds
from srperm.designs.covariates import FIXED_COVARIATES, predicted_covariates
from srperm.designs.lottery import Dealing
from srperm.designs.units import Units
from srperm.designs.weights import FIXED_WEIGHTS, moving_weights, weights_follow
from srperm.inputs.groups import Groups
from srperm.inputs.sample import Sample
from srperm.notes import Note, remedy
from srperm.options import Options
from srperm.words import in_formula

_MOST_INFLATION = 1.06  # With this much more variance than it allows for, a 5% test rejects 5.7%.
_FEWEST_UNITS = 10  # In the smaller arm. With noisier outcomes there, 5 gave a size of 9%.
_SMALL_STRATA = "that needs large strata, or equal arms in each"


def grounds(sample: Sample, units: Units, options: Options) -> Grounds:
    """What a test that rearranges `units` within strata can promise."""
    tested = ", ".join(options.treatment or sample.assigned.names)
    noun = "rows" if sample.clusters is None else "clusters"
    randomized = f"the assignment of {tested} was randomized over {noun} within strata"
    weights = sample.weights
    is_weighted = weights is not None and not (
        sample.estimand == "ate" and sample.strata.holds_constant(weights)
    )
    caveats = " ".join(
        [FIXED_COVARIATES] * bool(sample.covariates.names) + [FIXED_WEIGHTS] * is_weighted
    )
    if sample.focus.plugged:
        assert sample.moderation is not None
        text = f"Valid in large samples only, if {randomized}: estimates stand in for other terms."
        if np.ptp(sample.moderation.multipliers, axis=1).any():
            text += " It rejects too often with a skewed moderator and strong heteroskedasticity."
        if _inflation(units) > _MOST_INFLATION:
            text += " With strata this small, it can reject too often if effects vary."
        return Grounds("large-sample", text, caveats=caveats)
    if sample.covariates or options.treatment or sample.clusters or weights is not None:
        return Grounds(
            "exact",
            f"Exact in finite samples if {randomized}, the null gives every row's effect, and "
            "the treatment does not affect which rows are missing.",
            " in these strata" if units.layout.sizes.size > 1 else "",
            caveats,
            _why_no_average(sample, units, noun),
        )
    return Grounds(
        "exact",
        f"Exact in finite samples if the error is independent of {tested} given the controls.",
        robust="Valid in large samples under heteroskedasticity, if strata are few relative to "
        "rows.",
    )


def check_weights(sample: Sample, strata: Groups, units: Units) -> Note | None:
    """A warning if the weights depend on the assignment."""
    if sample.weights is None or not units.rows.size:
        return None
    if not weights_follow(sample, strata, _lottery(sample, units)):
        return None
    how = ", and test one arm at a time with {estimand=}"
    if len(sample.assigned) == 1 and np.unique(sample.assigned.values).size == 2:
        how = " and pass {estimand=}, which is exact for that average"
    how = f"if they undo unequal chances of treatment, leave out the part that does{how}"
    how += "; if they must stay, as with sampling weights, use {method=}, which permutes nothing"
    return moving_weights(sample, "", remedy(how, estimand="ate", method="half-sample"))


def imbalance(sample: Sample, units: Units, options: Options) -> tuple[Note, ...]:
    """A warning if the assignment predicts the covariates beyond chance."""
    if not sample.covariates.names:
        return ()
    remedies = partial(_for_covariates, sample, options)
    return predicted_covariates(sample, _lottery(sample, units), remedies)


def _lottery(sample: Sample, units: Units) -> Dealing:
    rows, starts = units.rows, units.unit_starts
    x = sample.assigned.values.take(rows if starts is None else rows[starts[:-1]], axis=1)
    return Dealing(units.layout, rows, starts, x)


def _why_no_average(sample: Sample, units: Units, noun: str) -> str:
    """What keeps the test from its level when effects vary, if anything."""
    if not units.rows.size:
        return ""
    if sample.moderation is not None:
        return "a moderator's own effect may differ between strata"
    count = int(units.layout.n_moved.sum()) // len(sample.x)
    if count < _FEWEST_UNITS:
        return f"an arm has only {count} of the {noun}"
    if sample.weights is not None or sample.clusters is not None:
        weights = np.ones(sample.n_obs) if sample.weights is None else sample.weights
        totals = units.totals(weights / weights.max())
        if count * totals.mean() ** 2 < _FEWEST_UNITS * (1 - 1e-9) * (totals * totals).mean():
            return f"a few {noun} have most of an arm's weight"
    return _SMALL_STRATA if _inflation(units) > _MOST_INFLATION else ""


def _inflation(units: Units) -> float:
    """The variance of t over that of its permutations, if only the smaller arms' outcomes vary.

    With m of a stratum's n units in the smaller arm it is (n - 1) / (n - 2 + m / (n - m)), so 1
    with equal arms, and 4/3 with one of three. Several arms, or doses, count as very unequal.
    """
    layout = units.layout
    n, m = layout.sizes, layout.n_moved
    if not n.size:
        return 1.0
    odds = m / (n - m) if layout.class_sizes.size == n.size else (n == 2) * 1.0
    variances = m * (n - m) / n
    return float(variances.sum() / (variances @ ((n - 2 + odds) / (n - 1))))


def _for_covariates(sample: Sample, options: Options, names: tuple[str, ...]) -> list[Note]:
    """What to do if a covariate was assigned or built from the treatment, and if X was not."""
    if options.treatment:
        built = remedy(
            "name another arm in {treatment=} too, write a product as {term}:m, and leave out "
            "what the treatment affects",
            term=in_formula(options.treatment[0]),
        )
    else:
        built = remedy("leave out what is built from the treatment or affected by it")
    how = "if lots were drawn within groups, make those the strata; if none were drawn, use "
    how += "{method=}"
    if sample.clusters is None and sample.moderation is None:
        how += ", or pass the covariates as Z" if options.formula is None else ""
        how += ", or leave {treatment=} out, name the term with {test=}," * bool(options.formula)
        how += " and use {binned}"
        if len(sample.x) == 1 and sample.weights is None and sample.endog is None:
            how += " or {partial}"
    others = {"binned": "sr-approx", "partial": "pc"}
    spelt = {key: remedy("{method=}", method=name) for key, name in others.items()}
    return [built, remedy(how, method="half-sample", **spelt)]
