"""Rejection rates of every method, design by design."""

import itertools
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

import srperm
from replication.designs import DESIGNS
from srperm.arrays import Array

METHODS = ("sr", "pc", "cp", "sign", "f", "hc1", "hc3", "half-sample", "wild")
SIZES, WIDTHS = (50, 100, 500), (2, 4)
BETAS = np.arange(-10, 11) / 20
NULL = int(np.flatnonzero(BETAS == 0)[0])
N_PERMUTATIONS = 499
_BATCH = 20


class Cell(NamedTuple):
    """One panel of a power figure."""

    design: str
    p: int
    n: int


class Outcome(NamedTuple):
    """One row per replication."""

    rejections: Array  # (replications, methods, betas)
    counts: Array  # (replications, 2): the strata or bins, and the largest stratum.


def run(designs: list[str], replications: int, seed: int, workers: int) -> dict[Cell, Outcome]:
    """Simulate every cell of the designs."""
    cells = [Cell(*values) for values in itertools.product(designs, WIDTHS, SIZES)]
    tasks = [(cell, seed, index) for cell in cells for index in range(replications)]
    with ProcessPoolExecutor(workers) as pool:
        done = iter(tqdm(pool.map(replicate, tasks, chunksize=_BATCH), "simulations", len(tasks)))
        rows = {cell: list(itertools.islice(done, replications)) for cell in cells}
        next(done, None)  # Lets the bar finish.
    return {cell: Outcome(*map(np.array, zip(*found, strict=True))) for cell, found in rows.items()}


def replicate(task: tuple[Cell, int, int]) -> tuple[Array, tuple[int, int]]:
    """One data set: each method's rejections along the power curve, and the strata's counts.

    Every method sees y only through y - xβ₀. So testing 0 when the truth is β is testing -β when
    the truth is 0, and one fit gives a whole power curve.
    """
    cell, seed, index = task
    design = DESIGNS[cell.design]
    rng = np.random.default_rng([seed, zlib.crc32(cell.design.encode()), cell.p, cell.n, index])
    x, controls, u = design.draw(rng, cell.n, cell.p)
    rejections = np.empty((len(METHODS), BETAS.size), bool)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", srperm.InferenceWarning)
        for method, rejected in zip(METHODS, rejections, strict=True):
            fit = srperm.fit(
                controls.sum(axis=1) + u,
                x,
                controls,
                method=design.sr if method == "sr" else method,
                n_permutations=N_PERMUTATIONS,
                randomized=method in ("sr", "pc"),
                rng=rng,
                threads=1,
                progress=False,
            )
            found = fit.confidence_set(0.95, grid=-BETAS)
            rejected[:] = [-beta not in found for beta in BETAS]
            if method == "sr":
                n_strata = fit.n_bins or fit.n_strata
    return rejections, (n_strata, np.unique(controls, axis=0, return_counts=True)[1].max())
