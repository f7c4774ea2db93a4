"""Where each cycle's observations come from: files, or the truth of a twin experiment.

Either way, a cycle's rows have one global order, and each rank gets a run of them.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from pdaf_py.observations.operator import Operator
from pdaf_py.observations.sets import Batch, Fate, ObservationSet
from pdaf_py.observations.table import ObservationTable
from pdaf_py.parallel.decomposition import shares
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain


class Source(Protocol):
    sets: Sequence[ObservationSet]
    quantities: list[str]  # on rank 0, all that the rows can name

    def window(
        self, cycle: int, time: np.datetime64, truth: np.ndarray | None
    ) -> tuple[Batch, Operator]:
        """This rank's rows for a cycle, counted from 1, and their operator."""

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

    def window(
        self, cycle: int, time: np.datetime64, truth: np.ndarray | None
    ) -> tuple[Batch, Operator]:
        batch = self._deal(cycle)
        return batch, Operator(batch.table, batch.accepted, self._domain)

    def leftovers(self) -> Batch:
        return self._deal(0)

    def _deal(self, cycle: int) -> Batch:
        comm, outgoing = self._domain.comm, {}
        if self.batch is not None:
            rows = self._order[slice(*np.searchsorted(self._cycles, [cycle, cycle + 1]))]
            parts = np.split(rows, shares(len(rows), comm.size)[1:-1])
            outgoing = {rank: self.batch[part] for rank, part in enumerate(parts)}
        return comm.deliver(outgoing)[0]


class FromTruth:
    """Each set sees every `stride`-th cell of one field, on all its levels, in every cycle."""

    def __init__(self, sets: Sequence[ObservationSet], domain: Domain, stream: Stream) -> None:
        self.sets, self.quantities, self._stream = sets, list(domain.packing.fields), stream
        networks = [_Network(source, domain) for source in sets]
        starts = np.cumsum([0, *(network.size for network in networks)])
        own = shares(starts[-1], domain.comm.size)[domain.comm.rank :][:2]
        self._numbers = [
            np.arange(*(own - start).clip(0, network.size))
            for start, network in zip(starts[:-1], networks, strict=True)
        ]
        self._batch = Batch.join(
            [
                Batch.fresh(network.table(self._numbers[i]), i, sets[i].assimilate)
                for i, network in enumerate(networks)
            ]
        )
        self._operator = Operator(self._batch.table, self._batch.accepted, domain)

    def window(
        self, cycle: int, time: np.datetime64, truth: np.ndarray | None
    ) -> tuple[Batch, Operator]:
        assert truth is not None
        noise = np.concatenate(
            [
                self._stream.child(source.name, cycle).at_cells([numbers])[0] * source.noise
                for source, numbers in zip(self.sets, self._numbers, strict=True)
            ]
        )
        table = self._batch.table
        value = self._operator(truth)[0] + table.error_std * noise
        table = replace(table, value=value, time=np.full(len(table), time))
        return Batch(table, self._batch.sets, self._batch.fates.copy()), self._operator

    def leftovers(self) -> None:
        return None


class _Network:
    """The places that one set of a twin experiment observes, numbered level by level."""

    def __init__(self, source: ObservationSet, domain: Domain) -> None:
        self._source, self._quantity = source, source.default_quantity(domain.packing)
        assert self._quantity is not None
        grid, levels = domain.grid, domain.packing.fields[self._quantity].levels
        self._along = {"lon": grid.x.values[:: source.stride]}
        if grid.y is not None:
            self._along["lat"] = grid.y.values[:: source.stride]
        if levels is not None:
            self._along["vertical"] = levels.values
        self.size = math.prod(len(values) for values in self._along.values())

    def table(self, numbers: np.ndarray) -> ObservationTable:
        places, rest = {}, numbers
        for name, values in self._along.items():
            rest, index = np.divmod(rest, len(values))
            places[name] = values[index]
        return ObservationTable.of(
            np.zeros(len(numbers)),
            quantity=self._quantity,
            error_std=self._source.error_std,
            **places,
        )
