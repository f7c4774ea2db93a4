"""What analysis.nc holds: the times, the scores of each cycle, and the stored fields."""

from dataclasses import dataclass
from typing import Any

import netCDF4
import numpy as np

from pdaf_py.state.mesh import Mesh

Series = dict[str, np.ndarray]
"""Scores such as `rmse_forecast`, with one value for each cycle."""

KINDS = ("truth", "free", "forecast", "mean", "forecast_spread", "spread")

MANY_LEVELS = 9
"""So many are drawn as a profile. Fewer are often layers, or the parts of a vector."""

_DAY = 86400.0
_TIME_UNITS = (("years", 365.25 * _DAY, 1.5), ("days", _DAY, 3), ("hours", 3600.0, 3))


@dataclass(frozen=True, eq=False)
class Timeline:
    """The time of each cycle, in `unit`: since the start, or since 1970 if it is `dated`."""

    values: np.ndarray
    unit: str
    dated: bool = False

    @property
    def label(self) -> str:
        return "time (UTC)" if self.dated else f"model time ({self.unit})" if self.unit else "cycle"


@dataclass(frozen=True, eq=False)
class Coordinate:
    name: str
    values: np.ndarray
    units: str
    geographic: str = ""  # "longitude" or "latitude", if `degrees` label it
    degrees: np.ndarray | None = None
    positive: str = ""

    @property
    def label(self) -> str:
        return self.name + (f" ({self.units})" if self.units not in ("", "1") else "")

    @property
    def downward(self) -> bool:
        """Of levels: whether they are counted from the top."""
        named = self.name.lower().startswith(("depth", "pres", "layer"))
        return self.positive == "down" if self.positive else named


@dataclass(frozen=True, eq=False)
class StoredMesh:
    """The places of the cells of a curvilinear or an unstructured grid."""

    x: netCDF4.Variable
    y: netCDF4.Variable
    triangles: netCDF4.Variable | None

    @property
    def units(self) -> str:
        return _text(self.x, "units")

    def read(self) -> Mesh:
        triangles = None if self.triangles is None else self.triangles[:]
        return Mesh(self.x[:], self.y[:], self.units == "degrees_east", triangles=triangles)


@dataclass(frozen=True, eq=False)
class StoredField:
    """Its `variables`, by kind, lie over (time, [levels], [y], x)."""

    name: str
    long_name: str
    units: str
    variables: dict[str, Any]  # netCDF variables, or rasters of them
    levels: Coordinate | None
    axes: list[Coordinate]  # [y], x
    mesh: StoredMesh | None = None  # the axes then only count the cells
    terrain: Any = None  # over (levels, [y], x), if the levels follow it

    @property
    def has_profile(self) -> bool:
        return self.levels is not None and len(self.levels.values) >= MANY_LEVELS

    @property
    def one_column(self) -> bool:
        return all(len(axis.values) == 1 for axis in self.axes)


def spans_decades(values: np.ndarray) -> bool:
    """Whether only a logarithmic scale can show them. A few may be 0."""
    finite = values[np.isfinite(values)]
    positive = finite[finite > 0]
    if 2 * len(positive) <= len(finite) or finite.min() < 0:
        return False
    return bool(positive.max() > 100 * np.quantile(positive, 0.05))


def read_timeline(file: netCDF4.Dataset, dated: bool) -> Timeline:
    """`dated` says that the calendar means something, which in most twins it does not."""
    scores = file["scores"]
    if "time" not in scores.variables:
        return Timeline(np.arange(1.0, len(scores.dimensions["cycle"]) + 1), "")
    seconds = scores["time"][:]
    # Dates would all read alike over a few minutes.
    if dated and not 0 < seconds[-1] - seconds[0] < 600:
        return Timeline(read_instants(file).astype(float), "ms", dated=True)
    # A model without units of its own, such as Lorenz's, steps in fractions of a second.
    if seconds[0] >= 1:
        for unit, size, fewest in _TIME_UNITS:
            if seconds[-1] >= fewest * size:
                return Timeline(seconds / size, unit)
    return Timeline(seconds, "s")


