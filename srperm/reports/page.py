"""A titled table as text, Markdown, LaTeX or HTML. Whatever a cell holds, it stays text."""

import html
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}",
    "[": "{[}", "]": "{]}", "*": "{*}", '"': "{''}",
} | {character: "\\" + character for character in "&%$#_{}"}  # fmt: skip
_WIDTH = 88
_PAGE = 74  # Characters across a LaTeX page. A label that would overrun it has a line of its own.
_RULE = "1px solid currentColor"


def one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def escape_latex(text: str) -> str:
    """`text` as LaTeX, with true minus signs."""
    escaped = "".join(_LATEX.get(character, character) for character in one_line(text))
    escaped = re.sub(r"(?<![\w-])-(?=\d|inf\b)", "$-$", escaped)
    return escaped.replace("--", "-{}-")


def escape_markdown(text: str) -> str:
    """`text` as a Markdown cell. Brackets are escaped only where they could make a link."""
    special = r"[\\`*_|~$#\[\]]" if re.search(r"\][(\[:]|\[\^", text) else r"[\\`*_|~$#]"
    return html.escape(re.sub(special, r"\\\g<0>", one_line(text)), quote=False)


class Row(NamedTuple):
    """A label, its entries, and the marks of the notes that concern it."""

    label: str
    entries: Sequence[str]
    marks: str = ""


