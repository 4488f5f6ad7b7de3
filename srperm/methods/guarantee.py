"""The one place where a design, a statistic and the checks that ran become a guarantee."""

from collections.abc import Iterable

from srperm.designs.base import Grounds, Guarantee
from srperm.notes import Note


def derive(grounds: Grounds, average: str | None, notes: Iterable[Note]) -> Guarantee:
    """The guarantee. `average` is what the statistic can claim when effects vary, if anything.

    A check that takes the guarantee away gives its note a field `voids`, with the reason.
    """
    if reasons := [note.fields["voids"] for note in notes if "voids" in note.fields]:
        return Guarantee("none", f"None: {'; '.join(reasons)}.")
    varying = ""
    if average is None:
        varying = "It makes no claim for an average effect."
    elif grounds.average is not None:
        varying = f"Valid in large samples for {average}{grounds.average}."
    sentences = grounds.sharp, varying, grounds.caveats
    return Guarantee(grounds.kind, " ".join(filter(None, sentences)))
