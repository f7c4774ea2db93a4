"""The places of a grid whose coordinates are no product of axes: curvilinear or unstructured."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pdaf_py.errors import InputError
from pdaf_py.state.seams import find_seams

if TYPE_CHECKING:
    from pdaf_py.state.locator import Locator

_FILL = {True: 999.0, False: 1e15}  # on the sphere and off it, a coordinate this large is none


class Mesh:
    """`x` and `y` have the grid's shape, and are NaN where a cell's place is not known.

    A cell that repeats another has the very same coordinates, and so gets the same analysis.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        spherical: bool,
        valid: ArrayLike | None = None,
        triangles: ArrayLike | None = None,
    ) -> None:
        self.spherical = spherical
        self.x, self.y = _coordinates(x, y, spherical, valid)
        self.triangles = None if triangles is None else _triangles(triangles, self.x.size)
        self.periodic: tuple[bool, ...] = (False,)
        self._rim = self._copies = self._originals = np.zeros(0, dtype=np.int64)
        if self.x.ndim == 2:
            self._join()
        self.x.flags.writeable = self.y.flags.writeable = False

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached."""
        return {name: value for name, value in vars(self).items() if not hasattr(Mesh, name)}

    @property
    def names(self) -> tuple[str, str]:
        return ("lon", "lat") if self.spherical else ("x", "y")

    @property
    def distinct(self) -> np.ndarray:
        """Which cells have a known place, and repeat no other."""
        distinct = np.isfinite(self.x)
        distinct.flat[self._copies] = False
        return distinct

    @cached_property
    def places(self) -> np.ndarray:
        """(*shape, 2), all finite: a cell with no place has that of the nearest in the array."""
        places, unknown = np.stack([self.x, self.y], axis=-1), np.isnan(self.x)
        if unknown.any():
            from scipy.ndimage import distance_transform_edt  # slow to import

            nearest = distance_transform_edt(unknown, return_distances=False, return_indices=True)
            places = places[tuple(nearest)]
        places.flags.writeable = False
        return places

    @cached_property
    def locator(self) -> "Locator":
        from pdaf_py.state.locator import Locator  # scipy.spatial is slow to import

        nodes = np.flatnonzero(self.distinct)
        return Locator(self.x.ravel(), self.y.ravel(), self.spherical, self._cells(), nodes)

    def shifted(self, offset: tuple[float, ...]) -> "Mesh":
        """The points that lie a fraction of a cell further along x and y."""
        if offset not in self._shifted:
            mesh = self
            for axis, cells in zip((1, 0), offset, strict=True):
                mesh = mesh._moved(axis, cells) if cells else mesh
            self._shifted[offset] = mesh
        return self._shifted[offset]

    @cached_property
    def _shifted(self) -> dict[tuple[float, ...], "Mesh"]:
        return {}

    def _points(self) -> np.ndarray:
        return cartesian(self.x, self.y, self.spherical)

    def _join(self) -> None:
        cells, self.periodic = find_seams(self._points())
        within = cells[1:-1, 1:-1].ravel()
        self._rim = cells[_rim_of(cells.shape)]
        self._copies = np.flatnonzero(within != np.arange(within.size))
        self._originals = within[self._copies]
        for values in (self.x.reshape(-1), self.y.reshape(-1)):
            lacking = np.isnan(values[self._originals]) & np.isfinite(values[self._copies])
            values[self._originals[lacking]] = values[self._copies[lacking]]
            values[self._copies] = values[self._originals]

    def _with_rim(self) -> np.ndarray:
        """As `Seams.cells`."""
        within = np.arange(self.x.size)
        within[self._copies] = self._originals
        cells = np.pad(within.reshape(self.x.shape), 1)
        cells[_rim_of(cells.shape)] = self._rim
        return cells

    def _cells(self) -> np.ndarray:
        """(cells, 3 or 4): the flat indices of each one's corners, in turn round it."""
        known = np.append(np.isfinite(self.x), False)  # the last serves an index of -1
        if self.x.ndim == 2:
            at = self._with_rim()
            corners = at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]
            cells = np.stack(corners, axis=-1).reshape(-1, 4)
        elif self.triangles is not None:
            cells = self.triangles
        else:
            from pdaf_py.state.triangles import triangulate

            nodes = np.flatnonzero(known)
            cells = nodes[triangulate(self._points()[nodes], self.spherical)]
        return cells[known[cells].all(axis=1)]

    def _moved(self, axis: int, cells: float) -> "Mesh":
        flat = np.vstack([self._points().reshape(-1, 3), np.full(3, np.nan)])
        lines = np.moveaxis(flat[self._with_rim()], axis, 0)[:, 1:-1]
        here, (behind, ahead) = lines[1:-1], (lines[:-2], lines[2:])[:: 1 if cells > 0 else -1]
        step = np.where(np.isnan(ahead), here - behind, ahead - here)
        x, y, z = np.moveaxis(here + abs(cells) * np.nan_to_num(step), (2, 0), (0, axis + 1))
        if self.spherical:
            lon, y = np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
            x = self.x + turned(lon - self.x)
        return Mesh(x, y, self.spherical)


