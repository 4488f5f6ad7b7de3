"""A `compare` table in the formats of a summary."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite, isnan
from typing import TYPE_CHECKING, Any

from srperm.reports.numbers import (
    format_interval,
    format_level,
    format_number,
    format_pvalue,
    resolution,
)
from srperm.reports.page import Page, Row
from srperm.reports.report import Report
from srperm.words import plural, sentence

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class ComparisonReport(Report):
    """What ``srperm compare`` prints."""

    frame: "pd.DataFrame"

    def _contents(self) -> dict[str, Any]:
        facts = {str(key): value for key, value in self.frame.attrs.items()}
        return facts | {"methods": self.frame.reset_index().to_dict("records")}

    def _records(self) -> list[dict[str, Any]]:
        names = ("term", "level", "n_obs", "n_dropped", "seed", "n_excluded")
        facts = {name: self.frame.attrs[name] for name in names}
        return [record | facts for record in self._contents()["methods"]]

    def _page(self) -> Page:
        facts, records = self.frame.attrs, self._records()
        spans = [(r["low"], r["high"]) for r in records if isfinite(r["high"] - r["low"])]
        places = resolution(spans[:1])

        def entries(r: dict[str, Any]) -> Iterator[str]:
            yield (
                "" if isnan(r["estimate"]) else format_number(r["estimate"], places and places + 1)
            )
            yield "" if isnan(r["pvalue"]) else format_pvalue(r["pvalue"])
            yield "" if isnan(r["low"]) else format_interval((r["low"], r["high"]), places)

        rows = [Row(r["method"], [*entries(r), r["note"]]) for r in records]
        rows += [Row("", ["", "", "", sentence(note)]) for note in facts.get("notes", ())]
        excluded = f"{facts['n_excluded']:,} outside the subset, " if facts["n_excluded"] else ""
        title = (
            f"{facts['outcome']} on {facts['term']}: {plural(facts['n_obs'], 'row')}, "
            f"{excluded}{facts['n_dropped']:,} dropped for missing values, seed {facts['seed']}"
        )
        header = ("method", "estimate", "p-value", f"{format_level(facts['level'])} set", "note")
        return Page(title, {"": rows}, [[h] for h in header], is_prose=True)
