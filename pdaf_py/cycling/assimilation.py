"""Giving a method its states and the rows to assimilate, and nothing else."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from pdaf_py.analysis.moments import moments
from pdaf_py.cycling.across import Across
from pdaf_py.cycling.dynamics import ModelDynamics
from pdaf_py.cycling.ensemble import Ensemble
from pdaf_py.cycling.settling import settle_within
from pdaf_py.cycling.tuning import Tuning
from pdaf_py.cycling.window import Window
from pdaf_py.filters.base import Analyser, Problem, See, Sight
from pdaf_py.filters.learning.bias import Bias
from pdaf_py.filters.learning.drift import Markov
from pdaf_py.filters.learning.parameters import Values, by_name
from pdaf_py.kept import Declared, Kept
from pdaf_py.observations.meaning import meanings
from pdaf_py.observations.quality.background import compare
from pdaf_py.observations.quality.control import Control
from pdaf_py.observations.quality.robust import robust_errors
from pdaf_py.observations.quality.whitening import Whitening
from pdaf_py.observations.sets import Fate
from pdaf_py.observations.table import distinct
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain
from pdaf_py.state.geometry import Geometry

_Moments = tuple[np.ndarray, np.ndarray]


class Assimilation:
    """A method, with what it learns. A cycle calls `prepare`, `analyse`, `settle` and `release`.

    All is collective. `dynamics` is for a method that needs more of the model than forecasts.
    `history` has the learnt numbers that each cycle used, by name.
    """

    KEPT: ClassVar[Declared] = Kept.SAME.of("history") | Kept.PART.of(
        "_analyser", "_tuning", "_bias", "_markov", "_across"
    )

    def __init__(
        self,
        analyser: Analyser,
        ensemble: Ensemble,
        domain: Domain,
        controls: Sequence[Control] = (),
        dynamics: ModelDynamics | None = None,
        tuning: Tuning | None = None,
        bias: Bias | None = None,
        markov: Markov | None = None,
        across: Across | None = None,
    ) -> None:
        self._analyser, self._ensemble, self._domain = analyser, ensemble, domain
        self._dynamics, self._tuning, self._bias, self._markov = dynamics, tuning, bias, markov
        self._controls, self._across = controls, across
        self._inflates = across is not None and across.inflates  # and so changes the predictions
        # Whether the analysis at the rows' own times shows only in what became of the last states.
        self._partial = analyser.partial or self._inflates
        self.lag = 0 if across is None else across.settings.lag
        self.history: dict[str, list[float]] = {}
        self._origin: np.ndarray | None = None
        self._forecast: tuple[np.ndarray, np.ndarray] | None  # its mean, and the innovation
        self._ends: np.ndarray | None  # what its last states give for rows of earlier times
        self._keep_origin()

    def prepare(self, window: Window, period: np.ndarray, stream: Stream) -> None:
        """Complete the forecast over this `period`, with the drift that earlier cycles showed."""
        ensemble, growth = self._ensemble, None
        self._window, self._period, self._moved = window, period, bool(period[-1] > period[0])
        self._choose_rows()
        if self._dynamics is not None:
            self._dynamics.now = period[-1]
        if ensemble.samples is not None and self._moved:
            growth = ensemble.samples - ensemble.members
        if self._moved and self._analyser.partial and len(ensemble.members) == 1:
            before = window.operator(ensemble.members)
            if self._analyser.complete(ensemble.members, period):
                window.members += window.operator(ensemble.members) - before
        self._linear = window.operator
        drifts = [drift for drift in (self._bias, self._markov) if drift is not None]
        sees_changes = drifts or self._dynamics is not None or self._analyser.linearises
        if sees_changes and not window.operator.linear:
            self._linear = window.operator.about(moments(ensemble.members)[0])
        for drift in drifts:
            self._record(drift.values())
        if self._markov is not None and not self._observed:
            drifts.remove(self._markov)  # its process steps from one innovation to the next
        if drifts and self._moved:
            shift = np.sum([drift.shift() for drift in drifts], axis=0)
            seen = self._linear(shift[None])
            if self._bias is not None and window.own_times:
                # A bias builds up through the forecast, so an earlier row has met less of it.
                to_come = (period[-1] - window.batch.table.time) / (period[-1] - period[0])
                seen -= to_come * self._linear(self._bias.shift()[None])
            ensemble.members += shift
            window.members += seen
            if window.probes is not None:
                ensemble.probes += shift
                window.probes += seen
        if self._moved and ensemble.outlook and (shifts := ensemble.outlook.drift()) is not None:
            window.outlook += self._linear(shifts)
        self.compare(window)
        if any(own.limit for own in self._controls):
            self._choose_rows()
        self._sight = self._look(stream)
        self._analyser.prepare(self._sight, growth)

    def compare(self, window: Window) -> None:
        """Reject the window's outliers, and take the sets' offsets from its values."""
        batch = window.batch
        window.offsets = compare(self._controls, batch, window.members, self._domain)
        if any(own.offset_from for own in self._controls):
            table = replace(batch.table, value=batch.table.value - window.offsets)
            window.batch = replace(batch, table=table)

    def moments(self) -> tuple[_Moments, _Moments]:
        """The present mean and spread of the fields, and those at the rows. NaN if unknown."""
        members, predicted = self._ensemble.members, self._window.members
        if len(members) > 1:
            return moments(members), moments(predicted)
        pairs = zip((members, predicted), self._analyser.spreads(self._linear), strict=True)
        fields, rows = (
            (one[0].copy(), np.where(np.isnan(one[0]), np.nan, np.nan if known is None else known))
            for one, known in pairs
        )
        return fields, rows

    def analyse(self) -> list[str]:
        """Analyse the members in place, and set the other runs from them. Returns warnings.

        Predictions at the rows' own times are analysed in place too: no later state can give
        their analysis.
        """
        ensemble, window, analyser = self._ensemble, self._window, self._analyser
        problem, warnings = self._sight.problem, []
        single = len(ensemble.members) == 1
        self._forecast = self._ends = None
        if single or self._bias is not None or self._markov is not None:
            left = problem.observed - moments(problem.predicted)[0]
            self._forecast = moments(ensemble.members)[0], left
        if window.own_times and self._partial:
            self._ends = window.operator(ensemble.members)
        values: Values = {name: known.start for name, known in analyser.parameters.items()}
        if any(own.robust for own in self._controls) and self._observed:
            residuals = partial(
                analyser.residuals,
                values=values if self._tuning is None else self._tuning.latest(values),
            )
            problem.error_std[...] = robust_errors(
                self._controls, self._sight.sets, problem.error_std, residuals, problem.comm
            )
        if self._tuning is not None:
            if self._observed:
                probes = None if window.probes is None else self._white(window.probes)
                warnings += self._tuning.learn(self._sight, probes, self._linear, self._used)
            values = (self._tuning.probe if self._observed else self._tuning.wait)(self._sight)
            self._record({name: values[name] for name in self._tuning.names})
        if self._across is None:
            warnings += analyser.analyse(values)
        else:
            more, learnt = self._across.analyse(analyser, values)
            warnings += more
            self._record(learnt)
        if estimated := ensemble.offsets.estimated:
            offsets, uncertain = ensemble.offsets.values, ensemble.offsets.uncertain
            names = [uncertain[i].driver.name for i in estimated]
            offsets[:, estimated] = analyser.everywhere(offsets[:, estimated], names, values)
        if ensemble.samples is not None and analyser.perturbations is not None:
            ensemble.samples[...] = ensemble.members + analyser.perturbations
        if self._partial:
            return warnings
        increment = self._learn_drift()
        if window.own_times and single:
            assert increment is not None
            window.members += self._linear(increment[None])
        elif window.own_times:
            accepted = window.batch.accepted
            part = window.members.compress(accepted, axis=1)
            analyser.follow(part, self._places()[accepted], values)
            window.members[:, accepted] = part
        return warnings

    def settle(self, cycle: int) -> np.ndarray:
        """Make the analysis valid for the model. Returns the clipped values of each field."""
        packing, reach = self._domain.packing, self._analyser.reach()
        clipped = settle_within(self._ensemble, packing, reach, cycle, self._period[-1])
        if self._partial:
            self._learn_drift()
        if self._ends is not None:
            self._window.members += self._window.operator(self._ensemble.members) - self._ends
        return clipped

    def drifts(self) -> list[tuple[np.ndarray, float]]:
        """What the next forecast will gain, each with the share that lasts to the one after."""
        return [(own.shift(), own.memory) for own in (self._bias, self._markov) if own is not None]

    def release(self) -> None:
        """End the cycle, and forget its predictions, which can be as large as the ensemble."""
        del self._window, self._sight, self._linear, self._white, self._forecast, self._ends
        self._analyser.release()
        if self._across is not None:
            self._across.release()
        self._keep_origin()

    def _choose_rows(self) -> None:
        self._used = self._window.batch.fates == Fate.USED
        self._observed = bool(self._domain.comm.reduce(np.count_nonzero(self._used)))

    def _keep_origin(self) -> None:
        """The state about which the next tangent is taken."""
        if self._dynamics is not None and self._dynamics.model.tangent is not None:
            self._origin = moments(self._ensemble.members)[0]

    def _learn_drift(self) -> np.ndarray | None:
        """Returns the mean increment, if anything has a use for it."""
        if self._forecast is None:
            return None
        forecast, left = self._forecast
        increment = np.nan_to_num(moments(self._ensemble.members)[0] - forecast)
        if not (self._moved and self._observed):
            return increment
        if self._markov is not None:
            seen = self._sight.see(self._markov.last[None])[0]
            self._markov.learn(increment, left, seen, self._sight.problem)
        if self._bias is not None:
            self._bias.learn(increment)
        return increment

    def _places(self) -> np.ndarray:
        return self._window.batch.table.places(self._domain.grid.coordinates)

    def _look(self, stream: Stream) -> Sight:
        window, used, domain = self._window, self._used, self._domain
        table, operator, places = window.batch.table, self._linear, self._places()
        white: See = np.asarray
        error_std = table.error_std
        if any(own.correlation for own in self._controls):
            white = Whitening(self._controls, window.batch, used, domain)
            error_std = white.error_std
        self._white, predicted = white, white(window.members)
        problem = Problem(
            forecast=self._ensemble.members,
            column_coords=domain.coords,
            predicted=predicted if used.all() and not self._inflates else predicted[:, used],
            observed=white(table.value[None])[0, used],
            error_std=error_std[used],
            obs_coords=places[used],
            geometry=Geometry.of(domain.grid),
            stream=stream,
            comm=domain.comm,
        )
        return Sight(
            problem,
            window.batch.sets[used],
            lambda states: white(operator(states))[:, used],
            lambda profiles: white(operator.in_every_column(profiles))[:, used],
            self._tangent,
            self._period[-1],
            lambda states: white(window.operator(states)),
            used,
            self._describe,
        )

    def _describe(self) -> tuple[np.ndarray, np.ndarray]:
        table, known = self._window.batch.table, meanings(self._domain)
        names, index = distinct(table.quantity[self._used])
        at_level = np.array([known[name].at_level for name in names], dtype=bool)[index]
        plain = np.array([known[name].name for name in names], dtype=str)[index]
        return plain, np.where(at_level, table.vertical[self._used], np.nan)

    def _tangent(self) -> Any:
        assert self._dynamics is not None and self._origin is not None
        return self._dynamics.tangent(self._origin, self._period[0]) if self._moved else None

    def _record(self, values: Values) -> None:
        for name, value in by_name(values).items():
            self.history.setdefault(name, []).append(value)
