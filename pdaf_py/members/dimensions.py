"""Sorting the dimensions of a variable into members, grid and levels, or saying why not."""

from dataclasses import dataclass, replace

import numpy as np
from netCDF4 import Dataset, Variable

from pdaf_py.errors import InputError, suggest
from pdaf_py.members.encoding import read_values
from pdaf_py.members.netcdf import is_numeric, text
from pdaf_py.members.roles import Role, in_degrees, role_of
from pdaf_py.state.grid import Axis, Grid

_GEOGRAPHIC = (Role.LON, Role.LAT)
_REGRID = "Regrid the members to one-dimensional longitude and latitude."


@dataclass(frozen=True)
class Dimension:
    name: str
    size: int
    role: Role
    coordinate: Variable | None

    def axis(self) -> Axis:
        """Its coordinates; without any, the cell indices from 0."""
        if self.coordinate is None:
            return Axis(self.name, np.arange(self.size))
        return Axis(self.name, read_values(self.coordinate), text(self.coordinate, "units"))


@dataclass(frozen=True)
class Dimensions:
    """The dimensions that matter. All others of the variable have length 1."""

    member: Dimension | None
    y: Dimension | None
    x: Dimension
    level: Dimension | None

    @classmethod
    def of(cls, dataset: Dataset, variable: Variable, member_dim: str | None) -> "Dimensions":
        found = [_describe(dataset, variable, name) for name in variable.dimensions]
        if member_dim is not None:
            if member_dim not in variable.dimensions:
                raise InputError(
                    f"{signature(variable)} has no dimension {member_dim!r} for --member-dim. "
                    + suggest(member_dim, variable.dimensions)
                )
            found = [replace(d, role=Role.MEMBER) if d.name == member_dim else d for d in found]
        member = _member(variable, found, member_dim)
        rest = [d for d in found if d is not member]
        _check_one_state(variable, rest, member)
        _check_regular(dataset, variable, rest)
        levels = [d for d in rest if d.role is Role.LEVEL and d.size > 1]
        if len(levels) > 1:
            raise InputError(
                f"{signature(variable)} has several vertical dimensions: {_listed(levels)}. "
                "Keep one, and cut the others to length 1."
            )
        level = levels[0] if levels else None
        rest = [d for d in rest if d is not level]
        if any(d.role in _GEOGRAPHIC for d in rest):
            return cls(member, *_sphere(variable, rest), level)
        if level and all(d.size == 1 for d in rest):
            return cls(member, None, level, None)  # a lone column is a line
        return cls(member, *_plane(variable, rest), level)

    def grid(self) -> Grid:
        if self.y is None:
            return Grid(self.x.axis())
        if self.x.role is not Role.LON:
            return Grid(self.x.axis(), self.y.axis())
        # Not through `axis`: longitudes may jump at a seam.
        assert self.x.coordinate is not None
        return Grid.sphere(read_values(self.x.coordinate), self.y.axis().values)


def signature(variable: Variable) -> str:
    """For messages: sst(time=1, lat=90, lon=180)."""
    sizes = zip(variable.dimensions, variable.shape, strict=True)
    return f"{variable.name}({', '.join(f'{name}={size}' for name, size in sizes)})"


def _listed(dimensions: list[Dimension]) -> str:
    return ", ".join(repr(d.name) for d in dimensions)


def _positions(dataset: Dataset, variable: Variable) -> list[Variable]:
    """The longitudes and latitudes in the file that lie along dimensions of `variable`."""
    return [
        other
        for name, other in dataset.variables.items()
        if other is not variable
        and other.dimensions
        and set(other.dimensions) <= set(variable.dimensions)
        and is_numeric(other)
        and role_of(name, other) in _GEOGRAPHIC
        and _may_be_angle(text(other, "units"))  # not lat_heat or long_wave
    ]


def _may_be_angle(units: str) -> bool:
    return not units or in_degrees(units) or units.lower().startswith("rad")


def _describe(dataset: Dataset, variable: Variable, name: str) -> Dimension:
    coordinate = dataset.variables.get(name)
    if coordinate is not None and not (coordinate.dimensions == (name,) and is_numeric(coordinate)):
        coordinate = None
    role = role_of(name, coordinate)
    if role in (Role.X, Role.Y, Role.UNKNOWN) or (role in _GEOGRAPHIC and coordinate is None):
        along = [other for other in _positions(dataset, variable) if other.dimensions == (name,)]
        if len({role_of(other.name, other) for other in along}) == 1:  # lon(x), or lat(y)
            coordinate, role = along[0], role_of(along[0].name, along[0])
    return Dimension(name, len(dataset.dimensions[name]), role, coordinate)


