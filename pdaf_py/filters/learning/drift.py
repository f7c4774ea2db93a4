"""Corrections to a forecast that follow from the corrections to earlier ones."""

from typing import ClassVar

import numpy as np

from pdaf_py.filters.base import Problem
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.parameters import Values
from pdaf_py.kept import Declared, Kept
from pdaf_py.parallel.sums import exact_sum

_STEADIEST = 0.95  # a Markov coefficient of 1 would add up its corrections for ever


class Markov:
    """An innovation with a memory, z(k) = phi z(k - 1) + white noise: Hoang and Baraille's MIF.

    The last innovation is kept on the grid, as the whole correction c that it caused. The forecast
    gains phi c, the filter analyses what is left, and then c = phi c + increment. The coefficient
    is the least-squares one, with cycle k weighed by k².
    """

    KEPT: ClassVar[Declared] = Kept.GRIDDED.of("last") | Kept.SAME.of(
        "_coefficient", "_sums", "_cycles"
    )

    def __init__(self, context: Context) -> None:
        self.last = np.zeros(context.state.shape)
        self._coefficient, self._sums, self._cycles = 0.0, np.zeros(2), 0

    def values(self) -> Values:
        return {"markov": np.array(self._coefficient)}

    @property
    def memory(self) -> float:
        return self._coefficient

    def shift(self) -> np.ndarray:
        return self._coefficient * self.last

    def learn(
        self, increment: np.ndarray, left: np.ndarray, seen: np.ndarray, problem: Problem
    ) -> None:
        """`left` is the innovation after the shift, and `seen` is `last` at the observations."""
        self.last = self.shift() + increment
        innovation, weighed = left + self._coefficient * seen, seen / problem.error_std**2
        self._cycles += 1
        terms = np.array([innovation * weighed, seen * weighed])
        self._sums += self._cycles**2 * exact_sum(terms, problem.comm)
        if self._sums[1] > 0:
            fit = self._sums[0] / self._sums[1]
            self._coefficient = float(np.clip(fit, -_STEADIEST, _STEADIEST))
