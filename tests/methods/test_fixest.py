"""Clustered errors equal those of R's fixest 0.14.2.

Each figure is ``se(feols(formula, panel(), cluster = ~by, fixef.rm = "none"))`` for D.
"""

import numpy as np
import pandas as pd
import pytest

import srperm
from tests.helpers import quiet


def panel():
    """24 units in 8 states and 2 regions, over 5 years, with some outcomes missing."""
    u, year = np.divmod(np.arange(120), 5)
    data = pd.DataFrame({"u": u, "year": year, "state": u // 3, "region": u // 12})
    data["D"] = (year >= 1 + u * 7 % 5) * 1.0
    data["x"], data["w"] = np.cos(data.index**2), 1 + u % 4
    data["d"] = data["D"] + np.sin(data.index * 3)
    data["y"] = data["D"] + np.sin(data.index**2) + np.cos(u * year) + data["x"]
    data.loc[5::13, "y"] = np.nan
    return data


FIXEST = [
    ("y ~ D + x", "u", 0.199713033),
    ("y ~ D + x | u + year", "u", 0.393976868),
    ("y ~ D | u + year", "state", 0.215587904),
    ("y ~ D | u + state^year", "state", 0.256461705),
    ("y ~ D | u + state^year + region", "state", 0.257646292),
    ("y ~ D | u + state", "state", 0.262819235),
    ("y ~ D | u + state", "u", 0.320916029),
    ("y ~ D | u + region^year", "u", 0.497265074),
    ("y ~ D | state + year", "u", 0.336824012),
    ("y ~ D | state + state^year + u", "state", 0.288726436),
    ("y ~ D + factor(u)", "u", 0.349496048),
    ("y ~ D + factor(u) + factor(year)", "u", 0.547892326),
    ("y ~ D + factor(u) | year", "state", 0.243956343),
    ("y ~ D + factor(year) | u", "u", 0.484180722),
    ("y ~ D + factor(u) | state + year", "state", 0.234166108),
    ("y ~ D + factor(state) | u + year", "u", 0.484180722),
    ("y ~ D + factor(u) | u + year", "u", 0.484180722),
]


@quiet
@pytest.mark.parametrize(("formula", "by", "expected"), FIXEST)
def test_a_regressions_error_and_its_tests(formula, by, expected):
    for method in ("hc1", "f"):
        fit = srperm.from_formula(formula, panel(), test="D", clusters=by, method=method)
        assert fit.se == pytest.approx([expected], rel=1e-6)
        assert fit.test().statistic == pytest.approx((fit.estimate[0] / expected) ** 2, rel=1e-5)


@pytest.mark.parametrize(("formula", "by", "expected"), [FIXEST[j] for j in (1, 11, 13, 15, 16)])
def test_a_panels_fit_and_table_print_it_too(formula, by, expected):
    options = {"treatment": "D", "clusters": by, "period": "year", "n_permutations": 50}
    assert srperm.from_formula(formula, panel(), **options).se == pytest.approx([expected], 1e-6)
    table = srperm.table(formula, panel(), **options).tidy()
    assert table["se"].tolist() == pytest.approx([expected], rel=1e-6)
