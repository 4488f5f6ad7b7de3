"""Panels and supplied draws stated plainly, with dense dummies. It shares no code with srperm."""

import itertools

import numpy as np


def dummies(*labels):
    cells = list(zip(*labels, strict=True))
    return np.array([[cell == level for level in dict.fromkeys(cells)] for cell in cells], float)


def weighted_residual(v, controls, w):
    controls, root = np.column_stack(controls), np.sqrt(w)
    return w * (v - controls @ np.linalg.lstsq(controls * root[:, None], v * root, rcond=None)[0])


def studentised(recentred, e, clusters):
    """t for each column of `recentred`."""
    scores = dummies(clusters).T @ (recentred * e[:, None])
    spread = np.sqrt((scores**2).sum(axis=0))
    return np.where(spread > 1e-9, scores.sum(axis=0) / np.maximum(spread, 1e-9), 0.0)


def pvalue(t, side=0):
    values = side * t if side else np.abs(t)
    return np.mean(values >= values[0] - 1e-8)


def arrangements(X, clusters, period, strata):
    """X for each row under every distinct arrangement of paths, the observed one first.

    Every cluster must have a row in every period of its stratum.
    """
    options = []
    for label in dict.fromkeys(strata):
        members = list(dict.fromkeys(clusters[strata == label]))
        paths = [
            tuple(sorted(set(zip(period[clusters == c], X[clusters == c], strict=True))))
            for c in members
        ]
        orders = dict.fromkeys(itertools.permutations(paths))
        options.append([dict(zip(members, map(dict, order), strict=True)) for order in orders])
    for choice in itertools.product(*options):
        path_of = {c: path for part in choice for c, path in part.items()}
        yield np.array([path_of[c][t] for c, t in zip(clusters, period, strict=True)])


def _controls(n, covariates, weights, y):
    w = (np.ones(n) if weights is None else weights) * np.isfinite(y)
    return ([] if covariates is None else [covariates]), w, np.nan_to_num(y)


def panel(y, X, clusters, period, strata, covariates=None, weights=None, endog=None, beta0=0):
    """The estimate, and t for every arrangement. A missing outcome is NaN."""
    controls, w, y = _controls(len(y), covariates, weights, y)
    controls += [dummies(clusters), dummies(period, strata)]
    r, s = (weighted_residual(v, controls, w) for v in (y, X if endog is None else endog))
    members = np.column_stack(list(arrangements(X, clusters, period, strata)))
    recentred = members - members.mean(axis=1, keepdims=True)  # The stratum's mean path.
    return X @ r / (X @ s), studentised(recentred, r - beta0 * s, clusters)


def supplied(
    y, X, assignments, clusters=None, strata=None, covariates=None, weights=None, endog=None,
    beta0=0,
):  # fmt: skip
    """The estimate, and t for the observed X and then each draw."""
    n = len(y)
    controls, w, y = _controls(n, covariates, weights, y)
    controls.append(np.ones(n) if strata is None else dummies(strata))
    r, s = (weighted_residual(v, controls, w) for v in (y, X if endog is None else endog))
    members = np.column_stack([X, assignments]).astype(float)
    recentred = members - members.mean(axis=1, keepdims=True)
    t = studentised(recentred, r - beta0 * s, range(n) if clusters is None else clusters)
    return recentred[:, 0] @ r / (recentred[:, 0] @ s), t
