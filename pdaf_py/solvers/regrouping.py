"""Dealing the observations anew, so that each rank holds an even share of neighbours.

In the order in which they come they may lie anywhere. Then every rank's rows of a sparse matrix
would refer to all observations, and its products would miss the cache at every entry.
"""

import numpy as np

from pdaf_py.parallel.comm import Comm

_SAMPLES = 64  # keys from each rank, which stand for all of its own


class Regrouping:
    """Sorts the rows of all ranks along a Z-order curve through their (d, own) `points`."""

    def __init__(self, points: np.ndarray, comm: Comm) -> None:
        keys, self._comm = _curve(points, comm), comm
        self._leaving = np.argsort(keys, kind="stable")
        keys = keys[self._leaving]
        self._cuts = np.searchsorted(keys, _splitters(keys, comm))
        arrived = self._send(keys, self._cuts)
        self._arriving = np.argsort(np.concatenate(arrived), kind="stable")
        self._joins = np.cumsum([len(part) for part in arrived[:-1]], dtype=int)

    def there(self, rows: np.ndarray) -> np.ndarray:
        return np.concatenate(self._send(rows[self._leaving], self._cuts))[self._arriving]

    def back(self, rows: np.ndarray) -> np.ndarray:
        arrived = self._send(rows[np.argsort(self._arriving)], self._joins)
        return np.concatenate(arrived)[np.argsort(self._leaving)]

    def _send(self, rows: np.ndarray, cuts: np.ndarray) -> list[np.ndarray]:
        """One run of rows to each rank, and one from each."""
        parts = {rank: part for rank, part in enumerate(np.split(rows, cuts)) if len(part)}
        arrived = self._comm.deliver(parts)
        return [arrived.get(rank, rows[:0]) for rank in range(self._comm.size)]


def _curve(points: np.ndarray, comm: Comm) -> np.ndarray:
    """Each point's place on the curve: the bits of its coordinates, interleaved."""
    low = comm.reduce(points.min(axis=1, initial=np.inf), "MIN")
    high = comm.reduce(points.max(axis=1, initial=-np.inf), "MAX")
    bits = min(30, 60 // len(points))
    cells = ((points - low[:, None]) / ((high - low).max() or 1) * (2**bits - 1)).astype(np.int64)
    keys = np.zeros(points.shape[1], dtype=np.int64)
    for bit in reversed(range(bits)):
        for axis in cells:
            keys = keys << 1 | axis >> bit & 1
    return keys


def _splitters(keys: np.ndarray, comm: Comm) -> np.ndarray:
    """The keys at which the shares of ranks 1, 2, ... begin, given each rank's sorted keys."""
    count = min(len(keys), _SAMPLES)
    own = keys[(2 * np.arange(count) + 1) * len(keys) // max(2 * count, 1)]
    parts = comm.allgather((own, np.full(count, len(keys) / max(count, 1))))
    samples, shares = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    order = np.argsort(samples, kind="stable")
    below = np.cumsum(shares[order])
    return samples[order[np.searchsorted(below, below[-1] * np.arange(1, comm.size) / comm.size)]]
