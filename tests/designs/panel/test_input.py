"""What a panel refuses or warns of, and that each remedy works."""

import numpy as np
import pytest

import srperm
from tests.designs.examples import rows_of, staggered
from tests.helpers import quiet

STARTS = [2, *[9] * 24]


def without(data, cluster, period):
    return rows_of(data, (data["clusters"] != cluster) | (data["period"] != period))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"clusters": None}, "pass them as clusters="),
        ({"X": np.eye(100)[:, :2]}, r"period takes one treatment term.*X\[0\], X\[1\]"),
        ({"estimand": "ate"}, "estimand='ate' cannot be used with period"),
        ({"sampler": "pooled"}, "sampler='pooled' cannot be used with period"),
        ({"assignments": np.eye(100)}, "period and assignments cannot be combined"),
        ({"method": "pc"}, "method 'pc' cannot use period"),
        ({"X": np.arange(100) < 40}, "differ only by a constant.*leave period out"),
        ({"Z": np.arange(100.0)}, "'Z' varies inside cluster 0.*covariates="),
        ({"covariates": staggered(STARTS, 4)["X"]}, "explain 'X' completely"),
    ],
)
def test_what_a_panel_cannot_do_is_refused_by_name(change, message):
    with pytest.raises(ValueError, match=message):
        srperm.fit(**staggered(STARTS, 4) | change)


def test_x_that_differs_within_a_cell_is_refused():
    data = staggered(STARTS, 4, rows=2)
    data["X"][27] = 1
    with pytest.raises(ValueError, match="'X' differs between the rows of cluster 3 in period 1,"):
        srperm.fit(**data)


@quiet
@pytest.mark.parametrize(
    ("cell", "change", "reason"),
    [
        ((0, 2), {}, "leave open whether it was treated"),
        ((7, 3), {}, "leave open whether it was treated"),
        ((7, 1), {"X": np.arange(100) == 2}, "do more than switch on once"),
        ((7, 1), {"X": np.maximum(np.arange(100) - 97, 0)}, "do more than switch on once"),
        ((7, 1), {"period": np.tile(list("abcd"), 25)}, "labels with no order"),
    ],
)
def test_a_cell_that_cannot_be_filled_is_named(cell, change, reason):
    data, lost = staggered(STARTS, 4) | change, np.arange(100) == 4 * cell[0] + cell[1]
    named = f"cluster {cell[0]} has no row with 'X' for period ({cell[1]}|'b'),.*{reason}"
    with pytest.raises(ValueError, match=named + ".*a missing outcome"):
        srperm.fit(**rows_of(data, ~lost))
    fit = srperm.fit(**data | {"y": np.where(lost, np.nan, data["y"])}, missing="drop")
    assert (fit.n_obs, fit.n_dropped, fit.n_permutations) == (99, 1, 25)


def test_a_treatment_that_no_outcome_follows_is_refused():
    data = staggered(STARTS, 4)
    data["y"][data["X"] > 0] = np.nan
    with pytest.raises(ValueError, match=r"rows that have an outcome.*not identified"):
        srperm.fit(**data, missing="drop")


def test_a_panel_past_the_limit_is_refused_before_it_is_built():
    rows = np.arange(20_000)
    with pytest.raises(ValueError, match="20,000 clusters in 20,000 periods are past the limit"):
        srperm.fit(rows, rows % 2, clusters=rows, period=rows)


@pytest.mark.parametrize(
    ("starts", "own_strata", "cause"),
    [
        ([2] * 5, False, "every cluster has the same path"),
        ([1, 2, 9], True, "differ in no stratum"),
    ],
)
def test_a_panel_with_nothing_to_permute_is_trivial(starts, own_strata, cause):
    data = staggered(starts, 4)
    with pytest.warns(srperm.InferenceWarning, match=f"trivial.*{cause}"):
        fit = srperm.fit(**data, strata=data["clusters"] if own_strata else None)
    assert fit.summary().test.pvalue == 1 and fit.confidence_set().intervals == [(-np.inf, np.inf)]


def test_a_treated_cluster_unlike_the_rest_gets_a_warning():
    data = staggered(STARTS, 4)
    size = np.where(data["clusters"] == 0, 5, 1)
    cases = {
        "5 times the weight": data | {"weights": size},
        "0.2 times the weight": data | {"weights": 1 / size},
        "5 times the rows per cell": rows_of(data, np.arange(100).repeat(size)),
        "0.75 times the observed periods": without(data, 0, 3),
    }
    for words, case in cases.items():
        with pytest.warns(srperm.InferenceWarning, match=f"1 cluster is treated.*0 has {words}"):
            summary = srperm.fit(**case).summary()
        assert words in summary.notes[0] and summary.guarantee.endswith("which this is not.")


def test_there_is_no_warning_among_likes_or_with_many_treated():
    data = staggered([2, *[9] * 49], 4)
    is_large = data["clusters"] < 25
    assert not srperm.fit(**data, weights=1 + 4 * is_large, strata=is_large).summary().notes
    assert not srperm.fit(**without(data, 7, 1)).summary().notes
    many = staggered([2] * 20 + [9] * 30, 4)
    assert not srperm.fit(**many, weights=1 + 4 * (many["clusters"] < 20)).summary().notes


def test_the_guarantee_states_its_conditions():
    text = srperm.fit(**staggered(STARTS, 4)).summary().guarantee
    assert "if whole paths of X were assigned at random" in text
    assert "exchangeable" in text and "this is not" not in text


def test_weights_that_follow_the_treatment_are_not_called_exact():
    data = staggered([1, 2, 3, 9] * 5, 4)
    with pytest.warns(srperm.InferenceWarning, match="inverse-probability"):
        assert srperm.fit(**data, weights=1 + data["X"]).guarantee == "none"
