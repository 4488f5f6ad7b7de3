"""Whether the observed X, the weights and the covariates are as the draws say they should be."""

from functools import cached_property

import numpy as np

from srperm.arrays import Bools, Floats
from srperm.designs.covariates import predicted_covariates
from srperm.designs.lottery import RARE, Lottery
from srperm.designs.supplied.reference import SuppliedDraws, Survey
from srperm.designs.weights import moving_weights, weights_follow
from srperm.inputs.groups import Groups
from srperm.inputs.sample import Sample
from srperm.notes import Note, remedy
from srperm.runtime.runner import Runner
from srperm.words import plural

SAME_ROWS = "check that the draws are of that column, coded alike, with their rows in its order"
_ENOUGH_DRAWS = 19  # To be the most extreme of fewer members than 20 is no surprise.
_FAR = 6  # Standard deviations.


class Drawn(Lottery):
    """Units are first taken to be independent. What is then suspect is put to the draws too."""

    def __init__(
        self, sample: Sample, survey: Survey, reference: SuppliedDraws, runner: Runner
    ) -> None:
        self.survey, self.reference, self._threads = survey, reference, runner.threads
        rows, x = reference.rows, survey.x
        span = float(np.ptp(x)) or reference.scale
        shifts, squares = survey.by_row / reference.size
        variances = np.maximum(squares - shifts**2, 0)
        by_row = np.array([-shifts, variances / span, x + shifts - x.min()]) / span
        starts = rows.starts
        if starts is not None:
            firsts = by_row[:, starts[:-1]]
            is_whole = np.allclose(firsts.repeat(np.diff(starts), axis=1), by_row)
            by_row, starts = (firsts, starts) if is_whole else (by_row, None)
        super().__init__(rows.order, starts)
        self.x, self.variances, self.chances = by_row[:, np.newaxis]
        self._strata = sample.strata

    @cached_property
    def _homes(self) -> Groups:
        firsts = self.rows if self.starts is None else self.rows[self.starts[:-1]]
        return Groups(self._strata.codes[firsts], self._strata.count)

    def centre(self, values: Floats) -> None:
        homes = self._homes
        homes.subtract(values, homes.sums(values) / np.maximum(homes.sizes(), 1))

    def observed_variance(self, source: int, values: Floats) -> float:
        return float(((self.x[source] * values) ** 2).sum())

    def tail(self, values: Floats, statistic: float, degrees: int) -> float:
        from scipy import special

        pairs = np.zeros((1, 2, self.rows.size))
        sizes = 1 if self.starts is None else np.diff(self.starts)
        pairs[0, 0] = (values / sizes).repeat(sizes)
        # The user's executor may be closed by now.
        own, *others = self.reference.five_sums(pairs, Runner(self._threads, progress=False))[0, 0]
        if len(others) < 2 or np.max(np.multiply(others, np.sign(own))) > abs(own) * (1 - 1e-9):
            return 1.0
        # The draws' variance, in units of the observed score's square.
        variance = np.var(others, ddof=1) * (1 + 1 / len(others)) / (own - np.mean(others)) ** 2
        independent = self.variances[0] @ (values * values) / (self.x[0] @ values) ** 2
        by_draws = special.fdtrc(degrees, len(others) - 1, 1 / max(variance * degrees, 1e-300))
        inflation = max(1.0, variance / independent)
        return max(float(by_draws), super().tail(values, statistic / inflation, degrees))


def check_observed(name: str, lottery: Drawn, meaning: str) -> Note | None:
    """A warning if the observed X does not look like one more draw. `meaning` is their coding's."""
    survey, rows = lottery.survey, lottery.reference.rows
    if lottery.reference.exhaustive or survey.by_draw.shape[1] < _ENOUGH_DRAWS:
        return None
    check, x = SAME_ROWS, survey.x
    if (strays := _stray_rows(survey)) is not None:
        sign = (
            f"in {plural(int(strays.sum()), 'row')} it has a value that no draw gives (as at "
            f"position {rows.position(int(strays.argmax()))})"
        )
    elif totals := _stray_total(lottery):
        span = " to ".join(dict.fromkeys(f"{total:.6g}" for total in totals))
        sign = f"it adds up to {x.sum():.6g} and the draws to {span}"
    elif _takes_long_odds(lottery):
        sign = "far too many rows have a value that they seldom have in the draws"
    else:
        return None
    if rows.order.size < rows.n_given:
        sign = f"once incomplete rows are dropped {sign}"
        check += f", and that {name} does not affect which rows have missing values"
    noise = 2 / np.sqrt(lottery.x.size * lottery.reference.size)  # Of the chances' mean.
    if survey.has_two_values and np.abs(lottery.x).mean() > 0.5 + noise:
        sign += ", and it would fit them better with its two values swapped"
    if meaning:
        check += f" (they were read{meaning}), or give them in the column's own values or labels"
    return Note(
        "stray assignment",
        "the observed {name} is unlikely to come from the same mechanism as the draws, which the "
        "test needs, since {sign}; {check}.",
        name=name, sign=sign, check=check,
        voids=f"the observed {name} is so unlike the draws that their mechanism is in doubt",
    )  # fmt: skip


