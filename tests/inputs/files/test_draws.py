"""A file of draws becomes a matrix in the data's row order."""

import io

import numpy as np
import pandas as pd
import pytest

from srperm.inputs.columns.containers import as_table
from srperm.inputs.files import read_draws
from tests.inputs.files.saving import FORMATS, saved, workbook

DRAWS = np.random.default_rng(0).random((8, 5)) < 0.5
IDS = [11, 3, 25, 7, 100, 8, 9, 42]
DATA = as_table({"id": IDS})
FRAME = pd.DataFrame(DRAWS.astype(int), columns=[f"draw{i}" for i in range(5)])
KEYED = FRAME.assign(id=IDS)[["id", *FRAME]]


def bare(matrix, **options):
    return pd.DataFrame(matrix).to_csv(header=False, index=False, **options)


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize("name", FORMATS)
def test_rows_are_matched_by_id_in_every_format(save, name):
    shuffled = KEYED.sample(frac=1, random_state=1).reset_index(drop=True)
    draws = read_draws(save(FORMATS[name](shuffled)), DATA, "id")
    assert draws.values.dtype == bool and np.array_equal(draws.values, DRAWS)
    assert draws.notes == ("the draws are matched to the data's rows by 'id'.",)


BY_POSITION = {
    "header": FRAME.to_csv(index=False),
    "no header": bare(FRAME),
    "no header, spaces": bare(FRAME, sep=" "),
    "no header, as savetxt writes": bare(FRAME.astype(float), sep=" ", float_format="%.18e"),
    "no header, True and False": bare(DRAWS),
    "no header, in a workbook": workbook(DRAWS.astype(int).tolist()),
    "no header, truth values in a workbook": workbook(DRAWS.tolist()),
    "numbered columns": pd.DataFrame(DRAWS).to_csv(index=False),
    "numbered columns and rows": pd.DataFrame(DRAWS.astype(int)).to_csv(),
    "R's write.table": '"V1" "V2" "V3" "V4" "V5"\n'
    + "".join(f'"{i + 1}" {row}\n' for i, row in enumerate(bare(FRAME, sep=" ").splitlines())),
    "truth values in Parquet": saved(FRAME.astype(bool), "to_parquet"),
}


@pytest.mark.parametrize("name", BY_POSITION)
def test_rows_are_matched_by_position_and_none_is_lost(save, name):
    values = read_draws(save(BY_POSITION[name]), DATA).values
    assert values.dtype == bool and np.array_equal(values, DRAWS)


@pytest.mark.parametrize("width", [2, 3])
def test_the_count_of_rows_tells_whether_0_1_2_is_a_header(save, width):
    matrix = (np.arange(8)[:, None] + np.arange(width)) % width
    for content in (bare(matrix), pd.DataFrame(matrix).to_csv(index=False)):
        assert np.array_equal(read_draws(save(content), DATA).values, matrix)


@pytest.mark.parametrize(
    ("scale", "dtype"),
    [(1.0, bool), (-1, "i1"), (200, "u1"), (-300, "i2"), (2**40, "i8"), (0.5, "f4"), (0.1, "f8")],
)
def test_the_type_is_the_smallest_that_changes_no_value(save, scale, dtype):
    values = read_draws(save((FRAME * scale).to_csv(index=False)), DATA).values
    assert values.dtype == dtype and np.array_equal(values, DRAWS * scale)


def test_an_npy_file_is_mapped_and_not_read(save):
    values = read_draws(save(npy(DRAWS)), DATA).values
    assert isinstance(values, np.memmap) and values.dtype == bool and (values == DRAWS).all()
    np.savez_compressed(buffer := io.BytesIO(), DRAWS)
    assert np.array_equal(read_draws(save(buffer.getvalue(), "packed"), DATA).values, DRAWS)


def test_the_rows_of_a_cluster_share_its_draws(save):
    draws = read_draws(save(KEYED.to_csv(index=False)), as_table({"id": IDS[::-1] * 2}), "id")
    assert np.array_equal(draws.values, np.tile(DRAWS[::-1], (2, 1)))
    assert "share a draw" in draws.notes[0]


@pytest.mark.parametrize(
    ("in_data", "in_file"),
    [
        ([f"{i:03}" for i in IDS], IDS),
        (np.array(IDS, float), [f"{i:03}" for i in IDS]),
        (["007", "7", *"abcdef"], ["007", "7", *"abcdef"]),
        ([2**60 + i for i in IDS], [2**60 + i for i in IDS]),
    ],
)
def test_ids_match_across_the_ways_of_storing_them(save, in_data, in_file):
    content = KEYED.assign(id=in_file)[::-1].to_csv(index=False)
    assert (read_draws(save(content), as_table({"id": in_data}), "id").values == DRAWS).all()


def test_an_oddly_named_draw_is_noted(save):
    content = FRAME.rename(columns={"draw0": "observed"}).to_csv(index=False)
    assert "column 'observed' is used as one of the draws." in read_draws(save(content), DATA).notes


REFUSED = [
    (KEYED[1:], "id", "no row for the data's 'id' '11'"),
    (pd.concat([KEYED, KEYED[:1].assign(id=5)]), "id", "'id' '5', which the data lack"),
    (pd.concat([KEYED, KEYED[:1]]), "id", "'id' is '11' in row 2 and again in row 10"),
    (KEYED.replace({"id": {25: None}}), "id", "'id' of the file has no id in row 4"),
    (FRAME, "id", "has no column 'id'"),
    (KEYED[["id"]], "id", "no column but the ids"),
    (KEYED, None, "'id' has values that no draw has.*--id id"),
    (KEYED.assign(block=[1, 2] * 4), "id", "'block' has values that no draw has"),
    (bare(KEYED), None, "'1' has values that no draw has, so it is not one; remove it\\."),
    (bare(KEYED.assign(id=list("abcdefgh"))), None, "has 'a' in row 1"),
    (FRAME.replace({0: "C", 1: "Rx"}), None, "in row 2.*as numbers, such as 1 and 0"),
    (FRAME.assign(draw2=[1, None] * 4), None, "'draw2' has no value in row 3"),
    (bare(FRAME.assign(draw2=[None, 1] * 4), na_rep="NA"), None, "'3' has no value in row 1"),
    (FRAME[1:], None, "7 rows and the data have 8"),
    (pd.DataFrame(DRAWS[1:]), None, "7 rows and the data have 8"),
    (bare(FRAME.T), None, "transpose"),
    (npy(DRAWS.T), None, "transpose"),
    (npy(DRAWS), "id", "leave out --id"),
    (npy(DRAWS[0]), None, "not a matrix"),
    (npy(DRAWS)[:-9], None, "cut off"),
]


@pytest.mark.parametrize(("content", "id_name", "message"), REFUSED, ids=[r[2] for r in REFUSED])
def test_what_does_not_fit_the_data_is_named(save, content, id_name, message):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    with pytest.raises(ValueError, match=f"^cannot use .* as draws: .*{message}"):
        read_draws(save(content), DATA, id_name)


def test_a_row_of_the_data_with_no_id_is_named(save):
    with pytest.raises(ValueError, match="'id' of the data has no id at position 1"):
        read_draws(save(KEYED.to_csv()), as_table({"id": [11, None, *IDS[2:]]}), "id")
