"""What assignment within strata can promise, and the checks that can take it away."""

import numpy as np

from srperm.designs.base import Grounds
from srperm.designs.units import Units
from srperm.designs.weights import has_inverse_probability_weights, moving_weights
from srperm.inputs.groups import Groups
from srperm.inputs.sample import Sample
from srperm.linear.regression import Adjustment
from srperm.notes import Note, remedy
from srperm.options import Options


def grounds(sample: Sample, units: Units, options: Options) -> Grounds:
    """What a test that rearranges `units` within strata can promise."""
    tested = ", ".join(options.treatment or sample.assigned.names)
    noun = "rows" if sample.clusters is None else "clusters"
    randomized = f"the assignment of {tested} was randomized over {noun} within strata"
    predate = "The covariates must predate the treatment." if sample.covariates else ""
    if sample.focus.plugged:
        return Grounds(
            "large-sample",
            f"Valid in large samples only, if {randomized}: no arrangement holds "
            f"{', '.join(sample.focus.plugged)} fixed, so estimates stand in for "
            f"{'it' if len(sample.focus.plugged) == 1 else 'them'}. It rejects too often with "
            "a skewed moderator and strong heteroskedasticity.",
            caveats=predate,
        )
    if sample.covariates or options.treatment:
        return Grounds(
            "exact",
            f"Exact in finite samples if {randomized}, the null gives every row's effect, and "
            "the treatment does not affect which rows are missing.",
            "",
            predate,
        )
    if sample.clusters is not None or sample.weights is not None:
        return Grounds(
            "exact",
            f"Exact in finite samples if {randomized}, and the null gives every row's effect.",
        )
    return Grounds(
        "exact",
        f"Exact in finite samples if the error is independent of {tested} given the controls. "
        "Valid in large samples under heteroskedasticity, if strata are few relative to rows.",
    )


def check_weights(sample: Sample, strata: Groups, units: Units) -> Note | None:
    """A warning if the weights depend on the assignment."""
    if not has_inverse_probability_weights(sample, strata):
        return None
    return moving_weights(sample, " and the stratum", _for_weights(sample))


def imbalance(
    sample: Sample, units: Units, adjustment: Adjustment, options: Options
) -> tuple[Note, ...]:
    """A warning if the covariates predict the assignment beyond chance."""
    layout, weights = units.layout, units.weights
    efficiency = 1.0 if weights is None else weights.mean() ** 2 / (weights * weights).mean()
    found = adjustment.predicted_beyond_chance((layout.n_units - layout.sizes.size) * efficiency)
    return () if found is None else (_confounding(sample, *found, options),)


def _for_weights(sample: Sample) -> Note:
    """The remedy for inverse-probability weights."""
    how = "leave them out, and test one arm at a time with {estimand=}"
    if len(sample.assigned) == 1 and np.unique(sample.assigned.values).size == 2:
        how = "leave them out and pass {estimand=}, which is exact for the same average"
    return remedy(how, estimand="ate")


def _confounding(sample: Sample, name: str, share: float, options: Options) -> Note:
    """The warning that the covariates explain a `share` of the assigned column `name`."""
    how = "to control for them leave {treatment=} out, name the tested term with {test=}"
    if options.formula is None:
        how = "to control for them pass them as Z"
    how += ", and for continuous ones use {method=}"
    if len(sample.x) == 1 and sample.weights is None and sample.endog is None:
        how += " or {other}"
    if sample.clusters is not None:
        how = "if lots were drawn within groups, make those the strata"
    return Note(
        "confounding",
        "the covariates predict {name} far beyond chance (R² = {share:.2g} within strata), so it "
        "may not have been randomized, and covariates are no remedy for confounding{remedies}.",
        name=name,
        share=share,
        remedies=[remedy(how, method="sr-approx", other=remedy("{method=}", method="pc"))],
    )
