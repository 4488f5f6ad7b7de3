"""The sharpened two-stage q-values of Benjamini, Krieger and Yekutieli (2006)."""

import numpy as np

from srperm.arrays import Floats


def sharpened_qvalues(pvalues: Floats) -> Floats:
    """The least false discovery rate q at which each hypothesis is rejected (Anderson 2008).

    The first stage is Benjamini and Hochberg's at r = q / (1 + q). If it rejects c of the m, the
    second is theirs again at r m / (m - c). A q-value can lie below its own p-value.
    """
    m, order = pvalues.size, np.argsort(pvalues, kind="stable")
    counts = np.arange(1, m + 1)
    # The first stage rejects at least c hypotheses once r reaches the c-th of these.
    levels = np.minimum.accumulate((pvalues[order] * m / counts)[::-1])[::-1]
    least = np.array([np.maximum(levels, level * (m - counts) / m).min() for level in levels])
    least = np.minimum(least, 0.5)
    qvalues = np.empty(m)
    qvalues[order] = least / (1 - least)
    return qvalues
