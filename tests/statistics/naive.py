"""Each statistic on each design, with dense matrices and a loop. It shares no code with srperm.

`data` holds the arguments of `srperm.fit`.
"""

import numpy as np
from scipy.stats import rankdata

from tests import naive_experiments as trials
from tests.designs import naive as panels


def members(data):
    """X under each assignment, as columns, with the observed one first."""
    x, n = np.ravel(data["X"]), len(data["y"])
    strata = data.get("strata", np.zeros(n))
    if "assignments" in data:
        return np.column_stack([x, data["assignments"]])
    if "period" in data:
        return np.column_stack([*panels.arrangements(x, data["clusters"], data["period"], strata)])
    units = list(data.get("clusters", range(n)))
    return np.column_stack([*trials.arrangements(x, trials.dummies(strata), units)])


def untreated(data, null, effect):
    """The outcome with the null's effect taken out."""
    x, y = np.ravel(data["X"]), data["y"]
    if effect == "ratio":
        return np.where(x == x.max(), y / null, y)
    return y - null * np.ravel(data.get("endog", x))


def statistics(data, drawn, statistic, effect, null):
    """The signed statistic of each of the `drawn` members, up to a common factor."""
    n = len(data["y"])
    strata = data.get("strata", np.zeros(n))
    w = data.get("weights", np.ones(n)) * np.isfinite(data["y"])
    effects = [trials.dummies(strata)]
    if "period" in data:
        effects = [trials.dummies(data["clusters"]), trials.dummies(data["period"], strata)]
    controls = [*effects, data["covariates"]] if "covariates" in data else effects
    v = np.nan_to_num(untreated(data, null, effect))
    if statistic == "rank":
        if len(controls) > 1:
            v = trials.residual(v, controls, w)
        moves = np.ptp(drawn, axis=1) > 0
        is_ranked = (w > 0) & (np.isin(strata, strata[moves]) | ("assignments" in data))
        v, controls = aligned_ranks(v, strata, is_ranked), effects
    e = w * trials.residual(v, controls, w)
    if "period" in data or "assignments" in data:
        centred = drawn - drawn.mean(axis=1, keepdims=True)
    else:
        (blocks,) = effects
        centred = drawn - blocks @ (blocks.T * w @ drawn / (w @ blocks)[:, None])
    if statistic == "studentized":
        return panels.studentised(centred, e, data.get("clusters", range(n)))
    return e @ centred


def aligned_ranks(v, strata, is_ranked):
    v, strata, ranks = v[is_ranked], strata[is_ranked], np.zeros(len(v))
    medians = np.array([np.median(v[strata == label]) for label in strata])
    ranks[is_ranked] = rankdata(np.round(v - medians, 9))
    return ranks


def pvalue(values, alternative):
    if alternative == "equal-tailed":
        return min(1, 2 * min(panels.pvalue(values, 1), panels.pvalue(values, -1)))
    return panels.pvalue(values, {"two-sided": 0, "greater": 1, "less": -1}[alternative])
