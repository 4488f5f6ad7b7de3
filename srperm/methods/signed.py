"""What the methods that fit a regression share: its fixed effects, and its null residuals."""

import numpy as np

from srperm.arrays import Floats
from srperm.designs.base import Fact
from srperm.designs.panel.advice import check_nested
from srperm.designs.panel.design import Panel
from srperm.designs.residuals import Coordinates
from srperm.designs.stratified.estimand import averaging, describe_estimand, pooled_effects
from srperm.inputs.sample import Sample
from srperm.kernels.statistic import Rounding
from srperm.linear.algebra import length, orthonormalise
from srperm.linear.regression import Regression
from srperm.notes import InputError, remedy
from srperm.options import Options

SIGNED = frozenset({"clusters", "weights", "period", "estimand", "one-sided", "executor"})


def as_regression(sample: Sample, options: Options) -> tuple[Sample, list[Fact]]:
    """The sample with all the fixed effects that it implies, and what a summary says of them."""
    if sample.estimand == "ate":  # Its weights are for the cells of all the controls.
        estimand = describe_estimand(sample, pooled_effects(sample) is not None)
        return averaging(sample), [("Estimand", estimand or "")]
    if sample.period is None:
        return sample, []
    if sample.clusters is None or sample.cluster_ids is None:
        template = "period describes a panel, whose units must be named too{remedies}."
        raise InputError("no units", template, remedies=[remedy("pass them as {clusters=}")])
    check_nested(sample, sample.clusters, sample.cluster_ids, options)
    within = " in each stratum" if sample.strata.count > 1 else ""
    effects = f"fixed effects for the clusters, and for the periods of {sample.period.name}{within}"
    return Panel.as_regression(sample), [("Panel", effects)]


def basis_errors(regression: Regression) -> Floats:
    """Each column's rounding error, with what it takes from the earlier ones, in its own units."""
    sizes = regression.factor.diagonal()
    relative = np.divide(regression.errors, sizes, out=np.zeros(sizes.size), where=sizes > 0)
    return regression.errors + relative @ np.abs(np.triu(regression.factor, 1))


def null_basis(regression: Regression) -> tuple[Floats, Coordinates, float]:
    """The residual of y - Xβ₀ on the controls, as ``unit * (r - Σ δⱼsⱼ)``.

    Returns r and the sⱼ as mixes of the basis from X on, the map from β₀ to δ, and the unit.
    """
    start, columns = regression.tested.start, np.arange(len(regression.factor))
    chosen = np.append(columns[regression.slopes], -1)
    mix = regression.factor[start:, chosen].T.copy()
    scales = np.abs(mix).max(axis=1, initial=np.finfo(float).tiny)  # So that no square overflows.
    errors = basis_errors(regression)[chosen]
    mix /= scales[:, np.newaxis]
    factor = orthonormalise(mix, np.zeros(len(mix))) * scales
    sizes = factor.diagonal()[:-1]
    for j in np.flatnonzero(sizes <= errors[:-1] * (regression.sample.endog is not None)):
        raise InputError(
            "not identified",
            "the endogenous column {name!r} is collinear with the controls{others}, so its "
            "coefficient is not identified.",
            name=regression.sample.coefficients.names[j], others=" and the others" if j else "",
        )  # fmt: skip
    centre = np.linalg.solve(factor[:-1, :-1] / sizes, factor[:-1, -1]) / sizes
    error = regression.errors[-1] + np.abs(centre) @ regression.errors[regression.slopes]
    unit = max(factor[-1, -1], error) or 1e-100 * sizes[0]
    mix[-1] *= factor[-1, -1] / unit
    rounding = Rounding(float((errors[:-1] / sizes).max()), error / unit, length(mix[-1]) ** 2)
    coordinates = Coordinates(centre, factor[:-1, :-1] / unit, rounding)
    return np.roll(mix, 1, axis=0), coordinates, unit
