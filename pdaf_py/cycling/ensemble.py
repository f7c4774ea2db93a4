"""The states that a run carries: the filter's own and, beside them, a free run and a truth."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pdaf_py.analysis.moments import moments
from pdaf_py.cycling.forecast import Forecaster, Run
from pdaf_py.cycling.offsets import Offsets, Uncertainty
from pdaf_py.cycling.outlook import Leads, Outlook
from pdaf_py.cycling.replacement import Blend, Replacements
from pdaf_py.cycling.spin_up import Climate
from pdaf_py.cycling.workspace import TRUTH
from pdaf_py.errors import InputError
from pdaf_py.kept import Declared, Kept
from pdaf_py.parallel.comm import shared
from pdaf_py.parallel.decomposition import shares
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain

SAMPLE_CURE = "a smaller filter.perturbation or a shorter time step"
_MEMBER_CURE = (
    "a shorter time step or less inflation, or go on without it by ensemble.replace_share"
)


class Ensemble:
    """Members that no model advances. All states are this rank's (runs, columns, values).

    `probes` are the trial runs of the tuning, and `samples` the perturbed runs of an online
    sampling. `probe_lost` says that a probe has blown up since it was last set. `offsets` and
    `true_offsets` are on the drivers of the members and of the truth. `repairs` says that `settle`
    may change the stepped fields too. `past` has the members of earlier cycles, for a smoother, and
    `increments` what the members are to gain during their next forecast.
    """

    def __init__(self, members: np.ndarray) -> None:
        self.members = members
        self.probes: np.ndarray | None = None
        self.samples: np.ndarray | None = None
        self.free: np.ndarray | None = None
        self.truth: np.ndarray | None = None
        self.past: np.ndarray | None = None
        self.increments: np.ndarray | None = None
        self.outlook: Outlook | None = None
        self.probe_lost, self.repairs = False, False
        self.offsets = self.true_offsets = Offsets([], [])

    def states(self) -> dict[str, np.ndarray]:
        """Those that there are, of the kinds that are compared with observations."""
        kinds = ("members", "probes", "free", "truth")
        found = {kind: states for kind in kinds if (states := getattr(self, kind)) is not None}
        if self.outlook is not None and len(self.outlook.states):
            found["outlook"] = self.outlook.states
        return found

    def advance(self, cycle: int, stops: np.ndarray, leg: int) -> list[Blend]:
        """From one of a forecast's `stops` to the next. Stored members stay as they are.

        Returns what took the place of members that failed.
        """
        return []

    def settle(self, cycle: int, time: np.datetime64) -> None:
        """After an analysis, make the filter's runs valid states of their model."""

    def look_ahead(
        self,
        cycle: int,
        time: np.datetime64,
        mean: np.ndarray,
        drifts: Sequence[tuple[np.ndarray, float]],
    ) -> None:
        """End the forecasts that have reached their last lead, and start one from the analysis."""

    def forward_runs(self) -> int:
        return 0

    def replaced(self) -> list[dict[str, Any]]:
        """Each member that has failed so far."""
        return []


@dataclass(frozen=True, eq=False)
class Cast:
    """Which runs there are.

    members       how many of the `draws` an ensemble keeps.
    single        the filter carries one state, without noise. The `draws` only show its spread.
    lone          that state is never analysed, and so is the free run. It needs no draws.
    truth         the forecaster of a twin experiment's truth, which may have a model of its own.
    replacements  for members that fail.
    uncertain     the drivers that are perturbed in the members; `true_uncertain`, in the truth.
    leads         of the forecasts that start from the analyses.
    parts         in which the members gain their increments, in each leg of a forecast.
    """

    draws: int
    members: int
    single: bool
    lone: bool
    truth: Forecaster | None
    replacements: Replacements
    uncertain: Sequence[Uncertainty]
    true_uncertain: Sequence[Uncertainty]
    leads: Leads | None
    parts: int


