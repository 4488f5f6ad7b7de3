"""Variable labels are kept, and value labels are never applied in a way that was not meant."""

import numpy as np
import pandas as pd
import pytest

import srperm
from srperm.inputs.columns.containers import as_table
from tests.inputs.files.saving import readstat, saved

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
