"""The gain of an ensemble, for a state that is none of its members."""

from dataclasses import replace

import numpy as np

from pdaf_py.analysis.moments import moments
from pdaf_py.filters.base import Filter, Problem
from pdaf_py.filters.ensemble.global_update import SquareRoot
from pdaf_py.filters.ensemble.local_update import LocalTransform
from pdaf_py.filters.ensemble.scoped import Scoped
from pdaf_py.filters.learning.context import Context


def mean_filter(radius: float | None, inflation: float = 1.0) -> Filter:
    if radius is None:
        return SquareRoot(inflation=inflation)
    return LocalTransform(inflation=inflation, radius=radius)


class BorrowedGain(Scoped):
    def __init__(self, method: Filter, context: Context) -> None:
        super().__init__(context.scope, context.domain, method)
        self._method = method

    def increment(
        self, problem: Problem, members: np.ndarray, predicted: np.ndarray
    ) -> tuple[np.ndarray, list[str]]:
        """For the problem's one state, with any warnings. The members are used up. Collective."""
        before, shift = moments(members)[0], problem.predicted[0] - moments(predicted)[0]
        borrowed = replace(problem, forecast=members, predicted=predicted + shift)
        warnings = self.update(self._method, borrowed)
        return np.nan_to_num(moments(members)[0] - before), warnings
