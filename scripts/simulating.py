"""What the simulations share: seeded replications on all cores, and Markdown rows."""

import argparse
import warnings
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

import srperm
from srperm.arrays import Floats

Trial = Callable[[Generator], ArrayLike]


def parser(description: str, replications: int) -> argparse.ArgumentParser:
    """A script's parser, with the option that all have."""
    found = argparse.ArgumentParser(description=description.splitlines()[0])
    found.add_argument("--replications", type=int, default=replications)
    return found


def replicate(name: str, trial: Trial, replications: int) -> Floats:
    """A row for each replication. The name seeds them, so no result depends on what else is run."""
    with ProcessPoolExecutor() as pool:
        found = pool.map(partial(_run, name, trial), range(replications), chunksize=25)
        return np.array(list(found), float)


def _run(name: str, trial: Trial, index: int) -> ArrayLike:
    warnings.simplefilter("ignore", srperm.InferenceWarning)
    return trial(np.random.default_rng([zlib.crc32(name.encode()), index]))


def per_cent(share: float, digits: int = 1) -> str:
    """A share, or nothing where there is none."""
    return "" if np.isnan(share) else f"{100 * share:.{digits}f}"


def show(*cells: str) -> None:
    """One row of a table."""
    print("|", " | ".join(cells), "|", flush=True)


def show_header(*cells: str) -> None:
    """The head of a table."""
    print()
    show(*cells)
    show(*["---"] * len(cells))
