"""Seeded calls that the second release answered rightly, one or more for each thing that it added.

``scripts/record_released.py`` runs them on that release, so they use only what it offered. They
avoid designs whose numbers may yet be corrected. So an interaction is tested in a single stratum,
an average effect has equal clusters, and a table has one treatment, whose base is the control.
"""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

import srperm
from tests.released.answers import describe
from tests.released.first import design

SEEDED = {"n_permutations": 999, "rng": 7}
OUTCOMES = ["y", "y2", "y3"]


def with_outcomes(data, rng, signal):
    """Add related outcomes, two with gaps, a regressor that `t` moves, and what predates `t`."""
    n = len(data)
    age, noise = rng.normal(size=(2, n))
    data = data.assign(age=age, girl=rng.randint(0, 2, n), w=rng.uniform(0.5, 2, n))
    data["town"] = rng.choice(list("pqrst"), n)
    data["dose"] = 2 * data["t"] + noise / 2 + rng.normal(size=n)
    data["y"] = signal + age + data["girl"] / 2 + noise + data["t"] / 4
    data["y2"] = data["y"] / 2 + rng.normal(size=n)
    data["y3"] = rng.normal(size=n) - data["t"] / 10
    data["gaps"] = data["y2"].mask(rng.uniform(size=n) < 0.2)
    data["gaps2"] = data["y3"].mask(rng.uniform(size=n) < 0.3)
    return data


def trial(n=360, sizes=(1, 1), shares=(0.4, 0.5, 0.6)):
    """`t`, `b` and `arm` are assigned to n units, whose numbers of rows lie within `sizes`."""
    rng = np.random.RandomState(n)
    block = np.arange(n) % len(shares)
    units = pd.DataFrame({"unit": np.arange(n), "block": block})
    units["t"] = (rng.uniform(size=n) < np.take(shares, block)) * 1
    units["b"] = rng.randint(0, 2, n)
    units["arm"] = rng.choice(["control", "grant", "loan"], n)
    units["shock"] = rng.normal(size=n) / 2 + (units["arm"] == "grant") / 3 + units["b"] / 5
    data = units.loc[units.index.repeat(rng.randint(sizes[0], sizes[1] + 1, n))]
    data = data.reset_index(drop=True)
    return with_outcomes(data, rng, data.pop("shock") + data["block"])


def panel(n=30, n_treated=12, unbalanced=False):
    """Six years of n units, of which some adopt `t` in one of three years."""
    rng = np.random.RandomState(n)
    unit, year = np.divmod(np.arange(6 * n), 6)
    adoption = np.where(unit < n_treated, 2 + unit % 3, 6)
    data = pd.DataFrame({"unit": unit, "year": 2010 + year, "block": unit % 2})
    data["t"] = (year >= adoption) * 1
    data = with_outcomes(data, rng, rng.normal(size=(n, 6)).cumsum(axis=1).ravel() / 2)
    return data[(year != 0) | (unit % 4 != 1)] if unbalanced else data


clustered = partial(trial, 120, (1, 5))
one_stratum = partial(trial, shares=(0.5,))
one_stratum_clustered = partial(clustered, shares=(0.5,))
CLUSTERS = {"clusters": "unit"}
PANEL = {"clusters": "unit", "period": "year"}


def matrix(data):
    """Further draws of `trial`'s coin flips, one for each unit."""
    chances = np.array([0.4, 0.5, 0.6])[data["block"], np.newaxis]
    uniforms = np.random.RandomState(1).uniform(size=(data["unit"].nunique(), 499))
    return uniforms[data["unit"]] < chances


def function(data):
    """The same mechanism. It reads raw bits, as NumPy may change the streams of distributions."""
    chances, unit = np.array([0.4, 0.5, 0.6])[data["block"]], data["unit"].to_numpy()
    return lambda rng: rng.bit_generator.random_raw(unit.max() + 1)[unit] / 2**64 < chances


def every_assignment(data):
    rows = np.arange(len(data))
    return np.column_stack([np.isin(rows, some) for some in combinations(rows, data["t"].sum())])


def arguments(data, draws=None, **options):
    if draws is None:
        return SEEDED | options
    size = {"n_permutations": 500} if draws is function else {}  # A matrix has its own.
    return {"assignments": draws(data), "rng": 7, **size, **options}


def describe_more(fit, alternative="two-sided"):
    labels = {"sampler": [fit.sampler], "guarantee": [fit.guarantee]} if fit.sampler else {}
    return describe(fit, alternative) | labels


def formula(text, load=trial, treatment="t", alternative="two-sided", **options):
    def call():
        data = load()
        fit = srperm.from_formula(text, data, treatment=treatment, **arguments(data, **options))
        return describe_more(fit, alternative)

    return call


