"""What a dimension or a coordinate stands for, by its CF attributes or else by its name."""

import re
from enum import StrEnum
from functools import cache

from pdaf_py.members.contents import Variable


class Role(StrEnum):
    """The values are the words that messages use."""

    MEMBER = "member"
    TIME = "time"
    LEVEL = "vertical"
    LON = "longitude"
    LAT = "latitude"
    ROTATED_LON = "rotated longitude"
    ROTATED_LAT = "rotated latitude"
    X = "x"
    Y = "y"
    UNKNOWN = "unknown"


_STANDARD_NAMES = {
    Role.MEMBER: "realization",
    Role.TIME: "time|forecast_reference_time|forecast_period",
    Role.LEVEL: (
        "depth|height|altitude|air_pressure|model_level_number|(ocean|atmosphere)_.*coordinate.*"
    ),
    Role.LON: "longitude",
    Role.LAT: "latitude",
    Role.ROTATED_LON: "grid_longitude",
    Role.ROTATED_LAT: "grid_latitude",
    Role.X: "projection_x_coordinate",
    Role.Y: "projection_y_coordinate",
}
_UNITS = {
    Role.TIME: r"\w+ since .*",
    Role.LEVEL: "[hk]?pa|[dm]?bar|mb|(milli|deci)bars?",
    Role.LON: "deg(rees?)?[_ ]?e(ast)?",
    Role.LAT: "deg(rees?)?[_ ]?n(orth)?",
}
_AXES = {Role.MEMBER: "e", Role.TIME: "t", Role.LEVEL: "z", Role.X: "x", Role.Y: "y"}
_NAMES = {
    Role.MEMBER: (
        "(n_?|dim_)?(mem|members?|ens|ensembles?|reali[sz]ations?)(_?(members?|id))?|number"
    ),
    Role.TIME: r"n?t|(\w+_|n)?times?(_\w+|\d)?",
    Role.LEVEL: (
        r"(n|dim_)?[zk]|z_?[tcwli]|nz1|z_w_(top|bot)|s[_c]+(rho|r|w)|s[tw]_ocean|sig(ma|lay|lev)"
        r"|(bottom_top|soil_layers)(_stag)?|pres(sure)?|alt(itude)?|nvertlevels(p1)?|p(full|half)"
        r"|(nav_|[npmiz])?lev(els?)?|(\w+_)?n?(layers?|interfaces)|(n?depth|height)\w*"
    ),
    Role.LON: (
        r"(nav_|geo|[ntuxc])?(lon|long|longitude)(s|2d|c|cell|edge|vertex|_\w+)?|glam[tuvf]"
    ),
    Role.LAT: r"(nav_|geo|[ntuxc])?(lat|latitude)(s|2d|c|cell|edge|vertex|_\w+)?|gphi[tuvf]",
    Role.ROTATED_LON: "s?rlon",
    Role.ROTATED_LAT: "s?rlat",
    Role.X: r"(n|dim_)?[xi]|x[cthq]|(x|xi)_\w+|col(umn)?s?|easting|west_east(_stag)?",
    Role.Y: r"(n|dim_)?[yj]|y[cthq]|(y|eta)_\w+|rows?|northing|south_north(_stag)?",
}
GEOGRAPHIC, ROTATED = (Role.LON, Role.LAT), (Role.ROTATED_LON, Role.ROTATED_LAT)


def role_of(name: str, coordinate: Variable | None) -> Role:
    """The role of the dimension or variable `name`, whose coordinates, if any, are given."""
    keys = "standard_name", "units", "positive", "axis"
    return _role(name, *(coordinate.text(key) if coordinate else "" for key in keys))


@cache  # every member's file asks the same of each of its variables
def _role(name: str, standard_name: str, units: str, positive: str, axis: str) -> Role:
    if stated := _match(_STANDARD_NAMES, standard_name) or _match(_UNITS, units):
        return stated
    if positive.lower() in ("up", "down"):
        return Role.LEVEL
    named = _match(_NAMES, name)
    role = _match(_AXES, axis) or named or Role.UNKNOWN
    if role in (Role.X, Role.Y):
        # CF gives the axes X and Y to angles as well as to lengths.
        if named is not None and named in GEOGRAPHIC + ROTATED:
            return named
        if in_degrees(units):
            return Role.LON if role is Role.X else Role.LAT
    return role


def position_of(variable: Variable) -> Role | None:
    """LON or LAT, if the variable is one of them, and not some lat_heat or long_wave."""
    role, units = role_of(variable.name, variable), variable.text("units")
    angle = not units or in_degrees(units) or in_radians(units)
    return role if role in GEOGRAPHIC and angle and variable.numeric and variable.shape else None


def in_radians(units: str) -> bool:
    return units.lower() in ("rad", "radian", "radians")


def in_degrees(units: str) -> bool:
    return units.lower().startswith(("deg", "°"))


def _match(patterns: dict[Role, str], found: str) -> Role | None:
    for role, pattern in patterns.items():
        if re.fullmatch(pattern, found, re.IGNORECASE):
            return role
    return None
