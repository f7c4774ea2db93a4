"""The states that a run carries: the filter's own and, beside them, a free run and a truth."""

from dataclasses import dataclass

import numpy as np

from pdaf_py.analysis.moments import moments
from pdaf_py.cycling.forecast import Forecaster, Run
from pdaf_py.cycling.spin_up import Climate
from pdaf_py.errors import InputError
from pdaf_py.parallel.comm import shared
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain

SAMPLE_CURE = "a smaller filter.perturbation or a shorter time step"


class Ensemble:
    """Members that no model advances. All states are this rank's (runs, columns, values).

    `probes` are the trial runs of the tuning, and `samples` the perturbed runs of an online
    sampling. `probe_lost` says that a probe has blown up since it was last set.
    """

    def __init__(self, members: np.ndarray) -> None:
        self.members = members
        self.probes: np.ndarray | None = None
        self.samples: np.ndarray | None = None
        self.free: np.ndarray | None = None
        self.truth: np.ndarray | None = None
        self.probe_lost = False

    def states(self) -> dict[str, np.ndarray]:
        """Those that there are, of the kinds that are compared with observations."""
        kinds = ("members", "probes", "free", "truth")
        return {kind: states for kind in kinds if (states := getattr(self, kind)) is not None}

    def advance(self, cycle: int, start: np.datetime64, end: np.datetime64, leg: int) -> None:
        """Stored members stay as they are."""

    def settle(self, cycle: int, time: np.datetime64) -> None:
        """After an analysis, make the filter's runs valid states of their model."""

    def forward_runs(self) -> int:
        return 0


@dataclass(frozen=True, eq=False)
class Cast:
    """Which runs there are.

    single  the filter carries one state, without noise, and the `draws` only show its spread.
    truth   the forecaster of a twin experiment's truth, which may have a model of its own.
    """

    draws: int
    single: bool
    truth: Forecaster | None


class ModelEnsemble(Ensemble):
    """The free run has neither noise nor analyses.

    Without a `climate`, it starts from the members' mean, or with a single state from the model's
    first state without noise. The truth is then drawn as one more member would be.
    """

    def __init__(
        self,
        forecaster: Forecaster,
        domain: Domain,
        cast: Cast,
        stream: Stream,
        start: np.datetime64,
        climate: Climate | None,
    ) -> None:
        super().__init__(domain.states(cast.draws) if climate is None else climate.members)
        self._forecaster, self._domain, self._start = forecaster, domain, start
        self._own = [
            Run(f"member {i}", state, stream.child("member", i), counted=True)
            for i, state in enumerate(self.members)
        ]
        truths = []
        if cast.truth is not None:
            self.truth = domain.states(1) if climate is None else climate.last
            truths.append(Run("the truth", self.truth[0], stream.child("truth"), counted=False))
        self.free = domain.states(1) if climate is None else climate.mean
        free = Run("the free run", self.free[0], None, counted=False)
        self._others, self._apart = [*truths, free], None
        if cast.truth not in (None, forecaster):
            moved = cast.truth.land(start) ^ forecaster.land(start)
            if domain.comm.reduce(np.count_nonzero(moved)):
                raise shared(
                    InputError("truth moves the model's land. Set only keys of its dynamics there.")
                )
            self._others, self._apart, truths = [free], (cast.truth, truths), []
            if climate is None:
                cast.truth.start(self._apart[1], start)
            else:
                cast.truth.adopt(self._apart[1])
        if climate is not None:
            forecaster.adopt(self._own + truths)
        elif cast.single:
            forecaster.start([*self._own, *truths, free], start)
        else:
            forecaster.start(self._own + truths, start)
            self.free[0] = moments(self.members)[0]
        forecaster.settle([free], 0, start)

        self.draws = self.members
        if cast.single:
            self.members = self.free.copy()
            cure = "a shorter time step or a weaker gain"
            self._own = [Run("the estimate", self.members[0], None, counted=True, cure=cure)]

    def enlist(self, probes: int, perturbations: np.ndarray | None) -> None:
        """Add the filter's other runs. The probes come first, so that a pair runs side by side."""
        added = []
        if probes:
            self.probes = np.repeat(moments(self.members)[0][None], probes, axis=0)
            added += [Run("a probe", state, None, True, expendable=True) for state in self.probes]
        if perturbations is not None:
            self.samples = self.members + perturbations
            added += [
                Run(f"sample {i}", state, None, True, cure=SAMPLE_CURE)
                for i, state in enumerate(self.samples)
            ]
        self._own = added + self._own
        if added:
            self._settle(added, 0, self._start)

    def advance(self, cycle: int, start: np.datetime64, end: np.datetime64, leg: int) -> None:
        self._replace(self._forecaster.advance(self._own + self._others, cycle, start, end, leg))
        if self._apart is not None:
            self._apart[0].advance(self._apart[1], cycle, start, end, leg)

    def settle(self, cycle: int, time: np.datetime64) -> None:
        self._settle(self._own, cycle, time)

    def forward_runs(self) -> int:
        return self._forecaster.forward_runs()

    def _settle(self, runs: list[Run], cycle: int, time: np.datetime64) -> None:
        for states in (self.probes, self.samples):
            if states is not None:
                self._domain.packing.clip(states)
        self._replace(self._forecaster.settle(runs, cycle, time))

    def _replace(self, lost: list[Run]) -> None:
        """So that the model is never given a state that has blown up."""
        for run in lost:
            run.state[...], self.probe_lost = self.members[0], True
