"""What every report can be turned into: a page to read, or records to store."""

import csv
import io
import json
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import srperm
from srperm.notes import InputError
from srperm.reports.escapes import one_line
from srperm.reports.page import Page
from srperm.words import nearest


def to_csv(records: Sequence[dict[str, Any]]) -> str:
    """Records as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            text = "\t".join(map(one_line, value.split("\t")))
            return "'" + text if re.match(r"\s*[=+\-@]|\t", text) else text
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


class Report(ABC):
    """Something to show as a table, and to store as records."""

    @abstractmethod
    def _contents(self) -> dict[str, Any]: ...

    @abstractmethod
    def _records(self) -> list[dict[str, Any]]: ...

    @abstractmethod
    def _page(self) -> Page: ...

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.to_html()

    def to_dict(self) -> dict[str, Any]:
        """The report as plain Python values, with the `version` of srperm that made it."""
        return self._contents() | {"version": srperm.__version__}

    def to_text(self) -> str:
        """The report as plain text."""
        return self._page().to_text()

    def to_html(self) -> str:
        """The report as an HTML table."""
        return self._page().to_html()

    def to_latex(self) -> str:
        """The report as LaTeX that needs no package."""
        return self._page().to_latex()

    def to_markdown(self) -> str:
        """The report as a Markdown table."""
        return self._page().to_markdown()

    def to_csv(self) -> str:
        """The report's records as CSV."""
        return to_csv(self._records())

    def to_json(self) -> str:
        """The report as strict JSON, with null for an infinite end."""
        return to_json(self.to_dict())


class Tabular(Report):
    """A report with a line for each record, whose printed columns the reader may choose.

    `columns` lists names from ``tidy()``, in the order wanted. Rows keep their labels in any case.
    """

    @abstractmethod
    def _page(self, columns: Sequence[str] | None = None) -> Page:
        """The page with these of the records' keys, or by default with the usual ones."""

    def to_text(self, columns: Sequence[str] | None = None) -> str:
        """The table as plain text. `columns` lists names from `tidy`."""
        return self._page(self._checked(columns)).to_text()

    def to_html(self, columns: Sequence[str] | None = None) -> str:
        """The table as HTML. `columns` lists names from `tidy`."""
        return self._page(self._checked(columns)).to_html()

    def to_latex(self, columns: Sequence[str] | None = None) -> str:
        """The table as LaTeX that needs no package. `columns` lists names from `tidy`."""
        return self._page(self._checked(columns)).to_latex()

    def to_markdown(self, columns: Sequence[str] | None = None) -> str:
        """The table as Markdown. `columns` lists names from `tidy`."""
        return self._page(self._checked(columns)).to_markdown()

    def _checked(self, columns: Sequence[str] | None) -> list[str] | None:
        if columns is None:
            return None
        names, known = [columns] if isinstance(columns, str) else list(columns), self._records()[0]
        if not names:
            raise InputError("bad value", "{--columns} is empty; name at least one.")
        for name in names:
            if name not in known:
                raise InputError(
                    "unknown column",
                    "{--columns} names {name!r}, which the table does not have; {hint}",
                    name=name,
                    hint=nearest(str(name), known),
                )
        return list(dict.fromkeys(names))


def heading_of(name: str, known: Mapping[str, tuple[str, str]]) -> tuple[str, str]:
    """A column's heading on two lines: the `known` one, or else its name in words."""
    top, _, bottom = name.capitalize().replace("_", " ").rpartition(" ")
    return known.get(name, (top, bottom))
