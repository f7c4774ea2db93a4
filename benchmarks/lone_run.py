"""One run of a model outside an experiment, on one tile or on several."""

from datetime import datetime, timedelta

import numpy as np

from pdaf_py import Model, Step
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.layout import Layout

DAY = 86400


class LoneRun:
    """It has no noise. `state` starts as the model's first."""

    def __init__(self, model: Model, comm: Comm | None = None) -> None:
        self.model, self.time = model, datetime(2000, 1, 1)
        self.tile = Layout(model.grid, comm or Comm(), 1, tiled=True).tile
        first = model.initial(self.step(0))
        self.state = {name: np.array(values) for name, values in first.items()}

    def step(self, seconds: float) -> Step:
        return Step(self.time, seconds, self.tile, [None], False)

    def advance(self, seconds: float) -> dict[str, np.ndarray]:
        self.model.advance(self.state, self.step(seconds))
        self.time += timedelta(seconds=seconds)
        return self.state
