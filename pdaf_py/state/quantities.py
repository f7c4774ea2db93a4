"""What an instrument measures along a line of sight, as a model declares it."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

from pdaf_py.errors import InputError, suggest
from pdaf_py.state.fields import Field
from pdaf_py.state.grid import Grid


@dataclass(frozen=True)
class Projection:
    """The part of a vector that points along a row's line of sight, away from the instrument."""

    name: str
    east: str
    north: str
    up: str

    @property
    def parts(self) -> tuple[str, ...]:
        return self.east, self.north, self.up


@dataclass(frozen=True)
class Ray:
    """The integral of a field along the straight line from a row's place out into space.

    The field's levels are altitudes in km, and `factor` turns its units times km into `units`.
    `total` names a field without levels that is the vertical integral with all that lies above the
    top. That excess is taken to lie in a thin shell at the altitude `beyond`.
    """

    name: str
    field: str
    units: str = ""
    _: KW_ONLY
    factor: float = 1.0
    total: str | None = None
    beyond: float = 1500.0

    @property
    def parts(self) -> tuple[str, ...]:
        return (self.field,) if self.total is None else (self.field, self.total)


Quantity = Projection | Ray


def check_quantity(quantity: Quantity, grid: Grid, fields: Mapping[str, Field]) -> None:
    fault = ""
    if missing := [name for name in quantity.parts if name not in fields]:
        fault = f"{missing[0]!r} is not a field. {suggest(missing[0], fields)}"
    elif quantity.name in fields:
        fault = "a field has that name too. Give it another."
    elif isinstance(quantity, Ray):
        levels = fields[quantity.field].levels
        if not grid.spherical or levels is None or levels.values[0] >= levels.values[-1]:
            fault = "a ray needs a grid on the sphere, and a field whose levels are rising km."
        elif quantity.total is not None and fields[quantity.total].levels is not None:
            fault = "`total` must be a field without levels."
    if fault:
        raise InputError(f"quantity {quantity.name!r}: {fault}")
