"""Results as plain values, for the calls of every release."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np

from srperm.cli.main import main


def fingerprint(values):
    """A few values, and a sum that any change of the others or of their order would move."""
    values = np.zeros(0) if values is None else np.asarray(values, float)
    return [values.size, *values[:4], values @ (2 + np.cos(np.arange(values.size)))]


def describe(fit, alternative="two-sided"):
    k = len(fit.names)
    test = fit.test(0.01, alternative=alternative)
    answer = {
        "names": list(fit.names),
        "counts": [fit.n_obs, fit.n_dropped, fit.n_strata, fit.n_permutations, int(fit.exact)],
        "estimate": fit.estimate,
        "test": [test.statistic, test.pvalue, test.pvalue_se, test.critical_value],
        "decision": [int(test.reject), test.reject_probability],
        "null_distribution": fingerprint(test.null_distribution),
    }
    grid = fit.estimate + np.outer(np.linspace(-0.3, 0.3, 600 if k == 1 else 12), np.ones(k))
    answer["pvalues"] = fingerprint(fit.pvalues(grid, alternative=alternative))
    if k == 1:
        answer["set"] = np.ravel(fit.confidence_set(0.9, alternative=alternative).intervals)
    return answer


def printed(data, words, kind):
    """What the command prints as "json" or "csv". `data` is its file, and `words` are the rest."""
    command, *arguments = words
    arguments += ["--seed", "7", "--permutations", "999", "--format", kind]
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as out:
        path = Path(folder, "data.csv")
        data.to_csv(path, index=False)
        assert main([command, str(path), *arguments]) == 0
    return out.getvalue()
