"""The size of a 5% test under each guarantee that a summary can print, beside the usual tests.

    python scripts/check_guarantees.py            # the table of docs/limits.md
    python scripts/check_guarantees.py --alarms   # how often a check fires on an honest trial

A case fails loudly if its summary does not say what the case claims to test.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import hard_designs as hard
import numpy as np
import pandas as pd
from numpy.random import Generator
from simulating import parser, per_cent, replicate, show, show_header

import srperm

Options = Mapping[str, Any]
NONE: Options = {}
CLUSTERS, PANEL = {"clusters": "g"}, {"clusters": "g", "period": "year"}
CONTROLLED, DRAWS = {"treatment": None, "test": "t"}, {"assignments": "draws"}
TWO_WAY, LEVERED = "y ~ t | g + year", {"formula": "y ~ t + z", **CONTROLLED}
_OURS_ALONE = ("statistic", "assignments", "others", "alternative")


class Case(NamedTuple):
    """A study, the words of its guarantee, and how it is analysed.

    `rivals` changes the options for the usual tests, to give them their best. None omits them.
    """

    name: str
    says: str
    draw: Callable[[Generator], pd.DataFrame]
    options: Options = NONE
    rivals: Options | None = NONE


def trial(*blocks: tuple[int, ...], **more: Any) -> Callable[[Generator], pd.DataFrame]:
    """A trial with these blocks."""
    return partial(hard.trial, blocks=blocks, **more)


def by(method: str, errors: str, **more: Any) -> tuple[Callable[..., pd.DataFrame], Options]:
    """An observational study with a continuous control, and one method for it."""
    return partial(hard.observed, discrete=False, errors=errors), LEVERED | {
        "method": method,
        **more,
    }


SHARP, AVERAGE, NO_CLAIM = "Exact in finite samples", "large samples for a", "no claim for a"
FEW, NOISY = trial((23, 2), (22, 3), skewed=True), trial((80, 20), spread=3)
TWELVE = partial(hard.clustered, blocks=[(9, 3)], sizes=range(5, 61))
CASES = {
    "Exact": [
        Case(
            "Lognormal X, a discrete control",
            "independent of t",
            partial(hard.observed, discrete=True, errors="by control"),
            LEVERED,
        ),
        Case("5 of 50 treated, lognormal errors", SHARP, FEW),
        Case("The same, with survey weights", "weights must not depend", FEW, {"weights": "w"}),
        Case("The same, unstudentized", SHARP, FEW, {"statistic": "unstudentized"}, None),
        Case("The same, by ranks", SHARP, FEW, {"statistic": "rank"}, None),
        Case(
            "A 1% outcome, 100 of 1,000 treated, equal tails",
            SHARP,
            partial(hard.events, counts=(900, 100), rate=0.01),
            {"alternative": "equal-tailed"},
        ),
        Case(
            "A constant ratio, half of the outcomes zero",
            "multiplies every row",
            hard.spending,
            {"effect": "ratio"},
            None,
        ),
        Case("3 of 12 unequal clusters", "over clusters", TWELVE, CLUSTERS),
        Case(
            "10 pairs of clusters; rivals cluster by pair",
            "over clusters",
            partial(hard.clustered, blocks=[(1, 1)] * 10, sizes=range(5, 61)),
            CLUSTERS,
            {"clusters": "s"},
        ),
        Case(
            "Another arm's effect varies; rivals drop that arm",
            SHARP,
            hard.other_arm,
            {"formula": "y ~ C(t) + z | s", "test": "1"},
            {"subset": "t < 2"},
        ),
        Case("A weak instrument", SHARP, hard.weak_instrument, {"formula": "y ~ 1 | d ~ t"}, None),
        Case(
            "Rerandomization", "one mechanism", hard.rerandomized, {"formula": "y ~ t + z", **DRAWS}
        ),
        Case(
            "Unequal chances; rivals weight by their inverse",
            "one mechanism",
            hard.coins,
            {"formula": "y ~ t", **DRAWS},
            {"weights": "w"},
        ),
        Case(
            "A panel, 3 of 30 treated",
            "whole paths",
            partial(hard.panel, n_clusters=30, starts=(2, 4, 6)),
            {"formula": TWO_WAY, **PANEL},
        ),
        Case("`cp`, lognormal X", "exchangeable", *by("cp", "equal"), None),
        Case("`pr`, the same", "Conservative", *by("pr", "equal"), None),
        Case(
            "`f`, the same, with normal errors", "normal and homoskedastic", *by("f", "equal"), None
        ),
    ],
    "Bounded by twice the level": [
        Case(
            "Half-sample: lognormal X, variance grows with X",
            "at most twice",
            *by("half-sample", "by regressor"),
        )
    ],
    "Valid in large samples": [
        Case(
            "The same, with a discrete control, by `sr`",
            "under heteroskedasticity",
            partial(hard.observed, discrete=True, errors="by regressor"),
            LEVERED,
        ),
        Case(
            "`sr-asymptotic`, the same",
            "Not exact",
            partial(hard.observed, discrete=True, errors="by regressor"),
            LEVERED | {"method": "sr-asymptotic"},
            None,
        ),
        Case(
            "`sr-approx`, with a continuous control", "bins", *by("sr-approx", "by regressor"), None
        ),
        Case("`pc`, the same", "Not exact", *by("pc", "by regressor"), None),
        Case("`sign`, the same", "symmetric", *by("sign", "by regressor"), None),
        Case(
            "Half-sample: a 1% outcome, 100 of 1,000 treated (warned)",
            "two values",
            partial(hard.events, counts=(900, 100), rate=0.01),
            {"method": "half-sample"},
            None,
        ),
        Case("Effects vary, 40 of 200 treated", AVERAGE, trial(*[(40, 10)] * 4, spread=3)),
        Case("Effects vary, 10 of 100 treated", AVERAGE, trial((90, 10), spread=3)),
        Case("Effects vary, 50 pairs", AVERAGE, trial(*[(1, 1)] * 50, spread=3)),
        Case(
            "Effects vary, 10 of 40 clusters",
            AVERAGE,
            partial(hard.clustered, blocks=[(30, 10)], sizes=[20], spread=3),
            CLUSTERS,
        ),
        Case(
            '200 pairs of unequal clusters, `estimand="ate"`',
            AVERAGE,
            hard.effect_by_size,
            {"estimand": "ate", **CLUSTERS},
            {"formula": "y ~ t + z", "estimand": "coefficient"},
        ),
        Case(
            "A risk ratio, 100 of 500 treated",
            "for a ratio of means",
            partial(hard.events, counts=(400, 100), rate=0.1, ratio=1.5),
            {"effect": "ratio"},
            None,
        ),
        Case(
            "Effects vary in a panel, 10 of 30 treated at once",
            AVERAGE,
            partial(hard.panel, n_clusters=30, starts=[4] * 10, spread=2),
            {"formula": TWO_WAY, **PANEL},
        ),
        Case(
            'Effects vary, `others="estimate"`',
            "large samples only",
            trial(*[(30, 10, 10)] * 4, spread=3),
            {"formula": "y ~ C(t) + z | s", "test": "1", "others": "estimate"},
        ),
        Case(
            "An interaction; the moderator's effect differs by block",
            "large samples only",
            partial(hard.moderated, skewed=False),
            {"formula": "y ~ t * z | s", "test": "t:z"},
        ),
        Case(
            "An interaction; a lognormal moderator sets the variance",
            "skewed moderator",
            partial(hard.moderated, skewed=True),
            {"formula": "y ~ t * z | s", "test": "t:z"},
        ),
    ],
    "No claim for an average effect, and effects vary": [
        Case(
            "100 blocks of three, one treated",
            "needs large strata",
            trial(*[(2, 1)] * 100, spread=3),
        ),
        Case(
            "3 of 12 unequal clusters",
            "only 3 of the clusters",
            partial(TWELVE, spread=3),
            CLUSTERS,
        ),
        Case("20 of 100 treated, unstudentized", NO_CLAIM, NOISY, {"statistic": "unstudentized"}),
        Case("The same, by ranks", NO_CLAIM, NOISY, {"statistic": "rank"}, None),
        Case(
            "Rerandomization, the balanced score left out",
            "every row's effect",
            partial(hard.rerandomized, spread=-1.5),
            {"formula": "y ~ t", **DRAWS},
        ),
        Case(
            "The same, adjusted for the score",
            "every row's effect",
            partial(hard.rerandomized, spread=-1.5),
            {"formula": "y ~ t + z", **DRAWS},
        ),
        Case(
            'Unequal chances, `estimand="ate"`',
            "every row's effect",
            partial(hard.coins, spread=2),
            {"formula": "y ~ t", "estimand": "ate", **DRAWS},
            {"weights": "w", "estimand": "coefficient"},
        ),
        Case(
            "A staggered panel, 3 of 30 treated",
            "for a constant effect",
            partial(hard.panel, n_clusters=30, starts=(2, 4, 6), spread=2),
            {"formula": TWO_WAY, **PANEL},
        ),
    ],
    "None": [
        Case(
            "Inverse-probability weights with draws",
            "None: the weights",
            hard.coins,
            {"formula": "y ~ t", "weights": "w", **DRAWS},
        ),
        Case(
            "A stored product as a covariate",
            "None: t predicts",
            hard.stored_product,
            {"formula": "y ~ t + z + tm"},
        ),
    ],
}


def rejects(data: pd.DataFrame, options: Options, rng: Generator) -> tuple[bool, srperm.Fit]:
    """Whether the true null is rejected at 5%, and the fit."""
    given = {"formula": "y ~ t + z | s", "treatment": "t", "n_permutations": 200, **options}
    alternative = given.pop("alternative", "two-sided")
    if "assignments" in given:
        given["assignments"] = data.attrs["draws"]
    fit = srperm.from_formula(data=data, rng=rng, threads=1, progress=False, **given)
    return fit.test(1.5 * ("effect" in given), alternative=alternative).reject, fit


def outcomes(case: Case, rng: Generator) -> list[float]:
    """Whether the guarantee has the case's words, and whether srperm and each rival reject."""
    data = case.draw(rng)
    rejected, fit = rejects(data, case.options, rng)
    found = [case.says in fit._method.guarantee.text, rejected]
    if case.rivals is None:
        return found + [np.nan] * 3
    options = {k: v for k, v in case.options.items() if k not in _OURS_ALONE} | dict(case.rivals)
    methods = "f" if "clusters" in options else "hc1", "hc3", "wild"
    return found + [rejects(data, options | {"method": method}, rng)[0] for method in methods]


