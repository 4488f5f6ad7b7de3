"""The traffic and STAR tables, on the paper's grids."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import srperm
from replication import paper
from replication.report import table

GRADES = ("K", "1", "2")
_BY_GRADE = ["", "K", "paper", "grade 1", "paper", "grade 2", "paper"]


def sections(n_permutations: int, seed: int) -> list[str]:
    """The tables, as Markdown."""
    options = {"n_permutations": n_permutations, "rng": seed, "progress": False}
    standardized_rows = [
        [
            f"{outcome}, {scope}",
            *_star_row(_standardized(by), outcome, "sr", published, options)[1:],
        ]
        for scope, by in (
            ("over all schools", ["grade"]),
            ("within each school", ["grade", "school"]),
        )
        for outcome, published in paper.STAR_STANDARDIZED.items()
    ]
    return [
        table("Traffic deaths", ["method", "95%", "paper", "90%", "paper"], _traffic(options)),
        table("Traffic deaths: diagnostics", ["test", "p-value", "paper"], _traffic_diagnostics()),
        table("STAR: 95% sets", _BY_GRADE, _star(options)),
        table("STAR with standardized scores: 95% sets by SR", _BY_GRADE, standardized_rows),
    ]


def _standardized(by: list[str]) -> pd.DataFrame:
    """Class means of pupils' scores, standardized within the groups of `by`."""
    pupils = srperm.datasets.star_pupils()
    scores = pupils.groupby(by)[["math", "read"]]
    pupils[["math", "read"]] = scores.transform(lambda score: (score - score.mean()) / score.std())
    return pupils.groupby(["grade", "school", "teacher", "small"], as_index=False).mean()


def _shown(low: float, high: float) -> str:
    return f"[{low:z.2f}, {high:z.2f}]"


def _traffic(options: dict[str, Any]) -> Iterator[list[str]]:
    data, grid = srperm.datasets.traffic(), np.arange(-170, 31) / 100
    for method, published in tqdm(paper.TRAFFIC.items(), "traffic"):
        # F, HC3 and CP have sets in closed form; the others invert the test on the grid.
        nulls = grid if method in ("sr", "pc", "pr") else None
        fit = srperm.fit(data["cdthrte"], data["copen"], data["cadmn"], method=method, **options)
        wide = fit.confidence_set(0.95, grid=nulls)
        narrow = fit.confidence_set(0.90, grid=nulls)
        ends = [(wide.low, wide.high), published[0], (narrow.low, narrow.high), published[1]]
        yield [method, *(_shown(*pair) for pair in ends)]


def _traffic_diagnostics() -> Iterator[list[str]]:
    data = srperm.datasets.traffic()
    found = srperm.fit(data["cdthrte"], data["copen"], data["cadmn"], method="f").diagnostics()
    for name, published in paper.TRAFFIC_DIAGNOSTICS.items():
        yield [name, f"{getattr(found, name):.2g}", str(published)]


def _star_fit(data: pd.DataFrame, grade: str, outcome: str, **options: Any) -> srperm.Fit:
    return srperm.from_formula(
        f"{outcome} ~ small | school", data[data["grade"] == grade], **options
    )


def _star_row(
    data: pd.DataFrame, outcome: str, method: str, published: Any, options: dict[str, Any]
) -> list[str]:
    grid = np.arange(-4000, 4001) / 100 if method in ("sr", "pc") else None
    row = [f"{outcome}, {method}"]
    for grade, pair in zip(GRADES, published, strict=True):
        found = _star_fit(data, grade, outcome, method=method, **options).confidence_set(grid=grid)
        row += [_shown(found.low, found.high), _shown(*pair)]
    return row


def _star(options: dict[str, Any]) -> Iterator[list[str]]:
    data = srperm.datasets.star()
    for (outcome, method), published in tqdm(paper.STAR.items(), "STAR"):
        yield _star_row(data, outcome, method, published, options)
    counts = ["n, S, permutations"]
    for outcome, reported in paper.STAR_DIAGNOSTICS.items():
        row = [f"{outcome}: BP, JB, SW"]
        for grade, text, sizes in zip(GRADES, reported, paper.STAR_COUNTS, strict=True):
            d = _star_fit(data, grade, outcome, method="f").diagnostics()
            row += [f"{d.breusch_pagan:.2f}, {d.jarque_bera:.2f}, {d.shapiro_wilk:.2f}", text]
            counts += [f"{d.n_obs}, {d.n_strata}, {d.n_permutations:.2e}".replace("+", ""), sizes]
        yield row
    yield counts[: len(_BY_GRADE)]
