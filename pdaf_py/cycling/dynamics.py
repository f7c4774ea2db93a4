"""The model as a filter may use it: for offline runs, its balance and its tangent."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

import numpy as np

from pdaf_py.cycling.ensemble import SAMPLE_CURE
from pdaf_py.cycling.forecast import Forecaster, Run
from pdaf_py.cycling.schedule import Schedule
from pdaf_py.errors import InputError, RunError
from pdaf_py.model import Model, Step
from pdaf_py.parallel.comm import Comm, shared
from pdaf_py.parallel.decomposition import Decomposition
from pdaf_py.parallel.tile import Tile
from pdaf_py.state.domain import Domain
from pdaf_py.state.whole import gather


class ModelDynamics:
    """All methods are collective. `now` is the time of the present analysis.

    `pause` is called before each offline run, and may end it.
    """

    def __init__(
        self,
        model: Model,
        forecaster: Forecaster,
        domain: Domain,
        schedule: Schedule,
        pause: Callable[[], None],
    ) -> None:
        self.model, self.now, self._pause = model, schedule.start, pause
        self._forecaster, self._domain, self._schedule = forecaster, domain, schedule
        self._whole = Tile(domain.grid, Decomposition(domain.grid.shape, 1), Comm())

    def rehearse(self, states: np.ndarray, number: int) -> None:
        self._pause()
        start, times = self._schedule.start, self._schedule.times
        if times[-1] == start:
            raise shared(
                InputError(
                    "the filter samples its errors over the length of a forecast, but this run "
                    "has none. Give it more cycles, or an earlier `start`."
                )
            )
        interval = self._schedule.usual_forecast()
        begin = start + number * interval
        runs = [Run("the offline sampling", x, None, False, cure=SAMPLE_CURE) for x in states]
        self._domain.packing.clip(states)
        self._forecaster.settle(runs, 0, begin)
        self._forecaster.advance(runs, 0, begin, begin + interval)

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
