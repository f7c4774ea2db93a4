"""Horizontal grids. A cell of the grid, with all that lies above and below it, is a column."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pdaf_py.errors import InputError

Box = tuple[slice, ...]
"""A rectangle of cells: a slice for each axis of the grid, with explicit start and stop."""


class Axis:
    """Coordinates along one dimension: finite, and strictly rising or falling.

    With a `period`, the last cell is the neighbour of the first.
    """

    def __init__(
        self, name: str, values: ArrayLike, units: str = "", period: float | None = None
    ) -> None:
        self.name, self.units, self.period = name, units, period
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


@dataclass(frozen=True, eq=False)
class Grid:
    """A line of cells along `x`, or a rectangle whose arrays are indexed [y, x].

    Distances are Euclidean, in the axes' units. For longitude and latitude use `Grid.sphere`.
    """

    x: Axis
    y: Axis | None = None
    spherical: bool = False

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

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The axes in the order of the arrays' dimensions."""
        return (self.x,) if self.y is None else (self.y, self.x)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    def coords(self, box: Box) -> np.ndarray:
        """(columns, d) positions of the cells of `box`, row by row: x first, then y."""
        along = [axis.values[part] for axis, part in zip(self.axes, box, strict=True)]
        return np.column_stack([mesh.ravel() for mesh in np.meshgrid(*along, indexing="ij")[::-1]])
