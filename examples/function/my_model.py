import numpy as np

from pdaf_py import Axis, Field, Grid, Model


def rod(cells=60, diffusivity=0.2):
    def initial(step):
        return {"heat": 10 + step.noise("start")}

    def advance(state, step):
        for stir in step.draw("stir", (round(step.seconds), cells)):
            state["heat"] += diffusivity * np.diff(np.pad(state["heat"], 1, "wrap"), 2) + 0.1 * stir

    grid = Grid(Axis("x", np.arange(cells), "m", period=cells))
    return Model(grid, [Field("heat", "degC")], advance, initial)
