"""Weights that depend on the treatment, and so would have to move with it."""

from collections.abc import Mapping

import numpy as np

from srperm.arrays import Floats, Ints
from srperm.designs.lottery import RARE, Lottery
from srperm.inputs.groups import Groups, one_group
from srperm.inputs.sample import Sample
from srperm.notes import Note

FIXED_WEIGHTS = "The weights must not depend on the treatment."
# Honest weights seldom have the form of inverse-probability weights, so with it less evidence does.
_RARE_IN_FORM = 50 * RARE
_HEAD = 1000


def weights_follow(
    sample: Sample, strata: Groups, lottery: Lottery, has_form: bool = False,
    more: Mapping[str, Floats] | None = None,
) -> bool:  # fmt: skip
    """Whether the treatment predicts the weights, or any of `more` columns made of them.

    The caller may know that they have the form of inverse-probability weights. Those of a unit
    that is likely to be treated fall with its treatment, and those of an unlikely one rise, which
    can cancel. So each score is also taken times 1 - 2p.
    """
    assert sample.weights is not None
    if (cells := _cells_with_one_weight(sample, strata)) and _leave_no_doubt(sample, *cells):
        return True
    columns = {"": lottery.values(sample.weights), "log": lottery.values(np.log(sample.weights))}
    if np.ptp(tilt := 1 - 2 * lottery.chances[0]) > 1e-9:
        columns |= {f"tilted {name}": tilt * values for name, values in columns.items()}
    chance = lottery.examine({**columns, **(more or {})}).chance
    return chance < (_RARE_IN_FORM if cells or has_form else RARE)


def has_inverse_probability_weights(sample: Sample, strata: Groups) -> bool:
    """Whether the weights follow from X and the stratum, beyond doubt."""
    cells = None if sample.weights is None else _cells_with_one_weight(sample, strata)
    return cells is not None and _leave_no_doubt(sample, *cells)


def moving_weights(sample: Sample, others: str, how: Note) -> Note:
    """The warning that the weights depend on X and `others`."""
    terms = sample.assigned.names
    return Note(
        "moving weights",
        "the weights depend on {terms}{others}, as inverse-probability weights do, so the test is "
        "not exact and can reject far too often{remedies}.",
        terms=terms, others=others, remedies=[how],
        voids=f"the weights depend on {', '.join(terms)}, but stay put as it is rearranged",
    )  # fmt: skip


def _cells_with_one_weight(sample: Sample, strata: Groups) -> tuple[Ints, Groups, Groups] | None:
    """The observed rows, their strata and their cells of X, if just these settle the weights."""
    assert sample.weights is not None
    observed = np.arange(sample.n_obs) if sample.observed is None else sample.observed.nonzero()[0]
    head = observed[:_HEAD]
    if np.unique(sample.assigned.values[0, head]).size == head.size:
        return None  # A continuous X leaves each row alone in its cell.
    for rows in (head, observed):  # The first rows show most weights to be free.
        homes, weights = one_group(rows.size).split_by([strata.codes[rows]]), sample.weights[rows]
        cells = homes.split_by(sample.assigned.values[:, rows])
        if _varies(weights, cells):
            return None
    return (rows, homes, cells) if cells.count < rows.size and _varies(weights, homes) else None


def _leave_no_doubt(sample: Sample, rows: Ints, strata: Groups, cells: Groups) -> bool:
    """Whether the weights make each stratum's arms equal, or switch along with a cluster's path."""
    assert sample.weights is not None
    firsts, counts = cells.first_rows(), cells.sizes()
    if (clusters := sample.clusters) is not None:
        ids = one_group(rows.size).split_by([clusters.codes[rows]])
        units = cells.split_by([ids.codes])
        if sample.period is not None:
            return units.count > cells.count and _varies(sample.weights[rows], ids)
        counts = np.bincount(cells.codes[units.first_rows()])
    return not _varies(
        counts * sample.weights[rows[firsts]], Groups(strata.codes[firsts], strata.count)
    )


def _varies(values: Floats, groups: Groups) -> bool:
    return not np.allclose(values, values[groups.first_rows()][groups.codes], 1e-6, 0.0)
