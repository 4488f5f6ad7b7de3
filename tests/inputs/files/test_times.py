"""Periods, dates and durations mean the same in every format and spelling."""

import pandas as pd
import pytest

from srperm.inputs.columns.containers import as_table, split_columns
from tests.inputs.files.saving import FORMATS, listed
from tests.inputs.formula.reading import coefficients, values

PERIODS = [
    ["2019-12", "2020-07", "2020-10"],
    ["2019Q4", "2020Q1", "2020Q2"],
    ["Q4 2019", "Q1 2020", "Q2 2020"],
    ["2020w9", "2020w10", "2021w1"],
    ["1999/00", "2000/01", "2001/02"],
    ["2009", "2010", "2011"],
    ["-1", "9", "10"],
]


@pytest.mark.parametrize("periods", PERIODS, ids=lambda periods: periods[0])
def test_periods_written_as_text_have_the_order_of_time(periods, read):
    cells = [periods[i] for i in (2, 0, 1, 0)]
    frame = pd.DataFrame({"p": cells, "y": 1})
    columns = [read(FORMATS[name](frame), "p y").column("p") for name in ("csv", "excel", "stata")]
    columns += [as_table(data).column("p") for data in (frame, frame.astype("category"))]
    for column in [*columns, *split_columns("period", cells)]:
        labels = column.as_labels()
        assert labels.ordered and labels.values.tolist() == [2, 0, 1, 0]
        assert list(map(str, listed(labels))) == cells
    assert values(f"p >= '{periods[1]}'", frame).tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize(
    "cells",
    [["pre", "post"], ["Fall 2020", "Spring 2020"], ["2020Q1", "2020-02"], ["7", "007"],
     ["2020", "2020Q1"], ["2020-1-a2", "2020-2-a1"]],
)  # fmt: skip
def test_labels_that_leave_their_order_in_doubt_have_none(cells):
    assert not as_table({"p": cells}).column("p").as_labels().ordered


def test_numerals_stored_as_text_keep_their_base_level():
    assert list(coefficients("y ~ C(g)", {"y": [1, 2], "g": ["9", "10"]})) == ["C(g)[T.9]"]
