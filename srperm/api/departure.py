"""Where an estimate is not the coefficient of the regression that the user wrote, say both."""

from collections.abc import Iterator

import numpy as np

from srperm.linear.regression import Regression
from srperm.methods.base import Method


def departure(method: Method) -> tuple[tuple[float, ...], str]:
    """The regression's own coefficients and why the estimate differs, or nothing if it does not."""
    reasons = list(_reasons(method))
    if not reasons or method.options.effect == "ratio":
        return (), ""
    try:
        regression = Regression(method.sample.written or method.sample)
    except ValueError:
        return (), ""
    own, lengths = (
        regression.estimate,
        np.abs(regression.factor[regression.tested.start :]).max(axis=0),
    )
    noise = 1e-7 * lengths[-1] / np.maximum(lengths[regression.slopes], np.finfo(float).tiny)
    if (np.abs(own - method.estimate) <= noise).all():
        return (), ""
    return tuple(own.tolist()), f"the estimate {', and '.join(reasons)}"


def _reasons(method: Method) -> Iterator[str]:
    sample, options = method.sample, method.options
    if options.statistic == "rank":
        yield "is the shift that balances the ranks"
    if sample.estimand == "ate":
        yield "averages the effect over all rows"
    elif options.assignments is not None:
        yield "allows for each row's chance of its treatment"
    if any(getattr(note, "kind", "") == "added effects" for note in sample.notes):
        yield "has the panel's fixed effects"
    if sample.focus.held:
        yield "compares only rows that are alike in what is held fixed"
    if sample.moderation is not None:
        yield "adjusts for each moderator times the stratum's share treated"
    if method.n_bins is not None and sample.controls:
        yield "compares rows within bins of the controls, and does not fit them linearly"
    elif method.uses_design and (sample.controls or len(sample.factors) > 1):
        yield "compares rows within each cell of the controls, and does not fit them additively"
