"""Tables of plain text in other formats. Whatever a cell holds, it stays text."""

import csv
import html
import io
import json
import math
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}",
    "[": "{[}", "]": "{]}", "*": "{*}", '"': "{''}",
} | {character: "\\" + character for character in "&%$#_{}"}  # fmt: skip
_WIDTH = 88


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


@dataclass(frozen=True)
class Table:
    """A title, rows of text and perhaps a header. The last column may hold sentences."""

    title: str
    rows: Sequence[Sequence[str]]
    header: Sequence[str] | None = None

    def to_text(self) -> str:
        """Aligned columns for a terminal."""
        rows = [
            [one_line(cell) for cell in row]
            for row in [*([self.header] if self.header else []), *self.rows]
        ]
        widths = [max(len(row[j]) for row in rows) + 2 for j in range(len(rows[0]) - 1)]
        lines = [one_line(self.title), ""]
        for *cells, last in rows:
            lead = "".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
            wrapped = textwrap.wrap(
                last, max(_WIDTH - len(lead), 40), break_on_hyphens=False, break_long_words=False
            )
            lines.append((lead + ("\n" + " " * len(lead)).join(wrapped)).rstrip())
        return "\n".join(lines)

    def to_markdown(self) -> str:
        """A pipe table under a bold title."""
        header = self.header or [""] * len(self.rows[0])
        lines = [f"| {' | '.join(map(escape_markdown, row))} |" for row in [header, *self.rows]]
        lines.insert(1, "|" + " --- |" * len(header))
        return "\n".join([f"**{escape_markdown(self.title.strip())}**", "", *lines])

    def to_latex(self) -> str:
        """A ``tabular`` that needs no package."""
        n = len(self.rows[0])
        lines = [
            " & ".join(map(escape_latex, row)) + r" \\" for row in [self.header or (), *self.rows]
        ]
        head = [lines[0], r"\hline"] if self.header else []
        width = 0.3 if self.header else 0.7
        return "\n".join([
            rf"\begin{{tabular}}{{{'l' * (n - 1)}p{{{width}\linewidth}}}}",
            rf"\multicolumn{{{n}}}{{l}}{{{escape_latex(self.title)}}} \\",
            r"\hline", *head, *lines[1:], r"\hline", r"\end{tabular}",
        ])  # fmt: skip

    def to_html(self) -> str:
        """A table for a notebook, where a dollar sign must not start mathematics."""

        def cell(tag: str, text: str) -> str:
            return f'<{tag} style="text-align: left">{html.escape(text)}</{tag}>'

        head = [[cell("th", text) for text in self.header]] if self.header else []
        body = [[cell("th", row[0]), *(cell("td", text) for text in row[1:])] for row in self.rows]
        rows = [f"<tr>{''.join(row)}</tr>" for row in head + body]
        opening = '<table class="tex2jax_ignore mathjax_ignore">'
        return "\n".join([opening, cell("caption", self.title), *rows, "</table>"])


def to_csv(records: Sequence[dict[str, Any]]) -> str:
    """Records as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r\n]", value):
            return "'" + value
        return "" if isinstance(value, float) and math.isnan(value) else value

    out = io.StringIO()
    # Quoting all text keeps it whole in a spreadsheet that splits lines at semicolons.
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    out.write(",".join(records[0]) + "\n")
    writer.writerows(map(cell, record.values()) for record in records)
    return out.getvalue()


def to_json(value: Any) -> str:
    """Strict JSON, with null for an infinite or undefined number."""

    def strict(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: strict(entry) for key, entry in item.items()}
        if isinstance(item, list | tuple):
            return [strict(entry) for entry in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(strict(value), indent=2, allow_nan=False)


class Layout(Protocol):
    """Text in rows and columns, in each format that people read."""

    def to_text(self) -> str: ...
    def to_html(self) -> str: ...
    def to_latex(self) -> str: ...
    def to_markdown(self) -> str: ...


class Report(ABC):
    """Something to show as a table, and to store as records."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The report as plain Python values."""

    @abstractmethod
    def _records(self) -> list[dict[str, Any]]: ...

    @abstractmethod
    def _table(self) -> Layout: ...

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.to_html()

    def to_text(self) -> str:
        """The report as plain text."""
        return self._table().to_text()

    def to_html(self) -> str:
        """The report as an HTML table."""
        return self._table().to_html()

    def to_latex(self) -> str:
        """The report as LaTeX that needs no package."""
        return self._table().to_latex()

    def to_markdown(self) -> str:
        """The report as a Markdown table."""
        return self._table().to_markdown()

    def to_csv(self) -> str:
        """The report's records as CSV."""
        return to_csv(self._records())

    def to_json(self) -> str:
        """The report as strict JSON, with null for an infinite end."""
        return to_json(self.to_dict())