def _member(variable: Variable, found: list[Dimension], chosen: str | None) -> Dimension | None:
    candidates = [d for d in found if d.role is Role.MEMBER and (d.size > 1 or d.name == chosen)]
    if len(candidates) > 1:
        raise InputError(
            f"{signature(variable)} has members along each of {_listed(candidates)}. They can "
            "lie along only one dimension: cut the others to length 1."
        )
    return candidates[0] if candidates else None


def _check_one_state(variable: Variable, rest: list[Dimension], member: Dimension | None) -> None:
    for d in rest:
        if d.role is Role.TIME and d.size > 1:
            cure = "Cut" if member else f"Use --member-dim {d.name} to take them as members, or cut"
            raise InputError(
                f"{signature(variable)} holds {d.size} times, and an analysis is for one. "
                f"{cure} the file to one time."
            )


def _check_regular(dataset: Dataset, variable: Variable, rest: list[Dimension]) -> None:
    """Refuse the grids that would otherwise pass for a plane or a line of cell indices."""
    if any(d.role is Role.ROTATED for d in rest):
        raise InputError(
            f"{signature(variable)} is on a rotated-pole grid, which is not supported. {_REGRID}"
        )
    if {d.role for d in rest if d.coordinate is not None} >= set(_GEOGRAPHIC):
        return
    unplaced = {d.name for d in rest if d.size > 1}
    unplaced -= {d.name for d in rest if d.role in _GEOGRAPHIC and d.coordinate is not None}
    positions = [p for p in _positions(dataset, variable) if unplaced & set(p.dimensions)]
    if positions:
        kind = "a curvilinear" if positions[0].ndim > 1 else "an unstructured"
        raise InputError(
            f"{signature(variable)} is on {kind} grid, placed by {signature(positions[0])}, "
            f"which is not supported. {_REGRID}"
        )
    named = text(variable, "coordinates").split()
    absent = [n for n in named if n not in dataset.variables and role_of(n, None) in _GEOGRAPHIC]
    absent += [d.name for d in rest if d.role in _GEOGRAPHIC and d.coordinate is None]
    if absent:
        raise InputError(
            f"{signature(variable)} is placed by {' and '.join(map(repr, absent))}, for which the "
            "file holds no values, and separate grid files are not supported. Put one-dimensional "
            "longitude and latitude in each member file, regridding if need be."
        )


def _sphere(variable: Variable, rest: list[Dimension]) -> tuple[Dimension, Dimension]:
    """Latitude and longitude."""
    lon, lat = ([d for d in rest if d.role is role] for role in _GEOGRAPHIC)
    if len(lon) != 1 or len(lat) != 1:
        raise InputError(
            f"{signature(variable)} has {len(lon)} longitude and {len(lat)} latitude dimensions. "
            "It needs one of each, which may have length 1."
        )
    for d in (*lon, *lat):
        units = text(d.coordinate, "units")
        if units and not in_degrees(units):
            raise InputError(f"the {d.role} {d.name!r} is in {units!r}. Convert it to degrees.")
    extra = [d for d in rest if d.size > 1 and d.role not in _GEOGRAPHIC]
    if extra:
        raise _unexplained(variable, extra)
    return lat[0], lon[0]


def _plane(variable: Variable, rest: list[Dimension]) -> tuple[Dimension | None, Dimension]:
    """y, or None on a line, and x."""
    long = [d for d in rest if d.size > 1]
    if not long:
        raise InputError(
            f"{signature(variable)} has no grid. Name a variable that varies in space."
        )
    if [d.role for d in long] == [Role.Y]:  # one cell wide, but y must not become x
        long += [d for d in rest if d.role is Role.X]
    if len(long) == 1:
        return None, long[0]
    if sorted(d.role for d in long) != [Role.X, Role.Y]:
        raise _unexplained(variable, [d for d in long if d.role is Role.UNKNOWN] or long)
    x, y = sorted(long, key=lambda d: d.role)
    if _measure(x) != _measure(y):
        raise InputError(
            f"{x.name!r} has {_measure(x)} and {y.name!r} has {_measure(y)}, so distances have "
            "no meaning. Give both coordinates in the same units."
        )
    return y, x


def _measure(dimension: Dimension) -> str:
    if dimension.coordinate is None:
        return "no coordinates"
    units = text(dimension.coordinate, "units")
    return f"units {units!r}" if units else "no units"


def _unexplained(variable: Variable, dimensions: list[Dimension]) -> InputError:
    return InputError(
        f"cannot tell the meaning of {_listed(dimensions)} in {signature(variable)}. If it counts "
        f"the members, use --member-dim {dimensions[0].name}. If it is in space, give it a "
        "coordinate variable whose attribute `axis` is X, Y or Z. Otherwise cut it to length 1."
    )
