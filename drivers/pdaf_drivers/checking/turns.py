"""Ranks without MPI: greenlets of one process, which take turns when one waits for a message."""

import copy
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeVar

import numpy as np
from greenlet import greenlet

from pdaf_py.errors import RunError
from pdaf_py.parallel.comm import Comm

T = TypeVar("T")

_REDUCTIONS: dict[str, Any] = {"SUM": np.sum, "MAX": np.max, "MIN": np.min}
_MISMATCH = "the tiles do not make the same calls for halos, rows and `gather`, in the same order."


def in_turns(ranks: int, function: Callable[[Comm], T], backwards: bool = False) -> list[T]:
    """What each rank returns. The first error of any is raised, as is one if all of them wait."""
    post, results = _Post(), dict[int, T]()

    def work(rank: int) -> None:
        results[rank] = function(_Rank(post, (), list(range(ranks)), rank))

    workers = {rank: greenlet(work) for rank in range(ranks)[:: -1 if backwards else 1]}
    try:
        while len(results) < ranks:
            before = post.moves, len(results)
            for rank, worker in workers.items():
                if not worker.dead:
                    worker.switch(rank)
            if before == (post.moves, len(results)):
                raise RunError(_MISMATCH)
    finally:
        for worker in filter(None, workers.values()):
            worker.throw()
    return [results[rank] for rank in range(ranks)]


class _Post:
    def __init__(self) -> None:
        self.queues: dict[Any, deque[Any]] = defaultdict(deque)
        self.moves, self._scheduler = 0, greenlet.getcurrent()

    def put(self, address: Any, item: Any) -> None:
        self.queues[address].append(copy.deepcopy(item))
        self.moves += 1

    def take(self, address: Any) -> Any:
        while not self.queues[address]:
            self._scheduler.switch()
        self.moves += 1
        return self.queues[address].popleft()


class _Rank(Comm):
    """It has what a forecast needs. `name` tells a group's messages from those of others."""

    def __init__(self, post: _Post, name: tuple[int, ...], members: list[int], own: int) -> None:
        super().__init__()
        self._post, self._name, self._members, self._splits = post, name, members, 0
        self.rank, self.size = members.index(own), len(members)

    def split(self, colour: int) -> Comm:
        colours, self._splits = self.allgather(colour), self._splits + 1
        alike = [own for own, its in zip(self._members, colours, strict=True) if its == colour]
        name = (*self._name, self._splits, colour)
        return _Rank(self._post, name, alike, self._members[self.rank])

    def allgather(self, item: T) -> list[T]:
        for rank in range(self.size):
            self._post.put((self._name, "all", self.rank, rank), item)
        return [self._post.take((self._name, "all", rank, self.rank)) for rank in range(self.size)]

    def broadcast(self, item: Any, root: int = 0) -> Any:
        return self.allgather(item)[root]

    def reduce(self, values: Any, how: Literal["SUM", "MAX", "MIN"] = "SUM") -> np.ndarray:
        return np.array(_REDUCTIONS[how](self.allgather(np.array(values)), axis=0))

    def route(
        self, outgoing: Mapping[int, np.ndarray], incoming: Mapping[int, np.ndarray]
    ) -> Callable[[], None]:
        def send() -> None:
            for rank in outgoing.keys() - {self.rank}:
                self._post.put((self._name, "one", self.rank, rank), outgoing[rank])
            for rank in sorted(incoming.keys() - {self.rank}):
                arrived = self._post.take((self._name, "one", rank, self.rank))
                if arrived.size != incoming[rank].size:
                    raise RunError(_MISMATCH)
                incoming[rank][...] = arrived.reshape(incoming[rank].shape)

        return send
