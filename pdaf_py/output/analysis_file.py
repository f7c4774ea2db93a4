"""analysis.nc: the ensemble's statistics on the grid, and the scores of each cycle."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np

from pdaf_py.cycling.schedule import Schedule, iso
from pdaf_py.errors import InputError, suggest
from pdaf_py.output import netcdf
from pdaf_py.parallel.decomposition import box_shape
from pdaf_py.state.domain import Domain
from pdaf_py.state.grid import Axis, Box, Grid

KINDS = {
    "mean": "mean of the analysis",
    "spread": "standard deviation of the analysis",
    "forecast": "mean of the forecast",
    "forecast_spread": "standard deviation of the forecast",
    "free": "run without assimilation",
    "truth": "truth of the twin experiment",
}


@dataclass(frozen=True)
class Selection:
    """Which (field, kind) pairs are stored, by variable name, and at every how many cycles."""

    variables: Mapping[str, tuple[str, str]]
    every: int = 1

    @classmethod
    def of(
        cls, names: Sequence[str] | None, fields: Sequence[str], without: set[str], every: int = 1
    ) -> "Selection":
        """A field's bare name stands for its mean and spread; None for all but `without`."""
        known = {f"{f}_{kind}": (f, kind) for f in fields for kind in KINDS if kind not in without}
        chosen = []
        for name in known if names is None else names:
            if name not in known and name not in fields:
                raise InputError(
                    f"output.fields has {name!r}, which this experiment does not make. "
                    + suggest(name, known)
                )
            chosen += [name] if name in known else [f"{name}_mean", f"{name}_spread"]
        return cls({name: known[name] for name in chosen}, every)


class AnalysisFile:
    """Rank 0 writes each rank's box in turn. All methods but `close` are collective."""

    def __init__(
        self, folder: Path, title: str, domain: Domain, schedule: Schedule, selection: Selection
    ) -> None:
        self._domain, self._schedule, self._selection = domain, schedule, selection
        self._pending: list[dict[str, np.ndarray]] = []
        self._written = 0
        cells = math.prod(domain.grid.shape) * domain.packing.values / domain.comm.size
        self._capacity = max(1, netcdf.BUFFER_BYTES // (8 * len(KINDS) * cells))
        self._file = None
        with domain.comm.together():
            if domain.comm.rank == 0:
                self._file = netcdf.create(folder / "analysis.nc", title)
                self._define(self._file)

    def add(self, cycle: int, fields: Mapping[str, np.ndarray]) -> None:
        """One cycle's (columns, values) arrays, by kind."""
        if cycle % self._selection.every == 0:
            kinds = {kind for _, kind in self._selection.variables.values()}
            self._pending.append({kind: fields[kind].copy() for kind in kinds})
        if len(self._pending) >= self._capacity:
            self._flush()

    def finish(self, series: Mapping[str, Mapping[str, np.ndarray]]) -> None:
        self._flush()
        if self._file is not None:
            scores = self._file.createGroup("scores")
            self._define_time(scores, "cycle", self._schedule.seconds())
            units = {f"fields/{f.name}": f.units for f in self._domain.packing.fields.values()}
            grid = self._domain.grid
            distance = "km" if grid.spherical else grid.x.units
            units |= {"tuned/radius": distance, "tuned/length": distance}
            for path, named in series.items():
                group = scores.createGroup(path)
                for name, values in named.items():
                    variable = group.createVariable(name, "f8", ("cycle",), fill_value=np.nan)
                    netcdf.describe(
                        variable, units=units.get(f"{path}/{name}", units.get(path, ""))
                    )
                    variable[:] = values

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _flush(self) -> None:
        if not self._pending:
            return
        domain, slabs = self._domain, {}
        times = slice(self._written, self._written + len(self._pending))
        shape = (len(self._pending), *box_shape(domain.box), domain.packing.values)
        stacked = {
            kind: np.reshape([fields[kind] for fields in self._pending], shape)
            for kind in self._pending[0]
        }
        for name, (field, kind) in self._selection.variables.items():
            slabs[name] = domain.packing.view(stacked[kind], field)

        def write(part: tuple[Box, dict[str, np.ndarray]]) -> None:
            assert self._file is not None
            for name, slab in part[1].items():
                if slab.size:
                    self._file[name][times, ..., *part[0]] = slab

        domain.comm.funnel((domain.box, slabs), write)
        self._pending, self._written = [], times.stop

    def _define(self, file: netCDF4.Dataset) -> None:
        every, grid = self._selection.every, self._domain.grid
        self._define_time(file, "time", self._schedule.seconds()[every - 1 :: every])
        _define_grid(file, grid)
        if grid.extent is not None:
            _define_degrees(file, grid, grid)
        for name, (field_name, kind) in self._selection.variables.items():
            field = self._domain.packing.fields[field_name]
            if field.levels is not None and field.levels.name not in file.dimensions:
                _define_axis(file, field.levels, axis="Z")
            _define_grid(file, own := field.grid(grid))
            axes = [axis.name for axis in (field.levels, *own.axes) if axis is not None]
            variable = file.createVariable(name, "f8", ("time", *axes), fill_value=np.nan)
            long_name = f"{field.long_name or field.name}: {KINDS[kind]}"
            netcdf.describe(variable, long_name=long_name, units=field.units)
            if grid.extent is not None:
                netcdf.describe(variable, coordinates=_define_degrees(file, grid, own))

    def _define_time(self, group: netCDF4.Dataset, name: str, seconds: np.ndarray) -> None:
        group.createDimension(name, len(seconds))
        start = self._schedule.start
        if not np.isnat(start):
            variable = group.createVariable("time", "f8", (name,))
            since = iso(start).replace("T", " ").removesuffix("Z")
            netcdf.describe(
                variable,
                standard_name="time",
                units=f"seconds since {since}",
                calendar="proleptic_gregorian",
            )
            variable[:] = seconds


def _define_grid(file: netCDF4.Dataset, grid: Grid) -> None:
    standard_names = ("longitude", "latitude") if grid.spherical else ("", "")
    for axis, letter, standard in zip(grid.axes[::-1], "XY", standard_names, strict=False):
        if axis.name not in file.dimensions:
            _define_axis(file, axis, axis=letter, standard_name=standard)


def _define_degrees(file: netCDF4.Dataset, centres: Grid, grid: Grid) -> str:
    """Label a field's `grid` on a plane. Returns the labels' names, such as "lat lon_u"."""
    names = []
    kinds = ("latitude", "degrees_north"), ("longitude", "degrees_east")
    degrees = centres.degrees(*(axis.values for axis in grid.axes[::-1]))[::-1]
    for axis, centre, values, (kind, units) in zip(
        grid.axes, centres.axes, degrees, kinds, strict=True
    ):
        names.append(kind[:3] + axis.name.removeprefix(centre.name))
        if names[-1] not in file.variables:
            variable = file.createVariable(names[-1], "f8", (axis.name,))
            netcdf.describe(variable, standard_name=kind, units=units)
            variable[:] = values
    return " ".join(names)


def _define_axis(file: netCDF4.Dataset, along: Axis, **attributes: str) -> None:
    file.createDimension(along.name, len(along))
    variable = file.createVariable(along.name, "f8", (along.name,))
    netcdf.describe(variable, units=along.units, **attributes)
    variable[:] = along.values
