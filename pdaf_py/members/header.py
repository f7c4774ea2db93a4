"""What one member file holds, and whether it agrees with another."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from netCDF4 import Dataset, Variable

from pdaf_py.errors import InputError, suggest
from pdaf_py.members.dimensions import Dimensions, signature
from pdaf_py.members.encoding import Encoding
from pdaf_py.members.netcdf import is_numeric, reading, text
from pdaf_py.members.times import valid_time
from pdaf_py.state.fields import Field
from pdaf_py.state.grid import Axis, Box, Grid


@dataclass(frozen=True)
class Layout:
    """How a file stores its members.

    `places` gives the position among the variable's `ndim` dimensions of the member, [y], x and
    level axes, or None for an axis that the file does without.
    """

    members: int
    ndim: int
    places: tuple[int | None, ...]
    encoding: Encoding

    def index(self, box: Box) -> tuple[slice, ...]:
        """Selects all members and levels of `box` from the variable."""
        parts = dict(zip(self.places[1:-1], box, strict=True))
        return tuple(parts.get(place, slice(None)) for place in range(self.ndim))

    def arranged(self, stored: np.ndarray) -> np.ndarray:
        """What `index` selects, as a view shaped (members, *box, values)."""
        used = [place for place in self.places if place is not None]
        unused = [place for place in range(self.ndim) if place not in used]
        view = stored.transpose(*unused, *used)[(0,) * len(unused)]
        return view[tuple(np.newaxis if place is None else slice(None) for place in self.places)]


@dataclass(frozen=True)
class Header:
    path: Path
    grid: Grid
    field: Field
    time: np.datetime64
    layout: Layout

    @classmethod
    def read(cls, path: Path, name: str, member_dim: str | None) -> "Header":
        with reading(path) as dataset:
            variable = _find(dataset, name)
            found = Dimensions.of(dataset, variable, member_dim)
            field = Field(
                name,
                text(variable, "units"),
                long_name=text(variable, "long_name"),
                levels=found.level.axis() if found.level else None,
            )
            horizontal = (found.y, found.x) if found.y else (found.x,)
            places = tuple(
                variable.dimensions.index(dimension.name) if dimension else None
                for dimension in (found.member, *horizontal, found.level)
            )
            members = found.member.size if found.member else 1
            layout = Layout(members, variable.ndim, places, Encoding.of(variable))
            return cls(path, found.grid(), field, valid_time(dataset, variable), layout)

    def check_matches(self, first: "Header") -> None:
        """Refuse another grid, other levels or other units than those of `first`."""

        def differs(what: str, here: object, there: object, cure: str) -> InputError:
            return InputError(f"{self.path}: {what} {here}, but {there} in {first.path}. {cure}")

        regrid, convert = "Put all members on one grid.", "Convert the members to the same units."
        name = self.field.name
        if self._extent() != first._extent():
            raise differs(f"{name!r} has", self._extent(), first._extent(), regrid)
        if self.field.units != first.field.units:
            units = repr(self.field.units), repr(first.field.units)
            raise differs(f"the units of {name!r} are", *units, convert)
        for axis, other in zip(self._axes(), first._axes(), strict=True):
            if axis.units != other.units:
                units = repr(axis.units), repr(other.units)
                raise differs(f"the units of {axis.name!r} are", *units, convert)
            at = _first_difference(axis, other, self.grid.spherical and axis is self.grid.x)
            if at is not None:
                values = f"{axis.values[at]:.9g}", f"{other.values[at]:.9g}"
                raise differs(f"{axis.name}[{at}] is", *values, regrid)

    def _axes(self) -> tuple[Axis, ...]:
        return self.grid.axes + (() if self.field.levels is None else (self.field.levels,))

    def _extent(self) -> str:
        cells = " x ".join(map(str, self.grid.shape))
        surface = "sphere" if self.grid.spherical else "line" if self.grid.y is None else "plane"
        levels = "" if self.field.levels is None else f" and {len(self.field.levels)} levels"
        return f"{cells} cells on a {surface}{levels}"


def _find(dataset: Dataset, name: str) -> Variable:
    if name not in dataset.variables:
        if not dataset.variables:
            raise InputError(
                f"there is no variable {name!r}, nor any other outside groups. Move it and its "
                "coordinates to the root group."
            )
        if set(name.replace(",", " ").split()) <= set(dataset.variables) and name.count(","):
            raise InputError(f"{name!r} names several variables. Analyse one at a time.")
        in_any_case = {known.lower(): known for known in dataset.variables}
        nearest = suggest(in_any_case.get(name.lower(), name), dataset.variables)
        raise InputError(f"there is no variable {name!r}. {nearest}")
    variable = dataset.variables[name]
    if not is_numeric(variable):
        raise InputError(f"{name!r} does not hold plain numbers. Name a variable that does.")
    if 0 in variable.shape:
        raise InputError(f"{signature(variable)} is empty. Give a file that has been written to.")
    return variable


def _first_difference(axis: Axis, other: Axis, is_longitude: bool) -> int | None:
    """Coordinates agree if they differ only by single precision or by whole turns of the globe."""
    gaps = axis.values - other.values
    if is_longitude:
        gaps = (gaps + 180) % 360 - 180
    rounding = 2e-7 * max(np.abs(axis.values).max(), np.abs(other.values).max())
    cell = np.abs(np.diff(axis.values)).min(initial=np.inf)
    differing = np.flatnonzero(np.abs(gaps) > min(rounding, 0.1 * cell))
    return int(differing[0]) if len(differing) else None
