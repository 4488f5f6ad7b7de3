"""A seed gives the numbers that it gave in each release. Reports and the interface only grow."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import srperm
from tests.helpers import quiet
from tests.released import first, second, surface
from tests.released.answers import printed

pytestmark = quiet
RELEASES = {"first": first, "second": second}
RECORDS = {
    release: json.loads(Path(__file__).with_name(f"{release}.json").read_text())
    for release in RELEASES
}
SURFACE = RECORDS["second"]
PROSE = {"guarantee", "note", "notes", "design", "resampled"}  # Their wording may improve.
# Processors add in different orders. One other draw would move a value far more.
RELATIVE, ABSOLUTE = 1e-8, 1e-11


def each(section, calls):
    """Whatever is recorded or called, so that neither can lack the other unnoticed."""
    cases = [
        (release, name)
        for release, module in RELEASES.items()
        for name in RECORDS[release][section] | getattr(module, calls)
    ]
    return pytest.mark.parametrize(("release", "name"), cases)


@each("answers", "CALLS")
def test_a_seed_gives_the_released_answer(release, name):
    answer = RELEASES[release].CALLS[name]()
    for key, released in RECORDS[release]["answers"][name].items():
        assert np.shape(answer[key]) == np.shape(released), key
        if np.asarray(released).dtype.kind == "U":
            assert answer[key] == released, key
        else:
            np.testing.assert_allclose(answer[key], released, RELATIVE, ABSOLUTE, err_msg=key)


def assert_contains(found, released, where="the report"):
    if isinstance(released, dict):
        assert released.keys() <= found.keys(), where
        for key in released.keys() - PROSE:
            assert_contains(found[key], released[key], key)
    elif isinstance(released, list):
        for pair in zip(found, released, strict=True):
            assert_contains(*pair, where)
    elif isinstance(released, float):
        assert found == pytest.approx(released, RELATIVE, ABSOLUTE, nan_ok=True), where
    else:
        assert found == released, where


def reports(release, name, kind):
    """Today's report, and the released one."""
    load, words = RELEASES[release].REPORTS[name]
    return printed(load(), words, kind), RECORDS[release]["reports"][name][kind]


def number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


def rows(text):
    lines = csv.DictReader(text.splitlines())
    return [{column: number_or_text(cell) for column, cell in line.items()} for line in lines]


@each("reports", "REPORTS")
def test_the_json_report_keeps_its_released_keys_and_values(release, name):
    assert_contains(*map(json.loads, reports(release, name, "json")))


@each("reports", "REPORTS")
def test_the_csv_report_keeps_its_released_columns_first_and_their_values(release, name):
    found, released = map(rows, reports(release, name, "csv"))
    assert list(found[0])[: len(released[0])] == list(released[0])
    assert_contains(found, released)


def positional(parameters):
    return [name for name, (kind, _) in parameters.items() if kind.startswith("POSITIONAL")]


def assert_takes_the_same_calls(found, released, where):
    assert positional(found)[: len(positional(released))] == positional(released), where
    for name, (kind, default) in released.items():
        assert name in found, f"{where} lost {name}"
        assert found[name][0] == kind, f"{where} takes {name} in another way"
        # No effect is spelt None, since for a ratio it is 1. The answers above show it to be 0.
        is_no_effect = (name, default, found[name][1]) == ("beta0", "0", "None")
        assert is_no_effect or default in (None, found[name][1]), (
            f"{where} has another default for {name}"
        )
    for name in found.keys() - released.keys():
        kind, default = found[name]
        assert default is not None or kind.startswith("VAR"), f"{where} now requires {name}"


@pytest.mark.parametrize("label", SURFACE["names"])
def test_released_names_remain_and_take_the_same_calls(label):
    owner, names = surface.owners()[label], SURFACE["names"][label]
    assert names.keys() <= set(getattr(owner, "__all__", dir(owner)))
    if label in SURFACE["names"]["srperm"]:
        assert isinstance(owner, getattr(srperm, label))
    for name, released in names.items():
        found = surface.outline(getattr(owner, name))
        for aspect in released:
            if aspect == "parameters":
                assert_takes_the_same_calls(found[aspect], released[aspect], name)
            else:
                assert set(released[aspect]) <= set(found[aspect]), name


@pytest.mark.parametrize("label", SURFACE["fields"])
def test_results_keep_their_released_fields(label):
    assert set(SURFACE["fields"][label]) <= set(surface.fields(surface.owners()[label]))


@pytest.mark.parametrize("command", SURFACE["flags"])
def test_the_command_keeps_its_released_flags_and_choices(command):
    found, released = surface.flags(command), SURFACE["flags"][command]
    assert released.keys() <= found.keys()
    for flag, choices in released.items():
        assert set(choices) <= set(found[flag]), flag
