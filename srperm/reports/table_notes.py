"""The notes that a referee needs under a table, each said once."""

import re
import string
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from srperm.inputs.columns.recoding import coded_note
from srperm.reports.cell import Cell, is_coded
from srperm.reports.summary import Summary
from srperm.words import listing, plural, sentence

_SIDES = {
    "two-sided": "two-sided",
    "equal-tailed": "two-sided with equal tails",
    "greater": "one-sided for a positive effect",
    "less": "one-sided for a negative effect",
}
_HELD, _NO_GUARANTEE = "Held fixed", "Guarantee: none"
_ADJUSTMENTS = {
    "pvalue_wy": "WY is Westfall and Young's step-down p-value",
    "qvalue": "q is the sharpened false discovery rate of Benjamini, Krieger and Yekutieli (2006)",
}
_LONGEST_LIST = 120
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")
_NEEDS_A_WORD = 0.9  # A standard error that sees less than this share of the spread.


class Footnotes:
    """Remarks on some of the cells, under letters. One that is true of all needs no letter."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        counts = Counter(remark for cell in cells for remark in _remarks(cell))
        tested = _tested(cells)  # Only these have a guarantee.
        wanted = {_guarantee(summary): len(tested) for _, summary in tested}
        lettered = [remark for remark, n in counts.items() if n < wanted.get(remark, len(cells))]
        self._marks = {remark: mark(j) for j, remark in enumerate(lettered)}
        self._shared = [sentence(remark) for remark in counts if remark not in self._marks]

    def around(self, notes: Iterable[str]) -> list[str]:
        """The remarks after `notes`, except that the lack of any guarantee comes first."""
        first = [remark for remark in self._shared if remark.startswith(_NO_GUARANTEE)]
        rest = [remark for remark in self._shared if remark not in first]
        lettered = [f"({own}) {sentence(remark)}" for remark, own in self._marks.items()]
        return [*first, *notes, *rest, *lettered]

    def marks(self, *cells: Cell) -> str:
        """The letters for a row with these cells."""
        found = (self._marks.get(remark) for cell in cells for remark in _remarks(cell))
        return ",".join(dict.fromkeys(filter(None, found)))


def mark(position: int) -> str:
    """a to z, and then aa, bb and so on."""
    rounds, letter = divmod(position, 26)
    return string.ascii_lowercase[letter] * (rounds + 1)


def _remarks(cell: Cell) -> list[str]:
    # A warning that voids the guarantee is given by the guarantee, less its advice to the author.
    remarks = [note for note in cell.notes if "voids" not in getattr(note, "fields", ())]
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
    if summary.guarantee_kind == "none":
        return f"{_NO_GUARANTEE}, as {summary.guarantee.removeprefix('None: ')}"
    return "Guarantee: bounded. " * (summary.guarantee_kind == "bounded") + summary.guarantee


def describe(
    cells: Sequence[Cell], shown: Collection[str], is_regression: bool, noun: str = "outcome"
) -> list[str]:
    """How the cells were computed. Only the `shown` columns are explained."""
    tested = _tested(cells)
    notes = [*_method(tested, is_regression), *_columns(tested, shown)]
    notes += _regression(tested) if is_regression else _resampled(tested)
    notes += _scoped(tested, _departure) if "estimate" in shown else []
    notes += _scoped(tested, _qualifications)
    notes += _exactness(tested)
    if versions := {c.version: c.formula.partition("~")[2].strip() for c in cells if c.version}:
        sides = "; ".join(f"({k}) {versions[k]}" for k in sorted(versions))
        notes.append(f"The formulas' right-hand sides: {sides}.")
    notes += map(sentence, _merged(note for _, summary in tested for note in summary.coding))
    dropped = {summary.n_dropped for _, summary in tested}
    if len(dropped) > 1:
        most = plural(max(dropped), "row")
        notes.append(f"Each {noun} has its own complete rows; at most {most} dropped.")
    elif any(dropped):
        notes.append(f"{plural(max(dropped), 'row')} dropped for missing values.")
    return notes


def describe_cell(cell: Cell) -> str:
    """All that was added, held fixed or left out for one cell, as a record is to carry it."""
    if (summary := cell.summary) is None:
        return ""
    sentences = [*_adjusted_for(summary), *_departure(summary), *_qualifications(summary)]
    sentences += _facts(summary, [_HELD])
    sentences += [f"Resampled: {summary.resampled}."] * bool(summary.n_permutations)
    sentences += [*_small_errors([cell]), _guarantee(summary), *map(sentence, summary.coding)]
    return " ".join(sentences)


_Tested = list[tuple[Cell, Summary]]


def _tested(cells: Sequence[Cell]) -> _Tested:
    """The cells with a test; if there are none, those with a trivial one."""
    found = [(cell, cell.summary) for cell in cells if cell.summary]
    return [pair for pair in found if pair[0].is_tested] or found


def _method(tested: _Tested, is_regression: bool) -> Iterator[str]:
    first = tested[0][1]
    method = first.title + f", with the {first.statistic_name} statistic" * (first.method == "sr")
    references = _scoped(tested, lambda s: [f"The reference set has {_reference(s)}."])
    if len(references) > 1:
        yield from (f"{method}; seed {first.seed}.", *references)
    else:
        drawn = f"; {_reference(first)}, seed {first.seed}" if first.n_permutations else ""
        yield f"{method}{drawn}."
    null = "a coefficient of 0" if is_regression else "a difference of 0"
    null = "a ratio of 1" if first.effect == "ratio" else null
    yield f"The null is {null}, and p-values are {_SIDES[first.test.alternative]}."
    if first.weighted:
        yield "Rows are weighted."


def _reference(summary: Summary) -> str:
    count = plural(summary.n_permutations, summary.member)
    if summary.exact:
        return f"all {count}"
    return f"{count} from the {summary.sampler} sampler" if summary.is_stratified else count


def _small_errors(cells: Sequence[Cell]) -> Iterator[str]:
    if (share := min(cell.se_share for cell in cells)) < _NEEDS_A_WORD:
        how = "pairs of clusters" if share < 0.76 else "so few clusters in a stratum"
        is_free = cells[0].summary and cells[0].summary.method == "sr"
        yield (
            f"With {how}, the standard error is only about {share:.1f} of the estimate's true "
            f"spread{'; the p-values and sets do not rely on it' if is_free else ''}."
        )


def _columns(tested: _Tested, shown: Collection[str]) -> Iterator[str]:
    if "confidence_set" in shown:
        yield "A set holds the values that the test does not reject."
    if "se" in shown:
        kind = "clustered (CR1)" if tested[0][1].n_clusters else "robust (HC1)"
        yield f"Standard errors are {kind}."
        yield from _small_errors([cell for cell, _ in tested])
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
        is_named = len(by_term) == 1 or f" {term}," in f" {fullest.resampled}"
        lead = "Resampled" if is_named else f"Resampled for {term}"
        if fullest.n_permutations or held:
            yield f"{lead}: {fullest.resampled}{fewer}{held}."
    yield from _scoped(tested, _adjusted_for)


def _adjusted_for(summary: Summary) -> Iterator[str]:
    controls = _joined(summary.controls)
    if summary.is_stratified:
        yield f"Strata, each with a fixed effect: {controls}." if controls else "Strata: none."
    elif controls:
        yield f"Controls and fixed effects: {controls}."
    if summary.covariates:
        yield f"Covariates: {_joined(summary.covariates)}."


def _regression(tested: _Tested) -> Iterator[str]:
    first = tested[0][1]
    role = "controls, which make its strata" if first.is_stratified else "controls"
    yield f"Each coefficient is tested alone, with the other terms as {role}."
    rest = {id(summary): _joined(cell.unshown) for cell, summary in tested}
    yield from _scoped(tested, lambda s: [rest[id(s)] and f"Controls not shown: {rest[id(s)]}."])
    if first.n_permutations and not first.is_stratified:
        yield from _scoped(tested, lambda s: [f"Resampled: {s.resampled}."])


def _exactness(tested: _Tested) -> list[str]:
    """The exact cells' guarantee, whose common sentences are said once. The others have marks."""
    exact = [pair for pair in tested if pair[1].guarantee_kind == "exact"]
    parts = {s.guarantee: _SENTENCE_END.split(s.guarantee) for _, s in exact}
    common = [x for x in next(iter(parts.values()), []) if all(x in own for own in parts.values())]
    rest = {text: " ".join(x for x in own if x not in common) for text, own in parts.items()}
    notes = _scoped(exact, lambda s: [rest[s.guarantee]])
    leads = bool(common) and all(own[0] == common[0] for own in parts.values())
    notes.insert(0 if leads else len(notes), " ".join(common))
    if leads and len(exact) < len(tested):
        notes[0] = f"Where no other guarantee is marked, {_lowered(notes[0])}"
    return list(filter(None, notes))


