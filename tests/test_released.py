"""A seed gives the numbers that it gave in the first release, and reports only ever grow."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import quiet
from tests.released_calls import CALLS, REPORTS, report

pytestmark = quiet
RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())
PROSE = {"guarantee", "note", "notes"}  # Their wording may improve.


@pytest.mark.parametrize("name", CALLS)
def test_a_seed_gives_the_released_answer(name):
    answer = CALLS[name]()
    for key, released in RELEASED["answers"][name].items():
        if key == "names":
            assert answer[key] == released
        else:  # Processors add in different orders. One other draw would move a value far more.
            np.testing.assert_allclose(answer[key], released, rtol=1e-8, atol=1e-11, err_msg=key)


def assert_contains(found, released):
    if isinstance(released, dict):
        assert released.keys() <= found.keys()
        for key in released.keys() - PROSE:
            assert_contains(found[key], released[key])
    elif isinstance(released, list):
        for pair in zip(found, released, strict=True):
            assert_contains(*pair)
    else:
        assert found == (pytest.approx(released) if isinstance(released, float) else released)


@pytest.mark.parametrize("name", REPORTS)
def test_the_json_report_keeps_its_released_keys_and_values(name):
    assert_contains(json.loads(report(name, "json")), json.loads(RELEASED["reports"][name]["json"]))


@pytest.mark.parametrize("name", REPORTS)
def test_the_csv_report_keeps_its_released_columns_first_and_in_order(name):
    found = list(csv.reader(report(name, "csv").splitlines()))
    released = list(csv.reader(RELEASED["reports"][name]["csv"].splitlines()))
    assert found[0][: len(released[0])] == released[0]
    assert [row[0] for row in found] == [row[0] for row in released]
