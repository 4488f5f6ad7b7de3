"""What a formula is read as, without a fit."""

import numpy as np

from srperm.inputs.formula.frame import ModelFrame
from srperm.inputs.formula.specification import parse


def coefficients(formula, data):
    """The values of each coefficient's column, by its name."""
    specification = parse(formula)
    frame = ModelFrame(specification, data)
    found = [c for term in specification.regressors for c in frame.expand(term)]
    return {c.name: c.column.values.astype(float) for c in found}


def values(expression, data):
    """An expression in every row, with NaN where it is missing."""
    specification = parse(f"I({expression}) ~ 1")
    frame = ModelFrame(specification, data)
    found = np.full(frame.kept.size, np.nan)
    found[frame.kept] = frame.outcome(specification.outcomes[0]).values
    return found


def assert_columns(found, expected):
    assert list(found) == list(expected)
    for name, column in expected.items():
        np.testing.assert_allclose(found[name], np.asarray(column, float), err_msg=name)
