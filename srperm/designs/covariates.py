"""Covariates that the treatment predicts, and which therefore cannot be held fixed as it moves."""

from collections.abc import Callable

from srperm.arrays import Array
from srperm.designs.lottery import RARE, Lottery
from srperm.inputs.sample import Sample
from srperm.notes import Note
from srperm.words import listing

FIXED_COVARIATES = "The covariates must predate the treatment."


def predicted_covariates(
    sample: Sample, lottery: Lottery, remedies: Callable[[tuple[str, ...]], list[Note]],
    measure: Callable[[Array], Array] | None = None,
) -> tuple[Note, ...]:  # fmt: skip
    """A warning if the assignment predicts the user's covariates beyond chance.

    With a `measure`, that of each numeric covariate is examined, and labels are not.
    """
    given = sample.covariates
    columns = {
        c.name: lottery.values(measure(c.values) if measure else c.values) for c in given.numeric
    }
    factors = {} if measure else dict(zip(given.factor_names, given.factors, strict=True))
    found = lottery.examine(columns, factors)
    if found.chance >= RARE:
        return ()
    term, names = sample.assigned.names[min(found.source, len(sample.assigned) - 1)], found.names
    subject = f"the covariate{'s' * (len(names) > 1)} {listing(names)}"
    return (
        Note(
            "confounding",
            "{terms} predicts {subject} far beyond chance, so the test is not valid. A covariate "
            "may be built from the treatment or affected by it, as a stored product or another "
            "arm's dummy is, or the treatment may not have been randomized, and covariates are no "
            "remedy for confounding{remedies}.",
            terms=(term,), subject=subject, covariates=names, remedies=remedies(names),
            voids=f"{term} predicts {subject} beyond chance",
        ),
    )  # fmt: skip
