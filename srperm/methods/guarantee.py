"""The one place where a design, a statistic and the checks that ran become a guarantee."""

from collections.abc import Iterable, Sequence

from srperm.designs.base import Grounds, Guarantee
from srperm.notes import Note

_FIXED_SUBSET = "The subset must not rest on anything that the treatment affects."


def derive(grounds: Grounds, average: str | None, notes: Sequence[Note]) -> Guarantee:
    """The guarantee. `average` is what the statistic can claim when effects vary, if anything."""
    varying = ""
    if average is None:
        varying = "It makes no claim for an average effect."
    elif grounds.lacks:
        varying = f"It makes no claim for {average}, as {grounds.lacks}."
    elif grounds.average is not None:
        varying = f"Valid in large samples for {average}{grounds.average}."
    subset = _FIXED_SUBSET * any(note.kind == "subset" for note in notes)
    sentences = grounds.sharp, grounds.robust if average else "", varying, grounds.caveats, subset
    return checked(Guarantee(grounds.kind, " ".join(filter(None, sentences))), notes)


def checked(guarantee: Guarantee, notes: Iterable[Note]) -> Guarantee:
    """The guarantee, unless a check took it away, by giving its note the reason as `voids`."""
    reasons = dict.fromkeys(note.fields["voids"] for note in notes if "voids" in note.fields)
    return Guarantee("none", f"None: {'; '.join(reasons)}.") if reasons else guarantee
