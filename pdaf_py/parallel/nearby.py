"""Sending each observation only to the ranks whose columns can see it."""

from collections.abc import Iterator

import numpy as np

from pdaf_py.analysis.neighbours import cover, sift
from pdaf_py.analysis.tapers import Localization
from pdaf_py.parallel.comm import Comm

_COVER_DEPTH = 4  # a rank describes its columns by up to 16 boxes


def gather_nearby(
    points: np.ndarray, rows: np.ndarray, obs_points: np.ndarray, near: Localization, comm: Comm
) -> tuple[np.ndarray, np.ndarray]:
    """The observations of all ranks that are within reach of this rank's (d, columns) `points`.

    Each rank gives its own `rows` and `obs_points`. What comes back is in rank order.
    """
    if comm.size == 1:
        return rows, obs_points
    wanted = wanted_nearby(points, obs_points, near, comm)
    outgoing = {rank: (rows[own], obs_points[:, own]) for rank, own in wanted.items()}
    parts = [(rows[:0], obs_points[:, :0]), *comm.deliver(outgoing).values()]
    return (
        np.concatenate([part[0] for part in parts]),
        np.ascontiguousarray(np.concatenate([part[1] for part in parts], axis=1)),
    )


def wanted_nearby(
    points: np.ndarray, obs_points: np.ndarray, near: Localization, comm: Comm
) -> dict[int, np.ndarray]:
    """By rank: which of this rank's observations are within reach of that one's `points`.

    All ranks learn one box round each rank's points, and ask only those that they reach for a
    finer cover.
    """
    own = cover(points, _COVER_DEPTH)
    outlines = comm.stack(np.append(len(own), _hull(own)))
    counts, hulls = outlines[:, 0].astype(int), outlines[:, 1:].reshape(comm.size, 2, -1)
    everyone = np.arange(obs_points.shape[1])
    reached = dict(_reach(obs_points, everyone, np.flatnonzero(counts), hulls, near))
    askers = comm.deliver(dict.fromkeys(reached))
    shapes = {rank: (counts[rank], *own.shape[1:]) for rank in reached}
    wanted = {}
    for rank, boxes in comm.exchange(dict.fromkeys(askers, own), shapes).items():
        if len(within := sift(obs_points, reached.pop(rank), boxes, near)):
            wanted[rank] = within
    return wanted


def _reach(
    obs_points: np.ndarray,
    candidates: np.ndarray,
    ranks: np.ndarray,
    hulls: np.ndarray,
    near: Localization,
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield (rank, the candidates within reach of its hull), where there are any.

    Successive ranks tend to lie together, so halving the list passes over most of them at once.
    """
    if not len(ranks):
        return
    candidates = sift(obs_points, candidates, _hull(hulls[ranks]), near)
    if len(candidates) and len(ranks) == 1:
        yield int(ranks[0]), candidates
    elif len(candidates):
        middle = (len(ranks) + 1) // 2
        for half in (ranks[:middle], ranks[middle:]):
            yield from _reach(obs_points, candidates, half, hulls, near)


def _hull(boxes: np.ndarray) -> np.ndarray:
    """The one box, (1, 2, d), round some (boxes, 2, d)."""
    low, high = boxes[:, 0].min(axis=0, initial=np.inf), boxes[:, 1].max(axis=0, initial=-np.inf)
    return np.array([[low, high]])