def arrays(load=trial, **columns):
    def call():
        data = load()
        given = {name: data[column] for name, column in columns.items()}
        return describe_more(srperm.fit(data["y"], data["t"], **given, **SEEDED))

    return call


def sampled(*shape, sampler="pooled", n_permutations=999, strata=None, **details):
    def call():
        data = design(*shape, **details)
        if strata is not None:
            data["strata"] = np.arange(len(strata)).repeat(strata)
        fit = srperm.fit(**data, sampler=sampler, n_permutations=n_permutations, rng=7)
        return describe_more(fit)

    return call


def numbers(frame):
    return {name: column.to_numpy(float) for name, column in frame.select_dtypes("number").items()}


def table(text, load=trial, treatment="t", **options):
    def call():
        data = load()
        cells = srperm.table(text, data, treatment=treatment, **arguments(data, **options)).tidy()
        labels = ("outcome", "term", "guarantee", "sampler")
        return numbers(cells) | {name: list(cells[name]) for name in labels}

    return call


def step_down(load=trial, draws=None, sampler="auto", **columns):
    def call():
        data = load()
        given = {name: data[column] for name, column in columns.items()}
        options = arguments(data, draws, sampler=sampler, **given)
        tests = srperm.westfall_young(data[OUTCOMES], data["t"], **options)
        names = ("statistics", "pvalues", "adjusted_pvalues", "n_obs", "n_permutations")
        return {name: getattr(tests, name) for name in names}

    return call


def compared(text, load, methods, **options):
    def call():
        frame = srperm.compare(text, load(), treatment="t", methods=methods, **SEEDED, **options)
        return numbers(frame) | {"methods": list(frame.index)}

    return call


ARMS = partial(formula, "y ~ arm + age | block", treatment="arm")
FACTORIAL = partial(formula, treatment=["t", "b"])
ADJUSTED = partial(formula, "y ~ t + age | block")
TWO_WAY = partial(formula, "y ~ t | unit + year", **PANEL)
TABLE = partial(table, "c(y, y2, y3) ~ t + age | block")

