"""The states that a run carries: the members and, beside them, a free run and a truth."""

import numpy as np

from pdaf_py.analysis.moments import moments
from pdaf_py.cycling.forecast import Forecaster, Run
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain


class Ensemble:
    """Members that no model advances. All states are this rank's (runs, columns, values)."""

    def __init__(self, members: np.ndarray) -> None:
        self.members = members
        self.free: np.ndarray | None = None
        self.truth: np.ndarray | None = None

    def advance(self, cycle: int, start: np.datetime64, end: np.datetime64) -> None:
        """Stored members stay as they are."""

    def forward_runs(self) -> int:
        return 0


class ModelEnsemble(Ensemble):
    """The free run starts from the members' mean, and has neither noise nor analyses.

    The truth of a twin experiment is drawn as one more member would be, from its own stream.
    """

    def __init__(
        self,
        forecaster: Forecaster,
        domain: Domain,
        members: int,
        twin: bool,
        stream: Stream,
        start: np.datetime64,
    ) -> None:
        super().__init__(domain.states(members))
        self._forecaster = forecaster
        self._runs = [
            Run(f"member {i}", state, stream.child("member", i), counted=True)
            for i, state in enumerate(self.members)
        ]
        if twin:
            self.truth = domain.states(1)
            self._runs.append(Run("the truth", self.truth[0], stream.child("truth"), counted=False))
        forecaster.start(self._runs, start)
        self.free = moments(self.members)[0][None]
        self._runs.append(Run("the free run", self.free[0], None, counted=False))

    def advance(self, cycle: int, start: np.datetime64, end: np.datetime64) -> None:
        self._forecaster.advance(self._runs, cycle, start, end)

    def forward_runs(self) -> int:
        return self._forecaster.forward_runs()
