"""Numeric codes that carry labels, as Stata and SPSS store categories."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from srperm.data import cells
from srperm.data.names import in_formula, listing
from srperm.data.origin import Recoding
from srperm.notices import warn


@dataclass(frozen=True)
class Labelled:
    """The codes that occur in a column, in increasing order, and the labels of any of them."""

    name: str
    codes: Sequence[float]
    labels: Mapping[float, str]

    def as_numbers(self) -> Recoding:
        """1 and 0 for yes and no, whatever their codes. Otherwise the codes, with a warning."""
        words = self._words()
        if words and (ones := cells.answers(words)):
            pairs = sorted(zip(ones, words, strict=True), reverse=True)
            coding = listing(f"{one} for {word!r}" for one, word in pairs)
            return Recoding(ones, True, (f"{self.name!r} is coded {coding}.",))
        labelled = [code for code in self.codes if code in self.labels]
        if not labelled:
            return Recoding(self.codes, True)
        coding = listing(f"{_spell(code)} for {self.labels[code]!r}" for code in labelled)
        note = f"{self.name!r} has value labels, but its codes are used as numbers: {coding}"
        if not set(self.codes) <= {0, 1}:
            warn(f"{note}; if one of them means missing, pass --na with its code.")
        return Recoding(self.codes, True, (f"{note}.",))

    def as_term(self) -> Recoding:
        """Categories if all codes have labels, unless the codes already measure the contrast."""
        words = self._words()
        if not words or cells.answers(words) or self.codes[-1] - self.codes[0] in (0, 1):
            return self.as_numbers()
        note = f"{self.name!r} has value labels and is read as categories"
        warn(f"{note}; write I({in_formula(self.name)}) to use its codes.")
        return Recoding(words, False, (f"{note}.",))

    def as_labels(self) -> Recoding:
        """The labels if they tell all the codes apart, and otherwise the codes."""
        if words := self._words():
            return Recoding(words, False, (f"{self.name!r} is read by its value labels.",))
        return Recoding(self.codes, False)

    def as_text(self) -> Recoding:
        """Each code's label, or else the code as text."""
        text = [self.labels.get(code, _spell(code)) for code in self.codes]
        return Recoding(text, False, (f"{self.name!r} is read by its value labels.",))

    def _words(self) -> list[str] | None:
        words = [self.labels[code] for code in self.codes if code in self.labels]
        return words if len(set(words)) == len(self.codes) else None


def _spell(code: float) -> str:
    return str(int(code) if code == int(code) else code)
