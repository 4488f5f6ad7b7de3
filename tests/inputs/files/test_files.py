"""Each format's own traps: a file is read as its author meant, or refused by name."""

import datetime
import gzip
import io
import pickle
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import srperm
from tests.inputs.files.saving import FORMATS, listed, readstat, saved, workbook

pytestmark = pytest.mark.filterwarnings("error::srperm.InferenceWarning")
SAVED = Path(__file__).parent / "samples"  # Invented rows, saved by R's haven and by xlwt.


def warns(message):
    return pytest.warns(srperm.InferenceWarning, match=message)


def numbers(table, name="y"):
    return listed(table.column(name).as_numbers())


@pytest.mark.parametrize("unused", ["1,3", "12,2020", "01.02", "1.2.2020", "1.5"])
def test_a_cell_of_an_unused_column_settles_no_decimal_mark(read, unused):
    assert numbers(read(f'y,x,q\n"1,700",1,2\n900,0,"{unused}"\n', "y x")) == [1700, 900]
    assert numbers(read(f"y\tx\tq\n1.700\t1\t2\n900\t0\t{unused}\n", "y x")) == [1.7, 900]
    with pytest.raises(ValueError, match="pass --decimal"):
        numbers(read(f"y;x;q\n1.700;1;2\n900;0;{unused}\n", "y x"))


def test_a_whole_column_of_measurements_spares_a_refusal_or_raises_a_doubt(read):
    text = "y;kg\n1.700;70,5\n900;81,25\n2.000;64,1\n"
    column = read(text, "y").column("y").as_numbers()
    assert listed(column) == [1700, 900, 2000]
    assert column.notes == ("'1.700' in 'y' is read as 1700.",)
    with warns("is read as 1.7, though other columns"):
        read(text.replace(";", "\t"), "y")
    assert numbers(read(text.replace(";", "\t"), "y", decimal=",")) == [1700, 900, 2000]


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("marker", ["-99.9", "-99.90", "-9.99e1", "-99,9"])
def test_a_numeric_marker_matches_by_value(read, name, marker):
    column = read(FORMATS[name](pd.DataFrame({"y": [-99.9, 2.5], "x": 1})), "y", [marker]).column(
        "y"
    )
    assert listed(column.as_numbers()) == [None, 2.5]
    assert column.notes == ("in 'y', '-99.9' is read as missing.",)


def test_a_numeric_marker_matches_any_spelling_and_single_precision(read):
    assert numbers(read("y\n-99.00\n2\n", "y", ["-99"])) == [None, 2]
    assert listed(read("y\n-99.00\na\n", "y", ["-99"]).column("y").as_labels()) == [None, "a"]
    single = saved(pd.DataFrame({"y": [-99.9, 2]}, dtype="float32"), "to_stata")
    assert numbers(read(single, "y", ["-99.9"])) == [None, 2]


@pytest.mark.parametrize("notes", [('"', '"'), ('"a', 'b"'), ('"a', '"b'), ('5" tall', '6"')])
@pytest.mark.parametrize("row", ["{y}\t{note}", "{note}\t{y}"])
def test_a_lone_quote_between_tabs_swallows_no_row(read, notes, row):
    cells = zip(["y", 1, 2, 3, 4], ["note", notes[0], "ok", notes[1], "ok"], strict=True)
    text = "\n".join(row.format(y=y, note=note) for y, note in cells)
    assert numbers(read(text, "y")) == [1, 2, 3, 4]


def test_a_lone_quote_between_commas_is_named_by_its_line(read):
    with pytest.raises(ValueError, match="left open in line 3"):
        read('y,note\n1,ok\n2,"a\n3,ok\n4,b"\n5,ok\n', "y")
    assert numbers(read('note,y\n"two\nlines",1\nok,2\n', "y")) == [1, 2]
    assert numbers(read('y,note\n1,"two\nlines, here"\n2,ok\n', "y")) == [1, 2]