def read_instants(file: netCDF4.Dataset) -> np.ndarray:
    """The date of each cycle, whether or not the calendar means anything. NaT if it has none."""
    scores = file["scores"]
    if "time" not in scores.variables:
        return np.full(len(scores.dimensions["cycle"]), np.datetime64("NaT", "ms"))
    start = np.datetime64(_text(scores["time"], "units").split("since ")[1], "ms")
    return start + np.round(1e3 * scores["time"][:]).astype("m8[ms]")


def read_series(file: netCDF4.Dataset, kind: str, name: str) -> Series:
    """`kind` is "fields", "observations" or "areas/AREA"."""
    group = file[f"scores/{kind}/{name}"]
    return {score: variable[:] for score, variable in group.variables.items()}


def lone_fields(file: netCDF4.Dataset) -> list[str]:
    """Those that a lone run has stored. It has no scores that would name them."""
    gridded = (
        name
        for name, variable in file.variables.items()
        if variable.ndim > 1 and variable.dimensions[0] == "time"
    )
    return list(dict.fromkeys(name.rpartition("_")[0] for name in gridded))


def read_units(file: netCDF4.Dataset, name: str) -> str | None:
    """None if neither a stored field nor its scores give them."""
    scored = "fields" in file["scores"].groups
    scores = file[f"scores/fields/{name}"].variables.values() if scored else ()
    variables = [*_variables(file, name).values(), *scores]
    return next((units for variable in variables if (units := _text(variable, "units"))), None)


def read_field(file: netCDF4.Dataset, name: str, spread: bool = True) -> StoredField | None:
    """None if `output.fields` left all of it out. Without a known `spread`, that is all NaN."""
    variables = {k: v for k, v in _variables(file, name).items() if spread or "spread" not in k}
    if not variables:
        return None
    first = next(iter(variables.values()))
    axes = [_coordinate(file, dimension) for dimension in first.dimensions[1:]]
    layered = len(axes) == 3 or _text(file[axes[0].name], "axis") == "Z"
    long_name = _text(first, "long_name").rpartition(": ")[0]
    levels = axes.pop(0) if layered else None
    labels = [file[label] for label in _text(first, "coordinates").split()]
    terrain = labels.pop(0) if labels and labels[0].ndim > len(axes) else None
    mesh = None
    if labels and not _text(file[axes[-1].name], "axis"):
        faces = file[file[first.mesh].face_node_connectivity] if _text(first, "mesh") else None
        mesh = StoredMesh(labels[0], labels[1], faces)
    units = _text(first, "units")
    return StoredField(name, long_name or name, units, variables, levels, axes, mesh, terrain)


def _variables(file: netCDF4.Dataset, name: str) -> dict[str, netCDF4.Variable]:
    names = {kind: f"{name}_{kind}" for kind in KINDS}
    return {kind: file[full] for kind, full in names.items() if full in file.variables}


def _coordinate(file: netCDF4.Dataset, name: str) -> Coordinate:
    own = file[name]
    values, units, letter = own[:].astype(float), _text(own, "units"), _text(own, "axis")
    geographic = {"X": "longitude", "Y": "latitude"}.get(letter, "")
    if not geographic:
        return Coordinate(name, values, units, positive=_text(own, "positive"))
    if _text(own, "standard_name") == geographic:
        return Coordinate(name, values, units, geographic, values)
    for labels in file.get_variables_by_attributes(standard_name=geographic):
        if labels.ndim == 1 and labels.size > 1 and labels.dimensions[0] in file.variables:
            # A staggered axis has no labels of its own, but shares the plane of those that do.
            along = file[labels.dimensions[0]][:]
            degrees = extended(values, along, np.unwrap(labels[:], period=360))
            return Coordinate(name, values, units, geographic, degrees)
    return Coordinate(name, values, units)


def extended(at: np.ndarray, along: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Linear interpolation that carries on beyond the ends. `along` may rise or fall."""
    order = np.argsort(along)
    along, values = along[order], values[order]
    left = (np.searchsorted(along, at) - 1).clip(0, len(along) - 2)
    return values[left] + (at - along[left]) * (np.diff(values) / np.diff(along))[left]


def _text(variable: netCDF4.Variable, attribute: str) -> str:
    return str(getattr(variable, attribute, ""))
