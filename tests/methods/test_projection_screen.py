"""The projection test's search skips members and points, and that changes no answer."""

import math

import numpy as np
import pytest

import srperm
from srperm.methods import diciccio_romano
from tests.helpers import quiet


@quiet
@pytest.mark.parametrize("n_controls", [1, 2, 3])
@pytest.mark.parametrize(("n", "degrees"), [(9, 30), (25, 1), (90, 3)])
def test_screening_changes_no_answer(n, degrees, n_controls, monkeypatch):
    y, x, *controls = np.random.default_rng(n).standard_t(degrees, size=(2 + n_controls, n))
    controls[0] = np.arange(n) % 3 == 0
    nulls = [-1e15, -300, *np.linspace(-3, 3, 13), 1e4]

    def answers(work):
        monkeypatch.setattr(diciccio_romano, "_WORK_TO_SCREEN", work)
        fit = srperm.fit(y, x, np.transpose(controls), method="pr", n_permutations=120, rng=1)
        return fit.pvalues(nulls).tolist(), n_controls == 2 and fit.confidence_set(0.8).intervals

    assert answers(0) == answers(math.inf)
