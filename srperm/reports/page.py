"""A titled table as text, Markdown, LaTeX or HTML. Whatever a cell holds, it stays text."""

import itertools
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from srperm.reports.escapes import (
    escape_html,
    escape_latex,
    escape_markdown,
    html_entry,
    latex_entry,
    markdown_entry,
    one_line,
)

_WIDTH, _SPAN_WIDTH = 88, 22
_RULE = "1px solid currentColor"
# LaTeX's narrowest standard page, in ems of a table's type, and the rows that it has room for.
_PAGE_EMS, _PAGE_ROWS = 39, 44
_GAP_EMS, _WRAPPED_EMS = 0.6, 12
_EMS = dict.fromkeys(" .,:;[]()ijlft'", 0.35) | dict.fromkeys("-<%mwABCDGHKMNOQRUVWXY", 0.8)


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
    Neighbouring columns with the same entry in `spans` stand under it as a common heading.
    """

    title: str
    panels: dict[str, list[Row]]
    header: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    is_prose: bool = False
    spans: Sequence[str] = ()

    @property
    def _rows(self) -> list[Row]:
        return [row for rows in self.panels.values() for row in rows]

    @property
    def _head(self) -> list[tuple[str, ...]]:
        return [line for line in zip(*self.header, strict=True) if any(line)]

    @property
    def _width(self) -> int:
        return 1 + len(self._rows[0].entries)

    @property
    def _spanned(self) -> list[tuple[list[str], int, int]]:
        """Each common heading's lines, if any, with its first column and the one past its last."""
        runs = itertools.groupby(range(len(self.spans)), self.spans.__getitem__)
        named = [(_wrap(one_line(name), _SPAN_WIDTH), list(run)) for name, run in runs]
        return [(lines, own[0], own[-1] + 1) for lines, own in named]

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
        spans, depth = [], max((len(name) for name, _, _ in self._spanned), default=0)
        for name, start, stop in self._spanned:
            room = sum(widths[start:stop]) + 2 * (stop - start - 1)
            lacking = max(len(part) - room for part in ["_" * room, *name])
            widths[start] += lacking
            *upper, lowest = [""] * (depth + 1 - len(name)) + name
            own = [part.center(room + lacking) for part in upper[1:]]
            spans.append([*own, lowest.center(room + lacking, "_" if name else " ")])

        def line(row: Sequence[str]) -> str:
            entries = map(str.ljust if self.is_prose else str.rjust, row[1:], widths[1:])
            *cells, last = row[0].ljust(widths[0]), *entries
            lead = "".join(cell + "  " for cell in cells)
            if self.is_prose:
                last = ("\n" + " " * len(lead)).join(_wrap(last, max(_WIDTH - len(lead), 40)))
            return (lead + last).rstrip()

        across = _WIDTH if self.is_prose else sum(widths) + 2 * len(widths) - 2
        rule = [] if self.is_prose else ["-" * across]
        above = ("  ".join(parts).rstrip() for parts in zip(*spans, strict=True))
        lines = [one_line(self.title), "", *filter(None, above)]
        lines += [*map(line, head), *rule]
        for heading, rows in panels.items():
            lines += [*filter(None, [heading]), *map(line, rows)]
        width = min(max(across, 72), 100)
        notes = (part for note in self.notes for part in _wrap(one_line(note), width))
        return "\n".join([*lines, *rule, *notes])

    def to_markdown(self) -> str:
        """A pipe table under a bold title, with a bold row for each panel."""
        n = self._width - 1
        titles = [
            escape_markdown(": ".join(filter(None, [span, " ".join(filter(None, lines))])))
            for span, lines in itertools.zip_longest(self.spans, self.header)
        ]
        rows = [
            titles or [""] * (n + 1),
            ["---"] * (n + 1) if self.is_prose else [":---", *["---:"] * n],
        ]
        for name, panel in self.panels.items():
            rows += [[f"**{escape_markdown(name.strip())}**", *[""] * n]] if name else []
            for row in panel:
                entries = map(escape_markdown if self.is_prose else markdown_entry, row.entries)
                rows.append([_marked(escape_markdown, row), *entries])
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        notes = ["*Notes.* " + " ".join(map(escape_markdown, self.notes))] if self.notes else []
        return "\n\n".join([f"**{escape_markdown(self.title.strip())}**", table, *notes])

    def to_latex(self) -> str:
        """A ``tabular`` for prose, and otherwise a ``table`` a page. Neither needs a package."""
        if not self.is_prose:
            return "\n".join(page._latex_table(j > 0) for j, page in enumerate(self._pages()))
        n, title = self._width, escape_latex(self.title)
        head = [" & ".join(map(escape_latex, line)) + r" \\" for line in self._head]
        columns = rf"{'l' * (n - 1)}p{{{0.3 if head else 0.7}\linewidth}}"
        return "\n".join([
            rf"\begin{{tabular}}{{{columns}}}", rf"\multicolumn{{{n}}}{{l}}{{{title}}} \\",
            *([r"\hline", *head] if head else []), *self._latex_body(escape_latex, r"\hline"),
            r"\hline", r"\end{tabular}",
        ])  # fmt: skip

    def _pages(self) -> Iterator["Page"]:
        """The rows in parts that fit a page, as LaTeX would print the rest off its foot."""
        wraps, panels, used = self._latex_widths()[2], dict[str, list[Row]](), 0.0
        for name, rows in self.panels.items():
            for row in rows:
                if used > _PAGE_ROWS:
                    yield replace(self, panels=panels, notes=())
                    panels, used = {}, 0
                used += 1 + (name not in panels) + wraps * (_ems(row.label) // _WRAPPED_EMS)
                panels.setdefault(name, []).append(row)
        yield replace(self, panels=panels)

    def _latex_widths(self) -> tuple[float, float, bool]:
        """The least ems for the entries and for the labels, and whether labels must then wrap."""
        lines = [*((row.label + row.marks, *row.entries) for row in self._rows), *self._head]
        widths = [max(map(_ems, column)) + _GAP_EMS for column in zip(*lines, strict=True)]
        for name, start, stop in self._spanned:
            needed = max(map(_ems, name), default=0) + _GAP_EMS
            widths[start] += max(needed - sum(widths[start:stop]), 0)
        labels, entries = widths[0], sum(widths[1:])
        words = (_ems(word) + 1 for row in self._rows for word in (row.label + row.marks).split())
        least = max([_WRAPPED_EMS, _PAGE_EMS - entries, *words])
        return entries, min(labels, least), labels > least

    def _latex_table(self, is_continued: bool) -> str:
        entries, labels, wraps = self._latex_widths()
        stub = rf"p{{\dimexpr\linewidth-{entries:.1f}em\relax}}" if wraps else "l"
        columns = rf"@{{\extracolsep{{\fill}}}}{stub}{'r' * (self._width - 1)}@{{}}"
        caption = escape_latex(self.title + " (continued)" * is_continued)
        head = [" & ".join(map(latex_entry, line)) + r" \\" for line in self._head]
        if any(self.spans):
            spans = (
                rf"\multicolumn{{{stop - start}}}{{c}}{{{_stacked(name)}}}"
                for name, start, stop in self._spanned
            )
            rules = (rf"\cline{{{a + 1}-{b}}}" for name, a, b in self._spanned if name)
            head.insert(0, " & ".join(spans) + r" \\" + "".join(rules))
        stub = r"\raggedright\hangindent1em " * wraps
        body = [
            rf"\begin{{tabular*}}{{\linewidth}}{{{columns}}}",
            r"\toprule", *head, *self._latex_body(latex_entry, r"\midrule", stub), r"\bottomrule",
            r"\end{tabular*}\par\smallskip",
        ]  # fmt: skip
        if self.notes:
            notes = map(escape_latex, self.notes)
            body += [r"\parbox{\linewidth}{\scriptsize\emph{Notes.}", *notes, "}"]
        if entries + labels > _PAGE_EMS + 0.1:  # Smaller type, and failing that the margins.
            needed = f"{entries + labels:.1f}em"
            is_wide = rf"\ifdim{needed}>\linewidth"
            box = rf"\begin{{minipage}}{{{is_wide}{needed}\else\linewidth\fi}}"
            body = [rf"{is_wide}\scriptsize\fi\makebox[\linewidth]{{{box}", *body]
            body.append(r"\end{minipage}}")
        return "\n".join([
            r"\begin{table}[htbp]" + r"\addtocounter{table}{-1}" * is_continued,
            *(rf"\providecommand{{\{rule}rule}}{{\hline}}" for rule in ("top", "mid", "bottom")),
            rf"\caption{{{caption}}}", r"\smallskip\footnotesize\setlength{\tabcolsep}{2pt}",
            *body, r"\end{table}",
        ])  # fmt: skip

    def _latex_body(self, entry: Callable[[str], str], rule: str, stub: str = "") -> Iterator[str]:
        for name, rows in self.panels.items():
            yield rule
            if name:
                heading = rf"\rule{{0pt}}{{1.1em}}\emph{{{escape_latex(name)}}}\strut"
                heading = rf"\makebox[0pt][l]{{\parbox[t]{{\linewidth}}{{{heading}}}}}"
                yield rf"\multicolumn{{{self._width}}}{{@{{}}l@{{}}}}{{{heading}}} \\"
            for row in rows:
                marks = rf"\textsuperscript{{{row.marks}}}" if row.marks else ""
                label = stub + escape_latex(row.label) + marks
                yield " & ".join([label, *map(entry, row.entries)]) + r" \\"

    def to_html(self) -> str:
        """A table for a page or a notebook, where a dollar sign must not start mathematics."""
        n, plain, ruled = self._width, "font-weight: normal", f' style="border-top: {_RULE}"'
        side, entry = ("left", escape_html) if self.is_prose else ("right", html_entry)
        titles = ["<br/>".join(map(escape_html, filter(None, lines))) for lines in self.header]
        head = "".join(
            _cell("th", title, side if j else "left", "vertical-align: bottom")
            for j, title in enumerate(titles)
        )
        under = f"vertical-align: bottom; border-bottom: {_RULE}"
        spans = "".join(
            _cell("th", "<br/>".join(map(escape_html, name)), "center", under * bool(name), b - a)
            for name, a, b in self._spanned
        )
        above = f"<tr>{spans}</tr>" if any(self.spans) else ""
        lines = [f"<thead{ruled}>{above}<tr>{head}</tr></thead>"] if head else []
        for name, rows in self.panels.items():
            heading = _cell("th", f"<em>{escape_html(name)}</em>", "left", plain, n)
            lines.append(f"<tbody{ruled}>" + (f"<tr>{heading}</tr>" if name else ""))
            for row in rows:
                marks = f"<sup>{row.marks}</sup>" if row.marks else ""
                label = _cell("th", escape_html(row.label) + marks, "left", plain)
                style = "" if self.is_prose else "white-space: nowrap"
                entries = "".join(_cell("td", entry(text), side, style) for text in row.entries)
                lines.append(f"<tr>{label}{entries}</tr>")
            lines.append("</tbody>")
        if self.notes:
            notes = " ".join(["<em>Notes.</em>", *map(escape_html, self.notes)])
            foot = _cell("td", notes, "left", "font-size: smaller; max-width: 0", n)
            lines.append(f"<tfoot{ruled}><tr>{foot}</tr></tfoot>")
        opening = '<table class="tex2jax_ignore mathjax_ignore" style="border-collapse: collapse">'
        caption = _cell("caption", escape_html(self.title), "left")
        return "\n".join([opening, caption, *lines, "</table>"])


def _wrap(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, break_on_hyphens=False, break_long_words=False)


def _marked(escape: Callable[[str], str], row: Row) -> str:
    return escape(row.label) + (f" ({row.marks})" if row.marks else "")


def _stacked(lines: Sequence[str]) -> str:
    text = r"\\".join(map(escape_latex, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}c@{{}}}}{text}\end{{tabular}}" if len(lines) > 1 else text


def _ems(text: str) -> float:
    """About how wide TeX sets `text`."""
    return sum(_EMS.get(character, 0.52) for character in text)


def _cell(tag: str, content: str, side: str, style: str = "", span: int = 1) -> str:
    wide = f' colspan="{span}"' if span > 1 else ""
    style = f"text-align: {side}; padding: 0.2em 0.6em; {style}".rstrip("; ")
    return f'<{tag}{wide} style="{style}">{content}</{tag}>'
