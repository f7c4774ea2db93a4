"""What a dimension or a coordinate stands for, by its CF attributes or else by its name."""

import re
from enum import StrEnum

from netCDF4 import Variable

from pdaf_py.members.netcdf import text


class Role(StrEnum):
    """The values are the words that messages use."""

    MEMBER = "member"
    TIME = "time"
    LEVEL = "vertical"
    LON = "longitude"
    LAT = "latitude"
    ROTATED = "rotated-pole"
    X = "x"
    Y = "y"
    UNKNOWN = "unknown"


_STANDARD_NAMES = {
    Role.MEMBER: "realization",
    Role.TIME: "time|forecast_reference_time|forecast_period",
    Role.LEVEL: "depth|height|altitude|air_pressure|model_level_number|(ocean|atmosphere)_.*",
    Role.LON: "longitude",
    Role.LAT: "latitude",
    Role.ROTATED: "grid_(longitude|latitude)",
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
        r"(n|dim_)?[zk]|z_?[tcwl]|s_(rho|w)|bottom_top|sigma|pres(sure)?|alt(itude)?"
        r"|[npmiz]?lev(els?)?|n?layers?|(depth|height)\w*"
    ),
    Role.LON: r"(nav_|[ntux])?(lon|long|longitude)(s|2d|_\w+)?|glam[tuvf]",
    Role.LAT: r"(nav_|[ntux])?(lat|latitude)(s|2d|_\w+)?|gphi[tuvf]",
    Role.ROTATED: "rlon|rlat",
    Role.X: r"(n|dim_)?[xi]|x[ct]|(x|xi)_\w+|col(umn)?s?|easting|west_east",
    Role.Y: r"(n|dim_)?[yj]|y[ct]|(y|eta)_\w+|rows?|northing|south_north",
}


def role_of(name: str, coordinate: Variable | None) -> Role:
    """The role of the dimension or variable `name`, whose coordinates, if any, are given."""
    units = text(coordinate, "units")
    stated = _match(_STANDARD_NAMES, text(coordinate, "standard_name")) or _match(_UNITS, units)
    if stated:
        return stated
    if text(coordinate, "positive").lower() in ("up", "down"):
        return Role.LEVEL
    named = _match(_NAMES, name)
    role = _match(_AXES, text(coordinate, "axis")) or named or Role.UNKNOWN
    if role in (Role.X, Role.Y):
        # CF gives the axes X and Y to angles as well as to lengths.
        if named in (Role.LON, Role.LAT, Role.ROTATED):
            return named
        if in_degrees(units):
            return Role.LON if role is Role.X else Role.LAT
    return role


def in_degrees(units: str) -> bool:
    return units.lower().startswith(("deg", "°"))


def _match(patterns: dict[Role, str], found: str) -> Role | None:
    for role, pattern in patterns.items():
        if re.fullmatch(pattern, found, re.IGNORECASE):
            return role
    return None