def cartesian(x: np.ndarray, y: np.ndarray, spherical: bool) -> np.ndarray:
    """(..., 3) points on the unit sphere, or on a plane. Each one's bits depend on it alone."""
    if not spherical:
        return np.stack([x, y, 0 * x], axis=-1)
    from pdaf_py.state.cellwise import cos, sin  # numba is slow to import

    lon, level = x % 360, cos(y)
    return np.stack([level * cos(lon), level * sin(lon), sin(y)], axis=-1)


def unmasked(values: ArrayLike) -> np.ndarray:
    """As floats, with NaN for what is masked."""
    return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan))


def turned(degrees: np.ndarray) -> np.ndarray:
    """From -180 to 180."""
    return degrees - 360 * np.rint(degrees / 360)


def _rim_of(shape: tuple[int, ...]) -> np.ndarray:
    return np.pad(np.zeros([size - 2 for size in shape], dtype=bool), 1, constant_values=True)


def _coordinates(
    x: ArrayLike, y: ArrayLike, spherical: bool, valid: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray]:
    x, y = unmasked(x), unmasked(y)
    if x.shape != y.shape:
        raise InputError(f"a grid's coordinates need one shape, not {x.shape} and {y.shape}.")
    known = (np.abs(x) < _FILL[spherical]) & (np.abs(y) < _FILL[spherical])
    if valid is not None:
        trusted = unmasked(valid)
        if trusted.shape != x.shape:
            raise InputError(f"`valid` needs the grid's shape, {x.shape}, not {trusted.shape}.")
        known &= np.nan_to_num(trusted) != 0
    if x.ndim == 2:
        known &= ~_blanked(np.where(x == y, x, np.nan))
    if not known.any():
        raise InputError("the grid has no cell with valid coordinates.")
    if spherical and (furthest := np.abs(y[known]).max()) > 90:
        raise InputError(
            f"latitudes must lie between -90 and 90 degrees, but reach {furthest:g}. Give the "
            "longitudes first; for a plane, give its `units`."
        )
    return np.where(known, x, np.nan).copy(), np.where(known, y, np.nan).copy()  # in C's order


def _blanked(both: np.ndarray) -> np.ndarray:
    """Neighbours with one number for all their coordinates, such as 0 or -1, have none."""
    wide = np.pad(both, 1, constant_values=np.nan)
    beside = wide[:-2, 1:-1], wide[2:, 1:-1], wide[1:-1, :-2], wide[1:-1, 2:]
    return np.any([both == other for other in beside], axis=0)


def _triangles(given: ArrayLike, nodes: int) -> np.ndarray:
    triangles = unmasked(given)
    if triangles.ndim != 2 or triangles.shape[1] != 3 or not len(triangles):
        raise InputError(f"`triangles` needs the shape (triangles, 3), not {triangles.shape}.")
    wrong = ~((triangles >= 0) & (triangles < nodes) & (triangles == np.floor(triangles)))
    if wrong.any():
        row = int(wrong.any(axis=1).argmax())
        raise InputError(
            f"triangles[{row}] has the node {triangles[row][wrong[row]][0]:.15g}, but the nodes "
            f"are numbered from 0 to {nodes - 1}. If yours count from 1, subtract 1."
        )
    return triangles.astype(np.int32)
