"""Seeded panels and supplied draws."""

import numpy as np


def staggered(starts, n_periods, seed=0, rows=1):
    """A balanced panel in which cluster u is treated from period ``starts[u]`` on."""
    rng = np.random.default_rng(seed)
    clusters, period = np.indices((len(starts), n_periods)).reshape(2, -1).repeat(rows, axis=1)
    X = (period >= np.array(starts)[clusters]) * 1.0
    y = rng.normal(size=len(starts))[clusters] + period / 3 + rng.normal(size=X.size)
    return {"y": y, "X": X, "clusters": clusters, "period": period}


def rows_of(data, rows):
    return {name: values[rows] for name, values in data.items()}


def small_panel(seed, *features):
    """A panel small enough to enumerate, with its rows in no order."""
    rng = np.random.default_rng(seed)
    sizes = [[6], [4, 3], [3, 3, 1], [5, 2]][seed % 4]
    homes = np.repeat(np.arange(len(sizes)), sizes)
    paths = (np.arange(4) >= rng.integers(0, 5, (homes.size, 1))) * 1.0
    paths[:2] = [0, 0, 1, 1], [0, 0, 0, 0]
    if "doses" in features:
        paths = rng.integers(0, 30, paths.shape) / 10
    cells = np.indices(paths.shape).reshape(2, -1)
    if "spans" in features:  # Only the first stratum has the first period.
        cells = cells[:, (homes[cells[0]] == 0) | (cells[1] > 0)]
    repeats = rng.integers(1, 4, cells.shape[1]) if "rows" in features else 1
    clusters, period = rng.permutation(cells.repeat(repeats, axis=1), axis=1)
    n, X = clusters.size, paths[clusters, period]
    y = rng.integers(0, 3, n) * 1.0 if "ties" in features else rng.normal(size=n)
    if "gaps" in features:
        y[rng.choice(np.flatnonzero(clusters > 1), 3, replace=False)] = np.nan
    data = {"y": y, "X": X, "clusters": clusters, "period": period, "strata": homes[clusters]}
    return data | _extras(rng, X, features)


def small_trial(seed, *features, n=23, n_draws=199):
    """Coin flips with unequal chances, or with "doses" an exposure to those of others."""
    rng = np.random.default_rng(seed)
    members = rng.random((n, 1 + n_draws)) < rng.uniform(0.2, 0.8, (n, 1))
    if "doses" in features:
        members = rng.random((n, n)) @ members
    y = rng.integers(0, 2, n) * 1.0 if "ties" in features else rng.normal(size=n)
    data = {"y": y, "X": members[:, 0] * 1.0, "assignments": members[:, 1:].copy()}
    for name, count in (("clusters", n // 3), ("strata", 3)):
        if name in features:
            data[name] = rng.integers(0, count, n)
    return data | _extras(rng, data["X"], features)


def _extras(rng, X, features):
    columns = {
        "covariates": rng.normal(size=(X.size, 2)),
        "weights": rng.uniform(0.5, 3, X.size),
        "endog": X + rng.normal(size=X.size) / 3,
    }
    return {name: values for name, values in columns.items() if name in features}
