"""(I + T)^(-1/2) of tridiagonal matrices, as a short sum of shifted solves.

x^(-1/2) = sum of weight / (x + shift) to rounding error for 1 <= x <= limit: method 3 of Hale,
Higham and Trefethen (2008), Computing A^alpha, log(A), and related matrix functions by contour
integrals, SIAM J. Numer. Anal. 46, 2505-2523. Each lane takes the shortest rule that covers its
own spectrum.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from pdaf_py.analysis.lanes import (
    LANES,
    fma,
    load,
    load_quad,
    splat,
    store,
    store_quad,
    where,
)
from pdaf_py.compiled import kernel

CONDITION_LIMIT = 2e8
"""Forming S'WS costs about 1e-16 times the condition number. Past this, an SVD of S takes over."""

_DIGITS = 15


class Rules(NamedTuple):
    """Rule r has 4 (r + 1) nodes. Its other nodes have a weight of zero."""

    limits: np.ndarray  # (rules,)
    shifts: np.ndarray  # (rules, nodes)
    weights: np.ndarray  # (rules, nodes)


@functools.cache
def quadrature_rules() -> Rules:
    # With n nodes the relative error is 4 exp(-2 pi^2 n / log(16 limit)).
    growth = 2 * math.pi**2 / math.log(4 * 10.0**_DIGITS)
    count = math.ceil(math.log(16 * CONDITION_LIMIT) / growth / 4)
    limits = (np.exp(growth * 4 * np.arange(1, count + 1)) / 16).clip(1.001, CONDITION_LIMIT)
    shifts, weights = np.zeros((2, count, 4 * count))
    for rule, limit in enumerate(limits):
        nodes = 4 * (rule + 1)
        shifts[rule, :nodes], weights[rule, :nodes] = _midpoint_rule(nodes, limit)
    return Rules(limits, shifts, weights)


def _midpoint_rule(nodes: int, limit: float) -> tuple[np.ndarray, np.ndarray]:
    """x^(-1/2) = 2/pi times the integral of dt / (t^2 + x), with t = sc(u) for 0 < u < K.

    The modulus is 1 - 1/limit, so near 1 that library routines lose digits. Jacobi's imaginary
    transformation gives t = Im sn(iu) for the small modulus, which ascends by Landen's steps.
    """
    moduli = [limit**-0.5]
    while moduli[-1] > 1e-30:
        moduli.append((moduli[-1] / (1 + math.sqrt(1 - moduli[-1] ** 2))) ** 2)
    low, high = moduli[0], 1.0
    for _ in range(12):
        low, high = math.sqrt(low * high), (low + high) / 2
    step = math.pi / (2 * high) / nodes
    t = np.sinh((np.arange(nodes // 2) + 0.5) * step / math.prod(1 + k for k in moduli[1:]))
    for k in moduli[:0:-1]:
        t = (1 + k) * t / (1 - k * t**2)
    t = np.concatenate([t, math.sqrt(limit) / t[::-1]])
    return t**2, 2 / math.pi * step * np.sqrt((1 + t**2) * (1 + t**2 / limit))


@kernel
def factorise(
    band: np.ndarray, n: int, rules: Rules, bound: np.ndarray, nodes: np.ndarray, pivots: np.ndarray
) -> int:
    """Factorise I + T + shift for each lane's rule. Returns the most nodes that a lane needs.

    `bound` (LANES,) gets Gershgorin's bound on I + T; nodes[0] and nodes[1] the shifts and the
    weights; `pivots` (n, nodes, LANES) the reciprocals of D in LDL'.
    """
    zero, one = splat(0.0), splat(1.0)
    top = below = total = zero
    for i in range(n - 1, -1, -1):
        above = abs(load(band, (1, i)))
        disc = load(band, (0, i)) + above + below
        top, below, total = where(disc <= top, top, disc), above, total + disc
    store(bound, 0, fma(total, zero, top + one))  # NaN if anything overflowed

    count = 4
    for lane in range(LANES):
        rule = 0
        while rule + 1 < len(rules.limits) and bound[lane] > rules.limits[rule]:
            rule += 1
        count = max(count, 4 * (rule + 1))
        for node in range(nodes.shape[1]):
            nodes[0, node, lane] = rules.shifts[rule, node]
            nodes[1, node, lane] = rules.weights[rule, node]

    for i in range(n):
        diagonal, off = load(band, (0, i)) + one, load(band, (1, i))
        for node in range(count):
            pivot = diagonal + load(nodes, (0, node))
            if i:
                pivot = fma(-off * off, load(pivots, (i - 1, node)), pivot)
            store(pivots, (i, node), one / pivot)
    return count


@kernel
def solve(band: np.ndarray, n: int, pair: np.ndarray, out: np.ndarray) -> None:
    """out[0] = (I + T)^(-1) times the first vector of `pair`. out[1] is scratch."""
    one = splat(1.0)
    pivot = x = splat(0.0)
    for i in range(n):
        off = load(band, (1, i))
        pivot = one / fma(-off * off, pivot, load(band, (0, i)) + one)
        x = fma(-off, x, load(pair, (i, 0))) * pivot
        store(out, (0, i), x)
        store(out, (1, i), pivot)
    for i in range(n - 2, -1, -1):
        x = fma(-load(band, (1, i + 1)) * load(out, (1, i)), x, load(out, (0, i)))
        store(out, (0, i), x)


@kernel
def apply_inverse_root(
    band: np.ndarray,
    n: int,
    count: int,
    nodes: np.ndarray,
    pivots: np.ndarray,
    pair: np.ndarray,
    which: int,
    sweep: np.ndarray,
) -> None:
    """Multiply one vector of `pair` by (I + T)^(-1/2). `sweep` is (n, 5, LANES) scratch."""
    zero = splat(0.0)
    for i in range(n):
        store(sweep, (i, 4), load(pair, (i, which)))
        store(pair, (i, which), zero)
    for node in range(0, count, 4):
        x0 = x1 = x2 = x3 = zero
        for i in range(n):
            z, off, r = load(sweep, (i, 4)), -load(band, (1, i)), load_quad(pivots, i, node)
            x0, x1 = fma(off, x0, z) * r[0], fma(off, x1, z) * r[1]
            x2, x3 = fma(off, x2, z) * r[2], fma(off, x3, z) * r[3]
            store_quad(sweep, i, 0, (x0, x1, x2, x3))
        off, w = zero, load_quad(nodes, 1, node)
        for i in range(n - 1, -1, -1):
            f, r = load_quad(sweep, i, 0), load_quad(pivots, i, node)
            x0, x1 = fma(off * r[0], x0, f[0]), fma(off * r[1], x1, f[1])
            x2, x3 = fma(off * r[2], x2, f[2]), fma(off * r[3], x3, f[3])
            total = fma(w[1], x1, fma(w[0], x0, load(pair, (i, which))))
            store(pair, (i, which), fma(w[3], x3, fma(w[2], x2, total)))
            off = -load(band, (1, i))
