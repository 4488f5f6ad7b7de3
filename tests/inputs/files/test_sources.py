"""The same table gives the same answer, whatever it is stored in."""

import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import srperm
from srperm.inputs.files import read_table
from tests.helpers import quiet
from tests.inputs.files.saving import FORMATS

CALLS = [
    ("y ~ t | site", {}),
    ("y ~ arm | block", {}),
    ("y ~ C(mg) | site", {}),
    ("y ~ t + I(smoker == 'yes') + flag", {"test": "t"}),
    ("I(y - pre) ~ t + smoker | block", {"test": "t", "weights": "w"}),
    ("smoker ~ mg", {}),
    ("flag ~ I(arm == 'low') | I(day >= '2020-02-10')", {}),
    ("I(is.na(y)) ~ t | C(day)", {}),
    ("y ~ policy", {"clusters": "block"}),
]


def random_table(seed, n=90):
    rng = np.random.default_rng(seed)

    def with_gaps(values):
        return pd.Series(values).mask(rng.random(n) < 0.06)

    block = rng.integers(5, 15, n)
    return pd.DataFrame(
        {
            "y": with_gaps((rng.normal(size=n) * 10.0 ** rng.integers(1, 5)).round(2)),
            "pre": rng.integers(-2000, 2000, n),
            "t": with_gaps(rng.integers(0, 2, n)),
            "arm": with_gaps(rng.choice(["placebo", "low", "high, slow"], n)),
            "mg": rng.choice([5, 10, 20], n),
            "smoker": with_gaps(rng.choice(["yes", "no"], n)),
            "flag": rng.random(n) < 0.5,
            "site": rng.choice(["007", "7", "Orléans"], n),
            "block": block,
            "policy": block % 2,
            "w": rng.choice([0.5, 1.0, 2.25], n),
            "day": pd.to_datetime(rng.choice(["2020-01-31", "2020-02-15", "2020-10-01"], n)),
        }
    )


def recast(frame, kinds, convert):
    return frame.assign(**{name: convert(frame[name]) for name in frame.select_dtypes(kinds)})


def as_decimals(series):
    values = [None if np.isnan(v) else decimal.Decimal(f"{v:.2f}") for v in series]
    return pd.Series(values, dtype=pd.ArrowDtype(pa.decimal128(12, 2)))


def as_dictionary(series):
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.array(series).dictionary_encode()))


TEXT = ["object", "string"]
FRAMES = {
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda frame: frame.astype(object),
    "categories": lambda frame: recast(frame, TEXT, lambda s: s.astype("category")),
    "dictionaries": lambda frame: recast(frame, TEXT, as_dictionary),
    "decimals": lambda frame: recast(frame, "float", as_decimals),
    "sparse": lambda frame: recast(frame, "float", lambda s: s.astype("Sparse[float]")),
    "short integers": lambda frame: recast(frame, "int", lambda s: s.astype(np.int16)),
    "dates as text": lambda frame: frame.assign(day=frame.day.dt.strftime("%d/%m/%Y")),
    "lists": lambda frame: frame.to_dict("list"),
    "polars": pl.from_pandas,
    "polars categories": lambda frame: pl.from_pandas(frame).cast({pl.String: pl.Categorical}),
    "polars decimals": lambda frame: pl.from_pandas(recast(frame, "float", as_decimals)),
}


def answers(data):
    fits = [srperm.from_formula(f, data, n_permutations=200, rng=1, **more) for f, more in CALLS]
    return [(f.names, f.n_obs, f.n_strata, f.test().pvalue, f.estimate.tolist()) for f in fits]


@pytest.fixture(scope="module", params=range(3))
def case(request):
    table = random_table(request.param)
    return table, answers(table)


@quiet
@pytest.mark.parametrize("name", FRAMES)
def test_every_dtype_gives_the_same_answers(case, name):
    table, expected = case
    assert answers(FRAMES[name](table)) == expected


@quiet
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_answers(case, name, save):
    table, expected = case
    assert answers(read_table(save(FORMATS[name](table)), list(table))) == expected
