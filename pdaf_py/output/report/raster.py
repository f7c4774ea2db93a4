"""A field on a curvilinear or an unstructured grid, as a picture with evenly spaced pixels.

A pixel has the value of the cell that weighs most in an interpolation there. So nothing is mixed
across a coast, and what lies outside the grid stays blank.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pdaf_py.output.report import budget
from pdaf_py.output.report.gridded import Coordinate, StoredField, StoredMesh
from pdaf_py.state.mesh import Mesh

_PIXELS_A_CELL, _FEWEST_PIXELS, _SHORTEST_SIDE = 25, 10_000, 8


class Rasters:
    """Fields with the same coordinates share their pixels."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[list[Coordinate], np.ndarray]] = {}

    def of(self, field: StoredField) -> StoredField:
        if field.mesh is None:
            return field
        name = field.mesh.x.name
        if name not in self._known:
            self._known[name] = _pixels(field.mesh)
        axes, cells = self._known[name]
        variables = {kind: _Raster(own, cells) for kind, own in field.variables.items()}
        terrain = None if field.terrain is None else _Raster(field.terrain, cells)
        return replace(field, variables=variables, axes=axes, terrain=terrain)


class _Raster:
    """Stands for a variable over (time, [levels], *grid), as one over (time, [levels], y, x)."""

    def __init__(self, variable: Any, cells: np.ndarray) -> None:
        self._variable, self._cells = variable, cells

    def __len__(self) -> int:
        return len(self._variable)

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        """By a time or a slice of them, one level if it has some, and a slice along each axis."""
        time, *level, rows, columns = index
        if isinstance(time, slice):
            return np.array([self[one, *index[1:]] for one in range(len(self))[time]])
        return np.append(self._variable[(time, *level)], np.nan)[self._cells[rows, columns]]


def _pixels(stored: StoredMesh) -> tuple[list[Coordinate], np.ndarray]:
    """The picture's y and x, and the flat index of each pixel's cell, or -1."""
    mesh, units = stored.read(), stored.units
    x, y = mesh.x[mesh.distinct], mesh.y[mesh.distinct]
    (west, east), (south, north), squeeze = (x.min(), x.max()), (y.min(), y.max()), 1.0
    if mesh.spherical:
        poles = mesh.locator(np.zeros(2), np.array([-90.0, 90.0]))[2]
        south, north = np.where(poles, [-90, 90], [south, north])
        west, east = _longitudes(mesh, x, np.linspace(south, north, 100))
        squeeze = math.cos(math.radians((south + north) / 2))
    width, height = east - west or 1.0, north - south or 1.0
    count = min(max(_PIXELS_A_CELL * len(x), _FEWEST_PIXELS), budget.MOST_CELLS)
    sides = _SHORTEST_SIDE, budget.LONGEST_SIDE
    across = int(np.clip(math.sqrt(count * squeeze * width / height), *sides))
    up = int(np.clip(count // across, *sides))
    x = west + width * (np.arange(across) + 0.5) / across
    y = south + height * (np.arange(up) + 0.5) / up
    columns, weights, inside = mesh.locator(np.tile(x, up), y.repeat(across))
    heaviest = columns[np.arange(len(columns)), weights.argmax(axis=1)]
    axes = [Coordinate("y", y, units), Coordinate("x", x, units)]
    if mesh.spherical:
        axes = [
            Coordinate("lat", y, "degrees_north", "latitude", y),
            Coordinate("lon", x, "degrees_east", "longitude", x),
        ]
    return axes, np.where(inside, heaviest, -1).reshape(up, across)


def _longitudes(mesh: Mesh, lon: np.ndarray, lat: np.ndarray) -> tuple[float, float]:
    """The ends of the map: at the widest gap between cells, unless the grid covers that too."""
    turn = np.unique(lon % 360)
    gaps = np.diff(turn, append=turn[0] + 360)
    east, gap = turn[gaps.argmax()], gaps.max()
    if mesh.locator(np.full(len(lat), east + gap / 2), lat)[2].any():
        return (-180, 180) if lon.min() < 0 else (0, 360)
    return east + gap - 360, east
