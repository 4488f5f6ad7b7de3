"""The notes that a referee needs under a table, each said once."""

import string
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from srperm.inputs.columns.recoding import coded_note
from srperm.notes import Note
from srperm.reports.cell import Cell
from srperm.reports.summary import Summary
from srperm.words import listing, plural, sentence

_SIDES = {
    "two-sided": "two-sided",
    "equal-tailed": "two-sided with equal tails",
    "greater": "one-sided for a positive effect",
    "less": "one-sided for a negative effect",
}
_HELD = "Held fixed"
_ADJUSTMENTS = {
    "pvalue_wy": "WY is Westfall and Young's step-down p-value",
    "qvalue": "q is the sharpened false discovery rate of Benjamini, Krieger and Yekutieli (2006)",
}
_NEEDS_A_WORD = 0.9  # A standard error that sees less than this share of the spread.


class Footnotes:
    """Remarks on some of the cells, under letters. One that is true of all needs no letter."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        counts = Counter(remark for cell in cells for remark in _remarks(cell))
        lettered = [remark for remark, count in counts.items() if count < len(cells)]
        self._marks = {remark: _mark(j) for j, remark in enumerate(lettered)}
        self.notes = [sentence(remark) for remark in counts if remark not in self._marks]
        self.notes += [f"({mark}) {sentence(remark)}" for remark, mark in self._marks.items()]

    def marks(self, *cells: Cell) -> str:
        """The letters for a row with these cells."""
        found = (self._marks.get(remark) for cell in cells for remark in _remarks(cell))
        return ",".join(dict.fromkeys(filter(None, found)))


def _mark(position: int) -> str:
    rounds, letter = divmod(position, 26)
    return string.ascii_lowercase[letter] * (rounds + 1)


def _remarks(cell: Cell) -> list[str]:
    remarks = list(cell.notes)
    if cell.summary and cell.is_tested and cell.summary.guarantee_kind != "exact":
        remarks.append(_guarantee(cell.summary))
    if _has_visible_gap(cell):
        found = cell.confidence_set
        remarks.append(f"the set for {cell.label} is {found}, and its outer ends are shown.")
    return list(dict.fromkeys(remarks))


def _has_visible_gap(cell: Cell) -> bool:
    """Whether a gap is wider than a fiftieth of the set. Monte Carlo noise makes narrower ones."""
    found = cell.confidence_set
    if found is None or not found.gaps:
        return False
    widest = max(high - low for low, high in found.gaps)
    return not found.is_bounded or widest > (found.high - found.low) / 50


def _guarantee(summary: Summary) -> str:
    return "Guarantee. " * (summary.guarantee_kind in ("none", "bounded")) + summary.guarantee


def describe(cells: Sequence[Cell], shown: Collection[str], is_regression: bool) -> list[str]:
    """How the cells were computed. Only the `shown` columns are explained."""
    tested = _tested(cells)
    notes = [*_method(tested, shown), *_columns(shown)]
    notes += _regression(tested) if is_regression else _resampled(tested)
    notes += _scoped(tested, _qualifications)
    notes += _scoped(tested, lambda s: [s.guarantee] * (s.guarantee_kind == "exact"))
    if versions := {cell.label: cell.formula for cell in cells if cell.version}:
        notes.append(f"Formulas: {'; '.join(f'{k} is {v}' for k, v in versions.items())}.")
    notes += map(sentence, _merged(note for _, summary in tested for note in summary.coding))
    dropped = {summary.n_dropped for _, summary in tested}
    if len(dropped) > 1:
        most = plural(max(dropped), "row")
        notes.append(f"Each outcome has its own complete rows; at most {most} dropped.")
    elif any(dropped):
        notes.append(f"{plural(max(dropped), 'row')} dropped for missing values.")
    return notes


def describe_cell(cell: Cell) -> str:
    """All that was added, held fixed or left out for one cell, as a record is to carry it."""
    if (summary := cell.summary) is None:
        return ""
    sentences = [*_adjusted_for(summary), *_qualifications(summary), *_facts(summary, [_HELD])]
    sentences += [f"Resampled: {summary.resampled}."] * bool(summary.n_permutations)
    sentences += [*_small_errors([cell]), _guarantee(summary), *map(sentence, summary.coding)]
    return " ".join(sentences)


_Tested = list[tuple[Cell, Summary]]


def _tested(cells: Sequence[Cell]) -> _Tested:
    """The cells with a test; if there are none, those with a trivial one."""
    found = [(cell, cell.summary) for cell in cells if cell.summary]
    return [pair for pair in found if pair[0].is_tested] or found


def _method(tested: _Tested, shown: Collection[str]) -> Iterator[str]:
    first = tested[0][1]
    statistic = f", with the {first.statistic_name} statistic" if first.statistic_name else ""
    scale = "a ratio of 1" if first.effect == "ratio" else "a difference of 0"
    test = f"{first.title} of {scale}, {_SIDES[first.test.alternative]}{statistic}"
    references = _scoped(tested, lambda s: [f"The reference set has {_reference(s)}."])
    if len(references) > 1:
        yield from (f"{test}; seed {first.seed}.", *references)
    else:
        drawn = f"; {_reference(first)}, seed {first.seed}" if first.n_permutations else ""
        yield f"{test}{drawn}."
    if first.weighted:
        yield "Rows are weighted."
    if "se" in shown:
        yield f"Standard errors are {'clustered (CR1)' if first.n_clusters else 'robust (HC1)'}."
        yield from _small_errors([cell for cell, _ in tested])


def _reference(summary: Summary) -> str:
    count = plural(summary.n_permutations, "arrangement" if summary.is_stratified else "draw")
    if summary.exact:
        return f"all {count}"
    return f"{count} from the {summary.sampler} sampler" if summary.is_stratified else count


def _small_errors(cells: Sequence[Cell]) -> Iterator[str]:
    if (share := min(cell.se_share for cell in cells)) < _NEEDS_A_WORD:
        how = "pairs of clusters" if share < 0.76 else "so few clusters in a stratum"
        yield f"With {how}, the standard error is only about {share:.1f} of the true spread."


def _columns(shown: Collection[str]) -> Iterator[str]:
    if "n_compared" in shown:
        yield "Rows compared are those in whose strata the term varies."
    if adjustments := [text for name, text in _ADJUSTMENTS.items() if name in shown]:
        yield f"Over each term's outcomes, {', and '.join(adjustments)}."


def _resampled(tested: _Tested) -> Iterator[str]:
    by_term: dict[str, list[Summary]] = {}
    for cell, summary in tested:
        by_term.setdefault(cell.term, []).append(summary)
    for term, own in by_term.items():
        fullest = max(own, key=lambda summary: summary.n_obs)
        fewer = "" if len({s.resampled for s in own}) == 1 else " (fewer where rows are missing)"
        held = f"; held fixed: {held}" if (held := dict(fullest.facts).get(_HELD)) else ""
        lead = "Resampled" if len(by_term) == 1 or term in fullest.resampled else f"For {term}"
        if fullest.n_permutations or held:
            yield f"{lead}: {fullest.resampled}{fewer}{held}."
    yield from _scoped(tested, _adjusted_for)


def _adjusted_for(summary: Summary) -> Iterator[str]:
    controls = ", ".join(summary.controls)
    if summary.is_stratified:
        yield f"Strata, each with a fixed effect: {controls}." if controls else "Strata: none."
    elif controls:
        yield f"Controls and fixed effects: {controls}."
    if summary.covariates:
        yield f"Covariates: {', '.join(summary.covariates)}."


def _regression(tested: _Tested) -> Iterator[str]:
    first = tested[0][1]
    role = "controls, which make its strata" if first.is_stratified else "controls"
    yield f"Each coefficient is tested alone, with the other terms as {role}."
    hidden: dict[str, list[str]] = {}  # For each regression, the controls that have no row.
    for cell, summary in tested:
        names = [*summary.controls, *summary.covariates]
        hidden[cell.label] = [name for name in hidden.get(cell.label, names) if name in names]
    rest = {id(summary): ", ".join(hidden[cell.label]) for cell, summary in tested}
    yield from _scoped(tested, lambda s: [rest[id(s)] and f"Controls not shown: {rest[id(s)]}."])
    if first.n_permutations and not first.is_stratified:
        yield from _scoped(tested, lambda s: [f"Resampled: {s.resampled}."])


def _qualifications(summary: Summary) -> Iterator[str]:
    if summary.instruments:
        yield (
            "Estimates are by two-stage least squares (2SLS), instrumented by "
            f"{listing(summary.instruments, 10)}; p-values and sets are Anderson-Rubin's."
        )
    if summary.departure:
        own = "2SLS" if summary.instruments else "OLS"
        yield f"Unlike the regression's own coefficient ({own}), {summary.departure}."
    yield from _facts(summary, [label for label, _ in summary.facts if label != _HELD])


def _facts(summary: Summary, labels: Collection[str]) -> Iterator[str]:
    """The summary's further lines, less one that only advises the author."""
    for label, text in summary.facts:
        if label in labels and getattr(text, "kind", "") != "unequal shares":
            yield f"{label}: {text.removesuffix('.')}."