def _departure(summary: Summary) -> Iterator[str]:
    if summary.departure:
        own = "2SLS" if summary.instruments else "OLS"
        yield f"Unlike the regression's own coefficient ({own}), {summary.departure}."


def _qualifications(summary: Summary) -> Iterator[str]:
    if summary.instruments:
        yield (
            "Estimates are by two-stage least squares (2SLS), instrumented by "
            f"{listing(summary.instruments, 10)}; p-values and sets are Anderson-Rubin's."
        )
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
        if is_coded(note):
            words = note.fields["one"], note.fields["zero"]
            found.setdefault(words, {}).update(dict.fromkeys(note.fields["names"]))
        else:
            found[note] = {}

    def coded(names: Collection[str], one: str, zero: str) -> str:
        if len(names) > 1 and len(_joined(names)) > _LONGEST_LIST:
            words = (f"{n} for {word!r}" for n, word in ((1, one), (0, zero)) if word)
            return f"Answers are coded {listing(words)} in {len(names):,} variables."
        return coded_note((*names,), one, zero)

    return [k if isinstance(k, str) else coded(names, *k) for k, names in found.items()]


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
        text if len(own) == len(tested) else f"For {scope(own)}, {_lowered(text)}"
        for text, own in scopes.items()
    ]


def _joined(names: Collection[str]) -> str:
    """Names in a row. A variable's label often has a comma of its own."""
    return ("; " if any(", " in name for name in names) else ", ").join(names)


def _lowered(text: str) -> str:
    return text[0].lower() + text[1:]