CALLS = {
    "covariates, numeric": ADJUSTED(),
    "covariates, a label": formula("y ~ t + town | block"),
    "covariates, several": formula("y ~ t + age + girl + town | block"),
    "covariates, arrays": arrays(strata="block", covariates=["age", "town"]),
    "covariates, a second effect": formula("y ~ t | block + town", strata="block"),
    "covariates, clusters and weights": ADJUSTED(clustered, weights="w", **CLUSTERS),
    "covariates, greater": ADJUSTED(alternative="greater"),
    "covariates, an instrument": formula("y ~ age | block | dose ~ t"),
    "arms, one": ARMS(test="grant"),
    "arms, one, clusters and weights": ARMS(clustered, test="loan", weights="w", **CLUSTERS),
    "arms, joint": ARMS(),
    "arms, joint, clusters and weights": ARMS(clustered, weights="w", **CLUSTERS),
    "factorial, one factor": FACTORIAL("y ~ t + b + age | block", test="t"),
    "factorial, joint": FACTORIAL("y ~ t * b | block"),
    "factorial, a main effect": FACTORIAL("y ~ t * b | block", test="t"),
    "factorial, the interaction": FACTORIAL("y ~ t * b", one_stratum, test="t:b"),
    "moderator, discrete": formula("y ~ t * girl + age", one_stratum, test="t:girl"),
    "moderator, discrete, main effect": formula("y ~ t * girl + age | block", test="t"),
    "moderator, continuous": formula("y ~ t * age", one_stratum, test="t:age"),
    "moderator, continuous, main effect": formula("y ~ t * age", one_stratum, test="t"),
    "moderator, joint": formula("y ~ t * age", one_stratum),
    "moderator, clusters and weights": formula(
        "y ~ t * age", one_stratum_clustered, test="t:age", weights="w", **CLUSTERS
    ),
    "ate": formula("y ~ t | block", partial(trial, shares=(0.2, 0.5, 0.7)), estimand="ate"),
    "ate, a covariate": ADJUSTED(estimand="ate"),
    "ate, one arm": ARMS(test="grant", estimand="ate"),
    "ate, equal clusters": ADJUSTED(partial(trial, 120, (3, 3)), estimand="ate", **CLUSTERS),
    "table, same rows": TABLE(),
    "table, missing rows": table("c(y, gaps, gaps2) ~ t + age | block"),
    "table, arms": table("c(y, gaps) ~ arm + age | block", treatment="arm"),
    "table, clusters": table("c(y, y2, gaps2) ~ t + age | block", clustered, **CLUSTERS),
    "table, weights": TABLE(weights="w", level=0.9),
    "table, greater": TABLE(alternative="greater"),
    "table, less": TABLE(alternative="less"),
    "table, an instrument": table("c(y, y2, y3) ~ age | block | dose ~ t"),
    "table, panel": table("c(y, y2, gaps2) ~ t | unit + year", panel, **PANEL),
    "table, draws": table("c(y, y2, gaps2) ~ t + age", draws=matrix),
    "table, pooled": TABLE(sampler="pooled"),
    "westfall-young, covariates": step_down(strata="block", covariates=["age", "town"]),
    "westfall-young, clusters": step_down(clustered, strata="block", covariates="age", **CLUSTERS),
    "westfall-young, panel": step_down(panel, **PANEL),
    "westfall-young, draws": step_down(draws=matrix),
    "westfall-young, pooled": step_down(strata="block", sampler="pooled"),
    "panel, enumerated": TWO_WAY(partial(panel, 20, 2)),
    "panel, drawn": TWO_WAY(panel),
    "panel, arrays": arrays(partial(panel, 24), **PANEL),
    "panel, strata": TWO_WAY(panel, strata="block"),
    "panel, unbalanced": TWO_WAY(partial(panel, unbalanced=True)),
    "panel, missing outcomes": formula("gaps ~ t | unit + year", panel, **PANEL),
    "panel, covariates": formula("y ~ t + age | unit + year", panel, **PANEL),
    "panel, weights": TWO_WAY(panel, weights="w"),
    "panel, an instrument": formula("y ~ 1 | unit + year | dose ~ t", panel, **PANEL),
    "draws, a matrix": formula("y ~ t", draws=matrix),
    "draws, covariates and weights": ADJUSTED(draws=matrix, weights="w"),
    "draws, exhaustive": formula(
        "y ~ t", partial(one_stratum, 11), draws=every_assignment, exhaustive=True
    ),
    "draws, a function": formula("y ~ t + age", draws=function),
    "draws, clusters": formula("y ~ t + age", clustered, draws=matrix, **CLUSTERS),
    "pooled, binary": sampled(2000, 4, treated=0.3),
    "pooled, a rare treatment": sampled(2000, 2, treated=0.02),
    "pooled, continuous": sampled(2000, 4),
    "pooled, joint": sampled(2000, 4, k=2),
    "pooled, weights": sampled(2000, 4, weights=True),
    "pooled, clusters": sampled(400, 2, treated=0.5, cluster_size=4),
    "pooled, an instrument": sampled(2000, 4, m=1),
    "pooled, covariates": ADJUSTED(sampler="pooled"),
    "pooled, some strata shuffled": sampled(10_200, 1, strata=[5000] * 2 + [4] * 50),
    "pooled, a window": sampled(60_000, 1, treated=0.5),
    "pooled, rounds": sampled(600, 2, n_permutations=40_000),
    "auto, past the limit": sampled(54_000, 6, treated=0.5, sampler="auto", n_permutations=10_000),
    **{
        f"method {method}, {name}": ADJUSTED(clustered, method=method, **options)
        for method in ("f", "hc0", "hc1", "hc3")
        for name, options in {
            "clusters": CLUSTERS,
            "weights": {"weights": "w"},
            "clusters and weights": {"weights": "w", **CLUSTERS},
        }.items()
    },
    "compare, covariates": compared("y ~ t + age | block", trial, ["sr", "pc", "f", "hc1", "hc3"]),
    "compare, clusters and weights": compared(
        "y ~ t + age | block", clustered, ["sr", "sr-asymptotic", "hc1"], weights="w", **CLUSTERS
    ),
    "compare, panel": compared("y ~ t | unit + year", panel, ["sr", "f", "hc1"], **PANEL),
}


def command(load, name, text, flags):
    return load, [name, text, *flags.split()]


REPORTS = {
    "test": command(
        clustered, "test", "y ~ t + age | block", "--treatment t --clusters unit --weights w"
    ),
    "test, arms": command(trial, "test", "y ~ arm + age | block", "--treatment arm"),
    "test, pooled ate": command(
        trial, "test", "y ~ t | block", "--treatment t --estimand ate --sampler pooled"
    ),
    "test, panel": command(
        panel, "test", "y ~ t | unit + year", "--treatment t --clusters unit --period year"
    ),
    "compare": command(
        clustered, "compare", "y ~ t + age | block", "--treatment t --clusters unit --method sr,hc1"
    ),
    "table": command(
        clustered, "table", "c(y, gaps) ~ arm + age | block", "--treatment arm --clusters unit"
    ),
}
