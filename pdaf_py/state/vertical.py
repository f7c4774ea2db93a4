"""Where points lie among a field's levels, which are fixed or follow the terrain."""

import numpy as np

from pdaf_py.state import cellwise
from pdaf_py.state.bracket import bracket
from pdaf_py.state.grid import Axis
from pdaf_py.state.snapping import snapped

_PASCALS = {"pa": 1.0, "pascal": 1.0, "kpa": 1e3} | dict.fromkeys(
    ("hpa", "hectopascal", "mb", "mbar", "millibar"), 100.0
)
_METRES = {"cm": 0.01, "centimeter": 0.01, "centimetre": 0.01, "km": 1e3} | dict.fromkeys(
    ("m", "meter", "metre", "dbar", "decibar"), 1.0
)
_LEAST_METRES, _MOST_PASCALS = 10.0, 5000.0  # of the way from the outermost level to the surface
_SNAP = 1e-6  # of a layer that follows the terrain

Layers = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The two levels round each point, their weights, and whether it has any."""


def among_fixed(levels: Axis, at: np.ndarray) -> Layers:
    """All are (points, 2), but for the last."""
    layers, weights, inside = bracket(levels, at)
    if not levels.positive:
        return layers, weights, inside
    before, after = levels.values[layers.T]
    share = _in_logarithm(levels, weights[:, 1], before, after, at)
    sunken = levels.positive == "up" and levels.values.max() < 0  # as MITgcm's Z
    if levels.positive == "down" or sunken:
        heights = np.broadcast_to(levels.values, (len(at), len(levels)))
        outermost, near = _near_surface(levels, heights, at)
        if not _unit(levels, _PASCALS):  # depths: the surface is at 0, and must itself be near
            near &= at <= 0 if sunken else at >= 0
            near &= _near_surface(levels, heights[:1], np.zeros(1))[1].all()
        layers[near], share[near], inside = outermost[near, None], 0, inside | near
    return layers, np.column_stack([1 - share, share]), inside


def among_terrain(levels: Axis, heights: np.ndarray, across: np.ndarray, at: np.ndarray) -> Layers:
    """From the (points, corners, levels) heights of columns with (points, corners) weights.

    The levels and their weights are (points, 2, corners). On a slope, a point may lie beyond the
    levels of one corner; it then takes the same two levels in all, which is also exact if linear.
    """
    low, share, within = _in_columns(levels, heights, at[:, None])
    own = blended(heights, across)
    own_low, own_share, inside = _in_columns(levels, own, at)
    outermost, near = _near_surface(levels, own, at)
    own_low[near], own_share[near] = outermost[near], 0
    each = (within | (across == 0)).all(axis=1)
    low = np.where(each[:, None], low, own_low[:, None])
    share = np.nan_to_num(np.where(each[:, None], share, own_share[:, None]))
    layers = np.stack([low, np.minimum(low + 1, len(levels) - 1)], axis=1)
    return layers, np.stack([1 - share, share], axis=1), each | inside | near


def blended(heights: np.ndarray, across: np.ndarray) -> np.ndarray:
    """(points, levels) heights between the corners. One without weight may be NaN."""
    pairs = zip(across.T[..., None], heights.swapaxes(0, 1), strict=True)
    return np.asarray(sum(np.where(weight == 0, 0, weight * column) for weight, column in pairs))


def _in_columns(levels: Axis, heights: np.ndarray, at: np.ndarray) -> Layers:
    """In (..., levels) columns: the level before, the share of the way on, and whether inside."""
    first, last = _ends(heights)
    rising = _take(heights, first) <= _take(heights, last)
    passed = np.where(rising[..., None], heights <= at[..., None], heights >= at[..., None])
    low = np.maximum(first, np.minimum(first + passed.sum(axis=-1), last) - 1)
    before, after = _take(heights, low), _take(heights, np.minimum(low + 1, last))
    with np.errstate(divide="ignore", invalid="ignore"):
        share, inside = snapped(np.where(at == before, 0, (at - before) / (after - before)), _SNAP)
    return low, _in_logarithm(levels, share, before, after, at), inside


def _in_logarithm(
    levels: Axis, share: np.ndarray, before: np.ndarray, after: np.ndarray, at: np.ndarray
) -> np.ndarray:
    """Between levels of air pressure, the share of the way in its logarithm."""
    if not _unit(levels, _PASCALS):
        return share
    with np.errstate(divide="ignore", invalid="ignore"):
        logged = cellwise.log(at / before) / cellwise.log(after / before)
    return np.where((share > 0) & (share < 1) & np.isfinite(logged), logged, share)


def _near_surface(levels: Axis, heights: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, ...]:
    """In (points, levels) columns: the level at the surface, and whether a point is just beyond.

    The surface is at the highest air pressure, or else at the end of the levels that is nearer 0.
    """
    pascals, metres, values = _unit(levels, _PASCALS), _unit(levels, _METRES), levels.values
    first, last = _ends(heights)
    at_start = values[0] > values[-1] if pascals else abs(values[0]) <= abs(values[-1])
    outer = first if at_start else last
    inner = np.clip(outer + (1 if at_start else -1), first, last)
    step = _take(heights, outer) - _take(heights, inner)
    lone = 1 if pascals or (levels.positive == "up" and values[0] < 0) else -1
    beyond = (at - _take(heights, outer)) * np.where(step == 0, lone, np.sign(step))
    reach = np.abs(step) * (1 + _SNAP)
    if pascals:
        reach = np.minimum(reach, _MOST_PASCALS / pascals)
    elif metres:
        reach = np.maximum(reach, _LEAST_METRES / metres)
    return outer, (beyond > 0) & (beyond <= reach)


def _unit(levels: Axis, sizes: dict[str, float]) -> float:
    """The size of the levels' unit, or 0 if it is of another kind."""
    return sizes.get(levels.units.strip().lower().removesuffix("s"), 0.0)


def _ends(heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last level of each column that has a height."""
    known = np.isfinite(heights)
    return known.argmax(axis=-1), known.shape[-1] - 1 - known[..., ::-1].argmax(axis=-1)


def _take(heights: np.ndarray, level: np.ndarray) -> np.ndarray:
    return np.take_along_axis(heights, level[..., None], axis=-1)[..., 0]
