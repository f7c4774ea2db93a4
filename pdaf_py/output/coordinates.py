"""The coordinates in analysis.nc, by the CF conventions and, for given triangles, UGRID's."""

import math

import netCDF4
import numpy as np

from pdaf_py.output import netcdf
from pdaf_py.state.fields import Field
from pdaf_py.state.grid import Axis, Grid
from pdaf_py.state.mesh import Mesh

_DEGREES = ("longitude", "degrees_east"), ("latitude", "degrees_north")


class Coordinates:
    """Defines each once. What differs from an earlier one of its name gets its field's name too."""

    def __init__(self, file: netCDF4.Dataset, grid: Grid) -> None:
        self._file, self._grid = file, grid
        self._meshes: dict[Mesh, dict[str, str]] = {}
        self._terrains: list[tuple[Field, tuple[str, ...], str]] = []
        self._across(grid, "")

    def of(self, field: Field) -> tuple[tuple[str, ...], dict[str, str]]:
        """The dimensions of a field, and the attributes that name its other coordinates."""
        suffix, levels = f"_{field.name}", field.levels
        upright = []
        if levels is not None:
            nominal = "" if field.terrain is None else "nominal level"
            upright = [self._axis(levels, suffix, axis="Z", long_name=nominal)]
        across, attributes = self._across(field.grid(self._grid), suffix)
        dimensions = (*upright, *across)
        if field.terrain is not None:
            names = f"{self._terrain(field, dimensions)} {attributes.get('coordinates', '')}"
            attributes = attributes | {"coordinates": names.strip()}
        return dimensions, attributes

    def _across(self, grid: Grid, suffix: str) -> tuple[list[str], dict[str, str]]:
        if grid.mesh is not None:
            if grid.mesh not in self._meshes:
                self._meshes[grid.mesh] = self._mesh(grid, grid.mesh, suffix)
            return [axis.name for axis in grid.axes], self._meshes[grid.mesh]
        names = [
            self._axis(axis, suffix, axis=letter, standard_name=kind * grid.spherical)
            for axis, letter, (kind, _) in zip(grid.axes[::-1], "XY", _DEGREES, strict=False)
        ][::-1]
        if self._grid.extent is None:
            return names, {}
        return names, {"coordinates": self._degrees(grid, names)}

    def _axis(self, along: Axis, suffix: str, **attributes: str) -> str:
        file, name = self._file, along.name
        if name in file.variables and not np.array_equal(file[name][:], along.values):
            name += suffix
        if name not in file.dimensions:
            file.createDimension(name, len(along))
            variable = file.createVariable(name, "f8", (name,))
            netcdf.describe(variable, units=along.units, positive=along.positive, **attributes)
            variable[:] = along.values
        return name

    def _degrees(self, grid: Grid, dimensions: list[str]) -> str:
        """Label a field's `grid` on a plane. Returns the labels' names, such as "lat lon_u"."""
        names, centres = [], self._grid
        degrees = centres.degrees(*(axis.values for axis in grid.axes[::-1]))[::-1]
        for dimension, centre, values, (kind, units) in zip(
            dimensions, centres.axes, degrees, _DEGREES[::-1], strict=True
        ):
            names.append(kind[:3] + dimension.removeprefix(centre.name))
            if names[-1] not in self._file.variables:
                variable = self._file.createVariable(names[-1], "f8", (dimension,))
                netcdf.describe(variable, standard_name=kind, units=units)
                variable[:] = values
        return " ".join(names)

    def _mesh(self, grid: Grid, mesh: Mesh, suffix: str) -> dict[str, str]:
        file, names = self._file, [name + suffix for name in mesh.names]
        dimensions = [
            self._axis(Axis(axis.name, axis.values), suffix, long_name="index from 0")
            for axis in grid.axes
        ]
        plane = [(f"projection_{letter}_coordinate", grid.x.units) for letter in "xy"]
        kinds = _DEGREES if mesh.spherical else plane
        for name, values, (kind, units) in zip(names, (mesh.x, mesh.y), kinds, strict=True):
            variable = file.createVariable(name, "f8", dimensions, fill_value=np.nan)
            netcdf.describe(variable, standard_name=kind, units=units)
            variable[:] = values
        attributes = {"coordinates": " ".join(names)}
        if mesh.triangles is None:
            return attributes
        topology, faces = f"mesh{suffix}", f"triangles{suffix}"
        sides = [
            file.createDimension(name + suffix, size).name
            for name, size in zip(("triangle", "corner"), mesh.triangles.shape, strict=True)
        ]
        variable = file.createVariable(faces, "i4", sides)
        variable.setncatts({"cf_role": "face_node_connectivity", "start_index": np.int32(0)})
        variable[:] = mesh.triangles
        file.createVariable(topology, "i4").setncatts(
            {
                "cf_role": "mesh_topology",
                "topology_dimension": np.int32(2),
                "node_coordinates": attributes["coordinates"],
                "face_node_connectivity": faces,
            }
        )
        return attributes | {"mesh": topology, "location": "node"}

    def _terrain(self, field: Field, dimensions: tuple[str, ...]) -> str:
        for other, its_dimensions, name in self._terrains:
            if its_dimensions == dimensions and _same_terrain(field, other):
                return name
        assert field.levels is not None
        name, (rows, *row) = f"{field.name}_levels", self._grid.shape
        self._terrains.append((field, dimensions, name))
        variable = self._file.createVariable(name, "f8", dimensions, fill_value=np.nan)
        netcdf.describe(
            variable,
            long_name="vertical coordinate of each cell",
            units=field.levels.units,
            positive=field.levels.positive,
        )
        width = math.prod(row)
        step = max(1, netcdf.BUFFER_BYTES // (8 * width * len(field.levels)))
        for first in range(0, rows, step):
            stop = min(rows, first + step)
            heights = field.heights(np.arange(first * width, stop * width))
            variable[:, first:stop] = heights.T.reshape(-1, stop - first, *row)
        return name


def _same_terrain(a: Field, b: Field) -> bool:
    if isinstance(a.terrain, np.ndarray) and isinstance(b.terrain, np.ndarray):
        return np.array_equal(a.terrain, b.terrain, equal_nan=True)
    return callable(a.terrain) and callable(b.terrain) and a.terrain == b.terrain
