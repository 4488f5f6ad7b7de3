"""Files as people really save them give the clean file's result."""

import bz2
import gzip
import io
import json
import lzma
import re
import struct
import zipfile

import numpy as np
import pandas as pd
import pytest

import srperm
from tests.inputs.files.saving import saved

FORMULA = "coût ~ small | school"
CLEAN = pd.DataFrame(
    {
        "coût": [
            1234.5,
            980.25,
            12000.5,
            1100.0,
            875.5,
            2300.75,
            1500.5,
            990.0,
            3100.5,
            1250.25,
            np.nan,
            640.5,
        ],
        "small": [1, 0, 1, 0] * 3,
        "school": ["007"] * 4 + ["7"] * 4 + ["Orléans"] * 4,
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
ROWS = TEXT.partition("\n")[2]


def grouped(thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    return CLEAN.assign(coût=CLEAN["coût"].map(lambda v: f"{v:,}".translate(marks), "ignore"))


def zipped(*names):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, TEXT)
    return buffer.getvalue()


def stata_with_extended_missing():
    content = saved(CLEAN.fillna(-77.0), "to_stata", version=118)
    return content.replace(struct.pack("<d", -77.0), struct.pack("<Q", 0x7FE0020000000000))  # .b


FILES = {
    **{
        name: TEXT.encode(name)
        for name in (
            "utf-8",
            "utf-8-sig",
            "utf-16",
            "utf-16-le",
            "utf-16-be",
            "cp1252",
            "mac_roman",
        )
    },
    **{module.__name__: module.compress(TEXT.encode()) for module in (gzip, bz2, lzma)},
    "zip": zipped("a.csv", "__MACOSX/._a.csv"),
    "windows lines": TEXT.replace("\n", "\r\n"),
    "old mac lines": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "semicolons": TEXT.replace(",", ";"),
    "decimal commas": CLEAN.to_csv(sep=";", decimal=","),
    "quoted decimal commas": grouped("", ",").to_csv(),
    "thousands": grouped(",", ".").to_csv(),
    "european thousands": grouped(".", ",").to_csv(sep=";"),
    "spaced thousands": grouped("\u202f", ",").to_csv(sep="\t"),
    "title": "Costs by school, 2020\nSource: a survey\n\n" + TEXT,
    "sep line": "sep=;\n" + TEXT.replace(",", ";"),
    "empty rows": TEXT.replace("007\n", "007\n\n,,\n") + "\n  \n",
    "header spacing and case": " COÛT ,Small\u00a0, School\n" + ROWS,
    "decomposed accents": "cou\u0302t,small,school\n" + ROWS,
    "invisible characters": TEXT.replace("Orléans", "Orle\u0301ans\u200b\u00a0", 1),
    "spaced cells": TEXT.replace(",", " , "),
    "trailing delimiter": "coût,small,school\n" + ROWS.replace("\n", ",\n"),
    "r row names": '"coût","small","school"\n'
    + "".join(f'"{i}",{row}\n' for i, row in enumerate(ROWS.split())),
    **{f"missing as {mark}": CLEAN.to_csv(na_rep=mark) for mark in ("NA", ".", "#N/A", ".a")},
    **{
        yes: CLEAN.assign(small=CLEAN["small"].map({1: yes, 0: no})).to_csv()
        for yes, no in (("Yes", "no"), ("TRUE", "FALSE"))
    },
    "stata": saved(CLEAN, "to_stata", version=118),
    "stata extended missing": stata_with_extended_missing(),
    "stata labels": saved(
        CLEAN.assign(small=2 - CLEAN["small"], school=pd.Categorical(CLEAN["school"])),
        "to_stata",
        version=118,
        value_labels={"small": {1: "yes", 2: "no"}},
    ),
    "excel": saved(CLEAN, "to_excel", startrow=2, startcol=1, na_rep="NA", engine="openpyxl"),
    "excel text numbers": saved(grouped(".", ","), "to_excel", engine="openpyxl"),
    "parquet": saved(CLEAN.astype({"school": "category", "small": bool}), "to_parquet"),
}
RECODED = {name for name in FILES if name.startswith("missing as")}
RECODED |= {"invisible characters", "Yes", "TRUE", "stata labels", "excel"}


@pytest.fixture
def read(run, tmp_path):
    def read(content, formula=FORMULA, *options):
        (tmp_path / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
        status, out, err = run(
            "test", tmp_path / "data", formula, "--seed", 1, "--format", "json", *options
        )
        assert status == (0 if out else 2)
        return json.loads(out or "null"), err

    return read


@pytest.mark.parametrize("name", FILES)
def test_the_clean_result(read, name):
    result, err = read(FILES[name])
    clean = json.loads(srperm.from_formula(FORMULA, CLEAN, rng=1).summary().to_json())
    assert (result.pop("notes") != clean.pop("notes")) == (name in RECODED)
    assert result == clean, err
    assert (result["n_strata"], result["n_dropped"]) == (3, 1)


def test_zero_padded_labels_stay_distinct_but_spellings_of_a_number_do_not(read):
    assert read(TEXT.replace("Orléans", "8"))[0]["n_strata"] == 3
    assert read(TEXT.replace("Orléans", "7.0"))[0]["n_strata"] == 2


def test_na_is_a_label_until_declared_missing(read):
    result, err = read(TEXT.replace("Orléans", "NA"))
    assert result["n_strata"] == 3 and "'NA' in column 'school' is kept as a label" in err
    assert read(TEXT.replace("Orléans", "NA"), FORMULA, "--na", "NA")[0]["n_dropped"] == 4
    assert read(TEXT.replace("640.5", "-99"), FORMULA, "--na", "-99")[0]["n_dropped"] == 2


def test_long_ids_in_a_control_stay_distinct(read):
    text = "y,x,id\n" + "".join(f"{i},{i % 2},{2**60 + i // 4}\n" for i in range(12)) + "1,1,\n"
    assert read(text, "y ~ x + id", "--test", "x")[0]["n_strata"] == 3


@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_an_ambiguous_number_needs_its_decimal_mark(read, delimiter):
    mark = "." if delimiter == ";" else ","
    text = f"y{delimiter}x\n" + "".join(f"{i + 1}{mark}250{delimiter}{i % 2}\n" for i in range(8))
    assert "--decimal" in read(text, "y ~ x")[1]
    estimates = [
        read(text, "y ~ x", "--decimal", m)[0]["estimate"][0]
        for m in (mark, ".,".replace(mark, ""))
    ]
    assert estimates == pytest.approx([1, 1000])


@pytest.mark.parametrize("method", ["to_stata", "to_parquet"])
def test_single_precision_keeps_the_ties_that_were_typed(read, traffic, method):
    content = saved(traffic.astype({"cdthrte": "float32"}), method)
    assert read(content, "cdthrte ~ copen | cadmn", "--null", -0.5)[0]["pvalue"] == 5206 / 7380


def test_stata_value_labels_name_the_arms(read):
    frame = pd.DataFrame({"y": np.arange(12.0) ** 2, "arm": [1, 2, 5] * 4})
    content = saved(frame, "to_stata", value_labels={"arm": {1: "placebo", 2: "low", 5: "high"}})
    assert read(content, "y ~ arm")[0]["terms"] == ["arm[T.low]", "arm[T.high]"]
    assert read(content, "y ~ I(arm)")[0]["estimate"] == pytest.approx(
        srperm.fit(frame.y, frame.arm).estimate
    )


def test_the_sheet_is_found_or_asked_for(read):
    def workbook(**sheets):
        with pd.ExcelWriter(buffer := io.BytesIO(), engine="openpyxl") as writer:
            for name, frame in sheets.items():
                frame.to_excel(writer, sheet_name=name)
        return buffer.getvalue()

    assert read(workbook(notes=pd.DataFrame({"a": [1]}), data=CLEAN))[0]["n_obs"] == 11
    assert "--sheet" in read(workbook(a=CLEAN, b=CLEAN[:8]))[1]
    assert read(workbook(a=CLEAN, b=CLEAN[:8]), FORMULA, "--sheet", "b")[0]["n_obs"] == 8


BAD = [
    (
        TEXT.replace("875.5", "unknown"),
        FORMULA,
        "'coût' has 'unknown' in row 6, which is not a number",
    ),
    ("Title\n\n" + TEXT.replace("875.5,1", "875.5,l"), FORMULA, "'small' has 'l' in row 8"),
    (FILES["Yes"].replace("no", "maybe", 1), FORMULA, "'maybe' in row 3, which is not yes or no"),
    (TEXT.replace("Orléans", "8"), "coût ~ small + school", "would merge with .*C\\(school\\)"),
    (TEXT.replace(",1,", ",1%,").replace(",0,", ",2%,"), FORMULA, "'1%' in row 2"),
    (TEXT.replace("2300.75", "2,300.75"), FORMULA, "row 7 has 4 cells but the header has 3"),
    (TEXT.replace("1234.5", "1,234.5"), FORMULA, "row 2 has 4 cells"),
    (TEXT.replace("875.5", '"875.5'), FORMULA, "quote is left open"),
    (TEXT.replace("school", "small", 1), "coût ~ small", "2 columns named 'small'"),
    (
        saved(CLEAN.astype(object).replace(875.5, "x"), "to_excel", engine="openpyxl"),
        FORMULA,
        "'x' in row 6",
    ),
    (TEXT.encode().replace(b"007", b"0\xff7", 1), FORMULA, "stray byte in line 2"),
    (CLEAN.assign(small=None).to_csv(), FORMULA, "'small' is missing in every row"),
    ("", FORMULA, "is empty"),
    ("coût,small,school\n", FORMULA, "no rows"),
    (bytes(range(256)), FORMULA, "not text"),
    (FILES["gzip"][:-20], FORMULA, "cannot decompress"),
    (zipped("a.csv", "b.csv"), FORMULA, "holds 2 files"),
    (FILES["stata"][:300], FORMULA, "as Stata"),
    (FILES["parquet"][:300], FORMULA, "as Parquet"),
]


@pytest.mark.parametrize(("content", "formula", "message"), BAD, ids=[case[2] for case in BAD])
def test_what_is_wrong_or_ambiguous_is_named(read, content, formula, message):
    result, err = read(content, formula)
    assert result is None and err.count("\n") == 1 and re.search(message, err), err


def with_column(cells):
    return pd.DataFrame({"y": np.arange(12.0) ** 2, "x": [0, 1] * 6, "v": cells * 4}).to_csv()


# A file and a formula, the remedy in their message, and the formula and flags that follow it.
REMEDIES = [
    (with_column(["1", "2", "dk"]), "v ~ x", "--na", "v ~ x", ["--na", "dk"]),
    (with_column(["1", "2", "dk"]), "y ~ v", "C(v)", "y ~ C(v)", []),
    (with_column(["5 mg", "10 mg", "20 mg"]), "y ~ v", "C(v)", "y ~ C(v)", []),
    (with_column(["7", "007", "8"]), "y ~ v", "C(v)", "y ~ C(v)", []),
    (with_column(["yes", "no", "dk"]), "v ~ x", "--na", "v ~ x", ["--na", "dk"]),
    (with_column(["won", "lost", "won"]), "v ~ x", "I(v == 'won')", "I(v == 'won') ~ x", []),
    (with_column(["a", "b", "NA"]), "y ~ x | v", "--na NA", "y ~ x | v", ["--na", "NA"]),
    (TEXT.encode("cp1252"), FORMULA, "--encoding", FORMULA, ["--encoding", "cp1252"]),
]


@pytest.mark.parametrize(
    ("content", "formula", "remedy", "then", "flags"), REMEDIES, ids=[r[2] for r in REMEDIES]
)
def test_each_remedy_works_on_its_file(read, content, formula, remedy, then, flags):
    assert remedy in read(content, formula)[1]
    result, err = read(content, then, *flags)
    assert result is not None and remedy not in err


def test_t_is_a_constant_unless_the_file_has_such_a_column(read):
    frame = pd.DataFrame({"y": np.arange(8.0), "flag": [False] * 4 + [True] * 4, "t": [0, 1] * 4})
    assert read(frame.to_csv(), "y ~ I(flag == T)")[0]["estimate"] == pytest.approx([4])
    assert read(frame.to_csv(), "y ~ T")[0]["estimate"] == pytest.approx([1])
    named = frame.rename(columns={"t": "T"}).to_csv()
    assert read(named, "y ~ I(2 * T)")[0]["estimate"] == pytest.approx([0.5])


def test_the_report_states_a_row_that_was_left_out(read):
    result, err = read(TEXT + "25873.25,6,Total\n")
    assert result["n_obs"] == 11 and "left out" in err
    assert "row 14 ('Total') is not data, and left out." in result["notes"]
