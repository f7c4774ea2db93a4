"""Linear interpolation from a grid to points, as a few weighted cells for each point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdaf_py.state.bracket import bracket
from pdaf_py.state.fields import Field
from pdaf_py.state.grid import Axis, Grid
from pdaf_py.state.snapping import SNAP
from pdaf_py.state.vertical import among_fixed, among_terrain, blended

_HEIGHTS = 2**21  # of terrain-following cells, to hold at a time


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
    if field.terrain is None:
        return interpolation(field.grid(grid), field.levels, x, y, vertical)
    assert field.levels is not None
    columns, across, inside = _across(field.grid(grid), x, y)
    layers = np.zeros((len(x), 2, columns.shape[1]), dtype=np.int64)
    shares = np.full(layers.shape, 0.5)
    for rows, heights in _corner_heights(field, columns, inside):
        found = among_terrain(field.levels, heights, across[rows], vertical[rows])
        layers[rows], shares[rows], inside[rows] = found
    return _in_layers(columns, across, layers, shares, inside)


def levels_at(field: Field, grid: Grid, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(points, levels): the vertical coordinates of a field's levels at some places.

    Those that follow the terrain are NaN outside the grid, and beside a column that has none.
    """
    assert field.levels is not None
    if field.terrain is None:
        return np.broadcast_to(field.levels.values, (len(x), len(field.levels)))
    columns, across, inside = _across(field.grid(grid), x, y)
    levels = np.full((len(x), len(field.levels)), np.nan)
    for rows, heights in _corner_heights(field, columns, inside):
        levels[rows] = blended(heights, across[rows])
    return levels


def interpolation(
    grid: Grid, levels: Axis | None, x: np.ndarray, y: np.ndarray, vertical: np.ndarray
) -> Stencil:
    """The stencil of some points. Coordinates that the grid lacks are ignored."""
    columns, across, inside = _across(grid, x, y)
    if levels is None:
        return Stencil(columns, np.zeros_like(columns), across, inside)
    layers, shares, within = among_fixed(levels, vertical)
    return _in_layers(columns, across, layers[..., None], shares[..., None], inside & within)


def _in_layers(
    columns: np.ndarray,
    across: np.ndarray,
    layers: np.ndarray,
    shares: np.ndarray,
    inside: np.ndarray,
) -> Stencil:
    """From (points, corners) columns and weights, and (points, 2, corners or 1) ones of levels."""
    weights, columns = across[:, None] * shares, np.tile(columns, 2)
    layers = np.broadcast_to(layers, weights.shape).reshape(columns.shape)
    return Stencil(columns, layers, weights.reshape(columns.shape), inside)


def _corner_heights(
    field: Field, columns: np.ndarray, inside: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """In batches: some points that are inside, and their (points, corners, levels) heights."""
    rows, step = np.flatnonzero(inside), max(1, _HEIGHTS // (4 * field.level_shape[0]))
    for first in range(0, len(rows), step):
        some = rows[first : first + step]
        needed, places = np.unique(columns[some].ravel(), return_inverse=True)
        yield some, field.heights(needed)[places.reshape(len(some), -1)]


def _across(grid: Grid, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The (points, corners) columns round some places, their weights, and which are inside."""
    if grid.mesh is not None:
        return grid.mesh.locator(x, y)
    columns, weights, inside = bracket(grid.x, _in_turn(grid, x))
    if grid.y is None:
        return columns, weights, inside
    lat, over_pole = _with_polar_rows(grid, grid.y)
    rows, row_weights, within = bracket(lat, y)
    inside &= within & (np.abs(y) <= 90 if grid.spherical else True)
    far_columns, far_weights, far_inside = bracket(grid.x, _in_turn(grid, x + 180))
    beyond = np.isin(rows, over_pole)
    inside &= far_inside | ~beyond.any(axis=1)
    rows = (rows - (0 in over_pole)).clip(0, len(grid.y) - 1)
    beyond = beyond[:, :, None]
    columns = rows[:, :, None] * len(grid.x) + np.where(
        beyond, far_columns[:, None], columns[:, None]
    )
    weights = row_weights[:, :, None] * np.where(beyond, far_weights[:, None], weights[:, None])
    return columns.reshape(-1, 4), weights.reshape(-1, 4), inside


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
        if abs(end) > abs(inner) - SNAP and 0 < 90 - abs(end) <= 1.01 * abs(end - inner)
        else []
        for end, inner in ((values[0], values[1]), (values[-1], values[-2]))
    )
    longer = Axis(lat.name, np.concatenate([before, values, after]))
    return longer, [0] * len(before) + [len(longer) - 1] * len(after)
