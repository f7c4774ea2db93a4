"""How distance is measured: on a plane, perhaps periodic, or on the Earth."""

import math
from dataclasses import dataclass

import numpy as np

from pdaf_py.analysis.tapers import TAPERS, Localization
from pdaf_py.compiled import kernel
from pdaf_py.state.grid import Grid

EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True)
class Geometry:
    """`period` has a length or None for each axis of a plane, and is empty for the sphere."""

    spherical: bool
    period: tuple[float | None, ...] = ()

    @classmethod
    def of(cls, grid: Grid) -> "Geometry":
        if grid.spherical:
            return cls(True)
        if grid.mesh is not None:
            return cls(False, (None, None))
        return cls(False, tuple(axis.period for axis in reversed(grid.axes)))

    def points(self, coords: np.ndarray) -> np.ndarray:
        """(count, d) coordinates as Cartesian points, (axes, count)."""
        points = np.array(coords.T, dtype=float, order="C")
        if self.spherical:
            return _on_sphere(points)
        for axis, length in enumerate(self.period):
            if length is not None:
                points[axis] %= length
        return points

    def localization(self, radius: float, taper: str, scale: float) -> Localization:
        sphere = EARTH_RADIUS_KM if self.spherical else 0.0
        if self.spherical:
            radius = 2 * sphere * math.sin(min(radius / sphere, math.pi) / 2)
        period = [None] * 3 if self.spherical else self.period
        return Localization(
            # An observation at exactly the radius counts, however its distance was rounded.
            reach=float(radius) * (1 + 1e-12),
            taper=TAPERS.index(taper),
            scale=float(scale),
            sphere=sphere,
            period=np.array([math.inf if p is None else p for p in period], dtype=float),
        )


@kernel
def _on_sphere(degrees: np.ndarray) -> np.ndarray:
    # Compiled, because NumPy's vectorised sine may round by an element's place in the array.
    points = np.empty((3, degrees.shape[1]))
    for i in range(degrees.shape[1]):
        lon, lat = math.radians(degrees[0, i] % 360), math.radians(degrees[1, i])
        points[0, i] = EARTH_RADIUS_KM * math.cos(lat) * math.cos(lon)
        points[1, i] = EARTH_RADIUS_KM * math.cos(lat) * math.sin(lon)
        points[2, i] = EARTH_RADIUS_KM * math.sin(lat)
    return points
