"""What covariates and a whole table cost, and a real trial beside tools that refit it.

The trial is Iacovone and McKenzie's, of market vendors in Bogotá, which srperm does not bundle. Set
SRPERM_COLOMBIA to its CSV, as found in the repository of ritest-python.
"""

import os

import numpy as np
import pandas as pd
import pytest

import srperm
from benchmarks.data import simulated
from benchmarks.tables import peak_bytes

N = 10**4
COLOMBIA = "dayscorab ~ b_treat + b_dayscorab + miss_b_dayscorab + round2 + round3"


def answer(fit):
    return fit.test().pvalue, fit.confidence_set()


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("treated", [None, 0.5], ids=["continuous", "binary"])
def test_twenty_covariates(treated, threads, race, report):
    plain = simulated(N, 50, treated) | {"rng": 0, "threads": threads}
    covariates = np.random.default_rng(1).normal(size=(N, 20))
    _, ratios = race(
        lambda: srperm.fit(**plain, covariates=covariates).test(),
        rounds=15,
        plain=lambda: srperm.fit(**plain).test(),
    )
    report("times the plain test", 1 / ratios["plain"])


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("gaps", [0, 0.05], ids=["complete", "missing"])
def test_a_table_of_ten_outcomes_and_two_arms(gaps, threads, race, report):
    plain, rng = simulated(N, 50, 0.5) | {"rng": 0, "threads": threads}, np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(N, 10))).add_prefix("y")
    formula = f"c({', '.join(data)}) ~ arm | s"
    data = data.mask(rng.random(data.shape) < gaps)
    data = data.assign(s=plain["strata"], arm=rng.choice(["A", "B", "C"], N))
    _, ratios = race(
        lambda: srperm.table(formula, data, treatment="arm", rng=0, threads=threads),
        plain=lambda: srperm.fit(**plain).test(),
    )
    report("times the plain test", 1 / ratios["plain"])


@pytest.mark.skipif("SRPERM_COLOMBIA" not in os.environ, reason="needs the trial's file")
@pytest.mark.filterwarnings("ignore")
def test_colombia_beside_refitting(race, report):
    pyfixest, ritest = pytest.importorskip("pyfixest"), pytest.importorskip("ritest")
    as_it_is = pd.read_csv(os.environ["SRPERM_COLOMBIA"])
    data = pd.read_csv(os.environ["SRPERM_COLOMBIA"], na_values=[".d", ".r"]).dropna()
    data = data.assign(b_treat=data["b_treat"].eq("Treatment") * 1.0).reset_index(drop=True)
    model = pyfixest.feols(f"{COLOMBIA} | b_pair", data, vcov={"CRV1": "b_block"})
    options = {"treatment": "b_treat", "clusters": "b_block", "rng": 0, "threads": 1}
    refits = {"pyfixest": 30, "ritest-python": 300}
    _, ratios = race(
        lambda: answer(srperm.from_formula(f"{COLOMBIA} | b_pair", as_it_is, **options)),
        rounds=3,
        **{
            "pyfixest": lambda: model.ritest(
                "b_treat", cluster="b_block", reps=refits["pyfixest"], type="randomization-t"
            ),
            "ritest-python": lambda: ritest.ritest(
                df=data, permute_var="b_treat", formula=f"{COLOMBIA} + C(b_pair)", stat="b_treat",
                strata="b_pair", cluster="b_block", reps=refits["ritest-python"], n_jobs=1,
                ci_mode="none",
            ),
        },
    )  # fmt: skip
    for peer, ratio in ratios.items():
        report(f"per permutation, {peer}", ratio * 10_000 / refits[peer])


def test_memory_with_twenty_covariates_and_a_second_fixed_effect(report):
    n, rng = 10**6, np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(n, 20))).add_prefix("z")
    formula = f"y ~ X + {' + '.join(data)} | strata + place"
    data = data.assign(**simulated(n, 1000, 0.5), place=rng.integers(10**4, size=n))
    options = {"treatment": "X", "strata": "strata", "rng": 0}
    peak = peak_bytes(lambda: answer(srperm.from_formula(formula, data, **options)))
    report("peak memory over the input's", peak / data.memory_usage().sum())
