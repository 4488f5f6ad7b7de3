"""What the half-sample test and the wild bootstrap refuse, and what they warn of."""

import numpy as np
import pandas as pd
import pytest

import srperm
from tests.helpers import quiet

BOTH = pytest.mark.parametrize("method", ["half-sample", "wild"])


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(1200, 3)), columns=["y", "x", "z"])
    return data.assign(twice=2 * data["z"], one=1, g=data.index // 100, id=data.index % 400)


def fit(formula, data, method="half-sample", **options):
    return srperm.from_formula(formula, data, method=method, rng=0, **{"test": "x"} | options)


@BOTH
def test_a_regressor_that_the_controls_explain_and_a_lone_cluster_are_refused(method, study):
    with pytest.raises(ValueError, match=r"'twice'.*controls"):
        fit("y ~ twice + z", study, method, test="twice")
    with pytest.raises(ValueError, match="only one cluster"):
        fit("y ~ x + z", study, method, clusters="one")


@quiet
def test_too_many_effects_to_refit_are_refused_and_the_remedy_runs(study):
    data = study.assign(id=study.index % 397, other=study.index % 301, g=study.index % 12)
    with pytest.raises(ValueError, match=r"too many.*past the limit.*method='wild'"):
        fit("y ~ x | id + other", data, clusters="g")
    wild, usual = (fit("y ~ x | id + other", data, m, clusters="g") for m in ("wild", "hc1"))
    assert wild.estimate == pytest.approx(usual.estimate)


def test_the_bootstrap_refuses_an_instrument_and_a_joint_test(study):
    with pytest.raises(ValueError, match="'wild'"):
        fit("y ~ 1 | x ~ z", study, "wild")
    with pytest.raises(ValueError, match="'wild'"):
        fit("y ~ x + z", study, "wild", test=None)


def test_too_few_treated_clusters_get_the_smallest_pvalue_and_a_warning(study):
    found = fit(
        "y ~ x + z",
        study.assign(x=study["g"] < 3, y=99 * (study["g"] < 3) + study["y"]),
        clusters="g",
    )
    with pytest.warns(
        srperm.InferenceWarning, match=r"nothing can be rejected.*all but 3 of the 12"
    ):
        assert found.test().pvalue == pytest.approx(1 - (1 - 2 / 2**3) * (1 - 2 / 2**9))


def test_the_bound_is_claimed_only_for_errors_that_may_be_symmetric(study):
    assert fit("y ~ x + z", study).guarantee == "bounded"
    assert fit("I(y / twice) ~ x + z", study).guarantee == "bounded"  # Heavy tails are no bar.
    for outcome in "I(y > 0)", "exp(y)":
        assert fit(f"{outcome} ~ x + z", study).guarantee == "large-sample"


def test_a_rare_outcome_with_unequal_arms_points_to_a_test_that_holds(study):
    data = study.assign(x=study.index % 10 == 0, y=(study.index % 83 == 1) & (study.index % 10 > 0))
    with pytest.warns(srperm.InferenceWarning, match=r"far too often.*'sr'.*'equal-tailed'"):
        assert fit("y ~ x", data).test().pvalue < 0.01
    assert fit("y ~ x", data, "sr").test(alternative="equal-tailed").pvalue > 0.3


@quiet
def test_small_groups_are_kept_whole_and_the_summary_says_so(study):
    summary = fit("y ~ x + z | id", study).summary()
    assert "groups of id are kept whole" in dict(summary.facts)["Units"]
    assert summary.test.pvalue == fit("y ~ x + z | id", study, clusters="id").test().pvalue


@quiet
def test_the_bootstrap_agrees_with_wildboottest(study):
    pytest.importorskip("wildboottest")
    model = pytest.importorskip("pyfixest").feols("y ~ x + z", study, vcov={"CRV1": "g"})
    theirs = model.wildboottest(param="x", reps=9999, seed=0)  # All 4,096 sign vectors.
    ours = fit("y ~ x + z", study, "wild", clusters="g")
    assert ours.exact and ours.test().statistic == pytest.approx(theirs["t value"] ** 2)
    assert ours.test().pvalue == pytest.approx(theirs["Pr(>|t|)"], abs=3 / 4096)  # Ties count here.
