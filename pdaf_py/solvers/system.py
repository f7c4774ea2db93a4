"""The sparse system as the solvers get it, and what they share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdaf_py.analysis.correlations import Term
from pdaf_py.analysis.tapers import Localization

NOT_POSITIVE = (
    "the covariance of the innovations is not positive definite. Keep a correlation's reach "
    "below half of a periodic axis, and the observations' errors above zero."
)


class System(NamedTuple):
    """A X = sides, for some of the observations."""

    points: np.ndarray  # (d, observations)
    diagonal: np.ndarray  # (observations,)
    terms: Sequence[Term]
    sides: np.ndarray  # (observations, L + k): [U, d]

    def table(self) -> np.ndarray:
        """One row an observation, to be sent to other ranks."""
        loadings = [term.loadings for term in self.terms]
        return np.column_stack([self.points.T, self.diagonal, *loadings, self.sides])

    def like(self, table: np.ndarray) -> "System":
        """The system that other rows of `table` stand for."""
        widths = [len(self.points), 1, *(term.loadings.shape[1] for term in self.terms)]
        points, diagonal, *loadings, sides = np.split(table, np.cumsum(widths), axis=1)
        terms = [Term(packed(own), near) for own, near in zip(loadings, self.nears, strict=True)]
        return System(packed(points.T), packed(diagonal[:, 0]), terms, packed(sides))

    @property
    def nears(self) -> list[Localization]:
        return [term.near for term in self.terms]


def packed(array: np.ndarray) -> np.ndarray:
    """In the one layout that the kernels are compiled for."""
    array = np.ascontiguousarray(array, dtype=float)
    return array if array.flags.writeable else array.copy()
