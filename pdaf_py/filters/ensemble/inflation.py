"""Inflation that needs a memory: one that is learnt for each column, and one that is added."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from pdaf_py.analysis.moments import moments
from pdaf_py.filters.base import Filter, Problem, Sight
from pdaf_py.filters.ensemble.base import turn
from pdaf_py.filters.learning.context import Context
from pdaf_py.kept import Declared, Kept
from pdaf_py.parallel.streams import Stream
from pdaf_py.parallel.sums import exact_sum
from pdaf_py.solvers.innovation import spread

_LARGEST = 4.0


class LearntInflation:
    """A factor on each column's variance, which is itself estimated by a scalar Kalman filter.

    The idea is Anderson's (2009), and the Gaussian form Miyoshi's (2011). `step` is the factor's
    standard deviation before each estimate. All methods are collective.
    """

    KEPT: ClassVar[Declared] = Kept.GRIDDED.of("_factors")

    def __init__(self, step: float, method: Filter, context: Context) -> None:
        settings, self._step, self._domain = vars(method), step, context.domain
        self._radius = settings.get("radius") or settings.get("horizontal_radius") or math.inf
        self._fixed = settings["inflation"] ** 2
        self._factors = np.ones(context.state.shape)

    def apply(self, sight: Sight, reach: np.ndarray | None) -> float:
        """Inflate the forecast and its predictions, and learn. Returns the mean inflation."""
        problem, factors = sight.problem, self._factors
        misfit, expected, rows = self._sums(problem)
        members, seen = problem.forecast, rows > 0 if reach is None else (rows > 0) & reach
        # A column with less than one observation's worth of weight gets only that share.
        growth = np.where(seen, np.sqrt(1 + (factors - 1) * np.minimum(rows, 1)) - 1, 0)
        mean, before = moments(members)[0], sight.predict(members)[:, sight.used]
        for member in members:
            member += np.nan_to_num(growth * (member - mean))
        problem.predicted[...] += np.nan_to_num(sight.predict(members)[:, sight.used] - before)

        # The update, multiplied through so that no spread is no division by zero.
        weight = self._step**2 * rows * expected
        doubt = weight * expected + 2 * (factors * expected + rows) ** 2
        step = weight * (misfit - rows - factors * expected) / np.where(doubt > 0, doubt, 1)
        self._factors = np.clip(factors + step, 1, _LARGEST)
        sea = seen & np.isfinite(mean)
        total, count = exact_sum(np.array([growth[sea], sea[sea]]), problem.comm)
        return 1 + float(total / max(count, 1))

    def _sums(self, problem: Problem) -> np.ndarray:
        """(3, columns, values): squared innovations and spreads in units of error, and the rows."""
        mean, std = moments(problem.predicted)
        misfit = ((problem.observed - mean) / problem.error_std) ** 2
        terms = np.array([misfit, self._fixed * (std / problem.error_std) ** 2, np.ones(len(std))])
        sums, geometry = np.empty((3, *self._factors.shape)), problem.geometry
        if self._radius == math.inf:
            sums[...] = exact_sum(terms, problem.comm)[:, None, None]
            return sums
        near = geometry.localization(self._radius, "gaspari_cohn", self._radius)
        places = geometry.points(problem.obs_coords)
        for values, coords in self._domain.staggers:
            found = spread(geometry.points(coords), places, terms.T, near, problem.comm)
            sums[:, :, values] = found.T[:, :, None]
        return sums


class AdditiveInflation:
    """Random perturbations of the analysed members, which leave their mean where it is.

    They are a share of the first members' anomalies, mixed anew each time (Whitaker et al. 2008),
    or else noise of a given size in each cell of some fields.
    """

    KEPT: ClassVar[Declared] = Kept.GRIDDED.of("_anomalies")

    def __init__(self, amount: Any, context: Context) -> None:
        self._domain, self._amount = context.domain, amount
        self._anomalies: np.ndarray | None = None
        if context.fresh and not isinstance(amount, Mapping):
            self._anomalies = amount * np.nan_to_num(context.draws - moments(context.draws)[0])

    def apply(self, members: np.ndarray, stream: Stream, reach: np.ndarray | None) -> None:
        if self._anomalies is None:
            added = self._noise(len(members), stream)
        else:
            turn(added := self._anomalies.copy(), stream)
        added = added[: len(members)]
        added -= moments(added)[0]
        np.add(members, added, out=members, where=True if reach is None else reach)

    def _noise(self, count: int, stream: Stream) -> np.ndarray:
        domain = self._domain
        cells = [np.arange(side.start, side.stop) for side in domain.box]
        noise = np.zeros_like(domain.states(count))
        for name, size in self._amount.items():
            for i, own in enumerate(noise[:, :, domain.packing.slots[name]]):
                drawn = stream.child(name, i).at_cells(cells, own.shape[1])
                own[...] = size * drawn.reshape(own.shape[::-1]).T
        return noise