class ModelEnsemble(Ensemble):
    """Its states come from `begin` and `enlist`, or from a checkpoint.

    The free run has neither noise nor analyses.
    """

    KEPT: ClassVar[Declared] = (
        Kept.GRIDDED.of("members", "probes", "samples", "free", "truth", "past", "increments")
        | Kept.SAME.of("probe_lost")
        | Kept.PART.of("_forecaster", "_apart", "_replacements", "offsets", "true_offsets")
        | Kept.PART.of("outlook")
    )

    def __init__(self, forecaster: Forecaster, domain: Domain, cast: Cast, stream: Stream) -> None:
        super().__init__(domain.states(0))
        self._forecaster, self._domain, self._cast, self._stream = forecaster, domain, cast, stream
        self._apart = None if cast.truth is forecaster else cast.truth
        self._replacements = cast.replacements
        streams = [
            stream.child("member", i) for i in range(cast.draws if cast.single else cast.members)
        ]
        self.offsets = Offsets(cast.uncertain, streams)
        self.true_offsets = Offsets(cast.true_uncertain, [stream.child("truth")])
        self.outlook = Outlook(cast.leads, domain, self.offsets) if cast.leads else None
        self.repairs = forecaster.repairs

    def begin(self, start: np.datetime64, climate: Climate | None) -> np.ndarray:
        """Make the first states. Returns the draws, which for an ensemble are its members.

        Without a `climate`, the free run starts from the members' mean, or with a single state from
        the model's first state without noise. The truth is then drawn as one more member would be.
        """
        forecaster, domain, cast = self._forecaster, self._domain, self._cast
        if cast.lone:
            self.members = domain.states(1) if climate is None else climate.mean
            if climate is None:
                forecaster.start(self._members, start)
            else:
                forecaster.adopt(self._members)
                if climate.averaged:
                    forecaster.settle(self._members, 0, start)
            return self.members
        draws = domain.states(cast.draws) if climate is None else climate.members
        self.free = domain.states(1) if climate is None else climate.mean
        if cast.truth is not None:
            self.truth = domain.states(1) if climate is None else climate.last
        runs = self._as_members(draws)
        if self._apart is None:
            runs += self._truths
        else:
            moved = self._apart.first_land(start) ^ forecaster.first_land(start)
            if domain.comm.reduce(np.count_nonzero(moved)):
                raise shared(
                    InputError("truth moves the model's land. Set only keys of its dynamics there.")
                )
            if climate is None:
                self._apart.start(self._truths, start)
            else:
                self._apart.adopt(self._truths)
        if climate is not None:
            forecaster.adopt(runs)
        elif cast.single:
            forecaster.start(runs + self._free, start)
        else:
            forecaster.start(runs, start)
            self.free[0] = moments(draws)[0]
        if climate is None or climate.averaged:
            forecaster.settle(self._free, 0, start)
        self.members = self.free.copy() if cast.single else draws
        if not cast.single and cast.members < cast.draws:
            self.members = draws[shares(cast.draws, cast.members)[:-1]]
        return draws

    def enlist(self, probes: int, perturbations: np.ndarray | None, start: np.datetime64) -> None:
        """Add the filter's other runs."""
        if probes:
            self.probes = np.repeat(moments(self.members)[0][None], probes, axis=0)
        if perturbations is not None:
            self.samples = self.members + perturbations
        if self._helpers:
            self._settle(self._helpers, 0, start)

    def advance(self, cycle: int, stops: np.ndarray, leg: int) -> list[Blend]:
        members = self._members * (self.increments is None)
        runs = [*self._helpers, *members, *self._truths * (self._apart is None), *self._free]
        runs += [] if self.outlook is None else self.outlook.runs()
        period = cycle, stops[leg], stops[leg + 1], leg
        if self._forecaster.workspace is not None and not leg:
            self._forecaster.workspace.begin_cycle(stops[0])
        with self.offsets.moving(*period), self.true_offsets.moving(*period):
            lost = self._forecaster.advance(runs, *period)
            if self._apart is not None:
                self._apart.advance(self._truths, *period)
            blends = [] if self.increments is None else self._nudge(cycle, stops, leg)
        return blends + self._replace(lost, cycle, stops[leg + 1])

    def _nudge(self, cycle: int, stops: np.ndarray, leg: int) -> list[Blend]:
        """The incremental analysis update of Bloom et al. (1996). Only the members pause for it."""
        parts, length, blends = self._cast.parts, stops[leg + 1] - stops[leg], []
        pauses = stops[leg] + length * np.arange(parts + 1) // parts
        for part, (begin, end) in enumerate(itertools.pairwise(pauses)):
            self.members += self.increments * ((end - begin) / (stops[-1] - stops[0]))
            self._domain.packing.clip(self.members)
            if self.repairs:
                lost = self._forecaster.settle(self._members, cycle, begin)
                blends += self._replace(lost, cycle, begin)
            lost = self._forecaster.advance(self._members, cycle, begin, end, leg * parts + part)
            blends += self._replace(lost, cycle, end)
        return blends

    def settle(self, cycle: int, time: np.datetime64) -> None:
        self._settle(self._helpers + self._members, cycle, time)

    def look_ahead(
        self,
        cycle: int,
        time: np.datetime64,
        mean: np.ndarray,
        drifts: Sequence[tuple[np.ndarray, float]],
    ) -> None:
        assert self.outlook is not None
        self.outlook.retire(time)
        valid = 0 if drifts else len(self.outlook.states)
        if cycle % self.outlook.leads.every == 0:
            self.outlook.launch(mean, time, drifts)
        if self.repairs and (runs := self.outlook.runs()[valid:]):
            self._forecaster.settle(runs, cycle, time)

    def finish(self, cycle: int, time: np.datetime64) -> None:
        """After the last cycle, which leaves the members with any increments still to gain."""
        if self._forecaster.workspace is not None:
            if self.increments is not None:
                self.members += self.increments
            self._forecaster.finish(self._members, cycle, time)

    def forward_runs(self) -> int:
        return self._forecaster.forward_runs()

    def replaced(self) -> list[dict[str, Any]]:
        return self._replacements.cases

    # The runs are views of the states, so they are made only once those are in place.

    @cached_property
    def _members(self) -> list[Run]:
        if self._cast.lone:
            return [Run("the run", self.members[0], None, True, cure="a shorter time step", home=0)]
        if self._cast.single:
            cure = "a shorter time step or a weaker gain"
            return [Run("the estimate", self.members[0], None, counted=True, cure=cure, home=0)]
        spare = self._replacements.share > 0
        runs = self._as_members(self.members)
        return [replace(run, expendable=spare, cure=_MEMBER_CURE) for run in runs]

    @cached_property
    def _helpers(self) -> list[Run]:
        """The probes come first, so that a pair runs side by side."""
        probes, samples = (_each(states) for states in (self.probes, self.samples))
        mean = self.offsets.estimate if self.offsets.estimated else None
        return [
            Run("a probe", state, None, True, expendable=True, offset=mean) for state in probes
        ] + [
            Run(f"sample {i}", state, None, True, cure=SAMPLE_CURE)
            for i, state in enumerate(samples)
        ]

    @cached_property
    def _truths(self) -> list[Run]:
        stream, offset = self._stream.child("truth"), self.true_offsets.of(0)
        return [
            Run("the truth", state, stream, False, offset=offset, home=TRUTH)
            for state in _each(self.truth)
        ]

    @cached_property
    def _free(self) -> list[Run]:
        return [Run("the free run", state, None, False, home="free") for state in _each(self.free)]

    def _as_members(self, states: np.ndarray) -> list[Run]:
        return [
            Run(
                f"member {i}",
                state,
                self._stream.child("member", i),
                True,
                offset=self.offsets.of(i % len(self.offsets.values)),
                home=i,
            )
            for i, state in enumerate(states)
        ]

    def _settle(self, runs: list[Run], cycle: int, time: np.datetime64) -> None:
        for states in (self.probes, self.samples):
            if states is not None:
                self._domain.packing.clip(states)
        self._replace(self._forecaster.settle(runs, cycle, time), cycle, time)

    def _replace(self, lost: dict[Run, str], cycle: int, time: np.datetime64) -> list[Blend]:
        """So that the model is never given a state that has blown up."""
        blends = []
        if causes := {i: lost.pop(run) for i, run in enumerate(self._members) if run in lost}:
            blends = self._replacements.choose(causes, len(self.members), cycle)
            for blend in blends:
                others = [] if self.increments is None else [self.increments]
                for runs in (self.members, self.offsets.values, *others, *_each(self.past)):
                    blend.apply(runs)
                if self._forecaster.workspace is not None:
                    self._forecaster.workspace.replace(blend.member, blend.first, time)
            blended = [replace(self._members[i], expendable=False) for i in causes]
            self._forecaster.settle(blended, cycle, time)
        for probe in lost:
            probe.state[...], self.probe_lost = self.members[0], True
        return blends


def _each(states: np.ndarray | None) -> list[np.ndarray]:
    return [] if states is None else list(states)