ROWS = [["id", "y", "x", "g"], *([f"p{i}", i, i % 2, "ab"[i // 3]] for i in range(1, 6))]


def as_files(rows):
    lines = (",".join("" if cell is None else str(cell) for cell in row) for row in rows)
    return "\n".join(lines) + "\n", workbook(rows)


@pytest.mark.parametrize(
    "footer",
    [
        [["Total", -27.5, 3, 8]],
        [["GRAND TOTAL:", 15, 3]],
        [["Mean", 3, 0.6], ["SD", 1.58, 0.55]],
        [["p", 15, 3, "Sum"], ["q", 3, 0.6, "Average"]],
        [["Celkem", 15, 3, "all"]],
        [[None, 15, 3]],
        [[], ["Source: a survey"]],
        [["(5 rows)"]],
        [["```"]],
    ],
)
def test_totals_and_footnotes_are_left_out_with_a_note(read, footer):
    for content in as_files(ROWS + footer):
        with warns("not data, and left out"):
            table = read(content, "y x")
        assert numbers(table) == [1, 2, 3, 4, 5] and table.column("x").notes == table.notes != ()


def test_subtotals_are_left_out(read):
    rows = [*ROWS[:3], ["Total a", 3, 1], *ROWS[3:], ["p6", 6, 0], ["Total b", 18, 2]]
    for content in as_files(rows):
        with warns(r"rows 4 \('Total a'\) and 9"):
            assert numbers(read(content, "y x")) == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    "last", [["Total Recall", 6, 0, "b"], ["p6", 6, 0, "Average"], ["p6", 15, 0, "b"], ["SD", 6, 0]]
)
def test_a_last_row_that_only_resembles_a_total_is_kept(read, last):
    for content in as_files([*ROWS, last]):
        assert read(content, "y x").n_rows == 6


def test_a_long_file_is_read_as_a_short_one_is(read):
    rows = "".join(f"{['south', 'north', '007', '7', ''][i % 5]},{i % 7},1\n" for i in range(2100))
    with warns("row 2104 .* left out"):
        table = read(f"g,y,x\n{rows},,\nnorth ,0,0\nCelkem,6300,2100\n", "g y x")
    column = table.column("g").as_labels()
    assert table.n_rows == 2101 and column.levels.tolist() == ["007", "7", "north", "south"]
    assert listed(column)[-3:] == ["7", None, "north"]


def test_text_that_stops_within_a_row_is_doubted(read):
    with warns("may be cut off"):
        read("y,x,g\n10,0,a\n20,1,b\n3", "y")


@pytest.mark.parametrize(
    "text",
    [
        '"y" "g"\n"1" 1.5 "New York"\n"2" NA "say \\"b\\""\n"3" 3 NA\n',
        '"y" "g"\n1.5 "New York"\nNA "b"\n3 NA\n',
        '"","y","g"\n"1",1.5,"New York"\n"2",NA,"b"\n"3",3,NA\n',
        '"y"\t"g"\n"4"\t1.5\t"New York"\n"9"\tNA\t"b"\n"2"\t3\tNA\n',
    ],
)
def test_text_from_r_is_read_with_its_missing_labels(read, text):
    table = read(text, "y g")
    assert numbers(table) == [1.5, None, 3]
    assert listed(table.column("g").as_term())[::2] == ["New York", None]


def test_spaces_split_cells_only_where_none_can_be_misplaced(read):
    assert numbers(read("   y    x\n 1.5    0\n12.5    1\n", "y x")) == [1.5, 12.5]
    assert numbers(read("y g\n4 1.5 a\n9 2.5 b\n", "y g")) == [1.5, 2.5]
    with pytest.raises(ValueError, match="must be in quotes"):
        read("y x g\n4 0 New York\n9 1 New Delhi\n", "y x")
    with pytest.raises(ValueError, match=r"row 3 has 2 cells.*write NA"):
        read("y x z\n1 0 5\n  1 6\n", "y x")


def test_error_cells_are_missing_among_numbers_and_labels(read):
    table = read(workbook([["y", "g"], [1.5, "#REF!"], ["#N/A", "a"], ["#DIV/0!", "b"]]), "y g")
    assert numbers(table) == [1.5, None, None]
    assert listed(table.column("g").as_labels()) == [None, "a", "b"]
    assert table.column("y").notes == ("in 'y', '#DIV/0!' and '#N/A' are read as missing.",)


def test_merged_cells_are_filled_down_and_other_blanks_are_not(read):
    rows = [["g", "y"], ["a", 1], [None, 2], [None, 3], ["b", 4], [None, 5]]
    column = read(workbook(rows, ["A2:A4"]), "g y").column("g").as_labels()
    assert listed(column) == ["a", "a", "a", "b", None]
    assert column.notes == ("merged cells in 'g' are filled down, in 2 rows.",)


def test_merged_cells_may_make_the_header_two_rows_deep(read):
    rows = [["y", "baseline"], [None, "x", "z"], [1, 0, 5], [2, 1, 6]]
    for names in ("y", "y z", "y x z"):
        assert numbers(read(workbook(rows, ["A1:A2", "B1:C1"]), names)) == [1, 2]


def test_an_old_workbook_has_its_merges_errors_and_dates(read):
    table = read((SAVED / "trial.xls.gz").read_bytes(), "site y day")
    assert listed(table.column("site").as_labels()) == ["north", "north", "south", "south"]
    assert numbers(table) == [1.5, None, 3, 4]
    assert listed(table.column("day").as_dates())[1] == datetime.datetime(2020, 1, 2)


def test_a_sas_data_set_has_its_numbers_text_and_dates(read):
    table = read((SAVED / "trial.sas7bdat.gz").read_bytes(), "y arm day")
    assert numbers(table) == [1.5, 2.25, None, 4, 5.5, 7, 2, 9]
    assert listed(table.column("arm").as_term())[1::3] == ["Treated", "Control", "Café"]
    assert listed(table.column("arm").as_term())[2] is None
    assert listed(table.column("day").as_dates())[1] == datetime.datetime(2020, 1, 2)


LABELS = {1: "Yes", 2: "No", 9: "Refused"}


@pytest.fixture(params=["stata", "spss"])
def labelled(request, read):
    def labelled(codes, labels=LABELS, na=()):
        frame = pd.DataFrame({"v": codes})
        if request.param == "stata":
            content = saved(frame, "to_stata", value_labels={"v": labels})
        else:
            content = readstat(frame, "write_sav", variable_value_labels={"v": labels})
        return read(content, "v", na).column("v")

    return labelled


def test_labelled_yes_and_no_are_1_and_0_with_a_note(labelled):
    column = labelled([1, 2, 2])
    assert listed(column.as_numbers()) == [1, 0, 0]
    assert column.as_numbers().notes == ("'v' is coded 1 for 'Yes' and 0 for 'No'.",)
    assert listed(column.as_text()) == ["Yes", "No", "No"]


def test_a_third_label_does_not_flip_the_sign_in_silence(labelled):
    with warns("codes are used as numbers: 1 for 'Yes', 2 for 'No' and 9 for 'Refused'.*--na"):
        column = labelled([1, 2, 9]).as_numbers()
    assert listed(column) == [1, 2, 9] and "used as numbers" in column.notes[0]
    for marker in ("9", "Refused"):
        assert listed(labelled([1, 2, 9], na=[marker]).as_numbers()) == [1, 0, None]


def test_labelled_arms_keep_the_order_of_their_codes(labelled):
    with warns("read as categories"):
        column = labelled([5, 1, 2], {1: "placebo", 2: "low", 5: "high"}).as_term()
    assert column.levels.tolist() == ["placebo", "low", "high"]


def test_values_that_spss_declares_missing_are_missing(read):
    content = readstat(pd.DataFrame({"y": [1, 99.0]}), "write_sav", missing_ranges={"y": [99]})
    column = read(content, "y").column("y")
    assert listed(column) == [1, None] and "declares 1 value" in column.notes[0]


def zipped(member):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "")
        archive.writestr(member, "")
    return buffer.getvalue()


LONG = pd.DataFrame({"y": range(300)}) / 7
NAMED = [
    (gzip.compress(b"X\n\0\0\0\3\0\4\2\2"), r"an R object \(.rds\).*write.csv"),
    (gzip.compress(b"RDX3\nX\n\0\0\0\3"), r"an R workspace.*write.csv"),
    (zipped("content.xml"), r"\(.ods\).*save it as .xlsx"),
    (pickle.dumps(LONG), "pickle.*to_parquet"),
    ('[{"y": 1}]', "JSON.*CSV"),
    ("<html><table>", "HTML.*CSV"),
    ("y,x\n1,0\n2,\x001\n", "NUL byte in line 3"),
    ("1,0\n2,1\n", "add a row of names"),
    (workbook([["y"], [1], ["=A2+1"]]), "formula with no stored value in row 3.*save it"),
    (saved(LONG, "to_stata", version=114)[:-99], "cut off"),
    *(
        (FORMATS[name](LONG)[:-99], "cut off")
        for name in ("stata", "spss", "sas", "excel", "parquet", "feather")
    ),
    (gzip.decompress((SAVED / "trial.sas7bdat.gz").read_bytes())[:-99], "cut off"),
]


@pytest.mark.parametrize(("content", "message"), NAMED, ids=[case[1] for case in NAMED])
def test_what_cannot_be_read_is_named_with_what_to_do(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, "y")
