"""Refusals and remedies for a design with little to permute. A remedy is offered where it works."""

from collections.abc import Sequence

import numpy as np

from srperm.arrays import Floats
from srperm.designs.panel.advice import panel_call
from srperm.designs.stratified.residualized import MOST_LOST
from srperm.inputs.groups import Groups, crossed, one_group
from srperm.inputs.sample import Sample
from srperm.linear.blocks import can_halve
from srperm.linear.regression import Regression
from srperm.notes import InputError, Note, remedy
from srperm.options import Options


def check_clusters(sample: Sample, strata: Groups, options: Options) -> None:
    """Refuse a cluster in which X varies, or that lies in several strata."""
    if sample.clusters is None or sample.cluster_ids is None:
        return
    codes = sample.clusters.codes
    leader = sample.clusters.first_rows()[codes]
    for name, values in zip(sample.assigned.names, sample.assigned.values, strict=True):
        if (varies := values != values[leader]).any():
            raise InputError(
                "varies in a cluster",
                "{name!r} varies inside cluster {cluster}, but clusters are permuted whole, so X "
                "must be constant within each{remedies}.",
                name=name, cluster=sample.cluster_ids.show(codes[varies.argmax()]),
                remedies=_for_varying(sample, sample.clusters, values, options),
            )  # fmt: skip
    if (varies := strata.codes != strata.codes[leader]).any():
        raise InputError(
            "split cluster",
            "cluster {cluster} spans several strata of {controls}; controls must be constant "
            "within a cluster, and cluster ids must not repeat across strata{remedies}.",
            cluster=sample.cluster_ids.show(codes[varies.argmax()]),
            controls=sample.control_names,
            remedies=as_regression(sample, options)
            + _for_split_cluster(sample, sample.clusters, options),
        )


def shortage(sample: Sample, strata: Groups, n_rows: int, options: Options) -> Note | None:
    """A warning if fewer than half of the rows, `n_rows` in all, or of the information is used."""
    if sample.focus.information < MOST_LOST:
        how = "for the regression's own coefficient, in large samples, pass {others=}"
        return Note(
            "little to permute",
            "holding {held} fixed leaves {n_rows:,} of {n_obs:,} rows to permute, with {share:.0%} "
            "of the information on {terms}, so the test may have little power{remedies}.",
            held=sample.focus.held, n_rows=n_rows, n_obs=sample.n_obs, terms=sample.x.names,
            share=sample.focus.information, remedies=[remedy(how, others="estimate")],
        )  # fmt: skip
    if n_rows and 2 * n_rows >= (sample.focus.n_eligible or sample.n_obs):
        return None
    fields = {"terms": sample.assigned.names, "n_rows": n_rows, "n_obs": sample.n_obs}
    fields["remedies"] = _for_shortage(sample, n_rows, options)
    if n_rows:
        return Note(
            "little to permute",
            "only {n_rows:,} of {n_obs:,} rows can be permuted, as {terms} is constant in the "
            "other strata, so the test may have little power{remedies}.",
            **fields,
        )
    cause, controls = "{terms} is constant in every stratum of {controls}", sample.control_names
    if (sample.assigned.values == sample.assigned.values[:, :1]).all():
        cause = "{terms} is constant, and the intercept cannot be tested"
    elif strata.count == sample.n_obs:
        pairs = zip(sample.controls, _controls(sample), strict=True)
        controls = tuple(column.name for column, groups in pairs if 4 * groups.count > sample.n_obs)
        cause = "every row is a stratum of its own"
        cause += ", owing to the continuous control {controls}" if controls else ""
    return Note(
        "trivial",
        "the test is trivial (p = 1, and no null is rejected): 0 of {n_obs:,} rows can be "
        f"permuted, since {cause}{{remedies}}.",
        controls=controls,
        **fields,
    )


def ask_for_strata(sample: Sample, effects: tuple[str, ...], options: Options) -> InputError:
    """The error for a treatment with several fixed effects, all of them now in the strata."""
    how = remedy("name those, as in {strata=}, and the others become covariates", strata=effects[0])
    if call := panel_call(sample, options):
        how = remedy("name those with {strata=}, or as this looks like a panel, {call}", call=call)
    return InputError(
        "which strata",
        "the formula has several fixed effects ({effects}), and only you know within which of "
        "them lots were drawn{remedies}.",
        effects=effects,
        remedies=[how],
    )


