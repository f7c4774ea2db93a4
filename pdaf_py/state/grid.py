"""Horizontal grids. A cell of the grid, with all that lies above and below it, is a column."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdaf_py.errors import InputError
from pdaf_py.state.mesh import Mesh

Box = tuple[slice, ...]
"""A rectangle of cells: a slice for each axis of the grid, with explicit start and stop."""


class Axis:
    """Coordinates along one dimension: finite, and strictly rising or falling.

    With a `period`, the last cell is the neighbour of the first. Levels may say whether they are
    `positive` "up" or "down".
    """

    def __init__(
        self,
        name: str,
        values: ArrayLike,
        units: str = "",
        period: float | None = None,
        *,
        positive: str = "",
    ) -> None:
        self.name, self.units, self.period, self.positive = name, units, period, positive
        if positive not in ("", "up", "down"):
            raise InputError(f"axis {name!r}: `positive` must be 'up' or 'down', not {positive!r}.")
        self.values = np.array(values, dtype=float)
        self.values.flags.writeable = False
        if self.values.ndim != 1 or not self.values.size or not np.isfinite(self.values).all():
            raise InputError(f"axis {name!r} needs a one-dimensional array of finite coordinates.")
        steps = np.diff(self.values)
        if not ((steps > 0).all() or (steps < 0).all()):
            raise InputError(f"the coordinates of axis {name!r} must strictly rise or fall.")
        if period is not None and not period > np.ptp(self.values):
            raise InputError(
                f"axis {name!r} spans {np.ptp(self.values):g}, so its period must be larger "
                f"than that, not {period:g}."
            )

    def __len__(self) -> int:
        return len(self.values)

    def shifted(self, cells: float, name: str) -> "Axis":
        """The points that lie a fraction of a cell further along, under a new name."""
        values = self.values
        if self.period is not None:
            lap = np.copysign(self.period, values[-1] - values[0])
            ends = values[-1] - lap, values[0] + lap
        elif len(values) > 1:
            ends = 2 * values[0] - values[1], 2 * values[-1] - values[-2]
        else:
            ends = values[0], values[0]
        steps = np.diff(values, prepend=ends[0], append=ends[1])
        moved = values + cells * (steps[1:] if cells > 0 else steps[:-1])
        return Axis(name, moved, self.units, self.period)


@dataclass(frozen=True, eq=False)
class Grid:
    """A line of cells along `x`, or a rectangle whose arrays are indexed [y, x].

    Distances are Euclidean, in the axes' units. For longitude and latitude use `Grid.sphere`.

    A rectangle may stand for a part of the globe: `extent` is the longitude of its first and last
    x, and the latitude of its first and last y. It labels maps and places satellites' tracks.

    `Grid.curvilinear` and `Grid.unstructured` give each cell a place of its own, in `mesh`. Their
    axes only count the cells, but carry the units of the coordinates.
    """

    x: Axis
    y: Axis | None = None
    spherical: bool = False
    extent: tuple[float, float, float, float] | None = field(default=None, kw_only=True)
    mesh: Mesh | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if self.extent is None:
            return
        if self.spherical or len(self.shape) < 2 or min(self.shape) < 2:
            raise InputError("only a plane grid of 2 x 2 cells or more takes an `extent`.")
        west, east, south, north = self.extent
        on_globe = abs(south) <= 90 and abs(north) <= 90
        if not (0 < abs(east - west) < 360 and on_globe and south != north):
            raise InputError(
                f"the grid's extent is {self.extent}, but must be two different longitudes less "
                "than 360 degrees apart, then two different latitudes."
            )

    @classmethod
    def sphere(cls, lon: ArrayLike, lat: ArrayLike) -> "Grid":
        """A longitude-latitude grid in degrees, periodic if it circles the globe.

        Longitudes may follow either convention, and may jump by 360 at a seam.
        """
        x = Axis("lon", np.unwrap(np.asarray(lon, dtype=float), period=360), "degrees_east")
        y = Axis("lat", lat, "degrees_north")
        if np.abs(y.values).max() > 90:
            raise InputError("latitudes must lie between -90 and 90 degrees.")
        gap = 360 - np.ptp(x.values)
        if len(x) > 1 and 0 < gap < 1.5 * np.abs(np.diff(x.values)).max():
            x = Axis(x.name, x.values, x.units, period=360)
        return cls(x, y, spherical=True)

    @classmethod
    def curvilinear(
        cls, lon: ArrayLike, lat: ArrayLike, valid: ArrayLike | None = None, *, units: str = ""
    ) -> "Grid":
        """A grid of (ny, nx) coordinates in degrees, such as a rotated or a tripolar one.

        Where it wraps or folds, and which cells it repeats there, is found from the coordinates.
        Those that are NaN or not `valid` are not used. With `units`, they are x and y on a plane.
        """
        if np.ndim(lon) != 2 or min(np.shape(lon)) < 2:
            raise InputError(
                "a curvilinear grid needs two-dimensional coordinates of 2 x 2 cells or more, "
                f"not of shape {np.shape(lon)}."
            )
        return cls._of(Mesh(lon, lat, _in_degrees(units), valid), units)

    @classmethod
    def unstructured(
        cls, lon: ArrayLike, lat: ArrayLike, triangles: ArrayLike | None = None, *, units: str = ""
    ) -> "Grid":
        """A list of nodes in degrees or, with `units`, on a plane.

        `triangles` are (triangles, 3) nodes, counted from 0. By default they are Delaunay's,
        without those that cross a wide gap.
        """
        if np.ndim(lon) != 1:
            raise InputError(
                "an unstructured grid needs one-dimensional coordinates, not of shape "
                f"{np.shape(lon)}."
            )
        return cls._of(Mesh(lon, lat, _in_degrees(units), triangles=triangles), units)

    @classmethod
    def _of(cls, mesh: Mesh, units: str) -> "Grid":
        names = ("node",) if mesh.x.ndim == 1 else ("j", "i")
        *y, x = (
            Axis(name, np.arange(size), units, size if periodic else None)
            for name, size, periodic in zip(names, mesh.x.shape, mesh.periodic, strict=True)
        )
        return cls(x, y[0] if y else None, mesh.spherical, mesh=mesh)

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The axes in the order of the arrays' dimensions."""
        return (self.x,) if self.y is None else (self.y, self.x)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    @property
    def coordinates(self) -> int:
        """How many numbers a place has."""
        return len(self.axes) if self.mesh is None else 2

    def shifted(self, offset: tuple[float, ...], suffix: str) -> "Grid":
        """The grid of a staggered field. The axes that move get the `suffix` to their names."""
        if self.mesh is not None:
            return replace(self, mesh=self.mesh.shifted(tuple(offset)))
        moved = {
            key: axis.shifted(cells, f"{axis.name}_{suffix}")
            for key, axis, cells in zip("xy", self.axes[::-1], offset, strict=False)
            if cells
        }
        return Grid(moved.get("x", self.x), moved.get("y", self.y), self.spherical)

    def degrees(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a grid with an extent: the longitude of each x, and the latitude of each y."""
        assert self.extent is not None and self.y is not None
        lon = _stretch(x, self.x.values, self.extent[:2])
        return lon, _stretch(y, self.y.values, self.extent[2:])

    def place(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points of the globe in the coordinates of a sphere, or of a grid with an extent."""
        if self.spherical:
            return lon, lat
        assert self.extent is not None and self.y is not None
        middle = (self.extent[0] + self.extent[1]) / 2
        lon = (lon - middle + 180) % 360 + middle - 180
        x = _stretch(lon, self.extent[:2], self.x.values)
        return x, _stretch(lat, self.extent[2:], self.y.values)

    def coords(self, box: Box) -> np.ndarray:
        """(columns, d) positions of the cells of `box`, row by row: x first, then y."""
        if self.mesh is not None:
            return self.mesh.places[box].reshape(-1, 2).copy()
        along = [axis.values[part] for axis, part in zip(self.axes, box, strict=True)]
        return np.column_stack([mesh.ravel() for mesh in np.meshgrid(*along, indexing="ij")[::-1]])


def _in_degrees(units: str) -> bool:
    return not units or units.lower().startswith("degree")


def _stretch(values: np.ndarray, old: Any, new: Any) -> np.ndarray:
    """The linear map that takes the ends of `old` to those of `new`."""
    return new[0] + (values - old[0]) * ((new[-1] - new[0]) / (old[-1] - old[0]))
