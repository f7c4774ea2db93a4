"""The only door to MPI. Without MPI it is a world of one rank."""

import pickle
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from pdaf_py.errors import InputError, RunError

T = TypeVar("T")

MESSAGE_BYTES = 2**30
"""Longer messages go in pieces, because MPI counts in 32-bit integers."""

_EXCHANGE, _POINT_TO_POINT = 1, 2


class Ledger:
    """The phase that this rank is in, and the seconds that each phase has taken.

    Time goes to the innermost phase only. Messages count as "communication".
    """

    def __init__(self) -> None:
        self.current = "start-up"
        self.seconds: dict[str, float] = {}
        self._since = time.perf_counter()

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """An exception leaves `current` as it is, so that a failure can name its phase."""
        outer = self.switch(name)
        yield
        self.switch(outer)

    def total(self) -> float:
        return sum(self.seconds.values()) + time.perf_counter() - self._since

    def switch(self, name: str) -> str:
        """Returns the phase that ends."""
        now, before = time.perf_counter(), self.current
        self.seconds[before] = self.seconds.get(before, 0.0) + now - self._since
        self.current, self._since = name, now
        return before


class Comm:
    """A group of ranks. Every method is collective unless it says otherwise."""

    def __init__(self, mpi: Any = None, ledger: Ledger | None = None) -> None:
        self.mpi = mpi
        self.rank: int = 0 if mpi is None else mpi.Get_rank()
        self.size: int = 1 if mpi is None else mpi.Get_size()
        self.ledger = ledger or Ledger()
        self._posted: list[tuple[Any, np.ndarray]] = []

    def split(self, colour: int) -> "Comm":
        """The ranks that give the same colour, in their present order. Free it after use."""
        return Comm(None if self.size == 1 else self.mpi.Split(colour, self.rank), self.ledger)

    def free(self) -> None:
        if self.mpi is not None:
            self.mpi.Free()

    def allgather(self, item: T) -> list[T]:
        """Every rank's small object."""
        if self.size == 1:
            return [item]
        with self.ledger.phase("communication"):
            return self.mpi.allgather(item)

    def stack(self, values: np.ndarray) -> np.ndarray:
        """Every rank's small array of one shape, as (ranks, ...). Far leaner than `allgather`."""
        if self.size == 1:
            return values[None]
        stacked = np.empty((self.size, *values.shape), values.dtype)
        with self.ledger.phase("communication"):
            self.mpi.Allgather(np.ascontiguousarray(values), stacked)
        return stacked

    def before(self, count: int) -> int:
        """The sum of the counts of the lower ranks."""
        total = np.zeros(1, dtype=np.int64)
        if self.size > 1:
            with self.ledger.phase("communication"):
                self.mpi.Exscan(np.array([count], dtype=np.int64), total)
        return int(total[0]) if self.rank else 0

    def broadcast(self, item: Any, root: int = 0) -> Any:
        """The root's small object."""
        if self.size == 1:
            return item
        with self.ledger.phase("communication"):
            return self.mpi.bcast(item, root)

    def reduce(self, values: Any, how: Literal["SUM", "MAX", "MIN"] = "SUM") -> np.ndarray:
        """Combine a small array on all ranks. Sum only integers here: floats need `exact_sum`."""
        result = np.array(values)
        if self.size > 1:
            from mpi4py import MPI

            with self.ledger.phase("communication"):
                self.mpi.Allreduce(MPI.IN_PLACE, result, getattr(MPI, how))
        return result

    def exchange(
        self,
        outgoing: Mapping[int, np.ndarray],
        shapes: Mapping[int, tuple[int, ...]],
        dtype: DTypeLike = float,
    ) -> dict[int, np.ndarray]:
        """Send arrays to some ranks, and receive arrays of known `shapes` from some.

        Only those ranks take part. An array for oneself is handed over without a copy.
        """
        arrived = {
            rank: outgoing[rank] if rank == self.rank else np.empty(shape, dtype)
            for rank, shape in shapes.items()
        }
        if self.size > 1:
            with self.ledger.phase("communication"):
                self.route(outgoing, arrived)()
        return arrived

    def route(
        self, outgoing: Mapping[int, np.ndarray], incoming: Mapping[int, np.ndarray]
    ) -> Callable[[], None]:
        """A function that sends and fills these arrays, but for this rank's own. Not collective.

        It can be called again and again if the arrays are contiguous.
        """
        messages = [
            (getattr(self.mpi, start), piece, rank)
            for start, arrays in (("Irecv", incoming), ("Isend", outgoing))
            for rank, array in arrays.items()
            if rank != self.rank
            for piece in _pieces(array)
        ]

        def send() -> None:
            outer = self.ledger.switch("communication")
            for request in [start(piece, rank, _EXCHANGE) for start, piece, rank in messages]:
                request.Wait()
            self.ledger.switch(outer)

        return send

    def deliver(self, outgoing: Mapping[int, T]) -> dict[int, T]:
        """Send any objects to any ranks. Returns what came, in the order of the senders."""
        arrived = {self.rank: outgoing[self.rank]} if self.rank in outgoing else {}
        if self.size > 1:
            with self.ledger.phase("communication"):
                packed = {r: _pack(item) for r, item in outgoing.items() if r != self.rank}
                sent, due = np.zeros((2, self.size), dtype=np.int64)
                sent[list(packed)] = [len(data) for data in packed.values()]
                self.mpi.Alltoall(sent, due)
                shapes = {int(rank): (int(due[rank]),) for rank in np.flatnonzero(due)}
                for rank, data in self.exchange(packed, shapes, np.uint8).items():
                    arrived[rank] = pickle.loads(data.data)
        return dict(sorted(arrived.items()))

    def post(self, item: Any, rank: int) -> None:
        """Start sending to one other rank, which calls `receive`. Follow it with `finish_posts`."""
        with self.ledger.phase("communication"):
            data = _pack(item)
            for piece in (np.array([len(data)], dtype=np.int64), *_pieces(data)):
                self._posted.append((self.mpi.Isend(piece, rank, _POINT_TO_POINT), piece))

    def finish_posts(self) -> None:
        with self.ledger.phase("communication"):
            while self._posted:
                request, _buffer = self._posted.pop()
                request.Wait()

    def receive(self, rank: int) -> Any:
        """The next object that `rank` posted to this one."""
        with self.ledger.phase("communication"):
            length = np.empty(1, dtype=np.int64)
            self.mpi.Recv(length, rank, _POINT_TO_POINT)
            data = np.empty(length[0], dtype=np.uint8)
            for piece in _pieces(data):
                self.mpi.Recv(piece, rank, _POINT_TO_POINT)
            return pickle.loads(data.data)

    def funnel(self, item: T, take: Callable[[T], None]) -> None:
        """Rank 0 takes every rank's item in turn, and so never holds more than two."""
        if self.rank:
            self.post(item, 0)
            self.finish_posts()
            return
        take(item)
        for rank in range(1, self.size):
            take(self.receive(rank))

    def from_root(self, function: Callable[[], T]) -> T:
        """What a function returns, or raises, on rank 0 alone: for reading small files once."""
        with self.together():
            result = function() if self.rank == 0 else None
        return self.broadcast(result)

    @contextmanager
    def together(self) -> Iterator[None]:
        """If the block fails on any rank, it raises on all. The block must not communicate.

        The error is that of the lowest such rank, and is marked as known to all: see `is_shared`.
        """
        error: Exception | None = None
        try:
            yield
        except Exception as caught:
            error = caught
        first = int(self.reduce(self.rank if error else self.size, "MIN"))
        if first == self.size:
            return
        if self.size > 1:
            kind, text = self.broadcast(error and self._portable(error), first)
            if self.rank != first or type(error) is not kind:
                cause, error = error, kind(text)
                error.__cause__ = cause
        assert error is not None
        raise shared(error)

    def _portable(self, error: Exception) -> tuple[type[Exception], str]:
        if type(error) in (InputError, RunError):
            return type(error), str(error)
        return RunError, self.blame(error)

    def blame(self, error: BaseException) -> str:
        """One line that names this rank, its phase and the error. Not collective."""
        what = str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {error}"
        return f"rank {self.rank} of {self.size} failed in the {self.ledger.current} phase: {what}"


def shared(error: Exception) -> Exception:
    """Mark an error that every rank raises at the same point, so that all can exit in order."""
    vars(error)["shared"] = True
    return error


def is_shared(error: BaseException) -> bool:
    return getattr(error, "shared", False)


def _pack(item: Any) -> np.ndarray:
    return np.frombuffer(pickle.dumps(item, pickle.HIGHEST_PROTOCOL), dtype=np.uint8)


def _pieces(array: np.ndarray) -> list[np.ndarray]:
    raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    return [raw[start : start + MESSAGE_BYTES] for start in range(0, len(raw), MESSAGE_BYTES)]
