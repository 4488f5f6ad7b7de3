"""The half-sample test and the wild bootstrap, with a plain refit for every half or sign vector."""

import itertools

import numpy as np


def dummies(labels):
    return (np.asarray(labels)[:, None] == np.unique(labels)).astype(float)


def pieces(data):
    """y, X, the columns that the null multiplies, and all controls, times the weights' roots."""
    n = len(data["y"])
    labels = [dummies(column) for column in data.get("strata", {}).values()]
    controls = np.column_stack([np.ones(n), data.get("Z", np.empty((n, 0))), *labels])
    roots = np.sqrt(data.get("weights", np.ones(n)))[:, None]
    columns = data["y"], data["X"], data.get("endog", data["X"]), controls
    return [np.reshape(column, (n, -1)) * roots for column in columns]


def residual(columns, controls):
    return columns - controls @ np.linalg.lstsq(controls, columns, rcond=1e-10)[0]


def every_split(units):
    """Each row's place in the minus half, for every split. Units count by first appearance."""
    order = {unit: i for i, unit in enumerate(dict.fromkeys(units))}
    codes = np.array([order[unit] for unit in units])
    return [
        np.array(bits[::-1])[codes] for bits in itertools.product([False, True], repeat=len(order))
    ]


def half_scores(data, splits):
    """For the plus and minus half of each split: x̃'x̃, x̃'y and x̃'endog."""
    y, X, slopes, controls = pieces(data)
    found = []
    for half in (half for minus in splits for half in (~minus, minus)):
        x = residual(X[half], controls[half])
        found.append((x.T @ x, x.T @ y[half, 0], x.T @ slopes[half]))
    return [np.reshape(part, (len(splits), 2, *part[0].shape)) for part in zip(*found, strict=True)]


def half_statistics(scores, null, side=0):
    grams, of_y, of_slopes = scores
    s = of_y - of_slopes @ np.atleast_1d(null)
    s[np.abs(s) < 1e-9] = 0.0
    if s.shape[2] == 1:
        return s[:, 1, 0] if side else s[:, 0, 0] * s[:, 1, 0]
    total = grams.sum(axis=1)
    total[np.abs(total) < 1e-12] = 0.0
    values = np.einsum("mi,mij,mj->m", s[:, 0], np.linalg.pinv(total, 1e-10), s[:, 1])
    return np.where(np.abs(values) < 1e-10, 0.0, values)


def half_pvalue(scores, null, side=0):
    return np.mean((side or 1) * half_statistics(scores, null, side) <= 0)


def wild_statistics(data, units, null, splits):
    """Each sign vector's CR0 or HC0 t statistic."""
    y, X, _, controls = pieces(data)
    errors = residual(y - X * null, controls)
    signs = np.where(splits, -1.0, 1.0).T
    outcomes = y - errors + signs * errors
    regressors = np.hstack([X, controls])
    weights = np.linalg.pinv(regressors, 1e-10)[0]
    scores = dummies(units).T @ (weights[:, None] * residual(outcomes, regressors))
    return (weights @ outcomes - null) / np.sqrt((scores**2).sum(axis=0))


def wild_pvalue(t, side=0):
    values = side * t if side else np.abs(t)
    return np.mean(values >= values[0] - 1e-8)


def regression(seed, n_units=8, size=1, p=1, k=1, m=0, weights=False, effects=(), tied=False):
    """Data for `srperm.fit`, and each row's unit. `effects` are among the `kinds`."""
    rng = np.random.default_rng(seed)
    sizes = np.full(n_units, size) if "periods" in effects else rng.integers(1, size + 1, n_units)
    units = np.repeat(np.arange(n_units), sizes + ("nested" in effects))
    n = units.size

    def draw(*shape):
        return rng.integers(0, 3, shape) / 10 if tied else rng.normal(size=shape)

    data = {"y": draw(n), "X": draw(n, k), "Z": draw(n, p)}
    kinds = {
        "nested": lambda: units,
        "periods": lambda: np.arange(n) % (n // n_units),
        "crossing": lambda: rng.integers(0, 3, n),
        "parts": lambda: 2 * units + rng.integers(0, 2, n),
    }
    if effects:
        data["strata"] = {f"{kind}{j}": kinds[kind]() for j, kind in enumerate(effects)}
    if m:
        data["endog"] = data["X"][:, :m] + draw(n, m)
    if weights:
        data["weights"] = rng.choice([0.5, 1.0, 3.0], n)
    if size > 1:
        data["clusters"] = units
    return data, units
