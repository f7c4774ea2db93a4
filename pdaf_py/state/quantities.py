"""What an instrument measures besides a field at a place, as a model or a user declares it."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

from pdaf_py.errors import InputError, suggest
from pdaf_py.state.fields import Field
from pdaf_py.state.grid import Grid

_COLUMNS = {name: name for name in ("time", "lon", "lat", "vertical", "azimuth", "elevation")}
_COLUMNS |= {"x": "lon", "y": "lat"}


class Argument(NamedTuple):
    """What a formula asks for by one name. `source` is a field, or a column of the table."""

    kind: Literal["value", "profile", "levels", "column"]
    source: str


@dataclass(frozen=True)
class Formula:
    """An observation operator: a function of arrays that returns one number for each row.

    The names of its arguments say what it gets. For a field F, `F` has its values at the rows'
    places, `F_profile` its (rows, levels) values above and below them, and `F_levels` their levels.
    `time`, `lon` or `x`, `lat` or `y`, `vertical`, `azimuth` and `elevation` are the rows' columns.
    """

    name: str
    function: Callable[..., Any]
    units: str = ""

    def arguments(self, fields: Mapping[str, Field]) -> dict[str, Argument]:
        """Those with other names are left to their defaults."""
        offered = {name: Argument("column", column) for name, column in _COLUMNS.items()}
        for name in (name for name, field in fields.items() if field.levels is not None):
            offered[f"{name}_profile"] = Argument("profile", name)
            offered[f"{name}_levels"] = Argument("levels", name)
        offered |= {name: Argument("value", name) for name in fields}
        for given in self._parameters:
            if given.name not in offered and given.default is given.empty:
                raise InputError(
                    f"quantity {self.name!r}: its function's argument {given.name!r} is neither a "
                    f"field nor a column of the rows. {suggest(given.name, offered)}"
                )
        return {own.name: offered[own.name] for own in self._parameters if own.name in offered}

    @cached_property
    def _parameters(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.function).parameters.values())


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


Quantity = Formula | Projection | Ray


def check_quantities(quantities: Sequence[Quantity], grid: Grid, fields: Sequence[Field]) -> None:
    for number, quantity in enumerate(quantities):
        fault = _fault(quantity, grid, {field.name: field for field in fields})
        if any(quantity.name == other.name for other in quantities[:number]):
            fault = "there are two of that name. Give one another."
        if fault:
            raise InputError(f"quantity {quantity.name!r}: {fault}")


def _fault(quantity: Quantity, grid: Grid, fields: Mapping[str, Field]) -> str:
    fault = ""
    if quantity.name in fields:
        fault = "a field has that name too. Give it another."
    elif isinstance(quantity, Formula):
        if not {own.kind for own in quantity.arguments(fields).values()} & {"value", "profile"}:
            fault = f"its function takes no field. Name an argument after one: {', '.join(fields)}."
    elif missing := [name for name in quantity.parts if name not in fields]:
        fault = f"{missing[0]!r} is not a field. {suggest(missing[0], fields)}"
    elif isinstance(quantity, Ray):
        levels = fields[quantity.field].levels
        if not grid.spherical or levels is None or levels.values[0] >= levels.values[-1]:
            fault = "a ray needs a grid on the sphere, and a field whose levels are rising km."
        elif quantity.total is not None and fields[quantity.total].levels is not None:
            fault = "`total` must be a field without levels."
    return fault
