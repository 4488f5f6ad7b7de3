"""A note is a value, and reads in Python's syntax or the command's."""

import pickle

import pytest

import srperm
from srperm.cli.parser import Flags
from srperm.notes import InputError, Note, Rerun, remedy
from srperm.words import sentence


@pytest.mark.parametrize(
    ("template", "fields", "python", "command"),
    [
        ("pass {treatment=}.", {"treatment": ("a", "b c")},
         "pass treatment=['a', 'b c'].", "pass --treatment a --treatment 'b c'."),
        ("{n_permutations=} is past", {"n_permutations": 20_000},
         "n_permutations=20,000 is past", "--permutations 20000 is past"),
        ("use a smaller {--n_bins}; leave {--estimand} out", {},
         "use a smaller n_bins; leave estimand out", "use a smaller --bins; leave --estimand out"),
        ("name it with {period=}.", {}, "name it with period=.", "name it with --period."),
        ("use {table()}", {}, "use srperm.table", "use srperm table"),
        ("{n:#row}{more}", {"n": 2000, "more": [remedy("use {method=}", method="pc")]},
         "2,000 rows; use method='pc'", "2,000 rows; use --method pc"),
        ("{call}", {"call": Rerun("from_formula", "y ~ x", {"period": "t"})},
         "call from_formula('y ~ x', data, period='t')",
         "run srperm test 'a b.csv' 'y ~ x' --period t"),
    ],
)  # fmt: skip
def test_options_are_spelt_in_either_syntax(template, fields, python, command):
    note = Note("kind", template, **fields)
    assert (note, note.words(Flags("a b.csv"))) == (python, command)


@pytest.mark.parametrize("text", ["I(test=='a') and 'n_bins'", "method='pc'", "{method=}"])
def test_a_users_text_is_never_taken_for_an_option(text):
    assert Note("kind", "{name}", name=text).words(Flags("FILE")) == text


def test_warnings_and_errors_keep_their_fields_through_a_pickle(traffic):
    with pytest.warns(srperm.InferenceWarning) as caught:
        srperm.fit(traffic["cdthrte"], traffic["copen"], range(51))
    note = pickle.loads(pickle.dumps(caught[0].message)).args[0]
    assert (note.kind, note.fields["n_obs"]) == ("trivial", 51)
    with pytest.raises(InputError) as raised:
        srperm.from_formula("cdthrte ~ copen", traffic, test="cadmn")
    error = pickle.loads(pickle.dumps(raised.value))
    assert (str(error), error.note.fields["test"]) == (str(raised.value), "cadmn")


def test_a_sentence_gets_a_capital_unless_it_begins_with_a_users_name():
    assert sentence(Note("kind", "fixed effects for {name}.", name="u")) == "Fixed effects for u."
    assert sentence(Note("kind", "{name} is constant.", name="u")) == "u is constant."
