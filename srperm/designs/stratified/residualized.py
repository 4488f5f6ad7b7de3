"""The regression's own coefficient: permute a term's residual on the other treatment terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srperm.arrays import Floats
from srperm.designs.stratified.moderation import with_derived
from srperm.inputs.groups import Groups
from srperm.inputs.sample import Focus, Moderation, Sample, TreatmentTerm, Variables
from srperm.linear.absorb import FixedEffects
from srperm.linear.algebra import length
from srperm.linear.regression import decompose
from srperm.notes import InputError
from srperm.options import Options

MOST_LOST = 0.5  # Of the information. Holding terms fixed may cost this much without a warning.


def residualize(
    sample: Sample, terms: Sequence[TreatmentTerm], chosen: Sequence[int], options: Options
) -> Sample | None:
    """The sample for that test of the `chosen` columns of X, or None if it does not apply.

    The residual must depend on the assignment alone. It is then unrelated to a moderated term
    only if it is taken on that term's assigned part.
    """
    others = [j for j in range(len(terms)) if j not in chosen]
    plain = [j for j in others if not terms[j].moderators]
    arms = [{part.name for part in term.assigned} for term in terms]
    if not others or any(terms[j].moderators for j in chosen):
        return None
    if any(arms[j] not in [arms[i] for i in plain] for j in others):
        return None
    # Rows that were assigned alike are fitted as one, so rounding cannot set them apart.
    cells = sample.strata.split_by(sample.x.values[j] for j in (*chosen, *plain))
    firsts, weights = cells.first_rows(), replace(sample, observed=None).regression_weights
    strata = Groups(sample.strata.codes[firsts], sample.strata.count)
    totals = cells.sizes().astype(float) if weights is None else cells.sums(weights)
    x = sample.x.values[:, firsts]
    residuals = np.array([_residual(x, j, plain, strata, totals) for j in chosen])
    if not residuals.any(axis=1).all():
        return None
    names = tuple(sample.x.names[j] for j in others)
    if options.estimand == "ate":
        raise InputError(
            "not honoured",
            "{estimand=} needs {terms} to be held fixed, and here estimates stand in for them; "
            "test one arm against one other, or leave {--estimand} out.",
            estimand="ate", terms=names,
        )  # fmt: skip
    residuals = residuals.take(cells.codes, axis=1)
    permuted = Variables(tuple(f"the residual of {sample.x.names[j]}" for j in chosen), residuals)
    tested = replace(
        sample,
        x=sample.x.take(list(chosen)),
        moderation=Moderation(permuted, tuple(range(len(chosen))), np.ones_like(residuals)),
        focus=Focus(plugged=names),
    )
    return with_derived(tested, dict(zip(names, sample.x.values[others], strict=True)))


def information_kept(sample: Sample, j: int, held: Groups) -> float:
    """Column j's variation within the `held` strata, as a share of what the regression uses.

    A share that is plainly above `MOST_LOST` is given as a lower bound, which is quicker to find.
    """
    x = sample.x.values[j]
    kept, whole = (x @ x - np.sum(g.sums(x) ** 2 / g.sizes()) for g in (held, sample.strata))
    if kept > MOST_LOST * whole:
        return float(kept / whole)
    others = [i for i in range(len(sample.x)) if i != j]
    used = length(_residual(sample.x.values, j, others, sample.strata))
    return (length(_residual(sample.x.values, j, [], held)) / used) ** 2 if used else 1.0


def _residual(
    x: Floats, j: int, on: Sequence[int], strata: Groups, weights: Floats | None = None
) -> Floats:
    """Column j of `x` less its fit on the strata and other columns; 0 if nothing is left."""
    effects = FixedEffects((strata,), x.shape[1], weights)
    basis, factor, _ = decompose(x[[*on, j]], effects)
    return basis[-1] * factor[-1, -1] / (1.0 if effects.roots is None else effects.roots)
