"""Distances between points, and the weights that fall off with them."""

import math
from typing import NamedTuple

import numpy as np

from pdaf_py.analysis.lanes import (
    LANES,
    anywhere,
    fma,
    load,
    load_one,
    splat,
    sqrt,
    store,
    where,
)
from pdaf_py.compiled import kernel

TAPERS = ("gaspari_cohn", "exponential", "boxcar")
_GASPARI_COHN, _EXPONENTIAL = 0, 1


class Localization(NamedTuple):
    """How far an observation reaches, and with what weight. Points are Cartesian, (d, count)."""

    reach: float  # the longest straight line that still counts: on a sphere, a chord
    taper: int  # an index into TAPERS
    scale: float  # where Gaspari-Cohn reaches zero, or the e-folding length
    sphere: float  # the radius of the sphere that the points lie on; 0 for a plane
    period: np.ndarray  # (d,), infinite for an open axis; points lie within one period


@kernel
def weigh(
    block: np.ndarray,
    obs_points: np.ndarray,
    candidates: np.ndarray,
    near: Localization,
    chosen: np.ndarray,
    weights: np.ndarray,
) -> int:
    """Keep the candidates that a block of (d, LANES) points can see. Returns their number.

    Their indices go to `chosen`, in order, and their weights to `weights` (count, LANES).
    """
    zero, one, limit = splat(0.0), splat(1.0), splat(near.reach**2)
    period, count = near.period, 0
    for obs in candidates:
        squared = zero
        for axis in range(len(block)):
            gap = abs(load(block, axis) - load_one(obs_points, (axis, obs)))
            other_way = load_one(period, axis) - gap
            gap = where(gap <= other_way, gap, other_way)
            squared = fma(gap, gap, squared)
        store(weights, count, squared)
        chosen[count] = obs
        count += anywhere(squared <= limit)

    for i in range(count):
        squared = load(weights, i)
        store(weights, i, sqrt(squared))
        if near.sphere > 0:
            for lane in range(LANES):
                half_angle = math.asin(min(1.0, weights[i, lane] / (2 * near.sphere)))
                weights[i, lane] = 2 * near.sphere * half_angle
        weight = one
        if near.taper == _GASPARI_COHN:
            # Gaspari and Cohn (1999), equation 4.10. The outer branch is factored, which keeps
            # its relative accuracy as it goes to zero: that matters for precise observations.
            z = load(weights, i) * splat(2 / near.scale)
            inner = fma(fma(fma(splat(-1 / 4), z, splat(1 / 2)), z, splat(5 / 8)), z, splat(-5 / 3))
            rest = splat(2.0) - z
            rest *= rest
            outer = rest * rest * fma(z, z + splat(2.0), splat(-1 / 2)) / (splat(12.0) * z)
            outer = where(z <= splat(2.0), outer, zero)
            weight = where(z <= one, fma(inner, z * z, one), outer)
        elif near.taper == _EXPONENTIAL:
            for lane in range(LANES):
                weights[i, lane] = math.exp(-weights[i, lane] / near.scale)
            weight = load(weights, i)
        store(weights, i, where(squared <= limit, weight, zero))
    return count
