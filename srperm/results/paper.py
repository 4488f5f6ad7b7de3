"""A table as journals set it: panels of rows, numbers to the right, and notes below."""

import html
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from srperm.results.markup import escape_latex, escape_markdown, one_line

_PAGE = 74  # Characters across a LaTeX page. A label that would overrun it has a line of its own.
_RULE = "1px solid currentColor"


class Row(NamedTuple):
    """A label, the marks of the notes that concern it, and its entries."""

    label: str
    marks: str
    entries: Sequence[str]


@dataclass(frozen=True)
class PaperTable:
    """All text is the user's until it is escaped here. The header has two lines."""

    title: str
    header: Sequence[tuple[str, str]]
    panels: dict[str, list[Row]]
    notes: Sequence[str]

    def to_text(self) -> str:
        """Aligned columns for a terminal."""
        panels = {
            one_line(name): [(f"  {_marked(one_line, row)}", *row.entries) for row in rows]
            for name, rows in self.panels.items()
        }
        head = list(zip(*self.header, strict=True))
        body = [row for rows in panels.values() for row in rows]
        widths = [max(map(len, column)) for column in zip(*head, *body, strict=True)]

        def line(row: Sequence[str]) -> str:
            entries = map(str.rjust, row[1:], widths[1:])
            return "  ".join([row[0].ljust(widths[0]), *entries]).rstrip()

        rule = "-" * (sum(widths) + 2 * len(widths) - 2)
        lines = [one_line(self.title), "", *map(line, head), rule]
        for name, rows in panels.items():
            lines += [name, *map(line, rows)]
        wrapper = textwrap.TextWrapper(
            max(len(rule), 60), break_on_hyphens=False, break_long_words=False
        )
        return "\n".join([*lines, rule, *(wrapper.fill(one_line(note)) for note in self.notes)])

    def to_markdown(self) -> str:
        """A pipe table under a bold title, with a bold row for each panel."""
        n = len(self.header) - 1
        rows = [[" ".join(filter(None, lines)) for lines in self.header], [":---", *["---:"] * n]]
        for name, panel in self.panels.items():
            rows.append([f"**{escape_markdown(name.strip())}**", *[""] * n])
            rows += [[_marked(escape_markdown, row), *row.entries] for row in panel]
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        notes = " ".join(map(escape_markdown, self.notes))
        return f"**{escape_markdown(self.title)}**\n\n{table}\n\n*Notes.* {notes}"

    def to_latex(self) -> str:
        """A ``table`` that needs no package, and takes booktabs' rules if that is loaded."""
        n = len(self.header)
        columns = rf"@{{\extracolsep{{\fill}}}}l{'r' * (n - 1)}@{{}}"
        head = [
            " & ".join(map(_latex_entry, line)) + r" \\" for line in zip(*self.header, strict=True)
        ]
        return "\n".join([
            r"\begin{table}[htbp]",
            *(rf"\providecommand{{\{rule}rule}}{{\hline}}" for rule in ("top", "mid", "bottom")),
            rf"\caption{{{escape_latex(self.title)}}}",
            r"\smallskip\footnotesize\setlength{\tabcolsep}{2pt}",
            rf"\begin{{tabular*}}{{\linewidth}}{{{columns}}}",
            r"\toprule", *head, *self._latex_body(), r"\bottomrule",
            r"\end{tabular*}\par\smallskip",
            r"\parbox{\linewidth}{\scriptsize\emph{Notes.}",
            *(re.sub(r"(?<= )'(?=\S)", "`", escape_latex(note)) for note in self.notes), "}",
            r"\end{table}",
        ])  # fmt: skip

    def _latex_body(self) -> Iterator[str]:
        across = rf"\multicolumn{{{len(self.header)}}}{{@{{}}l}}"
        entries = [row.entries for rows in self.panels.values() for row in rows]
        columns = zip(*entries, *zip(*self.header[1:], strict=True), strict=True)
        room = _PAGE - sum(max(map(len, column)) for column in columns)
        for name, rows in self.panels.items():
            yield r"\midrule"
            yield rf"{across}{{\emph{{{escape_latex(name)}}}}} \\"
            for row in rows:
                marks = rf"\textsuperscript{{{row.marks}}}" if row.marks else ""
                label = escape_latex(row.label) + marks
                if len(row.label) > room:
                    yield rf"{across}{{{label}}} \\"
                    label = ""
                yield " & ".join([label, *map(_latex_entry, row.entries)]) + r" \\"

    def to_html(self) -> str:
        """A table for a page or a notebook, where a dollar sign must not start mathematics."""

        def cell(tag: str, content: str, side: str, style: str = "", span: int = 1) -> str:
            wide = f' colspan="{span}"' if span > 1 else ""
            style = f"text-align: {side}; padding: 0.2em 0.6em; {style}".rstrip("; ")
            return f'<{tag}{wide} style="{style}">{content}</{tag}>'

        n, plain = len(self.header), "font-weight: normal"
        titles = ["<br>".join(map(html.escape, filter(None, lines))) for lines in self.header]
        head = [
            cell("th", t, "right" if j else "left", "vertical-align: bottom")
            for j, t in enumerate(titles)
        ]
        lines = [f'<thead style="border-top: {_RULE}"><tr>{"".join(head)}</tr></thead>']
        for name, rows in self.panels.items():
            heading = cell("th", f"<em>{html.escape(name)}</em>", "left", plain, n)
            lines.append(f'<tbody style="border-top: {_RULE}"><tr>{heading}</tr>')
            for row in rows:
                marks = f"<sup>{row.marks}</sup>" if row.marks else ""
                label = cell("th", html.escape(row.label) + marks, "left", plain)
                entries = (
                    cell("td", _html_entry(e), "right", "white-space: nowrap") for e in row.entries
                )
                lines.append(f"<tr>{label}{''.join(entries)}</tr>")
            lines.append("</tbody>")
        notes = " ".join(["<em>Notes.</em>", *map(html.escape, self.notes)])
        foot = cell("td", notes, "left", "font-size: smaller; max-width: 0", n)
        return "\n".join([
            '<table class="tex2jax_ignore mathjax_ignore" style="border-collapse: collapse">',
            cell("caption", html.escape(self.title), "left"), *lines,
            f'<tfoot style="border-top: {_RULE}"><tr>{foot}</tr></tfoot>', "</table>",
        ])  # fmt: skip


def _marked(escape: Callable[[str], str], row: Row) -> str:
    return escape(row.label) + (f" ({row.marks})" if row.marks else "")


def _latex_entry(text: str) -> str:
    return re.sub(r"\b([pqN])\b", r"$\1$", escape_latex(text)).replace("inf", r"$\infty$")


def _html_entry(text: str) -> str:
    return re.sub(r"(?<!e)-", "&minus;", html.escape(text)).replace("inf", "&infin;")
