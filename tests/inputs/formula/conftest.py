"""A small trial with every type of column, and the same table from each source."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from srperm.inputs.files import read_table


@pytest.fixture
def trial():
    rng, n = np.random.default_rng(0), 120
    grades = ["low", "mid", "high"]
    return pd.DataFrame({
        "y": rng.integers(1, 400, n) / 8,
        "x": rng.integers(-24, 25, n) / 8,
        "w": rng.integers(1, 30, n) / 8,
        "t": rng.integers(0, 2, n),
        "dose": rng.integers(0, 3, n),
        "arm": rng.choice(["drug", "placebo", "diet"], n),
        "site": rng.choice(["north", "south", "east"], n),
        "smoker": rng.choice(["no", "yes"], n),
        "flag": rng.random(n) < 0.5,
        "grade": pd.Categorical(rng.choice(["low", "high"], n), grades, ordered=True),
        "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 9, n) * 10, "D"),
        "gappy": np.where(rng.random(n) < 0.2, np.nan, rng.integers(-8, 17, n) / 4),
    })  # fmt: skip


@pytest.fixture(params=["pandas", "polars", "csv"])
def source(request, tmp_path):
    """A function that passes a pandas frame through one source."""

    def convert(frame):
        if request.param == "csv":
            frame.to_csv(tmp_path / "data.csv", index=False)
            return read_table(str(tmp_path / "data.csv"))
        return pl.from_pandas(frame) if request.param == "polars" else frame

    return convert
