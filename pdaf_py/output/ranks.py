"""Where each observation falls among the members, for the rank histogram (Hamill 2001)."""

from collections.abc import Sequence

import numpy as np

from pdaf_py.observations.sets import Batch, ObservationSet
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.streams import Stream

_ROWS = 1021  # with errors of their own. Later rows take them again, which biases no rank


def among_members(
    predicted: np.ndarray, batch: Batch, sets: Sequence[ObservationSet], stream: Stream, comm: Comm
) -> np.ndarray:
    """How many (members, rows) predictions lie below each value; -1 for a rejected row.

    Each member gets a random error like the row's, so that an honest ensemble has flat ranks.
    """
    members, table = len(predicted), batch.table
    earlier, total = comm.before(len(batch)), int(comm.reduce(len(batch)))
    errors = stream.generator().standard_normal(min(total, _ROWS) + members)
    sizes = np.nan_to_num(table.error_std) * np.array([s.noise for s in sets])[batch.sets]
    starts = (earlier + np.arange(len(batch))) % _ROWS
    ranks = np.empty(len(batch), dtype=np.int64)
    for first in range(0, len(batch), 4 * _ROWS):
        rows = slice(first, first + 4 * _ROWS)
        noise = sizes[rows] * errors[starts[rows] + np.arange(members)[:, None]]
        ranks[rows] = (predicted[:, rows] + noise < table.value[rows]).sum(axis=0)
    return np.where(batch.accepted, ranks, -1)
