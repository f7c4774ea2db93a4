"""Comparing the rows with the forecast: a set's mean offset, and the background check."""

from collections.abc import Sequence

import numpy as np

from pdaf_py.analysis.moments import moments
from pdaf_py.observations.quality.control import Control, by_quantity
from pdaf_py.observations.sets import Batch, Fate
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.sums import exact_sum
from pdaf_py.state.domain import Domain

_MEDIAN_SIZE = 0.6745  # of a standard normal number


def compare(
    controls: Sequence[Control], batch: Batch, predicted: np.ndarray, domain: Domain
) -> np.ndarray:
    """Reject the outliers, given the (members, rows) forecast. Returns each row's offset.

    The check goes by the median offset, since one wild value can move the mean anywhere.
    Collective.
    """
    offsets, comm = np.zeros(len(batch)), domain.comm
    if not any(own.limit or own.offset_from for own in controls):
        return offsets
    mean, spread = moments(predicted)
    innovation, error_std = batch.table.value - mean, batch.table.error_std
    for number, own in enumerate(controls):
        if own.limit is None:
            continue
        for _, rows in by_quantity(batch, batch.fates == Fate.USED, [number], domain):
            left = np.abs(innovation - (_median(innovation[rows], comm) if own.offset_from else 0))
            if len(predicted) > 1:
                expected = np.sqrt(spread**2 + error_std**2)
            else:
                expected = np.maximum(error_std, _median(left[rows], comm) / _MEDIAN_SIZE)
            batch.reject(rows & (left > own.limit * expected), Fate.OUTLIER)
    for number, own in enumerate(controls):
        if not own.offset_from:
            continue
        given = dict(by_quantity(batch, batch.accepted, own.offset_from, domain))
        robust = any(controls[other].robust for other in own.offset_from)
        for name, rows in (
            dict(by_quantity(batch, batch.accepted, [number], domain)) | given
        ).items():
            offset = (_median if robust else _mean)(innovation[rows], comm)
            offsets[(batch.sets == number) & (batch.table.quantity == name)] = offset
    return offsets


def _mean(values: np.ndarray, comm: Comm) -> float:
    return float(exact_sum(values[None], comm)[0] / comm.reduce(len(values)))


def _median(values: np.ndarray, comm: Comm) -> float:
    parts = list(comm.deliver({0: values}).values())
    return float(comm.broadcast(np.median(np.concatenate(parts)) if parts else None))
