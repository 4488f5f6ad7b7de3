"""A `compare` table in the formats of a summary."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from srperm.notices import plural, sentence
from srperm.results import markup
from srperm.results.numbers import (
    format_interval,
    format_level,
    format_number,
    format_pvalue,
    resolution,
)

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class ComparisonReport(markup.Report):
    """What ``srperm compare`` prints."""

    frame: "pd.DataFrame"

    def to_dict(self) -> dict[str, Any]:
        """The table's attributes, and a record for each method."""
        facts = {str(key): value for key, value in self.frame.attrs.items()}
        return facts | {"methods": self.frame.reset_index().to_dict("records")}

    def _records(self) -> list[dict[str, Any]]:
        facts = {
            name: self.frame.attrs[name] for name in ("term", "level", "n_obs", "n_dropped", "seed")
        }
        return [record | facts for record in self.to_dict()["methods"]]

    def _table(self) -> markup.Table:
        facts, records = self.frame.attrs, self._records()
        spans = [(r["low"], r["high"]) for r in records if math.isfinite(r["high"] - r["low"])]
        places = resolution(spans[:1])
        rows = [
            (
                r["method"],
                ""
                if math.isnan(r["estimate"])
                else format_number(r["estimate"], places and places + 1),
                "" if math.isnan(r["pvalue"]) else format_pvalue(r["pvalue"]),
                "" if math.isnan(r["low"]) else format_interval((r["low"], r["high"]), places),
                r["note"],
            )
            for r in records
        ]
        rows += [("", "", "", "", sentence(note)) for note in facts.get("notes", ())]
        title = (
            f"{facts['outcome']} on {facts['term']}: {plural(facts['n_obs'], 'row')}, "
            f"{facts['n_dropped']:,} dropped for missing values, seed {facts['seed']}"
        )
        header = ("method", "estimate", "p-value", f"{format_level(facts['level'])} set", "note")
        return markup.Table(title, rows, header)
