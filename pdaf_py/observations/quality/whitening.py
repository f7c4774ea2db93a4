"""Correlated errors, made independent so that any filter can take them.

From each row goes the best prediction of its error by the earlier ones among its nearest
(Vecchia 1988). What is left still lies at the row's place, and so can be localized.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdaf_py.observations.quality.control import Control, Correlation, by_quantity
from pdaf_py.observations.sets import Batch
from pdaf_py.state.domain import Domain
from pdaf_py.state.geometry import Geometry
from pdaf_py.threads import one_thread

NEAREST = 32
_ROWS_AT_ONCE = 1024
_LEAST_OWN = 1e-8  # of a variance, so that two rows at one place and time can both be taken


class _Predictors(NamedTuple):
    others: np.ndarray  # (rows, NEAREST); a row's own number where it has fewer
    weights: np.ndarray
    left: np.ndarray  # (rows,): the standard deviation of what they do not predict


class Whitening:
    """Of the `used` rows of a batch. Making and calling it is collective.

    `error_std` is that of what is left of each row.
    """

    def __init__(
        self,
        controls: Sequence[Control],
        batch: Batch,
        used: np.ndarray,
        domain: Domain,
    ) -> None:
        self._comm, self.error_std = (comm := domain.comm), batch.table.error_std.copy()
        edges = np.append(0, comm.stack(np.array([len(batch)])).cumsum())
        numbers = edges[comm.rank] + np.arange(len(batch))
        parts = [(np.zeros(0, int), np.zeros((0, NEAREST), int), np.zeros((0, NEAREST)))]
        for rows, (others, weights, left) in _by_group(
            _numbered, numbers, controls, batch, used, domain
        ):
            self.error_std[rows] = left
            parts.append((np.flatnonzero(rows), others, weights))
        self._rows, others, self._weights = map(np.concatenate, zip(*parts, strict=True))
        needed, found = np.unique(others, return_inverse=True)
        self._others = found.reshape(others.shape)
        wanted = enumerate(np.split(needed, np.searchsorted(needed, edges[1:-1])))
        self._asked = comm.deliver({rank: own - edges[rank] for rank, own in wanted if len(own)})

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """(runs, rows) values or predictions, for all the batch's rows."""
        came = self._comm.deliver({rank: values[:, own] for rank, own in self._asked.items()})
        fetched, white = np.hstack([values[:, :0], *came.values()]), values.copy()
        white[:, self._rows] -= sum(
            weights * fetched[:, others]
            for weights, others in zip(self._weights.T, self._others.T, strict=True)
        )
        return white


def correlated(
    noise: np.ndarray, controls: Sequence[Control], batch: Batch, domain: Domain
) -> np.ndarray:
    """Errors for a twin's rows, from standard normal `noise`. Collective."""
    errors = batch.table.error_std * noise
    for rows, (own,) in _by_group(_coloured, noise, controls, batch, batch.accepted, domain):
        errors[rows] = own
    return errors


def _numbered(numbers: np.ndarray, found: _Predictors) -> tuple[np.ndarray, ...]:
    return numbers.astype(int)[found.others], found.weights, found.left


def _coloured(noise: np.ndarray, found: _Predictors) -> tuple[np.ndarray, ...]:
    errors = found.left * noise
    for row, (others, weights) in enumerate(zip(found.others, found.weights, strict=True)):
        errors[row] += weights @ errors[others]
    return (errors,)


def _by_group(
    work: Callable[[np.ndarray, _Predictors], tuple[np.ndarray, ...]],
    given: np.ndarray,
    controls: Sequence[Control],
    batch: Batch,
    used: np.ndarray,
    domain: Domain,
) -> Iterator[tuple[np.ndarray, tuple[np.ndarray, ...]]]:
    """Each group of correlated rows, with its part of what rank 0 makes of all that are `given`."""
    comm, geometry = domain.comm, Geometry.of(domain.grid)
    for number, own in enumerate(controls):
        if own.correlation is None:
            continue
        for _, rows in by_quantity(batch, used, [number], domain):
            table, answers = batch.table[rows], {}
            seconds = np.where(np.isnat(table.time), 0, table.time.astype(np.int64)) / 1e6
            points = geometry.points(table.places(domain.grid.coordinates)).T
            if parts := comm.deliver(
                {0: np.column_stack([given[rows], table.error_std, seconds, points])}
            ):
                facts = np.concatenate(list(parts.values()))
                with one_thread():
                    made = work(facts[:, 0], _predictors(facts, own.correlation, geometry))
                cuts = np.cumsum([len(part) for part in parts.values()])[:-1]
                answers = dict(enumerate(zip(*(np.split(a, cuts) for a in made), strict=True)))
            yield rows, comm.deliver(answers)[0]


def _predictors(facts: np.ndarray, correlation: Correlation, geometry: Geometry) -> _Predictors:
    from scipy.spatial import KDTree

    error_std, count = facts[:, 1], len(facts)
    times = (facts[:, 2] - facts[:, 2].min()) / correlation.seconds
    points = facts[:, 3:] / correlation.length
    periods = np.array([p or np.inf for p in geometry.period] or [np.inf] * 3)
    periods = periods / correlation.length if correlation.length < np.inf else periods + np.inf
    boxes = np.append(np.where(np.isinf(periods), 0, periods), 0)
    scaled = np.column_stack([np.where(points >= periods, 0, points), times])
    # Without a length or a time, a tree would have to search through all rows that are alike.
    scaled, boxes = np.column_stack([scaled, 1e-12 * np.arange(count)]), np.append(boxes, 0)
    nearest = KDTree(scaled, boxsize=boxes).query(scaled, range(1, NEAREST + 1))[1]
    own = np.arange(count)[:, None]
    earlier = nearest < own
    others = np.where(earlier, nearest, own)
    weights, left = np.empty(others.shape), np.empty(count)
    share, identity = min(correlation.share, 1 - _LEAST_OWN), np.eye(NEAREST + 1)
    for first in range(0, count, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        group = np.hstack([others[rows], own[rows]])
        gaps = np.abs(points[group][:, :, None] - points[group][:, None])
        apart = np.linalg.norm(np.minimum(gaps, periods - gaps), axis=-1)
        apart += np.abs(times[group][:, :, None] - times[group][:, None])
        real = np.pad(earlier[rows], [(0, 0), (0, 1)], constant_values=True)
        matrices = share * np.exp(-apart) * (real[:, :, None] & real[:, None])
        matrices = np.where(identity, 1.0, matrices)
        weights[rows] = np.linalg.solve(matrices[:, :-1, :-1], matrices[:, :-1, -1:])[..., 0]
        left[rows] = 1 - (weights[rows] * matrices[:, :-1, -1]).sum(axis=1)
    weights *= error_std[:, None] / error_std[others]
    return _Predictors(others, weights, error_std * np.sqrt(np.maximum(left, _LEAST_OWN)))
