"""What each run predicts for a rank's observations, whichever ranks hold the cells."""

import copy
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdaf_py.observations.formula import Evaluation
from pdaf_py.observations.meaning import Cells, inputs, meanings
from pdaf_py.observations.table import ObservationTable
from pdaf_py.state import cellwise
from pdaf_py.state.domain import Domain
from pdaf_py.state.quantities import Formula

FETCH_BYTES = 2**24
"""A rank fetches about this much of the ensemble at a time, or else the cells of one run."""


class _Block(NamedTuple):
    """The rows of one quantity, with their (rows, corners) cells and weights.

    Those of a `formula` are (rows, inputs, corners): it is a function of several such sums.
    """

    rows: np.ndarray
    cells: np.ndarray
    weights: np.ndarray
    logarithmic: bool
    formula: Evaluation | None = None


class Operator:
    """From states to the `wanted` rows of this rank's table. Making and calling it is collective.

    A rank fetches the cells that its observations need and sums them itself, in a fixed order.
    Unless it is `linear`, some rows on some rank are sums of the cells' logarithms, or formulas.
    """

    def __init__(self, table: ObservationTable, wanted: np.ndarray, domain: Domain) -> None:
        packing, comm = domain.packing, domain.comm
        self._comm, self._count = comm, len(table)
        self._blocks = blocks = list(_blocks(table, wanted, domain))
        self._values, self._shape = packing.values, (*domain.grid.shape, packing.values)
        cells = np.concatenate([np.zeros(0, np.int64), *(block.cells.ravel() for block in blocks)])
        needed, places = np.unique(cells, return_inverse=True)
        owners, columns = domain.shares.locate(needed // packing.values)
        local = columns * packing.values + needed % packing.values
        parts = np.split(places, np.cumsum([block.cells.size for block in blocks], dtype=int))
        self._places = [part.reshape(b.cells.shape) for b, part in zip(blocks, parts, strict=False)]
        self._fetched = len(needed)
        order = np.argsort(owners, kind="stable")
        ranks, firsts = np.unique(owners[order], return_index=True)
        self._from = dict(zip(ranks.tolist(), np.split(order, firsts)[1:], strict=True))
        self._asked = comm.deliver({rank: local[part] for rank, part in self._from.items()})
        bent = any(b.logarithmic or b.formula for b in blocks)
        most, bent = comm.reduce([cells.size + 1, bent], "MAX")
        self._runs_at_once, self.linear = max(1, FETCH_BYTES // (8 * int(most))), not bent

    def __call__(self, states: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """(runs, columns, values) to (runs, rows). NaN for rows not wanted or next to land."""
        predicted = np.empty((len(states), self._count)) if out is None else out
        predicted.fill(np.nan)
        for first in range(0, len(states), self._runs_at_once):
            runs = slice(first, first + self._runs_at_once)
            fetched = self._fetch(states[runs])
            for block, places in zip(self._blocks, self._places, strict=True):
                cells = cellwise.log(fetched) if block.logarithmic else fetched
                sums = _weighted(cells, block.weights, places)
                predicted[runs, block.rows] = block.formula(sums) if block.formula else sums
        return predicted

    def about(self, state: np.ndarray) -> "Operator":
        """The linear operator for small changes to a (columns, values) state."""
        tangent, fetched = copy.copy(self), self._fetch(state[None])[0]
        tangent.linear, tangent._blocks, tangent._places = True, [], []
        for (rows, cells, weights, logarithmic, formula), places in zip(
            self._blocks, self._places, strict=True
        ):
            if logarithmic:
                with np.errstate(divide="ignore", invalid="ignore"):
                    weights = weights / fetched[places]
            elif formula is not None:
                slopes = formula.slopes(_weighted(fetched[None], weights, places)[0])
                flat = len(rows), math.prod(cells.shape[1:])
                weights = (slopes[:, :, None] * weights).reshape(flat)
                cells, places = cells.reshape(flat), places.reshape(flat)
                merit = np.where(np.isfinite(fetched[places]), np.abs(weights), -1)
                cells, places = (_borrowed(own, weights, merit) for own in (cells, places))
            tangent._blocks.append(_Block(rows, cells, weights, False))
            tangent._places.append(places)
        return tangent

    def in_every_column(self, profiles: np.ndarray) -> np.ndarray:
        """If linear: (runs, values) to (runs, rows), for states that are alike in every column."""
        predicted = np.full((len(profiles), self._count), np.nan)
        for block in self._blocks:
            predicted[:, block.rows] = sum(
                weights * profiles[:, cells % self._values]
                for weights, cells in zip(block.weights.T, block.cells.T, strict=True)
            )
        return predicted

    def transposed(self, values: np.ndarray) -> np.ndarray:
        """If linear: H' times (rows,) values, as the whole (*grid, values) state on every rank."""
        own = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        for rows, cells, weights, *_ in self._blocks:
            terms = weights * values[rows, None]
            own.append((rows.repeat(cells.shape[1]), cells.ravel(), terms.ravel()))
        rows, cells, terms = map(np.concatenate, zip(*own, strict=True))
        order = rows.argsort(kind="stable")
        parts = self._comm.allgather((cells[order], terms[order]))
        cells, terms = map(np.concatenate, zip(*parts, strict=True))
        return np.bincount(cells, terms, math.prod(self._shape)).reshape(self._shape)

    def _fetch(self, states: np.ndarray) -> np.ndarray:
        flat = states.reshape(len(states), states[0].size)
        outgoing = {rank: flat.take(cells, axis=1) for rank, cells in self._asked.items()}
        shapes = {rank: (len(flat), len(part)) for rank, part in self._from.items()}
        fetched = np.empty((len(flat), self._fetched))
        for rank, values in self._comm.exchange(outgoing, shapes).items():
            fetched[:, self._from[rank]] = values
        return fetched


def _blocks(table: ObservationTable, wanted: np.ndarray, domain: Domain) -> Iterator[_Block]:
    known, left = meanings(domain), np.flatnonzero(wanted)
    # Every rank has a block for each formula in use, since its rows are numbered across the ranks.
    for formula in (own for own in domain.quantities if isinstance(own, Formula)):
        alike = table.quantity[left] == formula.name
        rows, left = left[alike], left[~alike]
        if not domain.comm.reduce(len(rows)):
            continue
        found = inputs(formula, table[rows], domain)
        parts = [cells for own in found.values() for cells in own]
        corners = max(cells.weights.shape[1] for cells in parts)
        cells, weights = (np.stack([_widened(c, corners)[i] for c in parts], 1) for i in (0, 1))
        evaluation = Evaluation(formula, table[rows], domain)
        yield _Block(rows, _borrowed(cells, weights, weights), weights, False, evaluation)
    while len(left):
        name = table.quantity[left[0]]
        meaning, alike = known[name], table.quantity[left] == name
        cells, weights, _ = meaning.cells(table[left[alike]], domain)
        weighted = weights.any(axis=0)
        cells = _borrowed(cells, weights, weights)[:, weighted]
        yield _Block(left[alike], cells, weights[:, weighted], meaning.logarithmic)
        left = left[~alike]


def _borrowed(cells: np.ndarray, weights: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """A corner with no weight may be land, so it borrows the cell of the one with most merit."""
    best = np.take_along_axis(cells, merit.argmax(axis=-1)[..., None], axis=-1)
    return np.where(weights == 0, best, cells)


def _widened(cells: Cells, corners: int) -> list[np.ndarray]:
    return [np.pad(part, [(0, 0), (0, corners - part.shape[1])]) for part in cells[:2]]


def _weighted(fetched: np.ndarray, weights: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(runs, cells) values to their (runs, ...) sums, by (..., corners) weights and places."""
    total = np.zeros((len(fetched), *weights.shape[:-1]))
    with np.errstate(invalid="ignore"):
        for corner in range(weights.shape[-1]):
            total += weights[..., corner] * fetched.take(places[..., corner], axis=1)
    return total
