"""Choose a table's columns, round its numbers, and set them out on a page."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from srperm.reports.cell import Cell
from srperm.reports.numbers import (
    format_entry,
    format_interval,
    format_level,
    format_rounded_pvalue,
    resolution,
)
from srperm.reports.page import Page, Row
from srperm.reports.report import heading_of
from srperm.reports.table_notes import Footnotes, describe, mark
from srperm.words import listing

LABELS = ("outcome", "variable", "term")  # A row has these whatever columns are asked for.
_HEADINGS = {
    "se": ("", "(SE)"), "pvalue": ("", "p"), "pvalue_wy": ("WY", "p"), "qvalue": ("", "q"),
    "n_obs": ("", "N"), "n_compared": ("Rows", "compared"), "n_dropped": ("Rows", "dropped"),
    "n_excluded": ("Rows", "excluded"), "n_clusters": ("", "Clusters"),
    "n_permutations": ("", "Draws"), "pvalue_se": ("Error", "of p"),
    "standardized_difference": ("Std.", "diff."), "statistic_name": ("", "Statistic"),
    "pvalue_omnibus": ("Omnibus", "p"),
}  # fmt: skip
_LONGEST_HEADING = 20
_LONGEST_IN_NOTES = 28


def results_page(
    title: str, cells: Sequence[Cell], records: Sequence[Mapping[str, Any]],
    columns: Sequence[str] | None, is_regression: bool, notes: Sequence[str],
) -> Page:  # fmt: skip
    """A panel for each term, with a row for each outcome; for regressions, the other way round."""
    shown = [name for name in columns or _usual(cells, is_regression) if name not in LABELS]
    footnotes, base = Footnotes(cells), base_heading(cells)
    letters = {} if is_regression else term_letters(cells)
    places = aligned(list(map(set_places, cells)))
    panels: dict[str, list[Row]] = {}
    for cell, record, own in zip(cells, records, places, strict=True):
        panel, label = (cell.label, cell.term) if is_regression else (cell.term, cell.label)
        panel = lettered(panel, letters)
        if cell.base and base == "Base":
            panel += f" (base: {cell.base})"
        row = Row(label, entries(cell, record, shown, own), footnotes.marks(cell))
        panels.setdefault(panel, []).append(row)
    known = headings(cells, records[0]["level"])
    header = [("", "Term" if is_regression else "Outcome"), *(heading_of(n, known) for n in shown)]
    said = describe([cell.relabel(cell.outcome, letters) for cell in cells], shown, is_regression)
    if "pvalue_omnibus" in shown or (not columns and _has_families(cells)):
        omnibus = {letters.get(r["term"], r["term"]): r["pvalue_omnibus"] for r in records}
        said += _describe_omnibus(omnibus)
    return Page(title, panels, header, footnotes.around([*said, *notes]))


def term_letters(cells: Sequence[Cell]) -> dict[str, str]:
    """A letter for each term, if there are several with names too long to repeat in the notes."""
    terms = dict.fromkeys(cell.term for cell in cells)
    if len(terms) == 1 or max(map(len, terms)) <= _LONGEST_IN_NOTES:
        return {}
    return {term: mark(j).upper() for j, term in enumerate(terms)}


def lettered(term: str, letters: Mapping[str, str]) -> str:
    """The term's heading."""
    return f"{letters[term]}. {term}" if term in letters else term


def _has_families(cells: Sequence[Cell]) -> bool:
    return max(Counter(c.term for c in cells if c.is_tested).values(), default=0) > 1


def _usual(cells: Sequence[Cell], is_regression: bool) -> list[str]:
    """A journal's columns, less those that would say nothing here."""
    tested = [cell for cell in cells if cell.is_tested]
    summaries = [cell.summary for cell in tested if cell.summary]
    has_families = not is_regression and _has_families(cells)
    wanted = {
        "control_mean": any(not math.isnan(cell.control_mean) for cell in cells),
        "estimate": True,
        "se": any(not math.isnan(cell.se) for cell in cells),
        "confidence_set": True,
        "pvalue": True,
        "pvalue_wy": has_families and any(cell.pvalue_wy >= 0 for cell in tested),
        "qvalue": has_families,
        "regression_estimate": any(summary.regression_estimate for summary in summaries),
        "n_obs": True,
        "n_compared": any(c.n_compared < s.n_obs for c, s in zip(tested, summaries, strict=True)),
    }
    return [name for name, is_wanted in wanted.items() if is_wanted]


