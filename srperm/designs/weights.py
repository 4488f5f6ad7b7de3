"""Weights that depend on the treatment, and so would have to move with it."""

import numpy as np

from srperm.inputs.groups import Groups
from srperm.inputs.sample import Sample
from srperm.notes import Note


def has_inverse_probability_weights(sample: Sample, strata: Groups) -> bool:
    """Whether the weights follow from X and the stratum, and so would move with X.

    In matched pairs any weights do, so some cell of X and stratum must have several units.
    """
    if sample.weights is None:
        return False
    rows = slice(None) if sample.observed is None else sample.observed
    weights, n = sample.weights[rows], sample.n_observed
    strata = Groups(np.zeros(n, np.int32), 1).split_by([strata.codes[rows]])
    cells = strata.split_by(sample.assigned.values[:, rows])

    def varies_within(groups: Groups) -> bool:
        return not np.allclose(weights, weights[groups.first_rows()][groups.codes], 1e-6, 0.0)

    units = n if sample.clusters is None else cells.split_by([sample.clusters.codes[rows]]).count
    return units > cells.count and not varies_within(cells) and varies_within(strata)


def moving_weights(sample: Sample, others: str, how: Note) -> Note:
    """The warning that the weights follow from X and `others`."""
    terms = sample.assigned.names
    return Note(
        "moving weights",
        "the weights are a function of {terms}{others}, as inverse-probability weights are, so the "
        "test is not exact and can reject too often{remedies}.",
        terms=terms, others=others, remedies=[how],
        voids=f"the weights depend on {', '.join(terms)}, but stay put as it is rearranged",
    )  # fmt: skip
