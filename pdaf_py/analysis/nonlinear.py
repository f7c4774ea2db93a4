"""The nonlinear ensemble transform (Tödter and Ahrens 2015), for all columns or for each.

With weights w, inflated anomalies a become w'a + sqrt(N) A^(1/2) a, where A = diag(w) - ww'. There
is no eigendecomposition. A^(1/2) is 2 / pi times the integral of A (A + t²)^(-1) over t > 0, and by
Sherman and Morrison's formula that integrand is diag(u) - uu' / sum(u), with u = w / (w + t²).
"""

import math

import numpy as np

from pdaf_py.analysis.blocks import (
    KEEP,
    UPDATE,
    Cells,
    Nearby,
    centre,
    patch_sums,
    put_back,
    take_out,
    view_of,
)
from pdaf_py.analysis.lanes import LANES, aligned, fma, load, load_one, splat, store
from pdaf_py.analysis.neighbours import patches
from pdaf_py.analysis.particles import likelihood_weights
from pdaf_py.compiled import kernel

_SPACING = 0.3  # in log t. The trapezoidal rule then gives the roots of 0 to 1 within 1e-13


def nonlinear_transform(weights: np.ndarray) -> np.ndarray:
    """The transform, as `woodbury` defines it."""
    shifts, shares = _rule(len(weights))
    u = weights / (weights + shifts[:, None])
    return np.diag(shares @ u) - (u.T * (shares / u.sum(axis=1))) @ u + weights


def local_nonlinear(cells: Cells, nearby: Nearby, inflation: float, least: float) -> int:
    """Analyse the columns of `nearby`. Returns the cells that were not finite.

    Its rows are the members' log-likelihoods, and then 1. `least` is for `likelihood_weights`.
    """
    columns, points, obs, obs_points, near = nearby
    members, view, missing = len(cells.source), view_of(obs_points), 0
    rule = _rule(members)
    scratch = aligned(rule.shape[1] + 2, members + 1, LANES)
    for patch, candidates in patches(points, columns, obs_points, near):
        sums = patch_sums(patch, points, obs, obs_points, candidates, near, view)
        weights = likelihood_weights(sums[:, :-1].copy(), least)
        fates = np.where(sums[:, -1] > 0, UPDATE, KEEP)
        missing += _transform_patch(cells, patch, weights, fates, inflation, rule, scratch)
    return missing


def _rule(members: int) -> np.ndarray:
    """(2, nodes): each t², and its share of the integral, times sqrt(N)."""
    t = np.array([math.exp(_SPACING * k) for k in range(-100, 35)])
    shares = t * (2 / math.pi * _SPACING * math.sqrt(members))
    shares[[0, -1]] /= -math.expm1(-_SPACING)  # beyond the ends, the terms are a geometric series
    return np.array([t * t, shares])


@kernel
def _transform_patch(
    cells: Cells,
    patch: np.ndarray,
    weights: np.ndarray,
    fates: np.ndarray,
    inflation: float,
    rule: np.ndarray,
    scratch: np.ndarray,
) -> int:
    """`scratch` holds [u, sum(u)] for each node, then w, then a vector's result."""
    members, nodes, missing = len(cells.source), rule.shape[1], 0
    w, result = scratch[nodes], scratch[nodes + 1]
    for first in range(0, len(patch), LANES):
        columns, fate, seen = patch[first : first + LANES], fates[first : first + LANES], False
        for lane in range(len(columns)):
            seen |= fate[lane] == UPDATE
            for i in range(members):
                w[i, lane] = weights[first + lane, i]
        if seen:
            take_out(cells, columns)
            for node in range(nodes):
                total = splat(0.0)
                for i in range(members):
                    u = load(w, i) / (load(w, i) + load_one(rule, (0, node)))
                    store(scratch, (node, i), u)
                    total += u
                store(scratch, (node, members), total)
            for slot in range(1, cells.slots):
                pair, which = cells.vectors[slot >> 1], slot & 1
                mean, shift = centre(pair, which, inflation), splat(0.0)
                for i in range(members):
                    shift = fma(load(w, i), load(pair, (i, which)), shift)
                    store(result, i, splat(0.0))
                for node in range(nodes):
                    middle, share = splat(0.0), load_one(rule, (1, node))
                    for i in range(members):
                        middle = fma(load(scratch, (node, i)), load(pair, (i, which)), middle)
                    middle /= load(scratch, (node, members))
                    for i in range(members):
                        term = load(scratch, (node, i)) * (load(pair, (i, which)) - middle)
                        store(result, i, fma(share, term, load(result, i)))
                for i in range(members):
                    store(pair, (i, which), load(result, i) + shift + mean)
        missing += put_back(cells, columns, fate)
    return missing
