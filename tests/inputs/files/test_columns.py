"""A column's use gives it its type, and whatever is recoded is said."""

import datetime
import decimal
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import srperm
from srperm.inputs.columns.containers import as_table
from tests.helpers import quiet
from tests.inputs.files.saving import FORMATS, listed, saved

pytestmark = pytest.mark.filterwarnings("error::srperm.InferenceWarning")


def warns(message):
    return pytest.warns(srperm.InferenceWarning, match=message)


def stored(values):
    return as_table({"v": values}).column("v")


def arrow(values, kind):
    return pd.Series(values, dtype=pd.ArrowDtype(kind))


@pytest.fixture
def written(read):
    """The column of a CSV file that has these cells."""

    def written(*cells, **hints):
        content = pd.DataFrame({"v": cells, "x": 1}).to_csv(index=False)
        return read(content, "v", **hints).column("v")

    return written


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (arrow([decimal.Decimal("1.5"), None], pa.decimal128(5, 2)), [1.5, None]),
        (pl.Series([decimal.Decimal("1.5"), None]), [1.5, None]),
        ([decimal.Decimal("1.5"), None], [1.5, None]),
        (arrow([True, None, False], pa.bool_()), [1, None, 0]),
        (pd.Series([True, None, False], dtype="boolean"), [1, None, 0]),
        (pd.Series([True, None, False], dtype=object), [1, None, 0]),
        (pl.Series([True, None, False]), [1, None, 0]),
        (pl.Series([1.0, np.nan, None]), [1, None, None]),
        (pd.Series([2**60 + 1, None], dtype="Int64"), [2**60 + 1, None]),
        (pd.Series(["7", ".d", "2", ".r"]), [7, None, 2, None]),
    ],
)
def test_numbers_are_numbers_in_any_dtype(values, expected):
    column = stored(values).as_term()
    assert column.is_numeric and listed(column) == expected


@pytest.mark.parametrize(
    ("values", "levels"),
    [
        (pl.Series(["low", "none"], dtype=pl.Enum(["unused", "none", "low"])), ["none", "low"]),
        (pl.Series(["none", "low"], dtype=pl.Categorical), ["low", "none"]),
        (pd.Series(pd.Categorical(["low", "none"], ["none", "low"])), ["none", "low"]),
        (pd.Series(pd.Categorical([10, 5, 20])), [5, 10, 20]),
        (arrow(["none", None, "low"], pa.dictionary(pa.int8(), pa.string())), ["low", "none"]),
    ],
)
def test_a_declared_order_is_kept_in_frames_and_their_files(values, levels, read):
    assert stored(values).as_term().levels.tolist() == levels
    if isinstance(values, pl.Series):
        files = [saved(values.to_frame("v"), way) for way in ("write_parquet", "write_ipc")]
    else:
        files = [saved(values.to_frame("v"), way) for way in ("to_parquet", "to_feather")]
    for content in files:
        assert read(content, "v").column("v").as_term().levels.tolist() == levels


@pytest.mark.parametrize("name", FORMATS)
def test_text_stays_comparable_and_numbers_sort_as_numbers(read, name):
    frame = pd.DataFrame({"smoker": ["yes", "no", "no"], "mg": [10, 5, 20]})
    table = read(FORMATS[name](frame), "smoker mg")
    assert listed(table.column("smoker").as_text()) == ["yes", "no", "no"]
    assert listed(table.column("smoker").as_numbers()) == [1, 0, 0]
    assert table.column("smoker").as_numbers().notes == (
        "'smoker' is coded 1 for 'yes' and 0 for 'no'.",
    )
    assert list(map(str, table.column("mg").as_labels().levels)) == ["5", "10", "20"]


def test_bytes_compare_as_the_text_that_they_spell():
    assert listed(stored([b"low", b"high"]).as_text()) == ["low", "high"]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,700", "900"], [1700, 900]),
        (["1,5", "1.234,25"], [1.5, 1234.25]),
        (["12,34,567", "1'000"], [1234567, 1000]),
        (["−5", "–2", "+1e2"], [-5, -2, 100]),
        (["１０．５", "٢٠"], [10.5, 20]),
        (["T", "F", "NA"], [1, 0, None]),
        (["Y", "n"], [1, 0]),
        (["#DIV/0!", "#NV", ".d", "3"], [None, None, None, 3]),
    ],
)
def test_numbers_are_read_as_people_write_them(written, cells, expected):
    assert listed(written(*cells).as_term()) == expected


@pytest.mark.parametrize(
    "cells",
    [
        ["T", "N", "F"],
        ["Y", "N", "T"],
        ["M", "F"],
        ["None", "Low"],
        ["10 mg", "20 mg", "placebo"],
        ["1st", "2nd"],
        ["1c", "1d"],
        ["T1", "T2"],
        ["18-24", "65+"],
    ],
)
def test_names_of_groups_are_labels(written, cells):
    assert listed(written(*cells).as_term()) == cells


@pytest.mark.parametrize(
    "cells",
    [
        ["10 kg", "20 kg"],
        ["10kg", "44 lb"],
        ["₹10", "₹20"],
        ["$10", "$20"],
        ["R$ 10,50", "R$ 3,00"],
        ["Rs. 10", "Rs. 20"],
        ["Q9.50", "Q10.25"],
        ["10%", "20%"],
        ["1 cow", "3 cows"],
        ["1.5k", "2M"],
        ["(10)", "(20)"],
        ["'10", "'20"],
        ["5'10", "6'1"],
        ["<5", "10", "7"],
        ["7", "007"],
        ["yes", "no", "maybe"],
        ["12", *"abcde"],
    ],
)
def test_what_may_be_numbers_is_labels_only_on_request(written, cells):
    with pytest.raises(ValueError, match=r"in row \d.*write C\(v\)"):
        written(*cells).as_term()
    assert listed(written(*cells).as_labels()) == cells