def as_regression(sample: Sample, options: Options) -> list[Note]:
    """The method that tests the regression as it stands, if one does."""
    asked = ("statistic", "effect", "estimand", "sampler", "randomized", "n_bins")
    is_plain = all(getattr(options, name) == getattr(Options, name) for name in asked)
    if not (is_plain and "method" in options.accepted and _is_identified(sample)):
        return []
    if can_halve(sample):
        how = "use {method=}, which takes any regression and keeps a guarantee in finite samples"
        return [remedy(how, method="half-sample")]
    n_units = sample.n_clusters or sample.n_obs  # The least p-value is 2 in 2^n_units.
    if sample.endog is None and len(sample.x) == 1 and n_units >= 6:
        return [remedy("use {method=}, which is valid in large samples", method="wild")]
    return []


def _for_varying(sample: Sample, clusters: Groups, x: Floats, options: Options) -> list[Note]:
    if call := panel_call(sample, options):
        return [remedy("for a panel, {call}", call=call)]
    how = "if rows were randomized within these groups, make them strata and leave {--clusters} out"
    order = clusters.codes.argsort(kind="stable")
    changes = (np.diff(x[order]) != 0) & (np.diff(clusters.codes[order]) == 0)
    if np.bincount(clusters.codes[order][1:], changes).max() <= 1 < sample.n_obs // clusters.count:
        how = "if a cluster's rows are its periods, name those with {period=}"
    return [*as_regression(sample, options), remedy(how)]


def _for_shortage(sample: Sample, n_rows: int, options: Options) -> list[Note]:
    labels = crossed(sample.factors, sample.n_obs)
    is_for_controls = sample.controls and _free_rows(sample, labels) > n_rows
    if is_for_controls and options.method == "sr-approx":
        return [remedy("use a smaller {--n_bins}")]
    if call := panel_call(sample, options):
        how = "this looks like a panel, so to permute whole treatment paths {call}"
        return [remedy(how, call=call)]
    is_observed = not (options.treatment or sample.covariates)
    has_cells = sample.controls or len(sample.factors) > 1
    remedies = as_regression(sample, options) if is_observed and has_cells else []
    if is_for_controls:
        if _keeps_information(sample):
            remedies.append(_as_covariates(sample, [c.name for c in sample.controls], options))
            if "method" in options.accepted and any(c.count > 2 for c in _controls(sample)):
                how = "for an approximate permutation test, use {method=}"
                remedies.append(remedy(how, method="sr-approx"))
    elif len(sample.factors) > 1 or (sample.factors and n_rows):
        coarser = [f for f in sample.factors if _free_rows(sample, f) > n_rows]
        if coarser or (n_rows and _free_rows(sample, one_group(sample.n_obs)) > n_rows):
            remedies.append(remedy("use as strata only the groups within which lots were drawn"))
    return remedies


def _for_split_cluster(sample: Sample, clusters: Groups, options: Options) -> list[Note]:
    labels = sample.factors[: len(sample.control_names) - len(sample.controls)]
    inner = [c.name for c in sample.controls if not clusters.holds_constant(c.values)]
    if options.treatment or not inner or not all(clusters.holds_constant(f.codes) for f in labels):
        return []
    return [_as_covariates(sample, inner, options)]


def _as_covariates(sample: Sample, names: Sequence[str], options: Options) -> Note:
    how = "{treatment=}" if options.formula else "{controls} as {covariates=} in place of Z"
    return remedy(
        f"if {{terms}} was randomized, pass {how}, which adjusts for controls linearly",
        terms=sample.x.names, controls=tuple(names), treatment=sample.tested_columns,
    )  # fmt: skip


def _controls(sample: Sample) -> list[Groups]:
    return [one_group(sample.n_obs).split_by([c.values]) for c in sample.controls]


def _free_rows(sample: Sample, strata: Groups) -> int:
    """The rows in strata where X varies."""
    varies = np.logical_or.reduce([strata.varies(column) for column in sample.assigned.values])
    return int(strata.sizes()[varies].sum())


def _is_identified(sample: Sample) -> bool:
    try:
        Regression(sample)
    except ValueError:
        return False
    return True


def _keeps_information(sample: Sample) -> bool:
    """Whether X is more than a linear function of the controls, and none is built from it."""
    return _is_identified(sample) and not any(
        control.count <= sample.n_obs / 4 and _free_rows(sample, control) == 0
        for control in _controls(sample)
    )
