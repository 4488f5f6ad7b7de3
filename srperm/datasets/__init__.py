"""Bundled tables, as pandas frames. ``scripts/build_datasets.py`` rebuilds them."""

from importlib import resources
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["card", "star", "star_pupils", "star_trial", "traffic"]


def traffic() -> "pd.DataFrame":
    """Changes from 1985 to 1990 in the 50 US states and DC.

    `cdthrte` is the change in traffic deaths per 100 million miles. `copen`, `cadmn` and `cspeed`
    are changes in having an open-container law, administrative licence suspension, and a limit of
    65 mph. Source: ``traffic1`` in Wooldridge, *Introductory Econometrics*.
    """
    return _load("traffic.csv")


def star() -> "pd.DataFrame":
    """Class means from Tennessee's Project STAR, for `grade` "K", "1" and "2".

    `small` marks a small class rather than a regular one, `pupils` is its size, and `math` and
    `read` are mean scores. Classes have at least five pupils, and each `school` at least two
    classes of each kind. Source: ``star`` in R's mlmRev package.
    """
    return _load("star.csv")


def star_pupils() -> "pd.DataFrame":
    """The pupils of the classes in `star`. `teacher` names the class; some scores are missing."""
    return _load("star_pupils.csv")


def star_trial() -> "pd.DataFrame":
    """All 6,325 pupils who began Project STAR in kindergarten, in its three arms.

    Within each `school`, pupils and their `teacher` were assigned to an `arm`: a regular class
    ("control"), a "small" one, or a regular one "with_aide". `girl`, `free_lunch` and `age` (in
    years, from the quarter of birth) describe the pupil. `math` and `read` are that year's scores,
    and `math_next` and `read_next` the next year's. Source: ``star`` in R's mlmRev package.
    """
    return _load("star_trial.csv")


def card() -> "pd.DataFrame":
    """Wages and schooling of 3,010 young men in 1976, from Card (1995).

    `lwage` is the log hourly wage and `educ` the years of schooling. `nearc4` and `nearc2` mark
    growing up near a four-year and a two-year college. `age`, `black`, `south` and `smsa` (living
    in a city) are controls. Source: ``card`` in Wooldridge, *Introductory Econometrics*.
    """
    return _load("card.csv")


def _load(name: str) -> "pd.DataFrame":
    import pandas as pd

    with resources.files(__name__).joinpath(name).open("rb") as file:
        return pd.read_csv(file, dtype={"grade": str})
