"""Estimating a model's bias along with its state."""

from typing import ClassVar

import numpy as np

from pdaf_py.analysis.columns import combine
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.parameters import Values
from pdaf_py.filters.learning.sampling import Sampler
from pdaf_py.kept import Declared, Kept


class Bias:
    """A constant error of each forecast, b = X d, in the span of the leading Schur vectors X.

    Hoang and Baraille (2020), section 4. What b leaves unexplained shows as a mean increment, so
    d is the mean of X'(b + increment). Cycle k has the weight k + 2, so that the first state's
    error is forgotten, and the first guess d = 0 has the weight 3.
    """

    KEPT: ClassVar[Declared] = Kept.PART.of("_sampler") | Kept.SAME.of("_amounts", "_cycles")

    memory = 1.0  # what a cycle without observations would leave of the shift

    def __init__(self, context: Context) -> None:
        self._sampler = Sampler(context.learning.bias, context)
        for _ in self._sampler.offline() if context.fresh else ():
            pass
        self._amounts, self._cycles = np.zeros(context.learning.bias), 0

    def values(self) -> Values:
        return {"bias": self._amounts}

    def shift(self) -> np.ndarray:
        return combine(self._amounts, self._sampler.basis)

    def learn(self, increment: np.ndarray) -> None:
        found = self._sampler.products(increment[None], self._sampler.basis)[0]
        self._cycles += 1
        self._amounts = self._amounts + found * (2 / (self._cycles + 3))
