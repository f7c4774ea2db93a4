"""Sorting the dimensions of a variable into members, time, levels and the rest."""

from dataclasses import dataclass, replace

import numpy as np

from pdaf_py.errors import InputError, suggest
from pdaf_py.members.contents import Catalogue, Variable
from pdaf_py.members.encoding import read_values
from pdaf_py.members.roles import GEOGRAPHIC, Role, position_of, role_of
from pdaf_py.state.grid import Axis


@dataclass(frozen=True)
class Dimension:
    name: str
    size: int
    role: Role = Role.UNKNOWN
    coordinate: Variable | None = None

    @property
    def units(self) -> str:
        return self.coordinate.text("units") if self.coordinate else ""

    def axis(self) -> Axis:
        """Its coordinates; without any, the cell indices from 0."""
        if self.coordinate is None:
            return Axis(self.name, np.arange(self.size))
        ring = self.coordinate.text("short_name") == "loc1d"  # DART's unit circle
        return Axis(self.name, read_values(self.coordinate), self.units, 1.0 if ring else None)


@dataclass(frozen=True)
class Dimensions:
    """`rest` has the horizontal ones, and any of length 1."""

    member: Dimension | None
    time: Dimension | None
    level: Dimension | None
    rest: list[Dimension]

    @classmethod
    def of(cls, catalogue: Catalogue, variable: Variable, member_dim: str | None) -> "Dimensions":
        if len(set(variable.dimensions)) < len(variable.dimensions):
            raise InputError(f"{variable} has one dimension twice. Give each its own name.")
        sizes = zip(variable.dimensions, variable.shape, strict=True)
        found = [_describe(catalogue, variable, name, size) for name, size in sizes]
        if member_dim is not None:
            if member_dim not in variable.dimensions:
                raise InputError(
                    f"{variable} has no dimension {member_dim!r} for --member-dim. "
                    + suggest(member_dim, variable.dimensions)
                )
            found = [replace(d, role=Role.MEMBER) if d.name == member_dim else d for d in found]

        def only(role: Role, fault: str) -> Dimension | None:
            long = [d for d in found if d.role is role and (d.size > 1 or d.name == member_dim)]
            if len(long) > 1:
                raise InputError(f"{variable} has {fault.format(listed(long))} to length 1.")
            return long[0] if long else None

        member = only(
            Role.MEMBER,
            "members along each of {}. They can lie along only one dimension: cut the others",
        )
        time = only(Role.TIME, "several dimensions of time: {}. Keep one, and cut the others")
        time = time or next((d for d in found if d.role is Role.TIME), None)
        level = only(Role.LEVEL, "several vertical dimensions: {}. Keep one, and cut the others")
        rest = [d for d in found if d not in (member, time, level)]
        if level and all(d.size == 1 and d.role not in GEOGRAPHIC for d in rest):
            return cls(member, time, None, [level])  # a lone column is a line
        return cls(member, time, level, rest)


def listed(dimensions: list[Dimension]) -> str:
    return ", ".join(repr(d.name) for d in dimensions)


def unexplained(variable: Variable, dimensions: list[Dimension]) -> InputError:
    return InputError(
        f"cannot tell the meaning of {listed(dimensions)} in {variable}. If it counts the "
        f"members, use --member-dim {dimensions[0].name}. If it is in space, name the file with "
        "the longitudes and latitudes with --grid, or give it a coordinate variable whose "
        "attribute `axis` is X, Y or Z. Otherwise cut it to length 1."
    )


def _describe(catalogue: Catalogue, variable: Variable, name: str, size: int) -> Dimension:
    def lists(other: Variable) -> bool:
        along = other.dimensions == (name,) and other.shape == (size,)
        return along and other.numeric and other is not variable

    coordinate = catalogue.get(name)
    if coordinate is not None and not lists(coordinate):
        coordinate = None
    role = role_of(name, coordinate)
    if role in (Role.X, Role.Y, Role.UNKNOWN) or (role in GEOGRAPHIC and coordinate is None):
        along = [other for other in catalogue if lists(other) and position_of(other)]
        if len({position_of(other) for other in along}) == 1:  # lon(x), or lat(y)
            coordinate, role = along[0], role_of(along[0].name, along[0])
    return Dimension(name, size, role, coordinate)
