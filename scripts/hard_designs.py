"""Studies that strain a test. Each has an outcome `y` and a treatment `t`, whose true effect is 0.

Where effects vary, 0 is their mean in the population. A study that multiplies its outcome has 1.5.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.random import Generator

from srperm.arrays import Array

N_DRAWS = 199


def trial(
    rng: Generator, blocks: Sequence[Sequence[int]], spread: float = 0, skewed: bool = False
) -> pd.DataFrame:
    """Blocks `s` with these counts in each arm, a covariate `z`, and survey weights `w`.

    The effects have standard deviation `spread`, and the errors about 1.
    """
    arms = [rng.permutation(np.arange(len(counts)).repeat(counts)) for counts in blocks]
    s, t = np.arange(len(arms)).repeat([arm.size for arm in arms]), np.concatenate(arms)
    z, errors, gains, size = rng.normal(size=(4, s.size))
    y = z + (np.exp(errors) if skewed else errors) + spread * gains * (t == 1)
    return pd.DataFrame({"y": y, "t": t, "s": s, "z": z, "w": np.exp(size)})


def clustered(
    rng: Generator, blocks: Sequence[Sequence[int]], sizes: Sequence[int], spread: float = 0
) -> pd.DataFrame:
    """Clusters `g`, whose sizes are drawn from `sizes`, and whose effects may vary."""
    units = trial(rng, blocks, spread)
    data = units.loc[units.index.repeat(rng.choice(sizes, len(units)))].reset_index(names="g")
    z, errors = rng.normal(size=(2, len(data)))
    return data.assign(y=(data["y"] - data["z"]) / 2 + z + errors, z=z)


def effect_by_size(rng: Generator) -> pd.DataFrame:
    """200 pairs of clusters of 10 or 40 rows. The large ones gain 1 more than the small."""
    data = clustered(rng, [(1, 1)] * 200, (10, 40))
    is_large = data.groupby("g")["t"].transform("size") == 40
    return data.assign(y=data["y"] + (is_large - 0.8) * data["t"])


def other_arm(rng: Generator) -> pd.DataFrame:
    """Three arms in two unlike blocks. Arm 2 gains 3 in one and loses 3 in the other."""
    data = trial(rng, [(50, 10, 40), (20, 70, 10)])
    return data.assign(y=data["y"] + (3 - 6 * data["s"]) * (data["t"] == 2))


def stored_product(rng: Generator) -> pd.DataFrame:
    """A column `tm` that holds the treatment times a dummy, whose coefficient is 2."""
    data = trial(rng, [(100, 100)])
    data["tm"] = data["t"] * (data["z"] > 0)
    return data.assign(y=data["y"] + 2 * data["tm"])


def moderated(rng: Generator, skewed: bool) -> pd.DataFrame:
    """No interaction, in noisy data: z is lognormal, or else its own effect differs by block."""
    data = trial(rng, [(35, 15)] * 4 if skewed else [(400, 100)] * 4)
    z, t, errors = data["z"], data["t"], rng.normal(size=len(data))
    if skewed:
        return data.assign(z=np.exp(z), y=t + np.exp(z) * (1 + errors * (1 + t) / 2))
    return data.assign(y=t + (4 - 8 * (data["s"] % 2)) * z + errors * (1 + 2 * t))


def events(rng: Generator, counts: Sequence[int], rate: float, ratio: float = 1) -> pd.DataFrame:
    """A binary outcome."""
    data = trial(rng, [counts])
    return data.assign(y=rng.random(len(data)) < rate * ratio ** data["t"])


def spending(rng: Generator) -> pd.DataFrame:
    """20 of 100 are treated. Half spend nothing, and the rest a lognormal sum."""
    data = trial(rng, [(80, 20)])
    return data.assign(y=(data["z"] > 0) * data["w"] * 1.5 ** data["t"])


def weak_instrument(rng: Generator) -> pd.DataFrame:
    """The treatment hardly moves `d`, which shares the outcome's error."""
    data = trial(rng, [(80, 20)])
    return data.assign(d=0.1 * data["t"] + data["y"] + rng.normal(size=100) / 2)


def _with_draws(rng: Generator, z: Array, members: Array, spread: float) -> pd.DataFrame:
    t, (errors, gains) = members[0], rng.normal(size=(2, z.size))
    data = pd.DataFrame({"y": z + errors / 2 + spread * (z + gains / 2) * t, "t": t * 1, "z": z})
    data.attrs["draws"] = members[1 : 1 + N_DRAWS].T
    return data


def rerandomized(rng: Generator, spread: float = 0) -> pd.DataFrame:
    """30 of 100 are treated, again and again until the arms' means of z are within 0.05.

    A `spread` of -1.5 is the hardest. Then z explains the outcomes but not the estimate's error,
    so the draws are narrowed by the balance and the estimate is not.
    """
    z, kept = rng.normal(size=100), np.empty((0, 100), bool)
    while len(kept) <= N_DRAWS:
        tries = rng.permuted(np.tile(np.arange(100) < 30, (1200, 1)), axis=1)
        kept = np.vstack([kept, tries[np.abs((tries / 30 - ~tries / 70) @ z) < 0.05]])
    return _with_draws(rng, z, kept, spread)


def coins(rng: Generator, spread: float = 0) -> pd.DataFrame:
    """200 coins, whose chances rise with z from 0.2 to 0.8. `w` is their inverse."""
    chance = rng.uniform(0.2, 0.8, 200)
    data = _with_draws(rng, 6 * chance - 3, rng.random((1 + N_DRAWS, 200)) < chance, spread)
    data["w"] = 1 / np.where(data["t"], chance, 1 - chance)
    return data


def panel(
    rng: Generator, n_clusters: int, starts: Sequence[int], spread: float = 0, noisier: float = 1
) -> pd.DataFrame:
    """Clusters `g` over 8 years, with AR(1) shocks. The first adopt in the years `starts`."""
    shocks = rng.normal(size=(n_clusters, 8))
    for year in range(1, 8):
        shocks[:, year] = 0.8 * shocks[:, year - 1] + 0.6 * shocks[:, year]
    shocks[: len(starts)] *= noisier
    g, year = np.indices(shocks.shape).reshape(2, -1)
    since = year - np.append(starts, [99] * (n_clusters - len(starts)))[g]
    y = shocks.ravel() + spread * rng.normal(size=n_clusters)[g] * (since >= 0)
    return pd.DataFrame({"y": y, "t": (since >= 0) * 1, "g": g, "year": year, "since": since})


def observed(rng: Generator, discrete: bool, errors: str = "equal") -> pd.DataFrame:
    """100 rows, with a lognormal t that goes with a control z. The errors' spread may follow t."""
    z = rng.poisson(1, 100) - 1.0 if discrete else rng.normal(size=100)
    t, u = np.exp((z + rng.normal(size=100)) / np.sqrt(2)), rng.normal(size=100)
    scale = {"equal": 1, "by control": z, "by regressor": np.sqrt(1 + t * t)}[errors]
    return pd.DataFrame({"y": z + scale * u, "t": t, "z": z})
