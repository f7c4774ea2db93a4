"""analysis.nc: the ensemble's statistics on the grid, and the scores of each cycle."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import netCDF4
import numpy as np

from pdaf_py.cycling.schedule import Schedule, iso
from pdaf_py.errors import InputError, suggest
from pdaf_py.output import netcdf
from pdaf_py.output.coordinates import Coordinates
from pdaf_py.output.journal import Backlog, Record
from pdaf_py.parallel.decomposition import box_shape
from pdaf_py.state.domain import Domain

_NAME = "analysis.nc"
_CORNER = "corner"  # in a record of slabs: their first time, and their first cell along each axis
_Times = dict[int, dict[str, np.ndarray]]  # arrays by their place along `time`, and their kind

KINDS = {
    "mean": "mean of the analysis",
    "spread": "standard deviation of the analysis",
    "forecast": "mean of the forecast",
    "forecast_spread": "standard deviation of the forecast",
    "free": "run without assimilation",
    "truth": "truth of the twin experiment",
}
_SMOOTHED = {
    "smoothed": "mean of the smoother",
    "smoothed_spread": "standard deviation of the smoother",
}


@dataclass(frozen=True)
class Selection:
    """Which (field, kind) pairs are stored, by variable name, and at every how many cycles."""

    variables: Mapping[str, tuple[str, str]]
    every: int = 1
    kinds: Mapping[str, str] = field(default_factory=KINDS.copy)  # each in words

    @classmethod
    def of(
        cls,
        names: Sequence[str] | None,
        fields: Sequence[str],
        without: set[str],
        every: int = 1,
        duplicates: Collection[str] = (),
        leads: Sequence[float] = (),
        smoothed: bool = False,
    ) -> "Selection":
        """A field's bare name stands for its mean and spread; None for all but `duplicates`.

        The run does not make the kinds that it is `without`.
        """
        kinds = KINDS | {
            f"lead{i}": f"forecast with a lead of {lead:g} s" for i, lead in enumerate(leads, 1)
        }
        kinds |= _SMOOTHED if smoothed else {}
        known = {f"{f}_{kind}": (f, kind) for f in fields for kind in kinds if kind not in without}
        if names is None:
            names = [name for name, (_, kind) in known.items() if kind not in duplicates]
        chosen = []
        for name in names:
            if name not in known and name not in fields:
                raise InputError(
                    f"output.fields has {name!r}, which this experiment does not make. "
                    + suggest(name, known)
                )
            chosen += [name] if name in known else [f"{name}_mean", f"{name}_spread"]
        return cls({name: known[name] for name in chosen if name in known}, every, kinds)


class AnalysisFile:
    """Rank 0 journals each rank's box in turn, and fills the file at the end. All is collective."""

    def __init__(
        self,
        folder: Path,
        title: str,
        domain: Domain,
        schedule: Schedule,
        selection: Selection,
        backlog: Backlog,
    ) -> None:
        self._domain, self._schedule, self._selection = domain, schedule, selection
        self._path, self._backlog = folder / _NAME, backlog
        self._pending: dict[tuple[str, ...], _Times] = {}  # by the kinds that come together
        cells = domain.state_values / domain.comm.size
        self._capacity = max(1, netcdf.BUFFER_BYTES // (8 * len(KINDS) * cells))
        with domain.comm.together():
            if domain.comm.rank == 0:  # now, so that what is wrong shows before the run
                with netcdf.writing(self._path, title) as file:
                    netcdf.describe(file, **{netcdf.IDENTITY: backlog.identity})
                    self._define(file)
                next(self._published(), None)

    def add(self, cycle: int, fields: Mapping[str, np.ndarray]) -> None:
        """One cycle's (columns, values) arrays, by kind. Some kinds may come cycles later."""
        stored, between = divmod(cycle, self._selection.every)
        kinds = tuple(
            sorted(fields.keys() & {kind for _, kind in self._selection.variables.values()})
        )
        if kinds and not between:
            times = self._pending.setdefault(kinds, {})
            times[stored - 1] = {kind: fields[kind].copy() for kind in kinds}
            if len(times) >= self._capacity:
                self.flush()

    def flush(self) -> None:
        for times in self._pending.values():
            self._journal(times)
        self._pending = {}

    def _journal(self, times: _Times) -> None:
        domain, (first, *_) = self._domain, times
        shape = (len(times), *box_shape(domain.box), domain.packing.values)
        stacked = {
            kind: np.reshape([fields[kind] for fields in times.values()], shape)
            for kind in times[first]
        }
        slabs = {_CORNER: np.array([first, *(side.start for side in domain.box)])}
        for name, (field_name, kind) in self._selection.variables.items():
            if kind in stacked:
                slabs[name] = domain.packing.view(stacked[kind], field_name)
        domain.comm.funnel(slabs, self._backlog.maps.append)

    def finish(
        self, series: Mapping[str, Mapping[str, np.ndarray]], units: Mapping[str, str]
    ) -> None:
        """`series` are by path, as are the `units` of those that are not of a field."""
        self.flush()
        with self._domain.comm.together():
            if self._domain.comm.rank == 0:
                with netcdf.writing(self._path) as file:
                    for slabs in itertools.chain(self._published(), self._backlog.maps):
                        _place(file, slabs)
                    self._add_scores(file.createGroup("scores"), series, dict(units))

    def _published(self) -> Iterator[Record]:
        """The times that an earlier part of the run has left in its results, in slabs."""
        count = self._backlog.published // self._selection.every
        if not count or not self._selection.variables:
            return
        with netcdf.reading(self._backlog.results / _NAME, self._backlog.identity) as file:
            variables = {name: file[name] for name in self._selection.variables}
            for name, variable in variables.items():
                if len(variable) < count:
                    raise ValueError(f"{name} has {len(variable)} times, not {count}")
            for name, variable in variables.items():
                step = max(1, netcdf.BUFFER_BYTES // (8 * math.prod(variable.shape[1:])))
                for first in range(0, count, step):
                    corner = np.array([first, *[0] * len(self._domain.box)])
                    yield {_CORNER: corner, name: variable[first : min(count, first + step)]}

    def _add_scores(
        self,
        scores: netCDF4.Dataset,
        series: Mapping[str, Mapping[str, np.ndarray]],
        units: dict[str, str],
    ) -> None:
        self._define_time(scores, "cycle", self._schedule.seconds())
        fields = self._domain.packing.fields
        of_fields = (path for path in series if path.startswith(("fields/", "areas/")))
        units |= {
            path: fields[name].units
            for path in of_fields
            for name in fields
            if path.endswith(f"/{name}")
        }
        grid = self._domain.grid
        distance = "km" if grid.spherical else grid.x.units
        units |= {"tuned/radius": distance, "tuned/length": distance}
        for path, named in series.items():
            group = scores.createGroup(path)
            for name, values in named.items():
                variable = group.createVariable(name, "f8", ("cycle",), fill_value=np.nan)
                netcdf.describe(variable, units=units.get(f"{path}/{name}", units.get(path, "")))
                variable[:] = values

    def _define(self, file: netCDF4.Dataset) -> None:
        every = self._selection.every
        self._define_time(file, "time", self._schedule.seconds()[every - 1 :: every])
        coordinates = Coordinates(file, self._domain.grid)
        for name, (field_name, kind) in self._selection.variables.items():
            field = self._domain.packing.fields[field_name]
            axes, attributes = coordinates.of(field)
            variable = file.createVariable(name, "f8", ("time", *axes), fill_value=np.nan)
            long_name = f"{field.long_name or field.name}: {self._selection.kinds[kind]}"
            netcdf.describe(variable, long_name=long_name, units=field.units, **attributes)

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


def _place(file: netCDF4.Dataset, slabs: Record) -> None:
    first, *cell = slabs.pop(_CORNER).tolist()
    for name, slab in slabs.items():
        sides = zip(cell, slab.shape[-len(cell) :], strict=True)
        if slab.size:
            file[name][first : first + len(slab), ..., *(slice(i, i + n) for i, n in sides)] = slab
