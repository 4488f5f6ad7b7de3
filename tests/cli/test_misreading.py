"""Files that are easy to misread give the clean file's answer, and say how they were read."""

import datetime
import gzip
import io
import json
import re
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import srperm
from srperm.inputs.columns import containers
from tests.helpers import quiet
from tests.inputs.files.saving import FORMATS, readstat, saved, workbook

ROW = np.arange(12)
CLEAN = pd.DataFrame({"y": (np.sin(ROW**2) + ROW % 2).round(3), "t": ROW % 2, "site": ROW // 4})
ROWS = [list(CLEAN), *CLEAN.to_numpy(object).tolist()]
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
FORMULA = "y ~ t | site"


@pytest.fixture
def analyse(run, tmp_path):
    """The command's report on some content, and its warnings; or None and the error."""

    def analyse(content, formula=FORMULA, *flags):
        path = tmp_path / "data"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        status, out, err = run("test", path, formula, "--seed", 1, "--format", "json", *flags)
        assert status in (0, 2)
        return (None if status else json.loads(out)), err

    return analyse


def figures(report):
    return pytest.approx([report["n_obs"], *np.ravel(report["estimate"]), report["pvalue"]])


def expected(data=CLEAN, formula=FORMULA, **options):
    fit = srperm.from_formula(formula, data, rng=1, **options)
    return [fit.n_obs, *fit.estimate, fit.test().pvalue]


def repacked(content, change):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(*change(name, old.read(name)))
    return out.getvalue()


@quiet
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", FORMATS)
def test_the_format_that_a_table_is_saved_in_changes_no_answer(name, seed, analyse):
    rng = np.random.default_rng(seed)
    arm = rng.permutation(["control", "drug"] * 12)
    data = pd.DataFrame({"arm": arm, "age": rng.integers(20, 60, 24), "site": list("abc") * 8})
    data["y"] = np.where(rng.random(24) < 0.1, np.nan, rng.normal(50, 20, 24).round(2))
    formula = "y ~ arm + age | site"
    report, _ = analyse(FORMATS[name](data), formula, "--treatment", "arm")
    assert expected(data, formula, treatment="arm") == figures(report)


QUALTRICS = [
    ["How much?", "Which group?", "Where?"],
    [json.dumps({"ImportId": f"QID{j}"}, separators=",:") for j in range(3)],
]


@pytest.mark.parametrize(
    ("rows", "left_out"),
    [
        ([ROWS[0], *QUALTRICS, *ROWS[1:]], r"rows 2 \(a further header\) and 3"),
        ([ROWS[0], QUALTRICS[0], *ROWS[1:]], r"row 2 \(a further header\)"),
        ([*ROWS[:7], ROWS[0], *ROWS[7:]], r"row 8 \(the header again\)"),
    ],
    ids=["qualtrics", "questions", "joined"],
)
def test_further_headers_are_not_respondents(rows, left_out, analyse):
    for content in workbook(rows), pd.DataFrame(rows).to_csv(index=False, header=False):
        report, warnings = analyse(content, "I(y > 0) ~ C(t) | site")
        assert expected(formula="I(y > 0) ~ C(t) | site") == figures(report)
        assert re.search(left_out, warnings)


def test_joined_files_whose_columns_differ_in_order_are_refused(analyse):
    report, error = analyse(TEXT + CLEAN[["t", "y", "site"]].to_csv(index=False))
    assert report is None and "row 14 is another header" in error


def test_words_that_are_both_names_and_values_stay_data(analyse):
    data = pd.DataFrame({"treated": ["treated", "not"] * 6, "dead": ["dead", "alive", "dead"] * 4})
    report, _ = analyse(data.to_csv(index=False), "I(dead == 'dead') ~ treated")
    assert report["n_obs"] == 12


def test_the_sheet_is_named_and_a_hidden_one_gets_a_warning(analyse):
    book = openpyxl.load_workbook(io.BytesIO(workbook([["notes"], ["none"]])))
    sheet = book.create_sheet("old")
    for row in ROWS:
        sheet.append(row)
    report, warnings = analyse(saved(book, "save"))
    assert "sheet 'old'" in json.dumps(report) and "hidden" not in warnings
    sheet.sheet_state = "hidden"
    report, warnings = analyse(saved(book, "save"))
    assert expected() == figures(report) and "sheet 'old' is hidden" in warnings
    assert "hidden" not in analyse(saved(book, "save"), FORMULA, "--sheet", "old")[1]


def test_an_empty_cell_in_the_far_corner_costs_no_memory(analyse):
    book = openpyxl.load_workbook(io.BytesIO(workbook(ROWS)))
    for corner in "XFD1", "XFD1048576":
        book.active[corner].font = openpyxl.styles.Font(bold=True)
    analyse(workbook(ROWS))
    tracemalloc.start()
    report, _ = analyse(saved(book, "save"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert expected() == figures(report) and peak < 10**8


def strict(name, part):
    usual = rb"schemas\.openxmlformats\.org/(spreadsheetml|officeDocument)/2006/"
    return name, re.sub(usual, rb"purl.oclc.org/ooxml/\1/", part)


def without_folder(name, part):
    return name.removeprefix("xl/"), re.sub(rb'(["/])xl/', rb"\1", part)


@pytest.mark.parametrize("change", [strict, without_folder])
def test_other_forms_of_workbook_keep_their_dates(change, analyse):
    dated = [ROWS[0]] + [[y, t, datetime.date(2020, 1, 1 + s)] for y, t, s in map(tuple, ROWS[1:])]
    content = repacked(workbook(dated), change)
    report, _ = analyse(content, FORMULA, "--subset", "site < '2020-01-03'")
    assert expected(CLEAN[:8]) == figures(report)


def test_a_date_in_two_spellings_is_one_group(analyse):
    days = [datetime.date(2020, 1, 15 + site) for site in CLEAN["site"]]
    mixed = [day.strftime("%d/%m/%Y") if i % 4 < 2 else day for i, day in enumerate(days)]
    data = CLEAN.assign(site=mixed)
    for content in workbook([ROWS[0], *data.to_numpy().tolist()]), data.to_csv(index=False):
        report, _ = analyse(content)
        assert expected() == figures(report) and report["n_strata"] == 3
    assert expected() == pytest.approx(expected(data))
    assert srperm.fit(data["y"], data["t"], strata=mixed).n_strata == 3


def test_a_spelling_that_may_or_may_not_be_another_cells_date_is_refused(analyse):
    data = CLEAN.assign(site=["2020-02-01", "01/02/2020", "2020-03-04"] * 4)
    report, error = analyse(data.to_csv(index=False))
    assert report is None and "01/02/2020" in error and "day or the month" in error


def test_a_duration_is_a_number_of_days_and_does_not_wrap(analyse):
    hours = 20 + 9 * CLEAN["t"] + ROW
    spans, days = CLEAN.assign(y=pd.to_timedelta(hours, "h")), CLEAN.assign(y=hours / 24)
    seconds = CLEAN.assign(y=hours * 3600.0)
    for content in (
        readstat(seconds, "write_sav", variable_format={"y": "TIME10"}),
        FORMATS["parquet"](spans),
        workbook([ROWS[0], *([y.to_pytimedelta(), t, s] for y, t, s in spans.to_numpy())]),
    ):
        report, _ = analyse(content)
        assert expected(days) == figures(report) and "used in days" in json.dumps(report)
    assert expected(days) == pytest.approx(expected(spans))


def test_a_bare_date_says_whether_it_is_a_trend_and_the_remedy_makes_it_one(analyse):
    row = np.arange(40)
    data = pd.DataFrame({"y": np.sin(row) + row / 9, "t": row % 2, "n": row // 3})
    data["day"] = pd.Timestamp("2020-01-13") + pd.to_timedelta(data["n"], "D")
    trend, flags = expected(data, "y ~ t + n", treatment="t"), ("--treatment", "t")
    stata = saved(data, "to_stata", convert_dates={"day": "td"})
    report, _ = analyse(stata, "y ~ t + day", *flags)
    assert trend == figures(report) and "'day' is a linear trend" in json.dumps(report)
    for name in "csv", "excel", "parquet":
        report, warnings = analyse(FORMATS[name](data), "y ~ t + day", *flags)
        assert "has a dummy for each date" in json.dumps(report) and "as.numeric(day)" in warnings
        assert trend == figures(analyse(FORMATS[name](data), "y ~ t + as.numeric(day)", *flags)[0])


def test_a_label_on_spss_text_can_be_declared_missing(analyse):
    data = CLEAN.assign(site=[*"aaaabbbbcc", "r", "r"])
    content = readstat(data, "write_sav", variable_value_labels={"site": {"r": "Refused"}})
    assert expected(data[:10]) == figures(analyse(content, FORMULA, "--na", "Refused")[0])


def test_an_encoding_is_honoured_for_stata_and_guessed_for_sas(analyse):
    data = CLEAN.assign(t=CLEAN["t"].map({0: "aaa", 1: "zzz"}))
    stata = saved(data, "to_stata", version=117).replace(b"zzz", "яяя".encode("cp1251"))
    formula = "y ~ I(t == 'яяя') | site"
    assert expected() == figures(analyse(stata, formula, "--encoding", "cp1251")[0])
    assert "not valid ascii" in analyse(stata, formula, "--encoding", "ascii")[1]
    sas = FORMATS["sas"](data).replace(b"zzz", "ééé".encode("cp1252"))
    report, warnings = analyse(sas, "y ~ I(t == 'ééé') | site")
    assert expected() == figures(report) and "read as cp1252" in warnings


def test_whole_numbers_in_single_precision_are_kept(analyse):
    data = CLEAN.assign(y=(123456792 + 8 * ROW**2).astype("float32"))
    assert expected(data.astype(float)) == figures(analyse(FORMATS["stata"](data))[0])


@pytest.mark.parametrize("name", ["parquet", "feather", "stata", "spss"])
def test_too_many_rows_are_refused_from_the_files_own_count(name, analyse, monkeypatch):
    monkeypatch.setattr(containers, "MAX_ROWS", 11)
    assert "the file has 12 rows, past the limit of 11" in analyse(FORMATS[name](CLEAN))[1]


def test_a_file_that_unpacks_past_the_limit_is_refused(analyse, monkeypatch):
    monkeypatch.setattr("srperm.inputs.files.source.MAX_BYTES", 10**4)
    for content in gzip.compress(TEXT.encode() * 1000), workbook(ROWS * 9):
        assert len(content) < 10**4 and "past the limit of 10,000 bytes" in analyse(content)[1]