def test_na_among_a_regressors_words_is_missing_unless_labels_are_asked_for(written):
    column = written("Control", "Treated", "NA")
    assert listed(column.as_term()) == ["Control", "Treated", None]
    assert column.as_term().notes == ("in 'v', 'NA' is read as missing.",)
    with warns("'NA' in column 'v' is kept as a label"):
        assert listed(column.as_labels()) == ["Control", "Treated", "NA"]


def test_amounts_in_a_frame_are_refused_when_many_and_doubted_when_few():
    with pytest.raises(ValueError, match="'0 kg' at position 0"):
        stored([f"{i} kg" for i in range(12)]).as_term()
    with warns(r"write C\(v\)"):
        assert not stored(["5 mg", "10 mg"]).as_term().is_numeric


@pytest.mark.parametrize(
    ("cells", "n_labels", "is_noted"),
    [
        (["0", "0.0", "1"], 2, True),
        (["0", "0.0", "north"], 2, True),
        (["1,000", "1000"], 1, True),
        (["007", "7"], 2, False),
        (["007", "7", "7.0"], 2, True),
        (["7"] * 1200 + ["007"], 2, False),
        ([str(10**19), str(10**19 + 1)], 2, False),
    ],
)
def test_spellings_of_a_number_are_one_label_unless_they_are_ids(
    written, cells, n_labels, is_noted
):
    column = written(*cells).as_groups()
    assert len(set(listed(column))) == n_labels
    assert any("are one label" in note for note in column.notes) == is_noted


def test_sections_1_1_and_1_10_are_not_merged_in_silence(written):
    with warns("'1.1' and '1.10'.*put a letter before each"):
        written("1.1", "1.10").as_groups()
    assert len(written("s1.1", "s1.10").as_labels().levels) == 2


@pytest.mark.parametrize("stray", ["Treated ", "Treated\u00a0", "\u200bTreated"])
def test_what_nobody_can_see_makes_no_new_arm(written, stray):
    cells = ["Control", "Treated", stray]
    for column in (written(*cells).as_term(), stored(cells).as_term()):
        assert listed(column) == ["Control", "Treated", "Treated"]
        assert "look the same" in column.notes[0]


@pytest.mark.parametrize("stray", ["treated", "Treated.", "Ｔreated"])
def test_labels_that_may_be_slips_are_kept_with_a_warning(written, stray):
    with warns("kept as different labels"):
        assert len(written("Control", "Treated", stray).as_term().levels) == 3


DAYS = [
    datetime.datetime(2020, 10, 2),
    datetime.datetime(2019, 12, 30),
    datetime.datetime(2020, 2, 3),
]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d%b%Y",
        "%d-%b-%y",
        "%B %d, %Y",
    ],
)
def test_written_dates_compare_and_sort_as_dates(written, form):
    column = written(*(day.strftime(form) for day in DAYS), "NA")
    assert listed(column.as_dates()) == [*DAYS, None]
    assert column.as_labels().values.tolist() == [2, 0, 1, -1]


@pytest.mark.parametrize("cells", [["2020m10", "2020m2"], ["Oct 2020", "Sep 2020"]])
def test_written_months_sort_as_months(written, cells):
    assert written(*cells).as_labels().levels.tolist() == cells[::-1]


def test_pandas_periods_have_their_order_and_spelling(read):
    quarters = pd.Series(pd.PeriodIndex(["2021Q2", "2020Q4"], freq="Q"), name="v")
    from_file = read(saved(quarters.to_frame(), "to_parquet"), "v").column("v")
    for column in (stored(quarters).as_labels(), from_file.as_labels()):
        assert column.ordered and column.values.tolist() == [1, 0] and column.show(0) == "'2021Q2'"


def test_a_date_that_reads_both_ways_is_never_guessed(written):
    column = written("01/02/2020", "02/01/2020")
    with pytest.raises(ValueError, match="day or the month first; write dates as 2020-02-15"):
        column.as_dates()
    with warns("in order as text"):
        column.as_labels()
    assert written("1.2.10", "1.3.10").as_dates() is None


def test_dates_are_not_numbers_and_durations_are_days():
    with pytest.raises(TypeError, match="holds dates or times"):
        stored(pd.Series(pd.to_datetime(DAYS))).as_numbers()
    days = stored(pd.Series(pd.to_timedelta([24, 36], "h"))).as_numbers()
    assert days.values.tolist() == [1, 1.5] and "in days" in days.notes[-1]


@quiet
def test_stata_markers_that_pandas_left_as_text_are_missing():
    rows = [f"{i * i % 7},{['Control', 'Treatment'][i % 2]},{i // 4}" for i in range(12)]
    text = "\n".join(["y,arm,pair", *rows, ".d,Control,0", ".r,Treatment,1"])
    fit = srperm.from_formula("y ~ arm | pair", pd.read_csv(io.StringIO(text)))
    clean = srperm.from_formula("y ~ arm | pair", pd.read_csv(io.StringIO(text), nrows=12))
    assert (fit.estimate, fit.n_dropped) == (clean.estimate, 2)
    assert "'.d' and '.r' are read as missing" in str(fit.summary())
