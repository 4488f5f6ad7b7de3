"""Variable labels are kept, and value labels are never applied in a way that was not meant."""

import re

import numpy as np
import pandas as pd
import pytest

import srperm
from srperm.inputs.columns.containers import as_table
from tests.inputs.files.saving import readstat, saved
from tests.inputs.formula.reading import values

FRAME = pd.DataFrame({"y": [1.0, 2.0], "t": [0.0, 1.0]})
TITLES = {"y": "Profit (Rs)"}


def test_a_files_variable_labels_are_kept_under_the_names_that_were_asked_for(read):
    files = [readstat(FRAME, way, column_labels=TITLES) for way in ("write_sav", "write_xport")]
    for content in [*files, saved(FRAME, "to_stata", variable_labels=TITLES)]:
        table = read(content, "Y t")
        assert table.labels == {"Y": "Profit (Rs)"}
        assert table.select(lambda c: c, np.ones(2, bool), []).labels == table.labels


def test_a_frames_variable_labels_are_found_where_other_libraries_leave_them(save):
    from_spss = pd.read_spss(save(readstat(FRAME, "write_sav", column_labels=TITLES)))
    from_maketables = FRAME.copy()
    from_maketables.attrs["variable_labels"] = TITLES | {"t": "", "dropped": "Gone"}
    assert as_table(from_spss).labels == as_table(from_maketables).labels == TITLES
    assert as_table(FRAME).labels == {}


@pytest.mark.parametrize(("cells", "one"), [("yes no no yes", "yes"), ("Y no no yes", "Y/yes")])
def test_the_note_on_yes_and_no_has_its_words_as_fields(cells, one):
    fit = srperm.from_formula("a ~ t", {"a": cells.split(), "t": [0, 0, 1, 1]}, method="hc1")
    (note,) = fit.summary().coding
    assert (note.kind, note.fields) == ("coded", {"names": ("a",), "one": one, "zero": "no"})
    assert note == f"'a' is coded 1 for '{one}' and 0 for 'no'."


EMPLOYED = np.array([1, 0, 0, 0, 1, 1, 1, 0])
TREATED = np.repeat([0, 1], 4)


@pytest.fixture
def survey(read):
    """A file in which `emp` has these codes for yes and no."""

    def survey(yes, no, way="stata"):
        frame = pd.DataFrame({"emp": np.where(EMPLOYED, yes, no), "t": TREATED, "x": range(8)})
        labels = {"emp": {yes: "Yes", no: "No"}}
        if way == "stata":
            return read(saved(frame, "to_stata", value_labels=labels), "emp t x")
        return read(readstat(frame, "write_sav", variable_value_labels=labels), "emp t x")

    return survey


def effect(outcome, data):
    return srperm.from_formula(f"{outcome} ~ t", data, method="hc1").estimate[0]


@pytest.mark.parametrize("way", ["stata", "spss"])
def test_arithmetic_on_codes_is_refused_and_each_spelling_that_is_offered_works(survey, way):
    data = survey(1, 2, way)
    with pytest.raises(ValueError, match="'emp' could be a code") as caught:
        effect("2 - emp", data)
    ones, codes = re.search("write (.*) for 1 and 0, or (.*) for the", str(caught.value)).groups()
    for outcome in ("emp", ones, f"2 - {codes}"):
        assert effect(outcome, data) == pytest.approx(0.5)


@pytest.mark.parametrize("codes", [(1, 2), (2, 1), (0, 1), (1, 5)])
@pytest.mark.parametrize(
    "expression",
    ["1 - emp", "x * emp", "log(emp + 1)", "!emp", "ifelse(emp, x, 0)", "as.numeric(emp)",
     "emp.map({0: 1, 1: 0, 2: 7})", "np.subtract(1, emp)", "emp.fillna(2)", "x - sum(emp[t == 0])",
     "rowSums(cbind(emp, t))", "lag(emp) + 1", "emp.shift(1, fill_value=2)"],
)  # fmt: skip
def test_whatever_depends_on_the_coding_is_refused_unless_both_are_one(survey, codes, expression):
    with pytest.raises(ValueError, match="could be a code"):
        values(expression, survey(*codes))
    plain = {"emp": EMPLOYED, "t": TREATED, "x": range(8)}
    np.testing.assert_equal(values(expression, survey(1, 0)), values(expression, plain))


@pytest.mark.parametrize(
    "expression", ["emp == 1", "is.na(emp)", "lag(emp)", "ave(x, emp)", "emp.groupby(t).shift(1)"]
)
def test_what_does_not_depend_on_the_coding_is_computed(survey, expression):
    plain = {"emp": EMPLOYED, "t": TREATED, "x": range(8)}
    np.testing.assert_equal(values(expression, survey(1, 2)), values(expression, plain))
    assert values("emp - mean(emp)", survey(2, 1)).tolist() == (EMPLOYED - 0.5).tolist()


RATINGS = ["poor", "fair", "poor", "good", "good", "fair", "good", "good"]


def test_the_advice_for_an_outcome_of_several_labels_can_be_followed(read):
    frame = pd.DataFrame({"y": pd.Categorical(RATINGS, ["poor", "fair", "good"]), "t": TREATED})
    files = [read(content, "y t") for content in (frame.to_csv(), saved(frame, "to_parquet"))]
    for data in [frame, frame.astype({"y": str}), *files]:
        with pytest.raises((TypeError, ValueError), match=r"write I\(y == 'poor'\) for 1 and 0"):
            effect("y", data)
        assert effect("I(y == 'poor')", data) == pytest.approx(-0.5)
    with pytest.raises(TypeError, match=r"or as.numeric\(y\) to number its levels"):
        effect("y", frame)
    assert effect("as.numeric(y)", frame) == pytest.approx(1)
    coded = read(saved(frame, "to_stata"), "y t")
    with pytest.warns(srperm.InferenceWarning, match=r"write I\(y == 'poor'\) for 1 and 0"):
        assert effect("y", coded) == pytest.approx(1)
    assert effect("I(y == 'poor')", coded) == pytest.approx(-0.5)
