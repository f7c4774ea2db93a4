"""A model whose every value is known: each run is a plane that rises at a rate of its own."""

import numpy as np

from pdaf_py import Axis, Field, Grid, Model

HOUR = 3600
CALLS = []
"""The seconds of each call of `advance`."""


def drift(slope: float = 0.0, flavour: float = 0.0):
    """`side` lies half a cell east of `level`; `square` is diagnosed. Rates are for an hour.

    `flavour` changes nothing at first, as a setting of a process that sets in late would not.
    """
    grid = Grid(Axis("x", 10.0 * np.arange(8), "km"), Axis("y", 10.0 * np.arange(5), "km"))

    def initial(step):
        x = grid.x.values[step.tile.cells()[1]] + np.zeros(step.tile.shape)
        level, rate = step.draw("level"), 1 + step.draw("rate")
        return {"level": level + slope * x, "side": level + slope * (x + 5), "rate": rate + 0 * x}

    def advance(state, step):
        CALLS.append(step.seconds)
        assert set(state) == {"level", "side", "rate"}
        for name in ("level", "side"):
            state[name] += state["rate"] * step.seconds / HOUR

    def diagnose(state, step):
        return {"square": state["level"] ** 2}

    fields = [
        Field("level"),
        Field("side", offset=(0.5, 0)),
        Field("rate"),
        Field("square", diagnosed=True),
    ]
    return Model(grid, fields, advance, initial, tiled=True, diagnose=diagnose)
