"""The horizontal grid of one variable, or why it has none."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.members.contents import Catalogue, Variable
from pdaf_py.members.dimensions import Dimension, unexplained
from pdaf_py.members.positions import (
    Positions,
    degrees,
    find_positions,
    given_positions,
    stated_names,
    unrotated,
)
from pdaf_py.members.roles import GEOGRAPHIC, ROTATED, Role, position_of, role_of
from pdaf_py.members.slabs import Frame
from pdaf_py.members.staggers import Faces, Sides, letter_of
from pdaf_py.members.triangles import corners_of, triangles_of
from pdaf_py.state.grid import Axis, Grid
from pdaf_py.units import conversion

_OF_MESHES = r"(?i)nod(es?|2|_n)|nele|elem(_n)?|n(cells?|col|edges|vertices)|n?mesh\w+"


@dataclass(frozen=True, eq=False)
class Placing:
    """Either a `regular` grid, or `positions` for each cell.

    `letter` is the place in a cell, and `between` the relation to the points that the model keeps
    its terrain on, if they are others.
    """

    frame: Frame
    letter: str
    regular: Grid | None = None
    positions: Positions | None = None
    triangles: np.ndarray | None = None
    between: Sides | Faces | None = None

    @classmethod
    def of(cls, frame: Frame, catalogue: Catalogue, names: Sequence[str]) -> "Placing":
        """The `frame` has all dimensions that may be horizontal. `names` are the user's."""
        letter, rest = letter_of(frame.variable, catalogue), frame.cells
        long = [d for d in rest if d.size > 1]
        placed = {d.role for d in rest if d.coordinate is not None}
        if placed >= set(GEOGRAPHIC) and not names:
            return _on_axes(frame, catalogue, letter)
        frame = replace(frame, cells=long)
        between = Sides.of(frame, catalogue) or _faces(frame, catalogue)
        found = None
        if len(long) in (1, 2):
            found = _positions(frame, catalogue, letter, names, between)
        if found is None and placed >= set(ROTATED):
            y, x = _two_axes(frame.variable, rest, ROTATED)
            frame = replace(frame, cells=[y, x])
            found = unrotated(frame, catalogue, *np.meshgrid(_angles(x), _angles(y)))
        if found is not None:
            nodes = len(frame.cells) == 1 and between is None
            triangles = triangles_of(long[0], catalogue) if nodes else None
            return cls(frame, found.letter or letter, None, found, triangles, between)
        _refuse_unplaced(frame.variable, rest, catalogue, names)
        cells = _plane(frame.variable, rest)
        frame = replace(frame, cells=cells)
        return cls(frame, letter, _flat(frame), between=between)

    @property
    def spherical(self) -> bool:
        return not self.units if self.regular is None else self.regular.spherical

    @property
    def units(self) -> str:
        """Of a plane or a line."""
        if self.positions is not None:
            return self.positions.units
        assert self.regular is not None
        return "" if self.regular.spherical else self.regular.x.units

    @property
    def extent(self) -> str:
        cells, line = (
            " x ".join(f"{size:,}" for size in self.frame.shape),
            len(self.frame.cells) < 2,
        )
        if self.regular is None:
            return f"{cells} cells of {'an unstructured' if line else 'a curvilinear'} grid"
        flat = "plane" if not line else "line" if self.regular.x.period is None else "ring"
        return f"{cells} cells on a {'sphere' if self.spherical else flat}"

    @property
    def told(self) -> str:
        if self.positions is not None:
            joined = "" if self.triangles is None else f", in {len(self.triangles):,} triangles"
            return f"{self.extent}, placed by {self.positions.told}{joined}"
        counted = all(dimension.coordinate is None for dimension in self.frame.cells)
        return self.extent + ", placed by their indices from 0" * counted

    def coordinates(self) -> list[tuple[str, np.ndarray, str]]:
        """The name, the values and the units of each."""
        if self.regular is not None:
            return [(axis.name, axis.values, axis.units) for axis in self.regular.axes[::-1]]
        assert self.positions is not None
        x, y = ("lon", "lat") if self.spherical else ("x", "y")
        return [(x, self.positions.x, self.units), (y, self.positions.y, self.units)]

    def grid(self, shape: tuple[int, ...], curved: bool) -> Grid:
        """With cells that hold nothing added up to `shape`. If `curved`, it is never regular."""
        if self.regular is not None and not curved:
            if shape == self.frame.shape:
                return self.regular
            x, *y = map(_longer, self.regular.axes[::-1], shape[::-1])
            return Grid(x, y[0] if y else None)
        places = [values for _, values, _ in self.coordinates()]
        if self.regular is not None:
            places = list(np.meshgrid(*places))
        added = [(0, size - own) for size, own in zip(shape, self.frame.shape, strict=True)]
        xs, ys = (np.pad(values, added, constant_values=np.nan) for values in places)
        if len(shape) == 1:
            return Grid.unstructured(xs, ys, self.triangles, units=self.units)
        return Grid.curvilinear(xs, ys, units=self.units)


def _on_axes(frame: Frame, catalogue: Catalogue, letter: str) -> Placing:
    y, x = _two_axes(frame.variable, frame.cells, GEOGRAPHIC)
    frame, lon, lat = replace(frame, cells=[y, x]), _angles(x), _angles(y)
    # The axes of MOM's tripolar grid claim to be longitude and latitude, but are only near them.
    true = find_positions(frame, catalogue, letter, stated_only=True)
    if true is not None and not true.units:
        gaps = np.abs((true.x - lon + 180) % 360 - 180) + np.abs(true.y - lat[:, None])
        if (gaps > 1e-3).any():
            return Placing(frame, true.letter or letter, positions=true)
    return Placing(frame, letter, Grid.sphere(lon, lat))


