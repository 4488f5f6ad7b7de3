"""Covariates, arms and interactions, stated slowly with dense dummies and none of srperm's code."""

import itertools

import numpy as np

TIE = 1e-9


def dummies(*labels):
    keys = list(zip(*labels, strict=True))
    return np.array([[key == level for key in keys] for level in dict.fromkeys(keys)], float).T


def residual(column, on, weights):
    root = np.sqrt(weights)
    on = np.column_stack(on)
    return column - on @ np.linalg.lstsq(on * root[:, None], column * root, rcond=1e-10)[0]


def stratum_mean(column, strata, weights):
    return column - residual(column, [strata], weights)


def arrangements(x, strata, units):
    """Each distinct way to deal the units' rows of x within strata, the observed one first."""
    x = np.reshape(x, (len(units), -1))
    leaders = [list(units).index(unit) for unit in dict.fromkeys(units)]
    blocks = [[i for i in leaders if member[i]] for member in strata.T]
    options = [dict.fromkeys(itertools.permutations([tuple(x[i]) for i in b])) for b in blocks]
    for choice in itertools.product(*options):
        dealt = {
            units[i]: row
            for block, rows in zip(blocks, choice, strict=True)
            for i, row in zip(block, rows, strict=True)
        }
        yield np.array([dealt[unit] for unit in units])


def statistics(x, e, strata, units=None, weights=None, multipliers=None, side=0):
    """W for each arrangement. Column j of x scores x̃ⱼ · multipliers[j] · weight · e."""
    n = len(e)
    units = list(range(n) if units is None else units)
    weights = np.ones(n) if weights is None else weights
    multipliers = np.ones((1, n)) if multipliers is None else np.array(multipliers)
    totals = dummies(units).T
    centre = np.eye(n) - strata @ (strata.T * weights / (strata.T @ weights)[:, None])
    values = []
    for dealt in arrangements(x, strata, units):
        scores = totals @ (centre @ dealt * multipliers.T * (weights * e)[:, None])
        scores[np.abs(scores) < 1e-11] = 0
        g = scores.sum(axis=0)
        wald = g @ np.linalg.pinv(scores.T @ scores, rcond=1e-11) @ g
        values.append(wald * (np.sign(side * g[0]) if side else 1))
    return np.array(values)


def reaches(values, observed):
    return values >= observed - TIE * max(1, abs(observed))


def pvalue(values):
    return reaches(values, values[0]).mean()


def step_down(tables):
    order = sorted(range(len(tables)), key=lambda j: -tables[j][0])
    adjusted, running = {}, 0
    for position, j in enumerate(order):
        largest = np.max([tables[i] for i in order[position:]], axis=0)
        adjusted[j] = running = max(running, reaches(largest, tables[j][0]).mean())
    return [adjusted[j] for j in range(len(tables))]


def two_stage_rejections(pvalues, q):
    """Benjamini, Krieger and Yekutieli's procedure at one rate."""

    def cut(level):
        passed = [p for i, p in enumerate(sorted(pvalues), 1) if p <= level * i / len(pvalues)]
        return np.array([p <= max(passed, default=-1) for p in pvalues])

    first = cut(q / (1 + q))
    return first if first.all() else cut(q / (1 + q) * len(pvalues) / (~first).sum())
