"""Triangles between scattered nodes, with none across a wide gap."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, Delaunay, QhullError, cKDTree

_NEIGHBOURS = 6
_GAP = 2.0  # a side of so many times its triangle's widest spacing crosses a gap
_PINHOLE = 4  # triangles; irregular nodes leave such holes by chance


def triangulate(points: np.ndarray, spherical: bool) -> np.ndarray:
    """The (triangles, 3) Delaunay triangles of (nodes, 3) points; none if they lie on a line."""
    try:
        triangles, beside = _on_sphere(points) if spherical else _on_plane(points[:, :2])
    except QhullError:
        return np.zeros((0, 3), dtype=np.int64)
    corners = points[triangles]
    longest = np.sqrt(np.square(corners - np.roll(corners, 1, axis=1)).sum(axis=2)).max(axis=1)
    # Where cells are long and thin, a node's smallest triangle tells more than its neighbours.
    spacing, used = np.full(len(points), np.inf), np.unique(triangles)
    np.minimum.at(spacing, triangles, longest[:, None])
    far, _ = cKDTree(points[used]).query(points[used], [min(_NEIGHBOURS + 1, len(used))])
    spacing[used] = np.maximum(spacing[used], far[:, 0])
    wide = longest > _GAP * spacing[triangles].max(axis=1)
    return triangles[~wide | _in_pinholes(wide, beside)].astype(np.int64)


def _in_pinholes(wide: np.ndarray, beside: np.ndarray) -> np.ndarray:
    """Which triangles lie in small groups of `wide` ones, with others all round them."""
    first, side = np.nonzero(wide[:, None] & wide[beside] & (beside >= 0))
    links = coo_array((np.ones(len(first)), (first, beside[first, side])), shape=(len(wide),) * 2)
    _, group = connected_components(links, directed=False)
    at_edge = np.bincount(group, (beside < 0).any(axis=1)) > 0
    return ((np.bincount(group) <= _PINHOLE) & ~at_edge)[group]


def _on_plane(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The triangles, and the three beside each, or -1."""
    found = Delaunay(points - points.mean(axis=0))
    return found.simplices, found.neighbors


def _on_sphere(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    middle = points.mean(axis=0)
    if not ((points * middle).sum(axis=1) > 0).all():
        hull = ConvexHull(points)
        outward = hull.equations[:, 3] < 0  # the others are the lid of a bowl
        numbers = np.where(outward, np.cumsum(outward) - 1, -1)
        return hull.simplices[outward], numbers[hull.neighbors[outward]]
    # A small cap is too flat for a hull. The stereographic projection keeps circles, and so
    # keeps the triangulation.
    middle /= np.sqrt(np.square(middle).sum())
    across = np.cross(middle, np.eye(3)[np.abs(middle).argmin()])
    x, y, z = ((points * along).sum(axis=1) for along in (across, np.cross(middle, across), middle))
    return _on_plane(np.column_stack([x, y]) / (1 + z[:, None]))
