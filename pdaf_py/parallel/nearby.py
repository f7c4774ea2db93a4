"""Sending each observation only to the ranks whose columns can see it."""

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
    outgoing, everything = {}, np.arange(len(rows))
    for rank, boxes in enumerate(comm.allgather(cover(points, _COVER_DEPTH))):
        if len(boxes):
            hull = np.array([[boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)]])
            wanted = sift(obs_points, sift(obs_points, everything, hull, near), boxes, near)
            if len(wanted):
                outgoing[rank] = rows[wanted], obs_points[:, wanted]
    parts = [(rows[:0], obs_points[:, :0]), *comm.deliver(outgoing).values()]
    return (
        np.concatenate([part[0] for part in parts]),
        np.ascontiguousarray(np.concatenate([part[1] for part in parts], axis=1)),
    )