def _merged(notes: Iterable[str]) -> list[str]:
    """Each note once, with one for all the columns whose words were read as 1 and 0 alike."""
    found: dict[str | tuple[str, str], dict[str, None]] = {}
    for note in notes:
        if isinstance(note, Note) and note.kind == "coded":
            words = note.fields["one"], note.fields["zero"]
            found.setdefault(words, {}).update(dict.fromkeys(note.fields["names"]))
        else:
            found[note] = {}
    return [k if isinstance(k, str) else coded_note((*names,), *k) for k, names in found.items()]


def _scoped(tested: _Tested, say: Callable[[Summary], Iterable[str]]) -> list[str]:
    """Each distinct sentence once, with the cells that it is true of unless that is all."""
    scopes: dict[str, list[Cell]] = {}
    for cell, summary in tested:
        for text in dict.fromkeys(filter(None, say(summary))):
            scopes.setdefault(text, []).append(cell)
    totals = {key: Counter(getattr(cell, key) for cell, _ in tested) for key in ("term", "label")}

    def scope(own: list[Cell]) -> str:
        """The shortest name for some of the cells: their terms, their outcomes, or both."""
        for key, total in totals.items():
            names = dict.fromkeys(getattr(cell, key) for cell in own)
            if sum(total[name] for name in names) == len(own):
                rest = [name for name in total if name not in names] if len(names) > 3 else []
                if 0 < len(rest) < len(names):
                    return f"all but {listing(rest, len(rest))}"
                return listing(names, len(names))
        return listing([f"{cell.label} on {cell.term}" for cell in own], len(own))

    return [
        text if len(own) == len(tested) else f"For {scope(own)}: {text[0].lower()}{text[1:]}"
        for text, own in scopes.items()
    ]
