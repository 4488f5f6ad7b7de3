"""Build a pooled sampler, and read its members back without any of its own code."""

from itertools import pairwise

import numpy as np

from srperm.designs.residuals import centre_permuted
from srperm.designs.stratified.pooled.sampler import Pooled, Shared, plan_pools, some_strata
from srperm.designs.stratified.pooled.shapes import plan_sharing
from srperm.designs.stratified.pooled.sharing import Circles
from srperm.designs.units import sort_units
from srperm.inputs.groups import one_group
from srperm.inputs.sample import Variables
from srperm.runtime.runner import Runner

ALONE = Runner(threads=1, progress=False)


def laid_out(X, strata, weights=None):
    """The centred X, and the rows in its order."""
    x = np.array(X, float).reshape(len(strata), -1).T.copy()
    units = sort_units(x, one_group(len(strata)).split_by([np.asarray(strata)]), weights=weights)
    return centre_permuted(units, Variables(tuple("abcdef"[: len(x)]), x))[0], units.rows


def pooled(X, strata, size, seed=0, weights=None, smallest=2):
    """The sampler that pools strata of `smallest` rows or more, and the rows in its order."""
    permuted, rows = laid_out(X, strata, weights)
    is_pooled = permuted.layout.sizes >= smallest
    return Pooled(permuted, plan_pools(permuted, size), is_pooled, size, seed), rows


def shared(permuted, size, seed=0):
    """The sampler that shares all that it can. Other strata of ten units or more are pooled."""
    circles = Circles(permuted, plan_sharing(permuted, size), size, seed)
    rest = some_strata(permuted, circles.plan.codes < 0)
    plan = plan_pools(rest, size) if rest.x.size else None
    return Shared(permuted, plan, rest.layout.sizes >= 10, size, seed, circles)


def blocks(rng, *kinds):
    """X and strata, in shuffled rows. Each kind is a count of strata, and the X of one."""
    rows = [np.array(x, float) for count, x in kinds for _ in range(count)]
    X, strata = np.concatenate(rows), np.arange(len(rows)).repeat([len(x) for x in rows])
    order = rng.permutation(strata.size)
    return X[order], strata[order]


def arrangements(sampler):
    """Every member's x, as (members, columns, units): the scores of e = 1 at one unit alone."""
    permuted = sampler.permuted
    (k, n), starts = permuted.x.shape, permuted.layout.starts
    found = sampler.tabulate(np.eye(n), ALONE, width=1)[:, :k].transpose(2, 1, 0)
    out = np.empty(found.shape, np.longdouble)
    for low, high in pairwise(starts):
        # Each must hold the stratum's own rows of x, which then replace the FFT's blurred ones.
        own, theirs = permuted.x[:, low:high], found[:, :, low:high]
        theirs = theirs - theirs.mean(axis=2, keepdims=True) + own.mean(axis=1, keepdims=True)
        generic = np.pi ** -np.arange(k)
        ranks = (generic @ theirs).argsort().argsort()
        out[:, :, low:high] = own[:, (generic @ own).argsort()][:, ranks].transpose(1, 0, 2)
        np.testing.assert_allclose(out[:, :, low:high], theirs, rtol=0, atol=1e-9)
        if permuted.weights is not None:
            means = np.average(out[:, :, low:high], 2, permuted.weights[low:high], keepdims=True)
            out[:, :, low:high] -= means
    return out


def direct_table(x, e):
    """The (sums, members) table for members `x`; `e` is (columns, scores or 1, units)."""
    products = x.astype(np.longdouble)[:, :, np.newaxis] * e.transpose(1, 0, 2)
    k, q = products.shape[1:3]
    rows = [products[:, i, a] for i in range(k) for a in range(q)]
    rows += [
        (products[:, i, a] * products[:, j, b] + products[:, i, b] * products[:, j, a]) / 2
        for i in range(k) for j in range(i + 1) for a in range(q) for b in range(a + 1)
    ]  # fmt: skip
    return np.array(rows).sum(axis=2).astype(float)
