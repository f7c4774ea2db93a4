"""The triangles of an unstructured mesh, as UGRID, FVCOM, FESOM and MPAS list them."""

from collections.abc import Iterator

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.members.contents import Catalogue, Variable
from pdaf_py.members.dimensions import Dimension
from pdaf_py.members.encoding import numbers, read_values

_NAMES = ("nv", "face_nodes", "elem", "elements", "element", "cellsOnVertex")


def topologies(catalogue: Catalogue) -> list[Variable]:
    return [other for other in catalogue if other.text("cf_role") == "mesh_topology"]


def triangles_of(nodes: Dimension, catalogue: Catalogue) -> np.ndarray | None:
    """(count, 3) indices from 0, if the files join points of this dimension. Polygons are cut."""
    for table, polygons in _tables(catalogue):
        if (found := _triangles(table, polygons, nodes.size)) is not None:
            return found
    return None


def corners_of(faces: Dimension, catalogue: Catalogue) -> tuple[np.ndarray, Dimension] | None:
    """If this dimension counts triangles: their corners, and the dimension of those."""
    for table, polygons in _tables(catalogue):
        if faces.name in table.dimensions and sorted(table.shape) == [3, faces.size]:
            lists = (other for other in catalogue if len(other.shape) == 1)
            for nodes in dict.fromkeys(Dimension(v.dimensions[0], v.shape[0]) for v in lists):
                corners = _triangles(table, polygons, nodes.size)
                if corners is not None and len(corners) == faces.size:
                    return corners, nodes
    return None


def _tables(catalogue: Catalogue) -> Iterator[tuple[Variable, str]]:
    """Each with the name of the dimension that counts its polygons, if that is stated."""
    stated = {
        mesh.text("face_node_connectivity"): mesh.text("face_dimension")
        for mesh in topologies(catalogue)
    }
    for other in catalogue:
        listed = other.name in (*stated, *_NAMES)
        if listed and other.numeric and len(other.shape) == 2 and max(other.shape) >= 3:
            yield other, stated.get(other.name, "")


def _triangles(table: Variable, polygons: str, nodes: int) -> np.ndarray | None:
    """None if the table is of another number of points."""
    return table.once(nodes, lambda: _cut(table, polygons, nodes))


def _cut(table: Variable, polygons: str, nodes: int) -> np.ndarray | None:
    corners = read_values(table)
    first_short = table.shape[0] == 3 != table.shape[1] and table.name in _NAMES
    if table.dimensions[1] == polygons or (not polygons and first_short):
        corners = corners.T
    last = np.nanmax(corners, initial=-1)
    start = [*numbers(table, "start_index"), float(last == nodes)][0]
    if start not in (0, 1):
        raise InputError(f"the start_index of {table.name!r} is {start:g}. Make it 0 or 1.")
    if last - start != nodes - 1 or corners.shape[1] < 3:
        return None
    corners = np.nan_to_num(corners - start, nan=-1).clip(-1).astype(np.int64)
    fans = np.vstack([corners[:, [0, i, i + 1]] for i in range(1, corners.shape[1] - 1)])
    return fans[(fans >= 0).all(axis=1)]
