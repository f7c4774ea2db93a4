"""The Kalman filter, in square-root form: the reference for small linear models."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pdaf_py.analysis import woodbury
from pdaf_py.analysis.columns import combine
from pdaf_py.errors import InputError
from pdaf_py.filters.base import Analyser, See, Sight, StateFilter
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.parameters import Values
from pdaf_py.filters.learning.settings import Learning, stepped_values
from pdaf_py.filters.linear.gain import compressed
from pdaf_py.kept import Declared, Kept
from pdaf_py.matrices import covariance_root
from pdaf_py.model import Model
from pdaf_py.state.whole import flatten, gather, own_share

MOST_VALUES = 2000


@dataclass(frozen=True, kw_only=True)
class Kalman(StateFilter):
    """The exact Kalman filter, for a small model that gives its tangent.

    The covariances are those of the first state and of the noise in each forecast: a variance, a
    list of variances, or a matrix, over the stepped fields.
    """

    initial_covariance: Any
    model_covariance: Any = 0.0

    def needs_tangent(self) -> bool:
        return True

    def check(self, model: Model, learning: Learning) -> None:
        if model.tangent is None:
            raise InputError("method is 'kalman', but this model gives no `tangent`. Use 'etkf'.")
        if (size := stepped_values(model)) > MOST_VALUES:
            raise InputError(
                f"method is 'kalman', which takes up to {MOST_VALUES:,} values, but the state has "
                f"{size:,}. Use 'letkf' or 'adaptive'."
            )
        self.roots(size)

    def roots(self, size: int) -> list[np.ndarray]:
        keys = ("initial_covariance", "model_covariance")
        return [covariance_root(key, getattr(self, key), size) for key in keys]

    def start(self, context: Context) -> Analyser:
        return _KalmanAnalyser(self, context)


class _KalmanAnalyser(Analyser):
    """The covariance is the sum of the outer products of the (k, columns, values) `_root`."""

    KEPT: ClassVar[Declared] = Kept.GRIDDED.of("_root")

    def __init__(self, method: Kalman, context: Context) -> None:
        self._domain, self._dynamics = context.domain, context.dynamics
        self._names = list(self._domain.packing.fields)
        self._stepped = [f.name for f in context.dynamics.model.fields if not f.diagnosed]
        first, self._noise = method.roots(stepped_values(context.dynamics.model))
        if context.fresh:
            self._set(context.dynamics.diagnosis(context.state) @ first)

    def prepare(self, sight: Sight, growth: np.ndarray | None) -> None:
        self.sight = sight
        if (tangent := sight.tangent()) is not None:
            root = flatten(gather(self._root, self._domain), self._stepped, self._domain).T
            noise = self._dynamics.diagnosis(sight.problem.forecast[0]) @ self._noise
            both = np.hstack([tangent @ root, noise])
            self._set(np.asarray(np.linalg.qr(both.T, mode="r")).T)

    def analyse(self, values: Values) -> list[str]:
        problem, count = self.sight.problem, len(self._root)
        innovation = problem.observed - problem.predicted[0]
        if problem.comm.reduce(len(innovation)):
            seen = self.sight.see(self._root)
            rows = compressed(seen, innovation[None], problem.error_std, problem.comm)
            shrink, weights = woodbury.kalman(rows, count)
            problem.forecast[0] += combine(weights, self._root)
            root = flatten(gather(self._root, self._domain), self._names, self._domain)
            self._set((shrink @ root).T)
        return []

    def spreads(self, see: See) -> tuple[np.ndarray, np.ndarray]:
        seen = see(self._root)
        return np.sqrt(combine(self._root, self._root)), np.sqrt(combine(seen, seen))

    def _set(self, root: np.ndarray) -> None:
        self._root = own_share(np.transpose(root), self._names, self._domain)