@dataclass(frozen=True)
class Page:
    """Panels of rows, under a `header` with some lines for each column, and over some `notes`.

    A panel whose name is empty has no heading. Entries are numbers, set to the right as journals
    do, unless `is_prose`: then they are set to the left, and the last may hold sentences.
    """

    title: str
    panels: dict[str, list[Row]]
    header: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    is_prose: bool = False

    @property
    def _rows(self) -> list[Row]:
        return [row for rows in self.panels.values() for row in rows]

    @property
    def _head(self) -> list[tuple[str, ...]]:
        return [line for line in zip(*self.header, strict=True) if any(line)]

    @property
    def _width(self) -> int:
        return 1 + len(self._rows[0].entries)

    def to_text(self) -> str:
        """Aligned columns for a terminal."""
        panels = {
            one_line(name): [
                ("  " * bool(name) + _marked(one_line, row), *map(one_line, row.entries))
                for row in rows
            ]
            for name, rows in self.panels.items()
        }
        head = [tuple(map(one_line, line)) for line in self._head]
        body = [row for rows in panels.values() for row in rows]
        widths = [max(map(len, column)) for column in zip(*head, *body, strict=True)]

        def line(row: Sequence[str]) -> str:
            entries = map(str.ljust if self.is_prose else str.rjust, row[1:], widths[1:])
            *cells, last = row[0].ljust(widths[0]), *entries
            lead = "".join(cell + "  " for cell in cells)
            if self.is_prose:
                last = ("\n" + " " * len(lead)).join(_wrap(last, max(_WIDTH - len(lead), 40)))
            return (lead + last).rstrip()

        across = _WIDTH if self.is_prose else sum(widths) + 2 * len(widths) - 2
        rule = [] if self.is_prose else ["-" * across]
        lines = [one_line(self.title), "", *map(line, head), *rule]
        for name, rows in panels.items():
            lines += [*filter(None, [name]), *map(line, rows)]
        notes = (part for note in self.notes for part in _wrap(one_line(note), max(across, 60)))
        return "\n".join([*lines, *rule, *notes])

    def to_markdown(self) -> str:
        """A pipe table under a bold title, with a bold row for each panel."""
        n = self._width - 1
        titles = [escape_markdown(" ".join(filter(None, lines))) for lines in self.header]
        rows = [
            titles or [""] * (n + 1),
            ["---"] * (n + 1) if self.is_prose else [":---", *["---:"] * n],
        ]
        for name, panel in self.panels.items():
            rows += [[f"**{escape_markdown(name.strip())}**", *[""] * n]] if name else []
            for row in panel:
                entries = map(escape_markdown, row.entries) if self.is_prose else row.entries
                rows.append([_marked(escape_markdown, row), *entries])
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        notes = ["*Notes.* " + " ".join(map(escape_markdown, self.notes))] if self.notes else []
        return "\n\n".join([f"**{escape_markdown(self.title.strip())}**", table, *notes])

    def to_latex(self) -> str:
        """A ``tabular`` for prose, and otherwise a whole ``table``. Neither needs a package."""
        n, title = self._width, escape_latex(self.title)
        entry = escape_latex if self.is_prose else _latex_entry
        head = [" & ".join(map(entry, line)) + r" \\" for line in self._head]
        if self.is_prose:
            columns = rf"{'l' * (n - 1)}p{{{0.3 if head else 0.7}\linewidth}}"
            return "\n".join([
                rf"\begin{{tabular}}{{{columns}}}", rf"\multicolumn{{{n}}}{{l}}{{{title}}} \\",
                *([r"\hline", *head] if head else []), *self._latex_body(entry, r"\hline"),
                r"\hline", r"\end{tabular}",
            ])  # fmt: skip
        columns = rf"@{{\extracolsep{{\fill}}}}l{'r' * (n - 1)}@{{}}"
        return "\n".join([
            r"\begin{table}[htbp]",
            *(rf"\providecommand{{\{rule}rule}}{{\hline}}" for rule in ("top", "mid", "bottom")),
            rf"\caption{{{title}}}",
            r"\smallskip\footnotesize\setlength{\tabcolsep}{2pt}",
            rf"\begin{{tabular*}}{{\linewidth}}{{{columns}}}",
            r"\toprule", *head, *self._latex_body(entry, r"\midrule"), r"\bottomrule",
            r"\end{tabular*}\par\smallskip",
            r"\parbox{\linewidth}{\scriptsize\emph{Notes.}",
            *(re.sub(r"(?<= )'(?=\S)", "`", escape_latex(note)) for note in self.notes), "}",
            r"\end{table}",
        ])  # fmt: skip

    def _latex_body(self, entry: Callable[[str], str], rule: str) -> Iterator[str]:
        across = rf"\multicolumn{{{self._width}}}{{@{{}}l}}"
        lines = [*(row.entries for row in self._rows), *(line[1:] for line in self._head)]
        room = _PAGE - sum(max(map(len, column)) for column in zip(*lines, strict=True))
        for name, rows in self.panels.items():
            yield rule
            if name:
                yield rf"{across}{{\emph{{{escape_latex(name)}}}}} \\"
            for row in rows:
                marks = rf"\textsuperscript{{{row.marks}}}" if row.marks else ""
                label = escape_latex(row.label) + marks
                if len(row.label) > room and not self.is_prose:
                    yield rf"{across}{{{label}}} \\"
                    label = ""
                yield " & ".join([label, *map(entry, row.entries)]) + r" \\"

    def to_html(self) -> str:
        """A table for a page or a notebook, where a dollar sign must not start mathematics."""
        n, plain, ruled = self._width, "font-weight: normal", f' style="border-top: {_RULE}"'
        side, entry = ("left", html.escape) if self.is_prose else ("right", _html_entry)
        titles = ["<br/>".join(map(html.escape, filter(None, lines))) for lines in self.header]
        head = "".join(
            _cell("th", title, side if j else "left", "vertical-align: bottom")
            for j, title in enumerate(titles)
        )
        lines = [f"<thead{ruled}><tr>{head}</tr></thead>"] if head else []
        for name, rows in self.panels.items():
            heading = _cell("th", f"<em>{html.escape(name)}</em>", "left", plain, n)
            lines.append(f"<tbody{ruled}>" + (f"<tr>{heading}</tr>" if name else ""))
            for row in rows:
                marks = f"<sup>{row.marks}</sup>" if row.marks else ""
                label = _cell("th", html.escape(row.label) + marks, "left", plain)
                style = "" if self.is_prose else "white-space: nowrap"
                entries = "".join(_cell("td", entry(text), side, style) for text in row.entries)
                lines.append(f"<tr>{label}{entries}</tr>")
            lines.append("</tbody>")
        if self.notes:
            notes = " ".join(["<em>Notes.</em>", *map(html.escape, self.notes)])
            foot = _cell("td", notes, "left", "font-size: smaller; max-width: 0", n)
            lines.append(f"<tfoot{ruled}><tr>{foot}</tr></tfoot>")
        opening = '<table class="tex2jax_ignore mathjax_ignore" style="border-collapse: collapse">'
        caption = _cell("caption", html.escape(self.title), "left")
        return "\n".join([opening, caption, *lines, "</table>"])


def _wrap(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, break_on_hyphens=False, break_long_words=False)


def _marked(escape: Callable[[str], str], row: Row) -> str:
    return escape(row.label) + (f" ({row.marks})" if row.marks else "")


def _latex_entry(text: str) -> str:
    return re.sub(r"\b([pqN])\b", r"$\1$", escape_latex(text)).replace("inf", r"$\infty$")


def _html_entry(text: str) -> str:
    return re.sub(r"(?<!e)-", "&minus;", html.escape(text)).replace("inf", "&infin;")


def _cell(tag: str, content: str, side: str, style: str = "", span: int = 1) -> str:
    wide = f' colspan="{span}"' if span > 1 else ""
    style = f"text-align: {side}; padding: 0.2em 0.6em; {style}".rstrip("; ")
    return f'<{tag}{wide} style="{style}">{content}</{tag}>'
