"""Reading a file into typed columns, beside pandas reading the same file."""

import numpy as np
import pandas as pd
import pytest

from srperm.inputs.columns.containers import as_table
from srperm.inputs.files import read_draws, read_table


def trial(n):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "y": np.where(rng.random(n) < 0.02, np.nan, rng.normal(size=n).round(6)),
            "arm": rng.choice(["control", "treated"], n),
            "site": rng.integers(0, 1000, n),
            "age": rng.integers(18, 90, n),
        }
    )


FORMATS = {  # Rows, and how pandas writes and reads them.
    "csv": (10**6, lambda frame, path: frame.to_csv(path, index=False, na_rep="NA"), pd.read_csv),
    "european-csv": (
        10**6,
        lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
        lambda path: pd.read_csv(path, sep=";", decimal=","),
    ),
    "parquet": (10**6, pd.DataFrame.to_parquet, pd.read_parquet),
    "stata": (10**6, pd.DataFrame.to_stata, pd.read_stata),
    "xlsx": (2 * 10**4, pd.DataFrame.to_excel, pd.read_excel),
}


@pytest.mark.parametrize("name", FORMATS)
def test_reading(name, tmp_path, race, report):
    (n, write, read), path = FORMATS[name], str(tmp_path / f"trial.{name}")
    write(trial(n), path)

    def typed():
        y, arm, site = map(read_table(path, ["y", "arm", "site"]).column, ["y", "arm", "site"])
        return y.as_numbers(), arm.as_term(), site.as_groups()

    seconds, ratios = race(typed, 5, pandas=lambda: read(path))
    report("seconds", seconds)
    report("times pandas", 1 / ratios["pandas"])


def test_reading_draws(tmp_path, race, report):
    n, path = 1000, str(tmp_path / "draws.csv")
    draws = np.random.default_rng(0).integers(0, 2, (n, 10_000))
    pd.DataFrame(draws).add_prefix("draw").to_csv(path, index_label="id")
    data = as_table({"id": np.arange(n)[::-1]})
    seconds, ratios = race(
        lambda: read_draws(path, data, "id"), 3, pandas=lambda: pd.read_csv(path)
    )
    report("seconds", seconds)
    report("times pandas", 1 / ratios["pandas"])
