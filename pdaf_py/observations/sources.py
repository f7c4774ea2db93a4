"""Where each cycle's observations come from: files, or the truth of a twin experiment.

Either way, a cycle's rows have one global order, and each rank gets a run of them.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pdaf_py.observations.operator import Operator
from pdaf_py.observations.sets import Batch, Fate, ObservationSet
from pdaf_py.parallel.decomposition import shares
from pdaf_py.state.domain import Domain


class Source(Protocol):
    sets: Sequence[ObservationSet]
    quantities: list[str]  # on rank 0, all that the rows can name

    def window(self, cycle: int, begin: np.datetime64, end: np.datetime64) -> Batch:
        """This rank's rows for a cycle, counted from 1. A twin's have no values yet."""

    def operator(self, batch: Batch) -> Operator:
        """That of the accepted rows of the latest window."""

    def measure(self, cycle: int, batch: Batch, truth: np.ndarray | None) -> Batch:
        """The latest window with its values, given the truth at its rows."""

    def leftovers(self) -> Batch | None:
        """This rank's share of the rows that belong to no cycle."""


def assign_cycles(batch: Batch, start: np.datetime64, times: np.ndarray) -> np.ndarray:
    """The cycle of each row, or 0. Cycle k takes the times after cycle k - 1, up to its own."""
    cycles = np.searchsorted(times, batch.table.time, side="left") + 1
    outside = ~((batch.table.time >= start) & (batch.table.time <= times[-1]))
    batch.reject(outside, Fate.OUTSIDE_PERIOD)
    return np.where(outside, 0, cycles)


class FromFiles:
    """Rank 0 holds the `batch` and the cycle of each row; the other ranks give None for both."""

    def __init__(
        self,
        sets: Sequence[ObservationSet],
        batch: Batch | None,
        cycles: np.ndarray | None,
        domain: Domain,
    ) -> None:
        self.sets, self.batch, self._domain = sets, batch, domain
        self.quantities = [] if batch is None else np.unique(batch.table.quantity).tolist()
        if cycles is not None:
            self._order = np.argsort(cycles, kind="stable")
            self._cycles = cycles[self._order]

    def window(self, cycle: int, begin: np.datetime64, end: np.datetime64) -> Batch:
        return self._deal(cycle)

    def operator(self, batch: Batch) -> Operator:
        return Operator(batch.table, batch.accepted, self._domain)

    def measure(self, cycle: int, batch: Batch, truth: np.ndarray | None) -> Batch:
        return batch

    def leftovers(self) -> Batch:
        return self._deal(0)

    def _deal(self, cycle: int) -> Batch:
        comm, outgoing = self._domain.comm, {}
        if self.batch is not None:
            rows = self._order[slice(*np.searchsorted(self._cycles, [cycle, cycle + 1]))]
            parts = np.split(rows, shares(len(rows), comm.size)[1:-1])
            outgoing = {rank: self.batch[part] for rank, part in enumerate(parts)}
        return comm.deliver(outgoing)[0]