def _angles(dimension: Dimension) -> np.ndarray:
    assert dimension.coordinate is not None
    return degrees(dimension.coordinate)


def _faces(frame: Frame, catalogue: Catalogue) -> Faces | None:
    found = corners_of(frame.cells[0], catalogue) if len(frame.cells) == 1 else None
    return found and Faces(*found)


def _positions(
    frame: Frame,
    catalogue: Catalogue,
    letter: str,
    names: Sequence[str],
    between: Sides | Faces | None,
) -> Positions | None:
    if names:
        return given_positions(frame, catalogue, names)
    found = find_positions(frame, catalogue, letter)
    if between is None or (found is not None and found.letter in ("", letter)):
        return found
    if (centres := find_positions(between.frame(frame), catalogue, "t")) is None:
        return found
    return centres.moved(between, letter)


def _two_axes(
    variable: Variable, rest: Sequence[Dimension], roles: tuple[Role, Role]
) -> tuple[Dimension, Dimension]:
    """Latitude and longitude."""
    lon, lat = ([d for d in rest if d.role is role] for role in roles)
    if len(lon) != 1 or len(lat) != 1:
        raise InputError(
            f"{variable} has {len(lon)} {roles[0]} and {len(lat)} {roles[1]} dimensions. "
            "It needs one of each, which may have length 1."
        )
    if extra := [d for d in rest if d.size > 1 and d.role not in roles]:
        raise unexplained(variable, extra)
    return lat[0], lon[0]


def _refuse_unplaced(
    variable: Variable, rest: Sequence[Dimension], catalogue: Catalogue, names: Sequence[str]
) -> None:
    """Refuse the grids that would otherwise pass for a plane or a line of cell indices."""
    long = [d for d in rest if d.size > 1]
    if len(long) > 2 or (names and not long):
        raise unexplained(variable, [d for d in long if d.role is Role.UNKNOWN] or list(rest))
    own = set(variable.dimensions)
    absent = [n for n in stated_names(variable, catalogue) if role_of(n, None) in GEOGRAPHIC]
    absent = [n for n in absent if (known := catalogue.get(n)) is None or known.shape]
    absent += [d.name for d in rest if d.role in GEOGRAPHIC + ROTATED and d.coordinate is None]
    absent += [d.name for d in long if re.fullmatch(_OF_MESHES, d.name) and d.coordinate is None]
    unplaced = {d.name for d in long if d.role not in GEOGRAPHIC}
    others = (v for v in catalogue.member.variables.values() if v is not variable)
    absent += [
        other.name
        for other in others
        if position_of(other) and unplaced & set(other.dimensions) and set(other.dimensions) <= own
    ]
    if absent:
        cure = "Name the file that has them with --grid"
        if catalogue.grids:
            files = " or ".join(str(grid.path) for grid in catalogue.grids)
            cure = f"Nor has {files} any of that shape. Give the grid file of these members"
        named = " and ".join(map(repr, dict.fromkeys(absent)))
        raise InputError(
            f"{variable} is placed by {named}, but the file has no usable longitudes and "
            f"latitudes for its cells. {cure}, or name them with --coordinates."
        )
    if any(d.role in GEOGRAPHIC + ROTATED for d in rest):
        _two_axes(variable, rest, ROTATED if any(d.role in ROTATED for d in rest) else GEOGRAPHIC)


def _plane(variable: Variable, rest: Sequence[Dimension]) -> list[Dimension]:
    """y, unless it is a line, and x."""
    long = [d for d in rest if d.size > 1]
    if not long:
        raise InputError(f"{variable} has no grid. Name a variable that varies in space.")
    if [d.role for d in long] == [Role.Y]:  # one cell wide, but y must not become x
        long += [d for d in rest if d.role is Role.X]
    if len(long) > 1 and sorted(d.role for d in long) != [Role.X, Role.Y]:
        raise unexplained(variable, [d for d in long if d.role is Role.UNKNOWN] or long)
    return sorted(long, key=lambda d: d.role, reverse=True)


def _flat(frame: Frame) -> Grid:
    if len(frame.cells) == 1:
        return Grid(frame.cells[0].axis())
    y, x = frame.cells
    change = conversion(y.units, x.units)
    if change is None or (_measure(x) != _measure(y) and not (x.units and y.units)):
        raise InputError(
            f"{x.name!r} has {_measure(x)} and {y.name!r} has {_measure(y)}, so distances have "
            "no meaning. Give both coordinates in the same units."
        )
    return Grid(x.axis(), Axis(y.name, y.axis().values * change.scale, x.units))


def _measure(dimension: Dimension) -> str:
    if dimension.coordinate is None:
        return "no coordinates"
    return f"units {dimension.units!r}" if dimension.units else "no units"


def _longer(axis: Axis, size: int) -> Axis:
    step = axis.values[-1] - axis.values[-2] if len(axis) > 1 else 1.0
    added = axis.values[-1] + step * np.arange(1, size - len(axis) + 1)
    return Axis(axis.name, np.append(axis.values, added), axis.units)
