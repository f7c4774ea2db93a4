"""One cycle's forecast, and what each run predicts for the observations of its window."""

import itertools
from dataclasses import dataclass

import numpy as np

from pdaf_py.cycling.ensemble import Ensemble
from pdaf_py.cycling.schedule import Schedule
from pdaf_py.observations.operator import Operator
from pdaf_py.observations.sets import Batch, Fate
from pdaf_py.observations.sources import Source
from pdaf_py.state.domain import Domain


@dataclass(eq=False)
class Window:
    """This rank's rows, and the (runs, rows) predictions for them.

    With `own_times`, the rows were seen in states that are gone, and `operator` is not what made
    the predictions. Any `offsets` have been taken from the batch's values.
    """

    batch: Batch
    members: np.ndarray
    free: np.ndarray | None
    probes: np.ndarray | None
    outlook: np.ndarray | None
    operator: Operator
    own_times: bool
    offsets: np.ndarray


def forecast(
    ensemble: Ensemble, source: Source, domain: Domain, schedule: Schedule, cycle: int
) -> Window:
    """Advance to the time of the cycle's analysis. Collective.

    With snapshots, each row is interpolated in time between the two round it. Without, it is
    compared with the last state.
    """
    phase, stops = domain.comm.ledger.phase, schedule.stops(cycle)
    own_times = schedule.snapshots is not None and stops[-1] > stops[0]
    with phase("analysis"):
        batch = source.window(cycle, stops[0], stops[-1])
        timed = _InTime(batch, stops, domain) if own_times else None
    for leg, (begin, end) in enumerate(itertools.pairwise(stops)):
        if timed is not None:
            timed.look(leg, ensemble)
        if end > begin:
            with phase("forecast"):
                blends = ensemble.advance(cycle, stops, leg)
            if timed is not None:  # the past of a replaced member is that of the survivors too
                for blend in blends:
                    blend.apply(timed.seen["members"])
    with phase("analysis"):
        operator = source.operator(batch)
        if timed is None:
            seen = {kind: operator(states) for kind, states in ensemble.states().items()}
        else:
            timed.look(len(stops) - 1, ensemble)
            seen = timed.seen
        batch = source.measure(cycle, batch, seen.get("truth"))
        batch.reject(~np.isfinite(seen["members"]).all(axis=0), Fate.LAND)
        batch.reject(~np.isfinite(batch.table.value), Fate.NOT_POSITIVE)  # the log of a truth
    others = seen.get("free"), seen.get("probes"), seen.get("outlook")
    return Window(batch, seen["members"], *others, operator, bool(own_times), np.zeros(len(batch)))


class _InTime:
    """Sums each row's share of the runs at each stop."""

    def __init__(self, batch: Batch, stops: np.ndarray, domain: Domain) -> None:
        self._batch, self._domain, self._stops = batch, domain, stops
        second = np.timedelta64(1, "s")
        elapsed = (batch.table.time - stops[0]) / second, (stops - stops[0]) / second
        self._positions = np.interp(*elapsed, np.arange(len(stops)))
        self.seen: dict[str, np.ndarray] = {}

    def look(self, stop: int, ensemble: Ensemble) -> None:
        with self._domain.comm.ledger.phase("analysis"):
            shares = 1 - np.abs(self._positions - stop)
            rows = np.flatnonzero((shares > 0) & self._batch.accepted)
            operator = Operator(self._batch.table[rows], np.ones(len(rows), bool), self._domain)
            for kind, states in ensemble.states().items():
                if kind not in self.seen:
                    blank = np.where(self._batch.accepted, 0.0, np.nan)
                    self.seen[kind] = np.tile(blank, (len(states), 1))
                if kind == "members" and ensemble.increments is not None:
                    # Or the rows would ask again for what the last analysis has yet to give.
                    to_come = (self._stops[-1] - self._stops[stop]) / np.ptp(self._stops)
                    states = states + to_come * ensemble.increments
                self.seen[kind][:, rows] += shares[rows] * operator(states)
