"""Check generated formulas against R's `model.frame` and `model.matrix`. It needs Rscript.

    python scripts/check_formulas.py [--count 600] [--seed 0]

Each formula must keep R's rows, and give its outcome, its number of terms and the span of its
terms. Where R's matrix is a basis of that span, it must also give the same columns.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from srperm.inputs.formula.frame import ModelFrame
from srperm.inputs.formula.specification import parse

N_ROWS = 400
NUMBERS = ("x", "w", "k", "t", "gappy", "class.size")
CALLS = (
    "log({})", "abs({})", "sqrt({})", "floor({})", "round({})", "sign({})", "log1p({})",
    "asinh({})", "pmax({}, 1)", "pmin({}, w)", "as.integer({})", "ifelse(t == 1, {}, 0)",
)  # fmt: skip
CONDITIONS = (
    "flag", "t", "arm == 'placebo'", "site != 'north'", "grade >= 'mid'", "grade < 'top'",
    "day >= '2020-02-15'", "is.na(gappy)", "k %in% c(1, 3)", "k %in% 2:3", "gappy %in% c(0, 1)",
    "site %in% c('north', 'east')", "flag == TRUE", "xor(flag, t)", "grepl('th', site)",
    "x > median(x)", "gappy > mean(gappy, na.rm = TRUE)", "day - as.Date('2020-01-01') > 30",
)  # fmt: skip
FACTORS = (
    *NUMBERS, "flag", "arm", "site", "grade", "smoker", "arm", "smoker", "factor(k)",
    "relevel(factor(arm), ref = 'placebo')", "factor(k, levels = c(3, 1))", "factor(x > 0)",
    "cut(x, c(-Inf, -1, 1, Inf))", "cut(w, 2)", "interaction(t, smoker)", "poly(x, 2)",
    "poly(w, 2, raw = TRUE)", "ns(x, df = 3)", "bs(x, df = 4)", "scale(gappy)", "rank(x)",
    "as.numeric(grade)", "ave(x, arm)", "ifelse(x > 0, 'up', 'down')", "as.numeric(day)",
    "C(factor(k), contr.sum)", "C(factor(arm), contr.helmert)",
)  # fmt: skip


def make_data(seed: int) -> pd.DataFrame:
    """Numbers are multiples of 1/8, so that no comparison hangs on rounding."""
    rng, n = np.random.default_rng(seed), N_ROWS
    grades = ["low", "mid", "high", "top"]
    data = pd.DataFrame({
        "y": rng.integers(1, 400, n) / 8, "x": rng.integers(-24, 25, n) / 8,
        "w": rng.integers(1, 30, n) / 8, "k": rng.integers(1, 4, n), "t": rng.integers(0, 2, n),
        "gappy": rng.integers(-8, 17, n) / 4, "class.size": rng.integers(2, 9, n),
        "flag": rng.random(n) < 0.5, "arm": rng.choice(["drug", "placebo", "diet"], n),
        "site": rng.choice(["north", "south", "east"], n), "smoker": rng.choice(["no", "yes"], n),
        "grade": pd.Categorical(rng.choice(grades[:3], n), grades, ordered=True),
        "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 90, n), "D"),
    })  # fmt: skip
    for name in ("y", "gappy", "site", "grade"):
        data[name] = data[name].where(rng.random(n) > 0.08)
    return data


def arithmetic(rng: random.Random, depth: int) -> str:
    """Few parts are bracketed, so each side has to apply its own precedence."""
    if depth == 0:
        return rng.choice(NUMBERS)
    left, kind = arithmetic(rng, rng.randrange(depth)), rng.random()
    if kind < 0.2:
        return rng.choice(CALLS).format(left)
    if kind < 0.3:
        return f"-{left}"
    if kind < 0.55:
        text = left + rng.choice(("^2", " %% 2", " %/% 2", " / 4", " * 2^-1", "^2^1", " / w"))
    else:
        text = f"{left} {rng.choice('+-*')} {arithmetic(rng, rng.randrange(depth))}"
    return f"({text})" if rng.random() < 0.3 else text


def condition(rng: random.Random, depth: int) -> str:
    if depth == 0:
        comparison = f"{arithmetic(rng, 2)} {rng.choice(('<', '<=', '>', '>=', '==', '!='))} 1"
        return comparison if rng.random() < 0.4 else rng.choice(CONDITIONS)
    left = condition(rng, rng.randrange(depth))
    if rng.random() < 0.25:
        return f"!{left}"
    text = f"{left} {rng.choice('&|')} {condition(rng, rng.randrange(depth))}"
    return f"({text})" if rng.random() < 0.3 else text


def terms(rng: random.Random, depth: int) -> str:
    kind = rng.random()
    if depth == 0:
        if kind < 0.6:
            return rng.choice(FACTORS)
        return f"I({arithmetic(rng, 3) if kind < 0.8 else condition(rng, rng.randrange(4))})"
    a, b, c = (terms(rng, rng.randrange(depth)) for _ in range(3))
    if kind < 0.1:
        return f"({a} + {b} + {c})^2" if depth == 1 else f"{a} + 1"
    if kind < 0.2 and depth == 1:
        return f"({a} * {b} * {c} - {a}:{b})"
    text = f"{a} {rng.choice(('+', '+', '+', '*', '*', ':', '/', '%in%'))} {b}"
    return f"({text})" if rng.random() < 0.4 else text


def formula(rng: random.Random) -> str:
    left = rng.choice((
        "y", "y", "log(y)", "y^(1/3)", "log(y)^2", "is.na(y)", f"y - {arithmetic(rng, 2)}",
        f"I({arithmetic(rng, 4)})", f"I({condition(rng, 3)})",
    ))  # fmt: skip
    return f"{left} ~ {terms(rng, rng.choice((0, 1, 1, 2, 2, 3)))}"


def scaled(matrix: np.ndarray) -> np.ndarray:
    return matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)


def rank(*matrices: np.ndarray) -> int:
    return int(np.linalg.matrix_rank(scaled(np.hstack(matrices)), tol=1e-9))


def verdict(text: str, data: pd.DataFrame, stem: Path) -> str:
    """How srperm's reading compares with R's. A failure is in capitals."""
    theirs = None
    if stem.with_suffix(".frame").exists() and stem.with_suffix(".frame").read_text().strip():
        theirs = [np.loadtxt(stem.with_suffix(s), ndmin=2) for s in (".frame", ".matrix", ".span")]
    is_usable = theirs is not None and all(np.isfinite(part).all() for part in theirs)
    try:
        specification = parse(text)
        frame = ModelFrame(specification, data)
        outcome = frame.outcome(specification.outcomes[0]).values
        columns = [c.column.values for t in specification.regressors for c in frame.expand(t)]
    except (ValueError, TypeError) as error:
        return f"REFUSED: {error}" if is_usable else "neither can use it"
    if theirs is None or not is_usable:
        return "ONLY R REFUSES"
    (rows, response), matrix, span = theirs[0].T, theirs[1], theirs[2]
    if not np.array_equal(np.flatnonzero(frame.kept) + 1, rows):
        return "OTHER ROWS"
    if not np.allclose(outcome, response, rtol=1e-10):
        return "ANOTHER OUTCOME"
    if len(specification.regressors) != int(stem.with_suffix(".terms").read_text()):
        return "OTHER TERMS"
    ours = np.column_stack([np.ones(rows.size), *columns])
    if not rank(ours) == rank(span) == rank(ours, span):
        return "ANOTHER SPAN"
    if not matrix.shape[1] == rank(matrix) == rank(span):
        return "the same span, of which R's matrix is no basis"
    cosines = scaled(ours).T @ scaled(matrix)
    paired = matrix[:, cosines.argmax(axis=1)]
    is_same = ours.shape == matrix.shape and np.allclose(ours, paired, rtol=1e-8, atol=1e-10)
    return "the same matrix" if is_same else "OTHER COLUMNS"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=600)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng, data = random.Random(args.seed), make_data(args.seed)
    formulas = [formula(rng) for _ in range(args.count)]
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data.to_csv(folder / "data.csv", index=False)
        (folder / "formulas.txt").write_text("".join(f"{text}\n" for text in formulas))
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder], check=True)
        verdicts = [verdict(text, data, folder / str(i)) for i, text in enumerate(formulas)]
    failures = [(t, v) for t, v in zip(formulas, verdicts, strict=True) if v[0].isupper()]
    for text, found in failures:
        print(f"{text}\n    {found}")
    for found, count in Counter(v.partition(":")[0] for v in verdicts).most_common():
        print(f"{count:5}  {found}")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
