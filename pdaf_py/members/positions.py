"""Finding the longitude and the latitude of each cell of a variable, among all that files hold."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.members.contents import Catalogue, Variable
from pdaf_py.members.encoding import numbers, read_values
from pdaf_py.members.roles import GEOGRAPHIC, Role, in_degrees, in_radians, position_of, role_of
from pdaf_py.members.slabs import Frame, Slab
from pdaf_py.members.staggers import Faces, Sides, letter_in
from pdaf_py.members.triangles import topologies
from pdaf_py.state.mesh import cartesian
from pdaf_py.units import conversion

_ON_PLANE = r"(\w+_)?[xy](c|cell|edge|vertex|_(rho|u|v|psi))?"


@dataclass(frozen=True, eq=False)
class Positions:
    """Longitudes and latitudes in degrees or, with `units`, places on a plane; NaN for none.

    `letter` is their place in a cell, if that is told.
    """

    x: np.ndarray
    y: np.ndarray
    letter: str
    told: str
    sources: Sequence[Variable]
    units: str = ""

    def moved(self, between: Sides | Faces, letter: str) -> "Positions":
        """Those of the cells that lie between these."""
        points = between.means(cartesian(self.x, self.y, not self.units))
        x, y = (points[..., 0], points[..., 1]) if self.units else _to_degrees(points)
        return replace(self, x=x, y=y, letter=letter, told=f"the means of {self.told}")


def stated_names(variable: Variable, catalogue: Catalogue) -> list[str]:
    """The coordinates that the variable names, itself or through its UGRID mesh."""
    names = variable.text("coordinates").split()
    for mesh in topologies(catalogue):
        if mesh.name == variable.text("mesh"):
            names += mesh.text(f"{variable.text('location')}_coordinates").split()
    return names


def given_positions(frame: Frame, catalogue: Catalogue, names: Sequence[str]) -> Positions:
    """From the two variables that the user has named."""
    lon, lat = (catalogue.named(name, "--coordinates") for name in names)
    for other in (lon, lat):
        if not _covers(frame, other):
            raise InputError(
                f"--coordinates names {other}, which has not one value for each cell of "
                f"{frame.variable}. Name a longitude and a latitude that have."
            )
    if (found := _read(frame, catalogue, lon, lat)) is None:
        raise InputError(f"{catalogue.told(lon, lat)} put all cells in one place. Name others.")
    return found


def find_positions(
    frame: Frame, catalogue: Catalogue, letter: str, stated_only: bool = False
) -> Positions | None:
    """The likeliest pair for cells at this place `letter`, of those that were filled in."""
    stated = stated_names(frame.variable, catalogue)

    def rank(lon: Variable) -> tuple[bool, ...]:
        own, apart = letter_in(lon.name), lon.path != frame.variable.path
        # NEMO gives this name to the points of whichever file it writes, and may leave holes.
        vague = lon.name.startswith("nav_")
        return (
            lon.name in stated and not vague,
            own == letter,
            lon.name in stated and not apart,
            (own, letter) == ("u", "v"),  # as in POP, where both lie at the corner
            not own,
            frame.by_name(lon),
        )

    plain = not stated_only and all(dimension.coordinate is None for dimension in frame.cells)
    for roles in (GEOGRAPHIC, (Role.X, Role.Y))[: 1 + plain]:
        pairs = sorted(_pairs(frame, catalogue, roles), key=lambda p: rank(p[0]), reverse=True)
        for x, y in pairs:
            allowed = not stated_only or x.name in stated or x.name.startswith("geo")
            if allowed and any(rank(x)) and (found := _read(frame, catalogue, x, y)):
                return found
    return None


def unrotated(frame: Frame, catalogue: Catalogue, x: np.ndarray, y: np.ndarray) -> Positions:
    """From the (y, x) degrees of a grid with a rotated pole."""
    keys = "grid_north_pole_longitude", "grid_north_pole_latitude", "north_pole_grid_longitude"
    poles = [other for other in catalogue if all(len(numbers(other, key)) for key in keys[:2])]
    poles.sort(key=lambda pole: pole.name != frame.variable.text("grid_mapping"))
    if not poles:
        raise InputError(
            f"{frame.variable} is on a rotated-pole grid, but no variable has the attributes "
            f"{keys[0]} and {keys[1]}. Add them, or name a file with the true longitudes and "
            "latitudes with --grid."
        )
    pole_lon, pole_lat, turn = (float([*numbers(poles[0], key), 0][0]) for key in keys)
    a, b, c = np.moveaxis(cartesian(x - turn, y, True), -1, 0)
    sin, cos = np.sin(np.radians(pole_lat)), np.cos(np.radians(pole_lat))
    lon, lat = _to_degrees(np.stack([sin * a - cos * c, b, cos * a + sin * c], axis=-1))
    told = f"the rotated pole of {catalogue.told(poles[0])}"
    return Positions((lon + pole_lon) % 360 - 180, lat, "", told, poles[:1])


def degrees(variable: Variable, values: np.ndarray | None = None) -> np.ndarray:
    """The `values` of an angle, or all of them, in degrees."""
    values, units = read_values(variable) if values is None else values, variable.text("units")
    mpas = re.fullmatch("(lon|lat)(Cell|Edge|Vertex)", variable.name)
    if in_radians(units) or (mpas and not units):
        return np.degrees(values)
    if units and not in_degrees(units):
        raise InputError(f"{variable.name!r} is in {units!r}, which is no angle. Give degrees.")
    return values


def _covers(frame: Frame, other: Variable) -> bool:
    slab = frame.covering(other)
    return slab is not None and slab.shape[-1] == 1


def _to_degrees(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def _axis_of(other: Variable) -> Role | None:
    """LON or LAT; or X or Y for a length on a plane."""
    units = other.text("units")
    if position_of(other) or not (units and other.numeric and other.shape):
        return position_of(other)
    role = role_of("", other)
    if role is Role.UNKNOWN and re.fullmatch(_ON_PLANE, other.name.lower()):
        role = Role(re.findall("[xy]", other.name.lower().replace("vertex", ""))[-1])
    return role if role in (Role.X, Role.Y) and conversion(units, "m") else None


def _pairs(
    frame: Frame, catalogue: Catalogue, roles: Sequence[Role]
) -> Iterator[tuple[Variable, Variable]]:
    """Coordinates of one file that belong together, by names that are alike."""
    others = [other for other in catalogue if other is not frame.variable]
    xs, ys = ([v for v in others if _axis_of(v) is role and _covers(frame, v)] for role in roles)
    stated = set(stated_names(frame.variable, catalogue))
    for x, y in product(xs, ys):
        alike = _stem(x.name) == _stem(y.name) or {x.name, y.name} <= stated
        if x.path == y.path and (alike or len(xs) == len(ys) == 1):
            yield x, y


def _stem(name: str) -> str:
    return re.sub(r"longitude|latitude|long?|lat|lam|phi|[xy]", "", name.lower())


def _read(frame: Frame, catalogue: Catalogue, *pair: Variable) -> Positions | None:
    """None if they were never filled in."""
    slabs = list(filter(None, map(frame.covering, pair)))
    key = pair[1], *((slab.places, slab.fixed) for slab in slabs)
    return pair[0].once(key, lambda: _decoded(slabs, catalogue))


def _decoded(slabs: Sequence[Slab], catalogue: Catalogue) -> Positions | None:
    pair, (x, y) = [slab.variable for slab in slabs], (slab.whole()[..., 0] for slab in slabs)
    units, other_units = (other.text("units") for other in pair)
    if units and conversion(units, "m") and (change := conversion(other_units, units)):
        y = y * change.scale
    else:
        x, y, units = degrees(pair[0], x), degrees(pair[1], y), ""
    holes = np.isnan(x) | np.isnan(y)
    for filler in (0, -1):  # what is left where a model has dropped a tile of land
        alike = (x == filler) & (y == filler)
        holes |= alike & (np.count_nonzero(alike) > 2 or alike.all())
    if holes.all():
        return None
    if not units and (worst := np.abs(y[~holes]).max()) > 90.001:
        raise InputError(
            f"the latitude {catalogue.told(pair[1])} reaches {worst:g} degrees. Mend it, or name "
            "the right variables with --coordinates."
        )
    x, y = np.where(holes, np.nan, [x, y if units else y.clip(-90, 90)])
    return Positions(x, y, letter_in(pair[0].name), catalogue.told(*pair), pair, units)
