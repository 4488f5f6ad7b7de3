"""Large panels against small ones, and event studies against their regression."""

import pytest

import srperm
from benchmarks.tables import peak_bytes
from benchmarks.test_mechanisms import staggered, whole_panel


def whole_study(data):
    return srperm.event_study(
        "y ~ x | unit + period", data, treatment="x", clusters="unit", period="period", rng=0,
        progress=False,
    )  # fmt: skip


def test_a_panel_of_30000_by_30(race, report):
    small, large = staggered(3000, 30), staggered(30_000, 30)
    seconds, ratios = race(lambda: whole_panel(large), 5, small=lambda: whole_panel(small))
    report("seconds", seconds)
    report("times 3,000 units", 1 / ratios["small"], "<= 12")


def test_an_event_study_of_3000_by_30(race, report):
    pyfixest, data = pytest.importorskip("pyfixest"), staggered(3000, 30)
    starts = data["period"].where(data["x"] > 0).groupby(data["unit"]).transform("min")
    events = data.assign(event=(data["period"] - starts).fillna(-1).astype(int))
    formula = "y ~ i(event, ref=-1) | unit + period"
    seconds, ratios = race(
        lambda: whole_study(data),
        5,
        pyfixest=lambda: pyfixest.feols(formula, events, vcov={"CRV1": "unit"}),
    )
    report("seconds", seconds)
    report("times pyfixest's regression", 1 / ratios["pyfixest"], "<= 4")


@pytest.mark.parametrize("n_clusters", [3000, 30_000])
def test_the_memory_of_an_event_study(n_clusters, report):
    data = staggered(n_clusters, 30)
    whole_study(staggered(30, 5))
    limit = 5 * data.memory_usage().sum() / 1e6 + 200
    report("megabytes added", peak_bytes(lambda: whole_study(data)) / 1e6, f"<= {limit:.0f}")
