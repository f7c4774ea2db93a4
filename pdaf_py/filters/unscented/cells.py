"""The cells whose covariance a filter carries, as one vector that every rank holds."""

import numpy as np

from pdaf_py.filters.scope import Scope
from pdaf_py.state.domain import Domain


def stepped_within(domain: Domain, scope: Scope) -> np.ndarray:
    """This rank's (columns, values): true in the stepped fields, in a region that stands still."""
    stepped = np.broadcast_to(~domain.packing.marked("diagnosed"), domain.states(0).shape[1:])
    if scope.region is None:
        return stepped
    return stepped & (scope.region.weights(domain, np.datetime64("NaT")) > 0)


class Cells:
    """Those that are `chosen` on any rank, in the grid's order. Making it is collective."""

    def __init__(self, domain: Domain, chosen: np.ndarray) -> None:
        self._comm, packing = domain.comm, domain.packing
        self._columns, self._values = np.nonzero(chosen)
        own = domain.columns[self._columns] * packing.values + self._values
        everyone = np.concatenate(self._comm.allgather(own))
        self._order, self.count = everyone.argsort(), len(everyone)
        self._places = np.searchsorted(everyone[self._order], own)
        values = everyone[self._order] % packing.values
        self._bounds = packing.marked("lower")[values], packing.marked("upper")[values]

    def gather(self, states: np.ndarray) -> np.ndarray:
        """From (runs, columns, values) to (runs, cells). Collective."""
        return np.hstack(self._comm.allgather(states[:, self._columns, self._values])).take(
            self._order, axis=1
        )

    def add(self, vectors: np.ndarray, states: np.ndarray) -> None:
        """Add (runs, cells) to (runs, columns, values), in place."""
        states[:, self._columns, self._values] += vectors[:, self._places]

    def confine(self, states: np.ndarray) -> None:
        """Bring these cells within their fields' bounds."""
        lower, upper = (bound[self._places] for bound in self._bounds)
        states[:, self._columns, self._values] = states[:, self._columns, self._values].clip(
            lower, upper
        )
