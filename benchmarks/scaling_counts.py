"""Counting one rank's bytes, messages and memory during `pdaf-py run`. Linux only."""

import contextlib
import ctypes
import gc
import math
import pickle
import re
import sys
from collections import Counter
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from pdaf_drivers.cli import main
from pdaf_py.parallel.comm import Comm, Ledger

_NO_RISE_BYTES = 2**20
_STATUS_KEYS = ("VmHWM", "RssFile")


class Meter(Ledger):
    """A ledger that also books bytes, messages and peaks of memory. Those of "io" are kept apart.

    Bytes and messages are those sent plus those received.
    """

    def __init__(self) -> None:
        super().__init__()
        self.counts: Counter[str] = Counter()
        self._work = self.current
        gc.collect()
        with contextlib.suppress(AttributeError):  # or this run could hide in what the last freed
            ctypes.CDLL(None).malloc_trim(0)
        _take_peak()
        self.counts["baseline"] = self._level = _take_peak()[1]

    def switch(self, name: str) -> str:
        if name != "communication":
            if (name == "io") != (self._work == "io"):
                self.book_peak()
            self._work = name
        return super().switch(name)

    def book_peak(self) -> None:
        """Work that takes no memory of its own is not charged with what the output left behind."""
        key = "output peak" if self._work == "io" else "peak"
        whole, peak = _take_peak()
        self.counts["resident"] = max(self.counts["resident"], whole)
        if key == "output peak" or peak > self._level + _NO_RISE_BYTES:
            self.counts[key] = max(self.counts[key], peak)
        self._level = _take_peak()[1]

    def book(self, size: int, messages: int, collective: bool) -> None:
        if self._work == "io":
            self.counts.update({"output bytes": size, "output messages": messages})
            return
        kind = "collective" if collective else "forecast" if self._work == "forecast" else "other"
        for prefix in ("", f"{kind} "):
            self.counts.update({f"{prefix}bytes": size, f"{prefix}messages": messages})


class Counted:
    """A communicator of mpi4py with only the methods that are counted, so none can be missed.

    A collective counts as its textbook algorithm: recursive doubling, a binomial tree for a
    broadcast, and a message to each rank for an all-to-all.
    """

    def __init__(self, mpi: Any, meter: Meter) -> None:
        self._mpi, self._meter = mpi, meter
        self.Get_rank, self.Get_size, self.Free = mpi.Get_rank, mpi.Get_size, mpi.Free
        self.Abort, self.Iprobe = mpi.Abort, mpi.Iprobe
        self._others = mpi.Get_size() - 1
        self._rounds = math.ceil(math.log2(mpi.Get_size()))

    def Isend(self, data: Any, *where: int) -> Any:
        self._meter.book(memoryview(data).nbytes, 1, collective=False)
        return self._mpi.Isend(data, *where)

    def Irecv(self, data: np.ndarray, *where: int) -> Any:
        self._meter.book(data.nbytes, 1, collective=False)
        return self._mpi.Irecv(data, *where)

    def Recv(self, data: np.ndarray, *where: int) -> None:
        self.Irecv(data, *where).Wait()

    def Split(self, colour: int, key: int) -> "Counted":
        self._both_ways(8 * self._others, self._rounds)
        return Counted(self._mpi.Split(colour, key), self._meter)

    def Allreduce(self, source: Any, result: np.ndarray, how: Any) -> None:
        self._both_ways(result.nbytes * self._rounds, self._rounds)
        self._mpi.Allreduce(source, result, how)

    def Exscan(self, source: np.ndarray, result: np.ndarray) -> None:
        self._both_ways(result.nbytes * self._rounds, self._rounds)
        self._mpi.Exscan(source, result)

    def Alltoall(self, source: np.ndarray, result: np.ndarray) -> None:
        self._both_ways(source[0].nbytes * self._others, self._others)
        self._mpi.Alltoall(source, result)

    def Allgather(self, source: np.ndarray, result: np.ndarray) -> None:
        self._both_ways(source.nbytes * self._others, self._rounds)
        self._mpi.Allgather(source, result)

    def allgather(self, item: Any) -> list[Any]:
        """mpi4py gathers the lengths of the pickles first."""
        items = self._mpi.allgather(item)
        self._both_ways(sum(map(_pickled, items)) - _pickled(item), 2 * self._rounds)
        return items

    def bcast(self, item: Any, root: int) -> Any:
        item, size = self._mpi.bcast(item, root), self._others + 1
        place = (self.Get_rank() - root) % size
        steps = [2**i for i in range(self._rounds) if not place or 2**i < place & -place]
        links = sum(place + step < size for step in steps) + bool(place)
        self._meter.book(_pickled(item) * links, 2 * links, collective=True)
        return item

    def _both_ways(self, size: int, messages: int) -> None:
        self._meter.book(2 * size, 2 * messages, collective=True)


def measure(arguments: list[str], mpi: Any) -> dict[str, int]:
    """This rank's counts for one command line of pdaf-py. Collective."""
    meter = Meter()
    world = Comm(Counted(mpi, meter), meter)
    with (
        mock.patch("pdaf_py.parallel.launch.join_world", lambda: world),
        mock.patch.object(sys, "argv", ["pdaf-py", *arguments]),
    ):
        main()
    meter.book_peak()
    return dict(meter.counts)


def _pickled(item: Any) -> int:
    """With the integer that announces its length."""
    return len(pickle.dumps(item, pickle.HIGHEST_PROTOCOL)) + 8


def _take_peak() -> tuple[int, int]:
    """The most resident bytes since the last call, with and without the pages of program files.

    The system drops those pages when it likes, which would pass for memory saved.
    """
    status = Path("/proc/self/status").read_text()
    peak, code = (1024 * int(re.findall(rf"{key}:\s*(\d+)", status)[0]) for key in _STATUS_KEYS)
    Path("/proc/self/clear_refs").write_text("5")
    return peak, peak - code
