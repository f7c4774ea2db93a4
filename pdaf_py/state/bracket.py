"""Where points lie along one axis."""

import numpy as np

from pdaf_py.state.grid import Axis
from pdaf_py.state.snapping import rounding, snap, snapped


def bracket(axis: Axis, at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two neighbours of each point along an axis, their weights, and whether it has any."""
    sign = -1.0 if axis.values[0] > axis.values[-1] else 1.0
    nodes, known = sign * axis.values, np.isfinite(at)
    at = np.where(known, sign * at, nodes[0])
    if axis.period is not None:
        at = at - axis.period * np.floor((at - nodes[0]) / axis.period)
        nodes = np.append(nodes, nodes[0] + axis.period)
    elif len(nodes) == 1:
        known &= np.isclose(at, nodes[0], rtol=1e-6, atol=0)
        nodes, at = np.array([0.0, 1.0]), np.zeros_like(at)
    low = (np.searchsorted(nodes, at, side="right") - 1).clip(0, len(nodes) - 2)
    length = nodes[low + 1] - nodes[low]
    share, inside = snapped((at - nodes[low]) / length, snap(rounding(axis.values), length))
    neighbours = np.column_stack([low, low + 1]) % len(axis)
    return neighbours, np.column_stack([1 - share, share]), known & inside
