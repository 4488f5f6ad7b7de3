"""Round a results table's numbers, and write the notes that a referee needs."""

import math
import string
from collections.abc import Callable, Iterable, Iterator, Sequence

from srperm.reports.cell import Cell
from srperm.reports.numbers import format_interval, format_level, format_number, resolution
from srperm.reports.page import Page, Row
from srperm.reports.summary import Summary
from srperm.words import listing, plural, sentence

_SIDES = {
    "two-sided": "two-sided",
    "equal-tailed": "two-sided, with equal tails",
    "greater": "one-sided, for a positive effect",
    "less": "one-sided, for a negative effect",
}
_HELD = "Held fixed"
_ADJUSTMENTS = (
    "Over each term's outcomes, WY is Westfall and Young's step-down p-value, which controls the "
    "family-wise error, and q is the sharpened false discovery rate of Benjamini, Krieger and "
    "Yekutieli (2006)."
)


def lay_out(title: str, cells: Sequence[Cell], level: float) -> Page:
    """A panel for each term, with a row for each outcome."""
    remarks = dict.fromkeys(remark for cell in cells for remark in _remarks(cell))
    marks = {remark: _mark(j) for j, remark in enumerate(remarks)}
    panels: dict[str, list[Row]] = {}
    for cell in cells:
        own = ",".join(marks[remark] for remark in _remarks(cell))
        panels.setdefault(cell.term, []).append(Row(cell.outcome, _entries(cell), own))
    header = [
        ("", "Outcome"), ("Control", "mean"), ("", "Estimate"), ("", "(SE)"),
        ("", f"{format_level(level)} set"), ("", "p"), ("WY", "p"), ("", "q"), ("", "N"),
    ]  # fmt: skip
    notes = [*_notes(cells), *(f"({mark}) {sentence(remark)}" for remark, mark in marks.items())]
    return Page(title, panels, header, notes)


def _mark(position: int) -> str:
    rounds, letter = divmod(position, 26)
    return string.ascii_lowercase[letter] * (rounds + 1)


def _remarks(cell: Cell) -> list[str]:
    remarks, found = list(cell.notes), cell.confidence_set
    if cell.summary and cell.summary.guarantee_kind != "exact":
        remarks.append(cell.summary.guarantee)
    if found and _has_visible_gap(cell):
        remarks.append(f"the set for {cell.outcome} is {found}, and its outer ends are shown.")
    return remarks


def _places(cell: Cell) -> int | None:
    """The decimals that show the set's half-width, or else two standard errors, to 3 figures."""
    found = cell.confidence_set
    has_width = found is not None and found.is_bounded and found.high > found.low
    return resolution(found.intervals if found and has_width else [(-2 * cell.se, 2 * cell.se)])


def _has_visible_gap(cell: Cell) -> bool:
    """Whether a gap is wider than a fiftieth of the set. Monte Carlo noise makes narrower ones."""
    found = cell.confidence_set
    if found is None or not found.gaps:
        return False
    widest = max(high - low for low, high in found.gaps)
    return not found.is_bounded or widest > (found.high - found.low) / 50


def _entries(cell: Cell) -> list[str]:
    places, found = _places(cell), cell.confidence_set
    mean, estimate, se = (
        "" if math.isnan(value) else format_number(value, places)
        for value in (cell.control_mean, cell.estimate, cell.se)
    )
    if cell.summary is None or found is None:
        return [mean, *[""] * 7]
    ends = "empty" if found.is_empty else format_interval((found.low, found.high), places)
    pvalues = map(_pvalue, (cell.pvalue, cell.pvalue_wy, cell.qvalue))
    return [mean, estimate, se and f"({se})", ends, *pvalues, f"{cell.summary.n_obs:,}"]


def _pvalue(pvalue: float) -> str:
    return "<0.001" if pvalue < 0.001 else f"{pvalue:.3f}"


def _notes(cells: Sequence[Cell]) -> Iterator[str]:
    tested = [(cell, cell.summary) for cell in cells if cell.summary]
    first = tested[0][1]

    def scoped(say: Callable[[Summary], Iterable[str]]) -> Iterator[str]:
        """Each distinct sentence once, with the cells that it is true of unless that is all."""
        scopes: dict[str, list[Cell]] = {}
        for cell, summary in tested:
            for text in filter(None, say(summary)):
                scopes.setdefault(text, []).append(cell)
        for text, own in scopes.items():
            scope = _scope(own, [cell for cell, _ in tested])
            yield f"For {scope}: {text[0].lower()}{text[1:]}" if scope else text

    kind = "clustered (CR1)" if first.n_clusters else "robust (HC1)"
    weighted = "Rows are weighted. " if first.weighted else ""
    yield (
        f"{weighted}Standard errors are {kind}. The p-values ({_SIDES[first.test.alternative]}) "
        f"and the sets come from the {first.title.lower()}, with seed {first.seed}."
    )
    for term in dict.fromkeys(cell.term for cell, _ in tested):
        own = [summary for cell, summary in tested if cell.term == term]
        fullest = max(own, key=lambda summary: summary.n_obs)
        fewer = "" if len({s.resampled for s in own}) == 1 else " (fewer where rows are missing)"
        held = dict(fullest.facts).get(_HELD)
        lead = "Resampled" if fullest.resampled.startswith(f"{term},") else f"Resampled for {term}"
        yield f"{lead}: {fullest.resampled}{fewer}{f'; held fixed: {held}' if held else ''}."
    yield from scoped(lambda s: [f"The reference set has {_reference(s)}."])
    yield from scoped(lambda s: [f"Strata: {', '.join(s.controls) or 'none'}."])
    yield from scoped(lambda s: s.covariates and [f"Covariates: {', '.join(s.covariates)}."])
    yield from scoped(_facts)
    yield from scoped(lambda s: [s.guarantee] * (s.guarantee_kind == "exact"))
    yield _ADJUSTMENTS
    yield from map(sentence, dict.fromkeys(note for _, s in tested for note in s.coding))
    if dropped := max(summary.n_dropped for _, summary in tested):
        yield f"Each outcome has its own complete rows; at most {plural(dropped, 'row')} dropped."


def _facts(summary: Summary) -> list[str]:
    """The summary's further lines, less those that are said already or are advice to the author."""
    skipped = (_HELD, "Estimand") if summary.estimand == "coefficient" else (_HELD,)
    return [f"{k}: {text.removesuffix('.')}." for k, text in summary.facts if k not in skipped]


def _reference(summary: Summary) -> str:
    if summary.exact:
        return f"all {plural(summary.n_permutations, 'arrangement')}"
    return f"{plural(summary.n_permutations, 'arrangement')}, from the {summary.sampler} sampler"


def _scope(own: list[Cell], cells: list[Cell]) -> str:
    """The shortest name for some of the cells: their terms, their outcomes, or both."""
    if len(own) == len(cells):
        return ""
    for field in ("term", "outcome"):
        names = dict.fromkeys(getattr(cell, field) for cell in own)
        if sum(getattr(cell, field) in names for cell in cells) == len(own):
            return listing(names, len(names))
    return listing([f"{cell.outcome} on {cell.term}" for cell in own], len(own))
