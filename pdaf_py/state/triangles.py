"""Triangles between scattered nodes, with none across a wide gap."""

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, QhullError, cKDTree

_NEIGHBOURS = 6
_GAP = 2.0  # a side of so many times its triangle's widest spacing crosses a gap


def triangulate(points: np.ndarray, spherical: bool) -> np.ndarray:
    """The (triangles, 3) Delaunay triangles of (nodes, 3) points; none if they lie on a line."""
    try:
        triangles = _on_sphere(points) if spherical else _on_plane(points[:, :2])
    except QhullError:
        return np.zeros((0, 3), dtype=np.int64)
    corners = points[triangles]
    longest = np.sqrt(np.square(corners - np.roll(corners, 1, axis=1)).sum(axis=2)).max(axis=1)
    # Where cells are long and thin, a node's smallest triangle tells more than its neighbours.
    spacing, used = np.full(len(points), np.inf), np.unique(triangles)
    np.minimum.at(spacing, triangles, longest[:, None])
    far, _ = cKDTree(points[used]).query(points[used], [min(_NEIGHBOURS + 1, len(used))])
    spacing[used] = np.maximum(spacing[used], far[:, 0])
    return triangles[longest <= _GAP * spacing[triangles].max(axis=1)].astype(np.int64)


def _on_plane(points: np.ndarray) -> np.ndarray:
    return Delaunay(points - points.mean(axis=0)).simplices


def _on_sphere(points: np.ndarray) -> np.ndarray:
    middle = points.mean(axis=0)
    if not ((points * middle).sum(axis=1) > 0).all():
        hull = ConvexHull(points)
        return hull.simplices[hull.equations[:, 3] < 0]  # the others are the lid of a bowl
    # A small cap is too flat for a hull. The stereographic projection keeps circles, and so
    # keeps the triangulation.
    middle /= np.sqrt(np.square(middle).sum())
    across = np.cross(middle, np.eye(3)[np.abs(middle).argmin()])
    x, y, z = ((points * along).sum(axis=1) for along in (across, np.cross(middle, across), middle))
    return _on_plane(np.column_stack([x, y]) / (1 + z[:, None]))
