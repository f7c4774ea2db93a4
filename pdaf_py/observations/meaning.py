"""What a row's quantity is in terms of a model's state: some cells, each with a weight."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdaf_py.observations.table import ObservationTable
from pdaf_py.state import cellwise
from pdaf_py.state.domain import Domain
from pdaf_py.state.fields import Field
from pdaf_py.state.geometry import EARTH_RADIUS_KM
from pdaf_py.state.interpolation import interpolation, of_field
from pdaf_py.state.quantities import Formula, Projection, Ray

LOG = "log_"


class Cells(NamedTuple):
    """(rows, corners) flat indices into a whole (columns, values) state, and their weights."""

    indices: np.ndarray
    weights: np.ndarray
    inside: np.ndarray  # (rows,); the rest have cells too, but they mean nothing


@dataclass(frozen=True)
class Meaning:
    """A `field` at the row's place, or its logarithm, or a `quantity` that is made of it.

    For a `formula`, the field is a made-up one, with its name and units, that lies where it does.
    """

    field: Field
    quantity: Projection | Ray | None = None
    logarithmic: bool = False
    formula: Formula | None = None

    @property
    def name(self) -> str:
        """Without the logarithm."""
        return (self.quantity or self.field).name

    @property
    def at_level(self) -> bool:
        """Whether a row's `vertical` is where it measures."""
        return self.field.levels is not None and not isinstance(self.quantity, Ray)

    def cells(self, rows: ObservationTable, domain: Domain) -> Cells:
        if self.formula is not None:
            parts = [cells for own in inputs(self.formula, rows, domain).values() for cells in own]
            return _sum([(np.ones(len(rows)), cells) for cells in parts], np.ones(len(rows), bool))
        if isinstance(self.quantity, Ray):
            return _along(self.quantity, rows, domain)
        if isinstance(self.quantity, Projection):
            return _projected(self.quantity, rows, domain)
        return _at(self.field.name, rows.lon, rows.lat, rows.vertical, domain)


def meanings(domain: Domain) -> dict[str, Meaning]:
    """Of all that a row may name. A field that is called log_F hides the logarithm of F."""
    fields = domain.packing.fields
    known = {name: Meaning(field) for name, field in fields.items()}
    for own in domain.quantities:
        if isinstance(own, Formula):
            known[own.name] = Meaning(_stand_in(own, fields), formula=own)
        else:
            known[own.name] = Meaning(fields[own.parts[0]], own)
    for name, field in fields.items():
        if not name.startswith(LOG):
            known.setdefault(LOG + name, Meaning(field, logarithmic=True))
    return known


def inputs(formula: Formula, rows: ObservationTable, domain: Domain) -> dict[str, list[Cells]]:
    """For each of its arguments that comes from the state: one value's cells, or each level's."""
    packing, found = domain.packing, {}
    for key, (kind, name) in formula.arguments(packing.fields).items():
        if kind == "value":
            found[key] = [_at(name, rows.lon, rows.lat, rows.vertical, domain)]
        elif kind == "profile":
            grid = packing.fields[name].grid(domain.grid)
            flat = interpolation(grid, None, rows.lon, rows.lat, rows.lon)
            found[key] = [
                Cells(flat.columns * packing.values + value, flat.weights, flat.inside)
                for value in range(packing.values)[packing.slots[name]]
            ]
    return found


def _stand_in(formula: Formula, fields: Mapping[str, Field]) -> Field:
    """It has levels if the formula depends on the rows' `vertical`."""
    arguments = formula.arguments(fields).values()
    taken = [(kind, fields[name]) for kind, name in arguments if kind in ("value", "profile")]
    at_level = ("value", "profile") if ("column", "vertical") in arguments else ("value",)
    for kind, field in taken:
        if kind in at_level and field.levels is not None:
            return replace(field, name=formula.name, units=formula.units)
    return replace(taken[0][1], name=formula.name, units=formula.units, levels=None, terrain=None)


def _at(name: str, lon: np.ndarray, lat: np.ndarray, vertical: np.ndarray, domain: Domain) -> Cells:
    field, packing = domain.packing.fields[name], domain.packing
    stencil = of_field(field, domain.grid, lon, lat, vertical)
    values = packing.slots[name].start + stencil.levels
    return Cells(stencil.columns * packing.values + values, stencil.weights, stencil.inside)


