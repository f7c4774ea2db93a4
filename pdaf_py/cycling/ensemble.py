"""The states that a run carries: the members and, beside them, a free run and a truth."""

import numpy as np

from pdaf_py.analysis.moments import moments
from pdaf_py.cycling.forecast import Forecaster, Run
from pdaf_py.cycling.spin_up import Climate
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain


class Ensemble:
    """Members that no model advances. All states are this rank's (runs, columns, values)."""

    def __init__(self, members: np.ndarray) -> None:
        self.members = members
        self.free: np.ndarray | None = None
        self.truth: np.ndarray | None = None

    def states(self) -> dict[str, np.ndarray]:
        """Those of the three kinds that there are."""
        kinds = {"members": self.members, "free": self.free, "truth": self.truth}
        return {kind: states for kind, states in kinds.items() if states is not None}

    def advance(self, cycle: int, start: np.datetime64, end: np.datetime64, leg: int) -> None:
        """Stored members stay as they are."""

    def settle(self, cycle: int, time: np.datetime64) -> None:
        """After an analysis, make the members valid states of their model."""

    def forward_runs(self) -> int:
        return 0


class ModelEnsemble(Ensemble):
    """The free run has neither noise nor analyses.

    Without a `climate`, it starts from the members' mean, and the truth of a twin experiment is
    drawn as one more member would be, from its own stream.
    """

    def __init__(
        self,
        forecaster: Forecaster,
        domain: Domain,
        members: int,
        twin: bool,
        stream: Stream,
        start: np.datetime64,
        climate: Climate | None,
    ) -> None:
        super().__init__(domain.states(members) if climate is None else climate.members)
        self._forecaster = forecaster
        self._runs = [
            Run(f"member {i}", state, stream.child("member", i), counted=True)
            for i, state in enumerate(self.members)
        ]
        if twin:
            self.truth = domain.states(1) if climate is None else climate.last
            self._runs.append(Run("the truth", self.truth[0], stream.child("truth"), counted=False))
        if climate is None:
            forecaster.start(self._runs, start)
        else:
            forecaster.adopt(self._runs)
        self.free = moments(self.members)[0][None] if climate is None else climate.mean
        self._runs.append(Run("the free run", self.free[0], None, counted=False))
        forecaster.settle(self._runs[-1:], 0, start)

    def advance(self, cycle: int, start: np.datetime64, end: np.datetime64, leg: int) -> None:
        self._forecaster.advance(self._runs, cycle, start, end, leg)

    def settle(self, cycle: int, time: np.datetime64) -> None:
        self._forecaster.settle(self._runs[: len(self.members)], cycle, time)

    def forward_runs(self) -> int:
        return self._forecaster.forward_runs()
