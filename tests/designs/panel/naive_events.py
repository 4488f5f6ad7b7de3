"""An event study stated plainly, and refitted for every set of dates. It uses nothing of srperm.

`y` is (clusters, periods), and a date is the first treated column, or infinite.
"""

import itertools

import numpy as np


def effect(y, dates, strata, event=None, comparison="not-yet"):
    """Callaway and Sant'Anna's estimate, by default the overall one, and the effects averaged.

    `y` may have further axes, each entry of which is another outcome.
    """
    total = count = 0
    for stratum, date in {(h, g) for h, g in zip(strata, dates, strict=True) if g < np.inf}:
        for t in range(y.shape[1]):
            if t < date if event is None else t != date + event:
                continue
            later = dates == np.inf if comparison == "never" else dates > max(date, t)
            cohort, others = (strata == stratum) & (dates == date), (strata == stratum) & later
            if others.any():
                change = y[:, t] - y[:, int(date) - 1]
                total += cohort.sum() * (change[cohort].mean(axis=0) - change[others].mean(axis=0))
                count += cohort.sum()
    return total / max(count, 1), count


def parts(y, *how):
    """Each cluster's part of the estimate: what it would be if all other outcomes were zero."""
    return effect(y[:, :, None] * np.eye(len(y))[:, None], *how)[0]


def orbit(dates, strata):
    """Every distinct way to permute the dates within strata, the observed one first."""
    groups = [np.flatnonzero(strata == stratum) for stratum in set(strata)]
    orders = (dict.fromkeys(itertools.permutations(dates[group])) for group in groups)
    for choice in itertools.product(*orders):
        yield np.concatenate(choice)[np.argsort(np.concatenate(groups))]


def t_values(y, dates, strata, event=None, comparison="not-yet", beta0=0):
    """The studentized estimate for each set of dates."""
    since = np.arange(y.shape[1]) - dates[:, None]
    s = (since >= 0) * 1.0
    if event is not None and event < 0:
        y = y - effect(y, dates, strata, None, comparison)[0] * s
        s = (since == event) / effect((since == event) * 1.0, dates, strata, event, comparison)[0]
    e = y - beta0 * s
    e = e - np.array([e[strata == stratum].mean(axis=0) for stratum in strata])
    scores = np.array([parts(e, new, strata, event, comparison) for new in orbit(dates, strata)])
    spread = np.sqrt((scores**2).sum(axis=1))
    return np.where(spread > 1e-9, scores.sum(axis=1) / np.maximum(spread, 1e-9), 0.0)


def standard_error(y, dates, strata, event=None, comparison="not-yet"):
    own = parts(y, dates, strata, event, comparison)
    means = [own[(strata == h) & (dates == g)].mean() for h, g in zip(strata, dates, strict=True)]
    return np.sqrt(((own - means) ** 2).sum())
