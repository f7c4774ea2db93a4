"""The cell of a mesh that holds each point, and the weights of its corners.

On the sphere, cells have straight sides in longitude and latitude, as those of a regular grid do.
Near a pole they have straight sides in its stereographic projection. A point's latitude chooses
between the two, so the cells that it is tried in never leave a crack.

All is plain arithmetic on each point: its bits do not depend on the points that come with it.
"""

from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from pdaf_py.state.mesh import cartesian, turned
from pdaf_py.state.snapping import SNAP, rounding, snap, snapped

_POLAR = 80.0  # degrees of latitude
_POINTS = 2**14  # at a time
_NEAREST = [1], [2, 3, 4]  # the cells to try in turn, by their centres, before all that are near
_BULGE = 1.25  # a cell lies within so many times the way from its centre to its furthest corner


class Locator:
    """Of (cells, 3 or 4) corners among flat `x` and `y`. The `nodes` need not be in any cell."""

    def __init__(
        self, x: np.ndarray, y: np.ndarray, spherical: bool, cells: np.ndarray, nodes: np.ndarray
    ) -> None:
        self._x, self._y, self._spherical = x, y, spherical
        self._cells, self._nodes = cells, nodes
        self._points = cartesian(x, y, spherical)
        self._error = max(rounding(x[nodes]), rounding(y[nodes]))
        centres = sum(self._points[corner] for corner in cells.T) / cells.shape[1]
        self._polar = np.inf
        if spherical:
            centres /= np.sqrt(np.square(centres).sum(axis=1, keepdims=True)).clip(SNAP)
            wide = np.ptp(turned(x[cells] - x[cells[:, :1]]), axis=1) > 90
            self._polar = np.abs(y[cells[wide]]).min(initial=_POLAR)
        squares = [np.square(self._points[corner] - centres).sum(axis=1) for corner in cells.T]
        self._radii = _BULGE * np.sqrt(np.max(squares, axis=0))
        self._tree = _tree(centres)

    def __call__(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The (points, corners) flat indices and weights, and whether each point has a cell."""
        columns = np.full((len(x), self._cells.shape[1]), self._nodes[0])
        weights, inside = np.zeros(columns.shape), np.zeros(len(x), dtype=bool)
        weights[:, 0] = 1
        real = np.isfinite(x) & (np.abs(y) <= 90 if self._spherical else np.isfinite(y))
        rows = np.flatnonzero(real & (np.abs(x) < 1e100) & (np.abs(y) < 1e100))
        for first in range(0, len(rows), _POINTS):
            some = rows[first : first + _POINTS]
            for found, corners, shares in self._search(x[some], y[some]):
                at = some[found]
                columns[at], weights[at], inside[at] = corners, shares, True
        return columns, weights, inside

    def _search(self, x: np.ndarray, y: np.ndarray) -> list[tuple[np.ndarray, ...]]:
        """In batches: some of the points, their corners and their weights."""
        points = cartesian(x, y, self._spherical)
        batches: list[tuple[np.ndarray, ...]] = []
        left, reach = np.ones(len(x), dtype=bool), self._radii.max(initial=0)

        def attempt(rows: np.ndarray, cells: np.ndarray) -> None:
            """Each point takes the first of its cells that holds it."""
            corners = self._cells[cells]
            weights, holds = self._weigh(x[rows], y[rows], points[rows], corners)
            found, first = np.unique(rows[holds], return_index=True)
            batches.append((found, corners[holds][first], weights[holds][first]))
            left[found] = False

        rows = np.arange(len(x))
        for ranks in _NEAREST:
            _, cells = self._tree.query(points[rows], ranks, distance_upper_bound=reach)
            near = cells < len(self._cells)
            attempt(rows[near.nonzero()[0]], cells[near])
            rows = rows[left[rows] & near[:, -1]]
        for cells, tree in self._by_size if len(rows) else ():
            radii = self._radii[cells]
            pairs = _tree(points[rows]).sparse_distance_matrix(
                tree, radii.max(), output_type="ndarray"
            )
            pairs = np.sort(pairs[pairs["v"] <= radii[pairs["j"]]], order=["i", "j"])
            attempt(rows[pairs["i"]], cells[pairs["j"]])
            rows = rows[left[rows]]
        if left.any():
            batches.append(self._on_nodes(np.flatnonzero(left), points))
        return batches

    def _on_nodes(self, rows: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Such as a node of a channel, whose neighbours have no coordinates."""
        near = max(self._error, SNAP) * (np.pi / 180 if self._spherical else 1)
        way, nearest = self._node_tree.query(points[rows], distance_upper_bound=near)
        on, count = np.isfinite(way), self._cells.shape[1]
        corners = self._nodes[nearest[on], None].repeat(count, axis=1)
        return rows[on], corners, np.broadcast_to(np.eye(count)[0], corners.shape)

    @cached_property
    def _node_tree(self) -> cKDTree:
        return _tree(self._points[self._nodes])

    @cached_property
    def _by_size(self) -> list[tuple[np.ndarray, cKDTree]]:
        """The cells in classes, so that a few large ones do not widen the search for all."""
        sizes = np.frexp(self._radii)[1]
        classes = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
        return [(cells, _tree(self._tree.data[cells])) for cells in classes]

    def _weigh(
        self, x: np.ndarray, y: np.ndarray, points: np.ndarray, corners: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For pairs of a point and a cell: the weights, and whether the cell holds the point."""
        at = np.array([self._x[corners.T] - x, self._y[corners.T] - y])  # (2, corners, pairs)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if self._spherical:
                at[0] -= 360 * np.rint((at[0] - turned(at[0, 0])) / 360)
                polar = np.abs(y) >= self._polar
                ends, pole = self._points[corners[polar].T], np.sign(y[polar])
                at[..., polar] = _from_pole(ends, pole) - _from_pole(points[None, polar], pole)
            weigh = _bilinear if corners.shape[1] == 4 else _barycentric
            return weigh(at.swapaxes(0, 1), self._error)


def _tree(points: np.ndarray) -> cKDTree:
    return cKDTree(points, balanced_tree=False)


def _from_pole(points: np.ndarray, pole: np.ndarray) -> np.ndarray:
    """(..., 3) points as (2, ...) stereographic coordinates, which are degrees at the pole."""
    return np.moveaxis(points[..., :2], -1, 0) * (360 / np.pi / (1 + pole * points[..., 2]))


def _bilinear(corners: np.ndarray, error: float) -> tuple[np.ndarray, np.ndarray]:
    """Solve a + s e + t f + s t g = 0, a quadratic in t, for (4, 2, pairs) corners."""
    a, b, c, d = corners
    e, f, g = b - a, d - a, (a - b) + (c - d)
    k2, k1, k0 = _cross(g, f), _cross(e, f) - _cross(a, g), _cross(e, a)
    q = -(k1 + np.copysign(np.sqrt(k1 * k1 - 4 * k0 * k2), k1)) / 2
    weights, holds = np.zeros((len(q), 4)), np.zeros(len(q), dtype=bool)
    for t in (q / k2, k0 / q):
        along, start = e + t * g, a + t * f
        s = -_dot(start, along) / _dot(along, along)
        width, height = _length(along), _length(f + s * g)
        solved = _length(start + s * along) <= 1e-6 * (width + height)
        (s, s_in), (t, t_in) = snapped(s, snap(error, width)), snapped(t, snap(error, height))
        fits = solved & s_in & t_in
        s, t = s[fits], t[fits]
        weights[fits] = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
        holds |= fits
    return weights, holds


def _barycentric(corners: np.ndarray, error: float) -> tuple[np.ndarray, np.ndarray]:
    """For (3, 2, pairs) corners."""
    sides = [(corners[i - 2], corners[i - 1]) for i in range(3)]
    areas = np.array([_cross(a, b) for a, b in sides])
    whole, lengths = sum(areas), np.array([_length(b - a) for a, b in sides])
    shares, inside = snapped(areas / whole, snap(error, np.abs(whole) / lengths))
    has_area = np.abs(whole) > SNAP * lengths.max(axis=0) ** 2
    return (shares / sum(shares)).T, inside.all(axis=0) & has_area


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[0] * b[1] - a[1] * b[0]


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[0] * b[0] + a[1] * b[1]


def _length(a: np.ndarray) -> np.ndarray:
    return np.sqrt(_dot(a, a))
