import re

import pytest

from srperm.reports.escapes import escape_latex
from srperm.reports.page import Page, Row
from srperm.reports.report import to_csv

HEADER = [("", "Outcome"), ("", "a"), ("infant", "b")]


@pytest.mark.parametrize("kind", ["text", "html", "latex", "markdown"])
@pytest.mark.parametrize("is_prose", [False, True])
def test_control_characters_reach_no_format(kind, is_prose):
    odd = "a\x1b[31m\x00\x07\x9b\u202eb"
    page = Page(odd, {odd: [Row(odd, [odd])]}, [[odd], [odd]], [odd], is_prose, ["", odd])
    assert getattr(page, f"to_{kind}")().replace("\n", "").isprintable()
    assert to_csv([{"name": odd}, {"name": "\x1b=1"}]) == 'name\n"a [31m b"\n"\' =1"\n'


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("'arm' is ('a', ref='b')", "`arm' is (`a', ref=`b')"),
        ("each term's base is \"don't\"", "each term's base is ``don't''"),
        ("the clusters' effects", "the clusters' effects"),
        ("2α, R² --- -1", r"2$\alpha$, R$^2$ -{}-{}- $-$1"),
    ],
)
def test_latex_opens_its_quotes_and_spells_its_symbols(text, latex):
    assert escape_latex(text) == latex


def test_only_numbers_are_set_as_numbers():
    page = Page("", {"": [Row("y", ["(-inf, -1]", "a-b | infant"])]}, HEADER)
    assert r"($-$$\infty$, $-$1{]}" in page.to_latex() and page.to_latex().count("infant") == 2
    assert "(&minus;&infin;, &minus;1]" in page.to_html() and "a-b | infant" in page.to_html()
    assert r"| (-inf, -1] | a-b \| infant |" in page.to_markdown()


@pytest.mark.parametrize("label", ["anyinformal_1", "Has a loan from any informal source " * 3])
def test_a_long_label_shares_its_row_with_its_numbers(label):
    page = Page("", {"": [Row(label, ["[-1234.5, -2345.6]"] * 4)]}, [["h"]] * 5)
    assert f"{escape_latex(label)} & {{[}}$-$1234.5" in page.to_latex()


def test_a_long_table_continues_on_further_pages_with_every_row_once():
    rows = [Row(f"y{j}", ["1", "2"]) for j in range(100)]
    latex = Page("Title", {"t": rows}, HEADER, ["A note."]).to_latex()
    assert re.findall(r"(?m)^y\d+", latex) == [row.label for row in rows]
    assert (latex.count("Title"), latex.count("(continued)"), latex.count("A note.")) == (3, 2, 1)