def _sum(terms: Sequence[tuple[np.ndarray, Cells]], valid: np.ndarray) -> Cells:
    """Of cells times a factor for each row. Where that is 0, they need not be inside."""
    return Cells(
        np.hstack([cells.indices for _, cells in terms]),
        np.hstack([factor[:, None] * cells.weights for factor, cells in terms]),
        valid & np.all([cells.inside | (factor == 0) for factor, cells in terms], axis=0),
    )


def _projected(vector: Projection, rows: ObservationTable, domain: Domain) -> Cells:
    azimuth = np.where(np.abs(rows.elevation) == 90, 0.0, rows.azimuth)
    level = cellwise.cos(rows.elevation)
    unit = (
        level * cellwise.sin(azimuth),
        level * cellwise.cos(azimuth),
        cellwise.sin(rows.elevation),
    )
    parts = (_at(name, rows.lon, rows.lat, rows.vertical, domain) for name in vector.parts)
    valid = np.isfinite(azimuth) & (np.abs(rows.elevation) <= 90)
    return _sum(list(zip(unit, parts, strict=True)), valid)


def _along(ray: Ray, rows: ObservationTable, domain: Domain) -> Cells:
    """Each level is a shell that reaches halfway to the next, and is met at its own altitude."""
    packing, field, line = domain.packing, domain.packing.fields[ray.field], _Line(rows)
    assert field.levels is not None
    heights = field.levels.values
    wider = np.pad(heights, 1, "reflect", reflect_type="odd")
    edges = (wider[:-1] + wider[1:]) / 2
    lengths = np.diff([line.reach(edge) for edge in edges], axis=0)

    def on_level(level: int, lon: np.ndarray, lat: np.ndarray) -> Cells:
        stencil = interpolation(field.grid(domain.grid), None, lon, lat, lon)
        value = packing.slots[ray.field].start + level
        return Cells(stencil.columns * packing.values + value, stencil.weights, stencil.inside)

    terms = [
        (ray.factor * lengths[level], on_level(level, *line.place(height)))
        for level, height in enumerate(heights)
    ]
    if ray.total is not None:
        (lon, lat), slant = line.place(ray.beyond), line.slant(ray.beyond)
        terms.append((slant, _at(ray.total, lon, lat, lon, domain)))
        for level, depth in enumerate(np.diff(edges)):
            terms.append((-ray.factor * depth * slant, on_level(level, lon, lat)))
    return _sum(terms, line.valid & (line.start < EARTH_RADIUS_KM + edges[-1]))


class _Line:
    """Rays that rise from the rows' places. A row without a `vertical` is on the ground."""

    def __init__(self, rows: ObservationTable) -> None:
        self._azimuth = np.where(rows.elevation == 90, 0.0, rows.azimuth)
        self.valid = np.isfinite(self._azimuth) & (rows.elevation >= 0) & (rows.elevation <= 90)
        self._rows, self.start = rows, EARTH_RADIUS_KM + np.nan_to_num(rows.vertical)
        self._nearest = self.start * cellwise.cos(rows.elevation)  # to the Earth's centre

    def reach(self, height: float) -> np.ndarray:
        """How far along the line that altitude is, but for a constant."""
        return np.sqrt(self._radius(height) ** 2 - self._nearest**2)

    def slant(self, height: float) -> np.ndarray:
        """The length of the line in a thin shell, over the shell's depth."""
        with np.errstate(divide="ignore"):
            return self._radius(height) / self.reach(height)

    def place(self, height: float) -> tuple[np.ndarray, np.ndarray]:
        """The longitude and the latitude at which the line has that altitude."""
        cos, sin, rows = cellwise.cos, cellwise.sin, self._rows
        arc = 90 - rows.elevation - cellwise.arcsin(self._nearest / self._radius(height))
        north, east = sin(arc) * cos(self._azimuth), sin(arc) * sin(self._azimuth)
        outward = cos(arc) * cos(rows.lat) - north * sin(rows.lat)
        lat = cellwise.arcsin(cos(arc) * sin(rows.lat) + north * cos(rows.lat))
        with np.errstate(invalid="ignore"):
            turn = np.nan_to_num(cellwise.arcsin(east / np.sqrt(east**2 + outward**2)))
        return rows.lon + np.where(outward < 0, 180 - turn, turn), lat

    def _radius(self, height: float) -> np.ndarray:
        return np.maximum(EARTH_RADIUS_KM + height, self.start)
