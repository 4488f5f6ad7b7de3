"""Remedies for a design with little to permute. Each is offered only where it would work."""

from collections.abc import Sequence

import numpy as np

from srperm.data.names import spell_names
from srperm.design.groups import Groups, crossed, one_group
from srperm.design.panel_advice import panel_call
from srperm.design.regression import Regression
from srperm.design.sample import Sample


def advise_on_shortage(sample: Sample, n_rows: int, methods: bool = True) -> str:
    """The end of a warning that only `n_rows` can be permuted. `methods` allows offering others."""
    if call := panel_call(sample):
        return f"; this looks like a panel, so to permute whole treatment paths {call}"
    labels = crossed(sample.factors, sample.n_obs)
    remedies = []
    if sample.controls and _free_rows(sample, labels) > n_rows:
        if _keeps_information(sample):
            remedies.append(_as_covariates(sample, [c.name for c in sample.controls]))
        if methods and _keeps_information(sample) and any(map(_is_many_valued, _controls(sample))):
            remedies.append("for an approximate test without that, use method='sr-approx'")
    elif len(sample.factors) > 1 or (sample.factors and n_rows):
        coarser = [f for f in sample.factors if _free_rows(sample, f) > n_rows]
        if coarser or (n_rows and _free_rows(sample, one_group(sample.n_obs)) > n_rows):
            remedies.append("use as strata only the groups within which lots were drawn")
    return "".join(f"; {remedy}" for remedy in remedies if remedy)


def advise_on_bins(sample: Sample, n_rows: int) -> str:
    """`advise_on_shortage`, where the strata are bins of the controls' index."""
    if sample.controls and _free_rows(sample, crossed(sample.factors, sample.n_obs)) > n_rows:
        return "; use a smaller n_bins"
    return advise_on_shortage(sample, n_rows, methods=False)


def name_continuous(sample: Sample) -> str:
    """A clause that names the controls with so many values that they leave nothing to permute."""
    pairs = zip(sample.controls, _controls(sample), strict=True)
    names = [column.name for column, groups in pairs if 4 * groups.count > sample.n_obs]
    return f", owing to the continuous control {', '.join(names)}" if names else ""


def advise_on_weights(sample: Sample) -> str:
    """The end of a warning about inverse-probability weights."""
    if len(sample.assigned) == 1 and np.unique(sample.assigned.values).size == 2:
        return "; leave them out and pass estimand='ate', which is exact for the same average"
    return "; leave them out, and test one arm at a time with estimand='ate'"


def advise_on_confounding(sample: Sample) -> str:
    """The end of a warning that the covariates predict X."""
    how = "pass them as Z" if sample.call.formula is None else "leave treatment= out"
    how += "" if sample.call.formula is None else ", name the tested term with test="
    if sample.clusters is not None:
        return "; if lots were drawn within groups, make those the strata"
    can_use_pc = len(sample.x) == 1 and sample.weights is None and sample.endog is None
    methods = "method='sr-approx' or method='pc'" if can_use_pc else "method='sr-approx'"
    return f"; to control for them {how}, and for continuous ones use {methods}"


def advise_on_varying_cluster(sample: Sample) -> str:
    """The end of an error about X that varies within a cluster."""
    if call := panel_call(sample):
        return f"; for a panel, {call}"
    return "; for a panel, name its periods with period="


def advise_on_split_cluster(sample: Sample) -> str:
    """The end of an error about a cluster that lies in several strata."""
    clusters = sample.clusters
    if clusters is None or sample.call.treatment:
        return ""
    labels = zip(sample.control_names[len(sample.controls) :], sample.factors, strict=False)
    inner = [c.name for c in sample.controls if not clusters.holds_constant(c.values)]
    if not inner or not all(clusters.holds_constant(f.codes) for _, f in labels):
        return ""
    return f"; {_as_covariates(sample, inner)}"


def ask_for_strata(sample: Sample, effects: Sequence[str]) -> str:
    """The error for a treatment with several fixed effects, all of them now in the strata."""
    remedy = f"name those, as in strata={effects[0]!r}, and the others become covariates"
    if call := panel_call(sample):
        remedy = f"name those with strata=, or as this looks like a panel, {call}"
    return (
        f"the formula has several fixed effects ({', '.join(effects)}), and only you know within "
        f"which of them lots were drawn; {remedy}."
    )


def _as_covariates(sample: Sample, names: Sequence[str]) -> str:
    tested, call = ", ".join(sample.x.names), sample.call
    if call.formula is None:
        how = f"pass {', '.join(names)} as covariates= in place of Z"
    else:
        how = f"pass treatment={spell_names(call.tested_columns)}"
    return f"if {tested} was randomized, {how}, which adjusts for controls linearly"


def _controls(sample: Sample) -> list[Groups]:
    return [one_group(sample.n_obs).split_by([c.values]) for c in sample.controls]


def _is_many_valued(control: Groups) -> bool:
    return control.count > 2


def _free_rows(sample: Sample, strata: Groups) -> int:
    """The rows in strata where X varies."""
    varies = np.logical_or.reduce([strata.varies(column) for column in sample.assigned.values])
    return int(strata.sizes()[varies].sum())


def _keeps_information(sample: Sample) -> bool:
    """Whether X is more than a linear function of the controls, and none is built from it."""
    try:
        Regression(sample)
    except ValueError:
        return False
    return not any(
        control.count <= sample.n_obs / 4 and _free_rows(sample, control) == 0
        for control in _controls(sample)
    )
