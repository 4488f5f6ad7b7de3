"""What a test promises, and on what condition."""

from typing import Literal, NamedTuple

GuaranteeKind = Literal["exact", "large-sample"]


class Guarantee(NamedTuple):
    """Whether the level holds in finite samples, and the sentences that say when."""

    kind: GuaranteeKind
    text: str
