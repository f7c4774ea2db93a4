"""The unscented transformation of some cells, whose sigma points are whole states of the model.

With n cells, the points are the mean and the mean +- the columns of a root of spread x P. Written
about the central point, with the departures d, their weighted mean s = sum(d) / (2 spread), and the
weights (4.6) and (4.7), the covariance is sum(d d') / (2 spread) + (beta - spread / n) s s'. That
is a sum of squares, where the printed form subtracts large numbers.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg.lapack import dpstrf

from pdaf_py.analysis.columns import combine
from pdaf_py.filters.learning.context import Dynamics
from pdaf_py.filters.unscented.cells import Cells
from pdaf_py.state.domain import Domain

BATCH_BYTES = 2**27
"""A rank holds about this much of the sigma points at a time."""


class Transform:
    """States are this rank's (1, columns, values). All methods are collective."""

    def __init__(
        self, cells: Cells, spread: float, beta: float, domain: Domain, dynamics: Dynamics
    ) -> None:
        self._cells, self._spread, self._dynamics = cells, spread, dynamics
        self._central = math.sqrt(max(0.0, beta - spread / cells.count))
        ranks = domain.comm.size
        self._at_once = ranks * max(1, BATCH_BYTES // (8 * domain.state_values))

    def forecast(
        self,
        origin: np.ndarray,
        covariance: np.ndarray,
        period: tuple[np.datetime64, np.datetime64],
        counted: bool,
        centre: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the covariance after the `period`. `centre` is the origin then, if known."""
        cells, parts, total = self._cells, [], np.zeros(origin.shape)
        if centre is None:
            self._dynamics.advance(centre := origin.copy(), *period, counted)
        for states in self._points(origin, _departures(covariance, self._spread)):
            self._dynamics.advance(states, *period, counted)
            states -= centre
            parts.append(cells.gather(states))
            for departure in states:
                total += departure
        shift = total / (2 * self._spread)
        root = self._root(np.vstack(parts), cells.gather(shift)[0])
        return centre + shift, root.T @ root

    def observe(
        self,
        state: np.ndarray,
        covariance: np.ndarray,
        predict: Callable[[np.ndarray], np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A root of the joint covariance, as (k, cells) and (k, rows), and the rows' mean shift."""
        departures = _departures(covariance, self._spread)
        centred = np.vstack([np.zeros(self._cells.count), departures])
        seen = np.vstack([predict(states) for states in self._points(state, centred)])
        seen = seen[1:] - seen[0]
        shift = combine(np.full(len(seen), 0.5 / self._spread), seen)
        return self._root(departures, 0 * departures[0]), self._root(seen, shift), shift

    def _points(self, state: np.ndarray, departures: np.ndarray) -> Iterator[np.ndarray]:
        for part in np.split(departures, range(self._at_once, len(departures), self._at_once)):
            states = state.repeat(len(part), axis=0)
            self._cells.add(part, states)
            self._cells.confine(states)
            yield states

    def _root(self, departures: np.ndarray, shift: np.ndarray) -> np.ndarray:
        return np.vstack([departures / math.sqrt(2 * self._spread), self._central * shift])


def _departures(covariance: np.ndarray, spread: float) -> np.ndarray:
    """(2 n, n). Pivoting on the correlations copes with a singular matrix and with any units."""
    sizes = np.sqrt(np.diag(covariance).clip(0))
    inverse = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    upper, order, rank, _ = dpstrf(covariance * inverse * inverse[:, None])
    root = np.zeros(covariance.shape)
    root[:rank, order - 1] = np.triu(upper[:rank])
    root *= sizes * math.sqrt(spread)
    return np.vstack([root, -root])
