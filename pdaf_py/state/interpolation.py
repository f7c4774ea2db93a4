"""Linear interpolation from a grid to points, as a few weighted cells for each point."""

from dataclasses import dataclass

import numpy as np

from pdaf_py.state.fields import Field
from pdaf_py.state.grid import Axis, Grid

_SNAP = 1e-9  # of a cell: a point this near to a grid line is on it, and needs no neighbour


@dataclass(frozen=True, eq=False)
class Stencil:
    """Point i is the sum over k of weights[i, k] x state[columns[i, k], levels[i, k]]."""

    columns: np.ndarray  # flat indices into the grid
    levels: np.ndarray
    weights: np.ndarray
    inside: np.ndarray  # (points,); the rest have a stencil too, but it means nothing


def of_field(
    field: Field, grid: Grid, x: np.ndarray, y: np.ndarray, vertical: np.ndarray
) -> Stencil:
    """The stencil of some points in a field, wherever on the model's `grid` that lies."""
    return interpolation(field.grid(grid), field.levels, x, y, vertical)


def interpolation(
    grid: Grid, levels: Axis | None, x: np.ndarray, y: np.ndarray, vertical: np.ndarray
) -> Stencil:
    """The stencil of some points. Coordinates that the grid lacks are ignored."""
    columns, weights, inside = _bracket(grid.x, _in_turn(grid, x))
    if grid.y is not None:
        lat, over_pole = _with_polar_rows(grid, grid.y)
        rows, row_weights, within = _bracket(lat, y)
        inside &= within & (np.abs(y) <= 90 if grid.spherical else True)
        far_columns, far_weights, far_inside = _bracket(grid.x, _in_turn(grid, x + 180))
        beyond = np.isin(rows, over_pole)
        inside &= far_inside | ~beyond.any(axis=1)
        rows = (rows - (0 in over_pole)).clip(0, len(grid.y) - 1)
        beyond = beyond[:, :, None]
        columns = rows[:, :, None] * len(grid.x) + np.where(
            beyond, far_columns[:, None], columns[:, None]
        )
        weights = row_weights[:, :, None] * np.where(beyond, far_weights[:, None], weights[:, None])
        columns, weights = columns.reshape(-1, 4), weights.reshape(-1, 4)
    if levels is None:
        return Stencil(columns, np.zeros_like(columns), weights, inside)
    layers, layer_weights, within = _bracket(levels, vertical)
    corners = columns.shape[1]
    weights = np.tile(weights, 2) * np.repeat(layer_weights, corners, axis=1)
    return Stencil(
        np.tile(columns, 2), np.repeat(layers, corners, axis=1), weights, inside & within
    )


def _in_turn(grid: Grid, x: np.ndarray) -> np.ndarray:
    """Longitudes in the turn of the globe that is centred on the grid."""
    if not grid.spherical:
        return x
    west = (grid.x.values[0] + grid.x.values[-1]) / 2 - 180
    with np.errstate(invalid="ignore"):
        return x - 360 * np.floor((x - west) / 360)


def _with_polar_rows(grid: Grid, lat: Axis) -> tuple[Axis, list[int]]:
    """Where a global grid stops a cell short of a pole, its last row goes on over the pole.

    Returns the longer axis and the indices of the added rows, which lie at the opposite longitude.
    """
    values = lat.values
    circles = grid.x.period is not None or np.ptp(grid.x.values) >= 360
    if not (grid.spherical and circles and len(lat) > 1):
        return lat, []
    before, after = (
        [np.copysign(180, end) - end]
        if abs(end) > abs(inner) - _SNAP and 0 < 90 - abs(end) <= 1.01 * abs(end - inner)
        else []
        for end, inner in ((values[0], values[1]), (values[-1], values[-2]))
    )
    longer = Axis(lat.name, np.concatenate([before, values, after]))
    return longer, [0] * len(before) + [len(longer) - 1] * len(after)


def _bracket(axis: Axis, at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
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
    share = (at - nodes[low]) / (nodes[low + 1] - nodes[low])
    snap = np.clip(_rounding(axis) / (nodes[low + 1] - nodes[low]), _SNAP, 0.01)
    inside = known & (share >= -snap) & (share <= 1 + snap)
    share = np.where(share < snap, 0.0, np.where(share > 1 - snap, 1.0, share))
    return np.column_stack([low, low + 1]) % len(axis), np.column_stack([1 - share, share]), inside


def _rounding(axis: Axis) -> float:
    """How far off the coordinates may be, if they were rounded to single precision; else 0."""
    if not (axis.values * 256 % 1).any():
        return 0.0  # whole numbers and short binary fractions lose nothing
    stored = axis.values + np.array([[0], [-360], [360]])  # longitudes may have been unwrapped
    single = stored == stored.astype(np.float32)
    if not single.any(axis=0).all():
        return 0.0
    return float(np.abs(np.choose(single.argmax(axis=0), stored)).max()) * 2.0**-23