def check_weights(sample: Sample, lottery: Drawn) -> Note | None:
    """A warning if the weights depend on the assignment."""
    if sample.weights is None or not lottery.survey.varies.any():
        return None
    if not weights_follow(sample, sample.strata, lottery, _undo_chances(sample.weights, lottery)):
        return None
    how = "leave out the part that does, since the draws allow for unequal chances already"
    if lottery.survey.has_two_values:
        how += ", and for the average effect pass {estimand=}"
    return moving_weights(sample, "", remedy(how, estimand="ate"))


def check_covariates(sample: Sample, lottery: Drawn) -> tuple[Note, ...]:
    """A warning if the assignment predicts the covariates beyond chance."""
    how = "leave out what is built from the treatment or affected by it, and check that the draws "
    how += "follow every rule that the assignment did"
    return predicted_covariates(sample, lottery, lambda names: [remedy(how)])


def _undo_chances(weights: Floats, lottery: Drawn) -> bool:
    """Whether weights are near 1 over each unit's chance of its arm, times a constant per arm."""
    usable = lottery.variances[0] > 0
    x, logs = lottery.x[0, usable], np.log(lottery.unit_means(weights)[usable])
    if not lottery.survey.has_two_values or (arms := x > 0).all() or not arms.any():
        return False
    spreads = [v[arms].var() + v[~arms].var() for v in (logs + np.log1p(-np.abs(x)), logs)]
    return bool(spreads[0] < 0.1 * spreads[1] - 1e-12)


def _is_alone(survey: Survey) -> Bools:
    """The rows in which all draws agree, and X differs."""
    (totals, squares), count = survey.by_row, survey.by_draw.shape[1]
    return survey.varies & np.isclose(totals * totals, count * squares, 1e-9, 0.0)


def _stray_rows(survey: Survey) -> Bools | None:
    """The rows in which X is alone, unless some other row shows that long odds do occur."""
    (totals, squares), count = survey.by_row, survey.by_draw.shape[1]
    if not (is_stray := _is_alone(survey)).any():
        return None
    others, rare = survey.varies & ~is_stray, min(max(0.1, 10 / count), 0.5)
    variances = squares[others] / count - (totals[others] / count) ** 2
    step = np.abs(totals[is_stray]).min() / count
    return None if (variances <= rare * (1 - rare) * step**2).any() else is_stray


def _stray_total(lottery: Drawn) -> tuple[float, float] | None:
    """The range of the draws' totals, if that of X lies far outside it."""
    survey, rows = lottery.survey, lottery.reference.rows
    gaps, total = survey.by_draw[0], survey.x.sum()
    if gaps.min() <= 0 <= gaps.max():
        return None
    slack = 1e-6 * np.abs(survey.x).sum()  # As of draws kept in single precision.
    if gaps.std() > slack or rows.order.size < rows.n_given:
        # The total is not fixed, and one or two units with long odds can move it far.
        shifts = survey.by_row[0] / gaps.size
        by_unit = shifts if rows.starts is None else np.add.reduceat(shifts, rows.starts[:-1])
        slack += 2 * np.abs(by_unit).max()
    if abs(gaps.mean()) <= _FAR * gaps.std() + slack:
        return None
    return float(total + gaps.min()), float(total + gaps.max())


def _takes_long_odds(lottery: Drawn) -> bool:
    """Whether X goes against the chances, as its mirror image or another order of rows would."""
    tilt = 1 - 2 * lottery.chances[0]
    is_rare = lottery.variances[0] * lottery.reference.size < 1  # As if one member were alone.
    return lottery.examine({"all": tilt, "rare": tilt * is_rare}).chance < RARE
