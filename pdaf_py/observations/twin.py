"""Observations that are made from the truth of a twin experiment."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdaf_py.observations.meaning import meanings
from pdaf_py.observations.operator import Operator
from pdaf_py.observations.quality.control import Control
from pdaf_py.observations.quality.whitening import correlated
from pdaf_py.observations.sets import Batch, ObservationSet
from pdaf_py.observations.sources import Listing
from pdaf_py.observations.table import DIRECTION, ObservationTable
from pdaf_py.parallel.decomposition import shares
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain
from pdaf_py.state.interpolation import interpolation


class FromTruth:
    """Each set sees one quantity: at cells or sites when a window ends, or beneath a satellite."""

    listing: Listing | None = None

    def __init__(
        self,
        sets: Sequence[ObservationSet],
        controls: Sequence[Control],
        domain: Domain,
        stream: Stream,
    ) -> None:
        self.sets, self.quantities = sets, [str(s.default_quantity(domain)) for s in sets]
        self._controls, self._domain, self._stream = controls, domain, stream
        self._moving = any(source.orbit for source in sets)
        self._batch: Batch | None = None
        self._operator: Operator | None = None
        self._numbers: list[np.ndarray] = []

    def window(self, cycle: int, begin: np.datetime64, end: np.datetime64) -> Batch:
        if self._batch is None or self._moving:
            self._batch, self._operator = self._lay_out(begin, end), None
        table = self._batch.table
        table = replace(table, time=np.where(np.isnat(table.time), end, table.time))
        return Batch(table, self._batch.sets, self._batch.fates.copy())

    def operator(self, batch: Batch) -> Operator:
        self._operator = self._operator or Operator(batch.table, batch.accepted, self._domain)
        return self._operator

    def measure(self, cycle: int, batch: Batch, truth: np.ndarray | None) -> Batch:
        assert truth is not None
        noise = np.concatenate(
            [
                self._stream.child(source.name, cycle).at_cells([numbers])[0] * source.noise
                for source, numbers in zip(self.sets, self._numbers, strict=True)
            ]
        )
        value = truth[0] + correlated(noise, self._controls, batch, self._domain)
        return replace(batch, table=replace(batch.table, value=value))

    def _lay_out(self, begin: np.datetime64, end: np.datetime64) -> Batch:
        """This rank's run of the rows of all sets."""
        comm = self._domain.comm
        networks = [
            _Track(source, self._domain, begin, end)
            if source.orbit
            else _Cells(source, self._domain)
            if source.sites is None
            else _Sites(source.sites)
            for source in self.sets
        ]
        starts = np.cumsum([0, *(network.size for network in networks)])
        own = shares(starts[-1], comm.size)[comm.rank :][:2]
        self._numbers = [
            np.arange(*(own - start).clip(0, network.size))
            for start, network in zip(starts[:-1], networks, strict=True)
        ]
        batches = []
        for i, (source, numbers) in enumerate(zip(self.sets, self._numbers, strict=True)):
            table = ObservationTable.of(
                np.zeros(len(numbers)),
                quantity=source.default_quantity(self._domain),
                error_std=source.error_std,
                **networks[i].places(numbers),
            )
            batches.append(Batch.fresh(table, i, source.assimilate))
        return Batch.join(batches)


class _Cells:
    """Every `stride`-th cell of a field that has a place of its own, numbered level by level."""

    def __init__(self, source: ObservationSet, domain: Domain) -> None:
        self._field = field = meanings(domain)[str(source.default_quantity(domain))].field
        self._grid = grid = field.grid(domain.grid)
        self._along = along = [np.arange(0, size, source.stride) for size in grid.shape]
        self.size = math.prod(map(len, along)) * math.prod(field.level_shape)
        self._kept: np.ndarray | None = None
        if grid.mesh is not None or field.terrain is not None:
            columns = np.ravel_multi_index(np.ix_(*along), grid.shape).ravel()
            placed = np.ones((math.prod(field.level_shape), len(columns)), dtype=bool)
            if grid.mesh is not None:
                placed &= grid.mesh.distinct.ravel()[columns]
            if field.terrain is not None:
                placed &= np.isfinite(field.heights(columns)).T
            self._kept = np.flatnonzero(placed)
            self.size = len(self._kept)

    def places(self, numbers: np.ndarray) -> dict[str, np.ndarray]:
        field, grid = self._field, self._grid
        shape = math.prod(field.level_shape), *map(len, self._along)
        level, *steps = np.unravel_index(
            numbers if self._kept is None else self._kept[numbers], shape
        )
        cells = tuple(along[step] for along, step in zip(self._along, steps, strict=True))
        coords = [axis.values[at] for axis, at in zip(grid.axes, cells, strict=True)][::-1]
        if grid.mesh is not None:
            coords = [grid.mesh.x[cells], grid.mesh.y[cells]]
        places = dict(zip(("lon", "lat"), coords, strict=False))
        if field.levels is not None:
            columns, rows = np.unique(np.ravel_multi_index(cells, grid.shape), return_inverse=True)
            places["vertical"] = field.heights(columns)[rows, level]
        return places


class _Sites:
    def __init__(self, sites: ObservationTable) -> None:
        self._sites, self.size = sites, len(sites)

    def places(self, numbers: np.ndarray) -> dict[str, np.ndarray]:
        columns = vars(self._sites[numbers])
        return {name: columns[name] for name in ("lon", "lat", "vertical", *DIRECTION)}


class _Track:
    """A satellite's measurements over the grid in one window, numbered in time."""

    def __init__(
        self, source: ObservationSet, domain: Domain, begin: np.datetime64, end: np.datetime64
    ) -> None:
        assert source.orbit is not None
        field = meanings(domain)[str(source.default_quantity(domain))].field
        times = source.orbit.times(begin, end)
        x, y = domain.grid.place(*source.orbit.beneath(times))
        over = interpolation(field.grid(domain.grid), None, x, y, x).inside
        self._columns = {"time": times[over], "lon": x[over], "lat": y[over]}
        self.size = int(over.sum())

    def places(self, numbers: np.ndarray) -> dict[str, np.ndarray]:
        return {name: column[numbers] for name, column in self._columns.items()}
