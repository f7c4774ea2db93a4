"""What each run predicts for a rank's observations, whichever ranks hold the cells."""

import math

import numpy as np

from pdaf_py.observations.table import ObservationTable
from pdaf_py.state.domain import Domain
from pdaf_py.state.fields import Packing
from pdaf_py.state.grid import Grid
from pdaf_py.state.interpolation import interpolation

FETCH_BYTES = 2**24
"""A rank fetches about this much of the ensemble at a time, or else the cells of one run."""


class Operator:
    """Interpolation to the `wanted` rows of this rank's table. Making and calling it is collective.

    A rank fetches the cells round its observations and sums them itself, in a fixed order.
    """

    def __init__(self, table: ObservationTable, wanted: np.ndarray, domain: Domain) -> None:
        packing, comm = domain.packing, domain.comm
        self._comm, self._count, self._rows = comm, len(table), np.flatnonzero(wanted)
        cells, self._weights = _weighted_cells(table[self._rows], domain.grid, packing)
        self._cells, self._values = cells, packing.values
        self._shape = *domain.grid.shape, packing.values
        needed, places = np.unique(cells, return_inverse=True)
        owners, columns = domain.shares.locate(needed // packing.values)
        local = columns * packing.values + needed % packing.values
        self._places = places.reshape(cells.shape)
        self._fetched = len(needed)
        order = np.argsort(owners, kind="stable")
        ranks, firsts = np.unique(owners[order], return_index=True)
        self._from = dict(zip(ranks.tolist(), np.split(order, firsts)[1:], strict=True))
        self._asked = comm.deliver({rank: local[part] for rank, part in self._from.items()})
        self._runs_at_once = max(1, FETCH_BYTES // (8 * int(comm.reduce(cells.size + 1, "MAX"))))

    def __call__(self, states: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """(runs, columns, values) to (runs, rows). NaN for rows not wanted or next to land."""
        flat = states.reshape(len(states), states[0].size)
        predicted = np.empty((len(flat), self._count)) if out is None else out
        predicted.fill(np.nan)
        for first in range(0, len(flat), self._runs_at_once):
            runs = slice(first, first + self._runs_at_once)
            predicted[runs, self._rows] = self._interpolate(flat[runs])
        return predicted

    def in_every_column(self, profiles: np.ndarray) -> np.ndarray:
        """(runs, values) to (runs, rows), for states that are the same in every column."""
        predicted = np.full((len(profiles), self._count), np.nan)
        predicted[:, self._rows] = sum(
            weights * profiles[:, cells % self._values]
            for weights, cells in zip(self._weights.T, self._cells.T, strict=True)
        )
        return predicted

    def transposed(self, values: np.ndarray) -> np.ndarray:
        """H' times (rows,) values, as the whole (*grid, values) state on every rank."""
        terms = self._weights * values[self._rows, None]
        parts = self._comm.allgather((self._cells.ravel(), terms.ravel()))
        cells, terms = map(np.concatenate, zip(*parts, strict=True))
        return np.bincount(cells, terms, math.prod(self._shape)).reshape(self._shape)

    def _interpolate(self, flat: np.ndarray) -> np.ndarray | int:
        outgoing = {rank: flat.take(cells, axis=1) for rank, cells in self._asked.items()}
        shapes = {rank: (len(flat), len(part)) for rank, part in self._from.items()}
        fetched = np.empty((len(flat), self._fetched))
        for rank, values in self._comm.exchange(outgoing, shapes).items():
            fetched[:, self._from[rank]] = values
        with np.errstate(invalid="ignore"):
            return sum(
                weights * fetched.take(places, axis=1)
                for weights, places in zip(self._weights.T, self._places.T, strict=True)
            )


def _weighted_cells(
    table: ObservationTable, grid: Grid, packing: Packing
) -> tuple[np.ndarray, np.ndarray]:
    """(rows, corners) flat indices into a (columns, values) state, and their weights."""
    corners = 2 ** (len(grid.axes) + any(f.levels is not None for f in packing.fields.values()))
    cells = np.zeros((len(table), corners), dtype=np.int64)
    weights = np.zeros(cells.shape)
    for name, field in packing.fields.items():
        if not (rows := table.quantity == name).any():
            continue
        part = table[rows]
        stencil = interpolation(field.grid(grid), field.levels, part.lon, part.lat, part.vertical)
        used = stencil.weights.shape[1]
        values = packing.slots[name].start + stencil.levels
        cells[rows, :used] = stencil.columns * packing.values + values
        weights[rows, :used] = stencil.weights
    # A corner with no weight may be land, so it borrows the cell of the heaviest.
    heaviest = np.take_along_axis(cells, weights.argmax(axis=1)[:, None], axis=1)
    weighted = weights.any(axis=0)
    return np.where(weights == 0, heaviest, cells)[:, weighted], weights[:, weighted]
