"""The model as a filter may use it: for runs of its own, its balance and its tangent."""

import itertools
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from pdaf_py.cycling.ensemble import SAMPLE_CURE
from pdaf_py.cycling.forecast import Forecaster, Run
from pdaf_py.cycling.offsets import Offsets, Uncertainty
from pdaf_py.cycling.schedule import Schedule
from pdaf_py.errors import InputError, RunError
from pdaf_py.filters.learning.context import Advance
from pdaf_py.model import Model, Step
from pdaf_py.parallel.comm import Comm, shared
from pdaf_py.parallel.decomposition import Decomposition
from pdaf_py.parallel.streams import Stream
from pdaf_py.parallel.tile import Tile
from pdaf_py.state.domain import Domain
from pdaf_py.state.whole import gather


class ModelDynamics:
    """All methods are collective. `now` is the time of the present analysis.

    `pause` is called before each offline run, and may end it. Disturbed runs have the `uncertain`
    drivers.
    """

    def __init__(
        self,
        model: Model,
        forecaster: Forecaster,
        domain: Domain,
        schedule: Schedule,
        pause: Callable[[], None],
        uncertain: Sequence[Uncertainty],
    ) -> None:
        self._uncertain = uncertain
        self.model, self.now, self._pause = model, schedule.start, pause
        self._forecaster, self._domain, self._schedule = forecaster, domain, schedule
        self._whole = Tile(domain.grid, Decomposition(domain.grid.shape, 1), Comm())

    def advance(
        self, states: np.ndarray, begin: np.datetime64, end: np.datetime64, counted: bool
    ) -> None:
        runs = _runs(states, counted)
        if self.model.repair is not None:
            self._forecaster.settle(runs, 0, begin)
        self._forecaster.advance(runs, 0, begin, end)

    def disturbed(self, count: int, stream: Stream) -> Advance:
        streams = [stream.child(i) for i in range(count)]
        offsets, legs = Offsets(self._uncertain, streams), itertools.count(1)

        def advance(
            states: np.ndarray, begin: np.datetime64, end: np.datetime64, counted: bool
        ) -> None:
            leg, cure = next(legs), "a shorter time step or less uncertain drivers"
            runs = [
                Run(f"disturbed run {i}", x, own.child(leg), counted, False, cure, offsets.of(i))
                for i, (x, own) in enumerate(zip(states, streams, strict=True))
            ]
            with offsets.moving(leg, begin, end, 0):
                self._forecaster.advance(runs, 0, begin, end)

        return advance

    def settle(self, states: np.ndarray, time: np.datetime64) -> None:
        self._forecaster.settle(_runs(states, False), 0, time)

    def offline(
        self, number: int, start: np.datetime64 | None = None
    ) -> tuple[np.datetime64, np.datetime64]:
        self._pause()
        if not (interval := self._schedule.usual_forecast()):
            raise shared(
                InputError(
                    "the filter samples its errors over the length of a forecast, but this run "
                    "has none. Give it more cycles, or an earlier `start`."
                )
            )
        begin = (self._schedule.start if start is None else start) + number * interval
        return begin, begin + interval

    def rehearse(self, states: np.ndarray, number: int) -> None:
        begin, end = self.offline(number)
        runs = [Run("the offline sampling", x, None, False, cure=SAMPLE_CURE) for x in states]
        self._domain.packing.clip(states)
        self._forecaster.settle(runs, 0, begin)
        self._forecaster.advance(runs, 0, begin, end)

    def balance(self, increments: np.ndarray) -> None:
        self._forecaster.balance(increments, self.now)

    def diagnosis(self, state: np.ndarray) -> Any:
        return self.tangent(state, self.now)

    def tangent(self, state: np.ndarray, begin: np.datetime64) -> Any:
        """Of the forecast until now, from a (columns, values) state. Every rank gets all of it."""
        assert self.model.tangent is not None
        packing, whole = self._domain.packing, gather(state[None], self._domain)
        stepped = [field.name for field in self.model.fields if not field.diagnosed]
        fields = {name: packing.view(whole, name)[0] for name in stepped}
        seconds = float((self.now - begin) / np.timedelta64(1, "s"))
        with self._domain.comm.together():
            start = begin.astype(datetime)
            step = Step(start, seconds, self._whole, [None], False, self.model.drivers)
            matrix = self.model.tangent(fields, step)
            shape = whole.size, sum(field.size for field in fields.values())
            if getattr(matrix, "shape", None) != shape:
                found = getattr(matrix, "shape", type(matrix).__name__)
                raise RunError(f"the model's tangent must have the shape {shape}, not {found}.")
        return matrix


def _runs(states: np.ndarray, counted: bool) -> list[Run]:
    cure = "smaller covariances, a smaller filter.spread or a shorter time step"
    return [Run("one of the filter's points", x, None, counted, cure=cure) for x in states]
