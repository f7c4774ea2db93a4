"""Where each cycle's observations come from: files, or the truth of a twin experiment.

Either way, a cycle's rows have one global order, and each rank gets a run of them.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pdaf_py.observations.operator import Operator
from pdaf_py.observations.sets import Batch, Fate, ObservationSet
from pdaf_py.observations.table import ObservationTable, distinct
from pdaf_py.parallel.decomposition import shares
from pdaf_py.state.domain import Domain


class Listing:
    """All rows of the files. `order` takes them cycle by cycle, and those of no cycle last."""

    def __init__(self, batch: Batch, cycles: np.ndarray) -> None:
        self.batch, self.order = batch, np.lexsort([cycles, cycles == 0])
        self.cycles, self._timely = cycles[self.order], np.count_nonzero(cycles)

    def accepted(self, cycle: int) -> np.ndarray:
        rows = self.order[slice(*np.searchsorted(self.cycles[: self._timely], [cycle, cycle + 1]))]
        return rows[self.batch.fates[rows] <= Fate.VERIFIED]

    def screened_out(self) -> Batch:
        """The rows that reach no cycle."""
        return self.batch[~self.batch.accepted]


class Source(Protocol):
    sets: Sequence[ObservationSet]
    quantities: list[str]  # on rank 0, all that the rows can name
    listing: Listing | None  # on rank 0, if there are files

    def window(self, cycle: int, begin: np.datetime64, end: np.datetime64) -> Batch:
        """This rank's rows for a cycle, counted from 1. A twin's have no values yet."""

    def operator(self, batch: Batch) -> Operator:
        """That of the accepted rows of the latest window."""

    def measure(self, cycle: int, batch: Batch, truth: np.ndarray | None) -> Batch:
        """The latest window with its values, given the truth at its rows."""


def assign_cycles(batch: Batch, start: np.datetime64, times: np.ndarray) -> np.ndarray:
    """The cycle of each row, or 0. Cycle k takes the times after cycle k - 1, up to its own."""
    cycles = np.searchsorted(times, batch.table.time, side="left") + 1
    outside = ~((batch.table.time >= start) & (batch.table.time <= times[-1]))
    batch.reject(outside, Fate.OUTSIDE_PERIOD)
    return np.where(outside, 0, cycles)


def no_rows() -> Batch:
    """What the files of no set hold."""
    return Batch.fresh(ObservationTable.of([]), 0, assimilate=False)


class FromFiles:
    """Rank 0 gives the `batch` and the cycle of each row; the other ranks give None for both."""

    def __init__(
        self,
        sets: Sequence[ObservationSet],
        batch: Batch | None,
        cycles: np.ndarray | None,
        domain: Domain,
    ) -> None:
        self.sets, self._domain = sets, domain
        self.quantities = [] if batch is None else distinct(batch.table.quantity)[0].tolist()
        self.listing = None if batch is None or cycles is None else Listing(batch, cycles)

    def window(self, cycle: int, begin: np.datetime64, end: np.datetime64) -> Batch:
        comm, outgoing = self._domain.comm, {}
        if self.listing is not None:
            rows = self.listing.accepted(cycle)
            parts = np.split(rows, shares(len(rows), comm.size)[1:-1])
            outgoing = {rank: self.listing.batch[part] for rank, part in enumerate(parts)}
        return comm.deliver(outgoing)[0]

    def operator(self, batch: Batch) -> Operator:
        return Operator(batch.table, batch.accepted, self._domain)

    def measure(self, cycle: int, batch: Batch, truth: np.ndarray | None) -> Batch:
        return batch