def base_heading(cells: Sequence[Cell]) -> str:
    """What the rows that all estimates compare with are called, or "Base" if that must be said."""
    names = {"Control" if cell.is_base_untreated else cell.base for cell in cells if cell.base}
    return names.pop() if len(names) == 1 and len(min(names)) <= _LONGEST_HEADING else "Base"


def headings(cells: Sequence[Cell], level: float) -> dict[str, tuple[str, str]]:
    """The headings that are more than a column's name."""
    summaries, share = [cell.summary for cell in cells if cell.summary], format_level(level)
    return _HEADINGS | {
        "control_mean": (base_heading(cells), "mean"),
        "estimate": ("", "Ratio" if summaries[0].effect == "ratio" else "Estimate"),
        "confidence_set": ("", f"{share} set"),
        "low": (share, "low"),
        "high": (share, "high"),
        "regression_estimate": ("", "2SLS" if any(s.instruments for s in summaries) else "OLS"),
    }


def entries(
    cell: Cell, record: Mapping[str, Any], columns: Sequence[str], places: int | None
) -> list[str]:
    """The cell's `columns`, with `places` decimals for those that are on the estimate's scale."""
    found = cell.confidence_set
    is_ratio = cell.summary is not None and cell.summary.effect == "ratio"

    def entry(name: str, value: Any) -> str:
        match name:
            case "control_mean" | "treated_mean":
                return format_entry(value, mean_places(cell) if is_ratio else places)
            case _ if cell.failure:
                return ""
            case "estimate" | "low" | "high" | "regression_estimate":
                return format_entry(value, places)
            case "se":
                return "" if math.isnan(value) else f"({format_entry(value, places)})"
            case "confidence_set" if found and not found.is_empty:
                return format_interval((found.low, found.high), places)
            case "pvalue" | "pvalue_wy" | "qvalue" | "pvalue_omnibus":
                return format_rounded_pvalue(value)
            case "standardized_difference":
                return format_entry(value, 2)
            case "n_compared" if cell.untested:
                return ""
        return str(value) if name == "seed" else format_entry(value)

    return [entry(name, record[name]) for name in columns]


def set_places(cell: Cell) -> int | None:
    """The decimals that show the set's half-width, or else two standard errors, to 3 figures."""
    found, noise = cell.confidence_set, 1e-12 * abs(cell.estimate)
    if found is not None and found.is_bounded and found.high - found.low > noise:
        return resolution(found.intervals)
    return resolution([(-2 * cell.se, 2 * cell.se)]) if cell.se > noise else None


def mean_places(cell: Cell) -> int | None:
    """The decimals that show the outcome's standard deviation to 3 figures."""
    spread = next((sd for sd in (cell.control_sd, cell.treated_sd) if sd > 0), 0.0)
    return resolution([(-spread, spread)])


def aligned(places: Sequence[int | None]) -> list[int | None]:
    """One more decimal for the cells that are just one short of others, so that they line up."""
    most: dict[int | None, int | None] = {None: None}
    for own in sorted({own for own in places if own is not None}, reverse=True):
        most[own] = own + (own > 0 and most.get(own + 1) == own + 1)
    return [most[own] for own in places]


def _describe_omnibus(omnibus: Mapping[str, float]) -> list[str]:
    found = {term: format_rounded_pvalue(p) for term, p in omnibus.items() if not math.isnan(p)}
    values = [f"{p} for {term}" if len(omnibus) > 1 else p for term, p in found.items()]
    if not values:
        return []
    lead = f"The omnibus p-value, for no effect on any outcome, is {listing(values, len(values))}."
    return [f"{lead} {omnibus_caveat(len(omnibus))}"]


def omnibus_caveat(n_terms: int) -> str:
    """What an omnibus p-value does not say."""
    apart = ", and terms are not adjusted for one another" * (n_terms > 1)
    return f"It responds to spreads and missing values as well as to means{apart}."
