"""Generated formulas against plain oracles. scripts/check_formulas.py holds them against R."""

import itertools
import math
import operator
import random

import numpy as np
import pandas as pd
import pytest

from srperm.inputs.formula.frame import ModelFrame
from srperm.inputs.formula.functions import FUNCTIONS
from srperm.inputs.formula.specification import parse
from tests.helpers import quiet
from tests.inputs.formula.reading import coefficients, values


def strict(function):
    return lambda *sides: None if None in sides else float(function(*sides))


def both(a, b):
    return 0.0 if 0 in (a, b) else None if None in (a, b) else 1.0


def either(a, b):
    return 1.0 if a or b else None if None in (a, b) else 0.0


# From R's ?Syntax: how tightly each operator binds, and what it does to one row.
BINARY = {
    "|": (1, either), "&": (2, both), "<": (4, strict(operator.lt)), "==": (4, strict(operator.eq)),
    ">=": (4, strict(operator.ge)), "+": (5, strict(operator.add)), "-": (5, strict(operator.sub)),
    "*": (6, strict(operator.mul)),
}  # fmt: skip
BY_TWO = {
    "/": (6, strict(lambda a: a / 2)), "%%": (7, strict(lambda a: a % 2)),
    "%/%": (7, strict(lambda a: math.floor(a / 2))), "^": (9, strict(lambda a: a * a)),
}  # fmt: skip
UNARY = {"!": (3, strict(operator.not_)), "-": (8, strict(operator.neg))}


def expression(rng, depth, data):
    """Text with only the brackets that R needs, how tightly it binds, and its value by row."""
    if depth == 0:
        name = rng.choice(["x", "w", "t", "gappy"])
        return name, 10, [None if math.isnan(v) else float(v) for v in data[name]]

    def side(power):
        text, binding, rows = expression(rng, rng.randrange(depth), data)
        return (text if binding >= power else f"({text})"), rows

    table = rng.choice([BINARY, BINARY, BY_TWO, UNARY])
    symbol, (power, function) = rng.choice(list(table.items()))
    left, a = side(power + (power in (4, 9)))
    if table is UNARY:
        return f"{symbol}{left}", power, list(map(function, a))
    if table is BY_TWO:
        return f"{left} {symbol} 2", power, list(map(function, a))
    right, b = side(power + 1)
    return f"{left} {symbol} {right}", power, list(map(function, a, b))


def test_operators_have_the_precedence_and_the_missing_values_of_r(trial):
    rng, data = random.Random(0), {name: trial[name].values[:40] for name in trial}
    for _ in range(400):
        text, _, rows = expression(rng, 4, data)
        np.testing.assert_allclose(values(text, data), np.array(rows, float), err_msg=text)
        (outcome,) = parse(f"I({text}) ~ 1").outcomes
        assert parse(f"{outcome.label} ~ 1").outcomes == [outcome]


def model(rng, depth):
    """Text with only the brackets that R needs, how tightly it binds, and its set of terms."""
    if depth == 0:
        name = rng.choice(["x", "w", "a", "b", "c"])
        return name, 10, {frozenset([name])}
    symbol, power = rng.choice([("+", 1), ("+", 1), ("*", 2), ("/", 2), ("%in%", 3), (":", 4)])
    (left, p, a), (right, q, b) = (model(rng, rng.randrange(depth)) for _ in range(2))
    crossed = {s | t for s in a for t in b}
    terms = {
        "+": a | b,
        "*": a | b | crossed,
        "/": a | {t.union(*a) for t in b},
        "%in%": {s.union(*b) for s in a},
        ":": crossed,
    }[symbol]
    left, right = left if p >= power else f"({left})", right if q > power else f"({right})"
    return f"{left} {symbol} {right}", power, terms


def test_the_coefficients_are_a_basis_of_all_the_terms_dummies():
    rng, numbers = random.Random(1), np.random.default_rng(1)
    data = pd.DataFrame([*itertools.product("pqr", "st", "uv")] * 6, columns=list("abc"))
    data[["y", "x", "w"]] = numbers.normal(size=(len(data), 3))
    every = {name: list(pd.get_dummies(data[[name]]).to_numpy(float).T) for name in data}
    ones, rank = [np.ones(len(data))], np.linalg.matrix_rank
    for _ in range(150):
        text, _, terms = model(rng, 3)
        assert {frozenset(t.columns) for t in parse(f"y ~ {text}").regressors} == terms, text
        cells = (itertools.product(*(every[name] for name in term)) for term in terms)
        dummies = ones + [np.prod(parts, axis=0) for cell in cells for parts in cell]
        ours = ones + list(coefficients(f"y ~ {text}", data).values())
        assert len(ours) == rank(ours) == rank(dummies) == rank(ours + dummies), text


ATOMS = (
    "x w t arm smoker flag grade day gappy 1 2 0.5 -1 'drug' '2020-01-11' TRUE NA None c(1,2) []"
)
SHAPES = (
    "{} + {}", "{} - {}", "{}:{}", "{}^{}", "({} > {})", "({} == {})", "({} & {})", "{} %in% {}",
    "{}[{}]", "I({} * {})", "-{}", "!{}", "[{}, {}]", "{{{}: {}}}", "{} | {}", "{} ~ {}", "{} {}",
    "{}.shift({})", "{}.groupby({})", "{}.fillna({})", "{}.map({})", "{}.astype({})", "{}.rank()",
    "{}.str.len()", "np.where({}, {}, {})", "np.maximum({}, {})", "np.mean({})", "i({}, ref={})",
    "C({}, Treatment({}))", "ifelse({}, {}, {})",
)  # fmt: skip


@quiet
@pytest.mark.parametrize("seed", range(2))
def test_any_formula_is_read_or_refused_in_one_line(trial, seed):
    rng, data = random.Random(seed), trial.head(30)

    def text(depth):
        if depth == 0:
            return rng.choice(ATOMS.split())
        call = f"{rng.choice(list(FUNCTIONS))}({', '.join(['{}'] * rng.choice([1, 1, 2, 3]))})"
        shape = rng.choice([call, rng.choice(SHAPES)])
        return shape.format(*(text(rng.randrange(depth)) for _ in range(3)))

    n_read = 0
    for _ in range(1000):
        formula = rng.choice(["y ~ {}", "y ~ {}", "{} ~ t", "y ~ t | {}"]).format(text(3))
        try:
            specification = parse(formula)
            frame = ModelFrame(specification, data)
            columns = [c.column for term in specification.regressors for c in frame.expand(term)]
            columns += map(frame.groups, specification.fixed_effects)
            columns += map(frame.outcome, specification.outcomes)
        except (ValueError, TypeError) as error:
            assert str(error).endswith((".", "?")) and "\n" not in str(error), formula
        else:
            assert all(np.isfinite(c.values).sum() == frame.n_rows for c in columns), formula
            n_read += 1
    assert n_read > 50
