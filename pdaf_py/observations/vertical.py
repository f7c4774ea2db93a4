"""From the vertical coordinate of a file to that of a field's levels."""

import re

import numpy as np

from pdaf_py.observations.vocabulary import AIR, SEA
from pdaf_py.state.fields import Field
from pdaf_py.state.grid import Axis, Grid
from pdaf_py.state.interpolation import levels_at
from pdaf_py.units import conversion

LEVEL, SURFACE = "level", "surface"
_PLAIN_NAMES = {"down": "depth", "up": "height|alt(itude)?($|_)|elevation"}
_SIGNS = {"up": 1, "down": -1}
_MIDDLE_LATITUDE = 45.0  # for gravity, where the grid has no latitudes
_CHUNK_ROWS = 2**15


def parts(units: str) -> tuple[str, str]:
    """The unit and the direction of a text such as "m down"."""
    unit, _, last = units.rpartition(" ")
    return (unit, last) if last in _SIGNS else (units, "")


def metres(unit: str) -> float | None:
    return _factor(unit, "m")


def understood(units: str) -> bool:
    unit = parts(units)[0]
    return units in (LEVEL, SURFACE) or bool(metres(unit) or _factor(unit, "Pa"))


def direction(levels: Axis) -> str:
    named = (way for way, form in _PLAIN_NAMES.items() if re.match(form, levels.name.lower()))
    return levels.positive or next(named, "")


def spelt(levels: Axis) -> str:
    """The `vertical_units` of rows that are in these levels' own."""
    if metres(levels.units):
        return f"{levels.units} {direction(levels)}".strip()
    return LEVEL if _counted(levels) and levels.values[0] == 1 else levels.units


def medium_of_rows(units: str) -> str:
    unit, way = parts(units)
    if way == "down" or _sea_pressure(unit):
        return SEA
    return AIR if _factor(unit, "Pa") else ""


def medium_of_levels(levels: Axis | None) -> str:
    if levels is None:
        return ""
    if not metres(levels.units):
        return medium_of_rows(levels.units)
    height = _SIGNS.get(direction(levels), 0) * levels.values.mean()
    return AIR if height > 0 else SEA if height < 0 else ""


def first_end(levels: Axis) -> str:
    """Which the first level is, or nothing if that cannot be told."""
    rise = _SIGNS.get(direction(levels), 0) * (levels.values[-1] - levels.values[0])
    return "lowest" if rise > 0 else "uppermost" if rise < 0 else ""


def upside_down(vertical: np.ndarray, units: str, levels: Axis) -> bool:
    """Whether rows that state no direction all lie above a sea's levels, as counted by those."""
    if parts(units)[1] or (units and not metres(units)) or not metres(levels.units):
        return False
    below = vertical * np.sign(levels.values.mean())
    return medium_of_levels(levels) == SEA and (below < 0).any() and not (below > 0).any()


def depth(vertical: np.ndarray, units: str) -> np.ndarray | None:
    """Roughly, in metres. None if the units tell none."""
    unit, way = parts(units)
    if _sea_pressure(unit):
        return vertical
    return -_SIGNS[way] * scale * vertical if way and (scale := metres(unit)) else None


def in_field(
    x: np.ndarray, y: np.ndarray, vertical: np.ndarray, units: str, field: Field, grid: Grid
) -> np.ndarray | None:
    """The rows' coordinates among a field's levels. None if their kind cannot be converted."""
    levels = field.levels
    assert levels is not None
    if units == SURFACE:
        if (top := _sea_surface(levels)) is None:
            return None
        vertical = np.full(len(x), top + 1.0)
    elif units != LEVEL:
        return _converted(vertical, units, y if grid.spherical else _MIDDLE_LATITUDE, levels)
    placed = np.full(len(x), np.nan)
    inside = np.flatnonzero((vertical >= 1) & (vertical <= len(levels)))
    for rows in np.split(inside, range(_CHUNK_ROWS, len(inside), _CHUNK_ROWS)):
        heights, at = levels_at(field, grid, x[rows], y[rows]), vertical[rows] - 1
        low, high = np.take_along_axis(heights, np.c_[np.floor(at), np.ceil(at)].astype(int), 1).T
        placed[rows] = low + at % 1 * (high - low)
    return placed


def _sea_surface(levels: Axis) -> int | None:
    """The index of the uppermost level. None if that cannot be told, or is in the air."""
    if medium_of_levels(levels) == AIR:
        return None
    if way := "down" if _sea_pressure(levels.units) else direction(levels):
        return int((_SIGNS[way] * levels.values).argmax())
    return int(np.abs(levels.values).argmin()) if metres(levels.units) else None


def _converted(
    vertical: np.ndarray, units: str, lat: np.ndarray | float, levels: Axis
) -> np.ndarray | None:
    (unit, way), wanted, own = parts(units), levels.units, direction(levels)
    if not wanted:
        if _counted(levels) or np.abs(levels.values).max() <= 1:
            return None  # numbers of levels, or shares of the depth
        wanted = unit if metres(unit) else "m" if own else ""
    if _sea_pressure(unit) and metres(wanted):
        import gsw

        vertical, unit, way = -gsw.z_from_p(vertical, lat), "m", "down"
    elif _sea_pressure(wanted) and (below := depth(vertical, units)) is not None and way:
        import gsw

        return np.asarray(gsw.p_from_z(-np.where(below < -1, np.nan, below), lat))
    if (scale := _factor(unit, wanted) if wanted else None) is None:
        return None
    if way and own:
        scale *= _SIGNS[way] * _SIGNS[own]
    elif way and np.nansum(np.sign(vertical)) * levels.values.mean() < 0:
        return None  # they count the other way, or lie in another medium
    return vertical * scale + 0.0  # which leaves no -0


def _factor(unit: str, wanted: str) -> float | None:
    known = conversion(unit, wanted) if unit and unit not in (LEVEL, SURFACE) else None
    return None if known is None else known.scale


def _sea_pressure(unit: str) -> bool:
    return bool(re.fullmatch(r"(?i)db|dbars?|decibars?", unit))


def _counted(levels: Axis) -> bool:
    steps = levels.values - np.arange(len(levels))
    return not levels.units and steps[0] in (0, 1) and not np.ptp(steps) and not direction(levels)
