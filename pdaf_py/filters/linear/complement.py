"""A steady covariance for the cells that a localized filter leaves out: Kim (2008), section 4.4."""

from collections.abc import Callable, Iterable
from typing import ClassVar

import numpy as np

from pdaf_py.analysis.columns import combine
from pdaf_py.analysis.moments import moments
from pdaf_py.filters.base import Problem
from pdaf_py.filters.linear.gain import gain
from pdaf_py.kept import Declared, Kept

_KEPT_ROUNDS = 4


class Complement:
    """The covariance is that of (samples, columns, values) `errors`, once they have been learnt.

    Its gain is steady as long as the network is, and follows the network where that changes.
    """

    KEPT: ClassVar[Declared] = Kept.GRIDDED.of("errors") | Kept.SAME.of("_freedom")

    def __init__(self, outside: np.ndarray, stepped: np.ndarray) -> None:
        self._outside, self._stepped = outside, stepped
        self.errors: np.ndarray | None = None
        self._freedom = 0

    def learn(self, forecasts: Iterable[np.ndarray], rounds: int) -> None:
        """From the states of a Monte Carlo run, at a few times in its second half."""
        wanted = {rounds - 1 - i * rounds // (2 * _KEPT_ROUNDS) for i in range(_KEPT_ROUNDS)}
        kept = [
            np.nan_to_num(states - moments(states)[0]) * self._stepped
            for number, states in enumerate(forecasts)
            if number in wanted
        ]
        self.errors = np.concatenate(kept)
        self._freedom = len(self.errors) - len(kept)

    def increment(
        self, problem: Problem, innovation: np.ndarray, predict: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """(columns, values), which is 0 in the filter's own cells. Collective."""
        assert self.errors is not None
        seen, scale = predict(problem.forecast + self.errors), self._freedom**-0.5
        seen = scale * (seen - moments(seen)[0])
        weights = gain(seen, innovation[None], problem.error_std, problem.comm)[0][0]
        return combine(scale * weights, self.errors) * self._outside