def alarms(rng: Generator) -> bool:
    """Whether an honest trial, with awkward weights and covariates, loses its guarantee."""
    t, s = rng.permuted(np.tile(np.arange(50) < 10, (2, 1)), axis=1).ravel(), np.arange(100) // 50
    covariates = {"rare": rng.random(100) < 0.05, "wide": rng.standard_cauchy(100)}
    covariates |= {"normal": rng.normal(size=100), "label": rng.choice(list("abcdef"), 100)}
    design = {"strata": s, "weights": rng.lognormal(0, 1.5, 100), "covariates": covariates}
    return srperm.fit(rng.normal(size=100), t, n_permutations=1, **design).guarantee == "none"


def main() -> None:
    """Print the table, in per cent."""
    arguments = parser(__doc__, 2000)
    arguments.add_argument("--alarms", action="store_true")
    asked = arguments.parse_args()
    if asked.alarms:
        count = replicate("alarms", alarms, 100 * asked.replications).sum()
        print(f"{count:.0f} alarms in {100 * asked.replications:,} honest trials")
        return
    show_header("guarantee, and design", "srperm", "HC1 or CR1", "HC3 or CR3", "wild")
    for heading, cases in CASES.items():
        show(f"**{heading}**", *[""] * 4)
        for case in cases:
            found = replicate(heading + case.name, partial(outcomes, case), asked.replications)
            said, *sizes = found.mean(axis=0)
            if said < 0.5:
                raise SystemExit(f"{case.name}: the guarantee does not say {case.says!r}.")
            show(case.name, *map(per_cent, sizes))


if __name__ == "__main__":
    main()
